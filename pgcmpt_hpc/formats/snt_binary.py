"""NuclearToolkit's .snt.bin, which holds the records of a .snt file in binary. Line k of its text is record k."""

from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from ..common import limits
from ..common.textfile import reading
from ..errors import InputError

_RECORDS = 2**13  # in one block of text


def is_binary(data: bytes) -> bool:
    """It starts with four small 64-bit integers."""
    head = np.frombuffer(data[:32].ljust(32, b"\xff"), "<u8")
    return bool((head <= limits.NUCLEONS).all() and head[:2].any())


def as_text(path: Path) -> Iterator[str]:
    done = 0

    def take(layout: str, count: int) -> Generator[str, None, tuple[int, ...]]:
        """Yields the lines of so many records, and returns the last record."""
        nonlocal done
        size, first, records = np.dtype(layout).itemsize, done + 1, [()]
        for start in range(0, count, _RECORDS):
            wanted = min(count - start, _RECORDS)
            if len(data := stream.read(size * wanted)) < size * wanted:
                raise InputError(f"{path}, record {first}: {count} records should follow; the file is truncated")
            records, done = np.frombuffer(data, layout).tolist(), done + wanted
            yield "".join(" ".join(map(repr, record)) + "\n" for record in records)
        return records[-1]

    with reading(path) as stream:
        protons, neutrons, _, _ = yield from take("<i8,<i8,<i8,<i8", 1)
        yield from take("<i8,<i8,<i8,<i8,<i8", protons + neutrons)
        for layout in ("<i8,<i8,<f8", "<i2,<i2,<i2,<i2,<i2,<f4,<f4,<f4"):  # of the one- and the two-body elements
            count, _, _ = yield from take("<i8,<i8,<f8", 1)
            yield from take(layout, count)
        if stream.read(1):
            raise InputError(f"{path}, record {done + 1}: data follows the last element; the reals must be 32-bit")
