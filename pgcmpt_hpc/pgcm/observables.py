"""Expectation values and transition strengths of PGCM states."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..basis.angular import clebsch_gordan
from ..common.arrays import Array
from ..common.nucleus import SPECIES, Label, halved
from ..common.ties import SAME_ENERGY, rising
from ..interaction.model import Hamiltonian
from ..meanfield.symmetry import Symmetry, common_period
from ..results.hamiltonian import CurrentsRecord
from ..results.states import Expectations, TransitionRecord
from .conventions import charge_radius, weisskopf_unit
from .kernels import TENSORS
from .matrices import ProjectedVacua

_MULTIPOLES = {"E2": (2, 1), "E3": (3, -1), "E1": (1, -1), "M1": (1, 1)}  # rank and parity


@dataclass(frozen=True, eq=False)
class PgcmState:
    """|Theta> = sum over q and K of f(q, K) P |Phi(q)>, Eq. (28), of norm 1.

    `weights` is f and `collective` is N^(1/2) f, over the members of its J and parity. `energy` is E_ref, Eq. (49).
    """

    label: Label
    energy: float
    weights: Array
    collective: Array


@dataclass(frozen=True, eq=False)
class Observables:
    """Matrix elements between PGCM states."""

    hamiltonian: Hamiltonian
    projected: ProjectedVacua
    currents: CurrentsRecord
    good_spin: bool
    good_parity: bool

    def between(self, name: str, final: PgcmState, initial: PgcmState) -> Array:
        """<final| O |initial> = sum of f_final(p) <p| O P |q> f_initial(q), for a scalar O within one J and parity."""
        return np.asarray(self.projected.matrix(name, initial.label.sector) @ initial.weights @ final.weights)

    def density(self, state: PgcmState) -> list[Array]:
        """rho of Eq. (37) on all states: with good J its scalar part, and with good parity its even part."""
        spaces, parts = self.hamiltonian.spaces, [self.between(f"density_{name}", state, state) for name in "pn"]
        if not self.good_spin:
            kept = Symmetry(self.good_parity, common_period([item.period for item in self.projected.numbers]), False)
            return [kept.of(space).masked(part) for space, part in zip(spaces, parts, strict=True)]
        scalars = []
        for space, part in zip(spaces, parts, strict=True):
            on_orbits = np.zeros(space.same_wave.shape)
            on_orbits[space.same_wave] = part
            scalars.append(space.scalar(on_orbits / (space.j + 1)))
        return scalars

    def occupations(self, state: PgcmState) -> dict[str, dict[str, float]]:
        """The number of nucleons in each orbit."""
        found = zip(SPECIES, self.hamiltonian.spaces, self.density(state), strict=True)
        return {name: space.occupations(np.diag(space.scalar_part(rho))) for name, space, rho in found}

    def k_content(self, state: PgcmState) -> dict[str, float]:
        """The sum over the vacua of the squared collective wave function, for each |K|."""
        k = abs(self.projected.members(state.label.sector).k)
        return {halved(value): float(np.sum(state.collective[k == value] ** 2)) for value in np.unique(k).tolist()}

    def r_squared(self, final: PgcmState, initial: PgcmState) -> Array:
        """The sum of r^2 over protons and over neutrons; in a no-core space, from the centre of mass.

        That is sum (r_i - R)^2 with R = sum r_i / A over all nucleons. The result is [species], in fm^2.
        """
        total = self.between("r2", final, initial)
        if self.hamiltonian.no_core:
            pp, nn, pn = self.between("centre", final, initial)
            numbers, mass = np.array(self.hamiltonian.numbers), self.hamiltonian.nucleus.mass
            total = total - (2 * np.array([pp, nn]) + pn) / mass + numbers / mass**2 * (pp + nn + pn)
        return np.asarray(self.hamiltonian.length**2 * total)

    def _reduced(self, multipole: str, final: PgcmState, initial: PgcmState) -> float:
        """<final||T||initial> for T = sum over nucleons of charge x r^rank Y_rank, in e fm^rank.

        E1 has the recoil charges N / A and -Z / A. M1 is sqrt(3 / 4 pi) (g_l l + g_s s), in nuclear magnetons.
        """
        h, factors = self.hamiltonian, np.sqrt(3 / (4 * np.pi)) * np.reshape(self.currents.g_factors, (2, 2))
        terms = {"orbital": factors[0], "spin": factors[1]}
        if multipole != "M1":
            recoil = np.array([h.nucleus.neutrons, -h.nucleus.protons]) / h.nucleus.mass
            charges = recoil if multipole == "E1" else np.array(self.currents.charges)
            terms = {multipole: h.length ** TENSORS[multipole] * charges}
        sectors = final.label.sector, initial.label.sector
        return float(
            sum(
                g @ (self.projected.reduced(name, *sectors) @ initial.weights @ final.weights)
                for name, g in terms.items()
            )
        )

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
        return float(h.hw * (self.between("quanta", state, state).sum() + of_core) / h.nucleus.mass)

    def of_state(self, state: PgcmState) -> Expectations:
        """The radii are sqrt(<sum r^2> / count) of point nucleons, and the number variance is <N^2> - <N>^2."""
        h = self.hamiltonian
        number, squared = self.between("number", state, state), self.between("number_squared", state, state)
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
            j_squared=float(self.between("spin", state, state).sum()),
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
