"""A real determinant by its occupied orbitals, and coordinates for those near it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basis.orbits import Spaces
from ..common.arrays import Array
from ..interaction.multipoles import Force
from ..meanfield.energy import MeanField
from ..meanfield.symmetry import GENERAL, Frame, Symmetry, wrapped
from ..meanfield.vacuum import Bogoliubov, QuantumNumbers, Vacuum, block_eigh
from ..projection.densities import product_state

_LEAST_GAP = 3.0  # MeV; projection and mixing stiffen a particle-hole pair whose own energy is lower


@dataclass(frozen=True, eq=False)
class Determinant:
    """`orbitals` are orthonormal columns, [state, nucleon] for each species. Each lies in one block of the symmetry."""

    spaces: Spaces
    symmetry: Symmetry
    orbitals: tuple[Array, Array]

    @property
    def frames(self) -> list[Frame]:
        return [self.symmetry.of(space) for space in self.spaces]

    @cached_property
    def _main_states(self) -> list[Array]:
        """A state of the block of each orbital."""
        return [abs(x).argmax(axis=0) if x.size else np.zeros(0, int) for x in self.orbitals]

    @cached_property
    def odd_nucleons(self) -> tuple[int, ...]:
        """How many of each species have odd parity; zeros if parity is broken."""
        return tuple(int(frame.odd[k].sum()) for frame, k in zip(self.frames, self._main_states, strict=True))

    @cached_property
    def numbers(self) -> QuantumNumbers:
        k = sum(int(frame.m[states].sum()) for frame, states in zip(self.frames, self._main_states, strict=True))
        parity = (-1) ** sum(self.odd_nucleons) if self.symmetry.parity else 0
        return QuantumNumbers(self.symmetry.period, int(wrapped(k, self.symmetry.period)), parity)

    @property
    def densities(self) -> list[Array]:
        return [x @ x.T for x in self.orbitals]

    @cached_property
    def vacuum(self) -> Vacuum:
        p, n = (Bogoliubov.from_densities(f, rho, 0 * rho) for f, rho in zip(self.frames, self.densities, strict=True))
        return p, n

    @cached_property
    def sign(self) -> float:
        """The product of the orbitals, in their order, is this times the `vacuum`."""
        own = zip(map(product_state, self.vacuum), self.orbitals, strict=True)
        return float(np.prod([state.sign * np.sign(np.linalg.det(state.creators.T @ x)) for state, x in own]))

    def with_orbitals(self, orbitals: Sequence[Array]) -> "Determinant":
        return Determinant(self.spaces, self.symmetry, (orbitals[0], orbitals[1]))


@dataclass(frozen=True, eq=False)
class Levels:
    """The orbitals of one species that make a field diagonal among the holes and among the particles; holes first."""

    orbitals: Array
    energies: Array
    labels: Array
    nucleons: int

    @classmethod
    def of(cls, frame: Frame, occupied: Array, field: Array) -> "Levels":
        rho, count = occupied @ occupied.T, occupied.shape[1]
        rest, apart = np.eye(len(rho)) - rho, 4 * abs(field).sum(axis=0).max(initial=0) + 1
        values, orbitals = block_eigh(rho @ field @ rho + rest @ field @ rest - apart * rho, frame.labels)
        order = np.argsort(values, kind="stable")
        return cls(
            orbitals[:, order], values[order] + apart * (np.arange(len(rho)) < count), frame.labels[order], count
        )

    @property
    def stiffness(self) -> Array:
        """About half the energy's curvature along each pair [particle, hole]; infinite if a symmetry forbids it."""
        count = self.nucleons
        gaps = np.hypot((self.energies[count:, None] - self.energies[:count]).clip(0), _LEAST_GAP)
        return np.where(self.labels[count:, None] == self.labels[:count], gaps, np.inf)


def levels_of(force: Force, determinant: Determinant) -> list[Levels]:
    """In its own Hartree-Fock field."""
    fields = MeanField(force, GENERAL).fock(determinant.densities)
    return [Levels.of(*item) for item in zip(determinant.frames, determinant.orbitals, fields, strict=True)]


class Chart:
    """Thouless's coordinates around several determinants: the holes X become X + E t, made orthonormal again.

    The coordinates are those t that the symmetry allows, each times the root of its stiffness. `owner` has the
    determinant of each.
    """

    def __init__(self, force: Force, determinants: Sequence[Determinant]) -> None:
        levels = list(zip(*(levels_of(force, item) for item in determinants), strict=True))
        self._bases = [np.split(np.array([x.orbitals for x in own]), [own[0].nucleons], axis=2) for own in levels]
        self._units = [np.array([x.stiffness for x in own]) ** -0.5 for own in levels]
        self.owner = np.concatenate([np.nonzero(units)[0] for units in self._units])

    def orbitals(self, x: Array) -> tuple[list[Array], list[Array]]:
        """For each species [determinant, state, nucleon]; and the matrices that made them orthonormal."""
        found, factors = [], []
        parts = np.split(x, [np.count_nonzero(self._units[0])])
        for (holes, particles), units, own in zip(self._bases, self._units, parts, strict=True):
            t = np.zeros(units.shape)
            t[units > 0] = own * units[units > 0]
            overlap = np.eye(t.shape[2]) + t.swapaxes(1, 2) @ t
            factors.append(np.linalg.inv(np.linalg.cholesky(overlap)).swapaxes(1, 2))
            found.append((holes + particles @ t) @ factors[-1])
        return found, factors

    def gradient(self, orbitals: list[Array], factors: list[Array], slopes: list[Array]) -> Array:
        """From the derivatives by the orbitals, of a function of the normalised determinants."""
        found = []
        for (_, particles), units, x, factor, slope in zip(
            self._bases, self._units, orbitals, factors, slopes, strict=True
        ):
            outward = slope - x @ (x.swapaxes(1, 2) @ slope)
            found.append((particles.swapaxes(1, 2) @ outward @ factor.swapaxes(1, 2) * units)[units > 0])
        return np.concatenate(found)
