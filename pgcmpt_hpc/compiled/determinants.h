/* Wick's theorem between two determinants. Each lane of a vector is one turn R.

   With X the bra's orbitals and Y = R Z the ket's, a species has the overlap det O with O = X^T Y, and the transition
   density rho = X T^T with T = Y O^-1. Its field is h = t + Gamma, and E = sum of (t + h) . rho / 2.
   Gamma comes from the multipoles of rho, as in interaction/multipoles.py. In a large space only h^T X is formed, from
   the force on the bra's occupied orbitals, as in pgcm/occupied.py. */

#include <string.h>

#include "matrices.h"

/* The force between the multipoles of one rank and parity: [rows, columns] on [columns, 2 rank + 1]. */
typedef struct {
    long source, to_row, source_row, rows, columns, components;
    const scalar *value;
} Block;

/* <x y|V|i j> for `count` pairs of the bra's orbitals, of the species `first` and `second`. */
typedef struct {
    long first, second, count;
    const int *orbitals;       /* [pair, i or j] */
    const int *start, *column; /* the x y, in compressed rows */
    const scalar *value;       /* [pair, x y] */
} Pairs;

typedef struct {
    long groups;
    const Pairs *pairs;
    const scalar *one_body[2]; /* t X */
} Occupied;

typedef struct {
    long states, nucleons, blocks;
    Sparse couple, uncouple; /* between matrices on states and their multipoles */
    const Block *block;      /* those that this species feels */
    const scalar *one_body;  /* [states, states] */
    const scalar *orbitals;  /* [determinant, states, nucleons] */
    Sparse pattern;          /* the entries of a rotation */
    const cplx *rotations;   /* [vector of turns, entry] */
    const Occupied *occupied; /* of both species; if given, it replaces the multipoles and `one_body` */
} Species;

/* What one species holds at one vector of turns. `rho` is transposed. */
typedef struct {
    const scalar *bra;
    const cplx *rotation;
    cplx *turned, *inverse, *t, *rho, *multipoles, *felt, *h;
    cplx *h_t, *ht_x, *m; /* h T, h^T X and X^T h T */
    cplx overlap;
    real size; /* the sum of the squares in O^-1 */
} Work;

typedef struct {
    cplx norm, energy; /* the latter is divided by the norm, and lacks the constant of H */
} Kernels;

static inline void lay_out(const Species *s, Work *w, Arena *arena) {
    long n = s->states, count = s->nucleons;
    w->turned = take(arena, n * count), w->t = take(arena, n * count);
    w->inverse = take(arena, count * count), w->m = take(arena, count * count);
    w->rho = take(arena, n * n), w->h = take(arena, n * n);
    w->multipoles = take(arena, s->couple.rows), w->felt = take(arena, s->couple.rows);
    w->h_t = take(arena, n * count), w->ht_x = take(arena, n * count);
}

/* out = R orbitals, for `count` real orbitals. */
static inline void turn(const Species *s, const cplx *rotation, const scalar *orbitals, long count, cplx *out) {
    const int *start = s->pattern.start, *column = s->pattern.column;
    for (long a = 0; a < s->states; a++)
        for (long i = 0; i < count; i += 2) {
            long j = i + 1 < count ? i + 1 : i;
            real re = {0}, im = {0}, re_j = {0}, im_j = {0};
            for (int k = start[a]; k < start[a + 1]; k++) {
                scalar first = orbitals[column[k] * count + i], second = orbitals[column[k] * count + j];
                re += first * rotation[k].re, im += first * rotation[k].im;
                re_j += second * rotation[k].re, im_j += second * rotation[k].im;
            }
            out[a * count + i].re = re, out[a * count + i].im = im;
            out[a * count + j].re = re_j, out[a * count + j].im = im_j;
        }
}

/* The overlap and T; and unless the force is `occupied`, rho and its multipoles. */
static inline void contract(const Species *s, long bra, long ket, long vector, Work *w) {
    long n = s->states, count = s->nucleons;
    Matrix turned = {w->turned, count, 1}, inverse = {w->inverse, count, 1};
    w->bra = s->orbitals + bra * n * count, w->rotation = s->rotations + vector * s->pattern.start[n];
    turn(s, w->rotation, s->orbitals + ket * n * count, count, w->turned);
    real_product(count, n, count, (RealMatrix){w->bra, 1, count}, turned, inverse, 0);
    w->overlap = invert(count, w->inverse);
    w->size = (real){0};
    for (long k = 0; k < count * count; k++) w->size += squared(w->inverse[k]);
    complex_product(n, count, count, turned, inverse, (Matrix){w->t, count, 1});
    if (s->occupied) return;
    real_product(n, count, n, (RealMatrix){w->bra, count, 1}, (Matrix){w->t, 1, count}, (Matrix){w->rho, 1, n}, 0);
    sparse_product(s->couple, w->rho, w->multipoles);
}

/* h of species `to`, and that species' part of the energy. */
static inline cplx field(const Species *species, Work *work, int to) {
    const Species *s = species + to;
    Work *w = work + to;
    cplx energy = {{0}, {0}};
    if (!s->nucleons) return energy;
    memset(w->felt, 0, s->couple.rows * sizeof(cplx));
    for (const Block *b = s->block; b < s->block + s->blocks; b++) {
        Matrix source = {work[b->source].multipoles + b->source_row, b->components, 1};
        Matrix felt = {w->felt + b->to_row, b->components, 1};
        real_product(b->rows, b->columns, b->components, (RealMatrix){b->value, b->columns, 1}, source, felt, 1);
    }
    for (long a = 0; a < s->states; a++)
        for (long c = 0; c < s->states; c++) {
            long place = a * s->states + c;
            real re = {0}, im = {0};
            for (int k = s->uncouple.start[place]; k < s->uncouple.start[place + 1]; k++) {
                const cplx *felt = w->felt + s->uncouple.column[k];
                re += s->uncouple.value[k] * felt->re, im += s->uncouple.value[k] * felt->im;
            }
            w->h[place].re = re + s->one_body[place], w->h[place].im = im;
            cplx term = times((cplx){re + 2 * s->one_body[place], im}, w->rho[c * s->states + a]);
            energy.re += term.re, energy.im += term.im;
        }
    return (cplx){energy.re / 2, energy.im / 2};
}

/* h^T X of both species, and the energy. An element <x y|V|i j> takes T[y, j] to [x, i], and T[x, i] to [y, j]. */
static inline cplx occupied_field(const Species *species, Work *work) {
    const Occupied *force = species->occupied;
    for (int s = 0; s < 2; s++)
        for (long k = 0; k < species[s].states * species[s].nucleons; k++)
            work[s].ht_x[k].re = (real){0} + force->one_body[s][k], work[s].ht_x[k].im = (real){0};
    for (const Pairs *p = force->pairs; p < force->pairs + force->groups; p++) {
        long rows = species[p->first].states, left = species[p->first].nucleons, right = species[p->second].nucleons;
        for (long pair = 0; pair < p->count; pair++) {
            long i = p->orbitals[2 * pair], j = p->orbitals[2 * pair + 1];
            const scalar *value = p->value + pair * p->start[rows];
            const cplx *t_i = work[p->first].t + i, *t_j = work[p->second].t + j;
            cplx *h_i = work[p->first].ht_x + i, *h_j = work[p->second].ht_x + j;
            for (long x = 0; x < rows; x++) {
                real re = {0}, im = {0}, t_re = t_i[x * left].re, t_im = t_i[x * left].im;
                for (long k = p->start[x], stop = p->start[x + 1]; k < stop; k++) {
                    long y = p->column[k] * right;
                    scalar v = value[k];
                    re += v * t_j[y].re, im += v * t_j[y].im;
                    h_j[y].re += v * t_re, h_j[y].im += v * t_im;
                }
                h_i[x * left].re += re, h_i[x * left].im += im;
            }
        }
    }
    cplx twice = {{0}, {0}};
    for (int s = 0; s < 2; s++)
        for (long k = 0; k < species[s].states * species[s].nucleons; k++)
            add_product(&twice, (cplx){work[s].ht_x[k].re + force->one_body[s][k], work[s].ht_x[k].im}, work[s].t[k]);
    return (cplx){twice.re / 2, twice.im / 2};
}

static inline Kernels kernels_at(const Species *species, long bra, long ket, long vector, Work *work) {
    contract(species, bra, ket, vector, work), contract(species + 1, bra, ket, vector, work + 1);
    cplx norm = times(work[0].overlap, work[1].overlap);
    if (species->occupied) return (Kernels){norm, occupied_field(species, work)};
    cplx protons = field(species, work, 0), neutrons = field(species, work, 1);
    return (Kernels){norm, plus(protons, neutrons)};
}

/* h T, h^T X and M = X^T h T. An `occupied` force has made h^T X already, and gives no h T. */
static inline void apply_field(const Species *s, Work *w) {
    long n = s->states, count = s->nucleons;
    RealMatrix transpose = {w->bra, 1, count};
    if (s->occupied) {
        complex_product(count, n, count, (Matrix){w->ht_x, 1, count}, (Matrix){w->t, count, 1}, (Matrix){w->m, count, 1});
        return;
    }
    complex_product(n, n, count, (Matrix){w->h, n, 1}, (Matrix){w->t, count, 1}, (Matrix){w->h_t, count, 1});
    real_product(count, n, n, transpose, (Matrix){w->h, n, 1}, (Matrix){w->ht_x, 1, count}, 0);
    real_product(count, n, count, transpose, (Matrix){w->h_t, count, 1}, (Matrix){w->m, count, 1}, 0);
}
