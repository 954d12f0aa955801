"""The tasks of a product, and a rank's share of them."""

from dataclasses import dataclass
from itertools import groupby, product

from ...projection.grids import Grid
from ..space.first_order import FirstOrderSpace


@dataclass(frozen=True)
class Task:
    """Some terms of the kernels <Phi^I(bra)| ... |Phi^J(ket)>: one row of their turns, over all gauge angles.

    `bra` and `ket` are the first members of two vacua, and stand for all. The rest measures the cost: `planes` counts
    for each species a real point once and a complex one twice, and `turns` is the row's length times the bra's members.
    """

    bra: int
    ket: int
    row: int
    planes: tuple[int, int] = (1, 1)
    turns: int = 1
    real: bool = True


@dataclass(frozen=True, eq=False)
class Share:
    """The tasks of a rank's group, and the rank's place in that group."""

    tasks: list[Task]
    group: int
    group_rank: int
    group_size: int

    @property
    def pairs(self) -> dict[tuple[int, int], list[Task]]:
        return {pair: list(run) for pair, run in groupby(self.tasks, key=lambda task: (task.bra, task.ket))}


def regular_tasks(space: FirstOrderSpace, grid: Grid) -> list[Task]:
    """The tasks as they are when no overlap vanishes."""
    tasks = []
    for bra, ket in product(space.members_of, repeat=2):
        angles, left, right = grid.angles(space.period(bra), space.period(ket)), space.vacua[bra], space.vacua[ket]
        p, n = (2 * len(grid.gauge(s, left[s], right[s])) - 1 for s in (0, 1))
        turns = angles.width * len(space.members_of[bra])
        tasks += [Task(bra, ket, row, (p, n), turns, angles.real) for row in range(angles.rows)]
    return tasks
