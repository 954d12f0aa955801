"""The few vacua that carry most of a PGCM state."""

import numpy as np

from ..common.arrays import Array
from ..common.ties import first_lowest
from .states import PgcmState

_NEGLIGIBLE = 2.0  # MeV^2; so much variance is worth 0.05 to 0.1 MeV of E(2)
_LEAST_HELD = 0.2
_ENOUGH = 0.99  # a vacuum that adds less lies so near the others that the solve would take several times the steps
MOST_GROWN_LEADING = 3


def held_by(state: PgcmState, norm: Array, vacua: list[int]) -> float:
    """The squared norm of the state's part in the span of these vacua's members."""
    own = np.isin(state.members.vacuum, vacua)
    overlaps = norm[own] @ state.weights
    return (
        float(overlaps @ np.linalg.pinv(norm[np.ix_(own, own)], 1e-8, hermitian=True) @ overlaps) if own.any() else 0.0
    )


def leading_vacua(state: PgcmState, norm: Array, named: int, variance: float) -> tuple[int, ...]:
    """The first `named` ones, and of the others those that add most to what these hold of the state.

    The share of the variance that the excitations miss is about that of the norm which the leading vacua miss.
    """
    chosen = list(range(named))
    rest = [q for q, count in enumerate(state.members.counts) if count and q >= named]
    while rest and len(chosen) < named + MOST_GROWN_LEADING:
        held = held_by(state, norm, chosen)
        if held > _ENOUGH or (held > _LEAST_HELD and variance * (1 - held) < _NEGLIGIBLE):
            break
        chosen.append(rest.pop(first_lowest([-held_by(state, norm, [*chosen, q]) for q in rest], 1e-6)))
    return tuple(sorted(chosen))
