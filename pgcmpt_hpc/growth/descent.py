"""Lowering the goal by moving the last few determinants of a basis, with L-BFGS."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..parallel.team import Team
from .determinant import Chart, Determinant
from .goal import Goal, SectorGoal
from .matrices import Matrices, Setting

_MEMORY = 30  # steps that L-BFGS remembers
_LONGEST = 1.5  # step of one determinant, in the chart's units
_SETTLED = 1e-5  # MeV, gained in five steps


@dataclass(frozen=True, eq=False)
class Position:
    """The free determinants, and what the whole basis gives with them."""

    determinants: list[Determinant]
    matrices: list[Array]
    sectors: list[SectorGoal]

    @property
    def value(self) -> float:
        return sum(item.value for item in self.sectors)


def _direction(gradient: Array, history: Sequence[tuple[Array, Array]], scale: Array) -> Array:
    """Minus the inverse Hessian of L-BFGS on the gradient. `scale` is the shape of its diagonal before any step."""
    step, shares = -gradient, []
    for moved, change in reversed(history):
        shares.append(moved @ step / (moved @ change))
        step = step - shares[-1] * change
    if history:
        moved, change = history[-1]
        step = step * scale * (moved @ change) / (change @ (scale * change))
    else:
        step = step * scale / 2
    for (moved, change), share in zip(history, shares[::-1], strict=True):
        step = step + (share - change @ step / (moved @ change)) * moved
    return np.asarray(step)


class Descent:
    """All methods are collective. `known` are the matrices of the named vacua and the `fixed` determinants."""

    def __init__(
        self,
        team: Team,
        setting: Setting,
        goal: Goal,
        fixed: Sequence[Determinant],
        known: list[Array],
        free: Sequence[Determinant],
    ) -> None:
        self.turns = 0.0  # of N and H between two determinants, which measures the work
        self._team, self._goal, self._template = team, goal, free[0]
        self._chart = team.on_root(lambda: Chart(setting.force, free))
        self._matrices = Matrices(team, setting, [*fixed, *free], len(free), known)
        self._history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self._x = np.zeros(len(self._chart.owner))
        self._last: tuple[Array, Array] | None = None  # step, and the gradient before it
        self._settled = not len(self._x)
        self.position = self._at(self._x)

    def _at(self, x: Array) -> Position:
        self._orbitals, self._factors = self._chart.orbitals(x)
        matrices = self._matrices.at(self._orbitals)
        self.turns += self._matrices.turns
        sectors = self._team.map(
            lambda item: self._goal.of(*item), list(zip(self._goal.sectors, matrices, strict=True))
        )
        return Position(
            [self._template.with_orbitals(own) for own in zip(*self._orbitals, strict=True)], matrices, sectors
        )

    def gradient(self) -> Array:
        """At the position that was last tried."""
        self.turns += 2 * self._matrices.turns
        slopes = self._matrices.slopes([item.factors for item in self.position.sectors])
        return self._chart.gradient(self._orbitals, self._factors, slopes)

    def _scale(self) -> Array:
        """The energy's curvature along a determinant follows its part in the states."""
        sizes = np.zeros(len(self.position.determinants))
        for k, sector in enumerate(self.position.sectors):
            owners = self._matrices.member_owners(k)
            sizes += np.bincount(owners[owners >= 0], sector.sizes[owners >= 0], len(sizes))
        curvatures = 0.05 * (sizes + 0.1 * np.median(sizes)) + 1e-3
        return np.asarray(1 / curvatures[self._chart.owner])

    def _trial(self, gradient: Array) -> tuple[Array, float]:
        step = _direction(gradient, self._history, self._scale())
        step *= min(1, _LONGEST / np.sqrt(np.bincount(self._chart.owner, step**2).max() + 1e-300))
        return step, float(step @ gradient)

    def run(self, steps: int, watch: Callable[[], None] = lambda: None) -> Position:
        """Goes on from where the last call ended. `watch` is called before each step."""
        values = [self.position.value]
        while len(values) <= steps and np.isfinite(values[0]) and not self._settled:
            watch()
            gradient = self.gradient()
            if self._last and self._last[0] @ (gradient - self._last[1]) > 0:
                self._history.append((self._last[0], gradient - self._last[1]))
            step, slope = self._team.agreed(self._trial(gradient))
            for _ in range(5):
                if (tried := self._at(self._x + step)).value <= values[-1] + 1e-4 * slope:
                    break
                shorter = np.clip(-slope / (2 * (tried.value - values[-1] - slope)), 0.1, 0.5)
                step, slope = shorter * step, shorter * slope
            else:
                self._settled = True  # rounding hides what is left
                break
            self.position, self._x, self._last = tried, self._x + step, (step, gradient)
            values.append(tried.value)
            self._settled = len(values) > 5 and values[-6] - values[-1] < _SETTLED
        return self.position
