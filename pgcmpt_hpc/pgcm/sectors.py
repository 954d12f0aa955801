"""The mixing of one J and parity, and what its N and H tell of the vacua."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Label, Sector
from ..common.ties import first_lowest
from .basis import Members, ProjectedBasis
from .mixing import NOISE, Mixing, mix
from .states import PgcmState

_OVERLAP, _COUPLING = 1e-4, 1e-3  # between normalised states, the latter in MeV; vacua with less do not mix


def taken(values: Array, places: Array, axes: int) -> Array:
    """With zeros for the place -1."""
    padded = np.pad(values, [(0, 1)] * axes + [(0, 0)] * (values.ndim - axes))
    return np.asarray(padded[np.ix_(*[places] * axes)])


@dataclass(frozen=True, eq=False)
class AtRest:
    """Keeps the states whose centre of mass is at rest. `basis` has the matrices of H_cm - 3/2 hw in place of H."""

    basis: ProjectedBasis
    lawson: Mapping[Sector, float]
    hw: float

    def mix(self, norm: Array, energy: Array, sector: Sector, cut: float) -> Mixing:
        """The states of H + lawson H_cm that have under half a quantum of H_cm, with their energies under H alone."""
        moving, lawson = self.basis.matrices(sector)[1], self.lawson.get(sector, 0.0)
        found = mix(norm, energy + lawson * moving, cut)
        e_cm = np.einsum("pk,pk->k", found.weights, moving @ found.weights)
        energies = found.energies - lawson * e_cm
        kept = [k for k in np.argsort(energies, kind="stable") if e_cm[k] <= self.hw / 2]
        spurious = found.energies[e_cm > self.hw / 2]
        return Mixing(
            found.norm_eigenvalues,
            found.cut,
            energies[kept],
            found.weights[:, kept],
            found.collective[:, kept],
            spurious,
        )


@dataclass(frozen=True, eq=False)
class SolvedSector:
    members: Members
    norm: Array
    energy: Array
    mixing: Mixing

    @classmethod
    def of(cls, basis: ProjectedBasis, sector: Sector, cut: float, rest: AtRest | None = None) -> "SolvedSector":
        norm, energy = basis.matrices(sector)
        mixing = rest.mix(norm, energy, sector, cut) if rest else mix(norm, energy, cut)
        return cls(basis.members(sector), norm, energy, mixing)

    def state(self, label: Label) -> PgcmState:
        k, mixing = label.index - 1, self.mixing
        return PgcmState(label, float(mixing.energies[k]), self.members, mixing.weights[:, k], mixing.collective[:, k])

    @property
    def by_vacuum(self) -> tuple[Array, Array]:
        """N and H between the member of each vacuum that has the largest norm."""
        sizes, parts = np.diag(self.norm), map(self.members.of, range(len(self.members.counts)))
        places = np.array([p.start + first_lowest(-sizes[p], 1e-7) if p.start < p.stop else -1 for p in parts])
        return taken(self.norm, places, 2), taken(self.energy, places, 2)

    @property
    def links(self) -> Array:
        """[vacuum, vacuum]: whether they overlap, or H couples them. The diagonal tells which have a norm here."""
        norms, count = np.diag(self.norm), len(self.members.counts)
        scale = np.where(norms > 1e3 * NOISE, norms, np.inf) ** -0.5
        norm, energy = (matrix * np.outer(scale, scale) for matrix in (self.norm, self.energy))
        coupling = energy - norm * (np.diag(energy)[:, None] + np.diag(energy)) / 2
        of_vacuum = (self.members.vacuum[:, None] == np.arange(count)).astype(float)
        return np.asarray(of_vacuum.T @ ((abs(norm) > _OVERLAP) | (abs(coupling) > _COUPLING)) @ of_vacuum > 0)

    def alone(self, vacuum: int, cut: float) -> tuple[float, float | None]:
        """The norm of one vacuum, and its lowest energy after its own K are mixed."""
        own = self.members.of(vacuum)
        norm, energy = self.norm[own, own], self.energy[own, own]
        lowest = energy.ravel() / norm.ravel().clip(NOISE) if len(norm) < 2 else mix(norm, energy, cut).energies
        return float(np.trace(norm)), float(lowest[0]) if np.trace(norm) > 10 * NOISE and len(lowest) else None
