"""The angles of the projectors, and how many of them a set of vacua needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from ..common import limits
from ..common.arrays import Array, added
from ..common.nucleus import Sector
from ..meanfield.symmetry import AXIAL
from ..meanfield.vacuum import Bogoliubov, QuantumNumbers, Vacuum
from .angles import Angles, Steps, k_combinations
from .contractions import Gauge
from .spreads import Spread

QUICK = -1  # the refinement before the first


@dataclass(frozen=True)
class Symmetries:
    """Which projections are on."""

    numbers: tuple[bool, bool] = (True, True)
    spin: bool = True
    parity: bool = True

    @property
    def any(self) -> bool:
        return self.have_angles or self.parity

    @property
    def have_angles(self) -> bool:
        """Whether a finer grid could change anything."""
        return any(self.numbers) or self.spin


@dataclass(frozen=True)
class Grid:
    """The quadrature of the projector P, Eq. (30): a sum over turns, and one over each species' gauge angle.

    With `time_even` all vacua are even under time reversal. A half turn about y then acts as parity, so the projection
    on J needs no parity angle.
    """

    symmetries: Symmetries
    numbers: tuple[int, int]
    beta_points: int  # on all of [0, pi]
    gauge_points: tuple[int, int]
    parity_conserved: bool
    time_even: bool = added(True, stored_as="mirror")
    azimuth_points: int = added(0)  # on all of [0, 2 pi), for alpha and gamma

    def angles(self, bra: int = AXIAL, ket: int = AXIAL) -> Angles:
        """Between vacua of these periods."""
        spin, broken = self.symmetries.spin, self.symmetries.parity and not self.parity_conserved
        if not spin:
            return _angles(1, False, (AXIAL, AXIAL), 0, broken, turning=False)
        halved, points = self.parity_conserved and self.time_even, self.azimuth_points if bra or ket else 0
        return _angles(self.beta_points, halved, (bra, ket), points, broken and not self.time_even)

    def components(self, numbers: QuantumNumbers, sector: Sector) -> Array:
        return _components(self.symmetries, self.time_even, numbers, sector)

    def gauge(self, species: int, bra: Bogoliubov, ket: Bogoliubov) -> Gauge:
        """P_N = Re sum of weight x exp(i phi N_op), with phi = pi k / L and weight = exp(-i phi N) / L for L points.

        Angles up to pi/2 stand for their conjugates too, which doubles the weight of those inside the range.
        A determinant has good particle number already.
        """
        if not self.symmetries.numbers[species] or bra.slater or ket.slater:
            return [(0.0, 1.0)]
        count = self.gauge_points[species]
        angles = [(np.pi * step / count, 1 if 2 * step in (0, count) else 2) for step in range(count // 2 + 1)]
        return [(phi, times / count * np.exp(-1j * phi * self.numbers[species])) for phi, times in angles]


@lru_cache(maxsize=4096)
def _components(projected: Symmetries, time_even: bool, numbers: QuantumNumbers, sector: Sector) -> Array:
    """The projected states that a vacuum brings, as [K, state]. Without projection on J, that J is written as 0."""
    if projected.spin:
        return k_combinations(numbers, sector, time_even)
    return np.ones((1, int(not projected.parity or numbers.parity != -sector[1])))


def highest_served(spin: float) -> int:
    """One grid serves all J up to a multiple of 8, so that stored kernels outlive a change of states."""
    return 8 * max(1, math.ceil(spin / 8))


@lru_cache(maxsize=256)
def _angles(
    count: int, halved: bool, periods: tuple[int, int], points: int, flips: bool, turning: bool = True
) -> Angles:
    """Gauss's points in cos beta. If `halved`, the first half stands for both."""
    x, w = roots_legendre(count) if turning else (np.ones(1), np.full(1, 2.0))
    if halved:
        x, w = x[count // 2 :], np.where(x > 1e-12, 2 * w, w)[count // 2 :]
    return Angles.of(Steps(np.arccos(x[::-1]), w[::-1] / 2), periods, points, flips)


def _reach(distribution: Array, tail: float) -> int:
    """The last index that holds more than `tail`."""
    return int(np.flatnonzero(distribution > tail).max(initial=0))


@dataclass(frozen=True)
class GridRule:
    """The user's wishes. A count of None is chosen from the vacua."""

    symmetries: Symmetries
    numbers: tuple[int, int]
    parity_conserved: bool
    beta_points: int | None = None
    gauge_points: int | None = None
    time_even: bool = added(True, stored_as="mirror")
    azimuth_points: int | None = added(None)
    refinement: int = added(0)  # how often the automatic grid between vacua has proved too coarse

    def on(self, vacua: Sequence[Vacuum]) -> "GridRule":
        """With the symmetries that all these vacua have."""
        parity = all(part.parity for vacuum in vacua for part in vacuum)
        return replace(self, parity_conserved=parity, time_even=all(p.symmetry.time_even for p, _ in vacua))

    def components(self, numbers: QuantumNumbers, sector: Sector) -> Array:
        return _components(self.symmetries, self.time_even, numbers, sector)

    def _most_spin(self, spreads: list[Spread]) -> int:
        """With good particle numbers, no kernel holds a J above the highest of the space."""
        return spreads[0].most_spin if all(self.symmetries.numbers) else 10**6

    @property
    def automatic(self) -> "GridRule":
        return replace(self, beta_points=None, gauge_points=None, azimuth_points=None)

    def _grid(self, spins: int, ks: int, distances: list[int], spreads: list[Spread]) -> Grid:
        """n Gauss points are exact up to J + J' = 2n - 1, and L even steps up to a distance of L - 1.

        `spins` and `ks` are the largest J + J' and K - K' to be met, and `distances` the most pairs away.
        """
        beta = min(2 * (spins // 4 + 1), limits.BETA_POINTS)
        exact = [len(spreads[0].pairs[s]) for s in (0, 1)]
        p, n = (
            self.gauge_points or min(distance + 1, most) | 1 for distance, most in zip(distances, exact, strict=True)
        )
        turning = self.symmetries.spin and any(len(spread.k) for spread in spreads)
        azimuth = (self.azimuth_points or min(2 * (ks // 2 + 1), limits.AZIMUTH_POINTS)) if turning else 0
        return Grid(
            self.symmetries,
            self.numbers,
            self.beta_points or beta,
            (p, n),
            self.parity_conserved,
            self.time_even,
            azimuth,
        )

    def for_vacua(self, spreads: list[Spread], spin: float) -> Grid:
        """For kernels between vacua, up to the `highest_served` J."""
        return self.for_spin(spreads, highest_served(spin))

    def for_spin(self, spreads: list[Spread], spin: float) -> Grid:
        """For kernels between vacua, up to this J."""
        top, spare, most = math.ceil(spin), 4 + 12 * self.refinement, self._most_spin(spreads)
        spins, ks = (
            top + min(max(_reach(getattr(s, name), 1e-11) for s in spreads) + spare, most) for name in ("spin", "k")
        )
        distances = [max(_reach(s.pairs[k], 1e-12) for s in spreads) + 2 * self.refinement for k in (0, 1)]
        return self._grid(spins, ks, distances, spreads)

    def for_growth(self, spreads: list[Spread], spin: float) -> Grid:
        """For a search among determinants like these. Its end is confirmed on the grids `for_vacua`."""
        spins, ks = (
            math.ceil(spin) + min(max(_reach(getattr(s, name), 1e-6) for s in spreads), spreads[0].most_spin)
            for name in ("spin", "k")
        )
        return replace(self._grid(spins, ks, [0, 0], spreads), beta_points=spins // 2 + 1)

    def coarse_keys(self, spreads: list[Spread], spin: float) -> dict[str, int]:
        """The user's counts that lie below the automatic ones, and those."""
        auto = self.automatic.for_vacua(spreads, spin)
        counts = {
            "beta_points": (self.beta_points, auto.beta_points if self.symmetries.spin else 0),
            "azimuth_points": (self.azimuth_points, auto.azimuth_points),
            "gauge_points": (self.gauge_points, max(auto.gauge_points) if any(self.symmetries.numbers) else 0),
        }
        return {name: enough for name, (given, enough) in counts.items() if given and given < enough}

    def for_excitations(self, spreads: list[Spread], spin: float, refinement: int = 0) -> Grid:
        """Four quasiparticles add up to two pairs, and some J. The solution is checked on the next refinement.

        The one that is called `QUICK` has fewer angles about z, of which a tolerance of a keV does not need all.
        """
        most, spare = self._most_spin(spreads), 6 + 8 * max(refinement, 0)
        spins, ks = (
            math.ceil(spin) + min(max(_reach(getattr(s, name), 1e-6) for s in spreads) + more, most)
            for name, more in (("spin", spare), ("k", 2 if refinement == QUICK else spare))
        )
        distances = [max(_reach(s.pairs[k], 1e-6) for s in spreads) + 2 + 2 * max(refinement, 0) for k in (0, 1)]
        return self._grid(spins, ks, distances, spreads)

    def finer(self, grid: Grid, spreads: list[Spread], spin: float) -> Grid:
        """On which a solution is checked."""
        auto = self.automatic.for_excitations(spreads, spin)
        p, n = (max(given + 2, least) | 1 for given, least in zip(grid.gauge_points, auto.gauge_points, strict=True))
        azimuth = grid.azimuth_points and max(grid.azimuth_points + 4, auto.azimuth_points)
        return replace(
            grid, beta_points=max(grid.beta_points + 4, auto.beta_points), gauge_points=(p, n), azimuth_points=azimuth
        )
