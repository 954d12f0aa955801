"""An interaction as a file gives it, and the Hamiltonian of one nucleus."""

from dataclasses import dataclass, replace

import numpy as np

from ..basis import operators
from ..basis.orbits import Orbit, Spaces
from ..common.arrays import Array, fingerprint
from ..common.nucleus import SPECIES, Nucleus
from ..results.hamiltonian import ThreeBodyRecord
from .centre_of_mass import CoreQuanta
from .twobody import PairIndex, pair_index


@dataclass(frozen=True)
class Currents:
    """What a file states for moments and transitions, each for the proton and the neutron."""

    charges: tuple[float, ...] | None = None
    orbital_g: tuple[float, ...] | None = None
    spin_g: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Interaction:
    """For mass number A:

    one-body = one_body (A/mass_reference)^one_body_power + one_body_recoil / A, and likewise two-body.
    """

    source: str
    spaces: Spaces
    one_body: tuple[Array, Array]  # on orbits
    two_body: Array
    core: tuple[int, int] = (0, 0)  # a negative number is a closed core, with holes in the species' orbits
    zero_body: float = 0.0
    hw: float | None = None
    hw_rule: str = "45/25"  # the usual formula for a valence space, where hw is not given; or "41"
    mass_reference: float = 1.0
    one_body_power: float = 0.0
    two_body_power: float = 0.0
    one_body_recoil: tuple[Array, Array] | None = None
    two_body_recoil: Array | None = None
    kinetic: str | None = None  # as the input key of that name; None leaves it to the one-body part
    notes: tuple[str, ...] = ()
    recipe: str = ""  # for computed elements, whose last bits depend on the machine: what they were computed from
    made_for: int | None = None  # the mass number in the kinetic energy, where a header gives it
    warnings: tuple[str, ...] = ()
    shells: tuple[int, ...] = ()  # as a TAURUS file names and orders them
    only_for: Nucleus | None = None  # the nucleus whose Hamiltonian `convert` wrote
    currents: Currents = Currents()

    @property
    def key(self) -> str:
        """A fingerprint of what makes its elements."""
        skipped = {"source", "notes", "kinetic", "made_for", "warnings", "shells", "only_for", "currents"}
        if self.recipe:
            skipped.add("two_body")
        return fingerprint({name: value for name, value in vars(self).items() if name not in skipped})

    @property
    def index(self) -> PairIndex:
        return pair_index(self.spaces)

    @property
    def emax(self) -> int:
        return max(int(space.e.max(initial=0)) for space in self.spaces)

    @property
    def no_core(self) -> bool:
        """No nucleons are inert, and 0s1/2 is an active orbit."""
        return self.core == (0, 0) and any(Orbit(0, 0, 1) in space.orbits for space in self.spaces)

    @property
    def holes(self) -> tuple[bool, bool]:
        return self.core[0] < 0, self.core[1] < 0

    @property
    def inert(self) -> tuple[int, int]:
        """The protons and neutrons below the active orbits."""
        p, n = (core if core >= 0 else -core - space.size for core, space in zip(self.core, self.spaces, strict=True))
        return p, n

    @property
    def hole_notes(self) -> tuple[str, ...]:
        return tuple(
            f"the file has holes in a core of {-core} {name}; numbers and moments are those of the {name} in its orbits"
            for name, core in zip(SPECIES, self.core, strict=True)
            if core < 0
        )

    @property
    def scaling_notes(self) -> tuple[str, ...]:
        powers = {"one": self.one_body_power, "two": self.two_body_power}
        return tuple(
            f"{n}-body elements are scaled by (A/{self.mass_reference:g})^{p:g}" for n, p in powers.items() if p
        )


@dataclass(frozen=True, eq=False)
class Outline:
    """An interaction without its two-body elements, and the fingerprint that it has with them."""

    interaction: Interaction
    key: str

    @classmethod
    def of(cls, it: Interaction) -> "Outline":
        recoil = None if it.two_body_recoil is None else np.zeros(0)
        return cls(replace(it, two_body=np.zeros(0), two_body_recoil=recoil), it.key)


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H = zero_body + sum t[a, b] c+_a c_b + sum v[a b c d] c+_a c+_b c_d c_c / 4 in MeV: Eq. (26) and a constant.

    t is one_body, [a, b] on the orbits of each species. v is two_body, J-coupled and flat as in `twobody`.
    """

    nucleus: Nucleus
    numbers: tuple[int, int]  # active protons and neutrons
    core: tuple[int, int]
    spaces: Spaces
    hw: float
    no_core: bool
    zero_body: float
    of_holes: float  # the part of zero_body that comes from rewriting holes as particles, and that no user sees
    one_body: tuple[Array, Array]  # on orbits
    two_body: Array
    key: str  # a fingerprint of all that it was made from
    made_from: Outline
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    core_quanta: CoreQuanta | None = None  # None where centre-of-mass motion is impossible or unknown
    three_body: ThreeBodyRecord | None = None  # what was reduced into it

    @property
    def index(self) -> PairIndex:
        return pair_index(self.spaces)

    @property
    def length(self) -> float:
        """The oscillator length b, in fm."""
        return operators.oscillator_length(self.hw)
