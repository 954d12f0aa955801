"""What is printed does not depend on the seed, on the signs of the vacua, or on their order."""

from itertools import pairwise

import h5py
import numpy as np
import pytest
from helpers import model, oracle_input, report_of
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import TWO_S, Force, random_part, world_of
from pytest import approx

from pgcmpt_hpc import InputError, run
from pgcmpt_hpc.common.ties import rising
from pgcmpt_hpc.pgcm.signs import state_signs, vacuum_signs

CURVE = [-3.0, -1.0, 1.0, 3.0, 4.5]
NO_PT2 = {"enabled": False}


def test_the_collective_wave_function_has_one_sign_for_every_seed(tmp_path):
    found = []
    for seed in range(2):
        tables = model(vacua={"q20": CURVE, "seed": seed, "starts": 1}, states={"list": ["0+1", "2+1"]}, pt2=NO_PT2)
        found.append([state.details["collective"] for state in run(tables, tmp_path / str(seed)).states])
        with h5py.File(tmp_path / str(seed) / "results.h5") as file:
            assert (np.diag(file["pgcm/0+/norm"], 1) > 0).all()
            parts = [
                [(file[f"vacua/{q}/bogoliubov/u_{s}"][()], file[f"vacua/{q}/bogoliubov/v_{s}"][()]) for s in "pn"]
                for q in range(5)
            ]
        for one, other in pairwise(parts):
            assert np.prod([np.linalg.det(u.T @ x + v.T @ y) for (u, v), (x, y) in zip(one, other, strict=True)]) > 0
    assert min(found[0][0]) > 0 and np.array(found[1]) == approx(np.array(found[0]), abs=1e-3)


def test_the_order_of_the_vacua(tmp_path):
    force = Force(world_of(TWO_S), 2)
    vacua = [[random_part(force.world, 2, 10 * k + s, paired=k != 1) for s in (0, 1)] for k in range(3)]
    found = []
    for order in ([0, 1, 2], [2, 0, 1]):
        results = run(
            oracle_input(
                tmp_path, force, [vacua[k] for k in order], (2, 2), ["0+1", "0+2", "2+1"], pt2={"tolerance": 1e-7}
            )
        )
        lists = [
            np.array(s.details[name])[np.argsort(order)] for s in results.states for name in ("weights", "collective")
        ]
        found.append(
            [*np.concatenate(lists), *(s.e_total for s in results.states), *(t.b for t in results.transitions)]
        )
    assert found[1] == approx(found[0], abs=1e-5)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_signs_undo_any_signs_and_order(seed, count, orthogonal):
    random = np.random.default_rng(seed)
    vectors, energy = random.normal(size=(2, count, count))
    norm, energy = np.eye(count) if orthogonal else vectors @ vectors.T, energy + energy.T
    flip, order = random.choice([-1, 1], count), random.permutation(count)
    changed = [(matrix * np.outer(flip, flip))[np.ix_(order, order)] for matrix in (norm, energy)]
    ratio = vacuum_signs([tuple(changed)]) * flip[order] / vacuum_signs([(norm, energy)])[order]
    assert len(set(ratio)) == 1


def test_equal_entries_are_told_apart_by_their_vacua():
    column = np.array([[0.70711], [-0.70710]])
    assert state_signs(column, np.array([0, 1])) == state_signs(column[::-1], np.array([1, 0])) == -1


def test_vacua_that_differ_by_turned_spins_give_one_result_and_one_warning():
    """Without spin-orbit they have one energy, and projected energies 6 MeV apart. Some searches meet only one."""
    found = [
        run(model(vacua={"q20": 3.0, "pairing": 0, "starts": starts, "seed": seed}, pt2=NO_PT2))
        for seed, starts in ((0, 1), (1, 2), (2, 8), (3, 8))
    ]
    assert [item.states[0].e_pgcm for item in found] == approx([found[0].states[0].e_pgcm] * 4, abs=1e-5)
    assert all(any("share the lowest energy" in text for text in item.warnings) for item in found)


@given(st.lists(st.integers(-3, 3), min_size=1), st.floats(-100, 100), st.integers(0, 10**6))
def test_rounding_does_not_order_equal_values(steps, offset, seed):
    noise = np.random.default_rng(seed).uniform(-1e-7, 1e-7, len(steps))
    assert rising(offset + np.array(steps) * 1e-3 + noise, 1e-6) == np.argsort(steps, kind="stable").tolist()


def test_a_repeated_vacuum_costs_nothing():
    once, twice = (run(model("Be8", vacua={"pairing": 0.0, "minimum": flag, "grow": 0})) for flag in (False, True))
    assert [v.details["same_as"] for v in twice.vacua] == [None, 0]
    assert "vacuum 2 repeats vacuum 1" in report_of(twice)
    one, other = once.states[0].details, twice.states[0].details
    assert (other["dimension"], other["work"]["tasks"]) == (one["dimension"], one["work"]["tasks"])
    for name in ("weights", "collective", "e2_by_vacuum"):
        assert other[name] == approx([*one[name], 0], abs=1e-9)


@pytest.mark.parametrize(
    ("settings_", "words"),
    [
        ({"projection.beta_points": 3}, r"projection\.beta_points: the grid is too coarse for 4\+1"),
        ({"projection.beta_points": 2, "states.list": ["2+1"]}, r"projection\.beta_points: .*too coarse for 2\+1"),
        ({"projection.beta_points": 3, "states.list": ["0+3"]}, r"states\.list: the vacua cannot make 0\+3"),
        ({"states.norm_cut": 0.4, "states.list": ["0+2"]}, r"states\.norm_cut: it removes 0\+2"),
    ],
)
def test_a_missing_state_blames_the_right_key(settings_, words):
    with pytest.raises(InputError, match=words):
        run(model(vacua={"q20": [-3.0, 3.0]}, states={"list": ["4+1"]}, pt2=NO_PT2), settings=settings_)
