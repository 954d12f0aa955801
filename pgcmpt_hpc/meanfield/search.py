"""The three ways to a constrained minimum: from a seeded start, from a vacuum nearby, and from other fillings."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from ..common.ties import SAME_ENERGY, rising
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from .blocking import Blocking, candidates
from .constraints import Constraint, Point, along, constraints_of
from .determinants import lowest_determinants
from .energy import MeanField, densities
from .minimise import Functional, Minimum, fit_multipliers, minimise, quasiparticles, with_pairing
from .starts import starting_vacuum
from .vacuum import Bogoliubov, Vacuum, block_eigh, distance

_POLISHED = 3  # determinants that are minimised in full
_PAIRING_GAIN = 2.0  # MeV: pairing can bring down a determinant that lies this far above the lowest
_ROUGH = 3  # rounds for the time-even vacuum whose quasiparticles are blocked


def vap_points(hamiltonian: Hamiltonian) -> int:
    """Gauge angles for variation after projection: exact in a small space, and 13 in a large one.

    Exact is the least odd number above N / 2 and half - N / 2 of both species.
    """
    exact = max(max(n // 2, s.half - n // 2) for n, s in zip(hamiltonian.numbers, hamiltonian.spaces, strict=True)) + 1
    return min(exact | 1, 13)


def _nearest_determinant(part: Bogoliubov, number: int) -> Bogoliubov:
    """The determinant of the most occupied eigenvectors of rho."""
    occupations, orbitals = block_eigh(part.rho, part.frame.labels)
    filled = orbitals[:, (-occupations).argsort(kind="stable")[: number // part.symmetry.copies]]
    return Bogoliubov.from_densities(part.frame, filled @ filled.T, 0 * part.rho)


@dataclass(frozen=True, eq=False)
class Search:
    """The searches at one point. With `vap`, a point with pairing minimises the number-projected energy."""

    force: Force
    point: Point
    vap: bool

    @cached_property
    def _constraints(self) -> list[Constraint]:
        return constraints_of(self.force.hamiltonian, self.point)

    @cached_property
    def _mean(self) -> MeanField:
        return MeanField(self.force, self.point.symmetry)

    @cached_property
    def _plain(self) -> Functional:
        return partial(self._mean.plain, pairing=self.point.pairing)

    def _minimum(self, start: Vacuum, functional: Functional, may_pair: bool = True) -> Minimum:
        """A direction gamma is held as a line, so a minimum beyond the sphere misses it."""
        found = minimise(start, functional, self._constraints, self._plain, may_pair)
        if (gamma := dict(self.point.targets).get("gamma")) is None:
            return found
        length = along(self.force.hamiltonian, gamma, self.point.symmetry).value(densities(found.vacuum)[0])
        return replace(found, violation=max(found.violation, -length - 1e-3))

    def _hartree_fock(self, determinant: Vacuum) -> Minimum:
        """The constrained minimum from this determinant, with no pairing allowed."""
        return self._minimum(determinant, self._plain, may_pair=False)

    def _descend(self, start: Vacuum) -> Minimum:
        """The constrained minimum from this start; a determinant if the point has pairing = 0."""
        h, pairing = self.force.hamiltonian, self.point.pairing
        projected = partial(self._mean.projected, points=vap_points(h), pairing=pairing)
        found = self._minimum(start, projected if self.vap and pairing else self._plain)
        if pairing or all(part.slater for part in found.vacuum):
            return found
        # No pairing means Hartree-Fock, though shared occupations may cost less at a level crossing.
        if near := lowest_determinants(self._mean, self.point, found.vacuum, 0.0, budget=8):
            return self._hartree_fock(near[0].vacuum)
        p, n = (_nearest_determinant(part, number) for part, number in zip(found.vacuum, h.numbers, strict=True))
        return self._hartree_fock((p, n))

    def _blocked(self, mean: MeanField, start: Vacuum, blocking: Blocking) -> Minimum:
        """The lowest of the candidates near the Fermi level of a time-even vacuum with the odd mean numbers."""
        h = self.force.hamiltonian
        held, plain = constraints_of(h, self.point, mean.symmetry), partial(mean.plain, pairing=self.point.pairing)
        even = minimise(start, plain, held, plain, rounds=_ROUGH).vacuum
        fields = plain(*densities(even))
        even, energies = quasiparticles(even, fields, held, fit_multipliers(even, fields, held))
        found = [self.from_vacuum(vacuum)[0] for vacuum in candidates(even, energies, h.numbers, blocking)]
        found = [found[k] for k in rising([item.energy for item in found], SAME_ENERGY)]
        return min(found, key=lambda item: (not item.converged, item.violation > 1e-4))

    def from_start(self, seed: int, start: int) -> list[Minimum]:
        mean = MeanField(self.force, replace(self.point.symmetry, time_even=True))
        vacuum, blocking = starting_vacuum(mean, self.point, seed, start), self.point.blocking
        return [self._blocked(mean, vacuum, blocking) if blocking else self._descend(vacuum)]

    def from_vacuum(self, vacuum: Vacuum) -> list[Minimum]:
        """From a vacuum nearby, given a little pairing where it has none."""
        return [self._descend(with_pairing(vacuum, self._plain, self._constraints))]

    def from_fillings(self, best: Vacuum) -> list[Minimum]:
        """A minimum is listed once for each independent try that reached it, up to twice."""
        pairing, found = self.point.pairing, []
        window = _PAIRING_GAIN * max(pairing, 1) if pairing else 0.05
        for item in lowest_determinants(self._mean, self.point, best, window)[:_POLISHED]:
            known = distance(item.vacuum, best) < 0.1
            minimum = self.from_vacuum(item.vacuum)[0] if pairing and not known else self._hartree_fock(item.vacuum)
            stayed = all(part.slater for part in minimum.vacuum)
            found += [minimum] * (min(item.hits + (not known), 2) if stayed else 1)
        return found
