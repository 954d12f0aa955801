"""The counts of the cost model against the lists that a run makes."""

import numpy as np
import pytest
from helpers import model
from pytest import approx

from pgcmpt_hpc.basis.orbits import Orbit, Space
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.costs.memory import automatic
from pgcmpt_hpc.costs.model import assumed_model, stand_in, with_growth
from pgcmpt_hpc.costs.second_order import amplitudes_of
from pgcmpt_hpc.costs.tasks import species_states
from pgcmpt_hpc.meanfield.symmetry import AXIAL, SIGNATURE, Symmetry
from pgcmpt_hpc.projection.grids import Symmetries
from pgcmpt_hpc.pt2.kernels import elements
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


def modelled_over_listed(spaces, numbers, share, period=SIGNATURE, paired=False):
    """The states of each species that has nucleons, in an assembly of a random `share` of the amplitudes."""
    vacuum = stand_in(spaces, numbers, paired, Symmetry(True, period, False), None)
    space = FirstOrderSpace.of([vacuum], Symmetries())
    layout, sizes = space.layout(0), [part.size for part in spaces]
    kept = np.random.default_rng(0).random(layout.size) < share
    excitations, _, _ = elements._by_channel(layout.quasiparticles(slice(0, layout.size))[:, kept], sizes)
    listed = {s: elements._states(sizes[s], s, excitations) for s in (0, 1) if numbers[s]}
    return [species_states(space.shapes(0), s, share) / (len(x.a) + x.first.shape[1]) for s, x in listed.items()]


@pytest.mark.parametrize("numbers", [(4, 6), (0, 6), (6, 0)])
@pytest.mark.parametrize("name", SPACES)
def test_the_model_counts_the_states_of_each_species_that_an_assembly_lists(name, numbers):
    assert all(ratio == approx(1, abs=0.25) for ratio in modelled_over_listed(SPACES[name], numbers, 1.0))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("numbers", [(2, 2), (2, 4), (4, 4)])
def test_the_model_counts_those_states_for_few_nucleons_in_a_large_space(numbers, paired):
    """A determinant reaches few of the pairs of particles, since its quadruples keep K."""
    spaces = (Space.oscillator(2 if paired else 4),) * 2
    assert all(ratio == approx(1, abs=0.25) for ratio in modelled_over_listed(spaces, numbers, 1.0, AXIAL, paired))


def test_a_truncation_leaves_few_of_the_pairs_of_a_large_space():
    assert all(1 < ratio < 2 for ratio in modelled_over_listed((Space.oscillator(5),) * 2, (4, 4), 0.002))


def test_auto_stays_matrix_free_in_a_semi_magic_nucleus():
    """68Ni has few amplitudes, but all are of neutrons. Its solves take up to 200 steps, and an assembly far longer."""
    config, spaces = load(model("Ne20", 2, vacua={"grow": 1})), (WITH_G, WITH_G)
    needs = with_growth(assumed_model(config, spaces, (0, 12), no_core=False, paired=False), spaces).pt2(2).needs
    assert automatic(needs, np.inf) == "matrix-free" and needs["assembled"].break_even > 300
