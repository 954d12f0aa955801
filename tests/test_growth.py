"""Vacua that the program finds itself: against exact levels, as the default, and over ranks and restarts."""

import json
import re

import numpy as np
import pytest
from exact import hamiltonian, lowest_levels
from helpers import ROOT, SPIN_ORBIT, TINY, model, pgcmpt, report_of, sets
from helpers import run as run_command
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import OCTUPOLE
from oracle_turns import force_for
from pytest import approx

from pgcmpt_hpc import InputError, Interrupted, run
from pgcmpt_hpc.common.nucleus import Label
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.config.writing import toml_text
from pgcmpt_hpc.growth.extrapolation import extrapolated
from pgcmpt_hpc.growth.stopping import TurnCost, too_dear
from pgcmpt_hpc.growth.targets import weights_of
from pgcmpt_hpc.results.growth import Round, RoundState
from pgcmpt_hpc.stages.forecast import Forecast

P_SHELL = (0, 1, 1), (0, 1, 3)
# The lowest vacuum of 6Li has K = 3, and its lowest state is 0+.
ODD_ODD = TINY.replace("4 0\n", "8 0\n") + "".join(f"1 2 1 2 {j} {v}\n" for j, v in enumerate((-5, -2, -1, -4.5)))


def valence(folder, orbits, numbers, core=2, seed=1, **tables):
    """A random force on a core."""
    size = len(orbits)
    text = re.sub(
        rf"(?m)^ *{size} +{size} +0 +0 *$",
        f"{size} {size} {core} {core}",
        force_for(orbits, numbers, seed).snt(),
        count=1,
    )
    (folder / "v.snt").write_text(text)
    nucleus = {"protons": core + numbers[0], "neutrons": core + numbers[1]}
    return {"nucleus": nucleus, "interaction": {"file": str(folder / "v.snt")}, "pt2": {"enabled": False}} | tables


def exact(tables, count, parities=(1, -1)):
    h = hamiltonian(tables)
    levels = {str(label): energy for parity in parities for label, energy in lowest_levels(h, count, parity).items()}
    return dict(sorted(levels.items(), key=lambda level: level[1])[:count])


def tiny(folder, name, text=TINY, **tables):
    (folder / "v.snt").write_text(text)
    return {
        "nucleus": {"name": name},
        "interaction": {"file": str(folder / "v.snt")},
        "pt2": {"enabled": False},
    } | tables


@settings(max_examples=6)
@given(st.sampled_from([(2, 2), (1, 2), (1, 1), (3, 1), (0, 3), (5, 4)]), st.integers(0, 1000))
def test_the_lowest_levels_of_a_random_force(tmp_path_factory, numbers, seed):
    tables = valence(tmp_path_factory.mktemp("lowest"), P_SHELL, numbers, seed=seed, states={"lowest": 3})
    found, levels = run(tables), exact(tables, 3, [(-1) ** sum(numbers)])
    assert [state.label for state in found.states] == list(levels) and all(v.grown for v in found.vacua)
    for state, energy in zip(found.states, levels.values(), strict=True):
        assert energy - 1e-7 < state.e_pgcm < energy + 0.01
        assert abs(state.energy - energy) <= state.energy_error + 1e-4 < 0.02


def test_both_parities_in_two_shells(tmp_path):
    tables = valence(tmp_path, OCTUPOLE, (1, 2), core=6, states={"lowest": 4})
    found, levels = run(tables), exact(tables, 4)
    assert {label[-2] for label in levels} == {"+", "-"}
    assert {state.label: state.e_pgcm for state in found.states} == approx(levels, abs=0.01)


@pytest.mark.parametrize("vacua", [{}, {"minimum": True}])
def test_ground_is_the_lowest_level_whatever_the_lowest_vacuum(tmp_path, vacua):
    found = run(tiny(tmp_path, "Li6", ODD_ODD, vacua=vacua))
    assert found.state("ground").label == "0+1" and any(v.grown for v in found.vacua) == (not vacua)
    assert found.state("ground").e_pgcm == approx(-7.0, abs=1e-5)


@pytest.mark.parametrize(("name", "label", "energy"), [("F18", "1+1", -13.413), ("Mg25", "5/2+1", -94.401)])
@pytest.mark.parametrize("vacua", [{"grow": 4}, {"minimum": True, "starts": 2}])
def test_ground_states_with_usdb(shared, name, label, energy, vacua):
    """Axial vacua put 1/2+ of 25Mg lowest, and PT(2) corrects that."""
    tables = {"nucleus": {"name": name}, "interaction": {"file": str(shared / "data" / "valence" / "usdb.snt")}}
    found = run(tables | {"vacua": vacua, "pt2": {"enabled": "minimum" in vacua, "tolerance": 0.01}})
    (state,) = found.states
    assert state.label == label and state.e_pgcm > energy - 1e-3 and state.ex_pgcm == 0 and not found.transitions


def test_a_close_call_without_the_second_order_is_named(tmp_path):
    found = run(tiny(tmp_path, "Li6", ODD_ODD, vacua={"minimum": True}))
    assert [text[:31] for text in found.warnings] == ["3+1 may truly lie below 0+1, si"]


def test_a_call_that_the_second_order_leaves_close_is_named(tmp_path):
    found = run(tiny(tmp_path, "Li6", ODD_ODD.replace("3 -4.5", "3 -4.8"), vacua={"minimum": True}, pt2={}))
    assert [text[:50] for text in found.warnings] == ["after PT(2), 3+1 is only 0.20 MeV above 0+1, and m"]


def test_a_state_that_the_space_lacks_ends_the_growth_and_is_named(tmp_path):
    found = run(tiny(tmp_path, "He6", states={"list": ["0+1", "0+2", "2+1", "1+1"]}))
    assert {state.label: state.e_pgcm for state in found.states} == approx({"0+1": -5.0, "2+1": -3.0})
    assert found.details["missing_states"] == ["0+2", "1+1"] and len(found.vacua) < 5


@pytest.mark.parametrize(("name", "energy"), [("He8", -12.0), ("He5", -1.0)])
def test_a_space_with_one_state(tmp_path, name, energy):
    (state,) = run(tiny(tmp_path, name, pt2={"enabled": True})).states
    assert (state.energy, state.e_total, state.variance) == approx((energy, energy, 0), abs=1e-6)


def test_grown_vacua_mix_with_a_paired_one(tmp_path):
    tables = valence(tmp_path, P_SHELL, (2, 2), vacua={"minimum": True, "method": "vap", "starts": 2})
    named, found = (run(tables, settings={"vacua.grow": count}) for count in (0, 2))
    assert [v.grown for v in found.vacua] == [False, True, True] and any(found.vacua[0].details["paired"])
    assert exact(tables, 9, [1])["0+1"] - 1e-7 < found.states[0].e_pgcm < named.states[0].e_pgcm - 0.01
    with_all = run(tables, settings={"vacua.grow": 2, "pt2.enabled": True, "pt2.leading": 3})
    assert found.states[0].variance == approx(with_all.states[0].variance, abs=1e-6)


def test_no_spurious_state_stands_in_for_a_physical_one(tmp_path):
    """With one quantum, the lowest 1- of 4He is its ground state in motion, at no cost in energy."""
    tables = model("He4", vacua={"grow": 4}, states={"list": ["0+1", "1-1"]}, pt2={"enabled": False})
    tables["interaction"]["terms"] = SPIN_ORBIT
    found, h = run(tables, tmp_path, settings={"run.wave_functions": "binary"}), hamiltonian(tables)
    spurious = lowest_levels(h, 1, -1)[Label(1, -1, 1)]
    state = found.state("1-1")
    assert state.details["e_cm"] < 8 and state.e_pgcm > spurious + 5 and found.details["growth"]["lawson"] > 0
    plain = run(tables | {"vacua": {"files": sorted(map(str, tmp_path.glob("vacuum*")))}})
    assert found.state("0+1").e_pgcm == approx(plain.state("0+1").e_pgcm, abs=1e-6)
    assert state.e_extrapolated is None and state.variance > 0 and state.energy == state.e_pgcm


@pytest.mark.parametrize(
    ("keys", "grows", "minimum"),
    [
        ({}, True, False),
        ({"vacua.pairing": 0.0}, True, False),
        ({"vacua.method": "vap"}, True, True),
        ({"vacua.minimum": True}, False, True),
        ({"vacua.q20": 1.0}, False, False),
        ({"vacua.q20": 1.0, "vacua.grow": 3}, True, False),
        ({"vacua.grow": 0}, False, True),
        ({"projection.protons": False}, False, True),
        ({"states.list": []}, False, True),
        ({"states.list": [], "states.lowest": 2}, True, False),
    ],
)
def test_which_inputs_grow(tmp_path, keys, grows, minimum):
    found = load(tiny(tmp_path, "He6"), keys).vacua
    assert (bool(found.grow), found.with_minimum) == (grows, minimum)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vacua.grow": "many"}, "true or false"),
        ({"vacua.grow": -1}, "outside the limits"),
        ({"vacua.grow": 2, "projection.enabled": False}, "must be projected"),
        ({"vacua.grow": True, "states.list": []}, "states.lowest"),
        ({"states.lowest": 0}, "outside the limits"),
        ({"pt2.leading": 0}, "outside the limits"),
    ],
)
def test_bad_keys(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        load(tiny(tmp_path, "He6"), keys)


def figures(found):
    return [v["energy"] for v in found["vacua"]] + [s["e_pgcm"] for s in found["states"]]


def test_any_ranks_stops_and_sizes_end_at_the_same_vacua(tmp_path):
    tables = valence(tmp_path, P_SHELL, (3, 3), states={"list": ["1+1", "1+2", "2+1", "2+2"]}, vacua={"grow": 5})
    (path := tmp_path / "in.toml").write_text(toml_text(tables))
    whole, stops = run_command(path, tmp_path / "whole", ranks=3, last=()), 0
    run(tables, tmp_path / "broken", settings={"vacua.grow": 3})
    while True:
        try:
            broken = run(tables, tmp_path / "broken", settings={"run.wall_time": 1e-3}, overwrite=True).details
            break
        except Interrupted:
            stops += 1
    assert len(whole["vacua"]) == 5 and stops >= 3 and figures(broken) == approx(figures(whole), abs=1e-9)
    assert broken["growth"]["stopped"] == "vacua.grow allows 5"


def test_a_large_space_grows_a_vacuum_for_each_state_and_the_same_on_any_ranks(tmp_path):
    """At emax = 5 the force acts through the occupied orbitals."""
    tables = model("Be8", 5, vacua={"grow": True}, states={"list": ["0+1", "2+1"]}, pt2={"enabled": False})
    (path := tmp_path / "in.toml").write_text(toml_text(tables))
    one, two = (run_command(path, tmp_path / str(ranks), {"run.threads": 1}, ranks=ranks, last=()) for ranks in (1, 2))
    assert len(one["vacua"]) == 2 and figures(one) == approx(figures(two), abs=1e-9)
    named = run(tables, settings={"vacua.grow": False, "vacua.pairing": 0})
    assert all(x["e_pgcm"] < y.e_pgcm - 0.1 for x, y in zip(one["states"], named.states, strict=True))


def test_a_state_with_a_spurious_one_below_it_gets_further_rounds(monkeypatch):
    monkeypatch.setattr("pgcmpt_hpc.costs.growth._TRIAXIAL", 0)
    found = run(model("He4", 2, vacua={"grow": True}, states={"list": ["0+1", "1-1"]}, pt2={"enabled": False}))
    assert len(found.vacua) > 2 and found.state("1-1").e_cm < 8


def test_a_first_look_that_finds_the_error_of_its_grid_chooses_no_ground_state():
    """A hole in 0s gives spins that no well has. The exact ground state is 3/2- at -30.823, and 3/2+ is 7.6 MeV up."""
    (state,) = run(ROOT / "tests/stored/1.1.0/no_vacua.toml", settings={"pt2.enabled": False}).states
    assert state.label == "3/2-1" and -30.824 < state.e_pgcm < -29


def test_a_number_goes_on_where_the_growth_stopped_by_itself(tmp_path, monkeypatch):
    tables = valence(tmp_path, P_SHELL, (3, 3), states={"list": ["1+1", "1+2", "2+1", "2+2"]})
    monkeypatch.setattr("pgcmpt_hpc.stages.growth.too_dear", lambda *_: "it is too dear")
    alone, further, again = (
        run(tables, tmp_path / "out", settings={"vacua.grow": grow}, overwrite=True) for grow in (True, 4, True)
    )
    assert len(alone.vacua) == 2 and len(further.vacua) == 4
    assert figures(again.details) == figures(alone.details) and again.details["growth"]["stopped"] == "it is too dear"


def test_the_report_the_table_and_the_figures_quote_one_energy(tmp_path):
    tables = valence(tmp_path, P_SHELL, (1, 2), states={"lowest": 2}, vacua={"grow": 2}, pt2={"tolerance": 0.01})
    found = run(tables, tmp_path / "out")
    for state in found.states:
        bars = {state.e_total: state.e_total_error, state.e_extrapolated: state.e_extrapolated_error or np.inf}
        assert (state.energy, state.energy_error) == min(bars.items(), key=lambda item: item[1])
        assert re.search(rf"{re.escape(state.label)} +{state.energy:.4f} +{state.energy_error:.3f}", report_of(found))
        assert 0 < max(state.details["overlaps"]) <= 1 + 1e-9
    assert "it stopped since" in report_of(found)
    for command in ("collect", "plot"):
        assert (done := pgcmpt(command, tmp_path / "out")).returncode == 0, done.stderr
    assert {"growth.png", "overlaps.png", "levels.png"} <= {
        path.name for path in (tmp_path / "out" / "plots").iterdir()
    }
    assert f"{found.states[0].energy:.2f}".lstrip("-") in (table := (tmp_path / "out" / "table.tex").read_text())
    assert "HFB" not in table  # no grown vacuum is an HFB solution


def test_the_estimate_knows_the_stage(tmp_path):
    tables = valence(tmp_path, OCTUPOLE, (2, 2), core=6)
    found = [Forecast(load(tables, {"vacua.grow": count})).on(1) for count in (2, 4, 8)]
    assert [item.vacua for item in found] == [2, 4, 8]
    two, four, eight = (item.stages["Growth"] * item.speed for item in found)
    assert four > 2 * two and eight - 2 * four == approx(4 * (four - 2 * two))  # a linear and a square term
    (path := tmp_path / "in.toml").write_text(toml_text(tables))
    assert json.loads(pgcmpt("estimate", path, "--json", *sets({"pt2.enabled": True})).stdout)["stages"]["Growth"] > 0


def test_the_estimate_has_the_amplitudes_of_a_grown_state_with_a_core(tmp_path):
    tables = valence(tmp_path, P_SHELL, (2, 2))
    settings = {"vacua.grow": True, "states.list": ["0+1"], "pt2.enabled": True}
    state = run(tables, settings=settings).states[0]
    assert Forecast(load(tables, settings)).on(1).pt2.dimension == approx(state.details["dimension"], rel=0.25)


def test_the_estimate_expects_a_higher_spin_among_several_lowest_levels():
    tables = {"nucleus": {"name": "Be8"}, "interaction": {"builtin": "volkov", "emax": 2, "hw": 16.0}}
    lowest, listed = (
        Forecast(load(tables, own)).model.pt2(1) for own in ({"states.lowest": 2}, {"states.list": ["0+1", "2+1"]})
    )
    assert lowest.dimension == listed.dimension


def test_the_estimate_knows_that_grown_vacua_without_a_core_solve_slowly():
    tables = {"nucleus": {"name": "Ne20"}, "interaction": {"builtin": "volkov", "emax": 8, "hw": 16.0}}
    tables["states"] = {"list": ["0+1", "2+1", "4+1"]}
    grown, named = (Forecast(load(tables, own)).model for own in ({}, {"vacua.q20": [10, 20, 30], "vacua.pairing": 0}))
    assert grown.steps > 3 * named.steps and grown.pt2(1).dimension == approx(2 * named.pt2(1).dimension, rel=0.01)


def test_the_estimate_knows_that_a_search_without_pairing_is_cheaper():
    tables = {"nucleus": {"name": "Ne20"}, "interaction": {"builtin": "volkov", "emax": 10, "hw": 16.0}}
    plain, paired = (Forecast(load(tables, {"vacua.q20": 10, "vacua.pairing": gap})).on(1) for gap in (0, 1.0))
    assert plain.stages["Vacua"] * plain.speed < 0.5 * paired.stages["Vacua"] * paired.speed


def rounds_of(energies, variances):
    states = [RoundState(label="0+1", e_pgcm=e, variance=v) for e, v in zip(energies, variances, strict=True)]
    return [Round(vacua=2 * k + 2, states=(state,)) for k, state in enumerate(states)]


@given(st.floats(0.03, 0.1), st.floats(0.1, 0.16), st.floats(-300, 0))
def test_the_bar_of_an_extrapolation_holds_on_a_bent_line(slope, bend, limit):
    variances = 8.0 * 0.7 ** np.arange(5)
    rounds = rounds_of(limit + slope * variances * (1 + bend * variances), variances)
    found = extrapolated(rounds, "0+1")
    assert abs(found.energy - limit) < found.error < 0.5 * (rounds[-1].states[0].e_pgcm - limit)


@pytest.mark.parametrize(
    ("energies", "variances"),
    [
        ([-1, -2], [2, 1]),
        ([-1, -2, -3], [None] * 3),
        ([-1, -2, -3], [1, 2, 3]),
        ([-1, -2, -3], [1, 1, 1]),
        ([-1, -1.5, -1.8], [90, 87, 85]),
    ],
)
def test_points_that_allow_no_extrapolation(energies, variances):
    assert extrapolated(rounds_of(energies, variances), "0+1") is None


def test_a_round_must_be_worth_its_cost():
    rounds, cost = rounds_of([-1, -1.5, -1.6], [3, 2, 1]), TurnCost(1e-6, 50)
    assert too_dear(rounds, ["0+1"], 1e6, cost) is None and "0.100 MeV" in too_dear(rounds, ["0+1"], 1e8, cost)
    assert too_dear(rounds[:2], ["0+1"], 1e8, cost) is None and "too long" in too_dear(rounds[:2], ["0+1"], 1e9, cost)


def test_rivals_of_the_lowest_levels_keep_a_weight():
    energies = {Label(0, 1, 1): 0.0, Label(2, 1, 1): 1.0, Label(3, 1, 1): 1.2, Label(5, 1, 1): 9.0}
    weights = weights_of([Label(0, 0, 1), Label(0, 0, 2)], energies, 0.2)
    assert weights == {(0, 1): (1, 0.04), (2, 1): (1, 0.04), (3, 1): (approx(0.5),)}
