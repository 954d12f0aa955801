"""The (p, q, beta) tasks of a product, and a rank's share of them."""

from dataclasses import dataclass
from itertools import groupby

from ...projection.grids import Grid
from ..space.first_order import FirstOrderSpace


@dataclass(frozen=True)
class Task:
    """One term of the kernels: <Phi^I(bra)| ... |Phi^J(ket)> at the angle with index `beta`, over all gauge angles.

    `planes` measures its cost for each species: a real point counts 1 and a complex point 2.
    """

    bra: int
    ket: int
    beta: int
    planes: tuple[int, int] = (1, 1)


@dataclass(frozen=True, eq=False)
class Share:
    """The tasks of a rank's group, and the rank's place in that group."""

    tasks: list[Task]
    group: int
    member: int
    members: int

    @property
    def pairs(self) -> dict[tuple[int, int], list[Task]]:
        return {pair: list(run) for pair, run in groupby(self.tasks, key=lambda task: (task.bra, task.ket))}


def regular_tasks(space: FirstOrderSpace, grid: Grid) -> list[Task]:
    """The tasks as they are when no overlap vanishes."""
    tasks = []
    for bra, left in enumerate(space.vacua):
        for ket, right in enumerate(space.vacua):
            p, n = (2 * len(grid.gauge(s, left[s], right[s])) - 1 for s in (0, 1))
            tasks += [Task(bra, ket, beta, (p, n)) for beta in range(len(grid.betas))]
    return tasks
