"""Expectation values and transition strengths of PGCM states."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..basis import operators
from ..basis.angular import clebsch_gordan
from ..common.arrays import Array
from ..common.nucleus import SPECIES, Label, halved
from ..common.ties import SAME_ENERGY, rising
from ..interaction.model import Hamiltonian
from ..meanfield.symmetry import Symmetry
from ..results.hamiltonian import CurrentsRecord
from ..results.states import Expectations, TransitionRecord
from .conventions import charge_radius, weisskopf_unit
from .operators import DensityMatrix, Operator, Square, TransitionDensity
from .states import PgcmState, StateElements

_MULTIPOLES = {"E2": (2, 1), "E3": (3, -1), "E1": (1, -1), "M1": (1, 1)}  # rank and parity


def needed_operators(h: Hamiltonian, good_spin: bool) -> list[Operator]:
    """Those whose elements `Observables` reads."""
    squares = ["number", "spin"]
    if h.no_core:
        squares.append("centre")
    if h.core_quanta is not None:
        squares.append("quanta")
    found: list[Operator] = [Square(name=name, spaces=h.spaces) for name in squares]
    if not good_spin:
        return [*found, DensityMatrix(spaces=h.spaces)]
    kinds = [(0, 1), *_MULTIPOLES.values()]
    return [*found, *(TransitionDensity(rank=rank, parity=parity, spaces=h.spaces) for rank, parity in kinds)]


@dataclass(frozen=True, eq=False)
class Observables:
    """Where J is not projected, `unprojected` is the symmetry that the states still have."""

    hamiltonian: Hamiltonian
    elements: StateElements
    currents: CurrentsRecord
    unprojected: Symmetry | None

    @property
    def good_spin(self) -> bool:
        return self.unprojected is None

    def _square(self, name: str, final: Label, initial: Label) -> Array:
        return self.elements[Square(name=name, spaces=self.hamiltonian.spaces), final, initial]

    def _transition_density(self, rank: int, parity: int, final: Label, initial: Label) -> list[Array]:
        operator = TransitionDensity(rank=rank, parity=parity, spaces=self.hamiltonian.spaces)
        return operator.matrices(self.elements[operator, final, initial])

    def density(self, final: Label, initial: Label | None = None) -> list[Array]:
        """rho of Eq. (37) on all states: with good J its scalar part, and with good parity its even part."""
        spaces, initial = self.hamiltonian.spaces, initial or final
        if self.unprojected:
            operator = DensityMatrix(spaces=spaces)
            parts = operator.matrices(self.elements[operator, final, initial])
            return [self.unprojected.of(space).masked(part) for space, part in zip(spaces, parts, strict=True)]
        parts = self._transition_density(0, 1, final, initial)
        return [space.scalar(part / np.sqrt(space.j + 1)) for space, part in zip(spaces, parts, strict=True)]

    def occupations(self, state: PgcmState) -> dict[str, dict[str, float]]:
        """The number of nucleons in each orbit."""
        found = zip(SPECIES, self.hamiltonian.spaces, self.density(state.label), strict=True)
        return {name: space.occupations(np.diag(space.scalar_part(rho))) for name, space, rho in found}

    def k_content(self, state: PgcmState) -> dict[str, float]:
        """The sum over the vacua of the squared collective wave function, for each |K|."""
        k = abs(state.members.k)
        return {halved(value): float(np.sum(state.collective[k == value] ** 2)) for value in np.unique(k).tolist()}

    def r_squared(self, final: PgcmState, initial: PgcmState) -> Array:
        """The sum of r^2 over protons and over neutrons; in a no-core space, from the centre of mass.

        That is sum (r_i - R)^2 with R = sum r_i / A over all nucleons. The result is [species], in fm^2.
        """
        parts = zip(self.hamiltonian.spaces, self.density(final.label, initial.label), strict=True)
        total = np.array([np.vdot(space.scalar(operators.r_squared(space)), rho) for space, rho in parts])
        if self.hamiltonian.no_core:
            pp, nn, pn = self._square("centre", final.label, initial.label)
            numbers, mass = np.array(self.hamiltonian.numbers), self.hamiltonian.nucleus.mass
            total = total - (2 * np.array([pp, nn]) + pn) / mass + numbers / mass**2 * (pp + nn + pn)
        return np.asarray(self.hamiltonian.length**2 * total)

    def _reduced(self, multipole: str, final: PgcmState, initial: PgcmState) -> float:
        """<final||T||initial> for T = sum over nucleons of charge x r^rank Y_rank, in e fm^rank.

        E1 has the recoil charges N / A and -Z / A. M1 is sqrt(3 / 4 pi) (g_l l + g_s s), in nuclear magnetons.
        """
        h, (rank, parity), total = self.hamiltonian, _MULTIPOLES[multipole], 0.0
        recoil = np.array([h.nucleus.neutrons, -h.nucleus.protons]) / h.nucleus.mass
        charges, (orbital_g, spin_g) = self.currents.charges, np.reshape(self.currents.g_factors, (2, 2))
        for s, density in enumerate(self._transition_density(rank, parity, final.label, initial.label)):
            if multipole == "M1":
                j, spin = operators.angular_momentum(h.spaces[s]), operators.spin(h.spaces[s])
                reduced = np.sqrt(3 / (4 * np.pi)) * (orbital_g[s] * (j - spin) + spin_g[s] * spin)
            else:
                charge = recoil[s] if multipole == "E1" else charges[s]
                reduced = charge * h.length**rank * operators.multipole(h.spaces[s], rank)
            total += float(np.vdot(reduced, density))
        return total

    def _moment(self, multipole: str, state: PgcmState) -> float:
        """<J J| T_0 |J J> = <J J rank 0|J J> <J||T||J> / sqrt(2J + 1)."""
        j, rank = state.label.twice, _MULTIPOLES[multipole][0]
        stretched = float(clebsch_gordan(j, j, 2 * rank, 0, j)) / np.sqrt(j + 1)
        return float(stretched * self._reduced(multipole, state, state)) if j >= rank else 0.0

    def centre_of_mass_energy(self, state: PgcmState) -> float | None:
        """<H_cm> - 3/2 hw = hw <a+ . a> / A, with a the sum of the oscillator lowering operators of all A nucleons."""
        h = self.hamiltonian
        if h.core_quanta is None:
            return None
        filled = [list(found.values()) for found in self.occupations(state).values()]
        of_core = h.core_quanta.constant + sum(map(np.dot, h.core_quanta.by_orbit, filled))
        return float(h.hw * (self._square("quanta", state.label, state.label).sum() + of_core) / h.nucleus.mass)

    def of_state(self, state: PgcmState) -> Expectations:
        """The radii are sqrt(<sum r^2> / count) of point nucleons, and the number variance is <N^2> - <N>^2."""
        h = self.hamiltonian
        number = np.array([np.trace(rho) for rho in self.density(state.label)])
        squared = self._square("number", state.label, state.label)[:2]
        r2, occupations = self.r_squared(state, state), self.occupations(state)
        point = float(np.sqrt(r2[0] / h.numbers[0])) if h.no_core and h.numbers[0] else None
        return Expectations(
            q_spectroscopic=float(np.sqrt(16 * np.pi / 5) * self._moment("E2", state)) if self.good_spin else None,
            magnetic_moment=float(np.sqrt(4 * np.pi / 3) * self._moment("M1", state)) if self.good_spin else None,
            k_content=self.k_content(state) if self.good_spin else None,
            radius_proton=point,
            radius_charge=None if point is None else charge_radius(point, h.nucleus, h.spaces, occupations),
            radius_matter=float(np.sqrt(r2.sum() / h.nucleus.mass)) if h.no_core else None,
            r2_active=tuple(r2.tolist()),
            e_cm=self.centre_of_mass_energy(state),
            occupations=occupations,
            protons=float(number[0]),
            neutrons=float(number[1]),
            number_variance=tuple((squared - number**2).tolist()),
            j_squared=float(self._square("spin", state.label, state.label).sum()),
        )

    def transitions(self, states: list[PgcmState]) -> tuple[TransitionRecord, ...]:
        """Downwards, in the order of the PGCM energies.

        B = <f||T||i>^2 / (2Ji + 1). For E0, b = <f| sum of charge x r^2 |i>^2 and rho2 = b / R0^4.
        """
        found, by_label = [], sorted(states, key=lambda state: state.label)
        ordered = [by_label[k] for k in rising([state.energy for state in by_label], SAME_ENERGY)]
        for final, initial in combinations(ordered, 2) if self.good_spin else ():
            line = partial(TransitionRecord, initial=str(initial.label), final=str(final.label))
            ji, jf = initial.label.spin, final.label.spin
            if initial.label.sector == final.label.sector:
                strength = float(np.array(self.currents.charges) @ self.r_squared(final, initial)) ** 2
                rho2 = strength / self.hamiltonian.nucleus.radius**4
                found.append(line(multipole="E0", b=strength, unit="e^2 fm^4", rho2=rho2))
            for name, (rank, parity) in _MULTIPOLES.items():
                if abs(ji - jf) <= rank <= ji + jf and initial.label.parity * final.label.parity == parity:
                    strength = self._reduced(name, final, initial) ** 2 / (2 * ji + 1)
                    unit = "mu_N^2" if name == "M1" else f"e^2 fm^{2 * rank}"
                    in_wu = strength / weisskopf_unit(name, self.hamiltonian.nucleus)
                    found.append(line(multipole=name, b=strength, unit=unit, b_wu=in_wu))
        return tuple(found)
