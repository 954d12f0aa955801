"""How far PGCM-PT(2) may be from the exact energy of the same Hamiltonian. docs/accuracy.md has the fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..common.nucleus import Label
from .second_order import Correction
from .states import SectorRecord, StateRecord

FITTED_SHIFT = 10.0  # MeV
Figure = Callable[[Correction], float]


@dataclass(frozen=True)
class Rule:
    """A figure of the solve, and the height above the lowest PGCM state: what the vacua lack shows in no figure."""

    figure: Figure
    weights: tuple[float, ...]  # of `terms`

    def terms(self, state: StateRecord, sectors: Sequence[SectorRecord]) -> tuple[float, float, float]:
        """The figure, and the height of the first state of a J and parity or else of a later one."""
        assert state.correction
        height = state.e_pgcm - min(energy for sector in sectors for energy in sector.energies)
        later = Label.parse(state.label).index > 1
        return self.figure(state.correction), height * (not later), height * later

    def error(self, state: StateRecord, sectors: Sequence[SectorRecord]) -> float:
        return sum(weight * term for weight, term in zip(self.weights, self.terms(state, sectors), strict=True))


def width(found: Correction) -> float:
    return math.sqrt(max(found.variance, 0))


def spread(found: Correction) -> float:
    return found.e2_shift_spread or 0.0


TOTAL = Rule(width, (0.13, 0.36, 0.55))
EXCITATION = Rule(spread, (0.90, 0.33, 0.49))


def _of_solve(found: Correction) -> float:
    """What the fit does not hold."""
    return (found.e2_error or 0) + abs(found.e2_lost) + (0 if found.shift == FITTED_SHIFT else spread(found))


def with_errors(states: Sequence[StateRecord], sectors: Sequence[SectorRecord]) -> tuple[StateRecord, ...]:
    """An energy that rests on an unconverged state gets none."""
    solve = {state.label: _of_solve(state.correction) for state in states if state.correction and state.converged}
    zero = next((state.label for state in states if state.ex_total == 0 and state.label in solve), None)

    def of(state: StateRecord) -> StateRecord:
        if (own := solve.get(state.label)) is None:
            return state
        state = replace(state, e_total_error=TOTAL.error(state, sectors) + own)
        if zero is None:
            return state
        return replace(
            state, ex_total_error=(EXCITATION.error(state, sectors) + own + solve[zero]) * (state.label != zero)
        )

    return tuple(map(of, states))
