/* The kernels of the norm and of H between two determinants. Each lane of a vector is one turn.

   With X the bra's orbitals and Y the ket's after the turn, a species has the overlap det(X^T Y), and the transition
   density rho = X T^T with T = Y (X^T Y)^-1. Its field is h = t + Gamma, and E = sum of (t + h) . rho / 2.
   Gamma comes from the multipoles of rho, as in interaction/multipoles.py. */

#include <stdlib.h>
#include <string.h>

#include "lanes.h"

/* A real matrix in compressed rows. */
typedef struct {
    long rows;
    const int *start, *column;
    const double *value;
} Sparse;

/* The force between the multipoles of one rank and parity: [rows, columns] on [columns, 2 rank + 1]. */
typedef struct {
    long source, to_row, source_row, rows, columns, components;
    const double *value;
} Block;

typedef struct {
    long states, nucleons, blocks;
    Sparse couple, uncouple; /* between matrices on states and their multipoles */
    const Block *block;      /* those that this species feels */
    const double *one_body;  /* [states, states] */
    const double *bra;       /* [states, nucleons] */
    const double *kets;      /* [ket, states, nucleons] */
    Sparse pattern;          /* the entries of a rotation */
    const cplx *rotations;   /* [vector of turns, entry] */
} Species;

/* What one species holds at one vector of turns. */
typedef struct {
    cplx *turned, *inverse, *t, *rho, *multipoles, *felt, *gamma;
    cplx overlap;
    real largest;
} Work;

INLINE cplx times(cplx a, cplx b) { return (cplx){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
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
    const double *at;
    long row, column;
} RealMatrix;

typedef struct {
    cplx *at;
    long row, column;
} Matrix;

/* `count` rows of out += a b. It is a constant, so that their sums stay in registers. */
INLINE void real_rows(const int count, long first, long inner, long columns, RealMatrix a, Matrix b, Matrix out) {
    for (long j = 0; j < columns; j++) {
        cplx sum[4];
        for (int i = 0; i < count; i++) sum[i] = out.at[(first + i) * out.row + j * out.column];
        for (long k = 0; k < inner; k++) {
            real re = b.at[k * b.row + j * b.column].re, im = b.at[k * b.row + j * b.column].im;
            for (int i = 0; i < count; i++) {
                double factor = a.at[(first + i) * a.row + k * a.column];
                sum[i].re += factor * re, sum[i].im += factor * im;
            }
        }
        for (int i = 0; i < count; i++) {
            cplx *target = out.at + (first + i) * out.row + j * out.column;
            target->re = sum[i].re, target->im = sum[i].im;
        }
    }
}

/* out += a b, for a real a. */
static void add_real_product(long rows, long inner, long columns, RealMatrix a, Matrix b, Matrix out) {
    long i = 0;
    for (; i + 4 <= rows; i += 4) real_rows(4, i, inner, columns, a, b, out);
    if (rows - i == 3) real_rows(3, i, inner, columns, a, b, out);
    if (rows - i == 2) real_rows(2, i, inner, columns, a, b, out);
    if (rows - i == 1) real_rows(1, i, inner, columns, a, b, out);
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
static void complex_product(long rows, long inner, long columns, Matrix a, Matrix b, Matrix out) {
    long i = 0;
    for (; i + 4 <= rows; i += 4) complex_rows(4, i, inner, columns, a, b, out);
    for (; i + 2 <= rows; i += 2) complex_rows(2, i, inner, columns, a, b, out);
    if (i < rows) complex_rows(1, i, inner, columns, a, b, out);
}

static void sparse_product(Sparse a, const cplx *vector, cplx *out) {
    for (long i = 0; i < a.rows; i++) {
        real re = {0}, im = {0};
        for (int k = a.start[i]; k < a.start[i + 1]; k++)
            re += a.value[k] * vector[a.column[k]].re, im += a.value[k] * vector[a.column[k]].im;
        out[i].re = re, out[i].im = im;
    }
}

/* Y = R Xq. */
static void turn(const Species *s, const cplx *rotation, const double *ket, cplx *out) {
    for (long a = 0; a < s->states; a++)
        for (long i = 0; i < s->nucleons; i++) {
            real re = {0}, im = {0};
            for (int k = s->pattern.start[a]; k < s->pattern.start[a + 1]; k++) {
                double factor = ket[s->pattern.column[k] * s->nucleons + i];
                re += factor * rotation[k].re, im += factor * rotation[k].im;
            }
            out[a * s->nucleons + i].re = re, out[a * s->nucleons + i].im = im;
        }
}

/* Gauss-Jordan elimination in place. Each lane has pivots of its own, so rows are exchanged under a mask. */
static cplx invert(long size, cplx *m) {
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

/* The overlap, T, rho^T and its multipoles. */
static void contract(const Species *s, const cplx *rotation, const double *ket, Work *w) {
    long n = s->states, count = s->nucleons;
    Matrix turned = {w->turned, count, 1}, inverse = {w->inverse, count, 1};
    turn(s, rotation, ket, w->turned);
    memset(w->inverse, 0, count * count * sizeof(cplx));
    add_real_product(count, n, count, (RealMatrix){s->bra, 1, count}, turned, inverse);
    w->overlap = invert(count, w->inverse);
    w->largest = (real){0};
    for (long k = 0; k < count * count; k++) w->largest += squared(w->inverse[k]);
    complex_product(n, count, count, turned, inverse, (Matrix){w->t, count, 1});
    memset(w->rho, 0, n * n * sizeof(cplx));
    add_real_product(n, count, n, (RealMatrix){s->bra, count, 1}, (Matrix){w->t, 1, count}, (Matrix){w->rho, 1, n});
    sparse_product(s->couple, w->rho, w->multipoles);
}

/* Gamma of species `to`, and that species' part of the energy. */
static cplx field(const Species *species, Work *work, int to) {
    const Species *s = species + to;
    Work *w = work + to;
    memset(w->felt, 0, s->couple.rows * sizeof(cplx));
    for (const Block *b = s->block; b < s->block + s->blocks; b++) {
        Matrix source = {work[b->source].multipoles + b->source_row, b->components, 1};
        Matrix felt = {w->felt + b->to_row, b->components, 1};
        add_real_product(b->rows, b->columns, b->components, (RealMatrix){b->value, b->columns, 1}, source, felt);
    }
    sparse_product(s->uncouple, w->felt, w->gamma);
    cplx energy = {{0}, {0}};
    for (long a = 0; a < s->states; a++) {
        cplx row = {{0}, {0}};
        for (long c = 0; c < s->states; c++) {
            cplx *h = w->gamma + a * s->states + c;
            cplx half = {h->re / 2 + s->one_body[a * s->states + c], h->im / 2};
            cplx term = times(half, w->rho[c * s->states + a]);
            row.re += term.re, row.im += term.im;
        }
        energy.re += row.re, energy.im += row.im;
    }
    return energy;
}

static cplx *allocate(const Species *species, Work *work) {
    long size = 1;
    for (const Species *s = species; s < species + 2; s++)
        size += s->nucleons * (2 * s->states + s->nucleons) + 2 * s->states * s->states + 2 * s->couple.rows;
    cplx *memory = aligned_alloc(64, (size * sizeof(cplx) + 63) / 64 * 64), *next = memory;
    for (int k = 0; memory && k < 2; k++) {
        long n = species[k].states, count = species[k].nucleons, rows = species[k].couple.rows;
        Work *w = work + k;
        w->turned = next, w->t = w->turned + n * count, w->inverse = w->t + n * count;
        w->rho = w->inverse + count * count, w->gamma = w->rho + n * n;
        w->multipoles = w->gamma + n * n, w->felt = w->multipoles + rows, next = w->felt + rows;
    }
    return memory;
}

int lanes(long *count) {
    *count = LANES;
    return 0;
}

/* `kernels` is complex, [ket, 2, turn]: the norm, and H less its constant. `sizes` is [ket, turn]: the sum of the
   squares in both (X^T Y)^-1. The turns fill whole vectors. Gives 0, or 1 if memory ran out. */
int determinant_kernels(const Species *species, long kets, long vectors, double *kernels, real *sizes) {
    Work work[2];
    cplx *memory = allocate(species, work);
    if (!memory) return 1;
    for (long v = 0; v < vectors; v++)
        for (long q = 0; q < kets; q++) {
            for (int k = 0; k < 2; k++) {
                const Species *s = species + k;
                const cplx *rotation = s->rotations + v * s->pattern.start[s->states];
                contract(s, rotation, s->kets + q * s->states * s->nucleons, work + k);
            }
            cplx norm = times(work[0].overlap, work[1].overlap), p = field(species, work, 0), n = field(species, work, 1);
            cplx energy = times(norm, (cplx){p.re + n.re, p.im + n.im});
            double *out = kernels + 2 * LANES * (2 * q * vectors + v);
            for (int lane = 0; lane < LANES; lane++) {
                out[2 * lane] = norm.re[lane], out[2 * lane + 1] = norm.im[lane];
                out[2 * (LANES * vectors + lane)] = energy.re[lane], out[2 * (LANES * vectors + lane) + 1] = energy.im[lane];
            }
            sizes[q * vectors + v] = work[0].largest + work[1].largest;
        }
    free(memory);
    return 0;
}
