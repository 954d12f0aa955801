"""The derivatives that the growth follows, the variance, and the second order on a few leading vacua."""

from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from helpers import oracle_input
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from oracle import P_SHELL, TWO_S, Exact
from oracle_turns import AXIAL, SIGNATURE, TILTED, Kind, Turned, force_for, random_vacuum
from pytest import approx
from test_elements import setting

from pgcmpt_hpc import InputError, run
from pgcmpt_hpc.basis.orbits import Turn
from pgcmpt_hpc.growth.determinant import Determinant
from pgcmpt_hpc.growth.goal import Goal, SectorGoal
from pgcmpt_hpc.growth.matrices import Matrices, Setting
from pgcmpt_hpc.growth.steps import Growing
from pgcmpt_hpc.meanfield.symmetry import Symmetry
from pgcmpt_hpc.meanfield.vacuum import QuantumNumbers, block_eigh
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.pgcm import determinants, occupied
from pgcmpt_hpc.pgcm.basis import BasisVacuum, Members, ProjectedBasis
from pgcmpt_hpc.pgcm.elements import Projected
from pgcmpt_hpc.projection.grids import Grid, GridRule, Symmetries
from pgcmpt_hpc.projection.spreads import Spread
from pgcmpt_hpc.pt2.kernels.matrix_free import MatrixFree
from pgcmpt_hpc.pt2.kernels.projected import FockBasis, ProjectedSpace
from pgcmpt_hpc.pt2.kernels.tasks import Share, regular_tasks
from pgcmpt_hpc.pt2.space.first_order import Amplitudes, FirstOrderSpace
from pgcmpt_hpc.pt2.space.monomials import NONE
from pgcmpt_hpc.stages import second_order
from pgcmpt_hpc.stages.first_order import _h_on_vacua


def random_determinant(h, symmetry, random):
    orbitals = []
    for space, count in zip(h.spaces, h.numbers, strict=True):
        noise = random.normal(size=(space.size, space.size))
        orbitals.append(
            block_eigh(noise + noise.T, symmetry.of(space).labels)[1][:, random.permutation(space.size)[:count]]
        )
    return Determinant(h.spaces, symmetry, tuple(orbitals))


def overlaps_but_for_parity(bra, ket):
    """In so small a space, a full block of one m can leave two determinants no overlap at any angle."""
    each = zip(bra.spaces, bra.orbitals, ket.orbitals, bra.odd_nucleons, ket.odd_nucleons, strict=True)
    return all(
        np.sum(np.linalg.svd(x.T @ space.turned(Turn(beta=1.0)) @ y)[1] < 1e-6) == abs(a - b)
        for space, x, y, a, b in each
    )


def counting_as_large(large):
    return patch.multiple(occupied, LEAST_STATES=0 if large else 100, _MOST_FILLED=1)


class Linear:
    """A goal that is a fixed sum of all elements."""

    def __init__(self, sectors):
        self.sectors = sectors

    def of(self, sector, matrices):
        factors = np.random.default_rng(0).normal(size=matrices.shape)
        return SectorGoal(np.vdot(factors, matrices), (factors + factors.swapaxes(1, 2)) / 2, None, None)


def basis_with(force, vacua, rule):
    basis = ProjectedBasis(rule, 2, [BasisVacuum(x, Spread.of(x, rule.numbers)) for x in vacua])
    for pair in basis.missing():
        basis.store(pair, pair.elements(force))
    return basis


@settings(max_examples=30)
@given(
    st.sampled_from([(3, 2), (4, 2), (3, 3), (0, 3)]),
    st.sampled_from([AXIAL, SIGNATURE]),
    st.booleans(),
    st.sampled_from([None, Kind("pp"), Kind("sp", SIGNATURE, parity=False), Kind("ss", TILTED)]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_matrices_and_their_slopes(tmp_path_factory, numbers, period, parity, kind, large, seed):
    """Random fillings of the parities make many overlaps vanish. A space may count as `large`."""
    kinds = [replace(kind, time_even=numbers == (4, 2) and kind.period != TILTED)] if kind else []
    force, named, _, _ = setting(tmp_path_factory.mktemp("slopes"), numbers, kinds, seed)
    h, random, team = force.hamiltonian, np.random.default_rng(seed), Team(MPI.COMM_SELF)
    grown = [random_determinant(h, Symmetry(parity, period, False), random) for _ in range(3)]
    assume(all(overlaps_but_for_parity(*pair) for pair in combinations(grown, 2)))
    sectors, rule = (
        [(sum(numbers) % 2 / 2 + j, p) for j, p in ((1, 1), (2, -1), (2, 1))],
        GridRule(Symmetries(), numbers, True),
    )
    own = [Projected(x, numbers, {s: rule.on([x]).components(QuantumNumbers.of(x), s) for s in sectors}) for x in named]
    grid, basis = (
        Grid(Symmetries(), numbers, 6, (1, 1), parity, False, 12),
        basis_with(force, named + [x.vacuum for x in grown], rule),
    )
    exact, known = [], []
    for s in sectors:
        members = Members([x.combinations[s] for x in own] + [x.sign * grid.components(x.numbers, s) for x in grown])
        (norm, energy), count = basis.matrices(s, members), sum(members.counts[: len(named)])
        exact.append(np.array([norm, energy - h.zero_body * norm]))
        known.append(exact[-1][:, :count, :count])
    with counting_as_large(large):
        matrices = Matrices(team, Setting(force, grid, sectors, own), grown, 3, known)
        found = matrices.at([np.array([x.orbitals[s] for x in grown]) for s in (0, 1)])
        growing = Growing(Setting(force, grid, sectors, own), Linear(sectors), [], known)
        descent = growing.with_fixed(team, grown[:1]).descent(team, grown[1:])
    for one, wanted in zip(found, exact, strict=True):
        assert one == approx(wanted, abs=2e-4)  # single precision
    gradient = descent.gradient()
    step = random.normal(size=len(gradient)) * 0.1 / (len(gradient) + 1) ** 0.5
    near, far = (descent._at(k * step).value - descent._at(-k * step).value for k in (1, 2))
    assert (8 * near - far) / 12 == approx(gradient @ step, rel=1e-3, abs=3e-4)


@settings(max_examples=15)
@given(st.sampled_from([(3, 2), (4, 2), (1, 1), (0, 3)]), st.booleans(), st.booleans(), st.integers(0, 1000))
def test_the_force_through_occupied_orbitals(tmp_path_factory, numbers, parity, triaxial_ket, seed):
    """Against its multipoles, which the oracle checks."""
    force, *_ = setting(tmp_path_factory.mktemp("occupied"), numbers, [], seed)
    random, periods = np.random.default_rng(seed), (AXIAL, SIGNATURE if triaxial_ket else AXIAL)
    bra, ket = (random_determinant(force.hamiltonian, Symmetry(parity, x, False), random).vacuum for x in periods)
    angles = Grid(Symmetries(), numbers, 5, (1, 1), parity, False, 4).angles(*periods)
    with counting_as_large(True):
        found = determinants.powers_of_h(force, bra, ket, angles)
    assert found == approx(determinants.powers_of_h(force, bra, ket, angles), abs=1e-9)
    assert occupied._MADE.get(force) or not found.any()


@settings(max_examples=20)
@given(st.integers(1, 5), st.integers(0, 1000))
def test_the_goal_has_the_energies_and_its_own_derivative(rank, seed):
    """Five members span `rank` states, so some of the three that are wanted may not exist."""
    random, goal = np.random.default_rng(seed), Goal({(0, 1): (1.0, 0.5, 0.2)}, -3.0)
    states, levels = np.linalg.qr(random.normal(size=(5, rank)))[0], np.arange(rank) - 3.0

    def matrices(x):
        return np.array([x @ x.T, x * levels @ x.T])

    found, step = goal.of((0, 1), matrices(states)), 1e-5 * random.normal(size=states.shape)
    assert found.energies[:rank] == approx(levels[:3], abs=1e-4) and (found.energies[rank:] > 1e6).all()
    ends = [
        matrices(states + sign * step) + sign * 1e-5 * matrices(states[:, :1] * np.eye(1, rank)) * [[[0]], [[1]]]
        for sign in (1, -1)
    ]
    change = goal.of((0, 1), ends[0]).value - goal.of((0, 1), ends[1]).value
    assert change == approx(np.vdot(found.factors, ends[0] - ends[1]), rel=1e-4) and abs(change) > 1e-5


def test_the_gradient_is_the_singles_part_of_h1(tmp_path):
    force, *_ = setting(tmp_path, (4, 2), [])
    h, team, sector = force.hamiltonian, Team(MPI.COMM_SELF), (0, 1)
    random, grid = np.random.default_rng(0), Grid(Symmetries(), (4, 2), 6, (1, 1), False, False, 12)
    start = next(
        x for _ in range(99) if (x := random_determinant(h, Symmetry(False, SIGNATURE, False), random)).numbers.k == 0
    )
    matrices = Matrices(team, Setting(force, grid, [sector], []), [start], 1, [np.zeros((2, 0, 0))])
    norm, energy = matrices.at([x[None] for x in start.orbitals])[0].ravel()
    slopes = matrices.slopes([np.array([-energy / norm**2, 1 / norm]).reshape(2, 1, 1)])
    amplitudes = Amplitudes(team, space := FirstOrderSpace.of([start.vacuum], Symmetries()))
    products = space.layout(0).quasiparticles(slice(0, amplitudes.distribution.size))
    source = _h_on_vacua(force, amplitudes) - (energy / norm + h.zero_body) * (products == NONE).all(axis=0)
    projected = ProjectedSpace(FockBasis(amplitudes, force.one_body), grid, sector)
    kernels = MatrixFree(projected, Share(regular_tasks(space, grid), 0, 0, 1))
    h1, singles = kernels.apply(source)[0] / norm, np.flatnonzero((products != NONE).sum(axis=0) == 2)
    kernels.close()
    for k in singles:
        s = int(products[0, k] >= 8)
        part, (particle, hole) = start.vacuum[s], products[:2, k] - 8 * s
        assert 2 * h1[k] == approx(part.u[:, particle] @ slopes[s][0] @ start.orbitals[s].T @ part.v[:, hole], abs=1e-4)
    assert abs(h1[singles]).max() > 0.01


EVEN = {"time_even": True}
LEADING = {
    "determinants of two K": ((3, 2), [Kind("ss"), Kind("ss", levels=(2, 0)), Kind("ss", SIGNATURE)], "3/2+1", 1),
    "paired and time-even": ((4, 2), [Kind("pp", **EVEN), Kind("sp", SIGNATURE, **EVEN), Kind("ss", **EVEN)], "2+1", 1),
    "two lead, without parity": ((3, 2), [Kind("ss", parity=False), Kind("ss", levels=(2, 0)), Kind("pp")], "3/2-1", 2),
    "triaxial leads": ((2, 2), [Kind("ss", SIGNATURE, parity=False), Kind("ss", SIGNATURE, parity=False)], "2+2", 1),
}


class Leading(Turned):
    """Only the first vacua bring excitations."""

    leading = 1

    def _excitations(self, vacuum, kind):
        found = super()._excitations(vacuum, kind)
        return (
            found
            if any(vacuum is other for other in self.vacua[: self.leading])
            else [self.world.join(*(p.vector for p in vacuum))]
        )

    def held(self, label):
        """The part of the variance that lies in the first-order space."""
        (energy, state), basis = self.state(label), Exact.span(self.projected(label, self._excitations), 1e-11)
        return np.sum((basis @ (self.force.matrix @ state - energy * state)) ** 2)


@pytest.mark.parametrize("operator", ["assembled", "matrix-free"])
@pytest.mark.parametrize("name", LEADING)
def test_leading_vacua_against_explicit_vectors(tmp_path, name, operator, monkeypatch):
    (numbers, kinds, label, count), force = (
        LEADING[name],
        force_for(TWO_S if "without" not in name else P_SHELL, LEADING[name][0]),
    )
    vacua = [random_vacuum(force.world, numbers, kind, 7 + k) for k, kind in enumerate(kinds)]
    exact = Leading(force, vacua, kinds, numbers)
    exact.leading = count
    if operator == "assembled":  # and the variance of determinants by the other route
        monkeypatch.setattr(determinants, "_MOST_DOUBLES", 0)
    keys = {"operator": operator, "leading": count, "tolerance": 1e-6}
    (state,) = run(oracle_input(tmp_path, force, vacua, numbers, [label], pt2=keys)).states
    (energy, vector), (e0, _, e2), held = exact.state(label), exact.second_order(label, 5.0), exact.held(label)
    assert (state.e_pgcm, state.e0) == approx((energy, e0), abs=1e-7)
    assert state.variance == approx(np.sum((force.matrix @ vector - energy * vector) ** 2), abs=1e-6)
    assert state.e2 == approx(e2, abs=1e-5 if operator == "assembled" else 1e-3) and state.converged
    assert sum(state.details["e2_by_vacuum"]) == approx(state.e2) and state.details["leading"] == list(range(count))
    assert 0.95 * held < state.details["variance_share"] * state.variance < held + 1e-5


def test_states_share_a_leading_vacuum_that_follows_other_members(tmp_path, monkeypatch):
    """The first vacuum is triaxial, and so brings more members to 2+1 than to 0+1."""
    force, kinds = force_for(TWO_S, (4, 2)), [Kind("ss", SIGNATURE), Kind("ss")]
    vacua = [random_vacuum(force.world, (4, 2), kind, k) for k, kind in enumerate(kinds)]
    monkeypatch.setattr(second_order._States, "_leading", lambda *_: (1,))
    both, alone = (
        run(oracle_input(tmp_path, force, vacua, (4, 2), labels, pt2={"leading": 1, "tolerance": 1e-6})).states[-1]
        for labels in (["0+1", "2+1"], ["2+1"])
    )
    assert both.converged and both.e2 == approx(alone.e2, abs=1e-5) and abs(alone.e2) > 0.01


def test_leading_vacua_that_cannot_make_the_state(tmp_path):
    force, kinds = force_for(TWO_S, (3, 2)), [Kind("ss", levels=(3, 0)), Kind("pp", SIGNATURE)]
    vacua = [random_vacuum(force.world, (3, 2), kind, k) for k, kind in enumerate(kinds)]
    with pytest.raises(InputError, match=r"pt2.leading: .* cannot make 1/2"):
        run(oracle_input(tmp_path, force, vacua, (3, 2), ["ground", "1/2+1", "1/2-1"], pt2={"leading": 1}))
