"""N and F - e0 N as dense PETSc matrices between the kept amplitudes. Q acts outside them."""

from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from .elements import block
from .projected import ProjectedSpace

BLOCK = 2**23  # entries that a rank computes at once, about
_Piece = tuple[int, int, Array]  # a first row, a first column, and entries [matrix, row, column]


def _own_blocks(counts: list[int], rank: int, ranks: int) -> list[tuple[int, int, Array]]:
    """(bra, ket, rows) with bra <= ket. Their rows are laid end to end, and each rank gets as many entries.

    The largest come first, since the ranks wait for each other after every block.
    """
    pairs = [(p, q) for p, q in combinations_with_replacement(range(len(counts)), 2) if counts[q]]
    total, start, found = sum(counts[p] * counts[q] for p, q in pairs), 0, []
    for p, q in pairs:
        rows = np.flatnonzero((start + np.arange(counts[p]) * counts[q]) * ranks // total == rank)
        start += counts[p] * counts[q]
        if len(rows):
            found += [(p, q, part) for part in np.array_split(rows, min(len(rows), len(rows) * counts[q] // BLOCK + 1))]
    return sorted(found, key=lambda item: -len(item[2]) * counts[item[1]])


class Assembled:
    """The kernels of Eq. (60) as stored matrices [pI, qJ]. `e0` need only be near E0: `apply` adds e0 N back.

    Rotation links every amplitude to every other, so no entry vanishes.
    """

    def __init__(self, projected: ProjectedSpace, e0: float, kept: Array) -> None:
        self.e0, self.kept, team = e0, kept, projected.team
        parts = team.gather(kept)
        offsets = projected.basis.amplitudes.distribution.offsets
        self._chosen = [np.flatnonzero(part) for part in np.split(np.concatenate(parts), offsets[1:-1])]
        cuts = np.cumsum([0, *(part.sum() for part in parts)]).tolist()
        self.owned = slice(cuts[team.rank], cuts[team.rank + 1])
        sizes = (self.owned.stop - self.owned.start, cuts[-1])
        with team.together():
            self._entries = np.empty((2, *sizes[::-1])).swapaxes(1, 2)  # by columns, as PETSc has them
        blocks = _own_blocks(list(map(len, self._chosen)), team.rank, team.size)
        for turn in range(max(team.gather(len(blocks)))):
            with team.together():
                pieces = self._pieces(projected, *blocks[turn]) if turn < len(blocks) else []
                parcels = [
                    [(max(i - low, 0), j, part[:, max(low - i, 0) : max(high - i, 0)]) for i, j, part in pieces]
                    for low, high in pairwise(cuts)
                ]
            for parcel in team.to_each(parcels):
                for i, j, part in parcel:
                    self._entries[:, i : i + part.shape[1], j : j + part.shape[2]] = part
        self.matrices: list[Any] = [
            PETSc.Mat().createDense((sizes, sizes), array=entries, comm=team.comm) for entries in self._entries
        ]
        for matrix in self.matrices:
            matrix.assemble()
        self._given, self._result = self.matrices[0].createVecs()

    def _pieces(self, projected: ProjectedSpace, bra: int, ket: int, rows: Array) -> list[_Piece]:
        """A block, and its transpose."""
        space, layout, chosen = projected.space, projected.space.layout, self._chosen
        place = tuple(q - space.origin.index(space.origin[q]) for q in (bra, ket))
        terms = zip(projected.angles(bra, ket).turns, projected.weights(bra, ket), strict=True)
        angles = ((weights[place], projected.contractions(bra, ket, turn, whole=True)) for turn, weights in terms)
        found = block(layout(bra), layout(ket), chosen[bra][rows], chosen[ket], angles)
        entries = np.array([found.value, found.slope - self.e0 * found.value])
        i, j = sum(map(len, chosen[:bra])) + int(rows[0]), sum(map(len, chosen[:ket]))
        return [(i, j, entries)] + ([(j, i, entries.swapaxes(1, 2))] if bra != ket else [])

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        """N a and F a = (F - e0 N) a + e0 N a, on the local part of the vector."""
        self._given.array[:], results = amplitudes[self.kept], np.zeros((2, len(amplitudes)))
        for matrix, result in zip(self.matrices, results, strict=True):
            matrix.mult(self._given, self._result)
            result[self.kept] = self._result.array_r
        return results[0], results[1] + self.e0 * results[0]

    def rows(self, energy: float) -> Array:
        """This rank's rows of F - energy x N."""
        out = np.multiply(self._entries[0], self.e0 - energy, order="C")
        out += self._entries[1]
        return out

    def close(self) -> None:
        for item in (*self.matrices, self._given, self._result):
            item.destroy()
        del self._entries
