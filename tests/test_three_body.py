"""The rank reduction, against expectation values in explicit determinants."""

import gzip

import h5py
import numpy as np
import pytest
import triples
from helpers import model, report_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reading import TEAM, save
from scipy.linalg import block_diag

from pgcmpt_hpc import Interrupted, run
from pgcmpt_hpc.basis.orbits import Space, doubled
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.formats.threebody import layout
from pgcmpt_hpc.inputs import three_body
from pgcmpt_hpc.inputs.three_body import Reducer, ThreeBody
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.energy import MeanField
from pgcmpt_hpc.meanfield.vacuum import block_eigh
from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian

SPACE = Space.oscillator(2)
NAME = "ThBME_random_hw16_ms2_4_4.me3j"
NO_STATES = {"list": []}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return save(tmp_path_factory.mktemp("three") / NAME, triples.text(triples.full()))


def on_states(parts):
    """From the package's states to those of `triples`."""
    change = np.zeros((SPACE.size, SPACE.size))
    change[[triples.NUMBER[a, m, 1] for a, m in zip(SPACE.orbit, SPACE.m, strict=True)], range(SPACE.size)] = SPACE.sign
    return block_diag(*(change @ part @ change.T for part in parts))


def plain_energy(h, rho):
    return MeanField(Force(h)).plain(rho, [0 * part for part in rho]).energy


def check_reduction(path, seed=0, cuts=(2, 4, 4), lmax=2, within=1e-7, **keys):
    """With any spherical rho, the reduced W has <W>(rho') - <W>(rho' - rho) in a determinant rho'."""
    config = load(model("O16", 2, interaction={"three_body": path} | keys))
    h, random = shared_hamiltonian(TEAM, config), np.random.default_rng(seed)
    rho = tuple((x + x.T) * SPACE.same_wave / 3 for x in random.normal(size=(2, 6, 6)))
    reduced = Reducer(TEAM, h, ThreeBody.open(config.interaction, h)).reduce(rho, None)[0]
    filled = [block_eigh(x + x.T, SPACE.m[:10])[1][:, random.random(10) < 0.5] for x in random.normal(size=(2, 10, 10))]
    state = [x @ x.T for x in filled]
    mine, spherical = on_states(map(doubled, state)), on_states(map(SPACE.scalar, rho))
    expected = triples.energy(mine, cuts, lmax) - triples.energy(mine - spherical, cuts, lmax)
    assert (
        plain_energy(reduced, state) - plain_energy(h, state) == approx(expected, abs=within) and abs(expected) > 1e-3
    )


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    cuts=st.sampled_from([(2, 4, 4), (2, 3, 4), (2, 2, 3), (1, 2, 3), (2, 4, 2)]),
    no2b=st.booleans(),
    loose=st.booleans(),
    lmax=st.sampled_from([2, 2, 1]),
    lower=st.integers(0, 1),
    chunk=st.sampled_from([700, 2**19]),
)
def test_every_layout_and_cut(tmp_path_factory, seed, cuts, no2b, loose, lmax, lower, chunk):
    path = tmp_path_factory.mktemp("cuts") / "w.me3j"
    save(path, triples.text((triples.no2b if no2b else triples.full)(cuts, lmax, loose)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_CHUNK", chunk)
        patch.setattr(three_body, "CACHED_VALUES", 10**9 * (seed % 2))
        used = (*cuts[:2], cuts[2] - lower)
        check_reduction(path, seed, used, lmax, three_body_cuts=[*cuts, lmax], e3max=used[2])


@pytest.mark.parametrize(
    ("name", "content", "within"),
    [
        ("NO2B_ThBME_x_IS_hw16_ms2_4_4.stream.bin", lambda: triples.no2b().astype("<f4").tobytes(), 1e-4),
        ("NO2B_half_ThBME_x_IS_hw16from30_ms2_4_4.stream.bin", lambda: triples.no2b().astype("<f2").tobytes(), 0.1),
        ("double_ThBME_x_IS_hw16_ms2_4_4.stream.bin", lambda: triples.full().tobytes(), 1e-10),
        ("renamed_2_4_4.bin", lambda: gzip.compress(triples.no2b().tobytes()), 1e-10),
        ("ThBME_x_IS_hw16_ms2_4_4.bin", lambda: triples.records(triples.full()), 1e-4),
        ("ThBME_x_IS_hw16_ms2_4_4.me3j.bin", lambda: triples.text(triples.full()), 1e-7),
        ("chi_eMax02_EMax04_hwHO016.me3j.bin", lambda: b"#" * 255 + triples.full().astype("<f4").tobytes(), 1e-4),
        ("w_emax2_e3max4.me3j.gz", lambda: gzip.compress(triples.text(triples.full(), " {:.11e}").encode()), 1e-7),
        ("w_ms2_4_4.me3j", lambda: triples.text(triples.full()).replace("\n", " # a\r\n").encode("utf-16"), 1e-7),
    ],
)
def test_the_forms_of_a_file(tmp_path, name, content, within):
    check_reduction(save(tmp_path / name, content()), within=within)


@pytest.mark.parametrize("nucleus", ["He4", "O16", "O10"])
@pytest.mark.parametrize("density", ["spherical-hf", "pgcm"])
def test_a_closed_shell_has_its_exact_energy(tmp_path, whole, nucleus, density):
    tables = model(nucleus, 2, interaction={"three_body": whole, "density": density}, vacua={"starts": 1, "pairing": 0})
    found = run(tables | {"pt2": {"enabled": False}}, tmp_path)
    with h5py.File(tmp_path / "results.h5") as file:
        rho = [v @ v.T for v in (file[f"vacua/0/bogoliubov/v_{s}"][()] for s in "pn")]
    exact = plain_energy(shared_hamiltonian(TEAM, load(tables)), rho) + triples.energy(on_states(map(doubled, rho)))
    assert found.converged and found.states[0].e_pgcm == approx(exact, abs=1e-8)
    h0 = found.details["hamiltonian"]["zero_body"]
    assert h0 == approx(triples.energy(on_states(map(doubled, rho))), abs=1e-4)
    assert f"density {density}" in report_of(found) and f"h0 = {h0:.6f}" in report_of(found)


def test_open_shells_fill_equally(whole):
    def occupations(density):
        tables = model("C14", 2, interaction={"three_body": whole, "density": density}, states=NO_STATES)
        return run(tables, settings={"nucleus.name": "Be14"}).details["hamiltonian"]["three_body"]["occupations"]

    plain, solved = occupations("oscillator"), occupations("spherical-hf")
    assert list(plain["protons"].values()) == approx([2, 2 / 3, 4 / 3, 0, 0, 0])
    assert list(plain["neutrons"].values()) == approx([2, 2, 4, 1 / 3, 2 / 3, 1])
    assert [solved["protons"][name] for name in ("0p3/2", "0p1/2")] == approx([2, 0])
    assert solved["neutrons"]["0d5/2"] == approx(2) and 0 < solved["protons"]["1s1/2"] < 0.5


def test_the_pgcm_density_is_that_of_the_state(whole):
    tables = model("Be8", 2, interaction={"three_body": whole, "density": "pgcm"}, pt2={"enabled": False})
    found = run(tables, settings={"vacua.starts": 1, "vacua.pairing": 0})
    three, state = found.details["hamiltonian"]["three_body"], found.states[0]
    assert three["energies"][-1] == approx(three["energies"][-2], abs=1e-4) and len(three["energies"]) > 2
    assert state.e_pgcm == approx(three["energies"][-1], abs=1e-6)
    assert three["occupations"]["protons"] == approx(state.details["occupations"]["protons"], abs=1e-2)


@pytest.mark.parametrize(
    ("nucleus", "emax", "e3max", "words"),
    [("O16", 2, 4, []), ("O16", 2, 2, ["too low"]), ("O18", 2, 4, ["too low"]), ("He4", 3, 4, ["smaller than"])],
)
def test_warnings(whole, nucleus, emax, e3max, words):
    tables = model(nucleus, emax, interaction={"three_body": whole, "e3max": e3max}, states=NO_STATES)
    found = [text for text in run(tables).warnings if "three" in text]
    assert len(found) == len(words) and all(word in text for word, text in zip(words, found, strict=True))


def test_a_sum_resumes_where_it_stopped(tmp_path, whole, monkeypatch):
    monkeypatch.setattr(layout, "_CHUNK", 2500)
    read, real = [], Reducer._terms
    monkeypatch.setattr(Reducer, "_terms", lambda *given: read.append(given[2]) or real(*given))
    tables = model("He4", 2, interaction={"three_body": whole}, vacua={"starts": 1}, states=NO_STATES)
    straight, wanted = run(tables), list(read)
    read.clear()
    for _ in range(40):
        try:
            resumed = run(tables, tmp_path, settings={"run.wall_time": 0})
            break
        except Interrupted:
            pass
    assert read == wanted and len(read) > 6 and resumed.vacua[0].energy == straight.vacua[0].energy
    assert not list(tmp_path.glob("checkpoints/partial*"))
