"""The mixing of one J and parity, as the results show it: over all vacua, with fixed signs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Label, Sector
from ..common.ties import first_lowest
from ..pgcm.matrices import Members, ProjectedVacua
from ..pgcm.mixing import NOISE, Mixing, mix
from ..pgcm.signs import state_signs
from ..results.states import MemberRecord, SectorRecord
from .repeats import Repeats

_OVERLAP, _COUPLING = 1e-4, 1e-3  # between normalised states, the latter in MeV; vacua with less do not mix


def sector_name(sector: Sector) -> str:
    return str(Label(*sector, 1))[:-1]


def _taken(values: Array, places: Array, axes: int) -> Array:
    """With zeros for the place -1."""
    padded = np.pad(values, [(0, 1)] * axes + [(0, 0)] * (values.ndim - axes))
    return np.asarray(padded[np.ix_(*[places] * axes)])


@dataclass(frozen=True, eq=False)
class Solved:
    sector: Sector
    members: Members
    norm: Array
    energy: Array
    mixing: Mixing

    @classmethod
    def of(cls, kernels: ProjectedVacua, sector: Sector, cut: float) -> "Solved":
        norm, energy = kernels.matrix("norm", sector), kernels.matrix("energy", sector)
        return cls(sector, kernels.members(sector), norm, energy, mix(norm, energy, cut))

    @property
    def by_vacuum(self) -> tuple[Array, Array]:
        """N and H between the member of each vacuum that has the largest norm."""
        sizes, parts = np.diag(self.norm), map(self.members.of, range(len(self.members.counts)))
        places = np.array([p.start + first_lowest(-sizes[p], 1e-7) if p.start < p.stop else -1 for p in parts])
        return _taken(self.norm, places, 2), _taken(self.energy, places, 2)

    @property
    def links(self) -> Array:
        """[vacuum, vacuum]: whether they overlap, or H couples them. The diagonal tells which have a norm here."""
        norms, count = np.diag(self.norm), len(self.members.counts)
        scale = np.where(norms > 1e3 * NOISE, norms, np.inf) ** -0.5
        norm, energy = (matrix * np.outer(scale, scale) for matrix in (self.norm, self.energy))
        coupling = energy - norm * (np.diag(energy)[:, None] + np.diag(energy)) / 2
        of_vacuum = (self.members.vacuum[:, None] == np.arange(count)).astype(int)
        return np.asarray(of_vacuum.T @ ((abs(norm) > _OVERLAP) | (abs(coupling) > _COUPLING)) @ of_vacuum > 0)

    def alone(self, vacuum: int, cut: float) -> tuple[float, float | None]:
        """The norm of one vacuum, and its lowest energy after its own K are mixed."""
        own = self.members.of(vacuum)
        norm, energy = self.norm[own, own], self.energy[own, own]
        lowest = energy.ravel() / norm.ravel().clip(NOISE) if len(norm) < 2 else mix(norm, energy, cut).energies
        return float(np.trace(norm)), float(lowest[0]) if np.trace(norm) > 10 * NOISE and len(lowest) else None


@dataclass(frozen=True, eq=False)
class Shown:
    """Every vacuum has at least one entry, also a repeat and one that brings nothing. Those have zero weight."""

    solved: Solved
    repeats: Repeats
    signs: Array  # of the distinct vacua
    order: Array  # their places in a fixed order

    @cached_property
    def _entries(self) -> Array:
        """[3, entry]: the vacuum; the member, or -1; and the same with -1 for a repeat too."""
        found = []
        for q, original in enumerate(self.repeats.original):
            own = self.solved.members.of(self.repeats.distinct.index(original))
            found += [(q, k, k if q == original else -1) for k in range(own.start, own.stop) or [-1]]
        return np.transpose(found)

    @cached_property
    def arrays(self) -> dict[str, Array]:
        solved, (_, copied, kept) = self.solved, self._entries
        vacuum, mixing = solved.members.vacuum, solved.mixing
        signs, ranks = self.signs[vacuum], self.order[vacuum] * len(vacuum) - np.arange(len(vacuum)) + len(vacuum)
        signed = mixing.signed(signs, state_signs(signs[:, None] * mixing.collective, ranks))
        norm, energy = (_taken(matrix * np.outer(signs, signs), copied, 2) for matrix in (solved.norm, solved.energy))
        weights, collective = (_taken(part, kept, 1) for part in (signed.weights, signed.collective))
        return {"norm": norm, "hamiltonian": energy, "weights": weights, "collective": collective}

    def record(self, cut: float, with_k: bool) -> SectorRecord:
        solved, mixing, k = self.solved, self.solved.mixing, self.solved.members.k / 2
        alone = [solved.alone(self.repeats.distinct.index(original), cut) for original in self.repeats.original]
        members = (MemberRecord(vacuum=q, k=float(k[i]) if i >= 0 else None) for q, i, _ in self._entries.T.tolist())
        return SectorRecord(
            sector=sector_name(solved.sector),
            norm_eigenvalues=tuple(mixing.norm_eigenvalues.tolist()),
            cut=mixing.cut,
            kept=len(mixing.energies),
            energies=tuple(mixing.energies.tolist()),
            projected_norms=tuple(norm for norm, _ in alone),
            projected_energies=tuple(energy for _, energy in alone),
            members=tuple(members) if with_k else None,
        )
