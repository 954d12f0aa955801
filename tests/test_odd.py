"""Searches for odd and triaxial vacua, against known limits and symmetries."""

import csv

import numpy as np
import pytest
import writers
from helpers import SPIN_ORBIT, energies, model, pgcmpt, report_of, sets, summary, tiny_run
from pytest import approx

from pgcmpt_hpc import InputError, open_results, run
from pgcmpt_hpc.batch.expand import chain
from pgcmpt_hpc.config.writing import toml_text

ORBITS = (3, 4, 5)
SD = writers.snt(listed=[(s, a) for s in (0, 1) for a in ORBITS], core=(8, 8), one=lambda a, b: (a == b) * (5.0 - a))
NO_STATES, NO_PT2 = {"list": []}, {"enabled": False}
HF = {"pairing": 0, "starts": 1}


def in_sd(folder, nucleus, states, pt2=False, **vacua):
    return tiny_run(
        folder, SD, nucleus=nucleus, vacua=vacua, states={"list": states}, pt2={"enabled": pt2, "tolerance": 1e-6}
    )


@pytest.mark.parametrize(("nucleus", "g_l", "g_s"), [("O17", 0, -3.8260855), ("F17", 1, 5.5856947)])
def test_one_nucleon_outside_a_core(tmp_path, nucleus, g_l, g_s):
    """It has the energy of its orbit, Schmidt's moment, and no correction."""
    found = in_sd(tmp_path, nucleus, ["ground"], True, starts=2)
    state = found.state("ground")
    assert state.label == "5/2+1" and found.converged
    assert (state.e_pgcm, state.e2, state.variance, state.ex_total) == approx((0, 0, 0, 0), abs=1e-7)
    assert state.magnetic_moment == approx(2 * g_l + g_s / 2, abs=1e-6)


def test_kramers_degeneracy(tmp_path):
    up, down, both = (
        in_sd(tmp_path, "Ne21", ["3/2+1"], True, blocked=k, **HF) for k in (["3/2+"], ["-3/2+"], ["3/2+", "-3/2+"])
    )
    assert (up.vacua[0].k, down.vacua[0].k, both.vacua[1].details["same_as"]) == (1.5, -1.5, 0)
    assert energies(down.details) == approx(energies(up.details), abs=1e-5) and up.states[0].e2 < -0.01
    assert down.states[0].magnetic_moment == approx(up.states[0].magnetic_moment, abs=1e-4)
    assert "3/2: 100.0%" in report_of(up)


def test_the_default_is_the_lowest_blocking(tmp_path):
    named = in_sd(tmp_path, "Ne21", ["5/2+1"], blocked=["1/2+", "3/2+", "5/2+"], starts=2)
    free = in_sd(tmp_path, "Ne21", [], starts=2).vacua[0]
    lowest = min(named.vacua, key=lambda vacuum: vacuum.energy)
    assert [v.k for v in named.vacua] == [0.5, 1.5, 2.5] and (free.energy, free.k) == approx((lowest.energy, lowest.k))
    assert sorted(named.states[0].k_content) == ["1/2", "3/2", "5/2"]


def test_odd_odd(tmp_path):
    found = in_sd(tmp_path, "F20", ["ground", "1+1", "2+1"], blocked=["1/2+,3/2+", "1/2+,-3/2+"], **HF)
    assert [v.k for v in found.vacua] == [2, -1] and found.state("1+1").k_content == approx({"1": 1})
    assert found.state("ground").e_pgcm == min(min(s["energies"]) for s in found.details["sectors"])
    assert min(state.ex_pgcm for state in found.states) == 0


def test_each_parity_that_is_asked_for():
    def parities(*states):
        tables = model("Li7", vacua=HF, states={"list": states}, pt2=NO_PT2)
        return [vacuum.details["total_parity"] for vacuum in run(tables).vacua]

    assert parities("ground") == parities("ground", "3/2-1") == [-1]
    assert parities("1/2+1") == parities("ground", "1/2+1") == [1, -1]  # an error bar needs the ground state


def in_p_shell(nucleus, states, pt2, terms=(), **vacua):
    force = {"builtin": "brink-boeker", "terms": terms}
    tables = model(nucleus, interaction=force, vacua=HF | vacua, states={"list": states})
    return run(tables | {"pt2": {"enabled": pt2, "tolerance": 1e-5}})


def test_the_axial_limit():
    """At gamma = 120 degrees the axis is x, so the vacuum has every even K."""
    axial, turned = (in_p_shell("Be8", ["0+1", "2+1"], True, gamma=g) for g in (0, 120))
    assert [found.vacua[0].details["symmetry"] for found in (axial, turned)] == ["axial", "signature"]
    assert energies(turned.details) == approx(energies(axial.details), abs=1e-4) and axial.states[1].e2 < -0.01
    assert turned.state("2+1").k_content == approx({"0": 0.25, "2": 0.75}, abs=1e-5)
    assert turned.transitions[0].b == approx(axial.transitions[0].b, rel=1e-4)


def test_six_orientations():
    def levels(gamma, pt2):
        states = ["0+1", "2+1", "2+2", "3+1"]
        found = in_p_shell("Be10", states[: 2 if pt2 else 4], pt2, SPIN_ORBIT, beta2=0.3, gamma=gamma)
        assert (found.vacua[0].beta2, (found.vacua[0].gamma - gamma + 1) % 360) == approx((0.3, 1), abs=1e-4)
        return [found.vacua[0].energy] + [s.e_total or s.e_pgcm for s in found.states] + [found.transitions[0].b / 100]

    every = np.array([levels(gamma, False) for gamma in (20, 100, 140, 220, 260, 340)])
    assert every == approx(np.array([every[0]] * 6), abs=1e-4)
    assert levels(100, True) == approx(levels(20, True), abs=1e-4)


def test_gamma_alone_and_beside_q20(tmp_path):
    free = in_sd(tmp_path, "Ne20", [], gamma=20, **HF).vacua[0]
    held = [in_sd(tmp_path, "Ne20", [], gamma=20, q20=x * free.q20, **HF).vacua[0] for x in (0.98, 1, 1.02)]
    assert [v.gamma for v in (free, *held)] == approx([20] * 4, abs=1e-4)
    assert held[1].energy == approx(free.energy, abs=1e-6) and free.energy < min(held[0].energy, held[2].energy)


@pytest.mark.parametrize(
    ("nucleus", "keys", "energy"), [("Mg24", {"break_axial": True}, -80.964), ("Na23", {}, -66.577)]
)
def test_minima_of_usdb(shared, nucleus, keys, energy):
    tables = {"nucleus": {"name": nucleus}, "interaction": {"file": shared / "data/valence/usdb.snt"}}
    found = run(tables | {"vacua": keys | {"starts": 3}, "states": NO_STATES})
    assert found.vacua[0].energy <= energy and not found.warnings and 0 <= found.vacua[0].gamma < 60


def test_a_free_search_that_stays_axial_is_axial():
    plain, free = (run(model(vacua={"break_axial": flag}, states=NO_STATES)).vacua[0] for flag in (False, True))
    assert (free.energy, free.q20) == approx((plain.energy, plain.q20), abs=1e-3) and free.details[
        "symmetry"
    ] == "axial"


@pytest.mark.parametrize(
    ("nucleus", "states", "keys", "cause"),
    [
        ("Ne21", ["1/2+1"], {"blocked": "3/2+"}, r"cannot make 1/2\+1: the least K of that parity is 3/2"),
        ("H1", [], {}, "H1 is a single nucleon"),
        ("Ne21", ["1/2-1"], {}, "no level of this space gives that parity"),
        ("Ne21", [], {"blocked": "7/2+"}, r"vacua\.blocked: the space of the neutrons has no level 7/2\+"),
        ("Ne21", [], {"blocked": "3/2"}, "not a level"),
        ("F20", [], {"blocked": "3/2+"}, "a proton and a neutron"),
        ("Ne20", [], {"q20": 3.0, "gamma": 120}, "no shape has gamma = 120"),
        ("Ne20", [], {"q22": 300.0}, r"vacua\.q22: 300 is out of reach"),
    ],
)
def test_what_cannot_be(tmp_path, nucleus, states, keys, cause):
    with pytest.raises(InputError, match=cause):
        in_sd(tmp_path, nucleus, states, **HF, **keys)


def test_files_ranks_and_checkpoints(tmp_path):
    """A blocked triaxial vacuum goes through a TAURUS file to three ranks, which then stop and resume."""
    (tmp_path / "v.snt").write_text(SD)
    (tmp_path / "in.toml").write_text(
        '[nucleus]\nname = "F19"\n[interaction]\nfile = "v.snt"\n[states]\nlist = ["3/2+1"]\n'
    )
    keys = {
        "vacua.beta2": 0.08,
        "vacua.gamma": 25,
        "vacua.pairing": 0,
        "vacua.starts": 1,
        "run.wave_functions": "binary",
    }
    common = {"pt2.operator": "matrix-free", "projection.beta_points": 5, "projection.azimuth_points": 10}
    first = run(tmp_path / "in.toml", tmp_path / "a", settings=keys | common | {"pt2.max_iterations": 3})
    again = common | {"vacua.files": ["a/vacuum1.bin"], "run.group_size": 1}
    for steps, ranks in ((2, 3), (3, 2)):
        flags = sets(again | {"pt2.max_iterations": steps, "run.group_size": 4 - ranks})
        assert pgcmpt("run", "in.toml", "-o", "b", *flags, ranks=ranks, cwd=tmp_path).returncode == 3
    (state,) = summary(tmp_path / "b")["states"]
    assert state["resumed_steps"] == 2 and state["history"] == approx(first.states[0].details["history"], abs=1e-7)
    assert open_results(tmp_path / "b" / "results.h5").state("3/2+1").e_pgcm == approx(first.states[0].e_pgcm, abs=1e-8)
    assert "a triaxial, time-odd" in pgcmpt("inspect", "a/vacuum1.bin", cwd=tmp_path).stdout


def test_a_chain_with_its_odd_members(tmp_path):
    assert [n.name for n in chain("O17..O20", True)] == ["O17", "O18", "O19", "O20"] and len(chain("O17..O20")) == 2
    (tmp_path / "v.snt").write_text(SD)
    tables = {
        "interaction": {"file": "v.snt"},
        "vacua": {"starts": 1, "q20": 1.0},
        "states": {"list": ["ground", "2+1"]},
        "pt2": NO_PT2,
        "sweep": {"nuclei": ["O18..O19"], "odd": True},
    }
    (tmp_path / "s.toml").write_text(toml_text(tables))
    for command in (("sweep", "s.toml", "-o", "s"), ("collect", "s")):
        done = pgcmpt(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
    rows = list(csv.DictReader((tmp_path / "s" / "table.csv").read_text().splitlines()))
    assert [row["nucleus"] for row in rows] == ["O18", "O18", "O19"] and "/2+" in rows[2]["state"]
    assert float(rows[2]["s1n_pgcm"]) == approx(float(rows[0]["e_pgcm"]) - float(rows[2]["e_pgcm"]))


def test_figures_of_the_plane(tmp_path):
    pytest.importorskip("matplotlib")
    from pgcmpt_hpc.batch.sweep import run_rows
    from pgcmpt_hpc.plots import single
    from pgcmpt_hpc.results.fields import from_json
    from pgcmpt_hpc.results.summary import Summary

    found = in_sd(tmp_path, "Ne20", ["2+1"], beta2=[0.05, 0.1], gamma=[0, 30], grid=True, **HF)
    record = from_json(Summary, found.details)
    figures = single.figures(record, run_rows("", record, {}))
    assert {"energy_plane", "collective_plane", "single_particle"} <= figures.keys()
    assert figures["collective_plane"].axes[0].collections[-1].get_array().sum() == approx(1)
