"""The part of a three-body force that a spherical density can see."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...basis.orbits import Space
from ...common import limits
from ...common.arrays import Array

ORBITS = Space.oscillator(limits.THREE_BODY_EMAX)  # three-body elements name an orbit by its place here
ISOSPINS = ((0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1), (1, 1, 3))  # Tab, Tde and 2T of an element's five values


@dataclass(frozen=True)
class Cuts:
    """On e = 2n + l of one nucleon, of each pair and of all three; and on l."""

    e1max: int
    e2max: int
    e3max: int
    lmax: int | None = None

    @property
    def orbits(self) -> Array:
        return np.flatnonzero((self.e1max >= ORBITS.e) & (self.lmax is None or self.lmax >= ORBITS.l))

    @property
    def highest(self) -> int:
        """The last shell that has any element."""
        return min(self.e1max, self.e2max, self.e3max)

    @property
    def cuts_pairs(self) -> bool:
        return self.e2max < min(2 * self.e1max, self.e3max)

    def keeps(self, a: Array, b: Array, c: Array, first_pair: bool = True) -> Array:
        x, y, z = ORBITS.e[a], ORBITS.e[b], ORBITS.e[c]
        pairs = np.maximum(np.maximum(x, y) + z, (x + y) * first_pair)
        return np.asarray((x + y + z <= self.e3max) & (pairs <= self.e2max))

    def __str__(self) -> str:
        text = f"e1max = {self.e1max}, e2max = {self.e2max}, e3max = {self.e3max}"
        return text + (f", lmax = {self.lmax}" if self.lmax is not None else "")


@dataclass(frozen=True, eq=False)
class Traced:
    """Terms X of sum over J3 of (2 J3 + 1) <(ab) J Tab, c; J3 T|W|(de) J Tde, f; J3 T> = X + X^T.

    a >= b, d >= e, and c and f share l and j. The states are antisymmetrised and not normalised.
    """

    labels: Array  # [(a, b, c, d, e, f, J), term], as bytes
    values: Array  # [term, ISOSPINS], in MeV

    @classmethod
    def joined(cls, parts: list["Traced"]) -> "Traced":
        labels = np.concatenate([np.zeros((7, 0), np.uint8), *(part.labels for part in parts)], axis=1)
        return cls(labels, np.concatenate([np.zeros((0, 5)), *(part.values for part in parts)]))

    def where(self, chosen: Array) -> "Traced":
        return self if chosen.all() else Traced(self.labels[:, chosen], self.values[chosen])


@dataclass(frozen=True, eq=False)
class Selection:
    """The terms that a sum needs. Both masks are over ORBITS."""

    orbits: Array
    spectators: Array
    e3max: int

    def keeps(self, a: Array, b: Array, c: Array) -> Array:
        within = ORBITS.e[a] + ORBITS.e[b] + ORBITS.e[c] <= self.e3max
        return np.asarray(self.orbits[a] & self.orbits[b] & self.orbits[c] & within)

    def of(self, terms: Traced) -> Traced:
        a, b, c, d, e, f, _ = terms.labels
        return terms.where(self.keeps(a, b, c) & self.keeps(d, e, f) & self.spectators[c])


@cache
def places_in(space: Space) -> Array:
    """For each of ORBITS its number in this space, or -1."""
    return np.array([space.orbits.index(orbit) if orbit in space.orbits else -1 for orbit in ORBITS.orbits])
