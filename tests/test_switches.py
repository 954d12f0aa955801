"""Every combination of switches is right, flagged or refused."""

import numpy as np
import pytest
from helpers import SPIN_ORBIT, model, oracle_input, report_of
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import P_SHELL, TWO_S, Force, random_part, world_of
from pytest import approx

from pgcmpt_hpc import InputError, run

PROJECTIONS = st.fixed_dictionaries(
    {},
    optional={name: st.booleans() for name in ("enabled", "protons", "neutrons", "angular_momentum", "parity")}
    | {"beta_points": st.integers(1, 9), "gauge_points": st.integers(1, 6)},
)
SEARCHED = st.fixed_dictionaries(
    {"starts": st.just(1), "minimum": st.booleans(), "pairing": st.sampled_from([0.0, 1.0, 2.5])},
    optional={"q20": st.sampled_from([-0.5, [0.4, 1.2]]), "method": st.just("vap"), "break_parity": st.booleans()},
)


def exact_levels(force, numbers, spin, parity):
    """A quantum number that is None is left free."""
    world = force.world
    chosen = (world.numbers[0] == numbers[0]) & (world.numbers[1] == numbers[1])
    rows = np.flatnonzero(chosen & ((world.parity == parity) | (parity is None)))
    values, basis = np.linalg.eigh(world.j_squared[rows][:, rows].toarray())
    basis = basis if spin is None else basis[:, abs(values - spin * (spin + 1)) < 1e-6]
    return np.linalg.eigvalsh(basis.T @ force.matrix[rows][:, rows] @ basis)


FORCES = {(orbits, seed): Force(world_of(orbits), seed, 2.0) for orbits in (TWO_S, P_SHELL) for seed in (1, 2)}


@settings(max_examples=30)
@given(
    force=st.sampled_from(list(FORCES.values())),
    numbers=st.tuples(st.sampled_from([0, 2, 4]), st.sampled_from([2, 4, 6])),
    seed=st.integers(0, 10**6),
    searched=st.none() | st.none() | SEARCHED,
    projection=PROJECTIONS,
    label=st.sampled_from(["0+1", "0+1", "0+2", "2+1", "1-1", "0-1"]),
    norm_cut=st.sampled_from([1e-14, 1e-8, 1e-2]),
)
def test_no_unflagged_energy_lies_below_the_exact_one(
    tmp_path_factory, force, numbers, seed, searched, projection, label, norm_cut
):
    random = np.random.default_rng(seed)
    conserved = random.random() < 0.5
    vacua = [
        [random_part(force.world, n, random.integers(10**6), random.random() < 0.6, conserved) for n in numbers]
        for _ in range(random.integers(1, 7))
    ]
    tables = oracle_input(
        tmp_path_factory.getbasetemp(),
        force,
        vacua,
        numbers,
        [label],
        projection=projection,
        states={"norm_cut": norm_cut},
        pt2={"enabled": False},
    )
    try:
        results = run(tables | ({"vacua": searched} if searched else {}))
    except InputError:
        return
    on = {
        name: projection.get("enabled", True) and projection.get(name, True) for name in ("angular_momentum", "parity")
    }
    parity = (1 if label[1] == "+" else -1) if any(on.values()) else None
    levels = exact_levels(force, numbers, int(label[0]) if on["angular_momentum"] else None, parity)
    if not any(text.startswith(f"{label}:") and "spurious" not in text for text in results.warnings):
        assert results.states[0].e_pgcm > levels[int(label[2]) - 1] - 1e-6


def test_a_mixing_that_loses_its_numbers_is_flagged():
    tables = model(interaction={"terms": SPIN_ORBIT}, vacua={"q20": [-2.0, 3.0]}, pt2={"enabled": False})
    off = {"projection.protons": False}
    mixed, single = run(tables, settings=off), run(tables, settings={"projection.enabled": False, "vacua.q20": 3.0})
    assert not mixed.converged and not mixed.states[0].converged and "protons of 4" in mixed.warnings[0]
    assert single.converged and "no good particle number" in single.warnings[0]
    assert not run(tables, settings=off | {"vacua.q20": 3.0, "vacua.pairing": 0}).warnings


@pytest.mark.parametrize(
    "cut", [{"energy_cut": 1.0}, {"energy_cut": 30.0}, {"importance_cut": 1e5}, {"importance_cut": 0.01}]
)
@pytest.mark.parametrize("operator", ["assembled", "matrix-free"])
def test_what_a_cut_loses_is_told(cut, operator):
    tables = model("He4", 2, vacua={"pairing": 0.0}, pt2={"operator": operator})
    whole, found = run(tables), run(tables | {"pt2": tables["pt2"] | cut})
    state = found.states[0]
    assert state.e2_lost < -0.01 and state.e2 + state.e2_lost == approx(whole.states[0].e2, abs=1e-3)
    assert any("the cut loses" in text for text in found.warnings) and not whole.warnings


def test_the_dependence_on_the_shift_stands_beside_e2():
    tables = model(vacua={"q20": 3.0}, pt2={"tolerance": 1e-6})
    listed, single = run(tables, settings={"pt2.shift": [10, 5, 20]}), run(tables)
    spread = np.ptp([item["e2"] for item in listed.states[0].details["shifts"]])
    assert listed.states[0].e2_shift_spread == spread > 0.01
    assert single.states[0].e2_shift_spread == approx(spread, abs=1e-4)
    assert f" {spread:.3f} " in report_of(single).split("Energies")[1]
