"""Long runs of reals, as text or binary, plain or gzipped, read in order and never held whole."""

import re
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from ..errors import InputError
from . import limits
from .arrays import Array
from .lines import Block, Lines
from .textfile import reading

_NUMBERS = re.compile(rb"(\s[\s,]{0,40}[+-]?[0-9][0-9.eEdD+-]{0,30}){7}")


class Values(Protocol):
    position: int  # the values that were read or skipped

    def read(self, count: int) -> Array:
        """Fewer at the end of the file."""

    def skip(self, count: float) -> None: ...

    def place(self, number: int) -> str:
        """For a message: where the value of this number stands."""

    def close(self) -> None: ...


def is_text(head: bytes) -> bool:
    """Binary files have zero bytes. So has text in UTF-16 or with a stray NUL, which shows numbers between them."""
    return b"\0" not in head or bool(_NUMBERS.search(head.replace(b"\0", b"")))


class TextValues:
    """All fields after one line of title. Those that are skipped are counted, and not parsed."""

    def __init__(self, path: Path) -> None:
        self.lines, self.position = Lines(path, title=True), 0
        self._blocks = self.lines.blocks()
        self._block, self._first = Block(0, b""), 0  # the number of its first value
        self._parsed: Array | None = None

    def _available(self) -> int:
        """The values left in this block, after moving on to one that has any."""
        while not (left := self._first + self._block.count - self.position):
            if (block := next(self._blocks, None)) is None:
                break
            self._block, self._first, self._parsed = block, self.position, None
        return left

    def read(self, count: int) -> Array:
        found, start = np.empty(count), self.position
        while (done := self.position - start) < count and (step := min(self._available(), count - done)):
            if self._parsed is None:
                self._parsed = self.lines.reals(self._block, "a matrix element")
            found[done : done + step] = self._parsed[self.position - self._first :][:step]
            self.position += step
        return found[: self.position - start]

    def skip(self, count: float) -> None:
        end = self.position + count
        while self.position < end and (step := int(min(self._available(), end - self.position))):
            self.position += step

    def place(self, number: int) -> str:
        """The file is read again up to there."""
        return f"line {Lines(self.lines.path, title=True).line_of(number)}"

    def close(self) -> None:
        self._blocks.close()


@dataclass(frozen=True)
class Binary:
    """Little-endian reals of `width` bytes, after a header, and perhaps each between the marks of a Fortran record."""

    width: int
    header: int = 0
    marks: bool = False

    @property
    def step(self) -> int:
        return self.width + 8 * self.marks

    def size(self, count: int) -> int:
        return self.header + count * self.step


class BinaryValues:
    def __init__(self, path: Path, form: Binary) -> None:
        self.path, self.form, self.position = path, form, 0
        self._reader = self._serve()
        next(self._reader)

    def _serve(self) -> Generator[bytes, tuple[int, int], None]:
        """A generator keeps the file open, and inside the block that names its errors."""
        with reading(self.path) as stream:
            start, size = yield b""
            while True:
                stream.seek(start)
                start, size = yield stream.read(size)

    def read(self, count: int) -> Array:
        form = self.form
        data = self._reader.send((form.size(self.position), count * form.step))
        rows = np.frombuffer(data, np.uint8, len(data) // form.step * form.step).reshape(-1, form.step)
        with np.errstate(invalid="ignore"):
            values = rows[:, 4 * form.marks :][:, : form.width].copy().view(f"<f{form.width}").ravel().astype(float)
        if len(wrong := np.flatnonzero(~(abs(values) <= limits.MAGNITUDE))):
            raise InputError(
                f"{self.path}, {self.place(self.position + int(wrong[0]))}: it is {values[wrong[0]]:g}; "
                f"the file is damaged, or does not hold little-endian reals of {8 * form.width} bits"
            )
        self.position += len(values)
        return np.asarray(values)

    def skip(self, count: float) -> None:
        self.position += int(count)

    def place(self, number: int) -> str:
        return f"value {number + 1}"

    def close(self) -> None:
        self._reader.close()


def unpacked_size(path: Path) -> int:
    with reading(path) as stream:
        return stream.seek(0, 2)
