"""The part of the preconditioner for paired vacua, many of whose amplitudes have no block to invert.

The small eigenvalues of S belong to excitations with a large J or a wrong particle number, since the projector keeps
little of them. With N the norm kernel of one small turn and one small gauge angle,

    1 - N  is about  beta^2 J^2 / 4 + phi^2 (dZ^2 + dN^2) / 2,

and a power of that lifts them.
"""

import numpy as np

from ...basis.orbits import Turn
from ...common.arrays import Array
from ...meanfield.symmetry import AXIAL
from ...meanfield.vacuum import Bogoliubov
from ...pgcm.lanes import SINGLE
from ...projection.active import Active
from ...projection.angles import Angles, Steps
from ...projection.contractions import Gauge, overlap
from ...projection.grids import Grid
from ..kernels.matrix_free import MatrixFree
from ..kernels.projected import ProjectedSpace
from ..kernels.tasks import Share, Task
from ..space.first_order import FirstOrderSpace

_BETA, _PHI = 0.3, 0.2
_OFFSET = 0.11  # 1 - N at J^2 = 5, below which nothing is lifted
_EXCITED = 0.75  # what four quasiparticles and the gauge angle typically leave of the vacuum's overlap at this turn
_POWER = 3, 2  # without a window, and with one, where the blocks do a part


class _OneAngle(ProjectedSpace):
    """N between the excitations of each member."""

    def angles(self, bra: int, ket: int) -> Angles:
        return Angles(Steps(np.array([_BETA]), np.ones(1)), np.array([False]))

    def gauge(self, species: int, bra: Bogoliubov, ket: Bogoliubov) -> Gauge:
        whole = super().gauge(species, bra, ket)
        return [(_PHI, np.exp(-1j * _PHI * self.grid.numbers[species]))] if len(whole) > 1 else whole

    def weights(self, bra: int, ket: int) -> Array:
        return np.eye(len(self.space.members_of[bra]))[None]


def boost_tasks(space: FirstOrderSpace, grid: Grid) -> list[Task]:
    """One for each vacuum that is boosted. Only an axial one has all its J^2 across the y axis and its like."""
    paired = [q for q in space.members_of if not space.determinant(q) and space.period(q) == AXIAL]
    return [Task(q, q, 0) for q in paired] if grid.symmetries.spin else []


def _turned_overlap(parts: list[Active]) -> float:
    return float(np.prod([overlap(part, part, part.space.turned(Turn(beta=_BETA))) for part in parts]).real)


class Boost:
    """Collective. A power of offset + 1 - N on each such vacuum, scaled to about 1 on a typical amplitude."""

    def __init__(self, projected: ProjectedSpace, share: Share, kept: float, single: bool) -> None:
        grid, space = projected.grid, projected.space
        self._kernels = MatrixFree(_OneAngle(projected.basis, grid, projected.sector), share, kept, fock=False)
        if single:
            self._kernels.use(SINGLE)
        self._power = _POWER[space.windowed]
        boosted, distribution = {task.bra for task in boost_tasks(space, grid)}, projected.basis.amplitudes.distribution
        self._parts = [
            (local, 1 + _OFFSET - _EXCITED * _turned_overlap(space.active[q]))
            for q, _, local in distribution.pieces()
            if q in boosted
        ]

    def apply(self, amplitudes: Array) -> Array:
        out = amplitudes.copy()
        for _ in range(self._power):
            turned = self._kernels.apply(out)[0]
            for local, typical in self._parts:
                out[local] = ((1 + _OFFSET) * out[local] - turned[local]) / typical
        return out

    def close(self) -> None:
        self._kernels.close()
