"""The HFB energy and the number-projected energy, as functions of rho and kappa as they are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..interaction.multipoles import Force
from .symmetry import PLAIN, Frame, Symmetry
from .vacuum import Vacuum, pair_occupations

_NO_SHARE = 1e-8  # below this probability of the right number, the projected energy is rounding noise
_WALL = 1e3  # MeV, from which a line search turns back


@dataclass(frozen=True, eq=False)
class Fields:
    """An energy and its slopes: dE = copies x sum over species of h.d rho + delta.d kappa."""

    energy: float
    pairing_energy: float
    h: list[Array]
    delta: list[Array]


def _trace(a: Array, b: Array) -> Array:
    """tr(a^T b) over the last two axes."""
    return np.asarray((a * b).sum(axis=(-2, -1)))


@dataclass(frozen=True, eq=False)
class MeanField:
    """The force, on the densities of one symmetry."""

    force: Force
    symmetry: Symmetry = PLAIN

    @cached_property
    def frames(self) -> list[Frame]:
        return [self.symmetry.of(space) for space in self.force.hamiltonian.spaces]

    @cached_property
    def one_body(self) -> list[Array]:
        return [frame.reduce(t) for frame, t in zip(self.frames, self.force.one_body, strict=True)]

    def gamma(self, to: int, source: int, rho: Array) -> Array:
        """Of a stack of densities."""
        if self.symmetry.plain:
            return np.ascontiguousarray(self.force.mean_field(to, source, rho, axial=True))
        return self.frames[to].reduce(self.force.mean_field(to, source, self.frames[source].expand(rho)))

    def gap(self, species: int, kappa: Array) -> Array:
        if self.symmetry.plain:
            return np.ascontiguousarray(self.force.pairing_field(species, kappa, axial=True))
        frame = self.frames[species]
        return frame.reduce(self.force.pairing_field(species, frame.expand(kappa, pair=True)), pair=True)

    def fock(self, rho: Sequence[Array]) -> list[Array]:
        """f = t + sum v rho of Eq. (36), with the sum over both species."""
        return [self.one_body[s] + sum(self.gamma(s, t, rho[t][None])[0] for t in (0, 1)) for s in (0, 1)]

    def plain(self, rho: Sequence[Array], kappa: Sequence[Array], pairing: float = 1.0) -> Fields:
        """The expectation value, with the pairing energy scaled by `pairing`.

        E = zero_body + copies / 2 x sum over species of (t + h).rho + delta.kappa, with delta = pairing Delta(kappa).
        """
        h, share = self.fock(rho), self.symmetry.copies / 2
        delta = [pairing * self.gap(s, kappa[s][None])[0] for s in (0, 1)]
        paired = share * float(sum(np.vdot(delta[s], kappa[s]) for s in (0, 1)))
        normal = share * float(sum(np.vdot(self.one_body[s] + h[s], rho[s]) for s in (0, 1)))
        return Fields(self.force.hamiltonian.zero_body + normal + paired, paired, h, delta)

    def projected(self, rho: Sequence[Array], kappa: Sequence[Array], points: int, pairing: float = 1.0) -> Fields:
        """The energy after projection on N and Z, with an odd number of gauge angles, which avoids pi/2.

        With x = exp(2 i phi) and Y = (1 + (x - 1) rho)^-1, the transition density is r = x rho Y, and the two pairing
        tensors are k = kappa Y and x k. With <...> the mean over phi = pi n / points, weighted by x^-(N // 2) times the
        product over pairs of 1 + (x - 1) v^2,

            E = zero_body + copies (Gamma(<r_n>).<r_p> + sum over species of <(2t + Gamma(r)).r + x Delta(k).k> / 2).

        Where the right number has almost no probability, the result is `plain` with _WALL added to the energy.
        """
        steps, symmetry, h = np.arange(points // 2 + 1), self.symmetry, self.force.hamiltonian
        x = np.exp(2j * np.pi * steps / points)
        x3, share = x[:, None, None], symmetry.copies / 2
        inverse, weight, mixed = [], [], []
        for s, number in enumerate(h.numbers):
            pairs = 1 + (x[:, None] - 1) * pair_occupations(symmetry, rho[s], bool(number % 2))
            overlap = np.where(steps, 2, 1) * x ** -(number // 2) * pairs.prod(axis=1)
            if overlap.sum().real < _NO_SHARE * points:
                plain = self.plain(rho, kappa, pairing)
                return replace(plain, energy=plain.energy + _WALL)
            inverse.append(np.linalg.inv(np.eye(len(rho[s])) + (x3 - 1) * rho[s]))
            weight.append(overlap / overlap.sum().real)
            mixed.append(x3 * rho[s] @ inverse[s])
        mean = [np.tensordot(weight[s], mixed[s], 1).real for s in (0, 1)]
        energy, paired = h.zero_body, 0.0
        fields: list[Array] = []
        delta: list[Array] = []
        for s in (0, 1):
            y, tensor = inverse[s], kappa[s] @ inverse[s]
            other = self.gamma(s, 1 - s, mean[1 - s][None])[0]
            own, gap = self.gamma(s, s, mixed[s]), pairing * x3 * self.gap(s, tensor)
            field = self.one_body[s] + other + own
            local = share * (_trace(2 * field - own, mixed[s]) + _trace(gap, tensor))
            average = (weight[s] @ local).real
            energy += average - share * _trace(other, mean[s])
            paired += share * (weight[s] @ _trace(gap, tensor)).real
            moved = (local - average)[:, None, None] / 2 * y - symmetry.sign * y @ gap @ tensor
            for slopes, stack, sign in (
                (fields, (x3 - 1) * moved + x3 * y @ field @ y, 1),
                (delta, gap @ y, symmetry.sign),
            ):
                total = np.tensordot(weight[s], stack, 1).real
                slopes.append((total + sign * total.T) / 2)
        return Fields(float(energy), float(paired), fields, delta)


def densities(vacuum: Vacuum) -> tuple[list[Array], list[Array]]:
    return [part.rho for part in vacuum], [part.kappa for part in vacuum]


def fields_of(force: Force, vacuum: Vacuum) -> Fields:
    """Its plain fields, with the pairing unscaled."""
    return MeanField(force, vacuum[0].symmetry).plain(*densities(vacuum))
