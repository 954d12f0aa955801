"""The energy at zero variance, from the rounds of a growth. docs/growth.md has the form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..results.growth import Round

LEAST_POINTS = 3
EXACT = 1e-4  # MeV^2; a state with less variance is off by under 0.1 keV
BEND = 0.75  # MeV^(-1/3), fitted
_NEARLY_EXACT = 0.01  # MeV^2, below which the points are mostly noise
_SPAN = 1.25  # the least ratio of the largest variance in a fit to the last one
_FURTHEST = 2.0  # MeV


class Limit(NamedTuple):
    energy: float
    error: float


def _drop(variances: Array, energies: Array, bend: float) -> float:
    """From the last point to the limit.

    A line through it overshoots: the growth first removes the admixtures that lie low, and so cost most energy.
    """
    x, y = variances - variances[-1], energies - energies[-1]
    line = float(x @ y / (x @ x) * variances[-1])
    return float(line / (1 + bend * abs(line) ** (1 / 3)))


def extrapolated(rounds: Sequence[Round], label: str, bend: float = BEND) -> Limit | None:
    """None where the points do not allow it."""
    own = [state for item in rounds for state in item.states if state.label == label and state.variance is not None]
    if not own or own[-1] not in rounds[-1].states:
        return None
    variances, energies = np.array([(state.variance, state.e_pgcm) for state in own]).T
    if variances[-1] < _NEARLY_EXACT:
        return Limit(float(energies[-1] - 0.05 * variances[-1]), float(0.2 * variances[-1] + 1e-4))
    apart = np.flatnonzero(variances > _SPAN * variances[-1])
    if len(own) < LEAST_POINTS or not len(apart):
        return None
    first, ends = min(apart[-1], len(own) - LEAST_POINTS), [np.flatnonzero(variances > 1.1 * variances[-1])[-1], -1]
    drop, by_chord = _drop(variances[first:], energies[first:], bend), _drop(variances[ends], energies[ends], bend)
    if not 0 < drop < _FURTHEST:
        return None
    return Limit(float(energies[-1] - drop), (0.15 + 0.3 * drop) * drop + abs(drop - by_chord) + 1e-3)
