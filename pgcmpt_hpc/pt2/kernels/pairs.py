"""Lists of pairs of one species, and the contraction on them: W[ab, cd] = C[a, c] C[b, d] - C[a, d] C[b, c].

Each row of W is a matrix product with a short inner axis, followed by one gather.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..space.monomials import NONE, Creators

_CACHE = 2**16  # doubles in the scratch array, which should stay in the processor's cache


@dataclass(frozen=True, eq=False)
class SpeciesIndices:
    """The active indices of one species on one side: its own quasiparticles k, and then the primed ones i'.

    Primed indices have no K, unless they are the one-body states themselves. `classes` numbers the blocks of C, which
    joins only indices of one class.
    """

    operators: Creators
    species: int
    classes: Array
    keep_k: bool

    @cached_property
    def numbers(self) -> Array:
        return np.flatnonzero(self.operators.species == self.species).astype(np.int16)

    @cached_property
    def primed(self) -> Array:
        return np.asarray(self.operators.set[self.numbers] % 2)


class Group(NamedTuple):
    """The entries of an `IndexList` with one K, one count of primed indices, and one count of indices."""

    place: slice
    k: int
    primes: int
    rank: int


class IndexList:
    """Single indices of one class, or pairs of some types, and perhaps the empty pair. A type is two classes.

    They are sorted into groups: by K if `by_k`, and then by their primes. Pairs with a count in `idle` are left out.
    """

    def __init__(
        self,
        indices: SpeciesIndices,
        types: list[tuple[int, ...]],
        vacuum: bool,
        by_k: bool,
        idle: Collection[int] = (),
    ) -> None:
        self.indices, self.types, self.single = indices, types, len(types[0]) == 1
        self.sets = [[np.flatnonzero(indices.classes == c) for c in classes] for classes in types]
        table = [np.array([[-1], [-1], [len(types)], [0]])] if vacuum else []
        for kind, (classes, sets) in enumerate(zip(types, self.sets, strict=True)):
            wanted = np.ones((len(sets[0]), 1 if self.single else len(sets[1])), dtype=bool)
            i, j = np.nonzero(np.triu(wanted, 1) if classes[1:] == classes[:1] else wanted)
            b = np.full(len(i), -1) if self.single else sets[1][j]
            table.append(np.array([sets[0][i], b, np.full(len(i), kind), i * (wanted.shape[1] + 1) + j]))
        found = np.concatenate(table, axis=1)
        products = np.append(indices.numbers, np.int16(NONE))[found[:2]]
        primes, rank = np.append(indices.primed, 0)[found[:2]].sum(axis=0), (found[:2] >= 0).sum(axis=0)
        k = indices.operators.k(products) * by_k
        order = np.lexsort((found[2], -rank, primes, k))
        order = order[~(np.isin(primes, list(idle)) & (rank == 2))[order]]
        self.a, self.b, self.kind, self._flat = found[:, order]
        self.products = products[:, order][: 2 - self.single]
        self.primes = primes[order]
        marks = np.array([k, primes, rank])[:, order]
        edges = [0, *(np.flatnonzero(np.diff(marks).any(axis=0)) + 1).tolist(), len(order)] if len(order) else []
        self.groups = [Group(slice(low, high), *marks[:, low].tolist()) for low, high in pairwise(edges)]
        self.vacuum = int(np.argmin(self.a)) if vacuum else None

    def __len__(self) -> int:
        return len(self.a)

    @cached_property
    def columns(self) -> list[Array]:
        """For each type, where the pairs lie in a first x (second + 1) matrix, whose last column is zero."""
        return [np.where(self.kind == kind, self._flat, len(sets[1])) for kind, sets in enumerate(self.sets)]

    def gather(self, matrices: Array, vacuum: Array | float = 0.0) -> Array:
        """Antisymmetric matrices [..., a, b] as vectors on a list of pairs."""
        if not matrices.shape[-1]:
            return (
                np.zeros((*matrices.shape[:-2], len(self)), matrices.dtype)
                + np.asarray(vacuum, matrices.dtype)[..., None]
            )
        vectors = matrices[..., self.a, self.b]
        if self.vacuum is not None:
            vectors[..., self.vacuum] = vacuum
        return vectors

    def scatter(self, vectors: Array) -> Array:
        """The inverse of `gather`, without the empty pair."""
        size = len(self.indices.numbers)
        matrices = np.zeros((*vectors.shape[:-1], size + 1, size + 1), dtype=vectors.dtype)
        matrices[..., self.a, self.b] = vectors
        return np.asarray((matrices - matrices.swapaxes(-1, -2))[..., :size, :size])


def wedge(left: Array, right: Array, bra: IndexList, ket: IndexList, rows: slice, columns: slice) -> Array:
    """out[ab, plane, cd] = sum over t of left[plane, t, a, c] right[plane, t, b, d] - (a <-> b).

    ab runs over `rows` of the bra's list and cd over `columns` of the ket's. The empty pair gets zero.
    """
    planes, terms, size = left.shape[:3]
    out = np.empty((rows.stop - rows.start, planes, columns.stop - columns.start), dtype=left.dtype)
    kinds = bra.kind[rows]
    edges = [0, *(np.flatnonzero(np.diff(kinds)) + 1).tolist(), len(kinds)]
    prepared: dict[int, tuple[Array, Array]] = {}
    for start, stop in pairwise(edges) if len(kinds) else ():
        kind = int(kinds[start])
        if kind == len(ket.types) or not len(ket.sets[kind][0]):
            out[start:stop] = 0
            continue
        if kind not in prepared:
            one, two = ket.sets[kind]
            second = np.zeros((planes, 2 * size, terms, len(two) + 1), dtype=left.dtype)
            second[:, :size, :, :-1] = right[..., two].swapaxes(1, 2)
            second[:, size:] = -second[:, :size]
            prepared[kind] = np.ascontiguousarray(left[..., one].swapaxes(1, 2)), second
        first, second = prepared[kind]
        step = max(_CACHE // (planes * first.shape[-1] * second.shape[-1]), 1)
        a, b = bra.a[rows][start:stop, None], bra.b[rows][start:stop, None]
        # Where the two classes of the type differ, the swapped term vanishes.
        one, two = (np.hstack([a, b]), np.hstack([b, a + size])) if len(set(ket.types[kind])) == 1 else (a, b)
        for low in range(0, stop - start, step):
            x, y = first.take(one[low : low + step], axis=1), second.take(two[low : low + step], axis=1)
            count = x.shape[1]
            x, y = x.reshape(planes, count, -1, x.shape[-1]), y.reshape(planes, count, -1, y.shape[-1])
            scratch = np.empty((count, planes, x.shape[-1], y.shape[-1]), dtype=left.dtype)
            np.matmul(x.transpose(1, 0, 3, 2), y.swapaxes(0, 1), out=scratch)
            target = out[start + low : start + low + count]
            scratch.reshape(count, planes, -1).take(ket.columns[kind][columns], axis=2, out=target, mode="clip")
    return out
