"""Vacua that repeat an earlier one. They are left out of the work, and have zero weight in the results."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..meanfield.images import time_reversed
from ..meanfield.vacuum import Vacuum, distance
from ..projection.grids import Symmetries

_SAME = 3e-4  # a distance whose square is near the default cut of the norm matrix


def _gauge_images(vacuum: Vacuum, projected: Symmetries) -> list[Vacuum]:
    """Projection on a number makes the sign of that species' kappa a mere phase, and that on J a time reversal."""
    p, n = ([part] + [replace(part, v=-part.v)] * on for part, on in zip(vacuum, projected.numbers, strict=True))
    images = [(first, second) for first in p for second in n]
    return images + list(map(time_reversed, images)) * (projected.spin and vacuum[0].parity)


@dataclass(frozen=True, eq=False)
class Repeats:
    original: list[int]  # of each vacuum: the first that is the same state

    @classmethod
    def among(cls, vacua: list[Vacuum], energies: list[float], projected: Symmetries) -> "Repeats":
        original: list[int] = []
        for q, vacuum in enumerate(vacua):
            alike = [p for p in sorted(set(original)) if abs(energies[p] - energies[q]) < 0.01]
            images = _gauge_images(vacuum, projected)
            original.append(next((p for p in alike if min(distance(vacua[p], x) for x in images) < _SAME), q))
        return cls(original)

    @cached_property
    def distinct(self) -> list[int]:
        return sorted(set(self.original))

    def copied(self, values: Array) -> Array:
        """From the distinct vacua to all, along every axis."""
        return np.asarray(values[np.ix_(*[np.searchsorted(self.distinct, self.original)] * values.ndim)])

    def padded(self, values: Array) -> Array:
        """The same along the first axis, with zeros for the repeats."""
        full = np.zeros((len(self.original), *values.shape[1:]))
        full[self.distinct] = values
        return full
