"""What a run says of a vacuum."""

from collections.abc import Sequence
from dataclasses import dataclass

from .fields import inline, result

NUMBER_DRIFT = 1e-3  # of a mean particle number; times a chemical potential, some 10 keV


@dataclass(frozen=True, kw_only=True)
class SearchRecord:
    gradient: float = result("Of a searched vacuum: the largest element of H20", "MeV")
    violation: float = result("The largest miss of a constraint")
    start_energies: tuple[float | None, ...] = result("Where each start ended; `null` if it did not converge", "MeV")
    times_found: int | None = result("How many searches of any kind reached the lowest energy", default=None)


@dataclass(frozen=True, kw_only=True)
class SingleReference:
    bmbpt2: float = result("The single-reference correction to `energy`, with `pt2.single_reference`", "MeV")
    mbpt2: float | None = result("The same, for a determinant only", "MeV")


@dataclass(frozen=True, kw_only=True)
class LevelRecord:
    energy: float = result("An eigenvalue of the time-even Hartree-Fock field, for two states", "MeV")
    k: float | None = result("Its \\|K\\|; `null` in a triaxial vacuum")
    parity: int | None = result("1 or -1; `null` where that is broken")
    rank: int = result("Its place among all levels, from 1")
    index: int = result("The same among those of its K and parity")
    occupation: float = result("The mean of its two states")


@dataclass(frozen=True, kw_only=True)
class VacuumRecord:
    source: str = result("The constraints, or the file")
    grown: bool | None = result("Whether the program [chose it](growth.md)", default=None)
    pairing: float = result("The factor on the pairing field in the search")
    energy: float = result("⟨H⟩ without projection", "MeV")
    pairing_energy: float = result("Its pairing part", "MeV")
    e_number_projected: float | None = result('⟨H⟩ after projection on N and Z, with `vacua.method = "vap"`', "MeV")
    q10: float = result("⟨Σ r Y10⟩ of the active nucleons", "fm")
    q20: float = result("⟨Σ r² Y20⟩", "fm^2")
    q22: float | None = result("⟨Σ r² (Y22 + Y2-2)⟩ / 2", "fm^2", default=None)
    q30: float = result("⟨Σ r³ Y30⟩", "fm^3")
    beta2: float = result("4π q20 / (3 A R0²), with R0 = 1.2 A^(1/3) fm. If not axial, that over cos `gamma`")
    beta2_charge: float | None = result(
        "With a core `beta2` counts bare valence nucleons. This is the same with their charges, and Z for A",
        default=None,
    )
    gamma: float | None = result(
        "Its tangent is √2 q22 / q20. It is 0 if axial, where `beta2` has the sign", "degrees", default=None
    )
    beta3: float = result("4π q30 / (3 A R0³)")
    radius: float = result("The rms radius of the active nucleons", "fm")
    protons: float = result("The mean number of active protons")
    neutrons: float = result("The mean number of active neutrons")
    paired: tuple[bool, ...] = result("Which species are paired")
    parity: bool = result("Whether parity is conserved")
    symmetry: str | None = result("About z: `axial`, `signature` or `none`", default=None)
    time_even: bool | None = result("Whether it is even under time reversal", default=None)
    k: float | None = result("Its K, if it is axial", default=None)
    total_parity: int | None = result("1 or -1, if parity is conserved", default=None)
    proton_levels: tuple[LevelRecord, ...] | None = result(
        "Twelve on each side of the Fermi level, rising", default=None
    )
    neutron_levels: tuple[LevelRecord, ...] | None = result("The same", default=None)
    active_states: tuple[int, ...] | None = result(
        "With `vacua.window`: the one-body states of each species that it leaves occupied", default=None
    )
    converged: bool = result("Whether the search converged")
    search: SearchRecord | None = inline(None)
    pn_mixing: float | None = result(
        "Of a file that mixes protons with neutrons: the largest element of rho or kappa that was dropped", default=None
    )
    pn_mixing_cost: float | None = result("`energy` less that of the file as it is", "MeV", default=None)
    same_as: int | None = result(
        "The earlier vacuum that this one repeats, counted from 0. A repeat costs nothing, and has zero weight",
        default=None,
        null=True,
    )
    single_reference: SingleReference | None = inline(None)

    def has_numbers(self, active: Sequence[int]) -> bool:
        """Otherwise its `energy` is not one of this nucleus."""
        return max(abs(self.protons - active[0]), abs(self.neutrons - active[1])) <= NUMBER_DRIFT
