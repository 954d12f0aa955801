"""The cost of one task: a pair of vacua at a row of turns.

Costs count operations at the speed of a large matrix product.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from ..meanfield.symmetry import AXIAL
from ..pt2.kernels.tasks import Task
from ..pt2.space.amplitudes import PATTERNS, Shape, Shapes, all_active
from .determinants import both_determinants, turn_work

BUILD = 130.0  # one element of W or of its derivative
MOVE = 450.0  # one element through a gather or a sparse map, and the passes that go with it
CALLS = 4.5e8  # the Python calls of one task
_EFFICIENCY = 0.9  # of the blocks, against that product
_TWO_PRIMES = 0.69  # the share of a matrix between pairs that has two primed indices at most
_KINDS = ((4, 0), (0, 4), (2, 2), (2, 0), (0, 2))  # of excitations: their proton and neutron quasiparticles


def _neutral_share(shape: Shape, external: int) -> float:
    """Of four indices, the share that keeps the label K. If that is exact, it is that of a normal distribution."""
    if shape.symmetry.period != AXIAL:
        return 2 / shape.symmetry.period
    spread = [
        np.mean(shape.space.m[list(states)] ** 2 / 4) if states else 0 for states in (shape.outside, shape.inside)
    ]
    return min(1, 1 / np.sqrt(2 * np.pi * max(external * spread[0] + (4 - external) * spread[1], 0.1)))


def _parities(*shapes: Shape) -> int:
    """The blocks into which parity splits the states. A shell of one parity is not split, although parity is kept."""
    return max(shape.space.parities if shape.parity else 1 for shape in shapes)


def _products(shape: Shape, external: int, rank: int) -> int:
    """Of one species, with `external` nucleons and `rank` factors in all."""
    wanted = 0 <= external <= rank and (not shape.balanced or 2 * external == rank)
    return comb(len(shape.outside), external) * comb(len(shape.inside), rank - external) if wanted else 0


@lru_cache(maxsize=4096)
def amplitude_counts(shapes: Shapes, kinds: tuple[tuple[int, int], ...] = _KINDS) -> tuple[float, float]:
    """Those without an external nucleon and those with, to within some per cent and without listing them.

    The vacuum itself is one of them.
    """
    (p, n), found = shapes, [0.0, 0.0]
    for ranks in kinds:
        excited = [shape for shape, rank in zip(shapes, ranks, strict=True) if rank]
        for first, second in PATTERNS:
            share = _neutral_share(excited[0], first + second) / p.symmetry.copies / _parities(*excited)
            found[bool(first + second)] += _products(p, first, ranks[0]) * _products(n, second, ranks[1]) * share
    return found[0] + 1, found[1]


def species_states(shapes: Shapes, species: int, share: float) -> float:
    """Those of one species in a `share` of the amplitudes: its quadruples, and its pairs. A quadruple holds six.

    In a determinant one of the six is of two holes and one of two particles. All other pairs have one of each.
    """
    shape = shapes[species]
    quadruples, others = (share * sum(amplitude_counts(shapes, kinds)) for kinds in ((_KINDS[species],), _KINDS[2:]))
    if not shape.balanced:
        return quadruples + min(comb(shape.space.size, 2), 6 * quadruples + others)
    holes, particles = len(shape.inside), len(shape.outside)
    alike = min(comb(holes, 2), quadruples) + min(comb(particles, 2), quadruples)
    return quadruples + alike + min(holes * particles, 4 * quadruples + others)


@dataclass(frozen=True)
class Work:
    operations: float = 0.0  # of matrix products
    built: float = 0.0  # elements of W, which each rank of a group builds if it is for a run of orbits
    moved: float = 0.0

    def __add__(self, other: "Work") -> "Work":
        return Work(self.operations + other.operations, self.built + other.built, self.moved + other.moved)

    def of(self, task: Task) -> "Work":
        """From one real turn to the whole task."""
        size = task.turns * (1 if task.real else 2)
        return Work(self.operations * size * (1 if task.real else 2), self.built * size, self.moved * size)

    @property
    def cost(self) -> float:
        return self.operations / _EFFICIENCY + BUILD * self.built + MOVE * self.moved


def _pairs(own: Shape, other: Shape, primes: int) -> float:
    """The pairs of small indices with up to so many primes, in one parity."""
    a, b = len(own.inside), len(other.inside) * bool(own.outside)
    counts = [a * (a - 1) / 2 * (not own.balanced), a * b, b * (b - 1) / 2 * (not (own.balanced and other.balanced))]
    return sum(counts[: primes + 1]) / _parities(own) + 1


@lru_cache(maxsize=4096)
def task_work(bra: Shapes, ket: Shapes, planes: tuple[int, int]) -> tuple[Work, Work]:
    """At one real turn: of the terms in which no nucleon is a spectator, and of those with one spectator."""
    kinds, closed, external = _parities(*bra), Work(), Work()
    rows, columns = ([_pairs(x[s], y[s], 2 - x[s].balanced) for s in (0, 1)] for x, y in ((bra, ket), (ket, bra)))
    whole = all_active(bra) or all_active(ket)  # both sides then keep their K, and have no runs of orbits
    left, right = (_neutral_share(side[0], 0) if whole else 1.0 for side in (bra, ket))
    half = 0.5 if left < 1 and bra[0].symmetry.plain and ket[0].symmetry.plain else 1.0
    for s, t in ((0, 0), (1, 1), (0, 1)):
        count = planes[s] if s == t else kinds
        kept = min(_pairs(bra[t], ket[t], int(bra[t].balanced)), rows[t]) * half if s == t else rows[t] * half
        steps = (1.1 if s == t and left < 1 else 3) * 2 * kept * columns[s] * (columns[t] * right + rows[s] * left)
        steps *= 1 if whole else _TWO_PRIMES
        built = count * rows[s] * columns[s] * half * (1 if s == t else 4)
        closed += Work(count * steps, built, 2 * (columns[s] * columns[t] * right + rows[s] * rows[t] * left))
    for s in () if whole else (0, 1):
        states, (p, q) = (
            bra[s].space.size / bra[s].symmetry.copies / kinds,
            (len(side[s].inside) for side in (bra, ket)),
        )
        sizes = [
            bool(x[s].outside)
            * len(x[s].inside)
            * sum(_pairs(x[t], y[t], 1) for t in (0, 1))
            * (1 if x[s].balanced else 1.3)
            for x, y in ((bra, ket), (ket, bra))
        ]
        external += Work(moved=kinds * states * sum(sizes) * 2)
        for t in (0, 1) if all(sizes) else ():
            out, given = _pairs(bra[t], ket[t], int(bra[t].balanced or s != t)), _pairs(ket[t], bra[t], 1)
            count, singles = planes[s] if s == t else 1, q if ket[s].balanced else p + q
            entries = given * q + _pairs(ket[t], bra[t], 0) * (singles - q)  # of T, with one primed index at most
            external += Work(
                6 * count * kinds * states * out * (entries + singles * p), 2 * kinds * count * out * given
            )
    return closed, external


def operation_count(bra: Shapes, ket: Shapes, task: Task) -> float:
    if both_determinants(bra, ket):
        return turn_work(ket).operations(task)
    return sum(work.of(task).operations for work in task_work(bra, ket, task.planes))


def kept_entries(bra: Shapes, ket: Shapes, task: Task, members: int, group_size: int) -> float:
    """Of the matrices that a rank builds for a task in each product, unless it keeps them."""
    if both_determinants(bra, ket):
        return turn_work(ket).frames * task.turns / members * (1 if task.real else 2)
    return 2 * sum(work.of(task).built for work in task_work(bra, ket, task.planes)) / group_size


def summed_entries(bra: Shapes, ket: Shapes, task: Task) -> float:
    """Of the closed terms, which the ranks of a group add up if the task has external nucleons."""
    if both_determinants(bra, ket):
        return turn_work(ket).closed * task.turns * (1 if task.real else 2)
    closed, external = task_work(bra, ket, task.planes)
    return closed.of(task).moved if external.moved else 0.0


def residual_entries(bra: Shapes, ket: Shapes) -> float:
    """Of the kernels in which both external nucleons are spectators, between two members."""

    def residual(shapes: Shapes, s: int, t: int, spin: int) -> float:
        symmetry, a, b = shapes[0].symmetry, len(shapes[s].inside), len(shapes[t].inside)
        values = (2 * spin + 1) * 2 / symmetry.period if symmetry.period else 1
        return (
            bool(shapes[s].outside and shapes[t].outside)
            * a
            * b
            / (1 + (s == t))
            * values
            / symmetry.copies
            / _parities(shapes[s], shapes[t])
        )

    channels, spins = ((0, 0), (1, 1), (0, 1)), range(bra[0].space.j_max + 1)
    return 4 * sum(
        residual(bra, *channel, spin) * residual(ket, *channel, spin) for channel in channels for spin in spins
    )


def task_cost(bra: Shapes, ket: Shapes, task: Task, group_size: int, rows: int) -> float:
    """For a rank of a group that has `rows` such tasks. The closed terms come in four parts for each turn."""
    if both_determinants(bra, ket):
        return turn_work(ket).cost(task, group_size)
    closed, external = (work.of(task) for work in task_work(bra, ket, task.planes))
    angles, calls = rows * task.turns, CALLS * task.turns
    parts = 3 * angles
    shared = (closed.cost + calls) * -(-parts // group_size) / parts
    orbits = sum(len(shape.space) for shape in bra)
    by_orbit = (external.cost - BUILD * external.built) * -(-orbits // group_size) / orbits
    return shared + by_orbit + (BUILD * external.built + calls / 4 * bool(external.moved)) / min(group_size, 4)
