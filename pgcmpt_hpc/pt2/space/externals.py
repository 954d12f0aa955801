"""The external nucleons of the amplitudes, from each vacuum's own quasiparticles to the common one-body states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from .amplitudes import Layout, Sheet
from .first_order import Amplitudes
from .monomials import NONE, Creators, crossed

Blocks = dict[tuple[int, int], Array]  # the operators of one species and label; species -1 is the empty place


def blocks_of(operators: Creators) -> Blocks:
    found: Blocks = {(-1, 0): np.array([NONE], dtype=np.int16)}
    for species, numbers in enumerate(operators.sets):
        labels = operators.label(numbers[None])
        found |= {(species, label): numbers[labels == label] for label in np.unique(labels).tolist()}
    return found


def tiles(
    operators: Creators, blocks: Blocks, species: tuple[int, int], label: int
) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The pairs of blocks whose labels add up to this one; for like nucleons, in one order."""
    partners = [(key, (species[1], int(operators.less(label, key[1])))) for key in blocks if key[0] == species[0]]
    return [(x, y) for x, y in partners if y in blocks and (species[0] != species[1] or x <= y)]


@dataclass(frozen=True, eq=False)
class _Places:
    """A sheet's columns as tiles: the column of each entry, with its sign and scale, and back."""

    edges: list[int]
    column: Array
    factor: Array
    entry: Array
    back: Array

    @classmethod
    def of(cls, layout: Layout, sheet: Sheet, pairs: list[Array]) -> "_Places":
        column, sign = layout.columns(sheet, np.concatenate(pairs, axis=1))
        factor, entry = sign * sheet.scale[column], np.zeros(len(sheet.keys), dtype=int)
        entry[column[sign != 0]] = np.flatnonzero(sign)
        back = np.divide(
            1,
            factor[entry],
            out=np.zeros(len(entry)),
            where=(column[entry] == np.arange(len(entry))) & (sign[entry] != 0),
        )
        return cls(
            np.cumsum([0, *(item.shape[1] for item in pairs)]).tolist(), column, factor[:, None], entry, back[:, None]
        )


class _SheetChange:
    def __init__(
        self, layouts: tuple[Layout, Layout], number: int, blocks: list[Blocks], matrices: dict[tuple[int, int], Array]
    ) -> None:
        sheet = layouts[0].sheets[number]
        first, second = ([0] * sheet.pattern[0] + [1] * sheet.pattern[1] + [-1])[:2]
        found = tiles(layouts[0].external, blocks[0], (first, second), sheet.label)
        self.matrices = [(matrices[x], matrices[y]) for x, y in found]
        self.own, self.common = (
            _Places.of(layout, layout.sheets[number], [crossed(side[x][None], side[y][None]) for x, y in found])
            for layout, side in zip(layouts, blocks, strict=True)
        )

    def to_states(self, rows: Array) -> Array:
        """E A E^T for each row, tile by tile."""
        given, count = rows.T[self.own.column] * self.own.factor, len(rows)
        out, a, b = np.empty((self.common.edges[-1], count)), self.own.edges, self.common.edges
        for k, (left, right) in enumerate(self.matrices):
            half = (left[0] @ given[a[k] : a[k + 1]].reshape(left.shape[2], -1)).reshape(left.shape[1], -1, count)
            np.matmul(right[0], half, out=out[b[k] : b[k + 1]].reshape(len(half), -1, count))
        return np.asarray((out[self.common.entry] * self.common.back).T)

    def to_quasiparticles(self, rows: Array) -> Array:
        """E^T A E for rows [1, row, column]. For [2, ...], the second also gets f on each nucleon of the first."""
        order, count = rows.shape[:2]
        given = rows.transpose(2, 0, 1)[self.common.column] * self.common.factor[:, None]
        out, a, b = np.empty((self.own.edges[-1], order, count)), self.own.edges, self.common.edges
        for k, (left, right) in enumerate(self.matrices):
            tile = given[b[k] : b[k + 1]].reshape(left.shape[1], -1)
            half = (left[:order].swapaxes(1, 2) @ tile).reshape(order, left.shape[2], -1, order, count)
            if order == 2:
                half[0, :, :, 1] += half[1, :, :, 0]
            target = out[a[k] : a[k + 1]].reshape(left.shape[2], -1, order, count)
            np.matmul(
                right[0].T,
                half[0].reshape(len(target), -1, order * count),
                out=target.reshape(len(target), -1, order * count),
            )
            if order == 2:
                target[:, :, 1] += right[1].T @ half[0, :, :, 0]
        return np.asarray((out[self.own.entry] * self.own.back[:, None]).transpose(1, 2, 0))


class ExternalBasis:
    """On a rank's own rows, so without any exchange. `orbitals(vacuum)` has E and f E as [2, n, n - a]."""

    def __init__(self, amplitudes: Amplitudes, orbitals: Callable[[int], list[Array]]) -> None:
        space, self.sizes = amplitudes.space, (amplitudes.distribution.local, amplitudes.on_states.local)
        self._parts: list[tuple[_SheetChange | None, int, slice, slice]] = []
        scale = np.zeros(self.sizes[1])
        for q, inside, local in amplitudes.distribution.pieces():
            layouts = space.layout(q), space.state_layout(q)
            blocks, matrices = (
                [blocks_of(layout.external) for layout in layouts],
                {(-1, 0): np.array([[[1.0]], [[0.0]]])},
            )
            given = orbitals(q)
            for key in blocks[0].keys() - {(-1, 0)}:
                own, common = (
                    side[key] - layout.external.sets[key[0]][0] for side, layout in zip(blocks, layouts, strict=True)
                )
                matrices[key] = np.ascontiguousarray(given[key[0]][:, common[:, None], own])
            shift = amplitudes.on_states.offsets[q] - amplitudes.on_states.owned.start
            for number, rows, place in layouts[0].parts(inside):
                sheet, count = layouts[1].sheets[number], rows.stop - rows.start
                there = slice(*(shift + layouts[1].place_of(number, row) for row in (rows.start, rows.stop)))
                change = _SheetChange(layouts, number, blocks, matrices) if any(sheet.pattern) else None
                self._parts.append((change, count, slice(local.start + place.start, local.start + place.stop), there))
                scale[there] = np.tile(sheet.scale, count)
        self._scale = scale

    def to_states(self, amplitudes: Array) -> Array:
        """The coefficients of the excitations in `Amplitudes.on_states`."""
        out = np.zeros(self.sizes[1])
        for change, count, here, there in self._parts:
            rows = amplitudes[here].reshape(count, -1)
            out[there].reshape(count, -1)[:] = change.to_states(rows) if change else rows
        return np.asarray(out * self._scale)

    def to_quasiparticles(self, sums: Array) -> Array:
        """The transpose, for [1 or 2, place]. With two, they are N a and F a, and f acts on the external nucleons."""
        out, scaled = np.zeros((len(sums), self.sizes[0])), sums * self._scale
        for change, count, here, there in self._parts:
            rows = scaled[:, there].reshape(len(sums), count, -1)
            out[:, here] = (change.to_quasiparticles(rows) if change else rows).reshape(len(sums), -1)
        return out
