"""The one energy that is quoted for each state."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from ..common.nucleus import GROUND_STATE
from ..common.ties import SAME_ENERGY, rising
from .states import StateRecord, lowest_state


def quoted_method(state: StateRecord) -> str:
    """ "total" or "extrapolated", whichever has the smaller error bar; and "pgcm" if there is neither."""
    if state.e_extrapolated is None:
        return "pgcm" if state.e_total is None else "total"
    bars = state.e_total_error, state.e_extrapolated_error
    return "total" if bars[0] is not None and bars[1] is not None and bars[0] < bars[1] else "extrapolated"


def _quoted(state: StateRecord) -> tuple[float, float | None]:
    method = quoted_method(state)
    if method == "pgcm":
        return state.e_pgcm, None
    energy, error = (
        (state.e_total, state.e_total_error)
        if method == "total"
        else (state.e_extrapolated, state.e_extrapolated_error)
    )
    assert energy is not None
    return energy, error


def lowest_of(states: Sequence[StateRecord]) -> StateRecord:
    return states[lowest_state([_quoted(state)[0] for state in states])]


def in_order(states: Sequence[StateRecord], listed: Collection[str]) -> list[StateRecord]:
    """The `listed` ones keep their places. The lowest levels take the others, by their quoted energies."""
    free = [state for state in states if state.label not in listed]
    order = iter(rising([_quoted(state)[0] for state in free], SAME_ENERGY))
    return [state if state.label in listed else free[next(order)] for state in states]


def with_quoted(states: Sequence[StateRecord], even_even: bool) -> tuple[StateRecord, ...]:
    """Excitation energies count from 0+1, or with an odd Z or N from the lowest state."""
    zero = (
        next((s for s in states if s.label == str(GROUND_STATE)), None)
        if even_even or not states
        else lowest_of(states)
    )

    def of(state: StateRecord) -> StateRecord:
        energy, error = _quoted(state)
        state = replace(state, energy=energy, energy_error=error)
        if zero is None:
            return state
        base, base_error = _quoted(zero)
        if quoted_method(state) == quoted_method(zero) == "total":  # much of their errors is the same
            error = state.ex_total_error
        elif error is None or base_error is None:
            error = None
        else:
            error = 0.0 if state.label == zero.label else math.hypot(error, base_error)
        return replace(state, ex=energy - base, ex_error=error)

    return tuple(map(of, states))
