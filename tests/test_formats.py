"""Every format and every way of saving it gives the same Hamiltonian; every fault gives one message."""

import gzip
import re
from functools import cache

import h5py
import numpy as np
import pytest
import writers
from helpers import SMALL, one_message, pgcmpt
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import P_SHELL, TWO_S, Part, random_part, taurus_text, vacuum_text, world_of
from pytest import approx
from reading import TEAM, numbers, read, same, save
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group
from writers import HW, kinetic

from pgcmpt_hpc import InputError
from pgcmpt_hpc.basis.orbits import Orbit, Space
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.formats import me2j, wavefunction
from pgcmpt_hpc.formats.wavefunction import wave_function_bytes
from pgcmpt_hpc.inputs.interaction import load_interaction, write_hdf5
from pgcmpt_hpc.interaction.kinetic import recoil
from pgcmpt_hpc.interaction.twobody import pair_index

INDEX = pair_index((Space.oscillator(2),) * 2)
ME2J, SNT, RECOIL = writers.me2j(), writers.snt(), recoil(INDEX)
SD = [(s, a) for s in (0, 1) for a in (3, 4, 5)]
SPACE, WORLD = Space.of([Orbit(*orbit) for orbit in TWO_S]), world_of(TWO_S)
VACUUM = [random_part(WORLD, 4, 1), random_part(WORLD, 2, 2, paired=False)]


def read_vacuum(*arguments):
    return wavefunction.read_vacuum(*arguments).vacuum


def minus_p1_p2(species, orbits, spin):
    (a, b, c, d), sign = orbits, 1
    if species[0] > species[1]:
        a, b, sign = b, a, sign * writers.swap(a, b, spin)
    if species[2] > species[3]:
        c, d, sign = d, c, sign * writers.swap(c, d, spin)
    place, exists = INDEX.locate(species[0] if species[0] == species[1] else 2, spin, a, b, c, d)
    return sign * exists * RECOIL[place]


@pytest.fixture
def reference(tmp_path):
    return read(tmp_path / "reference.snt", SNT, hw=HW)


METHOD_10 = {"one": kinetic, "methods": ((10, HW), (10, HW))}
THREE_COLUMNS = METHOD_10 | {"columns": lambda s, o, j, v: [0.75 * v, 0.25 * v, minus_p1_p2(s, o, j)]}
ONE_MASS = {
    "one": lambda a, b: HW * 7 / 8 * kinetic(a, b),
    "columns": lambda s, o, j, v: [v + HW / 8 * minus_p1_p2(s, o, j)],
}
FORMS = {
    "chi2b_srg0800_eMax02_lMax02_hwHO016.me2j": lambda: ME2J,
    "TwBME-HO_NN-only_N3LO_srg1.8_hw16_emax2_e2max4.me2j.gz": lambda: gzip.compress(ME2J.encode()),
    "VNN_N3LO_lambda_1.80_hw16.00_emax_02.me2j": lambda: ME2J,
    "counted_hw16.me2j": lambda: ME2J,
    "interleaved_hw16.snt": lambda: writers.snt(listed=[(s, a) for a in (5, 0, 3, 1, 4, 2) for s in (1, 0)]),
    "nuhamil.kshell.snt": lambda: writers.snt(**METHOD_10, columns=lambda s, o, j, v: [v, minus_p1_p2(s, o, j)]),
    "nuhamil_hw16.Akshell.snt": lambda: writers.snt(**ONE_MASS),
    "imsrg.snt": lambda: writers.snt(**ONE_MASS, methods=((0, HW), (0, HW))),
    "toolkit.snt": lambda: writers.snt(**THREE_COLUMNS),
    "toolkit.snt.bin": lambda: writers.snt_binary(**THREE_COLUMNS),
    "type4.sho": lambda: writers.taurus(4),
}


@pytest.mark.parametrize("name", FORMS)
def test_no_core_formats(tmp_path, reference, name):
    found = read(tmp_path / name, FORMS[name]())
    same(found, reference, 1e-6 if name.endswith("bin") else 1e-8)
    assert ("in the file" if re.search("kshell|imsrg|toolkit", name) else "was added") in found.notes[-1]
    same(read(tmp_path / name, emax=1), read(tmp_path / "reference.snt", hw=HW, emax=1), 1e-6)


def test_recoil_sign():
    assert minus_p1_p2((0, 0, 0, 0), (1, 1, 0, 0), 0) == approx(-0.5)


def test_me2j_cuts(tmp_path):
    assert [me2j.value_count(e) for e in range(7)] == [8, 100, 904, 5696, 27336, 105292, 342704]
    listed = [(s, a) for s in (0, 1) for a in range(4)]
    cut = writers.snt(
        listed=listed, keep=lambda o: max(writers.E[o[0]] + writers.E[o[1]], writers.E[o[2]] + writers.E[o[3]]) <= 3
    )
    expected = read(tmp_path / "cut_hw16.snt", cut)
    same(read(tmp_path / "v_hw16_eMax02_lMax01_e2max3.me2j", writers.me2j(3, 1)), expected)
    same(read(tmp_path / "v.me2j", writers.me2j(3, 1), hw=HW, file_emax=2, e2max=3, lmax=1), expected)


def test_a_bare_kinetic_energy_needs_the_key(tmp_path, reference):
    with pytest.raises(InputError, match=r"does not tell.*interaction\.kinetic"):
        read(tmp_path / "v.sho", writers.taurus(3, lambda a, b: HW * kinetic(a, b)))
    same(read(tmp_path / "v.sho", kinetic="subtract-cm"), reference)
    with pytest.raises(InputError, match="contradicts the file"):
        read(tmp_path / "v.sho", kinetic="add")


@pytest.mark.parametrize("kind", [1, 2])
def test_valence_formats_and_mass_scaling(tmp_path, kind):
    options = {"listed": SD, "core": (8, 8), "one": lambda a, b: (a == b) * (a - 4.5)}
    scaled = read(tmp_path / "v.snt", writers.snt(**options, methods=((0,), (1, 18, -0.3))), "Mg24")
    plain, energies = read(tmp_path / "w.snt", writers.snt(**options), "Mg24"), [[a - 4.5 for a in range(6)]] * kind
    assert scaled.two_body == approx(plain.two_body * (24 / 18) ** -0.3) and scaled.hw == approx(12.595942)
    same(read(tmp_path / "v.sho", writers.antoine(energies), "Mg24"), scaled)
    assert read(tmp_path / "v.sho", writers.antoine(energies, switch=2), "Mg24").one_body[1] == approx(
        plain.one_body[1] * 0.75**0.3
    )


def test_different_spaces_run_and_convert(tmp_path):
    from pgcmpt_hpc import run

    source = save(
        tmp_path / "a b.snt", writers.snt(listed=[(0, 1), (0, 2), *SD[3:]], core=(2, 8), one=lambda a, b: a * (a == b))
    )
    for given_, target in ((source, "v.h5"), (tmp_path / "v.h5", "v.snt")):
        assert pgcmpt("convert", given_, tmp_path / target, ranks=2).returncode == 0
        same(read(tmp_path / target, nucleus="Be14"), read(source, nucleus="Be14"))
    one_message(pgcmpt("convert", source, tmp_path / "v.h5"), 2, "exists already")
    tables = {
        "nucleus": {"name": "Be14"},
        "interaction": {"file": source},
        "vacua": {"q20": 2.0, "method": "vap", "starts": 1},
    }
    both = [
        run(tables, settings={"pt2.operator": name, "pt2.tolerance": 1e-8}).states[0].e2
        for name in ("assembled", "matrix-free")
    ]
    assert both[0] == approx(both[1], abs=1e-6) and both[0] != 0


def fortran(text):
    return re.sub(r"(?<![\w.])-?\d+\.\d+(e-?\d+)?(?![\w.])", lambda m: f"{float(m[0]):.15E}".replace("E", "D"), text)


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "DOS": lambda text: (text + "\x1a").encode(),
    "Latin-1": lambda text: text.replace("\n", " # Somà\n").encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "Fortran": lambda text: fortran(text).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(tmp_path, reference, form):
    folder, saved = tmp_path / "a folder", SAVED[form]
    folder.mkdir()
    same(read(folder / "MY V_HW16.SNT", saved(SNT)), reference)
    same(read(folder / "MY V_HW16_EMAX2.ME2J", saved(ME2J)), reference)
    texts = {extension: saved(text) for extension, text in writers.taurus(3, lambda a, b: HW * kinetic(a, b)).items()}
    same(read(folder / "MY V.SHO", texts, kinetic="subtract-cm"), reference)
    valence = writers.antoine([[1.5] * 6])
    same(read(folder / "a.sho", saved(valence), "Mg24"), read(folder / "b.sho", valence, "Mg24"))
    found, plain = (
        read_vacuum(save(folder / "v", x), (SPACE, SPACE), (4, 2))
        for x in (saved(vacuum_text(VACUUM)), vacuum_text(VACUUM))
    )
    assert found[0].kappa == approx(plain[0].kappa, abs=1e-12)
    config = load(
        save(folder / "IN.TOML", saved('[nucleus]\nname = "ne-20"\n[interaction]\nfile = "v.snt"\nhw = 16.5\n'))
    )
    assert (config.nucleus.name, config.interaction.hw, config.interaction.file) == ("Ne20", 16.5, folder / "v.snt")


def with_line(text, line):
    """One more two-body line, which is counted."""
    count = len(text.splitlines()) - 16
    return text.replace(f"\n{count} 0\n", f"\n{count + 1} 0\n") + line + "\n"


LAST = len(SNT.splitlines()) + 1
BAD = [
    ("v.snt", SNT[: len(SNT) // 2].rsplit("\n", 1)[0], "line 16: the count says .* truncated"),
    ("v.snt", SNT + "1 1 1 1 0 1.0\n", "line 16: the count says"),
    ("v.snt", SNT[:60], "line .*(truncated|but found)"),
    ("v.snt", with_line(SNT, "1 1 1 1 0 NaN"), f"line {LAST}: .*finite"),
    ("v.snt", with_line(SNT, "1 1 1 2 0 1.0"), f"line {LAST}: .*parity"),
    ("v.snt", with_line(SNT, "1 1 1 7 0 1.0"), f"line {LAST}: .*charge"),
    ("v.snt", with_line(SNT, "1 7 1 7 2 1.0"), f"line {LAST}: .*triangle"),
    ("v.snt", with_line(SNT, "3 3 3 3 1 1.0"), f"line {LAST}: .*Pauli"),
    ("v.snt", with_line(SNT, "7 1 1 7 0 77.0"), f"line {LAST}: .*repeats the one of line"),
    ("v.snt", with_line(SNT, "1 1 1 99 0 1.0"), f"line {LAST}: .*not in the list"),
    ("v.snt", writers.snt(columns=lambda *_: [0.0]), "every two-body element is zero"),
    ("v.snt", writers.snt(methods=((1, 20.0), (0,))), "hw = 16 from interaction.hw contradicts"),
    ("v.snt", writers.snt(**ONE_MASS | {"one": lambda a, b: HW * 0.95 * kinetic(a, b)}), "kinetic energy of A = 20"),
    ("v.snt", writers.snt(**METHOD_10, columns=lambda s, o, j, v: [v, minus_p1_p2(s, o, j), v]), "NuclearToolkit"),
    ("v_emax3.snt", SNT, "says emax = 3"),
    ("v.snt", "9999999 9999999 0 0\n", "line 1: .*limit"),
    ("v.snt", "1 0 0 0\n1 50 0 1 -1\n", "line 2: .*limit"),
    ("v.snt", SNT.replace("\n0 0\n", "\n999999999999999 0\n"), "line 15: .*limit"),
    ("v.snt", "", "empty"),
    ("v.snt", gzip.compress(SNT.encode())[:-40], "gzip data is truncated"),
    ("v.snt", gzip.compress(b" " * 2**27, 6), "empty"),
    ("v.snt", SNT.encode("utf-16-be"), "line 1: .*NUL byte.*UTF-8"),
    ("v.snt", with_line(SNT, "1 1 1 1 0 1.\0"), f"line {LAST}: .*NUL byte"),
    ("v.dat", with_line(SNT, "1 1 1 1 0 1.\0"), f"line {LAST}: .*NUL byte"),
    ("v.snt", with_line(SNT, "1 1 1 1 0 \xb11.0").encode("latin-1"), f"line {LAST}: .*not UTF-8"),
    ("v.snt", "1 0 0 0\n1 9 0 1 -1\n0 0\n0 0\n", "emax = 18 is past the limit of 16; cut it"),
    ("v.snt.bin", writers.snt_binary(**THREE_COLUMNS)[:-7], "record .*truncated"),
    ("v_hw20.me2j", ME2J, "contradicts the file's name"),
    ("v_emax2.me2j", ME2J[:-200], "line .*truncated"),
    ("v_emax1.me2j", ME2J, "line .*larger space"),
    ("v_emax40.me2j", ME2J, "limit"),
    ("v.me2j", ME2J[:-200], "fit no emax"),
    ("v.me2j", "title\n" + "1.0 " * 904, "line 2: .*Pauli"),
    ("v.me2j", "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 5\n", "Git LFS"),
    ("v.me3j.gz", ME2J, "three-body"),
    ("v.me2j.bin", ME2J, "another layout"),
    ("v.pkl", b"\x80\x04K\x01.", "does not tell the format"),
    ("v.sho", writers.taurus(3)["sho"], r"companion v\.01b is missing"),
    ("v.sho", writers.antoine([[1.0] * 6])[:-30], "line .*truncated"),
    ("v.h5", b"\x89HDF\r\n\x1a\n" + bytes(100), "damaged"),
]


@pytest.mark.parametrize(("name", "content", "cause"), BAD, ids=[f"{name}: {cause}" for name, _, cause in BAD])
def test_bad_files(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{re.escape(name)}.*{cause}"):
        read(tmp_path / name, content, hw=HW)


@cache
def stored_bytes(folder):
    source = save(folder / "s.snt", FORMS["nuhamil.kshell.snt"]())
    write_hdf5(
        TEAM,
        folder / "s.h5",
        load_interaction(TEAM, load({"nucleus": {"name": "Be8"}, "interaction": {"file": source}}).interaction),
    )
    return (folder / "s.h5").read_bytes()


def test_hdf5_reads_only_what_emax_needs(tmp_path, reference):
    path = save(tmp_path / "v.h5", stored_bytes(tmp_path))
    same(read(path), reference)
    with h5py.File(path, "r+") as file:
        file["two_body"][-1] += 1
    same(read(path, emax=1), read(tmp_path / "reference.snt", hw=HW, emax=1))
    with pytest.raises(InputError, match="wrong checksum"):
        read(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 2
    with pytest.raises(InputError, match="format version is 2"):
        read(path)


def test_wave_functions_in_any_basis_and_order(tmp_path):
    plain = read_vacuum(save(tmp_path / "a", vacuum_text(VACUUM)), (SPACE, SPACE), (4, 2))
    rows, turn = (
        [k + offset for offset in (0, 8) for k in (4, 5, 6, 7, 0, 1, 2, 3)],
        ortho_group.rvs(16, random_state=1),
    )
    u, v = (block_diag(*(getattr(part, name) for part in VACUUM))[rows] @ turn for name in "uv")
    contents = [
        taurus_text([TWO_S[k] for k in (2, 0, 1)], u, v),
        wave_function_bytes(plain, 5),
        wave_function_bytes(plain, 5, binary=True),
    ]
    for content in contents:
        for found, expected in zip(
            read_vacuum(save(tmp_path / "b", content), (SPACE, SPACE), (4, 2)), plain, strict=True
        ):
            assert np.array([found.rho, found.kappa]) == approx(np.array([expected.rho, expected.kappa]), abs=1e-12)
            assert found.slater == expected.slater


def bad_vacua():
    u, v = (block_diag(*(getattr(part, name) for part in VACUUM)) for name in "uv")

    def turned(a, b):
        generator = np.zeros((16, 16))
        generator[a, b], generator[b, a] = 0.3, -0.3
        return taurus_text(TWO_S, expm(generator) @ u, expm(generator) @ v)

    def blocked(*columns):
        swap = np.isin(np.arange(16), columns)
        return taurus_text(TWO_S, np.where(swap, v, u), np.where(swap, u, v))

    yield turned(0, 8), "mixes protons with neutrons.*Type of seed wave function"
    yield from [(blocked(0), "another nucleus"), (blocked(0, 8), "another nucleus")]
    yield taurus_text(TWO_S, 2 * u, v), "unitarity"
    yield from [(taurus_text(P_SHELL, u, v), "another space"), (vacuum_text(VACUUM[::-1]), "another nucleus")]
    yield vacuum_text([Part(WORLD, p.u, p.v) for p in VACUUM])[:-300], "line .*truncated"


@pytest.mark.parametrize(("content", "cause"), list(bad_vacua()), ids=lambda x: x[:24].replace("\n", " "))
def test_bad_vacua(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"v.txt.*{cause}"):
        read_vacuum(save(tmp_path / "v.txt", content), (SPACE, SPACE), (4, 2))


TOKENS = [
    b"",
    b"\n",
    b" ",
    b"-1",
    b"0",
    b"7",
    b"99999999999999999999",
    b"1e400",
    b"nan",
    b"\x00",
    b"\xff\xfe",
    b"!",
    b".",
    b"1_0",
    b'"',
    b"[",
    "٣²".encode(),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(TOKENS) | st.binary(max_size=4)),
    min_size=1,
    max_size=3,
)


@cache
def samples(folder):
    vacuum = read_vacuum(save(folder / "w", vacuum_text(VACUUM)), (SPACE, SPACE), (4, 2))
    small = {"listed": [(s, a) for s in (0, 1) for a in range(3)]}
    found = {
        f"v.{extension}": text.encode()
        for extension, text in writers.taurus(3, lambda a, b: 14 * kinetic(a, b)).items()
    }
    found |= {
        "v.snt": writers.snt(**small, **THREE_COLUMNS).encode(),
        "v.snt.bin": writers.snt_binary(**small, **THREE_COLUMNS),
    }
    found |= {
        "v_hw16.me2j": ME2J.encode(),
        "a.sho": writers.antoine([[1.0] * 6] * 2).encode(),
        "v.h5": stored_bytes(folder),
        "a.int": writers.nushell("upn", [1.0] * 6).encode(),
        "a.sp": writers.orbit_file("pn").encode(),
    }
    found |= {"w.txt": wave_function_bytes(vacuum, 1), "w.bin": wave_function_bytes(vacuum, 1, True)}
    return found | {"i.toml": SMALL.encode()}


@pytest.mark.parametrize(
    "name",
    [
        "v.sho",
        "v.01b",
        "v.2b",
        "v.snt",
        "v.snt.bin",
        "v_hw16.me2j",
        "a.sho",
        "v.h5",
        "w.txt",
        "w.bin",
        "i.toml",
        "a.int",
        "a.sp",
    ],
)
@settings(max_examples=120)
@given(edits=EDITS)
def test_fuzzed_files_give_a_result_or_an_input_error(tmp_path_factory, name, edits):
    folder = tmp_path_factory.getbasetemp()
    content = samples(folder)[name]
    for where, length, new in edits:
        at = int(where**3 * len(content))  # mostly in the head, where the structure is
        content = content[:at] + new + content[at + (len(new) if name.endswith(("h5", "bin")) and length else length) :]
    for other in ("v.sho", "v.01b", "v.2b", "a.int", "a.sp"):
        save(folder / other, samples(folder)[other])
    path = save(folder / name, content)
    try:
        if name.startswith("w"):
            assert read_vacuum(path, (SPACE, SPACE), (4, 2))[0].number == approx(4, abs=1)
        elif name.endswith("toml"):
            assert load(path).nucleus.mass % 2 == 0
        else:
            path = folder / {"v.01b": "v.sho", "v.2b": "v.sho", "a.sp": "a.int"}.get(name, name)
            assert np.isfinite(numbers(read(path, nucleus="Mg24" if name[0] == "a" else "Be8"))).all()
    except InputError as error:
        assert str(folder) in str(error)


def test_inspect(tmp_path):
    for path, words in (
        (save(tmp_path / "v_hw16.me2j", ME2J), ["emax = 2", "hw = 16", "was added", "norm [MeV]"]),
        (save(tmp_path / "w.txt", vacuum_text(VACUUM)), ["a Slater determinant", "paired", "conserves parity"]),
    ):
        done = pgcmpt("inspect", path)
        assert done.returncode == 0 and all(word in done.stdout for word in words), done.stdout + done.stderr
    one_message(pgcmpt("inspect", tmp_path / "nothing.snt"), 2, "no such file")
