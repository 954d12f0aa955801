"""What the growth minimises: a weighted sum of PGCM energies."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..common.arrays import Array
from ..common.nucleus import Label, Sector

_DEPTH = 50.0  # MeV, from the reference down to an energy below every state
_NOISE = 1e-6  # a combination with less norm is no state
_PENALTIES = (1e-5, 1e-4, 1e-3)  # MeV, on the sum of the squared weights f; the least that outweighs the noise in N


@dataclass(frozen=True, eq=False)
class SectorGoal:
    value: float
    factors: Array  # its derivative by N and by H, [2, member, member]
    energies: Array
    sizes: Array  # of each member: the sum over the states of their weight x f^2


@dataclass(frozen=True)
class Goal:
    """`weights` are those of the lowest states of each sector, and do not rise. `reference` is near the lowest energy.

    The energies solve (H + penalty) f = E N f. The penalty keeps the search from states of next to no norm, where it
    would find the errors of rounding and of the grid. With E0 = reference - depth, each enters as -depth^2 / (E - E0).
    That has the slope 1 at the reference, and is 0 for a state that the vacua cannot make.
    """

    weights: dict[Sector, tuple[float, ...]]
    reference: float

    @property
    def sectors(self) -> list[Sector]:
        return list(self.weights)

    @property
    def labels(self) -> list[Label]:
        return [Label(*sector, k + 1) for sector, own in self.weights.items() for k in range(len(own))]

    def of(self, sector: Sector, matrices: Array) -> SectorGoal:
        """The value is infinite if N and H are not those of any states, as on too coarse a grid."""
        (norm, energy), floor, size = matrices, self.reference - _DEPTH, matrices.shape[1]
        count = min(len(self.weights[sector]), size)
        if not count:
            return SectorGoal(0.0, matrices, np.zeros(0), np.zeros(0))
        for penalty in _PENALTIES:
            with suppress(linalg.LinAlgError, ValueError):
                above = energy - floor * norm + penalty * np.eye(size)
                inverses, vectors = linalg.eigh(norm, above, subset_by_index=(size - count, size - 1))
                break
        else:
            return SectorGoal(np.inf, matrices, np.zeros(0), np.zeros(size))
        vectors = (vectors * (inverses > _NOISE * (vectors**2).sum(axis=0)))[:, ::-1]
        inverses = inverses[::-1] * vectors.any(axis=0)
        weights = _DEPTH**2 * np.array(self.weights[sector][:count])
        by_norm, by_above = -(vectors * weights) @ vectors.T, (vectors * weights * inverses) @ vectors.T
        energies = floor + 1 / inverses.clip(1e-9)
        return SectorGoal(
            -weights @ inverses, np.array([by_norm - floor * by_above, by_above]), energies, np.diag(by_above)
        )
