/* Several numbers that the processor treats with one instruction. A file that defines SINGLE gets single precision,
   and twice the lanes. */

#ifndef VECTOR_BYTES
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#endif

#ifdef SINGLE
typedef float scalar;
typedef int flag;
#else
typedef double scalar;
typedef long long flag;
#endif

enum { LANES = VECTOR_BYTES / sizeof(scalar) };

/* The low alignment lets these point into any array of scalars. */
typedef scalar real __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(scalar)), may_alias));
typedef flag mask __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(scalar)), may_alias));

typedef struct {
    real re, im;
} cplx;

#define INLINE static inline __attribute__((always_inline))
