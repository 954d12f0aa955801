"""Vacua that repeat an earlier one. They are left out of the work, and have zero weight in the results."""

from dataclasses import replace

from ..meanfield.images import time_reversed
from ..meanfield.vacuum import Vacuum, distance
from ..projection.grids import Symmetries

_SAME = 3e-4  # a distance whose square is near the default cut of the norm matrix


def _gauge_images(vacuum: Vacuum, projected: Symmetries) -> list[Vacuum]:
    """Projection on a number makes the sign of that species' kappa a mere phase, and that on J a time reversal."""
    p, n = ([x, replace(x, v=-x.v)] if on else [x] for x, on in zip(vacuum, projected.numbers, strict=True))
    images = [(first, second) for first in p for second in n]
    if projected.spin and vacuum[0].parity:
        images += [time_reversed(image) for image in images]
    return images


def first_copies(vacua: list[Vacuum], energies: list[float], projected: Symmetries) -> list[int]:
    """For each vacuum, the first that is the same state."""
    found: list[int] = []
    for q, vacuum in enumerate(vacua):
        alike = [p for p in sorted(set(found)) if abs(energies[p] - energies[q]) < 0.01]
        images = _gauge_images(vacuum, projected) if alike else []
        found.append(next((p for p in alike if min(distance(vacua[p], x) for x in images) < _SAME), q))
    return found
