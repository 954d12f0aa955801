"""The three kinds of step: a first look at each J and parity, one more determinant, and a relaxation of all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Sector
from ..meanfield.symmetry import Symmetry
from ..parallel.team import Team
from .descent import Descent, Position
from .determinant import Determinant
from .goal import Goal
from .matrices import Matrices, Setting
from .starts import from_a_well, near

Watch = Callable[[], None]  # collective; it raises if the job must stop


@dataclass(frozen=True)
class Effort:
    """Of a search: of so many `starts`, the `kept` best get a few steps each, and the best of those gets more."""

    starts: int
    kept: int
    few: int
    more: int


FIRST = Effort(12, 4, 8, 20)
LATER = Effort(6, 2, 4, 6)


@dataclass(frozen=True, eq=False)
class Growing:
    """A basis that determinants are added to. `known` are the matrices of the named vacua and the `fixed` ones."""

    setting: Setting
    goal: Goal
    fixed: Sequence[Determinant]
    known: list[Array]

    @classmethod
    def alone(cls, setting: Setting, goal: Goal) -> "Growing":
        return cls(replace(setting, named=[]), goal, [], [np.zeros((2, 0, 0))] * len(goal.sectors))

    def with_fixed(self, team: Team, more: Sequence[Determinant]) -> "Growing":
        """Collective."""
        if not more:
            return self
        matrices = Matrices(team, self.setting, [*self.fixed, *more], len(more), self.known)
        known = matrices.at([np.array([item.orbitals[s] for item in more]) for s in (0, 1)])
        return replace(self, fixed=[*self.fixed, *more], known=known)

    def descent(self, team: Team, free: Sequence[Determinant]) -> Descent:
        return Descent(team, self.setting, self.goal, self.fixed, self.known, free)

    @property
    def value(self) -> float:
        return sum(self.goal.of(*item).value for item in zip(self.goal.sectors, self.known, strict=True))

    def starts(self, symmetry: Symmetry, count: int, random: np.random.Generator) -> list[Determinant]:
        """From wells and from the fixed determinants, with up to two nucleons moved. Each serves one of the sectors."""
        force, sectors, found = self.setting.force, self.goal.sectors, []
        sizes = [known.shape[1] for known in self.known]
        wishes = np.array(
            [sum(own) + 100 * (size < len(own)) for own, size in zip(self.goal.weights.values(), sizes, strict=True)]
        )
        for k in range(count):
            sector = sectors[random.choice(len(sectors), p=wishes / wishes.sum())]
            bases = [item for item in self.fixed if item.numbers.parity != -sector[1]]
            fresh = not bases or k % 4 == 3
            base = from_a_well(force, symmetry, random) if fresh else bases[random.integers(len(bases))]
            moves = k % 3 if not bases else (0, 1, 2, 0)[k % 4]
            if start := near(force, base, moves, lambda x, s=sector: serves(self.setting, x, s), random):  # type: ignore[misc]
                found.append(start)
        return found

    def best(self, team: Team, starts: list[Determinant], effort: Effort, watch: Watch) -> tuple[Position, float]:
        """Collective. The best new determinant from these starts, and the turns that the search took."""

        def tried(steps: int, own: list[Determinant]) -> tuple[list[Determinant], float]:
            def work(group: Team, start: Determinant) -> tuple[float, Determinant, float]:
                descent = self.descent(group, [start])
                return descent.run(steps).value, descent.position.determinants[0], descent.turns

            watch()
            found = team.in_groups(work, own)
            return [item[1] for item in sorted(found, key=lambda item: item[0])], sum(item[2] for item in found)

        ranked, first = tried(0, starts)
        ranked, second = tried(effort.few, ranked[: effort.kept])
        descent = self.descent(team, ranked[:1])
        return descent.run(effort.more, watch), first + second + descent.turns


def serves(setting: Setting, determinant: Determinant, sector: Sector) -> bool:
    return bool(setting.grid.components(determinant.numbers, sector).size)
