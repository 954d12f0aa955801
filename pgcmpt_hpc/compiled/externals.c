/* The external nucleons of the amplitudes, from one basis to another. Each lane of a vector is one row of a sheet.

   A row is cut into tiles A[y, y2], and each becomes left x A x right. With two orders, the second gets the derivative. */

#include <stdlib.h>

#define REAL_TURNS
#include "numbers.h"

/* [order, row, column], the same in every lane. */
typedef struct {
    long rows, columns;
    const number *at;
} Matrix;

typedef struct {
    Matrix left, right;
} Tile;

/* Where a sheet begins in a vector, and its columns. The entries of its tiles, end to end, have a column and a factor. */
typedef struct {
    long start, columns;
    const long *column;
    const scalar *factor;
} Side;

typedef struct {
    long rows, tiles;
    const Tile *tile;
    Side from, to;
} Sheet;

/* `largest` bounds the entries of a tile. `given` and `out` are [order, place], with so many places. */
int change_sheets(const Sheet *sheets, long count, long largest, long orders, const scalar *given, long given_size,
                  scalar *out, long out_size) {
    number *tile = malloc((4 * largest + 1) * sizeof(number)), *half = tile + 2 * largest;
    if (!tile) return 1;
    for (const Sheet *s = sheets; s < sheets + count; s++)
        for (long row = 0; row < s->rows; row += LANES) {
            long lanes = s->rows - row < LANES ? s->rows - row : LANES, read = 0, written = 0;
            for (const Tile *t = s->tile; t < s->tile + s->tiles; t++) {
                Matrix l = t->left, r = t->right;
                for (long order = 0; order < orders; order++) {
                    const scalar *rows = given + order * given_size + s->from.start + row * s->from.columns;
                    for (long e = 0; e < l.columns * r.rows; e++) {
                        number value = constant(0);
                        const scalar *at = rows + s->from.column[read + e];
                        for (long k = 0; k < LANES; k++) value[k] = at[(k < lanes ? k : 0) * s->from.columns];
                        tile[order * largest + e] = scaled(value, s->from.factor[read + e]);
                    }
                }
                product(orders, (Extent){1, l.rows, l.columns, r.rows}, (Factor){l.at, l.columns, 1, l.rows * l.columns},
                        (Stack){tile, r.rows, 0, largest}, (Stack){half, r.rows, 0, largest}, SET);
                product(orders, (Extent){1, l.rows, r.rows, r.columns}, (Factor){half, r.rows, 1, largest},
                        (Stack){(number *)r.at, r.columns, 0, r.rows * r.columns}, (Stack){tile, r.columns, 0, largest}, SET);
                for (long order = 0; order < orders; order++) {
                    scalar *rows = out + order * out_size + s->to.start + row * s->to.columns;
                    for (long e = 0; e < l.rows * r.columns; e++) {
                        if (s->to.factor[written + e] == 0) continue;
                        number value = scaled(tile[order * largest + e], s->to.factor[written + e]);
                        for (long k = 0; k < lanes; k++) rows[s->to.column[written + e] + k * s->to.columns] = value[k];
                    }
                }
                read += l.columns * r.rows, written += l.rows * r.columns;
            }
        }
    free(tile);
    return 0;
}
