"""Estimates of how far E(2) is from its limit. `run/benchmark stopping` measures how well they hold."""

import numpy as np

from ...common.arrays import Array

LEAST_STEPS = 16
RESOLUTION = 5e-4  # MeV; below it the tail can hide in directions that the basis has not met
_LATER, _LATER_PAIRED = 0.6, 0.5  # the share of the steps after which the later ones begin
_TAIL = 1.5  # times the range over those: the rest of a tail 1/k, or with paired vacua of k^-0.74
# The error over the norm that the later steps add, in MeV, at two such norms: in the tail, and on a plateau.
_ADDED_NORM, _ERROR_PER_NORM = (3e-5, 5e-5), (30.0, 150.0)
_SMALLEST = 1e-10  # times 1 MeV: bounds norm eigenvalue x gap, to turn a residual into an error


def tail_error(history: Array, paired: bool, least: int = LEAST_STEPS) -> float:
    """From the range of E(2) over the later steps. The tail is slow, so the last change would say nothing.

    It is slower with paired vacua, whose S has more small eigenvalues.
    """
    start = int(len(history) * (_LATER_PAIRED if paired else _LATER)) - 1
    return _TAIL * float(np.ptp(history[start:])) if len(history) >= least else np.inf


def has_plateaus(grown: bool, no_core: bool) -> bool:
    """Whether E(2) can rest for a hundred steps, some keV from its limit.

    In a valence space the denominators have both signs, so the gains of the steps cancel. Grown vacua leave too
    little to E(2) for that to matter.
    """
    return not (grown or no_core)


def plateau_error(coefficients: Array) -> float:
    """From the weights of the later vectors of the S-orthonormal basis, which cannot cancel."""
    added = np.sum(abs(coefficients[int(_LATER * len(coefficients)) :]) ** 2)
    return float(added * np.interp(added, _ADDED_NORM, _ERROR_PER_NORM))


def residual_error(squared: float) -> float:
    """A bound, |residual|^2 / _SMALLEST, once the residual is tiny."""
    return squared / _SMALLEST if squared < _SMALLEST else np.inf
