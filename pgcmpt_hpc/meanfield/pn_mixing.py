"""The energy of a vacuum that mixes protons with neutrons. The program keeps them apart, and says what that costs."""

from dataclasses import dataclass

import numpy as np

from ..basis.angular import clebsch_gordan
from ..common.arrays import Array
from ..interaction.multipoles import Force
from ..interaction.twobody import PN
from .energy import MeanField
from .symmetry import GENERAL, Densities


@dataclass(frozen=True, eq=False)
class DroppedPart:
    """rho and kappa of the vacuum as it was given, each on all states of the species."""

    like: list[Densities]  # within the protons, and within the neutrons
    across: Densities  # [proton, neutron]

    @property
    def size(self) -> float:
        return max(float(abs(matrix).max()) for matrix in self.across)


def _pn_elements(force: Force, a: Array, b: Array) -> Array:
    """v[a b c d] between pairs of a proton state a and a neutron state b, which all have one M and one parity."""
    h = force.hamiltonian
    (p, n), found = h.spaces, np.zeros((len(a), len(a)))
    orbit_a, orbit_b, total = p.orbit[a], n.orbit[b], p.m[a[0]] + n.m[b[0]]
    for block in h.index.channel(PN):
        if block.odd == (p.odd[a[0]] + n.odd[b[0]]) % 2 and 2 * block.spin >= abs(total):
            _, column, exists = (table[block.spin] for table in h.index.places(PN, orbit_a, orbit_b))
            coupling = clebsch_gordan(p.j[orbit_a], p.m[a], n.j[orbit_b], n.m[b], 2 * block.spin)
            coupling = coupling * exists * p.sign[a] * n.sign[b]
            found += np.outer(coupling, coupling) * block.of(h.two_body)[np.ix_(column, column)]
    return found


def energy_with(force: Force, part: DroppedPart) -> float:
    """<H> with the mixing, which adds sum v[a b c d] (kappa[a, b] kappa[c, d] - rho[a, d] rho[c, b]).

    There a and c are protons, and b and d neutrons.
    """
    (p, n), (rho, kappa) = force.hamiltonian.spaces, part.across
    energy = MeanField(force, GENERAL).plain([x for x, _ in part.like], [x for _, x in part.like]).energy
    labels = 2 * (p.m[:, None] + n.m) + (p.odd[:, None] + n.odd) % 2
    for label in np.unique(labels):
        a, b = np.nonzero(labels == label)
        v, exchange = _pn_elements(force, a, b), rho[np.ix_(a, b)]
        energy += float(kappa[a, b] @ v @ kappa[a, b] - np.sum(v * exchange * exchange.T))
    return energy
