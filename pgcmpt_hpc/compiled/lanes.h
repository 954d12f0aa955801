/* Several numbers that the processor treats with one instruction. */

#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

/* The low alignment lets these point into any array of doubles. */
typedef double real __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long mask __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    real re, im;
} cplx;

#define INLINE static inline __attribute__((always_inline))
