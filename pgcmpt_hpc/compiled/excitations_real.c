/* For turns about y alone, whose matrices are real. */

#define REAL_TURNS
#define NAMED(name) name##_real_float64
#include "excitations.h"
