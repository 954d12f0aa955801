"""Measured values: binding energies from the mass evaluation, and levels from a file of the user's."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from ..common import limits
from ..common.lines import Lines
from ..common.nucleus import LOWEST, Label, Nucleus
from ..common.textfile import read_text
from ..pgcm.conventions import weisskopf_unit

NO_MASSES = "there are no measured binding energies, since the package periodictable 2 is not installed"
_DALTON = 931.49410242  # MeV, as in AME2020
_HIGHEST = 100.0  # MeV; a level above it was meant in keV
T = TypeVar("T")


@cache
def binding_energies() -> dict[Nucleus, float]:
    """Z m(1H) + N m(n) - m(atom) in MeV, of AME2020. Masses that it only estimates, marked by #, are left out."""
    try:
        if int(metadata.version("periodictable").split(".")[0]) < 2:  # older masses
            return {}
        from periodictable import elements, mass
    except ImportError:
        return {}
    found = {}
    for name, value, *_ in (line.split(",") for line in mass.isotope_mass.splitlines()):
        z, a = map(int, name.split("-")[::2])
        if z and "#" not in value:
            parts = z * elements.H[1].mass + (a - z) * elements.n.mass
            found[Nucleus(z, a - z)] = _DALTON * (parts - elements[z][a].mass)
    return found


@dataclass(frozen=True)
class Levels:
    """Of one nucleus, by the labels of its states."""

    energies: dict[str, float] = field(default_factory=dict)  # above its ground state, in MeV
    strengths: dict[tuple[str, str], float] = field(default_factory=dict)  # B(E2) in e^2 fm^4, in both directions


Measured = dict[Nucleus, Levels]


def _parsed(lines: Lines, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        lines.fail(str(error))


def _label(lines: Lines, nucleus: Nucleus, text: str) -> Label:
    label = _parsed(lines, Label.parse, text)
    if label == LOWEST or label.twice % 2 != nucleus.mass % 2:
        lines.fail(f"{nucleus.name} has no state {text}; write it like {'3/2+1' if nucleus.mass % 2 else '2+1'}")
    return label


def _quantity(lines: Lines, fields: list[str], what: str, units: dict[str, float]) -> float:
    """A number, perhaps with its error as in 1.634(2), and its unit."""
    value = lines.real(re.sub(r"\([0-9.]+\)$", "", fields[0]), what)
    known = {re.sub(r"[.^]", "", name.lower()): factor for name, factor in units.items()}
    if (unit := re.sub(r"[.^]", "", "".join(fields[1:]).lower())) not in known:
        found = f"not {' '.join(fields[1:])[:30]!r}" if unit else "which is missing"
        lines.fail(f"{what} is followed by its unit, {' or '.join(filter(None, units))}, {found}")
    if value < 0:
        lines.fail(f"{what} cannot be negative")
    return value * known[unit]


def _add_level(lines: Lines, nucleus: Nucleus, fields: list[str], levels: Levels) -> None:
    label = str(_label(lines, nucleus, fields[0]))
    energy = _quantity(lines, fields[1:], "the excitation energy", {"": 1.0, "MeV": 1.0, "keV": 1e-3})
    if energy > _HIGHEST:
        lines.fail(f"{energy:g} MeV is no level; write keV after an energy in keV")
    if label in levels.energies:
        lines.fail(f"{nucleus.name} has a level {label} already; the index counts those of one J and parity")
    levels.energies[label] = energy


def _add_strength(lines: Lines, nucleus: Nucleus, fields: list[str], levels: Levels) -> None:
    initial, final = (_label(lines, nucleus, text) for text in fields[:2])
    value = _quantity(lines, fields[2:], "B(E2)", {"e2fm4": 1.0, "W.u.": weisskopf_unit("E2", nucleus)})
    allowed = initial.parity == final.parity and abs(initial.spin - final.spin) <= 2 <= initial.spin + final.spin
    if initial == final or not allowed:
        lines.fail(f"no E2 transition leads from {initial} to {final}")
    if (str(initial), str(final)) in levels.strengths:
        lines.fail(f"{nucleus.name} has a B(E2) between {initial} and {final} already")
    levels.strengths[str(initial), str(final)] = value
    levels.strengths[str(final), str(initial)] = value * (initial.twice + 1) / (final.twice + 1)


def read_levels(path: Path | None) -> Measured:
    """Lines such as `Ne20 2+1 1.634`, or `Ne20 2+1 -> 0+1 20.3 W.u.`"""
    if path is None:
        return {}
    text = re.sub('[;"]', " ", read_text(path, limits.INPUT_BYTES)).replace("->", " -> ")
    lines, found = Lines(path, [text]), dict[Nucleus, Levels]()
    for name, *fields in lines:
        if name.lower() == "nucleus" and not found:  # a spreadsheet's heading
            if "kev" in " ".join(fields).lower():
                lines.fail("a heading cannot set the unit; write keV after each energy")
            continue
        nucleus, is_strength = _parsed(lines, Nucleus.parse, name), fields[1:2] == ["->"]
        if len(fields) < (4 if is_strength else 2):
            lines.fail("expected a level, like `Ne20 2+1 1.634`, or a B(E2), like `Ne20 2+1 -> 0+1 20.3 W.u.`")
        levels = found.setdefault(nucleus, Levels())
        if is_strength:
            _add_strength(lines, nucleus, [fields[0], *fields[2:]], levels)
        else:
            _add_level(lines, nucleus, fields, levels)
    if not found:
        lines.fail("the file holds no level", 1)
    for nucleus, levels in found.items():
        if nucleus.even_even:
            levels.energies.setdefault("0+1", 0.0)
    return found
