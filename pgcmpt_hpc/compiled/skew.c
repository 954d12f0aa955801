/* The inverse and the Pfaffian of complex antisymmetric matrices, by Gauss-Jordan elimination with 2 x 2 pivots. */

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lanes.h"

/* Real and imaginary parts lie apart, in rows that are padded to whole vectors. */
typedef struct {
    long size, width;
    double *re, *im;
} Matrix;

INLINE double complex get(Matrix m, long i, long j) { return CMPLX(m.re[i * m.width + j], m.im[i * m.width + j]); }

INLINE void set(Matrix m, long i, long j, double complex value) {
    m.re[i * m.width + j] = creal(value);
    m.im[i * m.width + j] = cimag(value);
}

INLINE double squared(double complex z) { return creal(z) * creal(z) + cimag(z) * cimag(z); }

/* Rows i and j times the inverse of their pivot [[0, a], [-a, 0]], which takes the pivot's place. */
static void divide_rows(Matrix m, long i, long j, double complex a) {
    double x = creal(a) / squared(a), y = -cimag(a) / squared(a);
    set(m, i, i, 1), set(m, i, j, 0), set(m, j, i, 0), set(m, j, j, 1);
    real *ir = (real *)(m.re + i * m.width), *ii = (real *)(m.im + i * m.width);
    real *jr = (real *)(m.re + j * m.width), *ji = (real *)(m.im + j * m.width);
    for (long c = 0; c < m.width / LANES; c++) {
        real ur = ir[c], ui = ii[c], vr = jr[c], vi = ji[c];
        ir[c] = y * vi - x * vr, ii[c] = -x * vi - y * vr;
        jr[c] = x * ur - y * ui, ji[c] = x * ui + y * ur;
    }
}

/* Clears columns i and j in every other row. */
static void eliminate(Matrix m, long i, long j, double complex *column_i, double complex *column_j) {
    for (long k = 0; k < m.size; k++) {
        column_i[k] = get(m, k, i), column_j[k] = get(m, k, j);
        if (k != i && k != j) set(m, k, i, 0), set(m, k, j, 0);
    }
    real *ir = (real *)(m.re + i * m.width), *ii = (real *)(m.im + i * m.width);
    real *jr = (real *)(m.re + j * m.width), *ji = (real *)(m.im + j * m.width);
    for (long k = 0; k < m.size; k++) {
        if (k == i || k == j) continue;
        double fr = creal(column_i[k]), fi = cimag(column_i[k]), gr = creal(column_j[k]), gi = cimag(column_j[k]);
        real *kr = (real *)(m.re + k * m.width), *ki = (real *)(m.im + k * m.width);
        for (long c = 0; c < m.width / LANES; c++) {
            real ur = ir[c], ui = ii[c], vr = jr[c], vi = ji[c];
            kr[c] = kr[c] - fr * ur + fi * ui - gr * vr + gi * vi;
            ki[c] = ki[c] - fr * ui - fi * ur - gr * vi - gi * vr;
        }
    }
}

/* Gives the Pfaffian. Each step pairs the first index that is left with its largest partner, as Parlett and Reid do. */
static double complex invert(Matrix m, long *left, double complex *columns) {
    double complex pfaffian = 1;
    for (long k = 0; k < m.size; k++) left[k] = k;
    for (long first = 0; first < m.size; first += 2) {
        long i = left[first], best = first + 1;
        for (long k = first + 2; k < m.size; k++)
            if (squared(get(m, i, left[k])) > squared(get(m, i, left[best]))) best = k;
        long j = left[best];
        double complex a = get(m, i, j);
        if (!(squared(a) > 1e-200)) return 0;
        pfaffian *= best == first + 1 ? a : -a;
        left[best] = left[first + 1];
        divide_rows(m, i, j, a);
        eliminate(m, i, j, columns, columns + m.size);
    }
    return pfaffian;
}

/* Inverts [count, size, size] in place, for an even size. `largest` is the largest real or imaginary part in each
   inverse, and infinity where there is none. Gives 0, or 1 if memory ran out. */
int skew_inverses(long count, long size, double complex *matrices, double complex *pfaffians, double *largest) {
    long width = (size + LANES - 1) / LANES * LANES, entries = size * width;
    double *work = aligned_alloc(64, (2 * entries + 5 * size + 8) / 8 * 64);
    if (!work) return 1;
    memset(work, 0, 2 * entries * sizeof(double));
    Matrix m = {size, width, work, work + entries};
    double complex *columns = (double complex *)(work + 2 * entries);
    for (long point = 0; point < count; point++) {
        double complex *matrix = matrices + point * size * size;
        for (long i = 0; i < size; i++)
            for (long j = 0; j < size; j++) set(m, i, j, matrix[i * size + j]);
        pfaffians[point] = invert(m, (long *)(columns + 2 * size), columns);
        for (long i = 0; i < size; i++)
            for (long j = 0; j < size; j++) matrix[i * size + j] = get(m, i, j);
        real most = {0};
        for (long k = 0; k < 2 * entries / LANES; k++) {
            real value = (real)((mask)((real *)work)[k] & 0x7fffffffffffffff);
            mask larger = (mask)(value > most);
            most = (real)((larger & (mask)value) | (~larger & (mask)most));
        }
        largest[point] = pfaffians[point] == 0 ? INFINITY : 0;
        for (int lane = 0; lane < LANES; lane++)
            if (most[lane] > largest[point]) largest[point] = most[lane];
        if (largest[point] > 1e100) memset(work, 0, 2 * entries * sizeof(double)); /* the padding may have overflowed */
    }
    free(work);
    return 0;
}
