"""Shifts, truncations, preconditioners, error estimates and warnings."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import model, pgcmpt, run, small_input
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.costs import second_order
from pgcmpt_hpc.costs.memory import automatic
from pgcmpt_hpc.projection.grids import GridRule
from pgcmpt_hpc.pt2.kernels.matrix_free import MatrixFree
from pgcmpt_hpc.pt2.solver import blocks, boost
from pgcmpt_hpc.pt2.solver.error import plateau_error, tail_error
from pgcmpt_hpc.stages import equation
from pgcmpt_hpc.stages.forecast import Forecast

FREE = {"operator": "matrix-free"}
DETERMINANTS = {"q20": [4.0, 9.0], "pairing": 0, "starts": 1}


def state_of(nucleus="He4", emax=2, vacua=None, **pt2):
    return pgcmpt_hpc.run(model(nucleus, emax, vacua=vacua or {"q20": [-0.7, 1.5], "starts": 1}, pt2=pt2)).states[0]


def test_shifts_of_one_solve_equal_separate_solves():
    together = state_of(shift=[10.0, 0.0, 3.0], tolerance=1e-7).details["shifts"]
    assert [item["e2"] for item in together] == approx(
        [state_of(shift=g, tolerance=1e-7).e2 for g in (10.0, 0.0, 3.0)], abs=1e-6
    )


def test_error_estimate_covers_the_true_error():
    """Matrix-free, this solve rests 30 keV above its limit from step 8 to 12, and then has the slowest tail known."""
    state, limit = state_of("Be8", tolerance=1e-2, **FREE), state_of("Be8", tolerance=1e-4, operator="assembled")
    assert limit.converged and abs(state.e2 - limit.e2) < state.e2_error <= 1e-2
    # Its vectors have next to no norm, and in single precision it would never converge.
    assert state.details["precision"] == "mixed"


@pytest.mark.parametrize(("label", "tolerance"), [("2+2", 2e-3), ("0+1", 5e-3)])
def test_a_plateau_in_a_valence_space_is_not_taken_for_convergence(shared, label, tolerance):
    """Matrix-free, E(2) of these states rests 3 to 5 keV from its limit for dozens of steps."""
    path, keys = shared / "cases/mg24_triaxial/input.toml", {"states.list": [label], "pt2.tolerance": tolerance}
    state, limit = (
        pgcmpt_hpc.run(path, settings=keys | {"pt2.operator": name}).states[0] for name in ("matrix-free", "assembled")
    )
    assert state.converged and abs(state.e2 - limit.e2) < state.e2_error


def test_a_solve_that_went_to_double_precision_resumes_in_it(tmp_path):
    tables = model("Be8", 2, vacua={"q20": [-0.7, 1.5], "starts": 1}, pt2={"tolerance": 1e-2, **FREE})
    whole = pgcmpt_hpc.run(tables).states[0]
    steps = whole.details["iterations"]
    for most in (2, steps - 1, 1000):
        found = pgcmpt_hpc.run(tables, tmp_path, settings={"pt2.max_iterations": most}).states[0]
    assert found.details["resumed_steps"] == steps - 1 and found.details["precision"] == "mixed"
    assert found.details["history"] == approx(whole.details["history"], abs=1e-6)


@pytest.mark.parametrize("keys", [{}, {"shift": 0.0}, {"energy_cut": 70.0}])
def test_the_factors_of_an_assembled_operator_converge_faster(monkeypatch, keys):
    factored = state_of("Be8", 2, DETERMINANTS, operator="assembled", **keys)
    monkeypatch.setattr(equation, "LARGEST", 0)
    other = state_of("Be8", 2, DETERMINANTS, operator="assembled", **keys)
    assert other.converged and factored.converged and factored.e2 == approx(other.e2, abs=1e-3)
    early = [abs(state.details["history"][11] - factored.e2) for state in (factored, other)]
    assert early[0] < early[1] / 10


def test_the_boost_shortens_the_tail_of_a_paired_vacuum(monkeypatch):
    def left():
        return state_of("Be8", vacua={"q20": [1.5], "starts": 1}, max_iterations=24, **FREE).e2 - limit

    limit = state_of("Be8", vacua={"q20": [1.5], "starts": 1}, operator="assembled").e2
    boosted = left()
    monkeypatch.setattr(boost, "_POWER", (0, 0))
    assert 0 < boosted < 0.7 * left()


WINDOWED = {"minimum": True, "method": "vap", "window": 3e-3, "starts": 1}
TRIAXIAL = {"beta2": [0.8], "gamma": [20.0], "pairing": 0, "starts": 1}


def test_the_boost_and_the_number_shares_serve_a_vacuum_with_a_window(monkeypatch):
    def left():
        history = state_of("Be10", vacua=WINDOWED, max_iterations=20, **FREE).details["history"]
        return np.abs(np.subtract(history[9:], limit)).mean()

    limit = state_of("Be10", vacua=WINDOWED, operator="assembled").e2
    boosted = left()
    monkeypatch.setattr(boost, "_POWER", (0, 0))
    monkeypatch.setattr(
        blocks, "_number_shares", lambda projected: np.full(projected.basis.amplitudes.distribution.local, 0.14)
    )
    assert boosted < 0.8 * left()


@pytest.mark.parametrize("vacua", [{"q20": [1.5], "starts": 1}, DETERMINANTS, TRIAXIAL, WINDOWED])
def test_a_quick_solve_gives_the_energy_of_one_in_double_precision(monkeypatch, vacua):
    quick = state_of("Be8", 2, vacua, tolerance=0.02, **FREE)
    monkeypatch.setattr(second_order, "_FEWEST_QUICK", np.inf)
    full = state_of("Be8", 2, vacua, tolerance=0.02, **FREE)
    assert quick.details["precision"] != "double" and full.details["precision"] == "double"
    assert quick.converged and quick.details["history"][:10] == approx(full.details["history"][:10], abs=1e-3)
    assert quick.details["variance"] == approx(full.details["variance"], rel=1e-5)


def test_a_quick_solve_that_the_check_does_not_confirm_is_done_again(monkeypatch):
    sound, apply = state_of("Be8", 2, DETERMINANTS, tolerance=0.01, **FREE), MatrixFree.apply

    def badly_rounded(self, amplitudes):
        norm, fock = apply(self, amplitudes)
        return norm, fock + norm * (self.precision == np.float32)

    monkeypatch.setattr(MatrixFree, "apply", badly_rounded)
    again = state_of("Be8", 2, DETERMINANTS, tolerance=0.01, **FREE)
    assert again.converged and again.details["precision"] == "double" and again.e2 == approx(sound.e2, abs=0.01)


@pytest.mark.parametrize("keys", [{"shift": [10.0, 5.0]}, {"energy_cut": 90.0}, {"tolerance": 1e-4}])
def test_a_solve_that_no_product_could_check_is_never_quick(keys):
    assert state_of("Be8", 2, DETERMINANTS, max_iterations=2, **FREE, **keys).details["precision"] == "double"


def test_a_tolerance_that_the_estimate_cannot_vouch_for_gets_a_warning():
    def warned(**pt2):
        found = pgcmpt_hpc.run(model("He4", 2, vacua={"q20": [-0.7, 1.5], "pairing": 0, "starts": 1}, pt2=pt2))
        return any("off by 2 keV" in text for text in found.warnings)

    assert warned(tolerance=4e-4, max_iterations=16, **FREE)
    assert not warned(tolerance=1e-2, **FREE) and not warned(tolerance=1e-6, operator="assembled")


def test_gains_that_cancel_are_not_taken_for_convergence():
    """Pairs of modes at +-10 MeV, whose amplitudes fall as 1/k. Only those at +10 MeV are left to find."""
    gaps, amplitudes = np.tile([10.0, -10.0], 50), np.repeat(1 / np.arange(1, 51), 2)
    history, left = -np.cumsum(gaps * amplitudes**2)[1::2], 10 * np.sum(1 / np.arange(51, 10**5) ** 2)
    assert tail_error(history, paired=False) < left < plateau_error(amplitudes)


def test_a_slow_tail_is_not_taken_for_convergence():
    steps = np.arange(1, 101)
    assert tail_error(1 / steps, paired=False) >= 0.999 / 100
    assert tail_error(steps**-0.75, paired=True) >= 100**-0.75
    assert tail_error(np.zeros(3), paired=False) == np.inf


@pytest.mark.parametrize("cut", [{"energy_cut": 95.0}, {"importance_cut": 1e-3}])
def test_truncation_and_its_lost_energy(cut):
    """A cut that splits the multiplets of a spherical vacuum has no converged E(2) after J projection."""
    spin = {"angular_momentum": "energy_cut" in cut}
    tables = model("O16", 3, vacua={"starts": 1}, projection=spin, pt2={"shift": 0.0, "tolerance": 1e-6})
    whole, *cuts = (
        pgcmpt_hpc.run(tables | {"pt2": tables["pt2"] | more}).states[0]
        for more in ({}, cut | {"operator": "matrix-free"}, cut | {"operator": "assembled"})
    )
    assert all(state.converged for state in cuts)
    assert cuts[0].e2 == approx(cuts[1].e2, abs=1e-5)
    assert whole.details["e2_lost"] == 0 and whole.details["kept_amplitudes"] == whole.details["dimension"]
    assert cuts[0].details["kept_amplitudes"] < 0.8 * whole.details["dimension"] and whole.e2 < cuts[0].e2 - 0.05
    assert cuts[0].e2 + cuts[0].details["e2_lost"] == approx(whole.e2, abs=1e-3)


def test_closed_shell_has_doubles_only_and_no_warning():
    results = pgcmpt_hpc.run(model("O16", 2))
    details = results.states[0].details
    assert (details["e2_singles"], details["e2_doubles"]) == approx((0, details["e2"]), abs=1e-6)
    assert not results.warnings


@pytest.mark.parametrize("operator", ["assembled", "matrix-free"])
def test_an_automatic_grid_is_refined_past_one_that_equals_the_quick_one(monkeypatch, operator):
    whole = GridRule.for_excitations

    def at_first_too_coarse(rule, spreads, spin, refinement=0):
        grid = whole(rule, spreads, spin, refinement)
        return grid if refinement > 0 else replace(grid, beta_points=2)

    monkeypatch.setattr(GridRule, "for_excitations", at_first_too_coarse)
    state = state_of("Be8", 2, DETERMINANTS, tolerance=0.01, operator=operator)
    assert state.converged and state.details["beta_points"] > 2


def test_auto_counts_the_steps_that_the_factors_of_a_small_operator_save():
    tables = model("He4", 2, vacua={"q20": [1.0, 2.0], "q30": 2.0, "pairing": 0, "starts": 1})
    (state,) = pgcmpt_hpc.run(tables).states
    assert state.details["dimension"] < 500 and state.details["operator"] == "assembled"


@pytest.mark.parametrize("keys", [{}, {"energy_cut": 70.0}])
def test_auto_turns_to_the_assembled_operator_when_a_solve_proves_long(monkeypatch, tmp_path, keys):
    """Here the model prefers the matrix-free operator, and gives it three steps."""
    whole = equation.resources

    def hopeful(*arguments):
        found = whole(*arguments)
        needs = found.needs | {"assembled": replace(found.needs["assembled"], cost=np.inf, break_even=3)}
        return replace(found, needs=needs)

    monkeypatch.setattr(equation, "resources", hopeful)
    tables = model("Be8", 2, vacua=DETERMINANTS, pt2=keys)
    stopped = pgcmpt_hpc.run(tables, tmp_path, settings={"pt2.max_iterations": 2}).states[0]
    assert stopped.details["operator"] == "matrix-free" and not stopped.converged
    turned = pgcmpt_hpc.run(tables, tmp_path).states[0]
    assert turned.details["operator"] == "assembled" and turned.converged and not turned.details["resumed_steps"]
    assert turned.e2 == approx(state_of("Be8", 2, DETERMINANTS, operator="assembled", **keys).e2, abs=1e-6)
    assert state_of("Be8", 2, DETERMINANTS, tolerance=0.01, **FREE, **keys).details["operator"] == "matrix-free"


def test_at_its_break_even_a_solve_costs_the_same_with_both_operators(monkeypatch):
    job = Forecast(load(model("Be8", 2, vacua=DETERMINANTS | {"q22": 2.0}))).model
    turn = job.pt2(1).needs["assembled"].break_even
    for steps, faster in ((turn - 1, "matrix-free"), (turn, "assembled")):
        monkeypatch.setattr(type(job), "steps", steps)
        assert automatic(job.pt2(1).needs, np.inf) == faster


def test_a_coarse_grid_is_flagged():
    results = pgcmpt_hpc.run(model("Be8", 2, projection={"beta_points": 2}, pt2={"tolerance": 0.01}))
    assert not results.converged
    assert any("J(J+1) is off" in text for text in results.warnings) and any(
        "finer grid" in text for text in results.warnings
    )


def test_not_converged_is_status_3_and_goes_on(tmp_path):
    path = small_input(tmp_path)
    done = pgcmpt("run", path, "-o", tmp_path / "out", "--set", "pt2.max_iterations=3", ranks=2)
    assert done.returncode == 3 and "not converged" in done.stdout
    assert not pgcmpt_hpc.open_results(tmp_path / "out").states[0].converged
    assert run(path, tmp_path / "out")["states"][0]["resumed_steps"] == 3


@pytest.mark.parametrize(
    ("name", "operator"), [("minres", "matrix-free"), ("minres", "assembled"), ("gmres", "assembled")]
)
def test_another_ksp_takes_either_preconditioner(tmp_path, name, operator):
    path, keys = small_input(tmp_path), {"states.list": ["0+1"], "pt2.operator": operator, "pt2.tolerance": 1e-5}
    env = {"PETSC_OPTIONS": f"-ksp_type {name} -ksp_gmres_restart 200"}
    own, other = run(path, tmp_path / "own", keys), run(path, tmp_path / name, keys, env=env, ranks=2)
    assert other["states"][0]["solver"] == name and other["states"][0]["e2"] == approx(own["states"][0]["e2"], abs=2e-5)


def test_petsc_options_reach_the_solvers(tmp_path):
    path = small_input(tmp_path)
    plain = run(path, tmp_path / "plain")
    options = "-ksp_type gmres -ksp_gmres_restart 200 -eps_type krylovschur -eps_view -ksp_view -log_view"
    done = pgcmpt("run", path, "-o", tmp_path / "gmres", ranks=2, env={"PETSC_OPTIONS": options})
    assert done.returncode == 0, done.stderr
    for text in ("type: gmres", "type: krylovschur", "PGCM kernels:", "PT2 solve:"):
        assert text in done.stdout
    other = pgcmpt_hpc.open_results(tmp_path / "gmres").states
    assert [s.e_total for s in other] == approx([s["e_total"] for s in plain["states"]], abs=1e-6)


def test_a_bounded_basis_converges_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(equation, "LARGEST", 0)  # the factors would need too few steps
    tables = model("Be8", 2, vacua=DETERMINANTS, pt2={"tolerance": 1e-5, "operator": "assembled"})
    free, bounded = pgcmpt_hpc.run(tables).states[0], pgcmpt_hpc.run(tables, settings={"run.max_basis": 24}).states[0]
    assert bounded.converged and bounded.details["iterations"] > 30 and bounded.e2 == approx(free.e2, abs=2e-5)
    for limit in (20, 27, 30):
        stopped = pgcmpt_hpc.run(tables, tmp_path, settings={"run.max_basis": 24, "pt2.max_iterations": limit})
    assert stopped.states[0].details["resumed_steps"] == 27
    assert stopped.states[0].details["history"] == approx(bounded.details["history"][:30], abs=1e-7)
    assert pgcmpt_hpc.run(tables, tmp_path, settings={"run.max_basis": 24}).converged
    assert not [*tmp_path.glob("checkpoints/basis-*"), *tmp_path.glob("checkpoints/restart-*")]


def test_the_preconditioner_is_a_petsc_pc(tmp_path):
    path, keys = small_input(tmp_path), {"vacua.q20": [2.0, 3.0], "vacua.pairing": 0, "states.list": ["0+1"]}
    own, none = (
        run(path, tmp_path / name, keys, env={"PETSC_OPTIONS": f"-pc_type {name}"}) for name in ("python", "none")
    )
    assert own["states"][0]["e2"] == approx(none["states"][0]["e2"], abs=1e-6)
    assert own["states"][0]["history"] != none["states"][0]["history"]
