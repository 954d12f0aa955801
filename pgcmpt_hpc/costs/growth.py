"""What the growth of vacua chooses by its cost."""

from itertools import product

import numpy as np

from ..basis.orbits import Spaces
from ..common.nucleus import Sector, spin_of
from ..growth.matrices import NAMED_TURN, OCCUPIED_TURNS
from ..growth.stopping import PASSES, TurnCost
from ..meanfield.symmetry import AXIAL, SIGNATURE, Symmetry
from ..pgcm.occupied import through_occupied
from ..projection.grids import GridRule
from ..projection.spreads import Spread
from .kernels import determinant_cost

SPEED = 55e9  # operations a second of the core by which the growth counts its time, so that no machine changes it
_OCCUPIED_PASSES = 150  # of the force on the occupied orbitals of each determinant, with the set-up of its starts
_TRIAXIAL = 50  # one-body states of a species, up to which three Euler angles are affordable


def _period(spaces: Spaces) -> int:
    return SIGNATURE if max(space.size for space in spaces) <= _TRIAXIAL else AXIAL


def growth_symmetry(spaces: Spaces, no_core: bool) -> Symmetry:
    """A valence space with both parities gets determinants that break it, since each then holds many fillings."""
    mixed = any(space.parities > 1 for space in spaces)
    return Symmetry(no_core or not mixed, _period(spaces), False)


def turn_in_growth(spaces: Spaces, numbers: tuple[int, int]) -> TurnCost:
    sizes = [space.size for space in spaces]
    parameters = sum(number * (size - number) for size, number in zip(sizes, numbers, strict=True))
    return TurnCost(determinant_cost(sizes, numbers, _period(spaces)) / SPEED, parameters)


def growth_turns(spaces: Spaces, numbers: tuple[int, int], grown: int, named: int, turns_of_a_pair: int) -> float:
    """Of a whole growth to so many determinants, as `Matrices` counts them."""
    turns = PASSES * grown * (grown + NAMED_TURN * named) * turns_of_a_pair
    if through_occupied([space.size for space in spaces], numbers, _period(spaces)):
        return turns + _OCCUPIED_PASSES * grown * OCCUPIED_TURNS
    return turns


def turns_of_a_pair(rule: GridRule, spread: Spread, symmetry: Symmetry, spin: float) -> int:
    return len(rule.automatic.for_growth([spread], spin).angles(symmetry.period, symmetry.period))


def reachable_sectors(spaces: Spaces, numbers: tuple[int, int], no_core: bool) -> list[Sector]:
    """Those in which the lowest levels are sought: up to J = 8, or to what two nucleons of a valence space can have."""
    twice, parities = 0, []
    for space, number in zip(spaces, numbers, strict=True):
        twice += int(np.sort(space.m)[space.size - number :].sum())
        odd = int(space.odd.sum())
        parities.append({(-1) ** count for count in range(max(number - (space.size - odd), 0), min(number, odd) + 1)})
    top = min(twice, 16 if no_core else max(16, sum(space.j_max for space in spaces)))
    both = sorted({p * n for p, n in product(*parities)}, reverse=True)
    return [(spin_of(j), parity) for j in range(twice % 2, top + 1, 2) for parity in both]
