"""The built-in chiral forces, by all that they depend on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis.orbits import Space
from ...common.arrays import fingerprint
from ..model import Interaction
from ..threebody.elements import ISOSPINS, Cuts
from .laboratory import wave_size
from .potentials import POTENTIALS
from .three_body import Couplings
from .two_body import J_MAX, TwoBodyForce

_METHOD = 1  # must rise with any change of the elements, so that no cache or checkpoint serves the earlier ones
# K. Hebeler and others, Phys. Rev. C 83 (2011) 031301
EM_CONTACTS, EM_CUTOFF, EM_POWER = (1.264, -0.120), 394.654, 4


def outline_of(force: TwoBodyForce) -> Interaction:
    """Without its elements."""
    space, flow = Space.oscillator(force.emax), f"evolved to {force.srg:g} fm^-1" if force.srg else "not evolved"
    empty, charge = np.zeros((len(space), len(space))), "with" if force.coulomb else "without"
    note = f"{POTENTIALS[force.name].title}, {charge} Coulomb, {flow}, in the partial waves up to J = {J_MAX}"
    recipe = fingerprint("two-body", _METHOD, force)
    return Interaction(
        f"built-in force {force.name}",
        (space, space),
        (empty, empty),
        np.zeros(0),
        hw=force.hw,
        notes=(note,),
        recipe=recipe,
    )


@dataclass(frozen=True)
class ThreeBodyForce:
    couplings: Couplings
    emax: int
    e3max: int
    hw: float

    @property
    def recipe(self) -> str:
        return fingerprint("three-body", _METHOD, self)

    @property
    def content(self) -> tuple[str, int]:
        """As that of a file."""
        return self.recipe, self.e3max

    @property
    def cuts(self) -> Cuts:
        return Cuts(self.emax, 2 * self.emax, self.e3max)

    @property
    def space(self) -> Space:
        return Space.oscillator(min(self.emax, self.e3max))

    @cached_property
    def waves(self) -> dict[tuple[int, int], int]:
        """The number of terms for each l and 2j of the spectator."""
        each = dict.fromkeys((orbit.l, orbit.j) for orbit in self.space.orbits)
        return {wave: wave_size(self.space, self.e3max, *wave) for wave in each}

    @property
    def values(self) -> int:
        return len(ISOSPINS) * sum(self.waves.values())

    def __str__(self) -> str:
        own = self.couplings
        pions = f"c1, c3, c4 = {own.c1:g}, {own.c3:g}, {own.c4:g} GeV^-1"
        return f"{pions}; cD = {own.cd:g}; cE = {own.ce:g}; a cutoff of {own.cutoff:g} MeV and the power {own.power}"
