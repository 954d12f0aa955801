"""Estimates of how far E(2) is from its limit. `run/benchmark stopping` measures how well they hold."""

import numpy as np

from ...common.arrays import Array

LEAST_STEPS = 16
RESOLUTION = 5e-4  # MeV; below it the tail can hide in directions that the basis has not met
_TAIL = 1.5  # times the range over the window: the rest of a tail 1/k from 0.6 k, or of k^-0.74 from 0.5 k
_SMALLEST = 1e-10  # times 1 MeV: bounds norm eigenvalue x gap, to turn a residual into an error


def tail_error(history: Array, paired: bool, least: int = LEAST_STEPS) -> float:
    """From the range of E(2) over the later steps. The tail is slow, so the last change would say nothing.

    It is slower with paired vacua, whose S has more small eigenvalues.
    """
    start = int(len(history) * (0.5 if paired else 0.6)) - 1
    return _TAIL * float(np.ptp(history[start:])) if len(history) >= least else np.inf


def residual_error(squared: float) -> float:
    """A bound, |residual|^2 / _SMALLEST, once the residual is tiny."""
    return squared / _SMALLEST if squared < _SMALLEST else np.inf
