"""The turns between two vacua, and the weights that make a projector of them.

P^J_KK' is (2J + 1) times the mean over all turns R of conj(D^J_KK') R. A vacuum brings the combinations of K that its
own symmetries keep, and between those the integrand has the same symmetries. So a part of the turns is enough:

- An axial vacuum needs no angle about z, and one with a signature half of them.
- Vacua are real, so (alpha, gamma) and (-alpha, -gamma) are complex conjugates.
- For time-even vacua of good parity, beta and pi - beta are alike.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from ..basis.angular import wigner_d
from ..basis.orbits import Turn
from ..common.arrays import Array
from ..common.nucleus import Sector
from ..meanfield.symmetry import wrapped
from ..meanfield.vacuum import QuantumNumbers


def k_combinations(numbers: QuantumNumbers, sector: Sector, time_even: bool) -> Array:
    """Those that a vacuum brings to a J and parity, as orthonormal columns over K = -J to J.

    A time-even one is even under parity times a half turn about y, so its K and -K come with parity x (-1)^J.
    """
    twice, parity = round(2 * sector[0]), sector[1]
    k = np.arange(-twice, twice + 1, 2)
    kept = (wrapped(k, numbers.period) == numbers.k) & (numbers.parity != -parity)
    columns = np.eye(len(k))[:, kept & ((k >= 0) | (not time_even))]
    if time_even:
        columns = columns + parity * (-1) ** (twice // 2) * columns[::-1]
        columns = columns[:, columns.any(axis=0)]
    return np.asarray(columns / np.linalg.norm(columns, axis=0))


def azimuths(period: int, points: int, halved: bool) -> list[tuple[float, float]]:
    """The midpoints, and their weights, of the part of `points` steps around z that a vacuum of this period needs."""
    count = 2 * points // period if period else 0
    found = [(np.pi * (2 * k + 1) / points, 1 / count) for k in range(count)] or [(0.0, 1.0)]
    if not halved:
        return found
    return [(angle, w * (1 + (2 * k + 1 < len(found)))) for k, (angle, w) in enumerate(found[: (len(found) + 1) // 2])]


@dataclass(frozen=True, eq=False)
class Angles:
    """A sum over `turns` with `measure`, of which the real part counts. A row of them has one beta and one alpha."""

    turns: list[Turn]
    measure: Array
    width: int  # of a row

    @classmethod
    def of(cls, betas: Array, measure: Array, periods: tuple[int, int], points: int, flips: bool) -> "Angles":
        alphas, gammas = azimuths(periods[0], points, True), azimuths(periods[1], points, not periods[0])
        every = list(product(zip(betas.tolist(), measure, strict=True), range(1 + flips), alphas, gammas))
        return cls(
            [Turn(alpha[0], beta[0], gamma[0], bool(flip)) for beta, flip, alpha, gamma in every],
            np.array([beta[1] * alpha[1] * gamma[1] / (1 + flips) for beta, _, alpha, gamma in every]),
            len(gammas),
        )

    def __len__(self) -> int:
        return len(self.turns)

    @property
    def rows(self) -> int:
        return len(self) // self.width

    def row(self, number: int) -> range:
        return range(number * self.width, (number + 1) * self.width)

    @cached_property
    def real(self) -> bool:
        return not any(turn.alpha or turn.gamma for turn in self.turns)

    def projector(self, sector: Sector, ket: Array) -> Array:
        """The weight of each turn in sum over K' of P^J_MK' P^parity ket[K', k], as [turn, M, k]."""
        return np.asarray(_projector(self, sector) @ ket)

    def weights(self, sector: Sector, bra: Array, ket: Array) -> Array:
        """Of each turn between two sets of `k_combinations`, as [turn, i, k]."""
        return np.asarray(bra.T @ self.projector(sector, ket))


def wigner(turns: list[Turn], twice: int, parity: int) -> Array:
    """The turns on the states of one J and parity, as [turn, M, M'] with M rising."""
    alpha, beta, gamma, flip = np.array(turns).T
    betas, which = np.unique(beta, return_inverse=True)
    matrices, m = (
        wigner_d(twice, betas)[which] * np.where(flip, parity, 1)[:, None, None],
        np.arange(-twice, twice + 1, 2) / 2,
    )
    if alpha.any() or gamma.any():
        matrices = np.exp(-1j * np.outer(alpha, m))[:, :, None] * matrices * np.exp(-1j * np.outer(gamma, m))[:, None]
    return np.asarray(matrices)


@lru_cache(maxsize=32)
def _projector(angles: Angles, sector: Sector) -> Array:
    twice = round(2 * sector[0])
    return np.asarray((twice + 1) * angles.measure[:, None, None] * wigner(angles.turns, twice, sector[1]).conj())
