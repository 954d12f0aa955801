"""The lines and fields of a text file, in order and never held whole, with errors that name the line."""

import math
import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..errors import InputError
from . import limits
from .arrays import Array
from .numbers import field_count, fields_by_line, fixed_point, line_count
from .textfile import NOT_UTF8, UNDECODED, text_blocks

_COMMENT = re.compile(r"[!#][^\n]*")
_REAL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdD]([+-]?[0-9]+)|(?<=[0-9])([+-][0-9]{3}))?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,19}")
_NUMERIC = b"0123456789eE+-. \t\n"
_OTHER_BLANK = re.compile(r"[^\S\n]")


def without_comments(text: str) -> str:
    return (_COMMENT.sub("", text) if "!" in text or "#" in text else text).replace(",", " ")


def is_real(field: str) -> bool:
    return bool(_REAL.fullmatch(field))


def is_integer(field: str) -> bool:
    return bool(_INTEGER.fullmatch(field))


@dataclass(frozen=True, eq=False)
class Block:
    """Some lines without their comments, for work on arrays."""

    line: int  # the number of the first
    data: bytes

    @cached_property
    def count(self) -> int:
        """Of its fields."""
        return field_count(self.data)

    @property
    def rows(self) -> tuple[Array, Array]:
        """The number of each line that holds data, and its count of fields."""
        counts = fields_by_line(self.data)
        return self.line + np.flatnonzero(counts), counts[counts > 0]


class Lines:
    """A cursor over the lines that hold data. `!` and `#` start a comment. `head` is the start of the file."""

    def __init__(self, path: Path, blocks: Iterable[str] | None = None, title: bool = False) -> None:
        """`blocks` are runs of whole lines that stand in for the text of the file."""
        self.path, self._source = path, iter(text_blocks(path) if blocks is None else blocks)
        self._position, self.number, self.title = 0, 0, ""
        self._unused: dict[str, str] = {}
        self._text, blank_lines = "", 0
        while not self._text.strip():
            blank_lines += self._text.count("\n")
            if (text := next(self._source, None)) is None:
                raise InputError(f"{path}: the file is empty")
            self._text = text
        self.head, self.number = self._text, blank_lines
        if title:
            # Blank lines may come before a title, but a blank title is followed by numbers.
            self.title = self._raw_line()
            first = self._text[self._position :].lstrip().partition("\n")[0][:10_000]
            if not self.title.strip() and not all(map(is_real, _COMMENT.sub("", first).split())):
                while not self.title.strip():
                    self.title = self._raw_line()

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        hint = f"; {NOT_UTF8}" if UNDECODED in cause else ""
        raise InputError(f"{self.path}, line {self.number if line is None else line}: {cause}{hint}")

    def unused(self, fields: list[str], where: str, line: int | None = None) -> None:
        """Note fields of a line that have no meaning, once for each kind of place."""
        if fields:
            self._unused.setdefault(where, f'not used: "{" ".join(fields)[:40]}" {where} (line {line or self.number})')

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._unused.values())

    def take(self, what: str, count: int) -> list[str]:
        """The first fields of the next line. The rest are noted as unused."""
        fields = self.next(what, count)
        self.unused(fields[count:], f"after {what.split(' (')[0]}")
        return fields[:count]

    def _has_text(self) -> bool:
        if self._position >= len(self._text):
            self._text, self._position = next(self._source, ""), 0
        return bool(self._text)

    def _raw_line(self) -> str:
        end = self._text.find("\n", self._position)
        end = len(self._text) if end < 0 else end
        line, self._position, self.number = self._text[self._position : end], end + 1, self.number + 1
        return line

    def __iter__(self) -> Iterator[list[str]]:
        while self._has_text():
            if fields := without_comments(self._raw_line()).split():
                yield fields

    def next(self, what: str, least: int = 1) -> list[str]:
        fields = next(iter(self), None)
        if fields is None:
            self.fail(f"the file ends before {what}; it is truncated")
        if len(fields) < least:
            self.fail(f"expected {what}, which is {least} values, but found {len(fields)}")
        return fields

    def integer(self, field: str, what: str) -> int:
        if not _INTEGER.fullmatch(field):
            self.fail(f"{what} must be an integer, not {field[:30]!r}")
        return int(field)

    def whole(self, field: str, what: str) -> int:
        """An integer, which may be written as a real."""
        value = self.real(field, what)
        if value % 1:
            self.fail(f"{what} must be an integer, not {field[:30]!r}")
        return int(value)

    def real(self, field: str, what: str, line: int | None = None, largest: float = limits.MAGNITUDE) -> float:
        match = _REAL.fullmatch(field)
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
        if not math.isfinite(value):
            self.fail(f"{what} must be a finite number, not {field[:30]!r}", line)
        if abs(value) > largest:
            self.fail(f"{what} is {field[:30]}, past the limit of {largest:g}", line)
        return value

    def blocks(self) -> Generator[Block, None, None]:
        """The rest of the file."""
        line = self.number + 1
        while self._has_text():
            text, self._position = without_comments(self._text[self._position :]), len(self._text)
            block = Block(line, (text if text.isascii() else _OTHER_BLANK.sub(" ", text)).encode())
            line += line_count(block.data)
            self.number = line - block.data.endswith(b"\n")
            yield block

    def line_of(self, place: int) -> int:
        """The line of one of the remaining fields; past their end, the last line. This uses the cursor up."""
        for block in self.blocks():
            if place < block.count:
                numbers, counts = block.rows
                return int(numbers[np.searchsorted(np.cumsum(counts), place, "right")])
            place -= block.count
        return self.number

    def reals(self, block: Block, what: str) -> Array:
        """All its fields."""
        if (fixed := fixed_point(block.data)) is not None and (abs(fixed) <= limits.MAGNITUDE).all():
            return fixed
        plain = block.data.replace(b"D", b"e").replace(b"d", b"e")
        if not plain.translate(None, _NUMERIC):
            try:
                values = np.fromiter(map(float, plain.split()), float)
                if (abs(values) <= limits.MAGNITUDE).all():
                    return values
            except ValueError:
                pass  # the slow pass below names the line
        rows = enumerate(block.data.split(b"\n"), block.line)
        return np.array([self.real(field.decode(), what, line) for line, row in rows for field in row.split()])
