"""N and H between a determinant and a vacuum that the input names, which may be paired, and their derivatives."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Sector
from ..interaction.multipoles import Force
from ..meanfield.vacuum import Vacuum
from ..pgcm.elements import Projected, matrix_elements
from ..pgcm.operators import Energy, Norm
from ..projection.angles import Angles
from ..projection.densities import Densities, transition_densities
from ..projection.grids import Grid
from .determinant import Determinant

_BATCH = 2**16  # entries of the densities that are held at once


@dataclass(frozen=True, eq=False)
class _Fields:
    """One species at some turns. Matrices are [point, turn, a, b], and `h` and `energy` lack the other species."""

    turns: Array | slice
    weight: Array
    rho: Array
    h: Array
    energy: Array
    pairing: tuple[Array, Array, Array, Array] | None  # kappa, kbar, and the field of each

    @classmethod
    def of(cls, force: Force, s: int, turns: Array | slice, found: Densities) -> "_Fields":
        (rho, *tensors), pairing = found.stacks, None
        flat = (found.weight.size, *rho.shape[2:])
        h = force.one_body[s] + force.mean_field(s, s, rho.reshape(flat)).reshape(rho.shape)
        energy = ((force.one_body[s] + h) * rho).sum(axis=(2, 3)) / 2
        if tensors:
            kappa, kbar = tensors
            delta, delta_bar = (force.pairing_field(s, x.reshape(flat)).reshape(rho.shape) for x in (kappa, kbar))
            energy, pairing = energy - (kbar * delta).sum(axis=(2, 3)) / 2, (kappa, kbar, delta, delta_bar)
        return cls(turns, found.weight, rho, h, energy, pairing)

    def connected(self, h: Array, scale: Array) -> Array:
        """<c+_b c_a H> - <c+_b c_a><H> as [point, turn, b, a], for the field h and `scale` times the pairing fields."""
        holes = np.eye(self.rho.shape[-1]) - self.rho
        if not self.pairing:
            return np.asarray(self.rho @ h.swapaxes(2, 3) @ holes)
        kappa, kbar, delta, delta_bar = self.pairing
        with_holes = self.rho @ h.swapaxes(2, 3) + scale * (kbar @ delta)
        return np.asarray(with_holes @ holes + (kbar @ h - scale * (self.rho @ delta_bar)) @ kappa)


def _slopes(force: Force, bra: Vacuum, ket: Vacuum, angles: Angles, a: Array, b: Array) -> list[Array]:
    """The real part of the sum over turns of <bra| c+_b c_a (a + b H) R |ket>, as [b, a] for each species."""
    parts = [
        [_Fields.of(force, s, *item) for item in transition_densities(bra[s], ket[s], angles, [(0.0, 1.0)])]
        for s in (0, 1)
    ]
    norm, energy = np.zeros((2, 2, len(angles)), complex)
    rho = [np.zeros((len(angles), part.space.size, part.space.size), complex) for part in bra]
    for s in (0, 1):
        for x in parts[s]:
            norm[s, x.turns] += x.weight.sum(axis=0)
            energy[s, x.turns] += (x.weight * x.energy).sum(axis=0)
            rho[s][x.turns] += np.einsum("pt,ptab->tab", x.weight, x.rho)
    found = [np.zeros(item.shape[1:]) for item in rho]
    for s, other in ((0, 1), (1, 0)):
        felt = force.mean_field(s, other, rho[other])
        for x in parts[s]:
            others = norm[other, x.turns]
            total = x.energy * others + energy[other, x.turns] + (felt[x.turns] * x.rho).sum(axis=(2, 3))
            connected = x.connected(x.h * others[:, None, None] + felt[x.turns], others[:, None, None])
            found[s] += np.tensordot(x.weight * (a[x.turns] * others + b[x.turns] * total), x.rho).real
            found[s] += np.tensordot(x.weight * b[x.turns], connected).real
    return found


@dataclass(frozen=True, eq=False)
class NamedPair:
    """Some turns between a determinant and a named vacuum. Its elements run over the sectors, and [bra, ket] in each.

    `combinations` are those of the determinant. H lacks its constant.
    """

    force: Force
    combinations: dict[Sector, Array]
    ket: Projected
    grid: Grid
    angles: Angles

    @classmethod
    def parts(
        cls, force: Force, bra: Determinant, sectors: list[Sector], ket: Projected, grid: Grid
    ) -> list["NamedPair"]:
        """A determinant has no J that its own grid could not resolve, so that grid serves."""
        own = replace(grid, parity_conserved=grid.parity_conserved and all(part.parity for part in ket.vacuum))
        combinations = {sector: grid.components(bra.numbers, sector) for sector in sectors}
        angles = own.angles(bra.symmetry.period, ket.vacuum[0].symmetry.period)
        most = _BATCH // max(space.size for space in bra.spaces) ** 2
        return [cls(force, combinations, ket, own, part) for part in angles.parts(most)]

    def _shape(self, sector: Sector) -> tuple[int, int]:
        return self.combinations[sector].shape[1], self.ket.combinations[sector].shape[1]

    def elements(self, bra: Determinant) -> Array:
        """[N or H, element]."""
        left = Projected(bra.vacuum, self.ket.numbers, self.combinations)
        found = matrix_elements(left, self.ket, [Norm(), Energy(force=self.force)], self.grid, self.angles)
        norm, energy = (
            np.concatenate([own.get((s, s), np.zeros(self._shape(s))).ravel() for s in self.combinations])
            for own in found
        )
        return bra.sign * np.array([norm, energy - self.force.hamiltonian.zero_body * norm])

    def slopes(self, bra: Determinant, factors: Array) -> list[Array]:
        """The derivative of the sum of factors x elements by the bra's orbitals, [state, nucleon] for each species."""
        each = [self.angles.weights(s, left, self.ket.combinations[s]) for s, left in self.combinations.items()]
        weights = np.hstack([item.reshape(len(item), item[0].size) for item in each])
        a, b = factors[:, : weights.shape[1]] @ weights.T
        found = _slopes(self.force, bra.vacuum, self.ket.vacuum, self.angles, a, b)
        return [bra.sign * slope.T @ x for slope, x in zip(found, bra.orbitals, strict=True)]
