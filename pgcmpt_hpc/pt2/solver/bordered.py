"""The preconditioner on all amplitudes, from that of the excited vacua."""

import numpy as np

from ...common.arrays import Array
from ..kernels.border import Border
from .preconditioner import Preconditioner, denominators

_NO_NORM = 1e-10
_NORM_FLOOR = 1e-3  # of the largest eigenvalue of N; the excitations hold most of what lies below


class WithBorder:
    """Collective. On the border it inverts (F - E0 N) + i g N among the vacua that bring no excitations."""

    def __init__(self, inner: Preconditioner, border: Border, e0: float) -> None:
        self._inner, self._border = inner, border

        def modes() -> tuple[Array, Array]:
            values, axes = np.linalg.eigh(border.corner[0])
            values, axes = values[values > _NO_NORM], axes[:, values > _NO_NORM]
            energies, turn = np.linalg.eigh((axes / np.sqrt(values)).T @ border.corner[1] @ (axes / np.sqrt(values)))
            return abs(energies - e0), axes / np.sqrt(values + _NORM_FLOOR * values.max(initial=0)) @ turn

        self._gaps, self._modes = border.inner.team.on_root(modes)

    def apply(self, residual: Array, shift: float, definite: bool = False) -> Array:
        gaps = abs(denominators(self._gaps, shift)) if definite else denominators(self._gaps, shift)
        outer = self._modes @ (self._border.outer(residual) @ self._modes / gaps)
        return self._border.joined(self._inner.apply(residual[: self._border.inner.local], shift, definite), outer)

    def boost(self, amplitudes: Array) -> Array:
        count = self._border.inner.local
        return np.concatenate([self._inner.boost(amplitudes[:count]), amplitudes[count:]])
