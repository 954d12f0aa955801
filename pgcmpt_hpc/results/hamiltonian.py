"""What a run says of its nucleus and its Hamiltonian."""

from dataclasses import dataclass

from .fields import result


@dataclass(frozen=True, kw_only=True)
class NucleusRecord:
    name: str = result("Such as Ne20")
    protons: int = result("Z, with the core")
    neutrons: int = result("N, with the core")


@dataclass(frozen=True, kw_only=True)
class ChannelRecord:
    elements: int = result("The distinct non-zero elements")
    norm: float = result("Their norm, with each counted 2J + 1 times", "MeV")


@dataclass(frozen=True, kw_only=True)
class ThreeBodyRecord:
    file: str = result("Its name")
    form: str = result("Its layout and precision")
    file_cuts: tuple[int, ...] = result("Its e1max, e2max and e3max")
    lmax: int | None = result("Its cut on l, if any")
    e3max: int = result("The cut on e1 + e2 + e3 that was used")
    density: str = result("Of the reduction")
    h0: float = result("The constant of the reduction, which is part of `zero_body`", "MeV")
    occupations: dict[str, dict[str, float]] = result("Of that density, by species and orbit")
    cut_share: float = result("The share of the triples of nucleons in that density that lie above `e3max`")
    energies: tuple[float, ...] = result("With the density `pgcm`: the lowest PGCM energy at each step", "MeV")


@dataclass(frozen=True, kw_only=True)
class HamiltonianRecord:
    zero_body: float = result("The constant that every energy but `e0` and `e2` contains", "MeV", default=0.0)
    hw: float = result("Of the oscillator basis", "MeV")
    no_core: bool = result("Whether all nucleons are active")
    emax: int = result("The highest major shell")
    active: tuple[int, ...] = result("The active protons and neutrons")
    states: tuple[int, ...] = result("The one-body states of each species")
    orbits: tuple[tuple[str, ...], ...] = result("The orbits of each species")
    channels: dict[str, ChannelRecord] = result("The two-body elements of `pp`, `nn` and `pn`")
    three_body: ThreeBodyRecord | None = result("The three-body force that was reduced, if any", default=None)
    notes: tuple[str, ...] = result("What was added, assumed or left unused")
    fingerprint: str = result("Of all that the Hamiltonian was made from")
    force: str | None = result("The same without the nucleus: it is equal for one force in one space", default=None)


@dataclass(frozen=True, kw_only=True)
class CurrentsRecord:
    charges: tuple[float, ...] = result("Of the proton and the neutron", "e")
    charges_from: str = result("`input`, `file` or `default`")
    g_factors: tuple[float, ...] = result("Orbital of the proton and the neutron, then spin of both")
    g_factors_from: str = result("Likewise")
