"""Matrix elements between projected vacua: the routes to a kernel, the basis, and the sums over ranks."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import model, run, small_input
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import P_SHELL, vacuum_text
from oracle_turns import AXIAL, SIGNATURE, TILTED, Kind, force_for, random_vacuum
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.formats.snt import read_snt
from pgcmpt_hpc.formats.wavefunction import read_vacuum
from pgcmpt_hpc.interaction.hamiltonian import hamiltonian_for
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.symmetry import Symmetry
from pgcmpt_hpc.meanfield.vacuum import Bogoliubov
from pgcmpt_hpc.pgcm import elements
from pgcmpt_hpc.pgcm.basis import BasisVacuum, ProjectedBasis
from pgcmpt_hpc.pgcm.elements import Projected, kernels, matrix_elements
from pgcmpt_hpc.pgcm.operators import Energy, EnergyPowers, Norm, TransitionDensity
from pgcmpt_hpc.projection import densities
from pgcmpt_hpc.projection.grids import Grid, GridRule, Symmetries
from pgcmpt_hpc.projection.pfaffian import skew_inverse
from pgcmpt_hpc.projection.spreads import Spread
from pgcmpt_hpc.stages import pair_sums


def setting(folder, numbers, kinds, seed=0):
    explicit = force_for(P_SHELL, numbers)
    (folder / "force.snt").write_text(explicit.snt())
    h = hamiltonian_for(read_snt(folder / "force.snt"), Nucleus(*numbers))
    parts, vacua = [random_vacuum(explicit.world, numbers, kind, seed + k) for k, kind in enumerate(kinds)], []
    for item in parts:
        (folder / "v.txt").write_text(vacuum_text(item))
        vacua.append(read_vacuum(folder / "v.txt", h.spaces, numbers).vacuum)
    return Force(h), vacua, explicit, [explicit.world.join(*(part.vector for part in item)) for item in parts]


def filled(basis, force):
    for pair in (missing := basis.missing()):
        basis.store(pair, pair.elements(force))
    return len(missing)


def basis_of(vacua, numbers):
    return ProjectedBasis(
        GridRule(Symmetries(), numbers, True), 3, [BasisVacuum(x, Spread.of(x, numbers)) for x in vacua]
    )


def by_expansion(matrix):
    rest = np.arange(1, len(matrix))
    minors = (matrix[np.ix_(*[np.delete(rest, k)] * 2)] for k in range(len(rest)))
    return sum((-1) ** k * matrix[0, k + 1] * by_expansion(x) for k, x in enumerate(minors)) if len(matrix) else 1


@given(st.integers(0, 4), st.integers(0, 1000))
def test_the_inverse_and_the_pfaffian(half, seed):
    noise = np.random.default_rng(seed).normal(size=(3, 2 * half, 2 * half, 2)) @ [1, 1j]
    stack = noise - noise.swapaxes(1, 2)
    stack[0, :1], stack[0, :, :1] = 0, 0
    inverse, pfaffians, largest = skew_inverse(stack)
    assert pfaffians == approx([by_expansion(matrix) for matrix in stack])
    assert inverse[1:] == approx(np.linalg.inv(stack[1:]), rel=1e-8, abs=1e-10)
    assert (largest[0] == np.inf) == (half > 0) and largest[2] == abs(inverse[2].view(float)).max(initial=0)


@st.composite
def cases(draw):
    numbers = draw(st.sampled_from([(3, 2), (3, 3), (4, 2), (2, 0), (4, 4)]))
    kinds = []
    for _ in range(2):
        even = not any(n % 2 for n in numbers) and draw(st.booleans())
        period = draw(st.sampled_from([AXIAL, SIGNATURE] if even else [AXIAL, SIGNATURE, TILTED]))
        levels = draw(st.tuples(st.integers(0, 7), st.integers(0, 7)))
        kinds.append(Kind(draw(st.sampled_from(["ss", "ss", "sp", "pp"])), period, levels, draw(st.booleans()), even))
    return numbers, kinds


@settings(max_examples=40)
@given(cases(), st.integers(0, 1000))
def test_norm_and_energy_against_explicit_vectors(tmp_path_factory, case, seed):
    """Random fillings of the s and p orbits give overlaps that vanish at every turn."""
    numbers, kinds = case
    force, vacua, explicit, vectors = setting(tmp_path_factory.mktemp("pair"), numbers, kinds, seed)
    basis, world = basis_of(vacua, numbers), explicit.world
    filled(basis, force)
    for twice, parity in ((sum(numbers) % 2, 1), (sum(numbers) % 2 + 2, -1), (sum(numbers) % 2 + 4, 1)):
        members, rows = basis.members((twice / 2, parity)), []
        for vector, own in zip(vectors, members.combinations, strict=True):
            each = [world.stretched(vector[None], twice, k, parity)[0] for k in range(-twice, twice + 1, 2)]
            rows += list(own.T @ np.array(each))
        if rows:
            rows, (norm, energy) = np.array(rows), basis.matrices((twice / 2, parity))
            # The sign of a vacuum is a convention: take the one that fits.
            signed = [np.where(members.vacuum, sign, 1)[:, None] * rows for sign in (1, -1)]
            misses = [abs(x @ x.T - norm).max() + abs(x @ explicit.matrix @ x.T - energy).max() for x in signed]
            assert min(misses) < 1e-8


@settings(max_examples=25)
@given(cases(), st.integers(0, 1000))
def test_the_square_of_h_against_explicit_vectors(tmp_path_factory, case, seed):
    numbers, kinds = case[0], [replace(kind, paired="ss") for kind in case[1]]
    force, vacua, explicit, vectors = setting(tmp_path_factory.mktemp("pair"), numbers, kinds, seed)
    pair = next(pair for p, q, pair in basis_of(vacua, numbers).pairs() if p != q)
    sides = [Projected(x.vacuum, numbers, own) for x, own in ((pair.bra, pair.layout.bra), (pair.ket, pair.layout.ket))]
    (found,), h = matrix_elements(*sides, [EnergyPowers(force=force)], pair.grid), explicit.matrix
    for (sector, _), powers in list(found.items())[:3]:
        twice, rows = round(2 * sector[0]), []
        for side in sides:
            vector = vectors[vacua.index(side.vacuum)][None]
            each = [explicit.world.stretched(vector, twice, k, sector[1])[0] for k in range(-twice, twice + 1, 2)]
            rows.append(side.combinations[sector].T @ np.array(each))
        images = [x @ h - force.hamiltonian.zero_body * x for x in rows]
        exact = np.array([rows[0] @ rows[1].T, rows[0] @ images[1].T, images[0] @ images[1].T])
        assert min(abs(powers - sign * exact).max() for sign in (1, -1)) < 1e-7


def filling(space, odd, even, seed):
    """A triaxial determinant with so many nucleons in the orbits of each parity."""
    frame, random = Symmetry(True, TILTED, False).of(space), np.random.default_rng(seed)
    orbitals = np.hstack(
        [random.normal(size=(space.size, n)) * (space.odd == k)[:, None] for k, n in ((1, odd), (0, even))]
    )
    return Bogoliubov.from_densities(frame, orbitals @ np.linalg.pinv(orbitals), np.zeros((space.size,) * 2))


@pytest.mark.parametrize("moved", [0, 1, 2, 3])
def test_every_route_gives_the_same_kernels(monkeypatch, moved):
    """With nucleons moved between the parities the overlap vanishes, and with three of them H does too."""
    from mpi4py import MPI

    from pgcmpt_hpc.config.validate import load
    from pgcmpt_hpc.parallel.team import Team
    from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian

    force, space = Force(shared_hamiltonian(Team(MPI.COMM_SELF), load(model("Be8", 2)))), Space.oscillator(2)
    bra = filling(space, 0, 4, 0), filling(space, 1, 3, 1)
    ket = filling(space, moved, 4 - moved, 2), filling(space, 1 + moved % 2, 3 - moved % 2, 3)
    grid, operators = Grid(Symmetries(), (4, 4), 2, (1, 1), True, False, 2), [Norm(), Energy(force=force)]
    angles = grid.angles(TILTED, TILTED)
    fast, wick = (
        np.array(kernels(bra, ket, operators, grid, angles)),
        elements._by_wick(bra, ket, operators, grid, angles),
    )
    monkeypatch.setattr(densities, "_LARGEST_INVERSE", 0)
    monkeypatch.setattr(densities._Overlap, "out_of_reach", lambda _, turns, reach: turns < 0)
    exact = np.array(elements._by_wick(bra, ket, operators, grid, angles))
    assert fast == approx(exact, abs=1e-10) and np.array(wick) == approx(exact, abs=1e-10)
    assert (abs(exact[1]).max() > 1e-5) == (moved < 3) and (abs(exact[0]).max() > 1e-6) == (not moved)


def test_a_basis_gains_loses_and_replaces_vacua(tmp_path):
    even = [Kind("ss", time_even=True), Kind("pp", SIGNATURE, time_even=True)]
    force, vacua, _, _ = setting(tmp_path, (4, 2), [*even, Kind("sp", SIGNATURE, parity=False), Kind("ss", TILTED)])
    basis, others = basis_of(vacua[:2], (4, 2)), basis_of(vacua[2:], (4, 2)).vacua

    def holds(places):
        fresh = basis_of([vacua[q] for q in places], (4, 2))
        filled(fresh, force)
        return np.array(basis.matrices((2, 1))) == approx(np.array(fresh.matrices((2, 1))), abs=1e-12)

    assert filled(basis, force) == 3
    basis.add(others[0])  # with less symmetry, which leaves the other pairs as they are
    assert filled(basis, force) == 3 and holds([0, 1, 2])
    basis.replace(0, others[1])
    assert filled(basis, force) == 3 and holds([3, 1, 2])
    basis.remove(1)
    assert filled(basis, force) == 0 and holds([3, 2])


@pytest.mark.parametrize("most", [1, 5, 30, 200])
def test_the_parts_of_a_grid_add_up(most):
    grid = Grid(Symmetries(), (3, 2), 2, (3, 3), False, False, 6)
    angles, kets = grid.angles(TILTED, SIGNATURE), {(1.5, -1): np.eye(4)[:, ::2], (0.5, 1): np.eye(2)}
    values, parts = np.random.default_rng(0).normal(size=(3, len(angles), 2)) @ [1, 1j], angles.parts(most)
    assert [turn for part in parts for turn in part.turns] == angles.turns and max(map(len, parts)) <= most
    cut = np.split(values, np.cumsum(list(map(len, parts)))[:-1], axis=1)
    for sector, ket in kets.items():
        total = sum(part.projected(own, kets)[sector] for part, own in zip(parts, cut, strict=True))
        assert total == approx(np.tensordot(values, angles.projector(sector, ket), 1).real)


def test_an_operator_joins_only_the_nuclei_that_it_can(tmp_path):
    force, (vacuum,), _, _ = setting(tmp_path, (2, 2), [Kind("pp", time_even=True)])
    grid, states = Grid(Symmetries(), (2, 2), 8, (5, 5), True), {(0, 1): np.ones((1, 1)), (2, 1): np.eye(5)[:, 2:3]}
    ket, operators = (
        Projected(vacuum, (2, 2), states),
        [Norm(), TransitionDensity(rank=2, spaces=force.hamiltonian.spaces)],
    )
    norm, quadrupole = matrix_elements(ket, ket, operators, grid)
    assert set(norm) == {(s, s) for s in states} and len(quadrupole) == 3
    assert matrix_elements(Projected(vacuum, (4, 2), states), ket, operators, grid) == [{}, {}]


TRIAXIAL = model(
    vacua={"q20": [2.0, 3.0], "q22": 0.7, "pairing": 0}, states={"list": ["0+1", "2+1"]}, pt2={"enabled": False}
)


def test_a_job_stops_within_a_pair_and_ends_with_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(pair_sums, "_PIECE", 1e6)
    monkeypatch.setattr(pair_sums, "_FIRST_ROUND", 3e6)
    whole, begun = pgcmpt_hpc.run(TRIAXIAL), set()
    while True:
        try:
            found = pgcmpt_hpc.run(TRIAXIAL, tmp_path, settings={"run.wall_time": 0})
            break
        except pgcmpt_hpc.Interrupted:
            begun |= {path.name for path in tmp_path.glob("checkpoints/partial-*")}
    assert len(begun) > 1 and not list(tmp_path.glob("checkpoints/partial-*"))
    assert (found.states, found.transitions) == (whole.states, whole.transitions)


def test_any_number_of_ranks_gives_the_same_bits(tmp_path):
    path, settings = small_input(tmp_path), {"pt2.enabled": False, "vacua.q22": 0.7, "run.threads": 1}
    found = [run(path, tmp_path / str(ranks), settings, ranks=ranks, last=()) for ranks in (1, 3)]
    for one, other in combinations(found, 2):
        assert all(one[name] == other[name] for name in ("states", "sectors", "transitions"))


def test_other_states_take_new_densities_and_the_same_kernels(tmp_path, capsys):
    pgcmpt_hpc.run(TRIAXIAL, tmp_path)
    for changed, again in (({"observables.charges": [1.3, 0.2]}, False), ({"states.list": ["4+1"]}, True)):
        pgcmpt_hpc.run(TRIAXIAL, tmp_path, settings=changed, overwrite=True, verbose=True)
        said = capsys.readouterr().out
        assert "the kernels of 3 pairs are taken" in said and ("transition densities are taken" in said) != again
