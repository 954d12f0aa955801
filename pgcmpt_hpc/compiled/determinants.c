/* The kernels of 1, H and H^2 between two determinants, turn by turn. */

#include "determinants.h"

/* What H^2 needs beyond H. With E the empty orbitals of a determinant, its elements of H between two particles and two
   holes are [pair of holes, particle, particle]. Like nucleons have the holes i < j. */
typedef struct {
    const double *bra_empty[2], *ket_empty[2]; /* [states, states - nucleons] */
    const double *bra[3], *ket[3];             /* of pp, nn and pn */
} Doubles;

typedef struct {
    cplx *turned, *c, *x_turned, *e_t; /* R Eq, C = Ep^T (1 - T X^T) R Eq, X^T R Eq and -Ep^T T */
} Particles;

/* The contraction C between the bra's particles and the ket's. */
static void contract_particles(const Species *s, const Work *w, const double *bra, const double *ket, Particles *p,
                               cplx *scratch) {
    long n = s->states, count = s->nucleons, empty = n - count;
    Matrix turned = {p->turned, empty, 1}, e_t = {p->e_t, count, 1}, x_turned = {p->x_turned, empty, 1};
    turn(s, w->rotation, ket, empty, p->turned);
    real_product(count, n, empty, (RealMatrix){w->bra, 1, count}, turned, x_turned, 0);
    real_product(empty, n, count, (RealMatrix){bra, 1, empty}, (Matrix){w->t, count, 1}, e_t, 0);
    real_product(empty, n, empty, (RealMatrix){bra, 1, empty}, turned, (Matrix){p->c, empty, 1}, 0);
    complex_product(empty, count, empty, e_t, x_turned, (Matrix){scratch, empty, 1});
    for (long k = 0; k < empty * empty; k++) p->c[k].re -= scratch[k].re, p->c[k].im -= scratch[k].im;
}

/* The contraction between pairs of like holes, as [the bra's pair, the ket's]. */
static void contract_hole_pairs(long count, const cplx *inverse, cplx *out) {
    for (long i = 0; i < count; i++)
        for (long j = i + 1; j < count; j++)
            for (long k = 0; k < count; k++)
                for (long l = k + 1; l < count; l++, out++) {
                    cplx direct = times(inverse[k * count + i], inverse[l * count + j]);
                    cplx exchange = times(inverse[l * count + i], inverse[k * count + j]);
                    out->re = direct.re - exchange.re, out->im = direct.im - exchange.im;
                }
}

/* The sum of bra[ij, a, b] C[a, a'] C[b, b'] O^-1[i', i] O^-1[j', j] ket[i'j', a', b'] in one channel. One index of
   particles is turned on each side, since the elements are still real there. */
static cplx doubles_of(const Species *species, const Work *work, const Particles *particles, int s, int t,
                       const double *bra, const double *ket, cplx *one, cplx *two) {
    long first = species[s].nucleons, second = species[t].nucleons;
    long rows = species[s].states - first, columns = species[t].states - second, size = rows * columns;
    long holes = s == t ? first * (first - 1) / 2 : first * second;
    Matrix c_first = {particles[s].c, rows, 1}, c_second = {particles[t].c, 1, columns};
    real_product(holes * rows, columns, columns, (RealMatrix){ket, columns, 1}, c_second, (Matrix){one, columns, 1}, 0);
    if (s == t) {
        cplx *pairs = two + holes * size;
        contract_hole_pairs(first, work[s].inverse, pairs);
        complex_product(holes, holes, size, (Matrix){pairs, holes, 1}, (Matrix){one, size, 1}, (Matrix){two, size, 1});
    } else {
        Matrix given = {one, second * size, 1}, half = {two, second * size, 1};
        complex_product(first, first, second * size, (Matrix){work[s].inverse, 1, first}, given, half);
        for (long i = 0; i < first; i++)
            complex_product(second, second, size, (Matrix){work[t].inverse, 1, second},
                            (Matrix){two + i * second * size, size, 1}, (Matrix){one + i * second * size, size, 1});
    }
    cplx total = {{0}, {0}}, *right = s == t ? two : one, *left = s == t ? one : two;
    for (long pair = 0; pair < holes; pair++) {
        RealMatrix transpose = {bra + pair * size, 1, columns};
        real_product(columns, rows, rows, transpose, c_first, (Matrix){left, 1, columns}, 0);
        total = plus(total, dot(size, left, right + pair * size));
    }
    return s == t ? (cplx){total.re / 2, total.im / 2} : total;
}

/* <H^2> - <H>^2, over the norm: the terms with one particle and hole between the two H, and those with two. */
static cplx fluctuation(const Species *species, Work *work, const Doubles *doubles, Particles *particles, cplx *one,
                        cplx *two) {
    cplx total = {{0}, {0}};
    for (int s = 0; s < 2; s++) {
        long count = species[s].nucleons;
        Work *w = work + s;
        if (!count) continue;
        apply_field(species + s, w);
        total = plus(total, dot(species[s].states * count, w->ht_x, w->h_t));
        for (long i = 0; i < count; i++)
            for (long j = 0; j < count; j++)
                add_product(&total, w->m[i * count + j], (cplx){-w->m[j * count + i].re, -w->m[j * count + i].im});
        contract_particles(species + s, w, doubles->bra_empty[s], doubles->ket_empty[s], particles + s, one);
    }
    for (int channel = 0; channel < 3; channel++) {
        int s = channel == 1, t = channel > 0;
        const double *bra = doubles->bra[channel], *ket = doubles->ket[channel];
        total = plus(total, doubles_of(species, work, particles, s, t, bra, ket, one, two));
    }
    return total;
}

int vector_bytes(long *count) {
    *count = VECTOR_BYTES;
    return 0;
}

/* Between determinants 0 and 1. `kernels` is [vector, 3]: the norm, and over that H and `fluctuation`; the last only
   with `doubles`. `sizes` is [vector, species]. Gives 0, or 1 if memory ran out. */
int determinant_kernels(const Species *species, const Doubles *doubles, long vectors, cplx *kernels, real *sizes) {
    Work work[2];
    Particles particles[2];
    Arena arena = {0};
    cplx *one, *two;
    do {
        long holes = 1, empty = 1;
        for (int s = 0; s < 2; s++) {
            long n = species[s].states, count = species[s].nucleons, own = doubles ? n - count : 0;
            lay_out(species + s, work + s, &arena);
            particles[s] = (Particles){take(&arena, n * own), take(&arena, own * own), take(&arena, count * own),
                                       take(&arena, count * own)};
            holes = doubles && count * count > holes ? count * count : holes, empty = own > empty ? own : empty;
        }
        one = take(&arena, holes * empty * empty), two = take(&arena, holes * (empty * empty + holes));
    } while (!arena.memory && allocate(&arena));
    if (!arena.memory) return 1;
    for (long v = 0; v < vectors; v++) {
        Kernels found = kernels_at(species, 0, 1, v, work);
        kernels[3 * v] = found.norm, kernels[3 * v + 1] = found.energy;
        if (doubles) kernels[3 * v + 2] = fluctuation(species, work, doubles, particles, one, two);
        sizes[2 * v] = work[0].size, sizes[2 * v + 1] = work[1].size;
    }
    free(arena.memory);
    return 0;
}
