"""Fields and lines counted, and reals parsed, by array operations: several times faster than one by one."""

import numpy as np

from .arrays import Array

_EXACT = 15  # digits that a double holds as an integer


def field_count(data: bytes) -> int:
    solid = np.frombuffer(data, dtype=np.uint8) > 32
    return int(np.count_nonzero(solid[1:] > solid[:-1]) + solid[:1].sum())


def line_count(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, dtype=np.uint8) == ord("\n")))


def fields_by_line(data: bytes) -> Array:
    raw = np.frombuffer(b" " + data + b"\n", dtype=np.uint8)
    solid = raw > 32
    starts = np.flatnonzero(solid[1:] > solid[:-1])
    return np.diff(np.searchsorted(starts, np.flatnonzero(raw == ord("\n"))), prepend=0)


def fixed_point(data: bytes) -> Array | None:
    """All fields, if each is like -12.345 with one count of decimals; else None. The bits are those of `float`."""
    raw = np.frombuffer(b" " * _EXACT + data + b" ", dtype=np.uint8)
    solid = raw > 32
    edges = np.flatnonzero(solid[1:] != solid[:-1]) + 1
    starts, ends = edges[::2], edges[1::2]
    if not len(starts):
        return np.zeros(0)
    decimals = len(raw[starts[0] : ends[0]].tobytes().partition(b".")[2])
    point, negative = ends - decimals - 1, raw[starts] == ord("-")
    whole = point - starts - negative
    digits = raw - np.uint8(ord("0"))
    if not (decimals and whole.min() >= 0 and whole.max() + decimals <= _EXACT and (raw[point] == ord(".")).all()):
        return None
    if np.count_nonzero(digits < 10) != whole.sum() + decimals * len(starts):
        return None
    values = np.zeros(len(starts))
    for place in range(int(whole.max()), 0, -1):
        values *= 10
        values += digits[point - place] * (whole >= place)
    # One gather takes all decimals of a field, as a record of that many bytes.
    records = np.ndarray((len(raw) - decimals,), f"V{decimals}", digits, 1, (1,))
    for column in np.ascontiguousarray(records[point].view(np.uint8).reshape(-1, decimals).T):
        values *= 10
        values += column
    return np.asarray(values / np.where(negative, -(10.0**decimals), 10.0**decimals))
