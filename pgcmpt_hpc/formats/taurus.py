"""Interactions in the four layouts of TAURUS. Types 1 and 2 are those of ANTOINE."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ..basis.orbits import Orbit
from ..common import limits
from ..common.arrays import Array
from ..common.lines import Lines, is_integer
from ..errors import InputError
from ..interaction.model import Interaction
from .checks import NEGLIGIBLE, OneBody, checked_core, checked_orbit
from .elements import Elements, OrbitList, from_isospin
from .header import read_header
from .names import companion, stem


def shell_orbit(fail: Callable[[str], None], name: int) -> Orbit:
    """Shells are named 10000 n + 100 l + 2j, or 1000 n + 100 l + 2j. With l >= 10, 2j tells them apart."""
    n, rest = divmod(name, 10000)
    if not n and abs(rest % 100 - 2 * (rest // 100)) != 1:
        n, rest = divmod(name, 1000)
    return checked_orbit(fail, n, rest // 100, rest % 100)


def shell_name(orbit: Orbit) -> int:
    return 10000 * orbit.n + 100 * orbit.l + orbit.j


def shell_list(fail: Callable[[str], None], names: list[int]) -> list[Orbit]:
    orbits = [shell_orbit(fail, name) for name in names]
    if len(set(orbits)) != len(orbits):
        fail("a shell is listed twice")
    return orbits


def _fields(lines: Lines, count: int, what: str, first: list[str] | None = None) -> list[str]:
    """Exactly `count` values, which Fortran lets run over several lines."""
    fields = lines.next(what) if first is None else first
    while len(fields) < count:
        fields += lines.next(what)
    if len(fields) > count:
        lines.fail(f"expected {count} values for {what}, but found {len(fields)}")
    return fields


def _shells(lines: Lines, fields: list[str]) -> dict[Orbit, int]:
    """With their names, in the file's order."""
    count = lines.integer(fields[0], "the shell count")
    if not 0 < count <= limits.FILE_ORBITS:
        lines.fail(f"{count} shells: the limit is 1 to {limits.FILE_ORBITS}")
    names = [lines.integer(name, "a shell") for name in _fields(lines, count, "the shells", fields[1:])]
    return dict(zip(shell_list(lines.fail, names), names, strict=True))


def _core(lines: Lines, fields: list[str]) -> tuple[int, int]:
    return checked_core(lines, *(lines.whole(field, "the core") for field in fields[:2]))


def _oscillator(lines: Lines, fields: list[str]) -> tuple[float | None, str]:
    option = lines.integer(fields[0], "the hw option") if fields else 0
    if option not in (0, 1, 2):
        lines.fail(f"the hw option must be 0, 1 or 2, not {option}")
    hw = lines.real(fields[1], "hw") if option == 2 and len(fields) > 1 else None
    if option == 2 and not (hw and hw > 0):
        lines.fail("hw option 2 needs a positive value after it")
    lines.unused(fields[1 + (option == 2) :], "after the hw option")
    return hw, "41" if option == 1 else "45/25"


def _place(lines: Lines, shells: list[Orbit], field: str) -> int:
    orbit = shell_orbit(lines.fail, lines.integer(field, "a shell"))
    if orbit not in shells:
        lines.fail(f"the shell {field} is not in the list")
    return shells.index(orbit)


def _isospin_rows(lines: Lines, head: list[str], same: bool, spins: range) -> Array:
    """A row for each J: the block's last T, and the elements of T = 0 to 3."""
    low, high = (lines.integer(field, "T") for field in head[:2])
    if not 0 <= low <= high <= 3:
        lines.fail("T must run within 0 to 3")
    table = np.zeros((4, len(spins)))
    for isospin in range(low, high + 1):
        what = f"the elements of T = {isospin}"
        table[isospin] = [lines.real(field, what) for field in _fields(lines, len(spins), what)]
        if same and (abs(table[isospin]) * ((np.array(spins) + min(isospin, 1)) % 2 == 0) > NEGLIGIBLE).any():
            lines.fail("the two-body element breaks the Pauli principle (J + T even in one orbit)")
    return np.column_stack([np.full(len(spins), high), table.T])


def _charge_channels(rows: Array) -> tuple[list[Array], tuple[str, ...]]:
    """T = 0, and T = 1 for pp, pn and nn. TAURUS takes a third row as pp, or a third and a fourth as nn and pp."""
    last, singlet, triplet, third, fourth = rows.T
    if not (third.any() or fourth.any()):
        return [singlet, triplet, triplet, triplet], (
            ("not used: the rows of zeros past T = 1",) if (last > 1).any() else ()
        )
    pp, nn = np.select([last == 3, last == 2], [fourth, third], triplet), np.where(last == 3, third, triplet)
    return [singlet, pp, triplet, nn], ("the rows past T = 1 are taken as the nn and pp elements, as in TAURUS",)


def _two_body(lines: Lines, shells: list[Orbit], listed: OrbitList, isospin: bool) -> tuple[Array, tuple[str, ...]]:
    """Blocks outside the space are checked for their length only."""
    elements, place = Elements(lines, listed), cache(partial(_place, lines, shells))
    inside = [orbit in listed.spaces[0].orbits for orbit in shells]
    heads, rows = array("q"), array("d")
    for head in lines:
        if len(head) != 8:
            lines.fail("expected the head of a block: two integers, four shells, Jmin and Jmax")
        a, b, c, d = map(place, head[2:6])
        low, high = (lines.integer(field, "J") for field in head[6:])
        if not 0 <= low <= high <= 2 * limits.FILE_EMAX + 1:
            lines.fail(f"J from {low} to {high} is out of range")
        spins, start, kept = range(low, high + 1), lines.number, inside[a] and inside[b] and inside[c] and inside[d]
        if isospin:
            found = _isospin_rows(lines, head, a == b or c == d, spins)
            for spin, row in zip(spins, found.tolist(), strict=True) if kept else ():
                rows.extend(row)
                heads.extend((start, spin, a, b, c, d))
            continue
        if head[:2] != ["0", "5"]:
            lines.fail("a block of a .2b file starts with 0 5")
        for spin in spins:
            fields = _fields(lines, 6, what := f"the elements of J = {spin}")
            if kept:
                rows.extend(lines.real(field, what) for field in fields)
                heads.extend((lines.number, spin, a, b, c, d))
    table, values = np.asarray(heads).reshape(-1, 6).T, np.asarray(rows).reshape(-1, 5 if isospin else 6)
    notes: tuple[str, ...] = ()
    if isospin:
        channels, notes = _charge_channels(values)
        values = from_isospin(table[2:], *channels)
    elements.add_columns(table[0], table[2:], table[1], values)
    return elements.flats[0], notes


def _companion(path: Path, extension: str) -> Lines:
    found = companion(path, extension)
    if found is None:
        raise InputError(f"{path}: its companion {stem(path)}.{extension} is missing")
    return Lines(found, title=True)


def _antoine(lines: Lines, kind: int, shells: list[Orbit], listed: OrbitList) -> Interaction:
    parts = [OneBody(space) for space in listed.spaces]
    for row in range(kind):
        for orbit, field in zip(shells, _fields(lines, len(shells), "the single-particle energies"), strict=True):
            for part in parts if kind == 1 else [parts[row]]:
                part.add(lines, orbit, orbit, lines.real(field, "a single-particle energy"))
    fields = lines.next("the scaling switch, the core and the exponent", 4)
    switch, core, power = (
        lines.whole(fields[0], "the scaling switch"),
        _core(lines, fields[1:]),
        lines.real(fields[3], "the exponent"),
    )
    if switch not in (0, 1, 2) or abs(power) > 10:
        lines.fail("the scaling switch must be 0, 1 or 2, and the exponent at most 10 in size")
    if fields[4:] and not is_integer(fields[4]):  # ANTOINE's fifth number is a real, and TAURUS's hw option an integer
        lines.unused(fields[4:], "after the exponent")
        del fields[4:]
    hw, rule = _oscillator(lines, fields[4:])
    one, (two, notes) = (parts[0].matrix, parts[1].matrix), _two_body(lines, shells, listed, True)
    result = Interaction(
        str(lines.path), listed.spaces, one, two, core, hw=hw, hw_rule=rule, mass_reference=sum(core) + 2.0, notes=notes
    )
    return replace(result, one_body_power=-power if switch == 2 else 0.0, two_body_power=-power if switch else 0.0)


def _general(lines: Lines, kind: int, shells: list[Orbit], listed: OrbitList) -> Interaction:
    core = _core(lines, lines.take("the core (Z, N)", 2))
    hw, rule = _oscillator(lines, lines.next("the hw option"))
    parts, zero = [OneBody(space) for space in listed.spaces], 0.0
    if kind == 3:
        one = _companion(lines.path, "01b")
        zero = one.real(_fields(one, 1, "the zero-body term")[0], "the zero-body term")
        for fields in one:
            if len(fields) != 4:
                one.fail("expected two shells and the proton and neutron elements")
            left, right = (shells[_place(one, shells, field)] for field in fields[:2])
            for part, field in zip(parts, fields[2:], strict=True):
                part.add(one, left, right, one.real(field, "a one-body element"))
    two = _two_body(_companion(lines.path, "2b"), shells, listed, False)[0]
    result = Interaction(str(lines.path), listed.spaces, (parts[0].matrix, parts[1].matrix), two, core, zero, hw, rule)
    if kind == 4 and not result.no_core:
        lines.fail("type 4 has no one-body part but the kinetic energy, so it needs a space without a core; use type 3")
    return result


def _head(lines: Lines) -> tuple[int, dict[Orbit, int]]:
    fields = lines.next("the type")
    kind = lines.integer(fields[0], "the type")
    if kind not in (1, 2, 3, 4):
        lines.fail(f"the type must be 1, 2, 3 or 4, not {kind}")
    return kind, _shells(lines, fields[1:] or lines.next("the shells"))


def looks_like_taurus(lines: Lines) -> bool:
    return bool(_head(lines))


def read_taurus(path: Path, emax: int | None = None) -> Interaction:
    lines = Lines(path, title=True)
    header, (kind, shells) = read_header(lines), _head(lines)
    listed = OrbitList(tuple((species, orbit) for species in (0, 1) for orbit in shells), emax)
    result = (_antoine if kind < 3 else _general)(lines, kind, list(shells), listed)
    result = replace(result, shells=tuple(shells.values()))
    return header.applied(replace(result, notes=(f"TAURUS type {kind}", *result.notes, *lines.notes)))
