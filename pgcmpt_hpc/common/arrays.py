"""Array types, and fingerprints of content."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(counts: Array) -> tuple[Array, Array]:
    """Nested loops as arrays: every (i, k) with k < counts[i], in order."""
    outer = np.repeat(np.arange(len(counts)), counts)
    return outer, np.arange(len(outer)) - (np.cumsum(counts) - counts)[outer]


def matches(left: Array, right: Array) -> tuple[Array, Array]:
    """Every (i, k) with left[i] = right[k]."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    i, step = runs(last - first)
    return i, order[first[i] + step]


def added(default: Any, **metadata: Any) -> Any:
    """A field that a released class has gained. At its default it leaves the fingerprints as they were.

    With `stored_as`, it enters them under the name that it had when they were stored.
    """
    return dataclasses.field(default=default, metadata=metadata | {"added": True})


def _content(record: Any) -> dict[str, object]:
    values = [(field, getattr(record, field.name)) for field in dataclasses.fields(record)]
    return {
        field.metadata.get("stored_as", field.name): value
        for field, value in values
        if not (field.metadata.get("added") and value == field.default)
    }


def fingerprint(*items: object) -> str:
    """A hash of arrays, dataclasses, containers and plain values that depends on content alone."""
    digest = hashlib.sha256()

    def feed(item: object) -> None:
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype.str}{item.shape}".encode())
            digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        elif dataclasses.is_dataclass(item):
            feed(_content(item))
        elif isinstance(item, dict):
            feed(sorted(item.items()))
        elif isinstance(item, (list, tuple)):
            digest.update(f"[{len(item)}".encode())
            for part in item:
                feed(part)
        else:
            digest.update(f"{(item.item() if isinstance(item, np.generic) else item)!r};".encode())

    feed(items)
    return digest.hexdigest()[:24]
