"""The time and memory of a PT(2) solve, from counts alone. Costs are in operations, as in `work`."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..common import limits
from ..common.arrays import Array
from ..config.schema import Pt2Keys, RunKeys
from ..projection.grids import QUICK, Grid, GridRule
from ..pt2.kernels.assembled import BLOCK
from ..pt2.kernels.tasks import Task
from ..pt2.solver.error import LEAST_STEPS, RESOLUTION, has_plateaus
from ..pt2.solver.factored import LARGEST
from ..pt2.space.first_order import FirstOrderSpace
from .determinants import both_determinants, turn_work
from .sharing import Plan, make_plan, work_counts
from .tasks import amplitude_counts, kept_entries, residual_entries, species_states, task_work

_ASSEMBLY, _PLACING = 500.0, 3300.0  # one entry: at each turn, real or complex, and once
_SPECIES = 6500.0  # one entry of the kernel of one species, at each turn and gauge angle
_STORED_PRODUCT = 60.0  # one entry of M and of S
_FACTORS = 0.6  # times the cube of the dimension
_FACTORED_STEPS = 18
_SD_SHELL = 12  # one-body states
_SINGLE = 0.6  # the time of a product in single precision, against one in double
_FEWEST_QUICK = 500  # amplitudes, below which there is nothing to gain
_BASIS = 380.0  # one element of one basis vector, in the eight passes of a step, which memory limits
_STEP = 1.2e8  # the calls of one step
_SMALL_SOLVE = 1.0  # of one step, in the mean: times the cube of the vectors that the basis ends with
_LAYOUT = 1e5  # one amplitude that a rank works on: its tables, and H40


def amplitudes_of(space: FirstOrderSpace) -> float:
    return sum(sum(amplitude_counts(space.shapes(q))) for q in range(len(space.vacua)))


def expected_steps(space: FirstOrderSpace, spherical: bool, tolerance: float, grown: bool, no_core: bool) -> int:
    """A fit to typical solves. A closed shell needs only the first guess.

    Determinants that were grown without a core are so alike that several take as many steps as paired vacua.
    The smaller a valence space is, the more of its excitations are nearly redundant, and the longer its plateaus.
    """
    if spherical and len(space.vacua) == 1 and not space.paired:
        return 1
    slow = space.paired or (grown and no_core and np.count_nonzero(space.counts) > 1)
    steps = 250 * (1e-3 / tolerance) ** 0.6 if slow else 65 * (1e-3 / tolerance) ** 0.3
    if has_plateaus(grown, no_core):
        states = max(part.space.size for part in space.given[0])
        steps = max(steps, 900 * (_SD_SHELL / states) ** 4 * (1e-3 / tolerance) ** 0.3)
    return int(min(max(steps, LEAST_STEPS), 0.6 * amplitudes_of(space) + 2))


def first_refinement(space: FirstOrderSpace, rule: GridRule, keys: Pt2Keys) -> int:
    """At which a solve begins. A `QUICK` one is in single precision, so a product in double must check it."""
    checked = len(keys.shift) == 1 and rule.symmetries.have_angles
    whole = keys.energy_cut is None and keys.importance_cut is None
    if checked and whole and keys.tolerance >= RESOLUTION and amplitudes_of(space) > _FEWEST_QUICK:
        return QUICK
    return 1 if keys.tolerance < 1e-5 else 0


def basis_bound(given: int | None, dimension: float) -> int:
    """The most vectors that the solver holds: by default what fits 4 GiB over all ranks, within 48 and 1000."""
    return given or int(np.clip(2**32 / (24 * dimension), 48, 1000))


@dataclass(frozen=True)
class Need:
    cost: float  # of the busiest rank, for one state
    memory: float  # bytes of the fullest rank
    steps: int
    break_even: float = math.inf  # of a factored operator: the matrix-free steps that cost as much


@dataclass(frozen=True, eq=False)
class Resources:
    dimension: float
    plan: Plan
    operations: float  # of the large matrix products in one product, over all ranks
    message: float  # bytes that the busiest rank receives and sends in one product
    needs: dict[str, Need]  # by operator
    matrices: float  # bytes that the matrix-free operator of a rank builds in one product, and would gladly keep


def _group_memory(space: FirstOrderSpace, tasks: list[Task], group_size: int) -> tuple[float, float]:
    """The bytes of a rank, and the amplitudes that it works on."""
    pairs, shapes, members_of = {(task.bra, task.ket): task for task in tasks}, space.shapes, space.members_of
    ends = [q for side in (0, 1) for q in {pair[side] for pair in pairs}]
    whole = space.on_states_in(pairs)
    held = sum(
        len(members_of[q]) * np.dot(amplitude_counts(shapes(q)), [1, 1 / group_size + (q in whole)]) for q in ends
    )
    residual = sum(
        8 * residual_entries(shapes(p), shapes(q)) * len(members_of[p]) * len(members_of[q]) for p, q in pairs
    )
    paired = [task for task in tasks if not both_determinants(shapes(task.bra), shapes(task.ket))]
    batches = [
        turn_work(shapes(q)).scratch(len(members_of[q]), group_size) * (1 if task.real else 2)
        for (p, q), task in pairs.items()
        if both_determinants(shapes(p), shapes(q))
    ]
    return 150 * held + residual + max(batches, default=0) + _paired_memory(space, paired, group_size), held


def _paired_memory(space: FirstOrderSpace, tasks: list[Task], group_size: int) -> float:
    """The bytes of a rank for the tables, the batches and the contractions of tasks with a paired vacuum."""
    if not tasks:
        return 0.0
    pairs, shapes, members_of = {(task.bra, task.ket): task for task in tasks}, space.shapes, space.members_of
    works = [task_work(shapes(p), shapes(q), task.planes) for (p, q), task in pairs.items()]
    tables = sum(20 * closed.moved for closed in {closed for closed, _ in works})
    turns, size = sum(task.turns for task in tasks), 1 if all(task.real for task in tasks) else 2
    scratch = max(
        12 * closed.moved
        + min(4 * closed.built, 2e8)
        + 12 * external.built
        + max(min(8 * external.moved * turns / len(pairs) / group_size, 2e8), 6 * external.moved / group_size)
        for closed, external in works
    )
    small = sum(
        (len(shapes(t.bra)[s].inside) + len(shapes(t.ket)[s].inside)) ** 2
        * t.planes[s]
        * t.turns
        / len(members_of[t.bra])
        for t in tasks
        for s in (0, 1)
    )
    return tables + size * (scratch + 100 * small)


def _assembly_cost(space: FirstOrderSpace, grid: Grid, kept: float) -> float:
    """Only the blocks with bra <= ket are computed, and a time-even ket needs its time-reversed image too.

    An entry is a product of one kernel of each species. Those are small where both species are excited, but in a
    semi-magic nucleus one of them is as large as the block.
    """
    cost, copies = 0.0, space.symmetry(0).copies
    for p, q in product(space.members_of, repeat=2):
        bra, ket = space.shapes(p), space.shapes(q)
        entries = kept**2 * copies * sum(amplitude_counts(bra)) * sum(amplitude_counts(ket))
        kernels = sum(
            species_states(bra, s, kept)
            * species_states(ket, s, kept * copies)
            * len(grid.gauge(s, space.vacua[p][s], space.vacua[q][s]))
            for s in (0, 1)
        )
        blocks = len(space.members_of[p]) * (len(space.members_of[q]) + (p == q)) / 2
        turns = len(grid.angles(space.period(p), space.period(q)))
        cost += blocks * (turns * (_ASSEMBLY * entries + _SPECIES * kernels) + _PLACING * entries)
    return cost


def resources(
    space: FirstOrderSpace, grid: Grid, steps: int, ranks: int, keys: RunKeys, kept: float = 1.0, single: bool = False
) -> Resources:
    """`kept` is the share of amplitudes that the truncation leaves. The products may be in `single` precision."""
    plan, shapes = make_plan(space, grid, ranks, keys.group_size), [space.shapes(q) for q in range(len(space.vacua))]
    sizes, groups = np.array([sum(amplitude_counts(item)) for item in shapes]), np.unique(plan.owner)
    sample = [[plan.tasks[i] for i in np.flatnonzero(plan.owner == g)] for g in groups[:: max(len(groups) // 64, 1)]]
    memory, held = np.max([_group_memory(space, tasks, plan.group_size) for tasks in sample], axis=0).tolist()
    dimension, counts = float(sizes.sum()), work_counts(space, plan)
    local, most, width = dimension / ranks, basis_bound(keys.max_basis, dimension), 0.5 if single else 1

    def basis_cost(steps: Array | int) -> Array:
        vectors = np.minimum(steps, most).astype(float)
        return np.asarray(steps * (_BASIS * width * local * vectors / 2 + _SMALL_SOLVE * vectors**3))

    def free_cost(steps: Array | int) -> Array:
        products = (steps * (_SINGLE if single else 1) + 5) * plan.cost
        return np.asarray(products + steps * _STEP + basis_cost(steps) + _LAYOUT * held)

    free = Need(float(free_cost(steps)), memory + 24 * local * (min(steps, most) * width + 20), steps)
    stored, block = (kept * dimension) ** 2 / ranks, min((kept * sizes.max()) ** 2, BLOCK)
    factored = kept * dimension * (kept * dimension <= LARGEST)
    steps = min(steps, _FACTORED_STEPS) if factored else steps
    cost = _assembly_cost(space, grid, kept) / ranks + stored * _STORED_PRODUCT * steps
    cost += 6 * plan.cost + steps * _STEP
    cost += _FACTORS * factored**3 if factored else float(basis_cost(free.steps))
    memory = 16 * stored + max(110 * block, 16 * factored**2) + free.memory
    break_even = int(np.searchsorted(free_cost(np.arange(limits.ITERATIONS)), cost)) if factored else math.inf
    # PETSc's 32-bit indices bound the entries of one rank.
    assembled = Need(cost, memory if stored < 2**31 else np.inf, steps, break_even)
    built = sum(
        kept_entries(shapes[t.bra], shapes[t.ket], t, len(space.members_of[t.bra]), plan.group_size) for t in sample[0]
    )
    needs = {"matrix-free": free, "assembled": assembled}
    return Resources(dimension, plan, counts.operations, counts.message_bytes, needs, 8 * built)
