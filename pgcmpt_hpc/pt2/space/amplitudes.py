"""The amplitudes of one vacuum: which exist, and where they lie.

An excitation is Y Q |Phi>: up to two external nucleons Y, times active quasiparticles Q, with four factors at most.
It keeps the labels of the vacuum. If all vacua are even under time reversal, one amplitude stands for the normalised
sum of an excitation and its image under the simplex.
The amplitudes come in sheets, each a dense matrix [Q, Y], so no table is as long as they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from ...basis.orbits import Space
from ...common.arrays import Array, matches
from ...meanfield.symmetry import Symmetry, wrapped
from ...projection.active import Active
from .monomials import NONE, Creators, crossed, found_in, from_keys, ordered, padded, subsets

Pattern = tuple[int, int]  # the external protons and neutrons
PATTERNS: tuple[Pattern, ...] = ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))


@dataclass(frozen=True)
class Shape:
    """What the amplitudes depend on, for one species. Quasiparticle k has the parity of state k."""

    space: Space
    symmetry: Symmetry
    inside: tuple[int, ...]
    outside: tuple[int, ...]
    inside_m: tuple[int, ...]
    outside_m: tuple[int, ...]
    balanced: bool  # a determinant at good particle number, which has as many holes as particles

    @classmethod
    def of(cls, part: Active, symmetry: Symmetry, balanced: bool) -> "Shape":
        m = wrapped(part.part.big_m, symmetry.period)
        inside, outside, inside_m, outside_m = (
            tuple(x.tolist()) for x in (part.inside, part.outside, m[part.inside], m[part.outside])
        )
        return cls(part.space, symmetry, inside, outside, inside_m, outside_m, balanced)

    @property
    def parity(self) -> bool:
        return self.symmetry.parity

    def labels(self, inside: bool) -> tuple[Array, Array]:
        states, m = (self.inside, self.inside_m) if inside else (self.outside, self.outside_m)
        return np.array(m, dtype=int), self.space.odd[list(states)] * self.parity

    @property
    def on_states(self) -> "Shape":
        """With the external nucleons in all one-body states, which is the same basis for every vacuum."""
        m = tuple(wrapped(self.space.m, self.symmetry.period).tolist()) if self.outside else ()
        return replace(self, outside=tuple(range(len(m))), outside_m=m)


Shapes = tuple[Shape, Shape]


def all_active(shapes: Shapes) -> bool:
    return not any(shape.outside for shape in shapes)


@dataclass(frozen=True, eq=False)
class Sheet:
    pattern: Pattern
    label: int  # of Y
    even: bool  # whether each Q is its own time-reversed image
    rows: Array  # Q, [4, row]
    keys: Array  # of the columns Y, rising
    scale: Array  # [column]: an amplitude times this is the coefficient of its excitation
    start: int

    @property
    def columns(self) -> Array:
        return from_keys(self.keys)[:2]

    @property
    def size(self) -> int:
        return self.rows.shape[1] * len(self.keys)


class Layout:
    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self.symmetry = shapes, shapes[0].symmetry
        self.active, self.external = (
            Creators([(s, *shape.labels(inside)) for s, shape in enumerate(shapes)], self.symmetry)
            for inside in (True, False)
        )
        self.patterns = [pattern for pattern in PATTERNS if all(shapes[s].outside or not pattern[s] for s in (0, 1))]
        self.sheets: list[Sheet] = []
        self.size = 0
        self._rows = {pattern: self._add(pattern) for pattern in self.patterns}

    def products(self, pattern: Pattern) -> Array:
        """Every Q that goes with these external nucleons, as [4, Q]. Without any, only the neutral ones."""
        found, (protons, neutrons) = [np.zeros((4, 0), dtype=np.int16)], self.active.sets
        for ranks in product(range(5), repeat=2):
            even = all((rank + k) % 2 == 0 for rank, k in zip(ranks, pattern, strict=True))
            balanced = all(r == k or not s.balanced for r, k, s in zip(ranks, pattern, self.shapes, strict=True))
            if not (even and balanced and sum(ranks) + sum(pattern) <= 4):
                continue
            if any(pattern):
                found.append(padded(crossed(subsets(protons, ranks[0]), subsets(neutrons, ranks[1]))))
                continue
            like = {4: protons, 0: neutrons}[ranks[0]] if 4 in ranks else None
            left, right = (subsets(like, 2),) * 2 if like is not None else map(subsets, (protons, neutrons), ranks)
            i, k = matches(self.active.label(left), self.active.opposite(right))
            rising = slice(None) if like is None else left[-1, i] < right[0, k]
            found.append(padded(np.vstack([left[:, i[rising]], right[:, k[rising]]])))
        return np.concatenate(found, axis=1)

    def _canonical(self, operators: Creators, products: Array) -> tuple[Array, Array, Array]:
        """The lesser key of a product and its image; its sign; and -1, 0 or 1 if the product is less, equal or more."""
        if not operators.time_even:
            return *ordered(products), np.full(products.shape[1], -1)
        image, image_sign = operators.time_reversed(products)
        (key, sign), (other, other_sign) = ordered(products), ordered(image)
        return np.minimum(key, other), np.where(key <= other, sign, other_sign * image_sign), np.sign(key - other)

    def _add(self, pattern: Pattern) -> tuple[Array, Array, Array]:
        """Its sheets; and the keys of their rows, rising, with the sheet and the first amplitude of each."""
        rows = self.products(pattern)
        keys, _, side = self._canonical(self.active, rows)
        kinds = (2 * self.active.opposite(rows) + (side == 0))[side <= 0]
        rows, keys = rows[:, side <= 0], keys[side <= 0]
        columns = padded(crossed(*map(subsets, self.external.sets, pattern)), 2)
        column_keys, column_side = ordered(columns)[0], self._canonical(self.external, columns)[2]
        labels, (number, start) = self.external.label(columns), np.zeros((2, len(keys)), dtype=np.int64)
        for kind in np.unique(kinds).tolist():
            (label, even), mine = divmod(kind, 2), np.flatnonzero(kinds == kind)
            chosen = np.flatnonzero((labels == label) & ((column_side <= 0) | (not even)))
            scale = np.where((column_side[chosen] == 0) & bool(even), 1, np.sqrt(1 / self.symmetry.copies))
            number[mine], start[mine] = len(self.sheets), self.size + len(chosen) * np.arange(len(mine))
            self.sheets.append(Sheet(pattern, label, bool(even), rows[:, mine], column_keys[chosen], scale, self.size))
            self.size += self.sheets[-1].size
        order = np.argsort(keys)
        return keys[order], number[order], start[order]

    def columns(self, sheet: Sheet, externals: Array) -> tuple[Array, Array]:
        """The column of each Y in a sheet, and its sign; 0 where there is none."""
        key, sign = self._canonical(self.external, externals)[:2] if sheet.even else ordered(externals)
        place, there = found_in(sheet.keys, key)
        return place, sign * there

    def locate(self, pattern: Pattern, externals: Array, actives: Array, which: Array) -> tuple[Array, Array]:
        """The amplitude of each excitation externals[:, k] actives[:, which[k]], and its sign, or 0 for none."""
        place, sign = np.zeros(len(which), dtype=np.int64), np.zeros(len(which), dtype=np.int8)
        keys, numbers, starts = self._rows[pattern]
        key, own_sign, side = self._canonical(self.active, actives)
        row, there = found_in(keys, key)
        if not there.any():
            return place, sign
        kinds = np.where(there, 2 * numbers[row] + (side > 0), -1).astype(np.int16)[which]
        order = np.argsort(kinds, kind="stable")
        for k in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
            if kinds[k[0]] >= 0:
                number, flipped = divmod(int(kinds[k[0]]), 2)
                y, y_sign = self.external.time_reversed(externals[:, k]) if flipped else (externals[:, k], 1)
                column, column_sign = self.columns(self.sheets[number], y)
                place[k], sign[k] = starts[row[which[k]]] + column, own_sign[which[k]] * y_sign * column_sign
        return place * (sign != 0), sign

    @cached_property
    def _numbers(self) -> Array:
        """The quasiparticle of each external and then each active operator. Neutrons count on from the protons."""
        shift = (0, self.shapes[0].space.size)
        sets = [np.add(getattr(self.shapes[s], side), shift[s]) for side in ("outside", "inside") for s in (0, 1)]
        return np.concatenate(sets).astype(np.int16)

    def locate_quasiparticles(self, products: Array) -> tuple[Array, Array]:
        """The same as `locate`, for products of quasiparticles as `quasiparticles` numbers them."""
        back, count = np.full(NONE + 1, NONE, dtype=np.int16), self.external.size
        back[self._numbers] = np.arange(len(self._numbers))
        key, sign = ordered(back[products])
        rising, place = from_keys(key), np.zeros(len(key), dtype=np.int64)
        protons, outside = (rising < len(self.external.sets[0])).sum(axis=0), (rising < count).sum(axis=0)
        found = np.zeros_like(sign)
        for pattern in self.patterns:
            k, rank = np.flatnonzero((protons == pattern[0]) & (outside == sum(pattern))), sum(pattern)
            actives = np.where(rising[rank:, k] == NONE, NONE, rising[rank:, k] - count).astype(np.int16)
            place[k], found[k] = self.locate(pattern, padded(rising[:rank, k], 2), actives, np.arange(len(k)))
        return place, sign * found

    def parts(self, inside: slice) -> Iterator[tuple[int, slice, slice]]:
        """For a range of whole rows: each sheet's number, its rows in the range, and where they lie in the range."""
        for number, sheet in enumerate(self.sheets):
            low, high, width = (
                max(inside.start, sheet.start),
                min(inside.stop, sheet.start + sheet.size),
                len(sheet.keys),
            )
            if low < high:
                rows = slice((low - sheet.start) // width, (high - sheet.start) // width)
                yield number, rows, slice(low - inside.start, high - inside.start)

    def quasiparticles(self, inside: slice) -> Array:
        """The excitations of a range of whole rows, as [4, amplitude]. Neutrons count on from the protons."""
        found, table = [np.zeros((4, 0), dtype=np.int16)], np.full((2, NONE + 1), NONE, dtype=np.int16)
        table[0, : self.external.size], table[1, : self.active.size] = np.split(self._numbers, [self.external.size])
        for number, rows, _ in self.parts(inside):
            sheet, rank = self.sheets[number], sum(self.sheets[number].pattern)
            both = crossed(table[1, sheet.rows[: 4 - rank, rows]], table[0, sheet.columns[:rank]])
            found.append(np.roll(both, rank, axis=0))
        return np.concatenate(found, axis=1)

    def scale(self, inside: slice) -> Array:
        parts = [np.tile(self.sheets[number].scale, rows.stop - rows.start) for number, rows, _ in self.parts(inside)]
        return np.concatenate([np.zeros(0), *parts])

    def total(self, values: list[Array], inside: slice) -> Array:
        """For each amplitude, the sum over its quasiparticles of a value given for all of each species."""
        table = np.concatenate(values)
        return np.asarray(np.pad(table, (0, NONE + 1 - len(table)))[self.quasiparticles(inside)].sum(axis=0))

    def row_start(self, place: int) -> tuple[int, int]:
        """The sheet and the row that hold an amplitude."""
        number = next(k for k, sheet in enumerate(self.sheets) if place < sheet.start + sheet.size)
        return number, (place - self.sheets[number].start) // len(self.sheets[number].keys)

    def place_of(self, number: int, row: int) -> int:
        return self.sheets[number].start + row * len(self.sheets[number].keys)


@lru_cache(maxsize=64)
def layout_of(shapes: Shapes) -> Layout:
    return Layout(shapes)
