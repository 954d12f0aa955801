"""Where one result is set beside another, the two belong together."""

import csv
import json

import pytest
from helpers import ROOT, model, pgcmpt
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc.batch.experiment import Levels
from pgcmpt_hpc.batch.sweep import run_rows
from pgcmpt_hpc.cli.main import main
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.config.writing import toml_text
from pgcmpt_hpc.results.fields import from_json
from pgcmpt_hpc.results.summary import Summary

SHELL = {"file": str(ROOT / "tests/stored/1.1.0/shell.snt")}


def collected(folder, *flags):
    assert main(["collect", str(folder), *map(str, flags)]) == 0
    return list(csv.DictReader((folder / "table.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    ("own", "given", "cause"),
    [
        ({"interaction.emax": 2}, [], "their Hamiltonians or spaces differ"),
        ({"interaction.hw": 18.0}, [], "their Hamiltonians or spaces differ"),
        ({"pt2.shift": 5.0}, ["hfb", "pgcm"], "the shifts or cuts of their PT(2) differ"),
        ({"vacua.q20": 1.0, "interaction.name": "another name"}, ["hfb", "pgcm", "total"], None),
    ],
)
def test_separation_energies_need_one_hamiltonian_and_method(tmp_path, own, given, cause):
    tables = model(vacua={"pairing": 0, "starts": 1}, sweep={"nuclei": ["He4", "He6"], "for": {"He6": own}})
    (tmp_path / "s.toml").write_text(toml_text(tables))
    assert pgcmpt("sweep", "s.toml", "-o", "s", cwd=tmp_path).returncode == 0
    heavier = collected(tmp_path / "s")[1]
    assert [level for level in ("hfb", "pgcm", "total") if heavier[f"s2n_{level}"]] == given
    assert f"from He6 to He4, since {cause}" in heavier["note"] if cause else "separation" not in heavier["note"]


def test_computed_and_measured_levels_count_from_one_state(tmp_path):
    tables = {"nucleus": {"name": "Li7"}, "interaction": SHELL, "vacua": {"starts": 1, "blocked": "1/2-"}}
    pgcmpt_hpc.run(tables | {"states": {"list": ["1/2-1", "5/2-1"]}, "pt2": {"enabled": False}}, tmp_path)
    (tmp_path / "exp.txt").write_text("Li7 3/2-1 0\nLi7 1/2-1 0.478\nLi7 5/2-1 6.604\n")
    rows = {row["state"]: row for row in collected(tmp_path, "--levels", tmp_path / "exp.txt")}
    (zero,) = {row["ex_from"] for row in rows.values()}
    assert float(rows[zero]["ex_pgcm"]) == float(rows[zero]["ex_exp"]) == 0
    assert float(rows["5/2-1"]["ex_exp"]) - float(rows["1/2-1"]["ex_exp"]) == approx(6.604 - 0.478)
    assert f"count from ${zero[:3]}^-_{{1}}$ in $^{{7}}$Li" in (tmp_path / "table.tex").read_text()
    (tmp_path / "exp.txt").write_text("".join(f"Li7 {label} 1.0\n" for label in rows.keys() - {zero}))
    for row in collected(tmp_path, "--levels", tmp_path / "exp.txt"):
        assert not row["ex_exp"] and f"the measured levels lack {zero}" in row["note"]


def test_the_ground_state_follows_the_quoted_energy(tmp_path):
    """The stored run has two states of 9Be. Here the second is given the larger correction."""
    stored = pgcmpt_hpc.open_results(ROOT / "tests/stored/1.1.0/triaxial").details
    first, second = stored["states"]
    stored["input"]["states"]["list"] = ["ground", second["label"]]
    first |= {"e_total": -21.0, "ex_total": 1.0}
    second |= {"e_total": -22.0, "ex_total": 0.0}
    measured = {Nucleus(4, 5): Levels({"3/2-1": 0.0, "5/2-1": 2.43})}
    upper, lower = run_rows("", from_json(Summary, stored), measured)
    assert (upper.is_ground, lower.is_ground, upper.zero) == (False, True, "5/2-1")
    assert [lower.ground_energy(level) for level in ("pgcm", "total")] == [first["e_pgcm"], -22.0]
    assert [upper.excitation(level) for level in ("pgcm", "total", "exp")] == approx([-second["ex_pgcm"], 1, -2.43])
    (tmp_path / "results.json").write_text(json.dumps(stored))
    assert pgcmpt_hpc.open_results(tmp_path).state("ground").label == "5/2-1"
