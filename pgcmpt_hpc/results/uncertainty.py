"""How far PGCM-PT(2) may be from the exact energy of the same Hamiltonian. docs/accuracy.md has the fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..common.nucleus import Label
from .second_order import Correction
from .states import StateRecord

FITTED_SHIFT = 10.0  # MeV
Terms = Callable[[StateRecord, Correction], tuple[float, ...]]


@dataclass(frozen=True)
class Bar:
    """A weighted sum of figures that the run has measured."""

    terms: Terms
    weights: tuple[float, ...]

    def of(self, state: StateRecord) -> float:
        assert state.correction
        return sum(
            weight * term for weight, term in zip(self.weights, self.terms(state, state.correction), strict=True)
        )


@dataclass(frozen=True)
class Rule:
    """Without a bar for excitation energies, those of the two states are added in quadrature."""

    total: Bar
    excitation: Bar | None


def _spread(found: Correction) -> float:
    return found.e2_shift_spread or 0.0


def _heights(state: StateRecord) -> tuple[float, float]:
    """That of the first state of a J and parity, and that of a later one. What named vacua lack shows in no solve."""
    return (0.0, state.height or 0.0) if Label.parse(state.label).index > 1 else (state.height or 0.0, 0.0)


def _of_grown(state: StateRecord, found: Correction) -> tuple[float, ...]:
    """The size of E(2), what the variance outside the first-order space would add to it, and its spread over shifts."""
    share = max(found.variance_share or 1.0, 0.05)
    return abs(found.e2), abs(found.e2) * (1 - share) / share, _spread(found)


NAMED = Rule(
    Bar(lambda state, found: (math.sqrt(max(found.variance, 0)), *_heights(state)), (0.13, 0.36, 0.55)),
    Bar(lambda state, found: (_spread(found), *_heights(state)), (0.90, 0.33, 0.49)),
)
GROWN = Rule(Bar(_of_grown, (0.2, 1.0, 1.0)), None)


def _of_solve(found: Correction) -> float:
    """What the fit does not hold."""
    return (found.e2_error or 0) + abs(found.e2_lost) + (0 if found.shift == FITTED_SHIFT else _spread(found))


def with_error(state: StateRecord, rule: Rule) -> StateRecord:
    """An unconverged state gets none."""
    if not (state.correction and state.converged):
        return state
    return replace(state, e_total_error=rule.total.of(state) + _of_solve(state.correction))


def above(state: StateRecord, zero: StateRecord | None, rule: Rule) -> StateRecord:
    """With its excitation energy, and with the bar of that if both states have one."""
    if not (zero and state.correction and zero.correction) or state.e_total is None or zero.e_total is None:
        return state
    if state.e_total_error is None or zero.e_total_error is None:
        error = None
    elif state.label == zero.label:
        error = 0.0
    elif rule.excitation:
        error = rule.excitation.of(state) + _of_solve(state.correction) + _of_solve(zero.correction)
    else:
        error = math.hypot(state.e_total_error, zero.e_total_error)
    return replace(state, ex_total=state.e_total - zero.e_total, ex_total_error=error)
