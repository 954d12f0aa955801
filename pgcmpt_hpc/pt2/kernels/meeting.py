"""The small indices between two vacua, and the products of them that each side's amplitudes give."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.arrays import Array
from ..space.amplitudes import Layout, Pattern, Shapes, all_active
from ..space.monomials import NONE, Operators, SortedKeys, crossed, matches, ordered, padded, subsets
from .pairs import Modes
from .strips import Line, line_products
from .unfolding import Classes, Folding, Unfolding


@dataclass(frozen=True, eq=False)
class _Rows:
    products: Array  # [3, row], in the order of `StripAmplitudes.contract`
    share: Array  # 1/2 where there are two external nucleons, since either may be the first


def excitations(layout: Layout, externals: bool) -> Iterator[tuple[Pattern, Array, Array, Array]]:
    """All without an external nucleon, and then if wanted the others, as `Wanted.add` takes them."""
    for pattern in layout.patterns if externals else layout.patterns[:1]:
        actives, outer = layout.products(pattern), crossed(*map(subsets, layout.external.sets, pattern))
        q, y = matches(layout.active.opposite(actives), layout.external.label(padded(outer, 2)))
        yield pattern, outer[:, y], actives, q


class Side:
    """The bra or the ket. `other` has the active orbits on which its external nucleons act.

    If those are the whole space, moving the nucleons onto them would save nothing and lose their K. The side is then
    `whole`: its primed indices are the one-body states, and it has no strips.
    """

    def __init__(self, layout: Layout, other: Shapes, classes: list[Classes]) -> None:
        self.layout, self.classes, sets = layout, classes, []
        self.whole = all_active(other)
        for s, own in enumerate(layout.shapes):
            m, odd = own.labels(False) if self.whole or not own.outside else other[s].labels(True)
            sets += [(s, *own.labels(True)), (s, m, odd)]
        self.operators = ops = Operators(sets, layout.symmetry)
        self._small = np.full(NONE + 1, NONE, dtype=np.int16)
        self._small[: layout.active.size] = np.concatenate(ops.sets[::2])
        numbers = [np.flatnonzero(ops.species == s) for s in (0, 1)]
        outer = [s for s, own in enumerate(layout.shapes) if own.outside and not self.whole]
        self.modes = [
            Modes(ops, s, classes[s].of(ops.odd[k], ops.set[k] % 2), not outer) for s, k in enumerate(numbers)
        ]
        self.lines = [(s, odd) for s in outer for odd in range(1 + layout.symmetry.parity)]
        self.rows = {line: self._rows(line) for line in self.lines}
        self._closing: dict[tuple[Line, bool], sparse.csr_matrix] = {}

    def primed(self, line: Line) -> Array:
        members = self.operators.sets[2 * line[0] + 1]
        return np.asarray(members[self.operators.odd[members] == line[1]])

    def _rows(self, line: Line) -> _Rows:
        alone, others = line_products(self.layout, line)
        parts = [self._small[alone], *(crossed(self.primed(k)[None], self._small[q]) for k, q in others.items())]
        products = np.concatenate(parts, axis=1)
        return _Rows(products, np.where(np.arange(products.shape[1]) < alone.shape[1], 1, 0.5))

    def _closed(self, line: Line) -> Array:
        """The products with the first nucleon on an active orbit too, over (row, orbit)."""
        return np.roll(crossed(self.rows[line].products, self.primed(line)[None]), 1, axis=0)

    @cached_property
    def taken(self) -> tuple[Array, Array]:
        """The keys and the signs of the `excitations` that are small products as they are."""
        primed = np.concatenate(self.operators.sets[1::2])
        found = [
            ordered(padded(np.vstack([primed[outer], self._small[actives[: 4 - len(outer), q]]])))
            for _, outer, actives, q in excitations(self.layout, self.whole)
        ]
        return np.concatenate([key for key, _ in found]), np.concatenate([sign for _, sign in found])

    @cached_property
    def keys(self) -> Array:
        """Of the products with no external nucleon left: first those that are `taken`, then the others."""
        found = [ordered(self._closed(line)) for line in self.lines]
        primed = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(key[sign != 0] for key, sign in found)]))
        return np.concatenate([self.taken[0], primed])

    def closing(self, line: Line, imaginary: bool = False) -> sparse.csr_matrix:
        """[(row, orbit), key]. Where the strips hold half of the states, time reversal gives the rest."""
        key = line, imaginary and self.operators.time_even
        if key not in self._closing:
            products, share = self._closed(line), np.repeat(self.rows[line].share, len(self.primed(line)))
            self._closing[key] = _scaled(self._sorted.incidence(products), share)
            if self.operators.time_even:
                images, sign = self.operators.time_reversed(products)
                self._closing[key] += _scaled(self._sorted.incidence(images), share * sign * (1 - 2 * imaginary))
        return self._closing[key]

    @cached_property
    def _sorted(self) -> SortedKeys:
        return SortedKeys(self.keys)

    def line_keys(self, line: Line) -> Array:
        return ordered(self.rows[line].products)[0]

    def to_keys(self, line: Line, time_reversed: bool = False) -> sparse.csr_matrix:
        """[row, key] of the rows themselves, or of their time-reversed images."""
        products = self.rows[line].products
        images, sign = (
            self.operators.time_reversed(products) if time_reversed else (products, np.ones(products.shape[1]))
        )
        return _scaled(SortedKeys(self.line_keys(line)).incidence(images), sign)


def _scaled(matrix: sparse.csr_matrix, rows: Array) -> sparse.csr_matrix:
    matrix.data *= np.repeat(rows, np.diff(matrix.indptr))
    return matrix


@dataclass(frozen=True, eq=False)
class Passage:
    """For a nucleon that goes straight from the ket to the bra. The maps are between rows and entries."""

    ket: Unfolding
    bra: Folding
    time_reversal: sparse.csr_matrix | None
    unfold: sparse.csr_matrix
    fold: sparse.csr_matrix


class Meeting:
    def __init__(self, bra: Layout, ket: Layout, classes: tuple[Classes, ...]) -> None:
        self.bra, self.ket = Side(bra, ket.shapes, list(classes)), Side(ket, bra.shapes, list(classes))
        self.unfolding = Unfolding(self.ket.modes, self.ket.classes, self.ket.keys, None)
        self.folding = Folding(self.bra.modes, self.bra.classes, self.bra.keys, None)
        self._passages: dict[Line, Passage] = {}

    def passage(self, line: Line) -> Passage | None:
        if not all(line in side.lines and side.rows[line].products.size for side in (self.bra, self.ket)):
            return None
        if line not in self._passages:
            ket = Unfolding(self.ket.modes, self.ket.classes, self.ket.line_keys(line), line[0])
            bra = Folding(self.bra.modes, self.bra.classes, self.bra.line_keys(line), line[0])
            signs, copies = self.ket.to_keys(line), self.ket.layout.symmetry.copies
            time_reversal = (signs @ self.ket.to_keys(line, time_reversed=True).T).tocsr() if copies > 1 else None
            self._passages[line] = Passage(
                ket, bra, time_reversal, ket.matrix @ signs, (copies * self.bra.to_keys(line) @ bra.matrix).tocsr()
            )
        return self._passages[line]
