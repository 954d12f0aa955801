"""The amplitudes that a rank works on, arranged to contract their external nucleons with active orbits.

The first external nucleon y is cut into runs of whole orbits, which a rotation does not mix. The ranks of a group share
out the runs, so none holds all amplitudes of a vacuum. With time-even vacua only the states with m > 0 are held, since
time reversal gives the others.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...basis.orbits import Spaces
from ...common.arrays import Array, matches
from ..space.amplitudes import Layout, Pattern
from ..space.externals import blocks_of
from ..space.monomials import crossed, padded
from .species import add_product, planes_of

_WIDTH = 96  # states of a run, at most about
NucleonType = tuple[int, int]  # a species, and a parity or 0


@dataclass(frozen=True, eq=False)
class OrbitRun:
    """The one-body `states` of a few orbits, all of one species and parity."""

    nucleon: NucleonType
    states: Array


@lru_cache(maxsize=8)
def orbit_runs(spaces: Spaces, parity: bool, time_even: bool, group_rank: int, group_size: int) -> tuple[OrbitRun, ...]:
    """Those of one rank. The orbits are laid end to end, and each rank of the group gets as many states."""
    orbits = [
        ((s, o.l % 2 * parity), a, (o.j + 1) // (1 + time_even)) for s in (0, 1) for a, o in enumerate(spaces[s].orbits)
    ]
    orbits.sort()
    sizes = np.array([size for _, _, size in orbits])
    owner, found = (np.cumsum(sizes) - sizes / 2) * group_size // sizes.sum(), []
    for nucleon in sorted({nucleon for nucleon, _, _ in orbits}):
        mine = [k for k, item in enumerate(orbits) if item[0] == nucleon and owner[k] == group_rank]
        space = spaces[nucleon[0]]
        for part in np.array_split(mine, -(-sizes[mine].sum() // _WIDTH)) if mine else ():
            found.append(
                OrbitRun(
                    nucleon,
                    np.flatnonzero(np.isin(space.orbit[: space.size // (1 + time_even)], [orbits[k][1] for k in part])),
                )
            )
    return tuple(found)


def _pattern(*species: int) -> Pattern:
    return species.count(0), species.count(1)


@lru_cache(maxsize=256)
def partners_of(layout: Layout, nucleon: NucleonType) -> tuple[Array, dict[NucleonType, Array]]:
    """The products Q of active quasiparticles in the amplitudes with an external nucleon of this type.

    First those with no other external nucleon, [3, Q]; then, by the type of a second one, those with two, [2, Q].
    """

    def with_parity(pattern: Pattern, odd: int) -> Array:
        found = layout.products(pattern)
        return np.asarray(found[: 4 - sum(pattern), layout.active.label(found) % 2 == odd % 2])

    seconds = [(s, odd) for s in (0, 1) for odd in range(1 + layout.shapes[s].parity) if layout.shapes[s].outside]
    pairs = {other: with_parity(_pattern(nucleon[0], other[0]), nucleon[1] + other[1]) for other in seconds}
    return with_parity(_pattern(nucleon[0]), nucleon[1]), pairs


class AmplitudeRequest:
    """The amplitudes that a rank must fetch from one vacuum: the place of each, and its sign."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.size = layout, 0
        self.places: list[Array] = []
        self.signs: list[Array] = []

    def add(self, pattern: Pattern, externals: Array, actives: Array, which: Array) -> slice:
        """Asks for externals[:, k] actives[:, which[k]] of every k, and tells where they will lie once fetched."""
        place, sign = self.layout.locate(pattern, padded(externals, 2), actives, which)
        self.places.append(place)
        self.signs.append(sign)
        self.size += len(which)
        return slice(self.size - len(which), self.size)

    def joined(self) -> tuple[Array, Array]:
        return np.concatenate([np.zeros(0, int), *self.places]), np.concatenate([np.zeros(0, np.int8), *self.signs])


@dataclass(frozen=True, eq=False)
class Second:
    """The amplitudes a[y, y2, Q] with a second nucleon y2 of one type: a matrix [y2, (Q, y)] for each K of y2."""

    nucleon: NucleonType
    products: Array  # Q, [2, Q]
    blocks: list[tuple[Array, slice, slice]]  # the states, the place among the fetched, and the columns
    cells: Array  # (Q, y) of each column
    column: Array  # of each (Q, y); past the last where there is none


class ExternalAmplitudes:
    """The amplitudes whose first external nucleon y lies in one run of orbits. With o = Xp^T r, they give

    t[Q, y] = a[y, Q]            t[(i', Q), y] = sum over y2 of o[i', y2] a[y, y2, Q].
    """

    def __init__(self, request: AmplitudeRequest, run: OrbitRun) -> None:
        layout, species, self.width = request.layout, run.nucleon[0], len(run.states)
        external, active = layout.external, layout.active
        y, (alone, others) = external.sets[species][run.states], partners_of(layout, run.nucleon)
        q, k = matches(active.label(alone), external.opposite(y[None]))
        self.alone, self._cells = alone.shape[1], q * self.width + k
        self._place, self.seconds = request.add(_pattern(species), y[None, k], alone, q), []
        for nucleon, products in others.items():
            needed = active.less(active.opposite(products)[:, None], external.label(y[None])).ravel()
            blocks, cells, pairs, which, size, start = [], [], [], [], 0, request.size
            for (s, label), numbers in blocks_of(external).items():
                if s == nucleon[0] and len(own := np.flatnonzero(needed == label)):
                    place = slice(start, start := start + len(numbers) * len(own))
                    blocks.append((numbers - external.sets[s][0], place, slice(size, size := size + len(own))))
                    cells.append(own)
                    pairs.append(crossed(numbers[None], y[None, own % self.width])[::-1])
                    which.append(np.tile(own // self.width, len(numbers)))
            column = np.full(len(needed), size)
            if blocks:
                request.add(
                    _pattern(species, nucleon[0]), np.concatenate(pairs, axis=1), products, np.concatenate(which)
                )
                column[np.concatenate(cells)] = np.arange(size)
            self.seconds.append(Second(nucleon, products, blocks, np.concatenate([column[:0], *cells]), column))

    def contract(self, values: Array, orbitals: dict[NucleonType, Array]) -> Array:
        """t as [turn, value or slope, row, y], from `orbitals`, which is o as [turn, value or slope, i', y2]."""
        (count, orders), edge = orbitals[0, 0].shape[:2], self.alone
        sizes = [orbitals[item.nucleon].shape[2] * item.products.shape[1] for item in self.seconds]
        out = np.empty((count, orders, edge + sum(sizes), self.width), orbitals[0, 0].dtype)
        out[:, :, :edge] = 0
        out.reshape(count, orders, -1)[:, 0, self._cells] = values[self._place]
        for item, size in zip(self.seconds, sizes, strict=True):
            matrix = planes_of(orbitals[item.nucleon].reshape(-1, orbitals[item.nucleon].shape[3]))
            small = np.empty((len(matrix), len(item.cells) + 1), matrix.dtype)
            small[:, -1] = 0
            for states, place, columns in item.blocks:
                np.matmul(matrix[:, states], values[place].reshape(len(states), -1), out=small[:, columns])
            planes = (out.real, out.imag) if np.iscomplexobj(out) else (out,)
            for plane, part in zip(planes, np.split(small, len(planes)), strict=True):
                plane[:, :, edge : edge + size] = part.take(item.column, axis=1).reshape(
                    count, orders, size, self.width
                )
            edge += size
        return out

    def expand(self, given: Array, orbitals: dict[NucleonType, Array], out: Array) -> None:
        """Adds the real part of the transpose of `contract` to out[N or F, place]. `orbitals` is [turn, i', y2]."""
        count, edge = len(given), self.alone
        out[:, self._place] += given.reshape(count, len(out), -1)[:, :, self._cells].sum(axis=0).real
        for item in self.seconds:
            active, matrix = (
                orbitals[item.nucleon].shape[1],
                planes_of(orbitals[item.nucleon].reshape(-1, orbitals[item.nucleon].shape[2]), True).T,
            )
            part = given[:, :, edge : (edge := edge + active * item.products.shape[1])]
            for order in range(len(out)) if active else ():
                small = planes_of(
                    part[:, order].reshape(count, active, -1).take(item.cells, axis=2).reshape(count * active, -1)
                )
                for states, place, columns in item.blocks:
                    add_product(out[order, place].reshape(len(states), -1), matrix[states], small[:, columns])
