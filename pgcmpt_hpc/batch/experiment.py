"""Measured levels and B(E2), from a file of the user's: typed by hand, or saved from a spreadsheet."""

import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from ..common.lines import Lines
from ..common.nucleus import LOWEST, Label, Nucleus
from ..common.textfile import text_blocks
from ..pgcm.conventions import weisskopf_unit

_HIGHEST = 100.0  # MeV; a level above it was meant in keV
_LARGEST_ERROR = 0.2  # of the value, for a number that only its place marks as an error
_ENERGY_UNITS = {"": 1.0, "MeV": 1.0, "keV": 1e-3}
_EXPECTED = "expected a level, like `Ne20 2+1 1.634`, or a B(E2), like `Ne20 2+1 -> 0+1 20.3 W.u.`"
_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2192": "->"})
_NUCLEUS = re.compile(r"(?![0-9]+[eEdD]$)([A-Za-z]{1,2}[-_]?[0-9]+|[0-9]+[-_]?[A-Za-z]{1,2})")
_STATE = re.compile(r"[0-9][0-9/_^]*[+-]_?[0-9]*|ground")
_COLUMNS = {  # the words of a heading, in small letters and without a unit
    "nucleus": r"nucle(us|i)|nuclide|isotope|element|name",
    "state": r"state|label|j ?\^?(p|pi|\u03c0)?|spin([ /-]?parity)?",
    "energy": r"(excitation |level )?energy|excitation|e ?(x|level|exp|\*)?|value",
    "unit": r"units?",
}
_NEEDED = {"nucleus", "state", "energy"}
T = TypeVar("T")


@dataclass(frozen=True)
class Levels:
    """Of one nucleus, by the labels of its states."""

    energies: dict[str, float] = field(default_factory=dict)  # above its ground state, in MeV
    strengths: dict[tuple[str, str], float] = field(default_factory=dict)  # B(E2) in e^2 fm^4, in both directions


Measured = dict[Nucleus, Levels]


@dataclass(frozen=True)
class _Heading:
    places: dict[str, int]  # of the columns that are read
    width: int
    unit: str  # of the energies, if it names one


def _typed(line: str) -> str:
    """Without its comment, and with plain signs for raised and lowered ones."""
    line = re.sub("([\u2080-\u2089]+)", r"_\1", re.split("[!#]", line)[0])
    line = unicodedata.normalize("NFKC", line).translate(_SIGNS)
    return re.sub(r" *(\u00b1|\+/-|(?<= )\+-) *", "\u00b1", line).replace("->", " -> ")


def _words(line: str) -> list[str]:
    """A unit and an error stay with their number, and a unit with its heading."""
    return re.findall(r"(?i)\S+(?: +[(\[]?[km]eV\b\S*)?", line)


def _cells(line: str) -> list[str]:
    """A comma is a decimal one wherever it does not part the cells."""
    delimiter = next((mark for mark in ";\t," if mark in line.strip()), " ")
    if delimiter == " " or (delimiter == "," and any(re.fullmatch(r"[0-9]+,[0-9]\S*", x) for x in line.split()[2:])):
        return _words(line.replace('"', " "))
    cells = [cell.strip(" \t'") for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    if delimiter != ";" and "kev" in line.lower():  # 1,634 keV may mean thousands
        return [re.sub(r"(?<=[0-9]),(?![0-9]{3}\b)(?=[0-9])", ".", cell) for cell in cells]
    return [re.sub(r"(?<=[0-9]),(?=[0-9])", ".", cell) for cell in cells]


def _heading(cells: list[str]) -> _Heading | None:
    places, units = dict[str, int](), [re.search("[km]ev", cell.lower()) for cell in cells]
    for place, cell in enumerate(cells):
        word = " ".join(re.sub(r"(in )?[km]ev|[()\[\]_]|/(?=[km]ev)", " ", cell.lower()).split())
        kind = next((kind for kind, words in _COLUMNS.items() if re.fullmatch(words, word)), None)
        if kind and kind not in places:
            places[kind] = place
    unit = units[places["energy"]] if "energy" in places else next(filter(None, units), None)
    if any(map(_STATE.fullmatch, cells)) or not ("nucleus" in places or {"state", "energy"} <= places.keys()):
        return None
    return _Heading(places, len(cells), unit[0] if unit else "")


def _unit_below(cells: list[str], heading: _Heading) -> str | None:
    """That of the energies, if this is a row of units."""
    if any(map(_STATE.fullmatch, cells)) or not heading.places.get("energy", len(cells)) < len(cells):
        return None
    named = re.fullmatch(r"[(\[]?([km]ev)[)\]]?", cells[heading.places["energy"]].lower())
    return named[1] if named else None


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


def _quantity(lines: Lines, fields: list[str], what: str, units: dict[str, float], default: str = "") -> float:
    """A number and its unit. An error may follow: as in 1.634(2), after a plus-minus sign, or as a second number."""
    known = {re.sub(r"[.^]", "", name.lower()): factor for name, factor in units.items()}
    text, _, error = " ".join(fields).partition("\u00b1")
    number, *rest = re.sub(r"\([0-9.]+\)", " ", text).split() or [""]
    if re.fullmatch("[0-9]+,[0-9]+", number):
        lines.fail(f"the comma of {number} may mean decimals or thousands; write a point, or part the columns by ;")
    value = lines.real(number, what)
    if value < 0:
        lines.fail(f"{what} cannot be negative")
    second = next((word for word in rest if re.fullmatch(r"[0-9.]+([eE][+-]?[0-9]+)?", word)), None)
    words = [word for word in rest if word != second] or error.split()[1:]
    unit = re.sub(r"[.^]", "", "".join(dict.fromkeys(words)).lower()) or default
    if unit not in known:
        found = f"not {' '.join(words)[:30]!r}" if unit else "which is missing"
        lines.fail(f"{what} is followed by its unit, {' or '.join(filter(None, units))}, {found}")
    cut_at_comma = number.isdigit() and second and second.isdigit() and second != "0" and unit in ("", "mev")
    if second and (cut_at_comma or lines.real(second, "its error") > _LARGEST_ERROR * value):
        lines.fail(f"{second} after {number} is no likely error; write decimals with a point, or name the columns")
    return value * known[unit]


def _add_level(lines: Lines, nucleus: Nucleus, fields: list[str], levels: Levels, unit: str) -> None:
    label = str(_label(lines, nucleus, fields[0]))
    energy = _quantity(lines, fields[1:], "the excitation energy", _ENERGY_UNITS, unit)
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


def _by_heading(lines: Lines, cells: list[str], heading: _Heading) -> list[str]:
    """The nucleus, the state and the energy."""
    places = [heading.places[kind] for kind in _COLUMNS if kind in heading.places]
    if len(cells) < heading.width and any(len(_words(cell)) > 1 for cell in cells):
        cells = _words(" ".join(cells))  # this line is parted otherwise than the heading
    if len(cells) <= max(places[:3]) or any(cells[heading.width :]):
        lines.fail(f"{_EXPECTED}; the heading has {heading.width} columns, and this line {len(cells)}")
    for kind in (kind for kind in _COLUMNS if kind in _NEEDED and not cells[heading.places[kind]]):
        lines.fail(f"the {kind} is missing; a line that holds no level can be marked with #")
    return [cells[place] for place in places if place < len(cells)]


def _by_kind(lines: Lines, cells: list[str]) -> list[str]:
    """The same, told by their looks. The numbers must stand together."""
    words = " ".join(cells).split()
    name, state = (next((k for k, x in enumerate(words) if kind.fullmatch(x)), None) for kind in (_NUCLEUS, _STATE))
    if name is None or state is None:
        return words
    rest = [k for k in range(len(words)) if k not in (name, state)]
    if rest and rest[-1] - rest[0] >= len(rest):
        lines.fail("it is not clear which number is the energy; name the columns in a heading")
    return [words[k] for k in (name, state, *rest)]


def read_levels(path: Path | None) -> Measured:
    """Lines such as `Ne20 2+1 1.634`, or `Ne20 2+1 -> 0+1 20.3 W.u.`"""
    if path is None:
        return {}
    lines, found, heading = Lines(path), dict[Nucleus, Levels](), None
    rows = [_cells(_typed(line)) for line in "".join(text_blocks(path)).split("\n")]
    first_heading = next((number for number, cells in enumerate(rows[:100], 1) if _heading(cells)), 0)
    for lines.number, cells in enumerate(rows, 1):
        words = " ".join(cells).split()
        if not words or (lines.number < first_heading and not any(map(_STATE.fullmatch, words))):  # a title
            continue
        if named := _heading(cells):
            heading = named
            continue
        if heading and (unit := _unit_below(cells, heading)):
            heading = replace(heading, unit=unit)
            continue
        is_strength = "->" in words
        if heading and (lacking := _NEEDED - heading.places.keys()) and not any(map(_NUCLEUS.fullmatch, words)):
            lines.fail(f"{_EXPECTED}; the heading names no column of the {' or the '.join(sorted(lacking))}")
        if is_strength:
            name, *fields = (word for word in words if word != "->")
        elif heading and heading.places.keys() >= _NEEDED:
            name, *fields = _by_heading(lines, cells, heading)
        else:
            name, *fields = _by_kind(lines, cells)
        nucleus = _parsed(lines, Nucleus.parse, name)
        if len(fields) < (3 if is_strength else 2):
            lines.fail(_EXPECTED)
        levels = found.setdefault(nucleus, Levels())
        if is_strength:
            _add_strength(lines, nucleus, fields, levels)
        else:
            _add_level(lines, nucleus, fields, levels, heading.unit if heading else "")
    if not found:
        lines.fail("the file holds no level", 1)
    for nucleus, levels in found.items():
        if nucleus.even_even:
            levels.energies.setdefault("0+1", 0.0)
    return found
