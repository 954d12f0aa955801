/* Small complex matrices, of which each lane of a vector holds its own. */

#include <stdlib.h>

#include "lanes.h"

/* A real matrix in compressed rows. */
typedef struct {
    long rows;
    const int *start, *column;
    const scalar *value;
} Sparse;

INLINE cplx times(cplx a, cplx b) { return (cplx){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE cplx plus(cplx a, cplx b) { return (cplx){a.re + b.re, a.im + b.im}; }
INLINE real squared(cplx a) { return a.re * a.re + a.im * a.im; }
INLINE real choose(mask where, real yes, real no) { return (real)((where & (mask)yes) | (~where & (mask)no)); }

INLINE void add_product(cplx *sum, cplx a, cplx b) {
    sum->re = sum->re + a.re * b.re - a.im * b.im;
    sum->im = sum->im + a.re * b.im + a.im * b.re;
}

INLINE void swap_where(mask where, cplx *a, cplx *b) {
    cplx x = *a, y = *b;
    *a = (cplx){choose(where, y.re, x.re), choose(where, y.im, x.im)};
    *b = (cplx){choose(where, x.re, y.re), choose(where, x.im, y.im)};
}

/* A matrix with any strides. */
typedef struct {
    const scalar *at;
    long row, column;
} RealMatrix;

typedef struct {
    cplx *at;
    long row, column;
} Matrix;

/* `count` rows of a product. It is a constant, so that their sums stay in registers. */
INLINE void real_rows(const int count, long first, long inner, long columns, RealMatrix a, Matrix b, Matrix out,
                      int adding) {
    for (long j = 0; j < columns; j++) {
        cplx sum[4];
        for (int i = 0; i < count; i++) {
            cplx *old = out.at + (first + i) * out.row + j * out.column;
            sum[i].re = adding ? old->re : (real){0}, sum[i].im = adding ? old->im : (real){0};
        }
        for (long k = 0; k < inner; k++) {
            real re = b.at[k * b.row + j * b.column].re, im = b.at[k * b.row + j * b.column].im;
            for (int i = 0; i < count; i++) {
                scalar factor = a.at[(first + i) * a.row + k * a.column];
                sum[i].re += factor * re, sum[i].im += factor * im;
            }
        }
        for (int i = 0; i < count; i++) {
            cplx *target = out.at + (first + i) * out.row + j * out.column;
            target->re = sum[i].re, target->im = sum[i].im;
        }
    }
}

/* out = a b for a real a, or with `adding` out += a b. */
static inline void real_product(long rows, long inner, long columns, RealMatrix a, Matrix b, Matrix out, int adding) {
    long i = 0;
    for (; i + 4 <= rows; i += 4) real_rows(4, i, inner, columns, a, b, out, adding);
    if (rows - i == 3) real_rows(3, i, inner, columns, a, b, out, adding);
    if (rows - i == 2) real_rows(2, i, inner, columns, a, b, out, adding);
    if (rows - i == 1) real_rows(1, i, inner, columns, a, b, out, adding);
}

INLINE void complex_rows(const int count, long first, long inner, long columns, Matrix a, Matrix b, Matrix out) {
    for (long j = 0; j < columns; j++) {
        cplx sum[4];
        for (int i = 0; i < count; i++) sum[i].re = sum[i].im = (real){0};
        for (long k = 0; k < inner; k++) {
            cplx right = {b.at[k * b.row + j * b.column].re, b.at[k * b.row + j * b.column].im};
            for (int i = 0; i < count; i++) add_product(sum + i, a.at[(first + i) * a.row + k * a.column], right);
        }
        for (int i = 0; i < count; i++) {
            cplx *target = out.at + (first + i) * out.row + j * out.column;
            target->re = sum[i].re, target->im = sum[i].im;
        }
    }
}

/* out = a b. */
static inline void complex_product(long rows, long inner, long columns, Matrix a, Matrix b, Matrix out) {
    long i = 0;
    for (; i + 4 <= rows; i += 4) complex_rows(4, i, inner, columns, a, b, out);
    for (; i + 2 <= rows; i += 2) complex_rows(2, i, inner, columns, a, b, out);
    if (i < rows) complex_rows(1, i, inner, columns, a, b, out);
}

static inline void sparse_product(Sparse a, const cplx *vector, cplx *out) {
    for (long i = 0; i < a.rows; i++) {
        real re = {0}, im = {0};
        for (int k = a.start[i]; k < a.start[i + 1]; k++)
            re += a.value[k] * vector[a.column[k]].re, im += a.value[k] * vector[a.column[k]].im;
        out[i].re = re, out[i].im = im;
    }
}

/* Gauss-Jordan elimination in place. Each lane has pivots of its own, so rows are exchanged under a mask. */
static inline cplx invert(long size, cplx *m) {
    mask exchanged[size * size + 1];
    cplx determinant = {(real){0} + 1, (real){0}};
    for (long k = 0; k < size; k++) {
        cplx *row = m + k * size;
        for (long i = k + 1; i < size; i++) {
            mask where = exchanged[k * size + i] = (mask)(squared(m[i * size + k]) > squared(row[k]));
            for (long j = 0; j < size; j++) swap_where(where, row + j, m + i * size + j);
            determinant.re = choose(where, -determinant.re, determinant.re);
            determinant.im = choose(where, -determinant.im, determinant.im);
        }
        determinant = times(determinant, row[k]);
        real scale = 1 / squared(row[k]);
        cplx reciprocal = {row[k].re * scale, -row[k].im * scale};
        row[k].re = (real){0} + 1, row[k].im = (real){0};
        for (long j = 0; j < size; j++) {
            cplx value = times(row[j], reciprocal);
            row[j].re = value.re, row[j].im = value.im;
        }
        for (long i = 0; i < size; i++) {
            if (i == k) continue;
            cplx factor = {-m[i * size + k].re, -m[i * size + k].im};
            m[i * size + k].re = m[i * size + k].im = (real){0};
            for (long j = 0; j < size; j++) add_product(m + i * size + j, factor, row[j]);
        }
    }
    for (long k = size - 1; k >= 0; k--)
        for (long i = size - 1; i > k; i--)
            for (long j = 0; j < size; j++) swap_where(exchanged[k * size + i], m + j * size + k, m + j * size + i);
    return determinant;
}

INLINE cplx dot(long size, const cplx *a, const cplx *b) {
    cplx even = {{0}, {0}}, odd = {{0}, {0}};
    for (long k = 0; k + 1 < size; k += 2) add_product(&even, a[k], b[k]), add_product(&odd, a[k + 1], b[k + 1]);
    if (size % 2) add_product(&even, a[size - 1], b[size - 1]);
    return plus(even, odd);
}

INLINE double sum_of_lanes(real values) {
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += values[lane];
    return sum;
}

/* Hands out parts of one block of memory. A first round without any finds the size. */
typedef struct {
    cplx *memory;
    long used;
} Arena;

INLINE cplx *take(Arena *arena, long size) {
    arena->used += size;
    return arena->memory ? arena->memory + arena->used - size : 0;
}

INLINE int allocate(Arena *arena) {
    *arena = (Arena){aligned_alloc(64, (arena->used * sizeof(cplx) + 64) / 64 * 64), 0};
    return arena->memory != 0;
}
