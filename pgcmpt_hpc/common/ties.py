"""Orders in which rounding has no say: values that lie within a tolerance of each other count as equal.

Rounding them to some digits would not do, since two equal values can lie on both sides of a step.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

SAME_ENERGY = 1e-5  # MeV; above the rounding of a search, and below all that is printed in a table of levels


def ranks(values: ArrayLike, tolerance: float) -> Array:
    """The place of each value from 0, rising. Neighbours that are no further apart than `tolerance` share theirs."""
    values = np.asarray(values, dtype=float)
    order, found = np.argsort(values, kind="stable"), np.zeros(len(values), dtype=int)
    found[order[1:]] = np.cumsum(values[order[1:]] > values[order[:-1]] + tolerance)
    return found


def rising(values: ArrayLike, tolerance: float) -> list[int]:
    """The indices in the order of the values. Equal ones keep the order that they have."""
    return [int(k) for k in np.argsort(ranks(values, tolerance), kind="stable")]


def first_lowest(values: ArrayLike, tolerance: float) -> int:
    return rising(values, tolerance)[0]
