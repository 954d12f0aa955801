"""The amplitudes that a rank works on, arranged for the contraction of their external nucleons with active orbits.

A strip is a few orbits of one species and parity for the first external nucleon y, which a rotation keeps among
themselves. With time-even vacua only its states with m > 0 are held; time reversal gives the others. The members of
a group share out the strips, so none holds all amplitudes of a vacuum.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...basis.orbits import Spaces
from ...common.arrays import Array
from ..space.amplitudes import Layout, Pattern
from ..space.externals import blocks_of
from ..space.monomials import crossed, matches, padded
from .species import add_product, planes_of

_WIDTH = 96  # states of a strip, at most about
Line = tuple[int, int]  # a species, and a parity or 0


@dataclass(frozen=True, eq=False)
class Strip:
    line: Line
    states: Array


@lru_cache(maxsize=8)
def strips_of(spaces: Spaces, parity: bool, time_even: bool, member: int, members: int) -> tuple[Strip, ...]:
    """Each member gets a run of the orbits of all lines, laid end to end."""
    orbits = [
        ((s, o.l % 2 * parity), a, (o.j + 1) // (1 + time_even)) for s in (0, 1) for a, o in enumerate(spaces[s].orbits)
    ]
    orbits.sort()
    sizes = np.array([size for _, _, size in orbits])
    owner, found = (np.cumsum(sizes) - sizes / 2) * members // sizes.sum(), []
    for line in sorted({line for line, _, _ in orbits}):
        mine = [k for k, item in enumerate(orbits) if item[0] == line and owner[k] == member]
        space = spaces[line[0]]
        for part in np.array_split(mine, -(-sizes[mine].sum() // _WIDTH)) if mine else ():
            found.append(
                Strip(
                    line,
                    np.flatnonzero(np.isin(space.orbit[: space.size // (1 + time_even)], [orbits[k][1] for k in part])),
                )
            )
    return tuple(found)


def _pattern(*species: int) -> Pattern:
    return species.count(0), species.count(1)


@lru_cache(maxsize=256)
def line_products(layout: Layout, line: Line) -> tuple[Array, dict[Line, Array]]:
    """The active quasiparticles Q that go with one nucleon of a line; and with a second one of each line."""

    def with_parity(pattern: Pattern, odd: int) -> Array:
        found = layout.products(pattern)
        return np.asarray(found[: 4 - sum(pattern), layout.active.label(found) % 2 == odd % 2])

    seconds = [(s, odd) for s in (0, 1) for odd in range(1 + layout.shapes[s].parity) if layout.shapes[s].outside]
    pairs = {other: with_parity(_pattern(line[0], other[0]), line[1] + other[1]) for other in seconds}
    return with_parity(_pattern(line[0]), line[1]), pairs


class Wanted:
    """Collects the amplitudes that a rank must fetch from one vacuum."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.size = layout, 0
        self.places: list[Array] = []
        self.signs: list[Array] = []

    def add(self, pattern: Pattern, externals: Array, actives: Array, which: Array) -> slice:
        place, sign = self.layout.locate(pattern, padded(externals, 2), actives, which)
        self.places.append(place)
        self.signs.append(sign)
        self.size += len(which)
        return slice(self.size - len(which), self.size)

    def joined(self) -> tuple[Array, Array]:
        return np.concatenate([np.zeros(0, int), *self.places]), np.concatenate([np.zeros(0, np.int8), *self.signs])


@dataclass(frozen=True, eq=False)
class _Second:
    """The amplitudes with a second nucleon of one line: a matrix [its state, (Q, y)] for each of its labels."""

    line: Line
    count: int  # of Q
    blocks: list[tuple[Array, slice, slice]]  # the states, the place among the fetched, and the columns
    cells: Array  # (Q, y) of each column
    column: Array  # of each (Q, y); past the last where there is none


class StripAmplitudes:
    def __init__(self, wanted: Wanted, strip: Strip) -> None:
        layout, species, self.width = wanted.layout, strip.line[0], len(strip.states)
        external, active = layout.external, layout.active
        y, (alone, others) = external.sets[species][strip.states], line_products(layout, strip.line)
        q, k = matches(active.label(alone), external.opposite(y[None]))
        self.alone, self._cells = alone.shape[1], q * self.width + k
        self._place, self._seconds = wanted.add(_pattern(species), y[None, k], alone, q), []
        for line, products in others.items():
            needed = active.less(active.opposite(products)[:, None], external.label(y[None])).ravel()
            blocks, cells, pairs, which, size, start = [], [], [], [], 0, wanted.size
            for (s, label), members in blocks_of(external).items():
                if s == line[0] and len(own := np.flatnonzero(needed == label)):
                    place = slice(start, start := start + len(members) * len(own))
                    blocks.append((members - external.sets[s][0], place, slice(size, size := size + len(own))))
                    cells.append(own)
                    pairs.append(crossed(members[None], y[None, own % self.width])[::-1])
                    which.append(np.tile(own // self.width, len(members)))
            column = np.full(len(needed), size)
            if blocks:
                wanted.add(_pattern(species, line[0]), np.concatenate(pairs, axis=1), products, np.concatenate(which))
                column[np.concatenate(cells)] = np.arange(size)
            self._seconds.append(_Second(line, products.shape[1], blocks, np.concatenate([column[:0], *cells]), column))

    def contract(self, values: Array, orbitals: dict[Line, Array]) -> Array:
        """[task, value or slope, row, y], from `orbitals` [task, 2, active orbit, state] for the second nucleon.

        The rows are the Q with one nucleon, and then (active orbit, Q) for each line of a second one.
        """
        count, edge = len(orbitals[0, 0]), self.alone
        sizes = [orbitals[item.line].shape[2] * item.count for item in self._seconds]
        out = np.empty((count, 2, edge + sum(sizes), self.width), orbitals[0, 0].dtype)
        out[:, :, :edge] = 0
        out.reshape(count, 2, -1)[:, 0, self._cells] = values[self._place]
        for item, size in zip(self._seconds, sizes, strict=True):
            matrix = planes_of(orbitals[item.line].reshape(-1, orbitals[item.line].shape[3]))
            small = np.empty((len(matrix), len(item.cells) + 1))
            small[:, -1] = 0
            for states, place, columns in item.blocks:
                np.matmul(matrix[:, states], values[place].reshape(len(states), -1), out=small[:, columns])
            planes = (out.real, out.imag) if np.iscomplexobj(out) else (out,)
            for plane, part in zip(planes, np.split(small, len(planes)), strict=True):
                plane[:, :, edge : edge + size] = part.take(item.column, axis=1).reshape(count, 2, size, self.width)
            edge += size
        return out

    def expand(self, given: Array, orbitals: dict[Line, Array], out: Array) -> None:
        """Adds the real part of the transpose of `contract` to out[2, place], for `orbitals` [task, orbit, state]."""
        count, edge = len(given), self.alone
        out[:, self._place] += given.reshape(count, 2, -1)[:, :, self._cells].sum(axis=0).real
        for item in self._seconds:
            active, matrix = (
                orbitals[item.line].shape[1],
                planes_of(orbitals[item.line].reshape(-1, orbitals[item.line].shape[2]), True).T,
            )
            part = given[:, :, edge : (edge := edge + active * item.count)]
            for order in (0, 1) if active else ():
                small = planes_of(
                    part[:, order].reshape(count, active, -1).take(item.cells, axis=2).reshape(count * active, -1)
                )
                for states, place, columns in item.blocks:
                    add_product(out[order, place].reshape(len(states), -1), matrix[states], small[:, columns])
