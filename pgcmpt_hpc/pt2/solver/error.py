"""Estimates of how far E(2) is from its limit. `run/benchmark stopping` measures how well they hold."""

import numpy as np

from ...common.arrays import Array

LEAST_STEPS = 16
RESOLUTION = 5e-4  # MeV; below it the tail can hide in directions that the basis has not met
_TAIL = 1.5  # times the range over the window: the rest of a tail 1/k from 0.6 k, or of k^-0.74 from 0.5 k
_MOVED = 30.0  # MeV, times the norm that the later steps add to the first-order wave function
_SMALLEST = 1e-10  # times 1 MeV: bounds norm eigenvalue x gap, to turn a residual into an error


def tail_error(history: Array, paired: bool, least: int = LEAST_STEPS) -> float:
    """From the range of E(2) over the later steps. The tail is slow, so the last change would say nothing.

    It is slower with paired vacua, whose S has more small eigenvalues.
    """
    start = int(len(history) * (0.5 if paired else 0.6)) - 1
    return _TAIL * float(np.ptp(history[start:])) if len(history) >= least else np.inf


def has_plateaus(grown: bool, no_core: bool) -> bool:
    """Whether E(2) can rest for a hundred steps, some keV from its limit.

    In a valence space the denominators have both signs, so the gains of the steps cancel. Grown vacua leave too
    little to E(2) for that to matter.
    """
    return not (grown or no_core)


def plateau_error(coefficients: Array) -> float:
    """From the weights of the later vectors of the S-orthonormal basis, which cannot cancel."""
    return _MOVED * float(np.sum(abs(coefficients[int(0.6 * len(coefficients)) :]) ** 2))


def residual_error(squared: float) -> float:
    """A bound, |residual|^2 / _SMALLEST, once the residual is tiny."""
    return squared / _SMALLEST if squared < _SMALLEST else np.inf
