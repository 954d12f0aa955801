"""C structures that point into arrays."""

import ctypes
from typing import Any, TypeVar

import numpy as np

S = TypeVar("S", bound="Structure")


def fields(numbers: str, pointers: str) -> list[tuple[str, type]]:
    """Some of type long, and then some pointers."""
    return [(name, ctypes.c_long) for name in numbers.split()] + [(name, ctypes.c_void_p) for name in pointers.split()]


class Structure(ctypes.Structure):
    @classmethod
    def of(cls: type[S], *values: Any) -> S:
        """From the values of its fields. It points to the arrays among them, and keeps those alive."""
        kept = [np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x for x in values]
        found = cls(*(x.ctypes.data if isinstance(x, np.ndarray) else x for x in kept))
        found.kept = kept
        return found
