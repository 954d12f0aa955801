"""Which rank does which part of a product, by the modelled costs."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..parallel.shares import deal, group_of
from ..projection.grids import Grid
from ..pt2.kernels.tasks import Share, Task, regular_tasks
from ..pt2.space.first_order import FirstOrderSpace
from ..results.second_order import WorkRecord
from .tasks import MOVE, amplitude_counts, operation_count, summed_entries, task_cost

_FETCH = 4 * MOVE  # an amplitude of a vacuum that a group meets, in each product


@dataclass(frozen=True, eq=False)
class Plan:
    tasks: list[Task]
    ranks: int
    group_size: int
    owner: Array  # the group of each task
    cost: float  # of the busiest rank

    def share(self, rank: int) -> Share:
        group, group_rank, group_size = group_of(rank, self.ranks, self.group_size)
        return Share([self.tasks[i] for i in np.flatnonzero(self.owner == group)], group, group_rank, group_size)


def make_plan(
    space: FirstOrderSpace, grid: Grid, ranks: int, group_size: int | None = None, tasks: list[Task] | None = None
) -> Plan:
    """By default, the smallest group size that comes within 3% of the least modelled time.

    Where a paired vacuum has external orbits it is at least 2, so that no rank holds all its amplitudes.
    """
    tasks, shapes = tasks or regular_tasks(space, grid), [space.shapes(q) for q in range(len(space.vacua))]
    numbered: dict[Task, int] = {}
    first = [shapes.index(item) for item in shapes]
    case_of = np.array(
        [
            numbered.setdefault(Task(first[t.bra], first[t.ket], 0, t.planes, t.turns, t.real), len(numbered))
            for t in tasks
        ]
    )
    kinds = [tuple(shape.balanced for q in (task.bra, task.ket) for shape in shapes[q]) for task in tasks]
    sizes, ends = (
        np.array([sum(amplitude_counts(item)) * space.counts[q] for item, q in zip(shapes, space.origin, strict=True)]),
        np.array([(t.bra, t.ket) for t in tasks]).T,
    )

    def with_groups(size: int) -> Plan:
        rows = max(min(len(tasks) * size // ranks, tasks[-1].row + 1), 1)
        costs = np.array([task_cost(shapes[t.bra], shapes[t.ket], t, size, rows) for t in numbered])[case_of]
        owner = deal(costs, kinds, ranks // size)
        loads = np.bincount(owner, costs)
        for side in ends:
            groups, met = np.unique([owner, side], axis=1)
            loads += np.bincount(groups, _FETCH * sizes[met] / size, len(loads))
        return Plan(tasks, ranks, size, owner, float(loads.max()))

    if group_size:
        return with_groups(min(group_size, ranks))
    least = min(2, ranks) if any(shape.outside and not shape.balanced for item in shapes for shape in item) else 1
    wanted = {max(ranks // groups, least) for groups in np.geomspace(1, ranks, 40).astype(int).tolist()} | {least}
    options = [with_groups(size) for size in sorted(wanted)]
    return next(option for option in options if option.cost <= 1.03 * min(other.cost for other in options))


def work_counts(space: FirstOrderSpace, plan: Plan) -> WorkRecord:
    """Of one matrix-free product. A rank fetches an amplitude with external nucleons about three times.

    Where a task has external nucleons, its group also adds up the entries of the closed terms, up and down a tree.
    """
    shapes, passes = [space.shapes(q) for q in range(len(space.vacua))], 2 * min(plan.group_size - 1, 2)
    counts, moved = np.array(list(map(amplitude_counts, shapes))), 0.0
    for group in np.unique(plan.owner)[:: max(len(np.unique(plan.owner)) // 64, 1)]:
        tasks = [plan.tasks[i] for i in np.flatnonzero(plan.owner == group)]
        whole = np.isin(np.arange(len(counts)), list(space.on_states_in({(t.bra, t.ket) for t in tasks})))
        sizes = (2 * counts[:, 0] + (3 / plan.group_size + whole) * counts[:, 1]) * np.take(space.counts, space.origin)
        fetched = sizes[list({t.ket for t in tasks})].sum() + 2 * sizes[list({t.bra for t in tasks})].sum()
        fetched += passes * sum(summed_entries(shapes[task.bra], shapes[task.ket], task) for task in tasks)
        moved = max(moved, fetched)
    operations = sum(operation_count(shapes[task.bra], shapes[task.ket], task) for task in plan.tasks)
    return WorkRecord(tasks=len(plan.tasks), operations=float(operations), message_bytes=float(8 * moved))
