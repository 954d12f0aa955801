/* For any turns. */

#define NAMED(name) name##_complex
#include "excitations.h"
