"""Wick's theorem on the active indices, for N and F at one rotation.

For one species and one point the norm kernel, divided by the overlap, maps (t0, t2, t4) to

    s2 = t2 + t4.B             s0 = t0 + B.t2 + B.t4.B / 2             u = C s2 C^T
    out0 = s0                  out2 = u + z s0                         out4 = W t4 W^T + z ^ (u + z s0 / 2)

and (t1, t3), which go with one spectator, to

    u = C (t1 + t3.B)          out1 = u                                out3 = C t3 W^T + z ^ u.

The protons' kernel, summed over their gauge angle, multiplies the neutrons'. `carry` does the costly terms, with C on
every index of a matrix; `couple` does all in which three or four like indices meet fewer.
Arrays are [value or slope, entry, payload], where the payload is the spectator, if any. A ket without external
nucleons has no slope, and nothing has one where only N is wanted. They are complex if the rotation is.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...projection.dual import Dual
from .pairs import IndexList
from .species import SpeciesKernel, add_product, factors, on_pairs, planes_of
from .unfolding import Block, Folding, Matrix, Name, Unfolding, span, within

_LARGEST = 2**22  # elements of W built at once, where one K allows it
Entries = Array | list[Array]


def _times(rows: Array, ket: Matrix, values: Array) -> Array:
    """rows @ T, for rows over the span of Q, as [row, span of P x payload]."""
    width, (all_rows, all_columns) = values.shape[1], (ket.rows, ket.columns)
    out, done = np.empty((len(rows), (all_columns.stop - all_columns.start) * width), np.result_type(rows, values)), 0
    for block in ket.blocks:
        place = within(block.columns, all_columns, width)
        out[:, done : place.start], done = 0, place.stop
        np.matmul(rows[:, within(block.rows, all_rows)], block.of(values), out=out[:, place])
    return out


def _from_left(matrix: Array, half: Array, width: int) -> Array:
    """matrix[P', plane, P] half[Q', plane, P x payload], as [Q', P' x payload]."""
    matrix = matrix.reshape(len(matrix), -1)
    if width == 1:
        return np.asarray(half.reshape(-1, matrix.shape[1]) @ matrix.T)
    found = matrix @ half.reshape(-1, matrix.shape[1], width)
    return np.asarray(found.reshape(len(found), -1))


def _runs(
    ket: Unfolding, bra: Folding, names: list[Name], planes: int
) -> Iterator[tuple[Name, list[Block], slice, slice]]:
    """The blocks that are done at once, and the rows of W that are built for their Q and their P.

    Runs of K are the same for all matrices, which share those rows.
    """
    if not bra.by_k:
        yield from ((name, [b], b.rows, b.columns) for name in names for b in bra.matrices[name].blocks)
        return
    sizes: dict[int, int] = {}
    for name in names:
        for block in bra.matrices[name].blocks:
            sizes[block.k] = max(
                sizes.get(block.k, 0), (block.rows.stop - block.rows.start) * len(ket.matrices[name].pairs)
            )
    run = dict(zip(sorted(sizes), np.cumsum([sizes[k] for k in sorted(sizes)]) * planes // _LARGEST, strict=True))
    for number in sorted(set(run.values())):
        found = [(bra.matrices[name], [b for b in bra.matrices[name].blocks if run[b.k] == number]) for name in names]
        used: dict[IndexList, list[slice]] = {}
        for matrix, blocks in found:
            used.setdefault(matrix.pairs, []).extend(block.rows for block in blocks)
            used.setdefault(matrix.left, []).extend(block.columns for block in blocks)
        yield from ((m.name, blocks, span(used[m.pairs]), span(used[m.left])) for m, blocks in found if blocks)


def carry(
    ket: Unfolding,
    bra: Folding,
    given: Entries,
    out: Array,
    both: list[SpeciesKernel],
    weight: complex,
    s: int,
    like: bool,
) -> None:
    """W T W^T of one species, times the other's norm; or Kn X Kp^T. `s` is the species of P."""
    width = out.shape[2]
    names = [name for name in bra.matrices if name[:2] == (s, like) and name in ket.matrices]
    factor = (both[1 - s].norm if like else Dual.constant(np.ones((), out.dtype))) * weight

    @lru_cache(maxsize=4)
    def kernel(species: int, mine: IndexList, theirs: IndexList, *edges: int) -> Dual:
        return both[species].matrix(like, mine, theirs, slice(*edges[:2]), slice(*edges[2:]))

    for name, blocks, built, columns in _runs(ket, bra, names, len(both[s].signs) if like else 1):
        target, source, symmetric = bra.matrices[name], ket.matrices[name], bra.symmetric(name)
        first, second = (
            kernel(mine.indices.species, mine, theirs, own.start, own.stop, other.start, other.stop)
            for mine, theirs, own, other in (
                (target.pairs, source.pairs, built, source.rows),
                (target.left, source.left, columns, source.columns),
            )
        )
        rows = span([block.rows for block in blocks])
        first = first[within(rows, built)]
        value, slope = (matrix.reshape(-1, matrix.shape[2]) for matrix in (first.value, first.slope))
        halves = [_times(value, source, values).reshape(*first.value.shape[:2], -1) for values in given]
        if len(out) > 1 and not symmetric:
            halves[1:] = [sum(halves[1:], _times(slope, source, given[0]).reshape(halves[0].shape))]
        for plane, half in product(np.flatnonzero(both[s].signs < 0) if like else (), halves):
            half[:, plane] *= -1
        for block in blocks:
            own, left = [half[within(block.rows, rows)] for half in halves], second[within(block.columns, columns)]
            norm = _from_left(left.value, own[0], width)
            block.of(out[0])[:] += factor.value * norm
            if len(out) == 1:
                continue
            # Folding adds the transpose of a symmetric matrix, which is the term with the derivative on the other side.
            fock = _from_left(left.slope, own[0], width) * (1 + symmetric)
            for half in own[1:]:
                fock += _from_left(left.value, half, width)
            block.of(out[1])[:] += factor.value * fock + factor.slope * norm


def _contract(vectors: Dual, ket: Matrix, given: Entries) -> Dual:
    """Vectors [point, Q] times T, as [point, P, payload] over the whole list P."""
    stack, width = np.concatenate([vectors.value, vectors.slope])[:, ket.rows], given[0].shape[1]
    split = np.iscomplexobj(stack) and not np.iscomplexobj(given[0])
    products = [
        _times(planes_of(rows) if split else rows, ket, values)
        for rows, values in zip((stack, stack[: len(stack) // 2]), given, strict=False)
    ]
    if split:
        products = [part[: len(part) // 2] + 1j * part[len(part) // 2 :] for part in products]
    out = np.zeros((2, len(vectors.value), len(ket.left), width), dtype=stack.dtype)
    out[:, :, ket.columns] = products[0].reshape(2, len(vectors.value), -1, width)
    for part in products[1:]:
        out[1, :, ket.columns] += part.reshape(len(part), -1, width)
    return Dual(*out)


def _contract_left(vector: Dual, ket: Matrix, given: Entries) -> Dual:
    """T times a vector [P], as [Q]."""
    out = np.zeros((2, len(ket.pairs)), vector.value.dtype)
    for block in ket.blocks:
        out[:, block.rows] += np.array([vector.value, vector.slope])[:, block.columns] @ block.of(given[0]).T
        for values in given[1:]:
            out[1, block.rows] += block.of(values) @ vector.value[block.columns]
    return Dual(*out)


def _add_outer(bra: Matrix, out: Array, x: Dual, y: Dual) -> None:
    """Add the sum over the first axis of x[Q] y[P, payload], or to a real array its real part."""
    for target, (left, right) in zip(out, factors(x, y, not np.iscomplexobj(out)), strict=False):
        for block in bra.blocks:
            add_product(block.of(target), left[:, block.rows].T, right[:, block.columns].reshape(len(right), -1))


def _named(matrices: dict[Name, Matrix], species: int, like: bool) -> list[Matrix]:
    return [matrix for name, matrix in matrices.items() if name[:2] == (species, like) and matrix.neutral]


def couple_singles(
    ket: Unfolding, bra: Folding, given: Entries, out: Array, both: list[SpeciesKernel], weight: complex, s: int
) -> None:
    """For species s with one spectator."""
    own, other = both[s], both[1 - s]
    if not own.c.value.size:
        return
    inner, low = (
        Dual.constant(np.zeros((count, own.c.value.shape[2], out.shape[2]), dtype=kind))
        for count, kind in ((len(own.phase), own.b.value.dtype), (1, out.dtype))
    )
    for like, total in ((True, inner), (False, low)):
        for matrix in _named(ket.matrices, s, like):
            closing = (
                on_pairs(matrix.pairs, own.b)
                if like
                else on_pairs(matrix.pairs, other.summed(other.b), other.norm)[None]
            )
            found = _contract(closing, matrix, given)
            total.value[:, matrix.left.a] += found.value
            total.slope[:, matrix.left.a] += found.slope
    moved = own.c @ inner
    lowered = own.summed(moved, 1)[None] * weight
    for matrix in _named(bra.matrices, s, False):
        _add_outer(
            matrix, out, on_pairs(matrix.pairs, other.summed(other.z), other.norm)[None], lowered[:, matrix.left.a]
        )
    partner, weighted = own.c @ low + other.norm * moved, own.z * (own.weight * own.phase * weight)[:, None, None]
    for matrix in _named(bra.opened, s, True):
        _add_outer(matrix, out, weighted.map(matrix.pairs.gather), partner[:, matrix.left.a])


def _dot(x: Dual, y: Dual) -> Dual:
    """The sum over pairs k < l, for each point."""
    return (x * y).sum(-1).sum(-1) * 0.5


def couple_pairs(
    ket: Unfolding, bra: Folding, given: Entries, out: Array, both: list[SpeciesKernel], weight: complex
) -> None:
    """Where there is no spectator. The first pn matrix holds the vacuum; its P are protons."""
    source, target = ket.matrices[0, False, 0, 0], bra.matrices[0, False, 0, 0]
    kets, bras, moved, closed = (source.left, source.pairs), (target.left, target.pairs), [], []
    for s, species in enumerate(both):
        inner = Dual.constant(np.zeros_like(species.b.value))
        for matrix in _named(ket.matrices, s, True):
            inner = inner + _contract(species.b.map(matrix.pairs.gather), matrix, given)[..., 0].map(
                matrix.left.scatter
            )
        moved.append(species.c @ inner @ species.c.T)
        closed.append(_dot(species.b, inner) * 0.5)
    fully = [(species.weight * value).sum(0).real_if(species.real) for species, value in zip(both, closed, strict=True)]
    lowered = [
        on_pairs(bras[s], x.summed(moved[s] + x.z * closed[s][:, None, None]), fully[s]) for s, x in enumerate(both)
    ]
    opened = [on_pairs(bras[s], x.summed(x.z), x.norm) for s, x in enumerate(both)]
    _add_outer(
        target, out, Dual.join(np.array, [opened[1], lowered[1]]) * weight, Dual.join(np.array, [lowered[0], opened[0]])
    )
    for s, species in enumerate(both):
        other = both[1 - s]
        closing = on_pairs(kets[1 - s], other.summed(other.b), other.norm)
        low = _contract_left(closing, source, given) if s else _contract(closing[None], source, given)[0, :, 0]
        two = low.map(kets[s].scatter)
        zero = _dot(species.b, two) + other.norm * closed[s] + (low[kets[s].vacuum] + fully[1 - s])
        partner = species.c @ two @ species.c.T + other.norm * moved[s] + species.z * (zero * 0.5)[:, None, None]
        weighted = species.z * (species.weight * weight)[:, None, None]
        for matrix in _named(bra.opened, s, True):
            _add_outer(matrix, out, weighted.map(matrix.pairs.gather), partner.map(matrix.left.gather))
