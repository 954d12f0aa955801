"""The external nucleons of the amplitudes, from each vacuum's own quasiparticles to the common one-body states."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...compiled import library
from ...compiled.structures import Structure, fields
from ...pgcm.lanes import DOUBLE, lane_count
from .amplitudes import Layout, Sheet
from .first_order import Amplitudes
from .monomials import NONE, Creators, crossed

Key = tuple[int, int]  # a species and a label; species -1 is the empty place
Blocks = dict[Key, Array]  # the operators of each


def blocks_of(operators: Creators) -> Blocks:
    found: Blocks = {(-1, 0): np.array([NONE], dtype=np.int16)}
    for species, numbers in enumerate(operators.sets):
        labels = operators.label(numbers[None])
        found |= {(species, label): numbers[labels == label] for label in np.unique(labels).tolist()}
    return found


def tiles(operators: Creators, blocks: Blocks, species: tuple[int, int], label: int) -> list[tuple[Key, Key]]:
    """The pairs of blocks whose labels add up to this one; for like nucleons, in one order."""
    partners = [(key, (species[1], int(operators.less(label, key[1])))) for key in blocks if key[0] == species[0]]
    return [(x, y) for x, y in partners if y in blocks and (species[0] != species[1] or x <= y)]


class _Matrix(Structure):
    _fields_ = fields("rows columns", "at")


class _Tile(Structure):
    _fields_ = (("left", _Matrix), ("right", _Matrix))


class _Side(Structure):
    _fields_ = fields("start columns", "column factor")


class _Sheet(Structure):
    _fields_ = (*fields("rows tiles", "tile"), ("source", _Side), ("target", _Side))


@dataclass(frozen=True, eq=False)
class _Entries:
    """Of a sheet's tiles, end to end: the `column` of each, and its `sign`. One entry of each column is `chosen`."""

    sheet: Sheet
    column: Array
    sign: Array
    chosen: Array

    @classmethod
    def of(cls, layout: Layout, number: int, blocks: Blocks, keys: list[tuple[Key, Key]]) -> "_Entries":
        sheet, pairs = layout.sheets[number], [crossed(blocks[x][None], blocks[y][None]) for x, y in keys]
        column, sign = layout.columns(sheet, np.concatenate(pairs, axis=1))
        entry = np.full(len(sheet.keys), -1)
        entry[column[sign != 0]] = np.flatnonzero(sign)
        return cls(sheet, column.astype(int), sign, entry[column] == np.arange(len(column)))

    def side(self, start: int, power: int, written: bool) -> _Side:
        """With this power of each column's `scale`."""
        factor = self.sign * self.sheet.scale[self.column] ** power
        return _Side.of(start, len(self.sheet.keys), self.column, factor * self.chosen if written else factor)


class _Change:
    """One direction of the change of basis, for compiled/externals.c."""

    def __init__(self, size: int) -> None:
        self._size, self._largest = size, 0
        self._sheets: list[_Sheet] = []
        self._kept: list[object] = []

    def add(self, rows: int, matrices: list[tuple[_Matrix, _Matrix]], source: _Side, target: _Side) -> None:
        own = (_Tile * len(matrices))(*(_Tile(left, right) for left, right in matrices))
        self._kept += [own, matrices]
        self._sheets.append(_Sheet.of(rows, len(own), ctypes.addressof(own), source, target))
        self._largest = max(self._largest, *(max(x.rows, x.columns) * max(y.rows, y.columns) for x, y in matrices))

    def apply(self, given: Array) -> Array:
        """From [order, place] to the same."""
        sheets, out = (_Sheet * len(self._sheets))(*self._sheets), np.zeros((len(given), self._size))
        ends = np.ascontiguousarray(given, float), given.shape[1], out, self._size
        library.call("change_sheets", ctypes.addressof(sheets), len(sheets), self._largest, len(given), *ends)
        return out


def _on_lanes(matrices: Array) -> _Matrix:
    return _Matrix.of(*matrices.shape[1:], np.repeat(matrices[..., None], lane_count(DOUBLE), axis=3))


class ExternalBasis:
    """On a rank's own rows, so without any exchange. `orbitals(vacuum)` has E and f E as [2, n, n - a].

    A tile A[y, y2] of a row goes to the states as E A E^T, and comes back as E^T A E.
    """

    def __init__(self, amplitudes: Amplitudes, orbitals: Callable[[int], list[Array]]) -> None:
        space = amplitudes.space
        self._forth, self._back = _Change(amplitudes.on_states.local), _Change(amplitudes.distribution.local)
        for q, inside, local in amplitudes.distribution.pieces():
            layouts, given = (space.layout(q), space.state_layout(q)), orbitals(q)
            blocks, matrices = [blocks_of(x.external) for x in layouts], {(-1, 0): np.array([[[1.0]], [[0.0]]])}
            for key in blocks[0].keys() - {(-1, 0)}:
                columns, rows = (
                    side[key] - x.external.sets[key[0]][0] for side, x in zip(blocks, layouts, strict=True)
                )
                matrices[key] = given[key[0]][:, rows[:, None], columns]
            plain = {key: _on_lanes(matrix) for key, matrix in matrices.items()}
            transposed = {key: _on_lanes(matrix.swapaxes(1, 2)) for key, matrix in matrices.items()}
            shift = amplitudes.on_states.offsets[q] - amplitudes.on_states.owned.start
            for number, some, place in layouts[0].parts(inside):
                sheet, count = layouts[0].sheets[number], some.stop - some.start
                first, second = ([0] * sheet.pattern[0] + [1] * sheet.pattern[1] + [-1, -1])[:2]
                keys = tiles(layouts[0].external, blocks[0], (first, second), sheet.label)
                own, common = (_Entries.of(x, number, side, keys) for x, side in zip(layouts, blocks, strict=True))
                here, there = local.start + place.start, int(shift + layouts[1].place_of(number, some.start))
                forth, back = [(plain[x], transposed[y]) for x, y in keys], [(transposed[x], plain[y]) for x, y in keys]
                self._forth.add(count, forth, own.side(here, 1, written=False), common.side(there, 0, written=True))
                self._back.add(count, back, common.side(there, 2, written=False), own.side(here, -1, written=True))

    def to_states(self, amplitudes: Array) -> Array:
        """The coefficients of the excitations in `Amplitudes.on_states`."""
        return np.asarray(self._forth.apply(amplitudes[None])[0])

    def to_quasiparticles(self, sums: Array) -> Array:
        """The transpose, for [1 or 2, place]. With two, they are N a and F a, and f acts on the external nucleons."""
        return self._back.apply(sums)
