"""How large each round of a growth is, and when no further one is worth its cost.

Cost is counted in turns between two determinants, and never by the clock, so that no machine changes the vacua.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..common.nucleus import Label
from ..results.growth import Round
from .extrapolation import EXACT, LEAST_POINTS

RATIO = 1.4  # of the sizes after two rounds in a row; so each costs as much as all before it
_PATIENCE = 7e6  # turns that a round may take, for each MeV of the last gain and each parameter of a determinant
PASSES = 80  # a growth to n determinants takes about this times n^2 times the turns of a pair
MOST_SECONDS = 900.0  # of one core, for the whole growth


def next_size(size: int) -> int:
    return max(size + 2, round(RATIO * size))


def size_without_a_core(wanted: Sequence[Label], axial: bool) -> int:
    """There the second order gives more for less.

    In the large spaces of `axial` determinants, E(2) loses as much as the PGCM gains by those that do not lead.
    """
    later = [label for label in wanted if label.parity and label.index > 1]
    return max(len(wanted) + len(later), 2) if axial else 4 + 2 * len(wanted)


def last_gain(rounds: Sequence[Round], label: str) -> float:
    """Infinite for a state with too few points to extrapolate."""
    energies = [state.e_pgcm for item in rounds for state in item.states if state.label == label]
    return energies[-2] - energies[-1] if len(energies) >= LEAST_POINTS else math.inf


def all_exact(rounds: Sequence[Round], wanted: Sequence[str]) -> bool:
    """The first rounds may still lack a lower state."""
    variances = {state.label: state.variance for state in rounds[-1].states}
    return len(rounds) > 1 and all(
        (variance := variances.get(label)) is not None and variance < EXACT for label in wanted
    )


class TurnCost(NamedTuple):
    seconds: float  # with a share of all else that a round does
    parameters: int  # of one determinant; a harder problem gets more patience


def expected_size(turns_of_a_pair: int, cost: TurnCost, states: int) -> int:
    """Where `too_dear` ends a typical growth, whose gains fall as size^-1.5."""
    by_gain = (_PATIENCE * 2 * states**0.5 * cost.parameters / (PASSES * turns_of_a_pair)) ** (1 / 3.5) * RATIO**0.5
    by_time = (MOST_SECONDS / (RATIO * PASSES * turns_of_a_pair * cost.seconds)) ** 0.5
    return max(round(min(by_gain, by_time, 2 + cost.parameters / 2.5)), 2)


def too_dear(rounds: Sequence[Round], wanted: Sequence[str], turns: float, cost: TurnCost) -> str | None:
    """Why the next round is not worth its cost, if it is not. `turns` are those of all rounds so far."""
    made = [state.label for state in rounds[-1].states if state.label in wanted]
    gain, more = max((last_gain(rounds, label) for label in made), default=0.0), RATIO**2 - 1
    if more * turns > _PATIENCE * gain * cost.parameters:
        return f"the last round gained {max(gain, 0):.3f} MeV at most, which is too little for the cost of another"
    if (1 + more) * turns * cost.seconds > MOST_SECONDS:
        return "a further round would take too long; a number in vacua.grow goes on from here"
    return None
