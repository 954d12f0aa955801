"""The part of the preconditioner for paired vacua without a window, whose amplitudes have no block to invert.

The small eigenvalues of S belong to excitations with a large <J^2>, since the projector keeps little of them. For a
small rotation, 1 - N(beta) is about beta^2 J^2 / 4. A power of that lifts them, and needs no gauge angle.
"""

from dataclasses import replace

import numpy as np

from ...basis.orbits import Turn
from ...common.arrays import Array
from ...meanfield.symmetry import AXIAL
from ...projection.active import Active
from ...projection.angles import Angles, Steps
from ...projection.contractions import overlap
from ...projection.grids import Grid, Symmetries
from ..kernels.matrix_free import MatrixFree
from ..kernels.projected import ProjectedSpace
from ..kernels.tasks import Share, Task
from ..space.first_order import FirstOrderSpace

_BETA = 0.3
_OFFSET = 0.11  # 1 - N at J^2 = 5, below which nothing is lifted
_EXCITED = 0.85  # what four quasiparticles typically leave of the vacuum's overlap at this angle
POWER = 3


class _OneAngle(ProjectedSpace):
    """N(beta) between the excitations of each member."""

    def angles(self, bra: int, ket: int) -> Angles:
        return Angles(Steps(np.array([_BETA]), np.ones(1)), np.array([False]))

    def weights(self, bra: int, ket: int) -> Array:
        return np.eye(len(self.space.members_of[bra]))[None]


def boost_tasks(space: FirstOrderSpace, grid: Grid) -> list[Task]:
    """One for each vacuum that is boosted. Only an axial one has all its J^2 across the y axis and its like."""
    wanted = grid.symmetries.spin and not space.windowed
    return [Task(q, q, 0) for q in space.members_of if wanted and not space.determinant(q) and space.period(q) == AXIAL]


def _turned_overlap(parts: list[Active]) -> float:
    return float(np.prod([overlap(part, part, part.space.turned(Turn(beta=_BETA))) for part in parts]).real)


class SpinBoost:
    """Collective. (offset + 1 - N(beta))^POWER on each such vacuum, scaled to about 1 on a typical amplitude."""

    def __init__(self, projected: ProjectedSpace, share: Share) -> None:
        grid, space = projected.grid, projected.space
        alone = replace(grid, symmetries=Symmetries(numbers=(False, False)))
        self._kernels = MatrixFree(_OneAngle(projected.basis, alone, projected.sector), share, fock=False)
        boosted, distribution = {task.bra for task in boost_tasks(space, grid)}, projected.basis.amplitudes.distribution
        self._parts = [
            (local, 1 + _OFFSET - _EXCITED * _turned_overlap(space.active[q]))
            for q, _, local in distribution.pieces()
            if q in boosted
        ]

    def apply(self, amplitudes: Array) -> Array:
        out = amplitudes.copy()
        for _ in range(POWER):
            turned = self._kernels.apply(out)[0]
            for local, typical in self._parts:
                out[local] = ((1 + _OFFSET) * out[local] - turned[local]) / typical
        return out

    def close(self) -> None:
        self._kernels.close()
