"""The lines of a .int file: its count, its single-particle energies, its two-body elements, and what follows them."""

import re
from array import array
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from ..common.arrays import Array
from ..common.lines import Lines, is_integer, is_real

_ELEMENT = "expected a two-body element: four orbits, J, T and a finite value"


def _is_element(fields: list[str]) -> bool:
    return len(fields) >= 7 and all(map(is_integer, fields[:6])) and is_real(fields[6]) and int(fields[0]) > 0


def looks_like_int(lines: Lines) -> bool:
    rows = list(islice(lines, 40))
    return any(len(row) == 7 and _is_element(row) and row[5] in ("0", "1") for row in rows[1:])


@dataclass(frozen=True, eq=False)
class Content:
    line: int  # of the count
    count: int
    head: list[float]  # the single-particle energies, and perhaps the core's mass, the reference mass and the power
    head_end: int  # how many of those stand on its last line
    found: int  # elements, with those that were left out
    highest: int  # orbit index among all of those
    listed: int  # the one-body elements that follow
    numbers: Array  # the line of each element
    orbits: Array  # [4, element], from 0
    spin: Array
    isospin: Array
    values: Array

    def where(self, kept: Array) -> "Content":
        names = ("numbers", "orbits", "spin", "isospin", "values")
        return replace(self, **{name: getattr(self, name)[..., kept] for name in names})


def _energies(lines: Lines, fields: list[str]) -> list[float]:
    """A long line goes on in the next, after OXBASH's dash or without it."""
    return [lines.real(field.removesuffix("-"), "a single-particle energy") for field in fields if field != "-"]


def unused_tail(lines: Lines, fields: list[str]) -> None:
    """BIGSTICK stops at the count. Further elements would show that the count is wrong, so they are refused."""
    lines.unused(fields, "and all else after the counted elements")
    for later in chain([fields], lines):
        if _is_element(later):
            lines.fail("a two-body element follows the end of the counted ones; correct the count, or remove it")


def _one_body_count(lines: Lines, fields: list[str]) -> int:
    """From the first line after the counted elements. In BIGSTICK a positive integer begins a list of one-body ones."""
    if is_integer(fields[0]) and int(fields[0]) > 0:
        if len(fields) == 1 or not all(map(is_real, fields)):
            return int(fields[0])
        line = lines.number
        if next(iter(lines), None):
            lines.fail(f"{_ELEMENT}; or the count of a list of one-body elements, alone on its line", line)
    if spare := next(iter(lines), None) if fields == ["0"] else fields:  # a count of 0 is a list too
        unused_tail(lines, spare)
    return 0


def read_content(lines: Lines, outside: Collection[int]) -> Content:
    """Up to the list of one-body elements. Elements with an orbit from `outside`, counted from 1, are left out."""
    what = "the count and the single-particle energies"
    fields = lines.next(what)
    while not is_real(fields[0]) and lines.number < 100 and re.search("[a-zA-Z]{2}", " ".join(fields)):
        fields = lines.next(what)  # a title without its mark
    line, count = lines.number, int(fields.pop(0)) if is_integer(fields[0]) else 0
    head, rows, found, highest, listed = _energies(lines, fields), array("d"), 0, 0, 0
    head_end = len(head)
    for fields in lines:
        if _is_element(fields):
            lines.unused(fields[7:], "after a two-body element")
            labels, found = list(map(int, fields[:6])), found + 1
            highest = max(highest, *labels[:4])
            if not any(orbit in outside for orbit in labels[:4]):
                rows.extend((lines.number, *labels, lines.real(fields[6], "the two-body element")))
        elif not found:
            head += (more := _energies(lines, fields))
            head_end = len(more)
        elif found == abs(count):
            listed = _one_body_count(lines, fields)
            break
        else:
            lines.fail(_ELEMENT)
    table = np.asarray(rows).reshape(-1, 8).T
    whole = table[:7].clip(-1, 2**40).astype(int)
    elements = whole[0], whole[1:5] - 1, whole[5], whole[6], table[7]
    return Content(line, count, head, head_end, found, highest, listed, *elements)


def count_warnings(lines: Lines, content: Content) -> tuple[str, ...]:
    """0 and 999 stand for no count. NuShellX reads on past the count, and BIGSTICK stops there."""
    count = abs(content.count)
    if count == content.found or re.fullmatch("0|9{3,}", str(count)):
        return ()
    said = f"the count says {count} two-body elements, but {content.found} follow"
    if content.found < count:
        lines.fail(f"{said}; the file is truncated. If it is whole, correct the count", content.line)
    return (f"{lines.path}, line {content.line}: {said}; all are used",)
