#define SINGLE
#define NAMED(name) name##_complex_float32
#include "excitations.h"
