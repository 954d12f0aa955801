"""What both operators start from: the first-order space, the projector and F."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ...basis.orbits import Spaces, Turn
from ...common.arrays import Array
from ...common.nucleus import Sector
from ...meanfield.vacuum import Bogoliubov, QuantumNumbers, block_eigh
from ...parallel.team import Team
from ...projection.angles import Angles
from ...projection.contractions import Contractions, Gauge, contractions, on_quasiparticles
from ...projection.dual import Dual
from ...projection.grids import Grid
from ..space.externals import ExternalBasis
from ..space.first_order import Amplitudes, FirstOrderSpace
from .determinants.points import Points
from .spectators import Contracted


class KernelOperator(Protocol):
    """N[pI, qJ] = <Phi^I(p)| P |Phi^J(q)> and F[pI, qJ] = <Phi^I(p)| F P |Phi^J(q)>, Eq. (60), as operators."""

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        """N a and F a, on the local part of the vector."""


class FockBasis:
    """Collective. F of Eq. (36), and the one-body states that make its spherical part diagonal.

    `fock` is the matrix f of each species, on all states. `f` and `active` are on the new states.
    """

    def __init__(self, amplitudes: Amplitudes, fock: list[Array]) -> None:
        self.amplitudes, self.fock, space = amplitudes, fock, amplitudes.space
        self.spaces: Spaces = space.vacua[0][0].space, space.vacua[0][1].space
        found = amplitudes.team.on_root(
            lambda: [block_eigh(s.scalar_part(f), s.l + s.j) for s, f in zip(self.spaces, fock, strict=True)]
        )
        self.levels = [levels for levels, _ in found]
        states = [s.scalar(orbits) for s, (_, orbits) in zip(self.spaces, found, strict=True)]
        self.f = [c.T @ f @ c for c, f in zip(states, fock, strict=True)]
        own = {q: [part.in_basis(c) for part, c in zip(space.active[q], states, strict=True)] for q in space.members_of}
        self.active = [own[first] for first, members in space.members_of.items() for _ in members]

    def on_vacuum(self, member: int, species: int) -> float:
        """<F> of one species in this member's vacuum. The sum over both is near E0."""
        return float(np.vdot(self.fock[species], self.amplitudes.space.vacua[member][species].whole[0]))

    @cached_property
    def externals(self) -> ExternalBasis:
        def orbitals(q: int) -> list[Array]:
            return [
                np.array([part.external, f @ part.external]) for part, f in zip(self.active[q], self.f, strict=True)
            ]

        return ExternalBasis(self.amplitudes, orbitals)


@dataclass(frozen=True, eq=False)
class ProjectedSpace:
    """The projected excitations P |Phi^I(q)> of one `sector` (J, parity), with F. These fix the kernels of Eq. (60).

    The kernel of F is the derivative of that of the norm along r -> exp(eps f) r.
    A vacuum in `merged` has one member, which is the sum of its usual ones with these weights.
    The kernels of the pairs of vacua in `factors` count so many times.
    """

    basis: FockBasis
    grid: Grid
    sector: Sector
    merged: Mapping[int, Array] = field(default_factory=dict)
    factors: Mapping[tuple[int, int], int] = field(default_factory=dict)

    @property
    def space(self) -> FirstOrderSpace:
        return self.basis.amplitudes.space

    @property
    def team(self) -> Team:
        return self.basis.amplitudes.team

    def angles(self, bra: int, ket: int) -> Angles:
        return self.grid.angles(self.space.period(bra), self.space.period(ket))

    def _combinations(self, member: int) -> Array:
        """[K, member] of its vacuum."""
        found, vacuum = (
            self.grid.components(QuantumNumbers.of(self.space.vacua[member]), self.sector),
            self.space.origin[member],
        )
        return np.asarray(found @ self.merged[vacuum][:, None]) if vacuum in self.merged else found

    def weights(self, bra: int, ket: int) -> Array:
        """Of each turn in P, between the members of two vacua: [turn, i, k]."""
        found = self.angles(bra, ket).weights(self.sector, self._combinations(bra), self._combinations(ket))
        found = found * self.factors.get((self.space.origin[bra], self.space.origin[ket]), 1)
        return found.real if self.grid.time_even else found

    def gauge(self, species: int, bra: Bogoliubov, ket: Bogoliubov) -> Gauge:
        return self.grid.gauge(species, bra, ket)

    def conserving(self, bra: int, ket: int, species: int) -> bool:
        return self.space.balanced(bra, species) and self.space.balanced(ket, species)

    def onto_bra(self, bra: int, turn: Turn, s: int) -> Dual:
        """Xp^T r, (a_p, n)."""
        orbitals = self.basis.active[bra][s].orbitals.T
        return Dual(orbitals, orbitals @ self.basis.f[s]) @ self.basis.spaces[s].turned(turn)

    def contractions(self, bra: int, ket: int, turn: Turn, whole: bool = False) -> list[Contractions]:
        """z, C and B of each species' active quasiparticles, or of all."""
        found = []
        for s, (p, q) in enumerate(zip(self.basis.active[bra], self.basis.active[ket], strict=True)):
            rest = self.gauge(s, p.part, q.part), self.conserving(bra, ket, s)
            if whole:
                r = self.basis.spaces[s].turned(turn)
                found.append(on_quasiparticles(p, q, Dual(r, self.basis.f[s] @ r), *rest))
            else:
                found.append(contractions(p, q, self.onto_bra(bra, turn, s) @ q.orbitals, *rest))
        return found

    def terms(self, bra: int, ket: int, rows: Iterable[int]) -> Points | Contracted:
        """The contractions at the turns of some rows."""
        turns, weights = self.angles(bra, ket).in_rows(rows), self.weights(bra, ket)
        if self.space.determinant(bra) and self.space.determinant(ket):
            return Points.of(self.basis.active[bra], self.basis.active[ket], self.basis.f, turns, weights)
        return Contracted(turns, weights[turns.numbers], [self.contractions(bra, ket, turn) for turn in turns])
