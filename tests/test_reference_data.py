"""Real interactions and reference values, read in place."""

import json

import pytest
from exact import hamiltonian, lowest_energies
from pytest import approx
from reading import TEAM

from pgcmpt_hpc import run
from pgcmpt_hpc.config.document import parse_settings
from pgcmpt_hpc.config.schema import InteractionKeys
from pgcmpt_hpc.formats.snt import snt_lines
from pgcmpt_hpc.inputs.interaction import load_interaction, write_hdf5

CASES = [
    "he4_octupole",
    "he4_orthogonal",
    "mg24_one",
    "mg24_mixed",
    "ne20_emax4_pgcm",
    "ne20_hfb",
    "ne20_taurus_files",
    "o16_emax4",
    "o16_nuhamil",
]
NUCLEI = {
    "ckpot": "Be8",
    "p-shell": "Be8",
    "ysox": "C12",
    "Pb212": "Pb212",
    "gxpf1a": "Ti44",
    "kb3g": "Ti44",
    "jun45": "Zn60",
    "_A8": "Be8",
    "_A18": "O18",
    "_A4": "He4",
}


@pytest.mark.parametrize("case", CASES)
def test_case(shared, case):
    for expected in json.loads((shared / "cases" / case / "expected.json").read_text())["runs"]:
        results = run(shared / "cases" / case / "input.toml", settings=parse_settings(expected["set"]))
        tables = {
            "vacua": {str(k): v.details for k, v in enumerate(results.vacua)},
            "states": {s.label: s.details for s in results.states},
            "transitions": {f"{t.initial}>{t.final}": {"b": t.b} for t in results.transitions if t.multipole == "E2"},
        }
        assert results.converged
        for check in expected["checks"]:
            table, row, key = check["path"].split("/")
            error = tables[table][row][key] - check["value"]
            assert (error if check.get("at_most") else abs(error)) <= check["tolerance"], check["path"]


def usdb(shared, nucleus, **vacua):
    return {
        "nucleus": {"name": nucleus},
        "interaction": {"file": shared / "data/valence/usdb.snt"},
        "vacua": {"starts": 2, "grow": 0} | vacua,
    }


def test_variation_after_projection_of_taurus(shared):
    results = run(
        usdb(shared, "Mg24", q20=12.0, method="vap"), settings={"states.list": [], "interaction.hw": 12.595942}
    )
    assert results.vacua[0].e_number_projected == approx(-80.053788, abs=2e-6)


def test_intruders_of_20ne(shared):
    (warning,) = run(usdb(shared, "Ne20")).warnings
    assert "intruder states" in warning and "0d5/2" in warning


def test_18o_and_28o(shared):
    tables = usdb(shared, "O18", q20=[-3.0, 1.0, 4.0], method="vap")
    exact = lowest_energies(hamiltonian(tables))[0][0]
    assert run(tables).states[0].e_total == approx(exact, abs=1e-6)  # three vacua span the three 0+ states
    full = run(usdb(shared, "O28"))
    assert (full.states[0].e_pgcm, full.states[0].e2) == approx((full.vacua[0].energy, 0), abs=1e-10)
    assert lowest_energies(hamiltonian(usdb(shared, "Ne20")))[0] == approx([-40.472331], abs=2e-6)


def test_every_interaction_survives_a_round_trip(shared, tmp_path):
    paths = [p for p in sorted((shared / "data").glob("*/*")) if p.suffix in (".snt", ".me2j", ".gz", ".sho")]
    paths = [p for p in paths if ".me3j" not in p.name and "emax8" not in p.name]
    assert len(paths) >= 17
    for path in paths:
        nucleus = next((name for word, name in NUCLEI.items() if word in path.name), "Ne20")
        write_hdf5(TEAM, tmp_path / "v.h5", load_interaction(TEAM, InteractionKeys(path)))
        stored = load_interaction(TEAM, InteractionKeys(tmp_path / "v.h5"))
        (tmp_path / "v.snt").write_text("\n".join(snt_lines(stored)))
        tables = {"nucleus": {"name": nucleus}, "vacua": {"starts": 1}, "states": {"list": []}}
        cut = {"emax": 3} if stored.no_core and stored.emax > 3 else {}
        found = [
            run(tables | {"interaction": {"file": p} | cut}).vacua[0].energy
            for p in (path, tmp_path / "v.h5", tmp_path / "v.snt")
        ]
        assert found == approx([found[0]] * 3, abs=1e-7), path.name


def test_kinetic_energy_equals_that_of_other_codes(shared):
    def of(name, **keys):
        return hamiltonian({"nucleus": {"name": "Ne20"}, "interaction": {"file": shared / "data" / name} | keys})

    ours = of("chiral/VNN_N3LO_EM500_lambda_1.80_hw16.00_emax_04.me2j", emax=2)
    for theirs in (of("chiral/ne20_emax2.sho"), of("intrinsic/H_EM500_srg1.8_hw16_emax3_A20.snt", emax=2)):
        assert theirs.two_body == approx(ours.two_body, abs=1e-8)
