/* Wick's theorem between the excitations of two determinants. docs/product.md derives it, in these symbols.

   Each lane of a vector is one turn r. y is a one-body state, and j, k, l and m are holes. The caller makes
   U[y, k, l, m] = sum over y2 of t[y, y2, k, l] D[y2, m], and takes V[y, k, l, m] back to the bra's amplitudes.
   An `order` is the value, for N, or its derivative, for F.

   With time-even vacua only half of the y are held. Time reversal gives U[image of y, image of x] = conj U[y, x]. */

#include <stdlib.h>
#include <string.h>

#include "numbers.h"

/* Time reversal on the entries of an array. */
typedef struct {
    const long *place;
    const scalar *sign;
} Image;

/* Its held states, and where its block of r begins: [held state, held states and then their images]. */
typedef struct {
    long first, states, rotation;
} Orbit;

typedef struct {
    long states, held, holes, orbits, entries;
    long singles; /* where [y, k] begins among the low amplitudes */
    const Orbit *orbit;
    Image image;             /* of the holes */
    const number *rotation;  /* r, [vector, entry] */
    const number *turned;    /* Y, [vector, y, k] */
    const number *closing;   /* D, [vector, order, y, k] */
    const number *inverse;   /* G, [vector, order, k, k'] */
    const number *weighted;  /* G times the overlap */
} Species;

typedef struct {
    long vectors, orders, kets, bras;
    long copies; /* 2 if half of the y are held */
    long dense_size, closed_size, scratch_size;
    long low_size; /* the vacuum and the singles */
    Species species[2];
    Image closed_image;
    const number *overlap; /* [vector, order] */
    const number *weights; /* [vector, bra's member, ket's member] */
    number *dense;         /* [ket's member, vector, order, entry]: U of all panels */
    number *closed;        /* the same: what the doubles add to the singles, and then w of all panels */
    number *scratch;       /* [3, order, entry] */
} Batch;

typedef struct {
    long first, count;
} Range;

/* The place of U[y, (k, l), first m] among the cells, or -1, and the sign of each (k, l). */
typedef struct {
    const long *place;
    const scalar *sign;
} Cells;

/* U[y, x] for the y of a few orbits, with x = (k, l, m) in one parity of each. y, j and k are of one species. */
typedef struct {
    long species, partner;
    Range orbits, y, j, k, l, m;
    long packed, pairs; /* whether only k < l is held, and the number of (k, l) */
    long dense, closed; /* where U and w begin */
    Cells ket, bra;
    Image image;        /* of x */
    long diagonals;     /* the x in which m is one of the other two holes */
    const long *diagonal, *remaining;
    const scalar *diagonal_sign;
} Panel;

INLINE long slot(const Batch *b, long member, long vector) { return (member * b->vectors + vector) * b->orders; }

INLINE Factor hole_matrix(const Batch *b, const Species *s, const number *all, long vector, long first) {
    long size = s->holes * s->holes;
    return (Factor){all + vector * b->orders * size + first * (s->holes + 1), 1, s->holes, size};
}

/* D transposed, from hole `first` and state y on. */
INLINE Factor closing(const Batch *b, const Species *s, long vector, long y, long first) {
    long size = s->states * s->holes;
    return (Factor){s->closing + vector * b->orders * size + y * s->holes + first, 1, s->holes, size};
}

INLINE Factor opening(const Species *s, long vector, long y, long first) {
    return (Factor){s->turned + (vector * s->states + y) * s->holes + first, s->holes, 1, 0};
}

/* out[y', x] = sum over y of r[y', y] in[y, x]. `spare` has room for an orbit. */
static void turn_states(const Batch *b, const Species *s, long vector, Range orbits, Image image, Stack in, Stack out,
                        number *spare) {
    long size = in.row;
    for (const Orbit *o = s->orbit + orbits.first; o < s->orbit + orbits.first + orbits.count; o++) {
        long whole = o->states * b->copies;
        Factor r = {s->rotation + vector * s->entries + o->rotation, whole, 1, 0};
        for (long order = 0; order < b->orders; order++) {
            number *given = in.at + order * in.slope;
            if (b->copies == 2) {
                for (long y = 0; y < o->states; y++)
                    for (long x = 0; x < size; x++) {
                        number value = fetch(given + y * size + x);
                        put(spare + y * size + x, value);
                        put(spare + (y + o->states) * size + image.place[x], scaled(conjugate(value), image.sign[x]));
                    }
                given = spare;
            }
            plain_product((Extent){1, o->states, whole, size}, r, (Stack){given, size},
                          (Stack){out.at + order * out.slope, size}, SET);
        }
        in.at += o->states * size, out.at += o->states * size;
    }
}

/* U from the cells, its trace over l = m, and w[j, x] = sum over y of D[y, j] U[y, x]. */
static void close_panel(const Batch *b, const Panel *p, long member, long vector, const number *cells, long cells_size) {
    const Species *s = b->species + p->species;
    long size = p->pairs * p->m.count;
    Stack u = {b->dense + slot(b, member, vector) * b->dense_size + p->dense, size, 0, b->dense_size};
    number *closed = b->closed + slot(b, member, vector) * b->closed_size;
    for (long order = 0; order < b->orders; order++) {
        const number *own = cells + (member * b->orders + order) * cells_size * b->vectors + vector * p->m.count;
        for (long y = 0; y < p->y.count; y++) {
            number *row = u.at + order * u.slope + y * size;
            for (long q = 0; q < p->pairs; q++) {
                long place = p->ket.place[y * p->pairs + q];
                for (long m = 0; m < p->m.count; m++)
                    put(row + q * p->m.count + m,
                        place < 0 ? constant(0) : scaled(fetch(own + place * b->vectors + m), p->ket.sign[q]));
            }
            number *singles = closed + order * b->closed_size + s->singles + (p->y.first + y) * s->holes;
            for (long i = 0; i < p->diagonals; i++)
                add_to(singles + p->remaining[i], scaled(fetch(row + p->diagonal[i]), -p->diagonal_sign[i]));
        }
    }
    product(b->orders, (Extent){1, p->j.count, p->y.count, size}, closing(b, s, vector, p->y.first, p->j.first), u,
            (Stack){closed + p->closed, size, 0, b->closed_size}, ADD);
}

/* w / 2, with the part of the y that are not held. */
static void complete_closed(const Batch *b, number *closed) {
    for (long x = b->low_size; x < b->closed_size; x++) {
        long other = b->copies == 2 ? b->closed_image.place[x] : x;
        if (other < x) continue;
        number value = fetch(closed + x);
        if (b->copies == 2) value = sum_of(value, scaled(conjugate(fetch(closed + other)), b->closed_image.sign[x]));
        put(closed + x, scaled(value, 0.5));
        if (b->copies == 2) put(closed + other, scaled(conjugate(value), 0.5 * b->closed_image.sign[x]));
    }
}

/* s1 = t1 + what the doubles add, in place, and s0 = t0 - D.(t1 + s1) / 2. */
static void contracted_singles(const Batch *b, long vector, const scalar *given, number *low, number *s0) {
    number sum[2] = {constant(0), constant(0)};
    for (const Species *s = b->species; s < b->species + 2; s++) {
        Factor d = closing(b, s, vector, 0, 0);
        for (long x = 0, at = s->singles; x < s->held * s->holes; x++, at++) {
            add_to(low + at, constant(given[at]));
            number both = sum_of(fetch(low + at), constant(given[at]));
            sum[0] = plus_product(sum[0], fetch(d.at + x), both);
            if (b->orders < 2) continue;
            sum[1] = plus_product(sum[1], fetch(d.at + d.slope + x), both);
            sum[1] = plus_product(sum[1], fetch(d.at + x), fetch(low + b->closed_size + at));
        }
    }
    for (long order = 0; order < 2; order++) {
        number whole = b->copies == 2 ? sum_of(sum[order], conjugate(sum[order])) : sum[order];
        put(s0 + order, sum_of(constant(order ? 0 : given[0]), scaled(whole, -0.5)));
    }
}

/* From s1 in `low` to q = (r + Y D^T) s1 + Y s0 / 2 there, and to the bra's singles (q + Y s0 / 2) G in `out`. */
static void turned_singles(const Batch *b, const Species *s, long vector, const number *s0, number *low, Stack out) {
    long a = s->holes, step = b->scratch_size;
    Stack s1 = {low + s->singles, a, 0, b->closed_size}, moved = {b->scratch, a, 0, step};
    Stack sigma = {b->scratch + 2 * step, a, 0, step}, whole = {sigma.at + a * a, a, 0, step};
    Factor turned = opening(s, vector, 0, 0), g = hole_matrix(b, s, s->weighted, vector, 0);
    product(b->orders, (Extent){1, a, s->held, a}, closing(b, s, vector, 0, 0), s1, sigma, SET);
    for (long order = 0; order < b->orders; order++)
        for (long j = 0; j < a; j++)
            for (long k = 0; k < a; k++) {
                number value = fetch(sigma.at + order * step + j * a + k);
                if (b->copies == 2) {
                    number other = fetch(sigma.at + order * step + s->image.place[j] * a + s->image.place[k]);
                    value = sum_of(value, scaled(conjugate(other), s->image.sign[j] * s->image.sign[k]));
                }
                put(whole.at + order * step + j * a + k, j == k ? sum_of(value, scaled(s0[order], 0.5)) : value);
            }
    turn_states(b, s, vector, (Range){0, s->orbits}, s->image, s1, moved, b->scratch + 4 * step);
    product(b->orders, (Extent){1, s->held, a, a}, turned, whole, moved, ADD);
    for (long order = 0; order < b->orders; order++)
        for (long x = 0; x < s->held * a; x++) {
            number q = fetch(moved.at + order * step + x);
            put(s1.at + order * s1.slope + x, q);
            put(moved.at + order * step + x, plus_product(q, fetch(turned.at + x), scaled(s0[order], 0.5)));
        }
    product(b->orders, (Extent){1, s->held, a, a}, (Factor){moved.at, a, 1, step}, (Stack){(number *)g.at, a, 0, g.slope},
            out, SET);
}

/* V = (r U + Y w / 2 + q delta) with G on k and on l, in place of U. */
static void open_panel(const Batch *b, const Panel *p, long member, long vector) {
    const Species *s = b->species + p->species, *t = b->species + p->partner;
    long m = p->m.count, size = p->pairs * m, line = p->l.count * m, square = p->k.count * line, step = b->scratch_size;
    number *closed = b->closed + slot(b, member, vector) * b->closed_size, *spare = b->scratch + 4 * step;
    Stack u = {b->dense + slot(b, member, vector) * b->dense_size + p->dense, size, 0, b->dense_size};
    Stack v = {b->scratch, size, 0, step}, half = {b->scratch + 2 * step, line, square, step};
    turn_states(b, s, vector, p->orbits, p->image, u, v, spare);
    product(b->orders, (Extent){1, p->y.count, p->j.count, size}, opening(s, vector, p->y.first, p->j.first),
            (Stack){closed + p->closed, size, 0, b->closed_size}, v, ADD);
    for (long order = 0; order < b->orders; order++)
        for (long y = 0; y < p->y.count; y++) {
            number *row = v.at + order * step + y * size, *unpacked = spare + order * step + y * square;
            const number *q = closed + order * b->closed_size + s->singles + (p->y.first + y) * s->holes;
            for (long i = 0; i < p->diagonals; i++)
                add_to(row + p->diagonal[i], scaled(fetch(q + p->remaining[i]), p->diagonal_sign[i]));
            for (long k = 0; p->packed && k < p->k.count; k++)
                for (long l = k; l < p->l.count; l++)
                    for (long i = 0; i < m; i++) {
                        number value = l == k ? constant(0) : fetch(row++);
                        put(unpacked + k * line + l * m + i, value);
                        put(unpacked + l * line + k * m + i, scaled(value, -1));
                    }
        }
    product(b->orders, (Extent){p->y.count, p->k.count - p->packed, p->k.count, line},
            hole_matrix(b, s, s->weighted, vector, p->k.first), (Stack){p->packed ? spare : v.at, line, square, step},
            half, SET);
    for (long k = 0; k < p->k.count; k++) {
        long skipped = p->packed ? k + 1 : 0, rows = p->l.count - skipped;
        Factor g = hole_matrix(b, t, t->inverse, vector, p->l.first);
        g.at += skipped;
        product(b->orders, (Extent){p->y.count, rows, p->l.count, m}, g, (Stack){half.at + k * line, m, square, step},
                (Stack){u.at, m, size, u.slope}, SET);
        u.at += rows * m;
    }
}

/* The cells of each member of the bra get the weighted sum of V over the members of the ket. */
static void mix_panel(const Batch *b, const Panel *p, long vector, number *cells, long cells_size) {
    const number *weights = b->weights + vector * b->bras * b->kets;
    long count = p->m.count, ket_step = slot(b, 1, 0) * b->dense_size, bra_step = b->orders * cells_size * b->vectors;
    for (long order = 0; order < b->orders; order++) {
        const number *v = b->dense + (slot(b, 0, vector) + order) * b->dense_size + p->dense;
        number *own = cells + order * cells_size * b->vectors + vector * count;
        for (long y = 0; y < p->y.count; y++)
            for (long q = 0; q < p->pairs; q++, v += count) {
                long place = p->bra.place[y * p->pairs + q];
                for (long i = 0; place >= 0 && i < b->bras; i++)
                    for (long m = 0; m < count; m++) {
                        number sum = constant(0);
                        for (long k = 0; k < b->kets; k++)
                            sum = plus_product(sum, fetch(weights + i * b->kets + k), fetch(v + k * ket_step + m));
                        put(own + i * bra_step + place * b->vectors + m, scaled(sum, p->bra.sign[q]));
                    }
            }
    }
}

/* `cells` is [ket's member, order, cell, vector, m], with `cells_size` numbers for each vector. */
int NAMED(close_panels)(const Batch *b, const Panel *panels, long count, const number *cells, long cells_size) {
    for (long member = 0; member < b->kets; member++)
        for (long vector = 0; vector < b->vectors; vector++)
            for (const Panel *p = panels; p < panels + count; p++) close_panel(b, p, member, vector, cells, cells_size);
    return 0;
}

/* Once all panels are closed. `given` is [ket's member, low amplitude], and `out` [bra's member, order, the same]. */
int NAMED(low_amplitudes)(const Batch *b, const scalar *given, real *out) {
    number *found = malloc(2 * b->low_size * sizeof(number)), s0[2];
    if (!found) return 1;
    for (long member = 0; member < b->kets; member++)
        for (long vector = 0; vector < b->vectors; vector++) {
            number *low = b->closed + slot(b, member, vector) * b->closed_size;
            for (long order = 0; order < b->orders; order++) complete_closed(b, low + order * b->closed_size);
            contracted_singles(b, vector, given + member * b->low_size, low, s0);
            product(b->orders, (Extent){1, 1, 1, 1}, (Factor){b->overlap + vector * b->orders, 1, 1, 1},
                    (Stack){s0, 1, 0, 1}, (Stack){found, 1, 0, b->low_size}, SET);
            for (const Species *s = b->species; s < b->species + 2; s++)
                turned_singles(b, s, vector, s0, low, (Stack){found + s->singles, s->holes, 0, b->low_size});
            for (long i = 0; i < b->bras; i++) {
                number weight = fetch(b->weights + (vector * b->bras + i) * b->kets + member);
                for (long x = 0; x < b->orders * b->low_size; x++)
                    out[i * b->orders * b->low_size + x] += real_part(plus_product(constant(0), weight, fetch(found + x)));
            }
        }
    free(found);
    return 0;
}

/* Last. `cells` is [bra's member, order, cell, vector, m]. */
int NAMED(open_panels)(const Batch *b, const Panel *panels, long count, number *cells, long cells_size) {
    for (long vector = 0; vector < b->vectors; vector++)
        for (const Panel *p = panels; p < panels + count; p++) {
            for (long member = 0; member < b->kets; member++) open_panel(b, p, member, vector);
            mix_panel(b, p, vector, cells, cells_size);
        }
    return 0;
}
