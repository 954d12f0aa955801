"""What `collect` writes: experiment, extrapolation and LaTeX."""

import csv
import math
import re
import shutil
import subprocess

import h5py
import pytest
from helpers import ROOT, model, one_message, pgcmpt
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc import InputError
from pgcmpt_hpc.batch.experiment import read_levels
from pgcmpt_hpc.batch.extrapolation import fit
from pgcmpt_hpc.batch.latex import _figures
from pgcmpt_hpc.batch.latex_text import escaped
from pgcmpt_hpc.batch.masses import binding_energies
from pgcmpt_hpc.cli.main import main
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.config.writing import toml_text

LEVELS = """\
# a comment
nucleus, state, energy
8Be, 2_1+, 3030(10) keV
Be8  0+1->2+1  10 W.u.
"Ne21";"5/2+";0.351
"""


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_binding_energies():
    """Against the binding energies per nucleon that AME2020 prints, in keV."""
    pytest.importorskip("periodictable")
    for name, each in {"H2": 1112.283, "He4": 7073.916, "Ne20": 8032.241, "Pb208": 7867.453}.items():
        nucleus = Nucleus.parse(name)
        assert 1e3 * binding_energies()[nucleus] / nucleus.mass == approx(each, abs=2e-3)
    for name, each in {"Ne15": 4868.7, "Mg19": 5901.5, "Cd132": 8169.1}.items():  # which periodictable lacks
        assert 1e3 * binding_energies()[Nucleus.parse(name)] / Nucleus.parse(name).mass == approx(each, abs=0.1)
    assert Nucleus.parse("Ne31") in binding_energies() and Nucleus.parse("Ne34") not in binding_energies()


def test_a_file_of_levels(tmp_path):
    (tmp_path / "exp.txt").write_text(LEVELS)
    found = read_levels(tmp_path / "exp.txt")
    assert found[Nucleus(4, 4)].energies == approx({"0+1": 0, "2+1": 3.03})
    assert found[Nucleus(4, 4)].strengths["2+1", "0+1"] == approx(10 * 0.0594 * 16 / 5, rel=1e-3)
    assert found[Nucleus(10, 11)].energies == {"5/2+1": 0.351}


@pytest.mark.parametrize(
    "text",
    [
        "nucleus,state,energy,error\nLi7,1/2-1,0.478,0.002",
        "Li7,1/2-1,0.478,0.002",
        "Li7 1/2-1 0.478 ± 0.002",
        "Li7 1/2-1 478 +/- 2 keV",
        "Li7 1/2-1 478 keV±2 keV",
        "Li7 1/2-1 478 2 keV",
        "isotope,state,energy\nLi7,1/2-1,0.478",
        "Li7 1/2\u22121 0.478",
        "⁷Li 1/2₁⁻ 0.478",
        "nucleus;state;energy\nLi7;1/2-1;0,478",
        "Li7\t1/2-\t0,478",
        'Li7,1/2-,"0,478"',
        "0.478 1/2-1 7Li",
        "1/2-1;0,478;0,002;Li-7",
        "Levels of lithium, 2024\n\nerror;Ex (keV);source;Jπ;Nuclide\n2;478;a table, p. 3;1/2-;7Li\n;;;;",
        "dE [keV] E [keV] Jpi nucleus\n2 478 1/2-1 Li7",
        "nucleus,state,energy\n,,(keV)\nLi7,1/2-1,478",
        "row,nucleus,state,energy,unit\n1,Li7,1/2-1,478,keV",
    ],
)
def test_levels_as_people_write_them(tmp_path, text):
    (tmp_path / "exp.txt").write_text(text, encoding="utf-8")
    assert read_levels(tmp_path / "exp.txt")[Nucleus(3, 4)].energies == approx({"1/2-1": 0.478})


@pytest.mark.parametrize(
    "text", ["Ne20,2+1,9,1", "Ne20,2+1,1,634", "3 Ne20 2+1 0.5", "Ne20 2+ 1 1.634", "Ne20\t2+\t1,634 keV"]
)
def test_numbers_that_can_be_read_in_two_ways_are_refused(tmp_path, text):
    (tmp_path / "exp.txt").write_text(text)
    with pytest.raises(InputError, match=r"line 1: .*(write|name the columns)"):
        read_levels(tmp_path / "exp.txt")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Ne20 2+1 1634", "write keV"),
        ("Ne20 2+1 1,634", "comma of 1,634 may mean decimals or thousands"),
        ("Ne20,2+1,1,634", "the heading has 3 columns, and this line 4"),
        ("Ne20, 2+1, 1.6 eV", "followed by its unit, MeV or keV, not 'eV'"),
        ("Ne20 2+1", "expected a level"),
        ("Ne20 2+1 -1", "negative"),
        ("Ne20 2+1 nan", "finite number"),
        ("Ne20 3/2+1 1", "has no state 3/2"),
        ("Ne20 ground 0", "has no state ground"),
        ("Nx20 2+1 1", "no chemical element"),
        ("Be8 2+ 3.1", "has a level 2.1 already"),
        ("Be8 2+1 -> 0+1 3 e2fm4", "already"),
        ("Ne20 2+1 -> 0+1 20.3", "e2fm4 or W.u., which is missing"),
        ("Ne20 4+1 -> 0+1 2 Wu", "no E2 transition"),
    ],
)
def test_bad_levels(tmp_path, line, cause):
    (tmp_path / "exp.txt").write_text(LEVELS + line)
    with pytest.raises(InputError, match=f"exp.txt, line 6: .*{cause}"):
        read_levels(tmp_path / "exp.txt")


@given(st.floats(-500, 0), st.floats(1, 300), st.floats(0.1, 0.9), st.sets(st.integers(2, 14), min_size=3))
def test_an_exponential_gives_its_limit(limit, size, rate, places):
    found = fit([(x, limit + size * math.exp(-rate * x)) for x in places])
    assert found.curve.limit == approx(limit, abs=1e-5) and found.curve.rate == approx(rate, rel=1e-4)
    step = size * math.exp(-rate * max(places)) * (len(places) == 3)
    assert found.band == approx((limit - step, limit + step), abs=1e-5)


def test_the_band_comes_from_the_choice_of_points():
    """Aitken's formula gives the limit of three points at equal steps."""
    points = [(4, -100.0), (6, -120.0), (8, -128.0), (10, -130.0)]
    found = fit(points)
    assert found.curve.limit == approx(-130 - 2**2 / 6) and found.band == approx((-128 - 8**2 / 12, found.curve.limit))
    assert "three values" in fit(points[:2]).note
    for last in (-136.0, -140.0, -127.0):
        assert fit([*points[:3], (10, last)]).curve is None


@pytest.mark.parametrize("last", [0.0, 1e-12, 1e-4, 0.05])
def test_an_idle_shell_gives_no_limit(last):
    found = fit([(1, -15.0), (2, -22.99), (3, -22.99 - last)])
    assert (found.curve, found.band) == (None, None) and "steps of 2" in found.note


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    tables = model(
        interaction={"name": "A_1 & 50% $x$ #{ ΔN²LO, λ = 2 fm⁻¹, ℏω, Somà, 漢"},
        vacua={"q20": [-2.0, 3.0]},
        states={"list": ["0+", "2+"]},
    )
    pgcmpt_hpc.run(tables, path)
    (path / "exp.txt").write_text(LEVELS)
    assert main(["collect", str(path), "--levels", str(path / "exp.txt")]) == 0
    return path


def test_the_tables_of_a_run(folder):
    found, (ground, excited) = pgcmpt_hpc.open_results(folder), table(folder / "table.csv")
    (line,), (expected,) = table(folder / "transitions.csv"), found.transitions
    assert (float(line["b"]), float(line["b_wu"]), line["to"]) == (expected.b, expected.b_wu, "0+1")
    assert (excited["b_e2"], excited["b_e2_to"], ground["b_e2"]) == (line["b"], "0+1", "")
    assert float(line["b_exp"]) == approx(1.90, abs=0.01) and float(excited["ex_exp"]) == approx(3.03)
    assert float(excited["radius_charge"]) == found.state("2+1").radius_charge
    with h5py.File(folder / "table.h5") as file:
        assert file["transitions"]["b"][0] == expected.b and file["table"].attrs["unit of b_e2_wu"] == "W.u."
    text = (folder / "table.tex").read_text()
    two = found.state("2+1")
    assert f"${two.e_total:.2f}$ & ${two.e_total_error:.2f}$" in text and r"$2^+_{1}$ $\to$ $0^+_{1}$" in text
    assert f"${two.ex_total:.2f}$ & ${two.ex_total_error:.2f}$" in text
    assert float(excited["e_total_error"]) == two.e_total_error
    assert r"A\_1 \& 50\% \$x\$ \#\{" in text and escaped("a\nb") == "a b"
    pytest.importorskip("periodictable")
    assert (float(ground["e_exp"]), float(excited["e_exp"])) == approx((-56.4995, -53.4695), abs=1e-3)


def test_strengths_have_three_figures_and_no_noise():
    texts = list(map(_figures, [95.26, 122.4, 1.29e-9, 4.7e-26, 0.0, None]))
    assert texts == ["$95.3$", "$122$", r"$1.29\times10^{-9}$", "$0$", "$0$", "--"]


@given(st.text())
def test_any_text_becomes_ascii_with_balanced_braces(text):
    found = re.sub(r"\\[{}]", "", escaped(text))
    assert found.isascii() and found.count("{") == found.count("}")


def test_greek_and_raised_letters_stay_what_they_are():
    assert escaped("ΔN²") == r"\ensuremath{\Delta}N\ensuremath{{}^{\mbox{\scriptsize 2}}}" and escaped("à") == r"\`{a}"


def test_latex_compiles(folder, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("there is no pdflatex")
    shutil.copy(folder / "table.tex", tmp_path)
    (tmp_path / "a.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, text=True, input="")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


def test_bad_levels_leave_the_tables(folder, tmp_path):
    before = (folder / "table.csv").read_bytes()
    one_message(pgcmpt("collect", folder, "--levels", tmp_path / "none.txt"), 2, "none.txt: no such file")
    assert (folder / "table.csv").read_bytes() == before


def test_released_results_are_collected(tmp_path):
    shutil.copy(ROOT / "tests/stored/1/out/results.json", tmp_path)
    assert main(["collect", str(tmp_path)]) == 0
    rows = table(tmp_path / "table.csv")
    assert [float(row["e_pgcm"]) for row in rows] == [s.e_pgcm for s in pgcmpt_hpc.open_results(tmp_path).states]


def test_a_sweep_over_emax(tmp_path):
    tables = model("He4", vacua={"pairing": 0, "starts": 1}, pt2={"enabled": False})
    tables["sweep"] = {"vary": {"interaction.emax": [4, 0, 2], "interaction.hw": [32.0, 28.0]}}
    (tmp_path / "s.toml").write_text(toml_text(tables))
    assert pgcmpt("sweep", "s.toml", "-o", "s", cwd=tmp_path).returncode == 0
    assert main(["collect", str(tmp_path / "s")]) == 0
    limits = [row for row in table(tmp_path / "s" / "extrapolation.csv") if row["method"] == "HFB"]
    assert [(row["interaction.hw"], row["points"]) for row in limits] == [("32.0", "0 2 4"), ("28.0", "0 2 4")]
    for row in limits:
        own = [item for item in table(tmp_path / "s" / "table.csv") if item["interaction.hw"] == row["interaction.hw"]]
        c, a, b = (float(item["e_hfb"]) for item in own)
        assert float(row["e_limit"]) == approx(c - (c - b) ** 2 / (a - 2 * b + c))
    pytest.importorskip("matplotlib")
    assert {path.stem for path in tmp_path.glob("s/plots/*.png")} == {"emax", "hw"}
