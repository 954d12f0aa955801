"""The turns between two vacua, and the weights that make a projector of them.

P^J_KK' is (2J + 1) times the mean over all turns R of conj(D^J_KK') R. A vacuum brings the combinations of K that its
own symmetries keep, and between those the integrand has the same symmetries. So a part of the turns is enough:

- An axial vacuum needs no angle about z, and one with a signature half of them.
- Vacua are real, so (alpha, gamma) and (-alpha, -gamma) are complex conjugates.
- For time-even vacua of good parity, beta and pi - beta are alike.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..basis.angular import wigner_d
from ..basis.orbits import Space, Turn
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


class Steps(NamedTuple):
    """Of one Euler angle."""

    angles: Array
    weights: Array

    def part(self, start: int, count: int) -> "Steps":
        return Steps(self.angles[start : start + count], self.weights[start : start + count])


NO_TURN = Steps(np.zeros(1), np.ones(1))


def azimuths(period: int, points: int, halved: bool) -> Steps:
    """The midpoints of that part of `points` steps around z which a vacuum of this period needs."""
    if not (count := 2 * points // period if period else 0):
        return NO_TURN
    odd = np.arange(1, count + 1 if halved else 2 * count, 2)
    return Steps(np.pi * odd / points, np.where(halved & (odd < count), 2, 1) / count)


@dataclass(frozen=True, eq=False)
class Angles:
    """A sum over all combinations of beta, alpha and gamma, of which the real part counts.

    The turns are numbered in that order, so gamma runs fastest. A row of them has one beta and one alpha.
    `flips` tells for each beta whether parity acts too.
    """

    betas: Steps
    flips: Array
    alphas: Steps = NO_TURN
    gammas: Steps = NO_TURN

    @classmethod
    def of(cls, betas: Steps, periods: tuple[int, int], points: int, with_flips: bool) -> "Angles":
        copies = 2 if with_flips else 1
        return cls(
            Steps(np.repeat(betas.angles, copies), np.repeat(betas.weights, copies) / copies),
            np.tile([False, True][:copies], len(betas.angles)),
            azimuths(periods[0], points, halved=True),
            azimuths(periods[1], points, halved=not periods[0]),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.betas.angles), len(self.alphas.angles), len(self.gammas.angles)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def turns(self) -> list[Turn]:
        betas = zip(self.betas.angles.tolist(), self.flips.tolist(), strict=True)
        every = product(betas, self.alphas.angles.tolist(), self.gammas.angles.tolist())
        return [Turn(alpha, beta, gamma, flip) for (beta, flip), alpha, gamma in every]

    @cached_property
    def measure(self) -> Array:
        return np.outer(np.outer(self.betas.weights, self.alphas.weights), self.gammas.weights).ravel()

    @property
    def width(self) -> int:
        return self.shape[2]

    @property
    def rows(self) -> int:
        return len(self) // self.width

    def in_rows(self, rows: Iterable[int]) -> "Turns":
        return Turns(self, (np.array(list(rows))[:, None] * self.width + np.arange(self.width)).ravel())

    @cached_property
    def real(self) -> bool:
        return not (self.alphas.angles.any() or self.gammas.angles.any())

    def parts(self, most: int) -> list["Angles"]:
        """Sums of up to so many turns, which add up to this one."""
        return [self] if len(self) <= most else _parts(self, max(most, 1))

    def turned(self, space: Space, orbitals: Array) -> Array:
        """R x orbitals as [turn, state, orbital], for real orbitals [state, orbital]."""
        rotations = np.array(
            [
                space.turned(Turn(beta=beta, flip=flip))
                for beta, flip in zip(self.betas.angles.tolist(), self.flips.tolist(), strict=True)
            ]
        )
        if self.real:
            return np.asarray(rotations @ orbitals)
        before, after = (
            np.exp(-0.5j * np.outer(steps.angles, space.m))[..., None] for steps in (self.gammas, self.alphas)
        )
        tilted = (rotations[:, None] @ np.ascontiguousarray(before * orbitals).view(float)).view(complex)
        return np.asarray((after[:, None] * tilted[:, None]).reshape(len(self), *orbitals.shape))

    def projected(self, kernels: Array, kets: dict[Sector, Array]) -> dict[Sector, Array]:
        """The sum over turns and K' of kernels[x, turn] x (the turn's weight in P^J_MK' P^parity) x ket[K', k].

        For each J and parity it is [x, M, k]. The sums over gamma and alpha come first, and serve every J.
        """
        top = max(len(ket) for ket in kets.values()) - 1
        k, used = np.arange(-top, top + 1, 2) / 2, np.zeros(top + 1, dtype=bool)
        inner = {sector: slice((top + 1 - len(ket)) // 2, (top + 1 + len(ket)) // 2) for sector, ket in kets.items()}
        for sector, ket in kets.items():
            used[inner[sector]] |= ket.any(axis=1)
        left, right = (
            s.weights * np.exp(1j * np.outer(m, s.angles)) for s, m in ((self.alphas, k), (self.gammas, k[used]))
        )
        over_gamma = (kernels.reshape(-1, self.width) @ right.T).reshape(len(kernels), *self.shape[:2], len(right))
        waves = np.tensordot(over_gamma, left, (2, 1)).real  # [x, beta, K', M]
        found, columns = {}, np.cumsum(used) - 1
        for sector, ket in kets.items():
            own = np.flatnonzero(used[inner[sector]])
            part = waves[:, :, columns[inner[sector]][own], inner[sector]]
            found[sector] = np.einsum("xbkm,bmk->xmk", part, _beta_weights(self, sector)[:, :, own]) @ ket[own]
        return found

    def projector(self, sector: Sector, ket: Array) -> Array:
        """The weight of each turn in sum over K' of P^J_MK' P^parity ket[K', k], as [turn, M, k]."""
        return np.asarray(_projector(self, sector) @ ket)

    def weights(self, sector: Sector, bra: Array, ket: Array) -> Array:
        """Of each turn between two sets of `k_combinations`, as [turn, i, k]."""
        return np.asarray(bra.T @ self.projector(sector, ket))


@dataclass(frozen=True, eq=False)
class Turns:
    """Some turns of a sum, by their numbers in it."""

    angles: Angles
    numbers: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, some: Array | slice) -> "Turns":
        return Turns(self.angles, self.numbers[some])

    def __iter__(self) -> Iterator[Turn]:
        return (self.angles.turns[k] for k in self.numbers)

    def parts(self, most: int) -> list["Turns"]:
        return [self[first : first + max(most, 1)] for first in range(0, len(self), max(most, 1))]

    @cached_property
    def _indices(self) -> tuple[Array, ...]:
        """Of beta, alpha and gamma."""
        return np.unravel_index(self.numbers, self.angles.shape)

    def _about_y(self, space: Space, beta: int) -> Array:
        return space.turned(Turn(beta=float(self.angles.betas.angles[beta]), flip=bool(self.angles.flips[beta])))

    def _about_z(self, m: Array) -> list[Array]:
        """exp(-i m alpha) and exp(-i m gamma) as [turn, state], for twice the m of some states."""
        steps = self.angles.alphas, self.angles.gammas
        return [np.exp(-0.5j * np.outer(x.angles, m))[k] for x, k in zip(steps, self._indices[1:], strict=True)]

    def times(self, space: Space, orbitals: Array, transposed: bool = False) -> Array:
        """r x orbitals, or r^T x orbitals, as [turn, state, orbital]."""
        betas, which = np.unique(self._indices[0], return_inverse=True)
        matrices = [self._about_y(space, beta).T if transposed else self._about_y(space, beta) for beta in betas]
        if self.angles.real:
            return np.array([matrix @ orbitals for matrix in matrices])[which]
        after, before = self._about_z(space.m)[:: -1 if transposed else 1]
        out = np.ascontiguousarray(before[:, :, None] * orbitals)
        for k, matrix in enumerate(matrices):
            out[which == k] = (matrix @ out[which == k].view(float)).view(complex)
        return np.asarray(after[:, :, None] * out)

    def entries(self, space: Space, rows: Array, columns: Array) -> Array:
        """Some entries of r, as [turn, entry]."""
        betas, which = np.unique(self._indices[0], return_inverse=True)
        found = np.array([self._about_y(space, beta)[rows, columns] for beta in betas])[which]
        if self.angles.real:
            return found
        after, before = self._about_z(space.m)
        return np.asarray(after[:, rows] * found * before[:, columns])

    def wigner(self, twice: int, parity: int) -> Array:
        """The turns on the states of one J and parity, as [turn, M, M'] with M rising."""
        flipped = np.where(self.angles.flips, parity, 1)[:, None, None] * wigner_d(twice, self.angles.betas.angles)
        if self.angles.real:
            return np.asarray(flipped[self._indices[0]])
        after, before = self._about_z(np.arange(-twice, twice + 1, 2))
        return np.asarray(after[:, :, None] * flipped[self._indices[0]] * before[:, None])


@lru_cache(maxsize=1024)
def _parts(whole: Angles, most: int) -> list[Angles]:
    """Gamma is cut last. The pieces of one angle are made as equal as they can be."""
    sizes: list[int] = []
    for count in whole.shape[::-1]:
        sizes.insert(0, math.ceil(count / math.ceil(count / max(most, 1))))
        most //= count
    return [
        Angles(
            whole.betas.part(b, sizes[0]),
            whole.flips[b : b + sizes[0]],
            whole.alphas.part(a, sizes[1]),
            whole.gammas.part(g, sizes[2]),
        )
        for b, a, g in product(*(range(0, count, size) for count, size in zip(whole.shape, sizes, strict=True)))
    ]


@lru_cache(maxsize=1024)
def _beta_weights(angles: Angles, sector: Sector) -> Array:
    """(2J + 1) x the weight of beta x d^J_MK'(beta), with the parity where that acts; as [beta, M, K']."""
    twice = round(2 * sector[0])
    weights = (twice + 1) * angles.betas.weights * np.where(angles.flips, sector[1], 1)
    return np.asarray(weights[:, None, None] * wigner_d(twice, angles.betas.angles))


@lru_cache(maxsize=32)
def _projector(angles: Angles, sector: Sector) -> Array:
    twice = round(2 * sector[0])
    turns = Turns(angles, np.arange(len(angles)))
    return np.asarray((twice + 1) * angles.measure[:, None, None] * turns.wigner(twice, sector[1]).conj())
