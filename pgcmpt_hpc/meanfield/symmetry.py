"""What a vacuum conserves, and the matrices in which it is then held.

Rotations about z give a label 2K, which is known modulo a period. A vacuum that is even under time reversal is its own
image under the simplex S, so half of the states are enough for it.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..basis.orbits import Space, doubled
from ..common.arrays import Array
from .blocks import Blocks

AXIAL, SIGNATURE, TILTED = 0, 4, 2  # the period of 2K under any turn about z, a half turn, and a whole one


def wrapped(m: Array | int, period: int) -> Array:
    """Twice K, as its representative from -1 up."""
    return np.asarray((m + 1) % period - 1 if period else m)


@dataclass(frozen=True)
class Symmetry:
    parity: bool = True
    period: int = AXIAL
    time_even: bool = True  # even under time reversal; never with TILTED

    @property
    def copies(self) -> int:
        """The states that one stored state stands for."""
        return 1 + self.time_even

    @property
    def sign(self) -> int:
        """kappa^T = sign x kappa, as stored."""
        return 1 if self.time_even else -1

    @property
    def unit(self) -> complex:
        """unit x kappa is Hermitian."""
        return 1 if self.time_even else 1j

    @property
    def plain(self) -> bool:
        return self.time_even and self.period == AXIAL

    def of(self, space: Space) -> "Frame":
        return _frame(space, self)


PLAIN = Symmetry()
GENERAL = Symmetry(False, TILTED, False)


def common_period(periods: list[int]) -> int:
    return int(np.gcd.reduce(periods))


@dataclass(frozen=True)
class Frame:
    """The stored states of one species: all of them, or with `time_even` one of each pair a and S a.

    That is the one with m > 0 in an axial vacuum, and with m = 1/2 modulo 2 in a triaxial one.
    A one-body matrix is stored between such states, and a pair matrix from them to their partners.
    """

    space: Space
    symmetry: Symmetry

    @cached_property
    def states(self) -> Array:
        every, half = np.arange(self.space.size), self.space.half
        if not self.symmetry.time_even:
            return every
        return np.asarray(every[:half] + half * (wrapped(self.space.m[:half], self.symmetry.period) < 0))

    def __len__(self) -> int:
        return self.space.size // self.symmetry.copies

    @cached_property
    def m(self) -> Array:
        return wrapped(self.space.m[self.states], self.symmetry.period)

    @cached_property
    def odd(self) -> Array:
        """1 for negative parity, where that is conserved."""
        return np.asarray(self.space.odd[self.states] * self.symmetry.parity)

    @cached_property
    def labels(self) -> Array:
        """rho joins only states of one label."""
        return np.asarray(self.m + self.odd)

    @cached_property
    def paired_labels(self) -> Array:
        """Neither rho nor kappa joins two of these. Quasiparticle k has that of state k."""
        return np.asarray(abs(self.m) + self.odd)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.paired_labels)

    @cached_property
    def _partners(self) -> tuple[Array, Array]:
        """S a, as a state and a sign."""
        upper = self.states < self.space.half
        return self.states + self.space.half * (2 * upper - 1), 2 * upper - 1

    @property
    def unit_pair(self) -> Array:
        """The sum of c+_a S c+_a S^-1 over pairs."""
        return np.eye(len(self)) if self.symmetry.time_even else -simplex(self.space.half)

    def rows(self, matrix: Array) -> Array:
        """With its rows on all states, from rows on the stored states and then on their partners."""
        if self.symmetry.period == AXIAL or not self.symmetry.time_even:
            return matrix
        (partners, sign), out = self._partners, np.empty_like(matrix)
        out[self.states], out[partners] = matrix[: len(self)], sign[:, None] * matrix[len(self) :]
        return out

    def columns(self, orbitals: Array) -> Array:
        """Orbitals on all states, followed by their time-reversed images if those are implied."""
        return self.rows(doubled(orbitals)) if self.symmetry.time_even else orbitals

    def expand(self, stack: Array, pair: bool = False) -> Array:
        """Stored matrices on all states."""
        if not self.symmetry.time_even:
            return stack
        own, (partners, sign) = self.states, self._partners
        out = np.zeros((*stack.shape[:-2], self.space.size, self.space.size), stack.dtype)
        if pair:
            out[..., own[:, None], partners] = stack * sign
            return np.asarray(out - out.swapaxes(-1, -2))
        out[..., own[:, None], own], out[..., partners[:, None], partners] = stack, stack * np.outer(sign, sign)
        return out

    def reduce(self, stack: Array, pair: bool = False) -> Array:
        """The inverse of `expand`, on the part that is even under time reversal."""
        if not self.symmetry.time_even:
            return stack
        own, (partners, sign) = self.states, self._partners
        if pair:
            upper = stack[..., own[:, None], partners] * sign
            return np.asarray(upper + upper.swapaxes(-1, -2)) / 2
        return (
            np.asarray(stack[..., own[:, None], own] + stack[..., partners[:, None], partners] * np.outer(sign, sign))
            / 2
        )

    def masked(self, matrix: Array, pair: bool = False) -> Array:
        """A stored matrix without the entries that the symmetry forbids."""
        opposite = pair and not self.symmetry.time_even
        other = wrapped(-self.m, self.symmetry.period) + self.odd if opposite else self.labels
        return np.asarray(matrix * (self.labels[:, None] == other))

    def __reduce__(self) -> tuple[object, tuple[Space, Symmetry]]:
        return _frame, (self.space, self.symmetry)


@cache
def _frame(space: Space, symmetry: Symmetry) -> Frame:
    return Frame(space, symmetry)


def simplex(half: int) -> Array:
    """S on operators whose second half is the image of the first."""
    return np.kron([[0.0, -1.0], [1.0, 0.0]], np.eye(half))


Densities = tuple[Array, Array]  # rho and kappa on all states


def breach(symmetry: Symmetry, space: Space, densities: Densities) -> float:
    """The largest element of rho or kappa that the symmetry would change."""
    frame = symmetry.of(space)
    kept = (
        frame.expand(frame.masked(frame.reduce(x, pair), pair), pair)
        for x, pair in zip(densities, (False, True), strict=True)
    )
    return max(float(abs(x - y).max(initial=0)) for x, y in zip(densities, kept, strict=True))


def largest_symmetry(spaces: list[Space], densities: list[Densities], within: float, parity_within: float) -> Symmetry:
    """That all species have."""

    def holds(symmetry: Symmetry, limit: float) -> bool:
        return all(breach(symmetry, *item) < limit for item in zip(spaces, densities, strict=True))

    period = next(period for period in (AXIAL, SIGNATURE, TILTED) if holds(replace(GENERAL, period=period), within))
    time_even = period != TILTED and holds(Symmetry(False, period, True), within)
    return Symmetry(holds(replace(GENERAL, parity=True), parity_within), period, time_even)
