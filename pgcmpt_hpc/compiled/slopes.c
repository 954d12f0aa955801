/* Projected N and H between many pairs of determinants, and their derivatives by the orbitals.

   An element is the real part of the sum over turns of weight x kernel. With S the norm kernel, the derivatives of
   S (a + b E) by the bra's orbitals and by the ket's turned ones are, for each species,

       S (b h T + T K)    and    S (b h^T X + X K^T) O^-T,    with K = a + b E - b X^T h T.

   An `occupied` force gives the latter alone. Two determinants that both move then come in both orders, each with half
   of their element, and the derivative by the ket counts twice.

   These serve only the search for determinants, for which single precision is enough. */

#define SINGLE
#include "determinants.h"

/* Some vectors of turns between two determinants, for a range of the columns of the weights. */
typedef struct {
    long bra, ket, first_vector, vectors, first_column, columns, both_move;
} Task;

/* `weights` is [vector, column], and `elements` is [task, N or H, `width`]. H lacks its constant. */
int projected_elements(const Species *species, long count, const Task *tasks, const cplx *weights, long columns,
                       long width, double *elements) {
    Work work[2];
    Arena arena = {0};
    cplx *sums;
    do lay_out(species, work, &arena), lay_out(species + 1, work + 1, &arena), sums = take(&arena, width);
    while (!arena.memory && allocate(&arena));
    if (!arena.memory) return 1;
    for (const Task *task = tasks; task < tasks + count; task++, elements += 2 * width) {
        memset(sums, 0, width * sizeof(cplx)); /* N stands in the real parts, and H in the imaginary ones */
        for (long v = task->first_vector; v < task->first_vector + task->vectors; v++) {
            Kernels found = kernels_at(species, task->bra, task->ket, v, work);
            cplx norm = found.norm, energy = times(norm, found.energy);
            const cplx *weight = weights + v * columns + task->first_column;
            for (long k = 0; k < task->columns; k++) {
                sums[k].re += weight[k].re * norm.re - weight[k].im * norm.im;
                sums[k].im += weight[k].re * energy.re - weight[k].im * energy.im;
            }
        }
        for (long k = 0; k < width; k++)
            elements[k] = sum_of_lanes(sums[k].re), elements[width + k] = sum_of_lanes(sums[k].im);
    }
    free(arena.memory);
    return 0;
}

/* Adds the real parts of both derivatives, to the real and the imaginary parts of `sums`. `level` is S (a + b E), and
   `rate` is S b. */
static void add_slopes(const Species *s, Work *w, cplx level, cplx rate, int with_ket, cplx *one, cplx *sums) {
    long n = s->states, count = s->nucleons;
    apply_field(s, w);
    for (long k = 0; k < count * count; k++) {
        cplx term = times(rate, w->m[k]);
        w->m[k].re = -term.re, w->m[k].im = -term.im;
    }
    for (long i = 0; i < count; i++) w->m[i * count + i].re += level.re, w->m[i * count + i].im += level.im;
    for (long a = 0; a < n && !s->occupied; a++)
        for (long i = 0; i < count; i++) {
            real sum = times(rate, w->h_t[a * count + i]).re;
            for (long j = 0; j < count; j++) sum += times(w->t[a * count + j], w->m[j * count + i]).re;
            sums[a * count + i].re += sum;
        }
    if (!with_ket) return;
    for (long k = 0; k < n * count; k++) {
        cplx term = times(rate, w->ht_x[k]);
        w->ht_x[k].re = term.re, w->ht_x[k].im = term.im;
    }
    Matrix bracket = {w->ht_x, count, 1};
    real_product(n, count, count, (RealMatrix){w->bra, count, 1}, (Matrix){w->m, 1, count}, bracket, 1);
    complex_product(n, count, count, bracket, (Matrix){w->inverse, 1, count}, (Matrix){one, count, 1});
    for (long a = 0; a < n; a++) /* R^T takes it back to the ket's own orbitals */
        for (int k = s->pattern.start[a]; k < s->pattern.start[a + 1]; k++) {
            cplx entry = w->rotation[k], *target = sums + s->pattern.column[k] * count;
            for (long i = 0; i < count; i++) target[i].im += times(entry, one[a * count + i]).re;
        }
}

/* The derivatives of the sum of factors x elements. `factors` is [task, N or H, `width`], and `slopes` is
   [task, bra or ket, (species, states, nucleons)]. */
int projected_slopes(const Species *species, long count, const Task *tasks, const cplx *weights, long columns,
                     long width, const scalar *factors, double *slopes) {
    long protons = species[0].states * species[0].nucleons, size = protons + species[1].states * species[1].nucleons;
    Work work[2];
    Arena arena = {0};
    cplx *sums, *one;
    do {
        lay_out(species, work, &arena), lay_out(species + 1, work + 1, &arena);
        sums = take(&arena, size), one = take(&arena, size);
    } while (!arena.memory && allocate(&arena));
    if (!arena.memory) return 1;
    for (const Task *task = tasks; task < tasks + count; task++, factors += 2 * width, slopes += 2 * size) {
        memset(sums, 0, size * sizeof(cplx));
        for (long v = task->first_vector; v < task->first_vector + task->vectors; v++) {
            Kernels found = kernels_at(species, task->bra, task->ket, v, work);
            const cplx *weight = weights + v * columns + task->first_column;
            cplx a = {{0}, {0}}, b = {{0}, {0}};
            for (long k = 0; k < task->columns; k++) {
                a.re += factors[k] * weight[k].re, a.im += factors[k] * weight[k].im;
                b.re += factors[width + k] * weight[k].re, b.im += factors[width + k] * weight[k].im;
            }
            if (species->occupied && task->both_move) a = plus(a, a), b = plus(b, b);
            int with_ket = task->both_move || species->occupied;
            cplx level = times(found.norm, plus(a, times(b, found.energy))), rate = times(found.norm, b);
            for (int s = 0; s < 2; s++)
                add_slopes(species + s, work + s, level, rate, with_ket, one, sums + s * protons);
        }
        for (long k = 0; k < size; k++) slopes[k] = sum_of_lanes(sums[k].re), slopes[size + k] = sum_of_lanes(sums[k].im);
    }
    free(arena.memory);
    return 0;
}
