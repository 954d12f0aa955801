"""N and H as functions of the last few determinants of a basis, with their derivatives, shared out over ranks.

The work is cut into tasks that do not depend on the ranks, and their results are added in a fixed order. So the bits
are the same on any number of ranks. They must be: rounding decides which minimum a search reaches.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from ..common.arrays import Array
from ..common.nucleus import Sector
from ..interaction.multipoles import Force
from ..meanfield.vacuum import QuantumNumbers
from ..parallel.team import Team
from ..pgcm.determinants import bends
from ..pgcm.elements import Projected
from ..pgcm.lanes import SINGLE, call_on_species, on_lanes, vector_count
from ..pgcm.occupied import through_occupied
from ..projection.angles import Angles
from ..projection.grids import Grid
from .determinant import Determinant
from .named import NamedPair

NAMED_TURN = 15  # the work of a turn with a named vacuum, over that between two determinants
OCCUPIED_TURNS = 250  # the work of the force on one determinant's occupied orbitals, in turns that use it
_TASK = 2e4  # vectors of turns times entries of the densities in one task; some tenths of a millisecond


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same while determinants move. Members are numbered from those of the `named` vacua on."""

    force: Force
    grid: Grid
    sectors: list[Sector]
    named: list[Projected]

    def counts(self, numbers: QuantumNumbers) -> list[int]:
        return [self.grid.components(numbers, sector).shape[1] for sector in self.sectors]


@lru_cache(maxsize=8)
def _weights(
    setting: Setting, angles: Angles, kinds: tuple[QuantumNumbers, ...]
) -> tuple[Array, dict[tuple[QuantumNumbers, QuantumNumbers], tuple[int, int]]]:
    """Of each turn in each element between two kinds of determinant; and each pair's first column and count."""
    parts, places, size = [], {}, 0
    for bra, ket in product(kinds, repeat=2):
        own = [angles.weights(s, *(setting.grid.components(x, s) for x in (bra, ket))) for s in setting.sectors]
        parts += [item.reshape(len(item), item[0].size) for item in own]
        places[bra, ket] = size, sum(item[0].size for item in own)
        size += places[bra, ket][1]
    return on_lanes(np.hstack(parts), "constant", SINGLE), places


class Matrices:
    """All methods are collective. `known` has N and H, [2, member, member] for each sector, without the `free` last
    determinants. H lacks its constant.

    The matrix is what the tasks give, plus its transpose. Each pair is computed once, with the later vacuum as the bra;
    but if the force acts through the bra's `_occupied` orbitals, each free determinant is the ket of every other.
    """

    def __init__(
        self, team: Team, setting: Setting, determinants: Sequence[Determinant], free: int, known: list[Array]
    ) -> None:
        self.team, self.setting, self._known, self._template = team, setting, known, determinants[0]
        self._first, period = len(determinants) - free, determinants[0].symmetry.period
        self._angles = setting.grid.angles(period, period)
        self._orbitals = [np.array([item.orbitals[s] for item in determinants]) for s in (0, 1)]
        sizes, numbers = zip(*(x.shape[1:] for x in self._orbitals), strict=True)
        self._occupied = through_occupied(sizes, numbers, period)
        counts = [[x.combinations[s].shape[1] for s in setting.sectors] for x in setting.named]
        self._edges = np.cumsum([[0] * len(known), *counts, *(setting.counts(x.numbers) for x in determinants)], axis=0)
        self._offsets = np.cumsum([0, *self._edges[-1] ** 2])
        places, shares = self._plan_determinants(determinants)
        self._named: list[tuple[int, NamedPair]] = []
        for p, (v, ket) in product(range(self._first, len(determinants)), enumerate(setting.named)):
            for part in NamedPair.parts(setting.force, determinants[p], setting.sectors, ket, setting.grid):
                self._named.append((p, part))
                places.append(self._places_of(len(counts) + p, v))
        self.turns = len(self._angles) * self._tasks[:, 3].sum() / vector_count(self._angles, SINGLE)
        self.turns += OCCUPIED_TURNS * free if self._occupied else 0
        self.turns += NAMED_TURN * sum(len(pair.angles) for _, pair in self._named)
        self._shares = np.array(shares + [1.0] * len(self._named))[:, None, None]
        self._places = np.full((len(places), max([1, *map(len, places)])), self._offsets[-1])
        for row, own in zip(self._places, places, strict=True):
            row[: len(own)] = own

    def _places_of(self, bra: int, ket: int) -> Array:
        """Where the elements between two vacua lie, with the matrices of all sectors laid end to end."""
        ends = zip(self._offsets, self._edges[-1], *self._edges[[bra, bra + 1, ket, ket + 1]], strict=False)
        return np.concatenate(
            [(at + size * np.arange(a, b)[:, None] + np.arange(c, d)).ravel() for at, size, a, b, c, d in ends]
        )

    def _pairs(self, count: int) -> list[tuple[int, int]]:
        """The bra and the ket of each."""
        free = range(self._first, count)
        return list(product(range(count), free)) if self._occupied else [(p, q) for p in free for q in range(p + 1)]

    def _plan_determinants(self, determinants: Sequence[Determinant]) -> tuple[list[Array], list[float]]:
        """Sets the tasks as compiled/slopes.c reads them, and gives the places and the share of each.

        A ket with another filling of the parities is a sum of bent ones, which are numbered after the determinants.
        """
        kinds = tuple(sorted({x.numbers for x in determinants}, key=lambda numbers: (numbers.k, numbers.parity)))
        self._table, columns = _weights(self.setting, self._angles, kinds)
        vectors, entries = vector_count(self._angles, SINGLE), sum(space.size**2 for space in self._template.spaces)
        cuts = np.unique(np.linspace(0, vectors, 2 + int(vectors * entries / _TASK)).astype(int)).tolist()
        tasks, places, shares, named = [], [], [], len(self.setting.named)
        sources, steps = (
            list(range(len(determinants))),
            [[np.zeros(x.shape[1:]) for x in self._orbitals]] * len(determinants),
        )
        for p, q in self._pairs(len(determinants)):
            bra, ket, both_move = determinants[p], determinants[q], min(p, q) >= self._first
            moved = [abs(x - y) for x, y in zip(bra.odd_nucleons, ket.odd_nucleons, strict=True)]
            first, count = columns[bra.numbers, ket.numbers]
            if not count or sum(moved) > 2:
                continue
            own, twice = self._places_of(named + p, named + q), both_move if self._occupied else p == q
            for share, step in bends(steps[0], moved):
                if any(moved):
                    sources.append(q)
                    steps.append(step)
                for start, stop in pairwise([0, vectors] if self._occupied else cuts):
                    tasks.append((p, len(steps) - 1 if any(moved) else q, start, stop - start, first, count, both_move))
                    places.append(own)
                    shares.append(share / 2 if twice else share)
        self._tasks, self._sources = np.array(tasks, dtype=np.int_).reshape(-1, 7), np.array(sources)
        self._steps = [np.array([step[s] for step in steps]) for s in (0, 1)]
        return places, shares

    @cached_property
    def _calls(self) -> list[tuple[int | None, Array]]:
        """This rank's tasks. With `_occupied` it has all those of some bras, and each bra is a call of its own."""
        rank, size, bras = self.team.rank, self.team.size, self._tasks[:, 0]
        if not self._occupied:
            return [(None, np.arange(rank, len(bras), size))]
        return [(bra, np.flatnonzero(bras == bra)) for bra in np.unique(bras)[rank::size].tolist()]

    def _my_named(self) -> list[tuple[int, Determinant, NamedPair]]:
        """With the number of each among all tasks."""
        mine = [
            (k, *item) for k, item in enumerate(self._named, len(self._tasks)) if k % self.team.size == self.team.rank
        ]
        bras = {p: self._template.with_orbitals([x[p] for x in self._orbitals]) for p in {p for _, p, _ in mine}}
        return [(k, bras[p], pair) for k, p, pair in mine]

    def _call(self, name: str, out: Array, *given: Array) -> None:
        """Fills this rank's rows of `out`. All arrays are [task, ...]."""
        orbitals = [
            (x[self._sources] + step).astype(SINGLE) for x, step in zip(self._orbitals, self._steps, strict=True)
        ]
        table = self._table, self._table.shape[1], self._places.shape[1]
        for bra, own in self._calls:
            tasks, arrays = (len(own), self._tasks[own]), [x[own] for x in (*given, out)]
            call_on_species(name, self.setting.force, orbitals, self._angles, bra, *tasks, *table, *arrays)
            out[own] = arrays[-1]

    def at(self, orbitals: Sequence[Array]) -> list[Array]:
        """[N or H, member, member] of each sector, for the free determinants' [determinant, state, nucleon]."""
        elements = np.zeros((len(self._places), 2, self._places.shape[1]))
        with self.team.together():
            for own, given in zip(self._orbitals, orbitals, strict=True):
                own[self._first :] = given
            self._call("projected_elements", elements)
            self._bras = self._my_named()
            for k, bra, pair in self._bras:
                found = pair.elements(bra)
                elements[k, :, : found.shape[1]] = found
        # Each entry is zero on all ranks but one, so this sum has no rounding.
        elements = self.team.sum(elements) * self._shares
        flat = np.array(
            [np.bincount(self._places.ravel(), elements[:, k].ravel(), self._offsets[-1] + 1) for k in (0, 1)]
        )
        matrices = []
        for start, size, known in zip(self._offsets, self._edges[-1], self._known, strict=False):
            lower = flat[:, start : start + size**2].reshape(2, size, size)
            matrices.append(lower + lower.swapaxes(1, 2))
            matrices[-1][:, : known.shape[1], : known.shape[1]] = known
        return matrices

    def slopes(self, factors: list[Array]) -> list[Array]:
        """The derivative of the sum of factors x matrices, by the orbitals that `at` was last given."""
        flat = np.hstack([*(item.reshape(2, item[0].size) for item in factors), np.zeros((2, 1))])
        own = 2 * self._shares * flat[:, self._places].swapaxes(0, 1)
        sizes = [x[0].size for x in self._orbitals]
        found = np.zeros((len(self._places), 2, sum(sizes)))
        with self.team.together():
            self._call("projected_slopes", found, np.ascontiguousarray(own, SINGLE))
            for k, bra, pair in self._bras:
                found[k, 0] = np.concatenate([slope.ravel() for slope in pair.slopes(bra, own[k])])
        found, total = self.team.sum(found), np.zeros((len(self._orbitals[0]), sum(sizes)))
        owners = np.vstack(
            [self._sources[self._tasks[:, :2]], np.array([(p, p) for p, _ in self._named], int).reshape(-1, 2)]
        )
        total += sparse.csr_matrix(
            (np.ones(owners.size), (owners.ravel(), np.arange(owners.size))), (len(total), owners.size)
        ) @ found.reshape(owners.size, sum(sizes))
        parts = np.split(total[self._first :], sizes[:1], axis=1)
        return [part.reshape(len(part), *x.shape[1:]) for part, x in zip(parts, self._orbitals, strict=True)]

    def member_owners(self, sector: int) -> Array:
        """The free determinant of each member, from 0; negative for the others."""
        return (
            np.repeat(np.arange(len(self._edges) - 1), np.diff(self._edges[:, sector]))
            - len(self.setting.named)
            - self._first
        )
