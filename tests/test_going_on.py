"""A run goes on with what is sound, and says what is not."""

import numpy as np
import pytest
from helpers import ROOT, SPIN_ORBIT, TINY, model, oracle_input, pgcmpt, report_of, small_input, summary, tiny_run
from oracle import TWO_S, Force, random_part, taurus_text, world_of
from pytest import approx
from scipy.linalg import block_diag, expm

from pgcmpt_hpc import InputError, run
from pgcmpt_hpc.cli.main import main
from pgcmpt_hpc.config.writing import toml_text
from pgcmpt_hpc.projection import grids
from pgcmpt_hpc.results.caption import basis_text, caption_of
from pgcmpt_hpc.results.fields import from_json
from pgcmpt_hpc.results.summary import Summary

NO_PT2 = {"enabled": False}
SHELL = {"file": str(ROOT / "tests/stored/1.1.0/shell.snt")}


def in_shell(nucleus, **tables):
    return {"nucleus": {"name": nucleus}, "interaction": SHELL, "pt2": NO_PT2} | tables


@pytest.mark.parametrize("others", [True, False])
def test_a_search_that_misses_its_numbers_gives_no_vacuum(tmp_path, others):
    """With K = 3/2 blocked, 7Li cannot be as prolate as its space allows otherwise."""
    vacua = {"q20": 2.9, "blocked": "3/2-", "starts": 1, "minimum": others}
    path = small_input(tmp_path, toml_text(in_shell("Li7", vacua=vacua)))
    assert pgcmpt("run", path, "-o", tmp_path, ranks=2).returncode == 3
    found = summary(tmp_path)
    assert [vacuum["source"] for vacuum in found["vacua"]] == (["the minimum, blocked 3/2-"] if others else [])
    assert "there is no vacuum at q20 = 2.9, blocked 3/2-" in found["warnings"][0] and len(found["states"]) == others
    assert main(["collect", str(tmp_path)]) == 0 and ",converged," not in (tmp_path / "table.csv").read_text()


@pytest.mark.parametrize(
    ("label", "cause"), [("1/2-1", "the least K"), ("3/2-2", "span only 1"), ("13/2-1", "is zero")]
)
def test_a_state_that_cannot_be_made_leaves_the_others(tmp_path, label, cause):
    tables = in_shell("Li7", vacua={"minimum": True, "blocked": "3/2-", "starts": 1}, pt2={})
    found = run(tables | {"states": {"list": [label, "3/2-1"]}}, tmp_path)
    alone = run(tables | {"states": {"list": ["3/2-1"]}})
    assert found.states[0].e_total == approx(alone.states[0].e_total) and found.states[0].converged
    assert not found.converged and found.details["missing_states"] == [label]
    assert any(text.startswith(f"{label}: it is left out") and cause in text for text in found.warnings)
    assert main(["collect", str(tmp_path)]) == 0
    table = (tmp_path / "table.csv").read_text()
    assert "3/2-1,converged," in table and f"{label},missing," in table


def test_the_grid_holds_the_high_spins_of_a_vacuum_with_a_large_k(shared):
    """The tail of its J lies along y, though the widest spread is along z."""
    tables = {"nucleus": {"name": "V48"}, "interaction": {"file": shared / "data/valence/gxpf1a.snt"}, "pt2": NO_PT2}
    found = run(tables | {"vacua": {"starts": 2, "minimum": True}})
    assert found.states[0].details["projection_error"] < 1e-8


def test_an_automatic_grid_refines_itself(monkeypatch):
    tables = model("Ne20", 2, vacua={"q20": 12.0, "starts": 1}, pt2=NO_PT2, states={"list": ["4+1"]})
    right = run(tables)
    monkeypatch.setattr(grids, "_reach", lambda distribution, tail: 0)
    found = run(tables)
    assert found.states[0].e_pgcm == approx(right.states[0].e_pgcm, abs=1e-5)
    assert not any("off by" in text for text in found.warnings)
    assert "leave out projection.beta_points" in run(tables, settings={"projection.beta_points": 5}).warnings[-1]


def test_states_whose_vacua_do_not_mix_are_named():
    """The second determinant has all four nucleons in the p shell."""
    tables = model("He4", interaction={"terms": SPIN_ORBIT}, pt2=NO_PT2, states={"list": ["0+1", "0+2", "2+1"]})
    found = run(tables | {"vacua": {"q20": [0.0, 4.0], "pairing": 0, "starts": 2}})
    assert any("the vacua of 0+1 and those of 0+2, 2+1 do not mix" in text for text in found.warnings)
    linked = run(tables | {"vacua": {"q20": [0.5, 4.0], "method": "vap", "starts": 2}})
    assert not any("do not mix" in text for text in linked.warnings)


def test_the_cost_of_dropping_a_small_mixing_of_protons_with_neutrons(tmp_path):
    """Against Wick's theorem on all sixteen states at once, with the oracle's own elements."""
    world = world_of(TWO_S)
    force, parts = Force(world, 3), [random_part(world, 2, seed) for seed in (1, 2)]
    tables = oracle_input(tmp_path, force, [parts], (2, 2), ["0+1"], pt2=NO_PT2)
    clean = run(tables)
    u, v = (block_diag(*(getattr(part, name) for part in parts)) for name in "uv")
    turn = np.zeros((16, 16))
    turn[:8, 8:] = np.random.default_rng(0).normal(size=(8, 8)) * 3e-3
    turn -= turn.T
    (tmp_path / "0.txt").write_text(taurus_text(TWO_S, expm(turn) @ u, expm(turn) @ v))
    found = run(tables)
    rho, kappa = (expm(turn) @ x @ expm(turn).T for x in (v @ v.T, v @ u.T))
    p, n, w = slice(8), slice(8, 16), np.zeros((16,) * 4)
    w[p, n, p, n] = force.v[0, 1]
    w -= w.swapaxes(0, 1).copy()
    w -= w.swapaxes(2, 3).copy()
    w[p, p, p, p], w[n, n, n, n] = force.v[0, 0], force.v[1, 1]
    energy = np.vdot(block_diag(*force.t), rho) + np.einsum("abcd,ac,bd", w, rho, rho) / 2
    energy += np.einsum("abcd,ab,cd", w, kappa, kappa) / 4
    vacuum = found.vacua[0]
    assert vacuum.energy - vacuum.details["pn_mixing_cost"] == approx(energy, abs=1e-9)
    assert abs(vacuum.details["pn_mixing_cost"]) > 1e-5
    assert found.states[0].e_pgcm == approx(clean.states[0].e_pgcm, abs=0.01)
    assert found.converged and "that part is dropped, which changes its energy by" in found.warnings[0]


def bcs(path, occupation):
    """Of the neutrons in p3/2, with no protons."""
    u, v = np.eye(8), np.zeros((8, 8))
    u[4:, 4:] *= np.sqrt(1 - occupation)
    v[4:, 4:] = np.sqrt(occupation) * np.fliplr(np.diag([1, -1, 1, -1]))
    path.write_text(taurus_text([(0, 1, 3)], u, v))
    return {"files": [path]}


def test_a_vacuum_needs_weight_at_the_wanted_number_and_not_its_mean(tmp_path):
    found = tiny_run(tmp_path, TINY, vacua=bcs(tmp_path / "v.txt", 0.85))
    assert found.converged and found.states[0].e_pgcm == approx(-5) and "3.40 neutrons" in found.warnings[0]
    assert from_json(Summary, found.details).lowest_vacuum is None
    with pytest.raises(InputError, match=r"another nucleus: .*4\.00 neutrons.* has a weight of 2e-08"):
        tiny_run(tmp_path, TINY, vacua=bcs(tmp_path / "v.txt", 1 - 1e-8))


def test_with_a_core_beta2_is_that_of_bare_valence_nucleons():
    """In 8Be half of the nucleons are active, and a pair of them has the charge 1.5 + 0.5."""
    found = run(in_shell("Be8", vacua={"beta2": 0.2, "starts": 1}))
    assert found.vacua[0].details["beta2_charge"] == approx(0.4, abs=0.02)
    assert "valence beta2  beta2 of the charge" in report_of(found)
    assert "max" not in basis_text([caption_of(from_json(Summary, found.details))])
    with pytest.raises(InputError, match=r"vacua\.beta2: 3 is out of reach: .* beta2 from -0\.\d+ to 0\.\d+, since"):
        run(in_shell("Be8", vacua={"beta2": 3.0}))
    with pytest.raises(InputError, match=r"beta2 = 3 is out of reach: at gamma = 30 .* beta2 from -0\.\d+ to 0\.\d+"):
        run(in_shell("Be8", vacua={"beta2": 3.0, "gamma": 30.0}))
