"""Text is read a block at a time: where the blocks end changes nothing, and memory follows the space in use."""

import gzip
import tracemalloc

import numpy as np
import pytest
import writers
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import read, same, save

from pgcmpt_hpc import InputError
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.common import textfile
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.formats import me2j

ME2J, SNT = writers.me2j(), writers.snt()
FILES = {"v_hw16.me2j": ME2J, "v_hw16.snt": SNT, "v.sho": writers.taurus(4)}


@settings(max_examples=25)
@given(
    name=st.sampled_from(list(FILES)),
    block=st.integers(60, 3000),
    newline=st.sampled_from(["\n", "\r\n", "\r", " ! Somà\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_size_of_block_gives_the_same_bits(tmp_path_factory, name, block, newline, encoding):
    path, text = tmp_path_factory.getbasetemp() / name, FILES[name]
    whole = read(path, text)
    texts = text if isinstance(text, dict) else {path.suffix[1:]: text}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfile, "_BLOCK", block)
        assert read(path, {end: x.replace("\n", newline).encode(encoding) for end, x in texts.items()}).key == whole.key


@pytest.mark.parametrize("block", [100, 1001, 2**19])
def test_faults_keep_their_line_in_any_block(tmp_path, monkeypatch, block):
    monkeypatch.setattr(textfile, "_BLOCK", block)
    rows = SNT.splitlines()
    count = len(rows) - 16
    repeated = SNT.replace(f"\n{count} 0\n", f"\n{count + 1} 0\n") + rows[20].rsplit(maxsplit=1)[0] + " 77.0\n"
    with pytest.raises(InputError, match=f"line {len(rows) + 1}: this element repeats the one of line 21"):
        read(tmp_path / "v_hw16.snt", repeated)
    for fault, cause in (("x", "finite number"), ("\0", "NUL byte")):
        for name, text in (("v_hw16.snt", SNT), ("v_hw16_emax2.me2j", ME2J)):
            rows = text.splitlines()
            rows[49] += fault
            with pytest.raises(InputError, match=f"line 50: .*{cause}"):
                read(tmp_path / name, "\n".join(rows))


def test_values_on_one_endless_line(tmp_path, monkeypatch):
    monkeypatch.setattr(textfile, "_BLOCK", 300)
    monkeypatch.setattr(textfile, "_LONGEST", 500)
    title, values = ME2J.split("\n", 1)
    same(read(tmp_path / "v_hw16.me2j", title + "\n" + values.replace("\n", " ")), read(tmp_path / "w_hw16.me2j", ME2J))


def large_me2j(folder):
    """It has emax = 18, with a cut on l that keeps the test quick. Zeros pack a thousand times."""
    more = me2j.value_count(18, lmax=2) - me2j.value_count(2)
    text = ME2J + "\n" + "0.000000 0.000000 0.000000 0.000000\n" * (more // 4)
    return save(folder / "v_hw16_emax18_lmax2.me2j.gz", gzip.compress(text.encode(), 1))


def large_snt(folder):
    """One more orbit, of e = 18, has many lines. Their repeats agree."""
    rows, more = SNT.splitlines(), 300_000
    head = ["7 6 0 0", *rows[2:14], "13 9 0 1 -1", rows[14], f"{len(rows) - 16 + more} 0"]
    return save(folder / "v_hw16.snt", "\n".join(head + rows[16:]) + "\n" + f"13 13 13 13 0 {-0.5:100}\n" * more)


def large_taurus(folder):
    texts, block = writers.taurus(4), "0 5 90001 90001 90001 90001 0 0\n" + f"{1.0:110}" * 6 + "\n"
    save(folder / "v.2b", texts["2b"] + block * 50_000)
    rows = texts["sho"].splitlines()
    rows[2] = "7 90001 " + rows[2].split(" ", 1)[1]
    return save(folder / "v.sho", "\n".join(rows))


@pytest.mark.parametrize("write", [large_me2j, large_snt, large_taurus])
def test_a_cut_of_a_large_file_takes_little_memory(tmp_path, write):
    """Each unpacks to over 32 MiB."""
    path, expected = write(tmp_path), read(tmp_path / "small_hw16.me2j", ME2J)
    tracemalloc.start()
    try:
        found = read(path, emax=2)
        assert tracemalloc.get_traced_memory()[1] < 24 * 2**20
    finally:
        tracemalloc.stop()
    same(found, expected)


def test_a_cut_of_a_truncated_file_is_refused(tmp_path):
    packed = large_me2j(tmp_path).read_bytes()
    for content in (packed[:-2000], gzip.decompress(packed)[:-36]):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path / "v_hw16_emax18_lmax2.me2j", content, emax=2)


def test_a_cut_of_an_int_file(tmp_path):
    shells, energies = (0, 1, 2, 3), np.arange(6.0)
    for form in ("iso", "upn", "xpn"):
        files = [
            {"int": writers.nushell(form, energies, kept, ""), "sps": writers.orbit_file("iso", kept)}
            for kept in (shells, shells[:3])
        ]
        cut, small = (read(tmp_path / "v.int", x, "He4", hw=16, kinetic="included", emax=1) for x in files)
        same(cut, small)
        assert cut.spaces[0] == Space.oscillator(1)


def test_text_of_an_input_that_is_not_utf8(tmp_path):
    text = '[nucleus]\nname = "He4" # Somà\n[interaction]\nfile = "v.snt"\n'
    assert load(save(tmp_path / "a.toml", text.encode("latin-1"))).nucleus.mass == 4
    with pytest.raises(InputError, match=r"a\.toml, line 5: .*save the file as UTF-8"):
        load(save(tmp_path / "a.toml", (text + 'name = "Somà"\n').encode("latin-1")))
