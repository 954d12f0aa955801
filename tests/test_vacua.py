"""The search for vacua."""

from functools import partial

import numpy as np
import pytest
import writers
from helpers import model, oracle_input, pgcmpt
from oracle import P_SHELL, Exact, Force, World, random_part, world_of
from oracle_turns import SIGNATURE, Kind, force_for, random_vacuum
from pytest import approx

from pgcmpt_hpc import InputError, run
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.formats.snt import read_snt
from pgcmpt_hpc.formats.wavefunction import read_vacuum
from pgcmpt_hpc.interaction import multipoles
from pgcmpt_hpc.interaction.hamiltonian import hamiltonian_for
from pgcmpt_hpc.meanfield.energy import MeanField, densities
from pgcmpt_hpc.meanfield.minimise import _Chart
from pgcmpt_hpc.meanfield.symmetry import Symmetry

NO_STATES = {"list": []}


@pytest.mark.parametrize("projected", [False, True])
def test_energy_and_gradient(tmp_path, projected):
    explicit = Force(world_of(P_SHELL), 3)
    parts = [random_part(explicit.world, number, number, parity=False) for number in (4, 2)]
    oracle_input(tmp_path, explicit, [parts], (4, 2), [])
    force = multipoles.Force(hamiltonian_for(read_snt(tmp_path / "force.snt"), Nucleus(4, 2)))
    vacuum = read_vacuum(tmp_path / "0.txt", force.hamiltonian.spaces, (4, 2)).vacuum

    def fields(state):
        mean = MeanField(force, state[0].symmetry)
        return mean.projected(*densities(state), 5) if projected else mean.plain(*densities(state))

    exact = Exact(explicit, [parts], (4, 2) if projected else (None, None), False, False)
    assert fields(vacuum).energy == approx(exact.state("0+1")[0], abs=1e-9)
    check_gradient(vacuum, fields)


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize(
    ("numbers", "kind"),
    [
        ((3, 2), Kind("pp")),
        ((3, 3), Kind("pp", SIGNATURE, (1, 2), False)),
        ((4, 2), Kind("pp", SIGNATURE, time_even=True)),
    ],
)
def test_energy_and_gradient_of_odd_and_triaxial_vacua(tmp_path, numbers, kind, projected):
    explicit = force_for(P_SHELL, numbers)
    parts = random_vacuum(explicit.world, numbers, kind, 0)
    oracle_input(tmp_path, explicit, [parts], numbers, [])
    force = multipoles.Force(hamiltonian_for(read_snt(tmp_path / "force.snt"), Nucleus(*numbers)))
    vacuum = read_vacuum(tmp_path / "0.txt", force.hamiltonian.spaces, numbers).vacuum
    assert vacuum[0].symmetry == Symmetry(kind.parity, kind.period, kind.time_even)
    fields = (
        partial(MeanField(force, vacuum[0].symmetry).projected, points=5)
        if projected
        else MeanField(force, vacuum[0].symmetry).plain
    )
    if projected:
        vector = explicit.world.join(*(part.vector for part in parts))
        assert fields(*densities(vacuum)).energy == approx(
            vector @ explicit.matrix @ vector / (vector @ vector), abs=1e-9
        )
    check_gradient(vacuum, lambda state: fields(*densities(state)))


def check_gradient(vacuum, fields):
    chart = _Chart(vacuum, [np.ones(len(part.u)) for part in vacuum])
    x, direction = np.random.default_rng(0).normal(size=(2, chart.size))
    moved, frames = chart.move(x)
    slope = chart.pull_back([moved[s].part_20(fields(moved).h[s], fields(moved).delta[s]) for s in (0, 1)], frames)
    above, below = (fields(chart.move(x + step * direction)[0]).energy for step in (1e-5, -1e-5))
    assert slope @ direction == approx((above - below) / 2e-5, rel=1e-6)


def test_a_step_that_loses_the_number_meets_a_wall(tmp_path):
    (tmp_path / "force.snt").write_text(Force(world_of(P_SHELL), 3).snt())
    force = multipoles.Force(hamiltonian_for(read_snt(tmp_path / "force.snt"), Nucleus(4, 2)))
    empty = [np.zeros((4, 4))] * 2
    assert 500 < MeanField(force).projected(empty, empty, 5).energy < np.inf


def test_octupole_constraint_holds_in_the_explicit_vector(tmp_path):
    keys = {"q20": 2.0, "q30": 4.0, "radius": 2.2, "starts": 1}
    found = run(model("He4", 2, vacua=keys, states=NO_STATES, run={"wave_functions": "text"}), tmp_path).vacua[0]
    lines = (tmp_path / "vacuum1.txt").read_text().split()
    v = np.array(lines[8:], dtype=float).reshape(2, 40, 40)[1].T

    class OneBody(World):
        def __init__(self, orbits):  # the wave functions alone, without the Fock space
            self.orbits, self.states = (
                orbits,
                [(a, m) for a, (_, _, j) in enumerate(orbits) for m in range(j, -j - 1, -2)],
            )
            self.m = np.array([m for _, m in self.states])

    space = OneBody([(name // 10000, name // 100 % 100, name % 100) for name in map(int, lines[1:7])])
    rho = (v @ v.T)[:20, :20] + (v @ v.T)[20:, 20:]
    values = [np.vdot(rho, space.multipole(rank)) for rank in (1, 2, 3)] + [
        np.sqrt(np.vdot(rho, space.function(2, np.ones_like)) / 4)
    ]
    assert values == approx([0, 2, 4, 2.2], abs=1e-6)
    assert found.converged


def test_units_and_grids():
    keys = {"beta2": [0.1, 0.3], "beta3": [0.0, 0.2], "starts": 1}
    zipped, grid = (run(model("He4", 2, vacua=keys | {"grid": flag}, states=NO_STATES)).vacua for flag in (False, True))
    assert np.array([(v.beta2, v.beta3) for v in grid]) == approx(
        np.array([(0.1, 0), (0.1, 0.2), (0.3, 0), (0.3, 0.2)]), abs=1e-6
    )
    assert [v.energy for v in zipped] == approx([grid[0].energy, grid[3].energy], abs=1e-9)
    assert grid[3].q30 == approx(0.2 * 3 * 4 * (1.2 * 4 ** (1 / 3)) ** 3 / (4 * np.pi), abs=1e-6)


def test_pairing_coordinate_and_variation_after_projection():
    tables = model(
        "He6",
        2,
        vacua={"q20": 1.0, "pairing": [0.0, 1.0, 1.6]},
        projection={"angular_momentum": False},
        pt2={"enabled": False},
    )
    hfb = run(tables)
    assert hfb.vacua[0].pairing_energy == 0 > hfb.vacua[1].pairing_energy > hfb.vacua[2].pairing_energy
    assert min(hfb.vacua, key=lambda v: v.energy) is hfb.vacua[1]
    vap = run(tables, settings={"vacua.method": "vap", "vacua.pairing": 1.0})
    assert vap.vacua[0].e_number_projected == approx(vap.states[0].e_pgcm, abs=1e-8)
    assert vap.states[0].e_pgcm < min(hfb.details["sectors"][0]["projected_energies"])


def test_points_out_of_reach():
    with pytest.raises(InputError, match=r"vacua\.q20: 500 is out of reach"):
        run(model(vacua={"q20": 500.0}))
    results = run(model("He4", 1, vacua={"q20": 3.0, "radius": 2.0, "starts": 1}, states=NO_STATES))
    assert not results.converged and "did not converge" in results.warnings[0]


@pytest.mark.parametrize("source", ["a.sho", "a.h5", "key"])
def test_wave_functions_have_the_shells_of_the_taurus_interaction(tmp_path, source):
    (tmp_path / "a.sho").write_text(writers.antoine([[0, 0, 0, -3.2, 2.1, -3.9]]))
    target = tmp_path / ("a.snt" if source == "key" else "a.h5")
    if source != "a.sho":
        assert pgcmpt("convert", tmp_path / "a.sho", target).returncode == 0
    keys = {"wave_functions": "text"} | ({"taurus_shells": [205, 1001, 203]} if source == "key" else {})
    tables = {"nucleus": {"name": "Ne20"}, "vacua": {"starts": 1}, "states": NO_STATES, "run": keys}
    tables["interaction"] = {"file": tmp_path / "a.sho" if source == "a.sho" else target}
    found, path = run(tables, tmp_path / "out").vacua[0], tmp_path / "out" / "vacuum1.txt"
    assert path.read_text().split()[:4] == ["3", "205", "1001", "203"]
    assert run(tables | {"vacua": {"files": [path]}}).vacua[0].energy == approx(found.energy, abs=1e-9)
    for shells, cause in (([205, 203], "also has the shells 10001"), ([205, 203, 1001, 1], "no shell 1"), ([7], "")):
        with pytest.raises(InputError, match=f"taurus_shells.*{cause}"):
            run(tables, settings={"run.taurus_shells": shells})
