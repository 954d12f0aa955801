"""Every key of the input file: its type, its range and its default."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..common import limits
from ..common.nucleus import Label, Nucleus


def key(
    kind: type,
    default: Any = None,
    *,
    many: int = 0,
    span: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    added: bool = False,
    unit: str = "",
    switch: bool = False,
) -> Any:
    """`many` makes it a list of at most that length; `span` bounds a number on both sides.
    A `switch` also takes true and false in place of a number.

    A key that is `added` after a release defaults to None, and then leaves the fingerprints of inputs as they were.
    """
    rule = {
        "kind": kind,
        "many": many,
        "span": span,
        "choices": choices,
        "added": added,
        "unit": unit,
        "switch": switch,
    }
    return field(default=default, metadata=rule)


_ANY = (-1e6, 1e6)
EM, EM_SRG = "em1.8/2.0", 1.8  # its name, and the fm^-1 to which its two-body part is evolved
CHIRAL = (EM, "n3lo", "nnlo-opt")
CHIRAL_EMAX, CHIRAL_HW = 4, 16.0  # by default
BUILTIN = (*CHIRAL, "brink-boeker", "volkov", "custom")


@dataclass(frozen=True)
class NucleusKeys:
    name: str | None = key(str)
    protons: int | None = key(int, span=(0, limits.NUCLEONS))
    neutrons: int | None = key(int, span=(0, limits.NUCLEONS))


@dataclass(frozen=True)
class TermKeys:
    strength: float | None = key(float, span=_ANY)
    range: float | None = key(float, span=(0.05, 1e6))
    kappa: float | None = key(float, span=(1e-12, 400))
    wigner: float | None = key(float, span=_ANY)
    bartlett: float = key(float, 0.0, span=_ANY)
    heisenberg: float = key(float, 0.0, span=_ANY)
    majorana: float = key(float, 0.0, span=_ANY)
    spin_orbit: bool = key(bool, False)


@dataclass(frozen=True)
class InteractionKeys:
    file: Path | None = key(Path)
    format: str | None = key(str, choices=("snt", "me2j", "taurus", "int", "upn", "xpn", "hdf5"))
    orbits: Path | None = key(Path)
    core: tuple[int, ...] | None = key(int, many=2, span=(0, limits.NUCLEONS))
    mass_scaling: tuple[float, ...] | None = key(float, many=2, span=(-10, 2 * limits.NUCLEONS))
    builtin: str | None = key(str, choices=BUILTIN)
    terms: tuple[TermKeys, ...] = key(TermKeys, (), many=100)
    coulomb: bool | None = key(bool)
    emax: int | None = key(int, span=(0, limits.EMAX))
    hw: float | None = key(float, span=(0.1, 1000), unit="MeV")
    kinetic: str | None = key(str, choices=("add", "subtract-cm", "included"))
    lawson: float | None = key(float, span=(0, 1e4))
    three_body: Path | None = key(Path)
    e3max: int | None = key(int, span=(0, 3 * limits.THREE_BODY_EMAX))
    density: str | None = key(str, choices=("spherical-hf", "oscillator", "pgcm"))
    three_body_cuts: tuple[int, ...] | None = key(int, many=4, span=(0, 3 * limits.THREE_BODY_EMAX))
    three_body_format: str | None = key(str, choices=("me3j", "no2b"))
    file_emax: int | None = key(int, span=(0, limits.FILE_EMAX))
    e2max: int | None = key(int, span=(0, 2 * limits.FILE_EMAX))
    lmax: int | None = key(int, span=(0, limits.FILE_EMAX))
    name: str | None = key(str, added=True)
    srg: float | None = key(float, span=(1, 100), added=True, unit="fm^-1")
    c1: float | None = key(float, span=(-100, 100), added=True, unit="GeV^-1")
    c3: float | None = key(float, span=(-100, 100), added=True, unit="GeV^-1")
    c4: float | None = key(float, span=(-100, 100), added=True, unit="GeV^-1")
    cd: float | None = key(float, span=(-100, 100), added=True)
    ce: float | None = key(float, span=(-100, 100), added=True)
    three_body_cutoff: float | None = key(float, span=(300, 600), added=True, unit="MeV")
    three_body_power: int | None = key(int, span=(2, 6), added=True)

    @property
    def has_own_three_body(self) -> bool:
        """Whether one is built in."""
        return self.builtin == EM or self.cd is not None


@dataclass(frozen=True)
class VacuaKeys:
    q20: tuple[float, ...] = key(float, (), many=limits.VACUA, span=_ANY, unit="fm^2")
    q30: tuple[float, ...] = key(float, (), many=limits.VACUA, span=_ANY, unit="fm^3")
    beta2: tuple[float, ...] = key(float, (), many=limits.VACUA, span=(-10, 10))
    beta3: tuple[float, ...] = key(float, (), many=limits.VACUA, span=(-10, 10))
    q22: tuple[float, ...] | None = key(float, many=limits.VACUA, span=_ANY, added=True, unit="fm^2")
    gamma: tuple[float, ...] | None = key(float, many=limits.VACUA, span=(-360, 360), added=True, unit="degrees")
    radius: tuple[float, ...] = key(float, (), many=limits.VACUA, span=(0.1, 100), unit="fm")
    pairing: tuple[float, ...] = key(float, (), many=limits.VACUA, span=(0, 100))
    grid: bool = key(bool, False)
    files: tuple[Path, ...] = key(Path, (), many=limits.VACUA)
    minimum: bool | None = key(bool)
    grow: int | None = key(int, span=(0, limits.VACUA), added=True, switch=True)
    method: str = key(str, "hfb", choices=("hfb", "vap"))
    break_parity: bool = key(bool, False)
    break_axial: bool | None = key(bool, added=True)
    blocked: tuple[str, ...] | None = key(str, many=limits.VACUA, added=True)
    add_blockings: bool | None = key(bool, added=True)
    window: float | None = key(float, span=(0, 0.1))
    starts: int = key(int, 8, span=(1, limits.STARTS))
    seed: int = key(int, 0, span=(0, 2**32))

    @property
    def coordinates(self) -> dict[str, tuple[float, ...]]:
        names = ("q20", "beta2", "q22", "gamma", "q30", "beta3", "radius", "pairing")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def names_vacua(self) -> bool:
        """A single pairing factor names none, since it only says how a search is done."""
        return bool(self.coordinates.keys() - {"pairing"} or len(self.pairing) > 1 or self.files or self.minimum)

    @property
    def with_minimum(self) -> bool:
        """By default it is there if nothing else is, or if it is all that the keys of a search could be meant for."""
        if self.minimum is not None:
            return self.minimum
        searching = self.blocked or self.window or self.break_parity or self.break_axial or self.method != "hfb"
        return not (self.coordinates or self.files) and bool(searching or not self.grow)

    @property
    def most_grown(self) -> int:
        return limits.VACUA if self.grow is True else self.grow or 0

    @property
    def may_be_triaxial(self) -> bool:
        return bool(self.break_axial or any(self.q22 or ()) or any(gamma % 180 for gamma in self.gamma or ()))

    @property
    def shapes(self) -> int:
        """The points that are searched."""
        lengths = [len(values) for values in self.coordinates.values()]
        return (math.prod(lengths) if self.grid and lengths else max(lengths, default=0)) + self.with_minimum

    @property
    def count(self) -> int:
        return self.shapes * max(len(self.blocked or ()), 1) + len(self.files)


@dataclass(frozen=True)
class ProjectionKeys:
    enabled: bool = key(bool, True)
    protons: bool = key(bool, True)
    neutrons: bool = key(bool, True)
    angular_momentum: bool = key(bool, True)
    parity: bool = key(bool, True)
    beta_points: int | None = key(int, span=(1, limits.BETA_POINTS))
    azimuth_points: int | None = key(int, span=(2, limits.AZIMUTH_POINTS), added=True)
    gauge_points: int | None = key(int, span=(1, limits.GAUGE_POINTS))


@dataclass(frozen=True)
class StatesKeys:
    list: tuple[str, ...] = key(str, ("ground",), many=limits.STATES)
    lowest: int | None = key(int, span=(1, limits.STATES), added=True)
    norm_cut: float = key(float, 1e-8, span=(1e-14, 0.5))


@dataclass(frozen=True)
class Pt2Keys:
    enabled: bool = key(bool, True)
    shift: tuple[float, ...] = key(float, (10.0,), many=limits.SHIFTS, span=(0, 1e4), unit="MeV")
    tolerance: float = key(float, 1e-3, span=(1e-12, 100), unit="MeV")
    operator: str = key(str, "auto", choices=("auto", "assembled", "matrix-free"))
    max_iterations: int = key(int, 1000, span=(1, limits.ITERATIONS))
    energy_cut: float | None = key(float, span=(0, 1e6), unit="MeV")
    importance_cut: float | None = key(float, span=(0, 1e6), unit="MeV")
    single_reference: bool | None = key(bool)
    leading: int | None = key(int, span=(1, limits.VACUA), added=True)


@dataclass(frozen=True)
class OperatorKeys:
    """A path alone stands for this table."""

    file: Path | None = key(Path)
    rank: int | None = key(int, span=(0, limits.RANK))
    reduced: bool | None = key(bool)


@dataclass(frozen=True)
class ObservablesKeys:
    charges: tuple[float, ...] | None = key(float, many=2, span=(-100, 100), unit="e")
    g_factors: tuple[float, ...] | None = key(float, many=4, span=(-100, 100), added=True)
    operators: tuple[OperatorKeys, ...] | None = key(OperatorKeys, many=limits.OPERATORS, added=True)
    strength_functions: tuple[str, ...] | None = key(str, many=5, choices=("e0", "e1", "e2", "e3", "m1"), added=True)
    strength_from: tuple[str, ...] | None = key(str, many=limits.STATES, added=True)
    quanta: bool | None = key(bool, added=True)
    invariants: bool | None = key(bool, added=True)


@dataclass(frozen=True)
class BetweenKeys:
    quenching: float = key(float, 1.0, span=(0.01, 10))
    closure_energy: float | None = key(float, span=(0.01, 1000), unit="MeV")
    correlations: str = key(str, "none", choices=("none", "argonne", "cd-bonn", "miller-spencer"))
    contact_range: float = key(float, 0.5, span=(0.1, 10), unit="fm")
    operators: tuple[OperatorKeys, ...] = key(OperatorKeys, (), many=limits.OPERATORS)


@dataclass(frozen=True)
class RunKeys:
    """How the run is carried out. None of these changes a result by more than its tolerance."""

    group_size: int | None = key(int, span=(1, 2**20))
    max_basis: int | None = key(int, span=(24, limits.ITERATIONS))
    threads: int | None = key(int, span=(1, 4096))
    memory: float | None = key(float, span=(1e-3, 1e6), unit="GiB")
    wall_time: float | None = key(float, span=(0, 1e9), unit="s")
    checkpoint_interval: float = key(float, 300.0, span=(0, 1e9), unit="s")
    wave_functions: str | None = key(str, choices=("text", "binary"))
    taurus_shells: tuple[int, ...] | None = key(int, many=limits.ORBITS, span=(1, 10**6), added=True)


@dataclass(frozen=True)
class Origin:
    """Where the keys came from, for messages."""

    name: str
    places: dict[str, str]

    def of(self, dotted: str) -> str:
        while dotted and dotted not in self.places:
            dotted = dotted.rpartition(".")[0]
        return f"{self.name}, {self.places[dotted]}" if dotted else self.name


SECTIONS: dict[str, type] = {
    "nucleus": NucleusKeys,
    "interaction": InteractionKeys,
    "vacua": VacuaKeys,
    "projection": ProjectionKeys,
    "states": StatesKeys,
    "pt2": Pt2Keys,
    "observables": ObservablesKeys,
    "run": RunKeys,
}

RULES = {f"{name}.{f.name}": f.metadata for name, kind in SECTIONS.items() for f in fields(kind)}
INPUT_UNITS = {dotted: rule["unit"] for dotted, rule in RULES.items() if rule["unit"]}
_FILES = (Path, OperatorKeys)
PATH_KEYS = [(name, f.name) for name, kind in SECTIONS.items() for f in fields(kind) if f.metadata["kind"] in _FILES]


@dataclass(frozen=True)
class Config:
    """A validated input."""

    origin: Origin
    nucleus: Nucleus
    labels: tuple[Label, ...]  # those of states.list, and then one for each of the lowest levels
    interaction: InteractionKeys
    vacua: VacuaKeys
    projection: ProjectionKeys
    states: StatesKeys
    pt2: Pt2Keys
    observables: ObservablesKeys
    run: RunKeys
