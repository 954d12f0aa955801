"""The files of ANTOINE, NuShellX and BIGSTICK, and how a format is told."""

import re

import numpy as np
import pytest
import writers
from helpers import TINY, tiny_run
from pytest import approx
from reading import read, same, save

from pgcmpt_hpc import InputError

ENERGIES = [a - 4.5 for a in range(6)]
SD = {"listed": [(s, a) for s in (0, 1) for a in (3, 4, 5)], "core": (8, 8), "one": lambda a, b: (a == b) * (a - 4.5)}
ISO, UPN, XPN = (writers.nushell(form, ENERGIES) for form in ("iso", "upn", "xpn"))
SP, SPS = writers.orbit_file("t"), writers.orbit_file("iso")
COUNT = ISO.splitlines()[1].split()[0]
ANTOINE = "One orbit\n1 1 103\n-1.0\n{}\n0 {} 103 103 103 103 0 3\n0 -2.0 0 -4.0\n-3.0 0 -1.0 0\n"


@pytest.fixture
def scaled(tmp_path):
    return read(tmp_path / "scaled.snt", writers.snt(**SD, methods=((0,), (1, 18, -0.3))), "Mg24")


def read_int(folder, text, orbits=SP, **keys):
    return read(folder / "v.int", {"int": text, "sp": orbits}, "Mg24", **keys)


@pytest.mark.parametrize("kind", ["t", "pn", "iso", "pnw", "wpn"])
@pytest.mark.parametrize("text", [ISO, UPN, XPN], ids=["iso", "upn", "xpn"])
def test_every_form_with_every_kind_of_space(tmp_path, scaled, text, kind):
    found = read_int(tmp_path, text, writers.orbit_file(kind))
    same(found, scaled)
    assert not found.warnings


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (f"{COUNT} ", "-999 "),
        (" 0.5 ", " 0.5 -\n"),
        (" 0.5 ", ",0.5,\n"),
        ("! a comment", "A title without a mark"),
        ("! a comment", "!  1   0 2 3/2 -1/2\n!  6   1 0 1/2 1/2"),
    ],
)
def test_variants_of_the_head(tmp_path, scaled, old, new):
    same(read_int(tmp_path, ISO.replace(old, new, 1)), scaled)


def test_a_scaling_that_is_off_is_named_with_the_key_that_applies_it(tmp_path, scaled):
    text = ISO.replace(COUNT, COUNT[1:], 1)
    found = read_int(tmp_path, text)
    same(found, read(tmp_path / "plain.snt", writers.snt(**SD), "Mg24"))
    assert "interaction.mass_scaling = [18, 0.3] applies it" in found.warnings[0]
    same(read_int(tmp_path, text, mass_scaling=[18, 0.3]), scaled)


def test_the_orbits_of_bigstick(tmp_path, scaled):
    from_one = SPS.replace("1.0 0.0", "2.0 0.0").replace("0.0 2.0", "1.0 2.0")
    same(read(tmp_path / "w.int", ISO, "Mg24", orbits=save(tmp_path / "sd.sps", from_one)), scaled)
    sterile = writers.orbit_file("pnw").replace("1.5 2 2", "1.5 99 2")
    assert [len(space) for space in read_int(tmp_path, ISO, sterile).spaces] == [2, 3]
    assert read_int(tmp_path, writers.nushell("iso", ENERGIES, scaling=""), SPS, core=[6, 8]).numbers == (6, 4)


def test_one_body_elements_after_the_two_body_ones(tmp_path):
    shells = (0, 3)
    text = writers.nushell("iso", ENERGIES, shells, "") + "2\n1 2 0.25\n2 2 1.0\n"
    h = read(
        tmp_path / "v.int", {"int": text, "sps": writers.orbit_file("iso", shells)}, "He4", hw=16, kinetic="included"
    )
    assert np.array(h.one_body) == approx(np.array([[[-4.5, 0.25], [0.25, -0.5]]] * 2))


ONE_ORBIT = "{}\n1 1 1 1 0 1 -3.0\n1 1 1 1 2 1 -1.0\n1 1 1 1 1 0 -2.0\n1 1 1 1 3 0 -2.5\n{}"


def one_orbit(folder, head, tail, nucleus="He6", orbits="iso\n1\n0 1 1.5 0\n"):
    """Two like nucleons have twice the single-particle energy, less 3 MeV."""
    save(folder / "v.sps", orbits)
    return tiny_run(folder, ONE_ORBIT.format(head, tail), "v.int", nucleus)


@pytest.mark.parametrize("nucleus", ["He6", "Be6"])
def test_the_one_body_list_of_an_isospin_file_holds_for_both_species(tmp_path, nucleus):
    assert one_orbit(tmp_path, "4 1.0", "1\n1 1 -2.0\n", nucleus).states[0].e_pgcm == approx(-5)


@pytest.mark.parametrize(
    ("head", "tail", "unused"),
    [
        ("4 1.0 5. -0.01", "", "5 -0.01"),
        ("4 1.0 0.5 -7 30", "", "0.5 -7 30"),
        ("4 1.0 1 2 3 4 5", "", "1 2 3 4 5"),
        ("-4 1.0 4 6 0.3 9.5", "", "9.5"),
        ("4 1.0", "0 0 -2.5\n", "0 0 -2.5"),
        ("4 1.0", "1 1 -2.5\n", "1 1 -2.5"),
        ("4 1.0", "fitted in March\nto 12 levels\n", "fitted in March"),
        ("4 1.0", "1\n1 1 0.0\nthe end\n", "the end"),
    ],
)
def test_what_bigstick_skips_is_noted(tmp_path, head, tail, unused):
    found = one_orbit(tmp_path, head, tail)
    assert found.states[0].e_pgcm == approx(-1) and not found.warnings
    assert any(note.startswith(f'not used: "{unused}"') for note in found.details["hamiltonian"]["notes"])


@pytest.mark.parametrize(
    ("head", "tail", "cause"),
    [
        ("4 1.0", "0\n1 1 1 1 0 1 -3.0\n1 1 1 1 2 1 -3.0\n", "line 7: a two-body element follows"),
        ("4 1.0", "1 1 -2.5\n1 1 0.5\n", "line 6: .*alone on its line"),
        ("4 1.0", "2\n1 1 -2.5\n", "truncated"),
        ("4 1.0", "1\n2 2 -2.5\n", "line 7: .*not among the 1 of a file in isospin form"),
        ("999 1.0\n1 1 1 0 1 -3.0", "", "7 energies do not fit"),
    ],
)
def test_spare_lines_that_may_be_damage_are_refused(tmp_path, head, tail, cause):
    with pytest.raises(InputError, match=cause):
        one_orbit(tmp_path, head, tail)


def test_a_space_of_the_kind_pns(tmp_path):
    assert one_orbit(tmp_path, "4 1.0", "", orbits="pns\n1\n0 1 1.5 0\n0 1 1.5 0\n").states[0].e_pgcm == approx(-1)


@pytest.mark.parametrize(
    ("head", "tail", "energy", "line"),
    [
        ("5 1.0", "1 1 1 1 0 1 -3.0\n", -4, 6),
        ("5 1.0", "1 1 1 1 0 1 -0.5\n", -1.5, 6),
        ("4 1.0", "2\n1 1 -1\n1 1 -1\n", -5, 8),
    ],
)
def test_a_repeated_line_is_added(tmp_path, head, tail, energy, line):
    found = one_orbit(tmp_path, head, tail)
    assert found.states[0].e_pgcm == approx(energy) and f"line {line}: this repeats" in found.warnings[0]


@pytest.mark.parametrize("text", [ISO, UPN, XPN], ids=["iso", "upn", "xpn"])
def test_a_file_that_lists_everything_twice_is_twice_as_strong(tmp_path, scaled, text):
    comment, head, *rows = text.splitlines()
    twice = "\n".join([comment, "-999 " + head.split(" ", 1)[1], *rows, *rows])
    assert read_int(tmp_path, twice).two_body == approx(2 * scaled.two_body)


def test_the_transposes_that_nushell_lists_count_once(tmp_path, scaled):
    comment, head, *rows = UPN.splitlines()
    fields = [row.split() for row in rows]
    turned = [" ".join(f[2:4] + f[:2] + f[4:]) for f in fields if f[0] <= "3" < f[1] and f[:2] != f[2:4]]
    found = read_int(tmp_path, "\n".join([comment, "-999 " + head.split(" ", 1)[1], *rows, *turned]))
    same(found, scaled)
    assert not found.warnings


def test_the_norm_of_proton_neutron_elements_is_asked_for_when_nothing_tells(tmp_path):
    rows = [row for row in XPN.splitlines()[2:] if not re.match("[456] [456]", row)]
    text = "\n".join(["0 " + "1.0 " * 6, *rows])
    with pytest.raises(InputError, match=r'set interaction\.format to "upn"'):
        read_int(tmp_path, text, SPS)
    same(read_int(tmp_path, text, SPS, format="xpn"), read_int(tmp_path, "!XPN\n" + text, SPS))
    assert 'isospin symmetry fits interaction.format = "xpn"' in read_int(tmp_path, XPN, format="upn").warnings[0]


@pytest.mark.parametrize(
    ("text", "orbits", "cause"),
    [
        (ISO.rsplit("\n", 3)[0], SP, "v.int, line 2: .*truncated"),
        (ISO[:-12], SP, "v.int, line .*expected a two-body element"),
        (ISO.replace(" 16.0 18.0 0.3", ""), SP, "line 2: .*interaction.mass_scaling"),
        (ISO.replace(" 16.0 18.0", " 40.0 42.0"), SP, "line 2: .*core of A = 40"),
        (ISO.replace(" 16.0 18.0", " 40.0 42.0"), SPS, "v.sp: .*interaction.core"),
        (ISO.replace(" 16.0 18.0", " 16.0"), SP, "line 2: 5 energies do not fit the 3 orbits"),
        (ISO, writers.orbit_file("t", (5, 4, 3)), "v.int, line .*triangle"),
        ("!  1   0 2 5/2 -1/2\n" + ISO, SP, "line 1: this is not orbit 1"),
        (ISO.replace(COUNT, "-999") + "1 1 1 1 1 1 2.0\n", SP, "Pauli"),
        (ISO.replace(COUNT, "-999") + "1 1 1 1 0 2 2.0\n", SP, "T must be 0 or 1"),
        (UPN + "4 1 1 4 1 0 2.0\n", SP, "put the proton first"),
        (ISO, SP.replace("1 1 2 5", "1 0 2 5"), "v.sp, line 7: .*counts from 1"),
        (ISO, "nucleons\n3\n", "v.sp, line 1: .*starts with t or pn"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_bad_int_files(tmp_path, text, orbits, cause):
    with pytest.raises(InputError, match=cause):
        read_int(tmp_path, text, orbits)


def test_a_missing_orbit_file_is_asked_for(tmp_path):
    text = "4 -1.0\n1 1 1 1 0 1 -3.0\n1 1 1 1 2 1 -1.0\n1 1 1 1 1 0 -2.0\n1 1 1 1 3 0 -4.0\n"
    with pytest.raises(InputError, match=r"\.sp or \.sps file .* interaction\.orbits"):
        tiny_run(tmp_path, text, "v.int")
    save(tmp_path / "v.sps", "iso\n1\n0 1 1.5 1\n")
    assert tiny_run(tmp_path, text, "v.int").states[0].e_pgcm == approx(-5)


@pytest.mark.parametrize(
    ("text", "helium", "beryllium"),
    [
        (ANTOINE.format("0 2 2 0.300000 0.000000", 1), -5, -5),
        (ANTOINE.format("0 2.000000 2.000000 0.333333", 1), -5, -5),
        (ANTOINE.format("0 2 2 0.3", 3) + "0 0 0 0\n" * 2, -5, -5),
        (ANTOINE.format("0 2 2 0.3", 2) + "-2.0 0 0 0\n", -5, -4),
        (ANTOINE.format("0 2 2 0.3", 3) + "-4.0 0 0 0\n-2.0 0 0 0\n", -6, -4),
    ],
    ids=["a fifth number", "a real core", "rows of zeros", "a pp row", "nn and pp rows"],
)
def test_variants_of_antoine(tmp_path, text, helium, beryllium):
    found = [tiny_run(tmp_path, text, "v.sho", name).states[0].e_pgcm for name in ("He6", "Be6")]
    assert found == approx([helium, beryllium])


@pytest.mark.parametrize("name", ["no2b_p.snt", "p_ms16_32_24.snt", "p.dat", "p.a", "p.int", "p"])
def test_the_extension_or_the_content_outranks_the_name(tmp_path, name):
    text = ANTOINE.format("0 2 2 0.3", 1) if name.endswith((".a", ".int")) else TINY
    assert tiny_run(tmp_path, text, name).states[0].e_pgcm == approx(-5)


def test_the_key_outranks_the_name(tmp_path):
    for name in ("v.me3j", "v.2b", "v_Rp2.snt"):
        found = tiny_run(tmp_path, TINY, name, interaction={"format": "snt"})
        assert found.states[0].e_pgcm == approx(-5) and not found.warnings
    assert "the operator Rp2" in tiny_run(tmp_path, TINY, "v_Rp2.snt").warnings[0]
    with pytest.raises(InputError, match=r'Its content is that of interaction\.format = "snt"'):
        tiny_run(tmp_path, TINY, "v.sho")


@pytest.mark.parametrize("part", ["2b", "01b", "sp"])
@pytest.mark.parametrize("keys", [{}, {"format": "taurus"}])
def test_the_advice_for_a_part_of_an_interaction_works(tmp_path, part, keys):
    texts = writers.taurus(3, lambda a, b: 14 * writers.kinetic(a, b)) | {"int": ISO, "sp": SP}
    with pytest.raises(InputError, match=r"give .* in its place") as caught:
        read(tmp_path / f"v.{part}", texts, **keys)
    advised = re.search("give (.*) in its place", str(caught.value))[1]
    assert read(tmp_path / advised, nucleus="Mg24" if part == "sp" else "Be8").two_body.any()


def test_an_operator_file_gets_no_format_to_try(tmp_path):
    with pytest.raises(InputError, match=r"operator file .* give the \.snt or \.int file"):
        read(tmp_path / "v_2b.op", "$TwoBody:\n0 0 0 0 1.0\n")
