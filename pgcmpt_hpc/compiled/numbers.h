/* Small matrices of numbers that are real if the file defines REAL_TURNS, and else complex. Each lane has its own. */

#include "lanes.h"

#ifdef REAL_TURNS
typedef real number;
enum { AT_ONCE = 2 }; /* columns of a product */

INLINE number fetch(const number *at) { return *at; }
INLINE void put(number *at, number x) { *at = x; }
INLINE number constant(scalar x) { return (real){0} + x; }
INLINE number scaled(number x, scalar factor) { return x * factor; }
INLINE number conjugate(number x) { return x; }
INLINE number sum_of(number x, number y) { return x + y; }
INLINE number plus_product(number sum, number x, number y) { return sum + x * y; }
INLINE real real_part(number x) { return x; }
#else
typedef cplx number;
enum { AT_ONCE = 1 };

/* A copy of the whole struct would go through memory in small pieces. */
INLINE number fetch(const number *at) { return (number){at->re, at->im}; }
INLINE void put(number *at, number x) { at->re = x.re, at->im = x.im; }
INLINE number constant(scalar x) { return (number){(real){0} + x, (real){0}}; }
INLINE number scaled(number x, scalar factor) { return (number){x.re * factor, x.im * factor}; }
INLINE number conjugate(number x) { return (number){x.re, -x.im}; }
INLINE number sum_of(number x, number y) { return (number){x.re + y.re, x.im + y.im}; }
INLINE number plus_product(number sum, number x, number y) {
    return (number){sum.re + x.re * y.re - x.im * y.im, sum.im + x.re * y.im + x.im * y.re};
}
INLINE real real_part(number x) { return x.re; }
#endif

INLINE void add_to(number *at, number x) { put(at, sum_of(fetch(at), x)); }

/* A matrix with any strides. Its derivative lies `slope` numbers further on, and is zero if that is 0. */
typedef struct {
    const number *at;
    long row, column, slope;
} Factor;

/* Matrices with contiguous rows, `layer` numbers apart. */
typedef struct {
    number *at;
    long row, layer, slope;
} Stack;

typedef struct {
    long layers, rows, inner, columns;
} Extent;

enum { SET, ADD };
enum { MOST_ROWS = 6 };

/* `rows` and `columns` are constants, so that the sums stay in registers. */
INLINE void tile(const int rows, const int columns, long inner, Factor a, const number *b, long b_row, number *out,
                 long out_row, int mode) {
    number sum[MOST_ROWS][AT_ONCE], right[AT_ONCE];
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) sum[i][j] = mode == ADD ? fetch(out + i * out_row + j) : constant(0);
    for (long k = 0; k < inner; k++) {
        for (int j = 0; j < columns; j++) right[j] = fetch(b + k * b_row + j);
        for (int i = 0; i < rows; i++) {
            number left = fetch(a.at + i * a.row + k * a.column);
            for (int j = 0; j < columns; j++) sum[i][j] = plus_product(sum[i][j], left, right[j]);
        }
    }
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) put(out + i * out_row + j, sum[i][j]);
}

INLINE void some_rows(const int rows, Extent n, Factor a, Stack b, Stack out, int mode) {
    for (long layer = 0; layer < n.layers; layer++, b.at += b.layer, out.at += out.layer) {
        long j = 0;
        for (; j + AT_ONCE <= n.columns; j += AT_ONCE)
            tile(rows, AT_ONCE, n.inner, a, b.at + j, b.row, out.at + j, out.row, mode);
        if (AT_ONCE > 1 && j < n.columns) tile(rows, 1, n.inner, a, b.at + j, b.row, out.at + j, out.row, mode);
    }
}

static __attribute__((noinline)) void plain_product(Extent n, Factor a, Stack b, Stack out, int mode) {
    for (long parts = (n.rows + MOST_ROWS - 1) / MOST_ROWS; parts > 0; parts--) {
        long rows = n.rows / parts;
        switch (rows) {
        case 1: some_rows(1, n, a, b, out, mode); break;
        case 2: some_rows(2, n, a, b, out, mode); break;
        case 3: some_rows(3, n, a, b, out, mode); break;
        case 4: some_rows(4, n, a, b, out, mode); break;
        case 5: some_rows(5, n, a, b, out, mode); break;
        default: some_rows(6, n, a, b, out, mode);
        }
        n.rows -= rows, a.at += rows * a.row, out.at += rows * out.row;
    }
}

/* out = a b or out += a b in each layer. With two `orders`, the derivative too. */
static inline void product(long orders, Extent n, Factor a, Stack b, Stack out, int mode) {
    plain_product(n, a, b, out, mode);
    if (orders < 2) return;
    out.at += out.slope;
    plain_product(n, a, (Stack){b.at + b.slope, b.row, b.layer, 0}, out, mode);
    if (a.slope) plain_product(n, (Factor){a.at + a.slope, a.row, a.column, 0}, b, out, ADD);
}
