"""What the solver needs of a preconditioner. `factored` serves small assembled operators, and `blocks` all others."""

from typing import Protocol

import numpy as np

from ...common.arrays import Array

_SOFTEST = 3.0  # MeV, the least denominator


class Preconditioner(Protocol):
    def apply(self, residual: Array, shift: float, definite: bool = False) -> Array:
        """About (M + i g S)^-1 times the residual. With `definite` it is real and positive, as MINRES needs."""

    def boost(self, amplitudes: Array) -> Array:
        """A real factor, which the default solver applies last."""


def denominators(gaps: Array, shift: float) -> Array:
    """|gap| + i g, with a floor; real at zero shift."""
    gaps = np.maximum(abs(gaps), _SOFTEST - shift)
    return np.asarray(gaps + 1j * shift if shift else gaps)
