"""The counts of the cost model against the lists that a run makes."""

import pytest
from pytest import approx

from pgcmpt_hpc.basis.orbits import Orbit, Space
from pgcmpt_hpc.costs.model import stand_in
from pgcmpt_hpc.costs.second_order import amplitudes_of
from pgcmpt_hpc.meanfield.symmetry import AXIAL, SIGNATURE, Symmetry
from pgcmpt_hpc.projection.grids import Symmetries
from pgcmpt_hpc.pt2.space.first_order import FirstOrderSpace

SD = Space.of([Orbit(0, 2, 5), Orbit(1, 0, 1), Orbit(0, 2, 3)])
PF = Space.of([Orbit(0, 3, 7), Orbit(1, 1, 3), Orbit(0, 3, 5), Orbit(1, 1, 1)])
WITH_G = Space.of([Orbit(1, 1, 3), Orbit(0, 3, 5), Orbit(1, 1, 1), Orbit(0, 4, 9)])
SPACES = {
    "sd": (SD, SD),
    "pf": (PF, PF),
    "sd and pf": (SD, PF),
    "pf and one with g": (PF, WITH_G),
    "no core": (Space.oscillator(2),) * 2,
}


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("period", [AXIAL, SIGNATURE])
@pytest.mark.parametrize(("paired", "time_even"), [(False, False), (False, True), (True, True)])
def test_the_model_counts_the_amplitudes_that_a_run_lists(name, period, paired, time_even):
    """Parity halves them only where a space has both parities."""
    vacuum = stand_in(SPACES[name], (4, 6), paired, Symmetry(True, period, time_even), None)
    space = FirstOrderSpace.of([vacuum], Symmetries())
    assert amplitudes_of(space) == approx(space.layout(0).size, rel=0.25)
