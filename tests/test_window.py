"""vacua.window."""

import numpy as np
import pytest
from helpers import SMALL, energies, model, pgcmpt, report_of, sets, small_input, summary
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc import InputError
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.meanfield.symmetry import PLAIN
from pgcmpt_hpc.meanfield.vacuum import Bogoliubov, block_eigh
from pgcmpt_hpc.meanfield.window import windowed

PAIRED = model("He6", 2, vacua={"method": "vap", "starts": 1}, pt2={"tolerance": 1e-4})


def test_the_other_occupations_stay():
    space, random = Space.oscillator(3), np.random.default_rng(0)
    noise, angles = random.normal(size=(20, 20)), random.uniform(0, 1.2, 20) ** 3
    orbitals = block_eigh(noise + noise.T, PLAIN.of(space).labels)[1]
    part = Bogoliubov(PLAIN.of(space), orbitals * np.cos(angles), orbitals * np.sin(angles))
    found, kept = windowed(part, 1e-2), np.sin(angles) ** 2 >= 1e-2
    assert found.empty.sum() == (~kept).sum() > 3
    assert found.rho == approx((orbitals * kept * np.sin(angles) ** 2) @ orbitals.T, abs=1e-12)
    assert found.kappa == approx((orbitals * kept * np.sin(2 * angles) / 2) @ orbitals.T, abs=1e-12)


def test_its_cost_is_told_and_e2_takes_most_back():
    whole, cut = pgcmpt_hpc.run(PAIRED), pgcmpt_hpc.run(PAIRED, settings={"vacua.window": 5e-3})
    cost, (protons, neutrons) = cut.states[0].details["window_cost"], cut.vacua[0].details["active_states"]
    assert cost == approx(cut.states[0].e_pgcm - whole.states[0].e_pgcm, abs=1e-8) and cost > 0.02
    assert abs(cut.states[0].e_total - whole.states[0].e_total) < cost / 2
    assert cut.vacua[0].energy == whole.vacua[0].energy and 2 <= protons < 20 and 4 < neutrons < 20
    assert f"{protons} {neutrons}" in report_of(cut) and "what the window cost" in report_of(cut)
    assert cut.states[0].details["dimension"] < whole.states[0].details["dimension"]


def test_determinants_lose_nothing():
    tables = model(vacua={"q20": [2.0, 3.0], "pairing": 0}, pt2={"tolerance": 1e-7})
    assert energies(pgcmpt_hpc.run(tables, settings={"vacua.window": 0.1}).details) == approx(
        energies(pgcmpt_hpc.run(tables).details), abs=1e-7
    )


def test_a_window_that_is_too_wide():
    with pytest.raises(InputError, match=r"vacua\.window.*outside the limits"):
        pgcmpt_hpc.run(PAIRED, settings={"vacua.window": 0.5})


@pytest.mark.parametrize(("first", "options"), [("assembled", "-pc_type none"), ("matrix-free", "")])
def test_operators_and_groups_agree(tmp_path, first, options):
    """Step by step. The two operators have different preconditioners."""
    path = small_input(tmp_path, SMALL.replace("Be8", "He6").replace("emax = 1", "emax = 2").replace(', "2+1"', ""))
    keys = {"vacua.q20": [-1.0, 2.0], "vacua.pairing": [1.5, 0], "vacua.window": 5e-3, "pt2.max_iterations": 6}
    keys["pt2.tolerance"] = 1e-4  # which asks for double precision
    histories, env = [], {"PETSC_OPTIONS": options}
    for ranks, operator, group in ((1, first, 1), (3, "matrix-free", 3) if options else (4, "matrix-free", 2)):
        flags = sets(keys | {"pt2.operator": operator, "run.group_size": group})
        assert pgcmpt("run", path, "-o", tmp_path / "out", "--overwrite", *flags, ranks=ranks, env=env).returncode == 3
        histories.append(summary(tmp_path / "out")["states"][0]["history"])
        for stored in tmp_path.glob("out/checkpoints/basis-*"):
            stored.unlink()
    assert np.ptp(histories, axis=0).max() < 1e-8 and len(histories[0]) == 6
