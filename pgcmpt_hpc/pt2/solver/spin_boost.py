"""The part of the preconditioner for paired vacua without a window, whose amplitudes have no block to invert.

The small eigenvalues of S belong to excitations with a large <J^2>, since the projector keeps little of them. For a
small rotation, 1 - N(beta) is about beta^2 J^2 / 4. A power of that lifts them, and needs no gauge angle.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...projection.active import Active
from ...projection.contractions import overlap, rotation
from ...projection.grids import Grid, Symmetries
from ..kernels.matrix_free import MatrixFree
from ..kernels.projected import ProjectedSpace
from ..kernels.tasks import Share, Task
from ..space.first_order import FirstOrderSpace

_BETA = 0.3
_OFFSET = 0.11  # 1 - N at J^2 = 5, below which nothing is lifted
_EXCITED = 0.85  # what four quasiparticles typically leave of the vacuum's overlap at this angle
POWER = 3


@dataclass(frozen=True)
class _OneAngle(Grid):
    def _nodes(self) -> tuple[Array, Array]:
        return np.array([np.cos(_BETA)]), np.ones(1)


def boost_tasks(space: FirstOrderSpace, grid: Grid) -> list[Task]:
    """One for each vacuum that is boosted."""
    wanted = grid.symmetries.spin and not space.windowed
    return [Task(q, q, 0) for q in range(len(space.vacua)) if wanted and not space.determinant(q)]


def _turned_overlap(parts: list[Active]) -> float:
    return float(np.prod([overlap(part, part, rotation(part.space, _BETA)) for part in parts]))


class SpinBoost:
    """Collective. (offset + 1 - N(beta))^POWER on each such vacuum, scaled to about 1 on a typical amplitude."""

    def __init__(self, projected: ProjectedSpace, share: Share) -> None:
        grid, space = projected.grid, projected.space
        alone = _OneAngle(**vars(replace(grid, symmetries=Symmetries(numbers=(False, False)))))
        self._kernels = MatrixFree(ProjectedSpace(projected.basis, alone, (0, 1)), share)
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
