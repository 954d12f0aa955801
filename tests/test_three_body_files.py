"""Three-body files that are wrong, and the commands that read them."""

import csv
import gzip
import json

import h5py
import numpy as np
import pytest
import triples
from helpers import SMALL, TINY, model, one_message, pgcmpt, run, small_input
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from reading import save

import pgcmpt_hpc
from pgcmpt_hpc import InputError
from pgcmpt_hpc.common import textfile
from pgcmpt_hpc.common.numbers import fixed_point
from pgcmpt_hpc.formats.threebody.layout import Layout
from pgcmpt_hpc.interaction.threebody.elements import Cuts

NAME = "ThBME_x_hw16_ms2_4_4.me3j"
BINARY = "NO2B_ThBME_x_hw16_ms2_4_4.stream.bin"
INPUT = SMALL.replace("emax = 1", f'emax = 2\nthree_body = "{NAME}"').replace("[-2.0, 3.0]", "[3.0]")
QUICK = {"pt2.enabled": False, "vacua.starts": 1, "vacua.pairing": 0}


def changed(values, place, value):
    return np.where(np.arange(len(values)) == place, value, values)


def single(values, order="<"):
    return values.astype(f"{order}f4").tobytes()


BAD = [
    (NAME, lambda: triples.text(triples.full()[:-7]), {}, "values where a .me3j file with e1max = 2.* truncated"),
    (NAME, lambda: triples.text(triples.full()) + "1.0\n", {}, "higher cuts"),
    (NAME, lambda: gzip.compress(triples.text(triples.full()).encode())[:-900], {}, "gzip data is truncated"),
    (NAME, lambda: triples.text(changed(triples.full(), 9005, np.nan)), {"e3max": 1}, "line 902: .*finite"),
    (NAME, lambda: triples.text(0 * triples.full()), {}, "every three-body element is zero"),
    (NAME, lambda: triples.text(changed(triples.full(), 12, 0.3)), {}, "line 3: a Pauli-forbidden"),
    (NAME, lambda: triples.text(np.roll(triples.full(), 1)), {}, "Pauli-forbidden"),
    (NAME, lambda: triples.text(triples.full((2, 4, 3))), {}, "truncated, or has lower cuts"),
    ("NO2B_" + NAME, lambda: triples.text(triples.full()), {}, 'three_body_format = "me3j"'),
    (NAME, lambda: "", {}, "empty"),
    ("w_hbarOmega_12.00_E3_4_e_2.me3j", lambda: triples.text(triples.full()), {}, "hw = 12, and the two-body force"),
    ("w_hbarOmega_16.00_E3_3_e_2.me3j", lambda: triples.text(triples.full()), {}, "e1max = 2, e2max = 4, e3max = 3"),
    (NAME, lambda: "title\na, b, c\n" + " 1 1 1 0 1 1 1 1 0 1 1 1 1 1 0.6\n" * 3, {}, "line 3: .*listing with labels"),
    (NAME, lambda: triples.text(triples.full()).replace("\n", "\n\0", 3), {}, "line 2: it holds a NUL byte"),
    (NAME, lambda: "version https://git-lfs.github.com/spec/v1\n", {}, "Git LFS"),
    (NAME.replace("hw16", "hw20"), lambda: triples.text(triples.full()), {}, "hw = 20, and the two-body force"),
    (NAME, lambda: triples.text(triples.full()), {"e3max": 5}, "ends at e3max = 4"),
    (NAME, lambda: triples.text(triples.full()), {"three_body_cuts": [2, 4, 3]}, "name says 4"),
    ("w.me3j", lambda: triples.text(triples.full()), {}, r"three_body_cuts.* fits \[2, 4, 4\]"),
    ("Monopole_" + NAME, lambda: triples.text(triples.full()), {}, "only monopole"),
    ("v_emax2.me2j", lambda: "title\n1.0", {}, "two-body file"),
    (BINARY, lambda: single(triples.no2b())[:-2], {}, "no whole number"),
    (BINARY, lambda: single(triples.no2b()[:-5]), {}, "truncated"),
    (BINARY, lambda: triples.no2b().tobytes(), {}, "says 32-bit reals, and its size fits 64"),
    (BINARY, lambda: single(triples.no2b(), ">"), {}, "little-endian"),
    (BINARY, lambda: single(changed(triples.no2b(), 77, np.inf)), {}, "value 78: it is inf"),
    (BINARY, lambda: single(0 * triples.no2b()), {}, "is zero"),
    ("w_2_4_4.bin", lambda: single(triples.no2b()[: len(triples.no2b()) // 2]), {}, "damaged|truncated"),
]


@pytest.mark.parametrize(("name", "content", "keys", "cause"), BAD)
def test_bad_files(tmp_path, name, content, keys, cause, monkeypatch):
    monkeypatch.setattr(textfile, "_BLOCK", 5000)
    with pytest.raises(InputError, match=f"{name}.*({cause})"):
        pgcmpt_hpc.run(model("He4", 2, interaction={"three_body": save(tmp_path / name, content())} | keys))


def test_keys_that_cannot_apply(tmp_path):
    with pytest.raises(InputError, match=r"e3max: applies only with interaction\.three_body"):
        pgcmpt_hpc.run(model(interaction={"e3max": 4}))
    keys = {"file": save(tmp_path / "v.snt", TINY), "three_body": save(tmp_path / BINARY, single(triples.no2b()))}
    with pytest.raises(InputError, match="without a core"):
        pgcmpt_hpc.run({"nucleus": {"name": "He6"}, "interaction": keys})


@pytest.mark.parametrize(
    ("cuts", "counts"), [((2, 4, 6), (46365, 10200)), ((4, 8, 6), (386745, 76940)), ((8, 16, 8), (5199790, 725720))]
)
def test_the_counts_of_real_files(cuts, counts):
    assert tuple(Layout(Cuts(*cuts), no2b).count for no2b in (False, True)) == counts


@given(st.lists(st.floats(-1e5, 1e5), min_size=1), st.integers(1, 9), st.text("0123456789-+.eE ", max_size=12))
def test_the_quick_parser_has_the_bits_of_float(values, decimals, other):
    fields = [f"{value:.{decimals}f}" for value in values]
    assert fixed_point(" \n ".join(fields).encode()).tobytes() == np.array(list(map(float, fields))).tobytes()
    if (found := fixed_point(f"{fields[0]} {other}".encode())) is not None:
        assert found.tolist() == list(map(float, [fields[0], *other.split()]))


def test_conversions_and_ranks(tmp_path):
    save(tmp_path / NAME, triples.text(triples.full()))
    path = small_input(tmp_path, INPUT)
    direct = run(path, tmp_path / "direct", QUICK)
    assert "e1max = 2, e2max = 4, e3max = 4" in pgcmpt("inspect", tmp_path / NAME).stdout
    assert pgcmpt("convert", tmp_path / NAME, tmp_path / "w.h5", ranks=2).returncode == 0
    assert "hw = 16" in pgcmpt("inspect", tmp_path / "w.h5").stdout
    stored = run(path, tmp_path / "stored", QUICK | {"interaction.three_body": str(tmp_path / "w.h5")}, ranks=3)
    assert stored["vacua"][0]["energy"] == approx(direct["vacua"][0]["energy"], abs=1e-7)
    for name in ("h.snt", "h.h5"):
        assert pgcmpt("convert", path, tmp_path / name).returncode == 0
        tables = model(interaction={"file": tmp_path / name}, vacua={"q20": 3.0})
        found = pgcmpt_hpc.run(tables | {"interaction": {"file": tmp_path / name}}, settings=QUICK)
        assert found.vacua[0].energy == approx(direct["vacua"][0]["energy"], abs=1e-7) and not found.warnings
        assert found.details["hamiltonian"]["zero_body"] == approx(direct["hamiltonian"]["three_body"]["h0"])
    one_message(pgcmpt("convert", tmp_path / NAME, tmp_path / "w.snt"), 2, "convert an input file")
    with pytest.raises(InputError, match=r"give it as interaction\.three_body"):
        pgcmpt_hpc.run({"nucleus": {"name": "He4"}, "interaction": {"file": tmp_path / "w.h5"}})
    with h5py.File(tmp_path / "w.h5", "r+") as file:
        file["chunks/0/values"][3, 3] += 1
    settings = ["--set", f"interaction.three_body={tmp_path / 'w.h5'}"]
    one_message(pgcmpt("run", path, "-o", tmp_path / "bad", *settings, ranks=2), 2, "w.h5", "checksum")
    save(tmp_path / NAME, triples.text(triples.full()[:-1]))
    one_message(pgcmpt("convert", tmp_path / NAME, tmp_path / "cut.h5", ranks=2), 2, "truncated")
    assert not list(tmp_path.glob("*cut.h5*"))


def test_a_sweep_reduces_for_each_nucleus(tmp_path):
    save(tmp_path / NAME, triples.text(triples.full()))
    text = INPUT.replace("q20 = [3.0]", "pairing = 0\ngrow = 0").replace("tolerance = 1e-7", "enabled = false")
    path = small_input(tmp_path, text.replace(', "2+1"', ""))
    assert json.loads(pgcmpt("estimate", path, "--json").stdout)["stages"]["Three-body"] > 0
    path.write_text(path.read_text() + '[sweep]\nnuclei = ["He4", "O16"]\n')
    assert (
        pgcmpt("sweep", path, "-o", tmp_path / "out").returncode == pgcmpt("collect", tmp_path / "out").returncode == 0
    )
    for row in csv.DictReader((tmp_path / "out" / "table.csv").read_text().splitlines()):
        alone = pgcmpt_hpc.run(model(row["nucleus"], 2, interaction={"three_body": tmp_path / NAME}), settings=QUICK)
        assert float(row["e_pgcm"]) == approx(alone.states[0].e_pgcm, abs=1e-6)
