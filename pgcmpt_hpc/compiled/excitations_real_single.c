#define SINGLE
#define REAL_TURNS
#define NAMED(name) name##_real_float32
#include "excitations.h"
