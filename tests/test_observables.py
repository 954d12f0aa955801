"""What papers quote: charge radii, Weisskopf units, and the report's tables."""

import numpy as np
import pytest
from helpers import SPIN_ORBIT, TINY, model, report_of, tiny_run
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc.basis.operators import HBAR_C, NUCLEON_MASS
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.pgcm.conventions import weisskopf_unit

NO_PT2 = {"enabled": False}


@pytest.mark.parametrize(
    ("name", "quanta", "spin_orbit"),
    [
        ("He4", 0, 0.0),
        ("He8", 0, -0.169),  # four neutrons in p3/2: 4 (-1.913) (0.2102 fm)^2 / 2
        ("O16", 6, 0.0),
    ],
)
def test_charge_radius_of_filled_orbits(name, quanta, spin_orbit):
    """With one s and one p shell these are oscillator determinants, whose centre of mass is in its ground state."""
    terms = [SPIN_ORBIT[0] | {"strength": -400.0}]
    found = pgcmpt_hpc.run(model(name, interaction={"terms": terms}, vacua={"pairing": 0}, pt2=NO_PT2)).states[0]
    nucleus, b2 = Nucleus.parse(name), HBAR_C**2 / NUCLEON_MASS / 16
    if nucleus.protons == nucleus.neutrons:
        assert found.radius_proton**2 == approx(b2 * (quanta / nucleus.protons + 1.5 - 1.5 / nucleus.mass))
    nucleons = 0.7071 - 0.1155 * nucleus.neutrons / nucleus.protons + 0.0331
    assert found.radius_charge**2 - found.radius_proton**2 == approx(nucleons + spin_orbit, abs=5e-4)


@pytest.mark.parametrize("mass", [8, 20, 208])
def test_weisskopf_units(mass):
    """Against the coefficients that textbooks print."""
    found = [weisskopf_unit(name, Nucleus(0, mass)) for name in ("E1", "E2", "E3", "M1")]
    assert found == approx([0.06446, 0.05940, 0.05940, 1.790] * mass ** np.array([2 / 3, 4 / 3, 2, 0]), rel=4e-4)


def test_strengths_in_both_units():
    found = pgcmpt_hpc.run(model(vacua={"q20": [-2.0, 3.0]}, states={"list": ["0_1+", "0_2+", "2_1+"]}, pt2=NO_PT2))
    lines = {(t.initial, t.final): t for t in found.transitions}
    assert lines["2+1", "0+1"].b / lines["2+1", "0+1"].b_wu == approx(0.0594 * 16, rel=1e-3)
    assert lines["0+2", "0+1"].b_wu is None


def test_the_report_says_what_it_used(tmp_path):
    """Two neutrons in p3/2, on a core."""
    observables = {"charges": [1.35, 0.35], "g_factors": [1.1, -0.1, 5.0, -3.5]}
    tables = {"vacua": {"q20": 1.0}, "states": {"list": ["0+1", "2+1"]}, "observables": observables}
    text = report_of(tiny_run(tmp_path, TINY, **tables))
    rows = [line.split() for line in text.splitlines()]
    assert "proton 1.35, neutron 0.35" in text and "orbital 1.1 and -0.1, spin 5 and -3.5" in text
    assert "valence radius [fm]" in text and "r(charge)" not in text and "B [W.u.]" in text
    assert ["neutrons", "0p3/2", "2.000", "2.000"] in rows
    levels = [row for row in rows if row[:1] == ["neutrons"] and row[2].endswith("/2-")]
    assert len(levels) == 2 and sum(float(row[4]) for row in levels) == approx(1, abs=1e-3)
    text = report_of(pgcmpt_hpc.run(model(pt2=NO_PT2)))
    assert "valence" not in text and "r(charge) [fm]" in text and "spin 5.58569 and -3.82609" in text
