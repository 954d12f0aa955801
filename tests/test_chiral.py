"""The built-in chiral forces: two and three nucleons, the way to the laboratory, and the files of other codes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from triton import triton

from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.common.progress import Progress
from pgcmpt_hpc.config.schema import InteractionKeys
from pgcmpt_hpc.formats.load import read_interaction
from pgcmpt_hpc.formats.threebody.no2b import no2b_writer
from pgcmpt_hpc.interaction.chiral.forces import ThreeBodyForce
from pgcmpt_hpc.interaction.chiral.jacobi import JacobiBlock
from pgcmpt_hpc.interaction.chiral.laboratory import Laboratory, jacobi_blocks, wave_labels
from pgcmpt_hpc.interaction.chiral.potentials import POTENTIALS
from pgcmpt_hpc.interaction.chiral.scattering import deuteron, phase_shifts
from pgcmpt_hpc.interaction.chiral.three_body import Couplings, JacobiForce
from pgcmpt_hpc.interaction.chiral.two_body import HBAR_C, TwoBodyForce, evolved
from pgcmpt_hpc.interaction.hamiltonian import hamiltonian_for
from pgcmpt_hpc.interaction.relative import all_elements, relative_states
from pgcmpt_hpc.interaction.threebody.elements import Traced
from pgcmpt_hpc.interaction.threebody.reduction import Contraction, reduced
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.stages.chiral import two_body_of
from pgcmpt_hpc.stages.runner import plain_runner

EM = Couplings(-0.81, -3.2, 5.4, 1.264, -0.120, 394.654, 4)
# The Nijmegen analysis at 50 MeV: V. G. J. Stoks and others, Phys. Rev. C 48 (1993) 792
NIJMEGEN = {"1S0": 40.54, "3P0": 10.70, "1P1": -9.67, "3P1": -8.25, "3S1": 62.77, "3D1": -6.43, "eps1": 2.11}


@pytest.mark.parametrize(("name", "d_state"), [("n3lo", 0.0451), ("nnlo-opt", 0.0405)])
def test_two_nucleons_are_as_measured(name, d_state):
    bound, phases = deuteron(POTENTIALS[name]), phase_shifts(POTENTIALS[name], 50.0)
    assert bound.energy == pytest.approx(-2.224575, abs=2e-5) and bound.d_state == pytest.approx(d_state, abs=1e-4)
    assert {wave: phases[wave] for wave in NIJMEGEN} == pytest.approx(NIJMEGEN, abs=0.8)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_flow_keeps_the_spectrum_and_narrows_the_band(seed):
    force, squares = np.random.default_rng(seed).normal(size=(8, 8)) / 10, np.arange(8.0)
    force += force.T
    after = evolved(force, squares, 1.0)
    before, now = (np.linalg.eigvalsh(np.diag(squares) + own) for own in (force, after))
    assert now == pytest.approx(before, abs=1e-6) and abs(np.triu(after, 4)).max() < 1e-3


def test_an_evolved_force_binds_the_deuteron_in_the_oscillator():
    force = TwoBodyForce("nnlo-opt", 2.0, False, 20, 12.0)
    (wave,) = (x for x in force.waves if x.orbital == (0, 2))
    states, places = force.states, force._places(wave)
    kinetic = force.hw * (np.diag(states.e + 1.5) - states.central(lambda r: r**2 / 4, 1.0))
    lowest = np.linalg.eigvalsh(kinetic[np.ix_(places, places)] + force.of_wave(wave))[0]
    assert -2.2247 < lowest < -2.22


def test_the_triton_is_bound_as_it_was_fitted():
    without, whole = triton(TwoBodyForce("n3lo", 1.8, False, 7, 20.0), EM)
    assert whole == pytest.approx(-8.482, abs=0.03) and whole < without - 0.1


@pytest.mark.parametrize(("hw", "cutoff", "power"), [(16.0, 394.654, 4), (40.0, 600.0, 2), (6.0, 300.0, 6)])
def test_the_contact_is_the_square_of_the_state_at_the_origin(hw, cutoff, power):
    """In (0s)^3 the sum of t1.t2 over the pairs is -3, and the regulated state follows from one radial integral."""
    b, k = HBAR_C / np.sqrt(938.9185 * hw), np.linspace(0, 12, 4001)
    regulated = np.exp(-((k * b) ** 2) / 2 - (k**2 / 2 / (cutoff / HBAR_C) ** 2) ** power)
    origin = (b / np.pi**0.5) ** 3 / (2 * np.pi) ** 3 * np.pi**3 * np.sum(k**5 * regulated) * k[1]
    exact = -3 * HBAR_C**6 / (92.4**4 * 700) * origin**2 / 3**1.5
    block = JacobiBlock(JacobiForce(Couplings(0, 0, 0, 0, 1, cutoff, power), hw, 0), 1, 0)
    assert np.trace(block.elements()[0]) == pytest.approx(exact, rel=1e-5)


def terms_of(force, in_jacobi):
    local = JacobiForce(force.couplings, force.hw, force.e3max)
    blocks = [in_jacobi(JacobiBlock(local, x.twice, x.odd)) for x in jacobi_blocks(force.e3max).blocks]
    laboratory = Laboratory(np.concatenate([x.reshape(2, -1).T for x in blocks]), force.space, force.e3max)
    return [Traced(wave_labels(force.space, force.e3max, *wave), laboratory.of_wave(*wave)) for wave in force.waves]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sum_over_pairs_reaches_the_laboratory_as_its_two_body_force(seed):
    """With W = V12 + V13 + V23, each pair is counted once for each of the A - 2 other nucleons."""
    rng, states, force = np.random.default_rng(seed), relative_states(6), ThreeBodyForce(EM, 2, 6, 16.0)
    pair = rng.normal(size=(len(states.e),) * 2)
    pair = (pair + pair.T) * np.all([own[:, None] == own for own in (states.s, states.j, states.l % 2)], axis=0)

    def in_jacobi(block):
        plain = pair[np.ix_(block.relative, block.relative)] * (block.third[:, None] == block.third)
        return 3 * block.projector() @ plain @ block.projector()

    h = hamiltonian_for(read_interaction(InteractionKeys(builtin="volkov", emax=2, hw=16.0)), Nucleus.parse("O16"))
    space, rho = Space.oscillator(2), []
    for full in rng.permutation(np.flatnonzero(space.l))[:4].reshape(2, 2):
        s_wave = rng.normal(size=len(space)) * (space.l == 0)
        rho.append(np.outer(s_wave, s_wave) / (s_wave @ s_wave) + np.diag(np.isin(np.arange(len(space)), full)))
    what = Contraction(h.index, tuple(rho), 6)
    total = np.zeros(what.shape)
    for terms in terms_of(force, in_jacobi):
        rows, values = what.part(what.selection.of(replace(terms, values=terms.values.astype(float))))
        total[rows] += values
    three = reduced(h, what.elements(total), tuple(rho))[1]
    two = 3 * reduced(h, all_elements(h.index, states, [pair] * 3), tuple(rho))[1]
    assert three == pytest.approx((sum(np.diag(own) @ (space.j + 1) for own in rho) - 2) * two, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "emax", "hw"),
    [
        ("VNN_N3LO_EM500_lambda_1.80_hw16.00_emax_04.me2j", 4, 16.0),
        ("TwBME-HO_NN-only_N3LO_EM500_srg1.8_hw20_emax3_e2max6.kshell.snt", 3, 20.0),
    ],
)
def test_two_body_files_of_other_codes(shared, name, emax, hw):
    keys = InteractionKeys(builtin="n3lo", srg=1.8, emax=emax, hw=hw)
    ours = two_body_of(plain_runner(Team(MPI.COMM_SELF), Progress()), keys)
    assert abs(ours.two_body - read_interaction(InteractionKeys(shared / "data/chiral" / name)).two_body).max() < 1e-3


def test_a_three_body_file_of_nuhamil(shared, tmp_path):
    name, force = "NO2B_ThBME_EM1.8_2.0_IS_hw16_ms4_8_6.stream.bin", ThreeBodyForce(EM, 4, 6, 16.0)
    with no2b_writer(tmp_path / name, force.cuts) as add:
        for terms in terms_of(force, JacobiBlock.elements):
            add(terms)
    ours, theirs = (np.fromfile(folder / name, "<f4") for folder in (tmp_path, shared / "data/chiral"))
    assert abs(ours - theirs).max() < 1e-4
