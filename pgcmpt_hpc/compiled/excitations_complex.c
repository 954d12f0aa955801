/* For any turns. */

#define NAMED(name) name##_complex_float64
#include "excitations.h"
