"""Second-order Bogoliubov many-body perturbation theory on one vacuum. On a determinant it is MBPT(2).

The quasiparticle energies are those of the constrained Routhian. The perturbation is H - lambda N, so a constrained
vacuum has a term from two quasiparticles: E(2) = - sum |Omega20|^2 / (Ek + El) - sum |H40|^2 / (Ek + El + Em + En).
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from ..interaction.multipoles import Force
from ..meanfield.constraints import Constraint
from ..meanfield.energy import fields_of
from ..meanfield.minimise import fit_multipliers, quasiparticles
from ..meanfield.vacuum import Vacuum, with_common_parity
from ..projection.grids import Symmetries
from .space.first_order import FirstOrderSpace
from .space.monomials import NONE
from .space.source import high_part, low_part, pieces


def second_order(force: Force, vacuum: Vacuum, constraints: list[Constraint]) -> tuple[float, float]:
    """E(2) = -sum over I != 0 of c_I^2 / gap_I, and the least denominator of a term that counts.

    c_I = <Phi^I| H - lambda N |Phi>, and gap_I is the sum of the quasiparticle energies in I.
    """
    (vacuum,) = with_common_parity([vacuum])
    fields = fields_of(force, vacuum)
    multipliers = fit_multipliers(vacuum, fields, constraints)
    vacuum, energies = quasiparticles(vacuum, fields, constraints, multipliers)
    grand = replace(fields, h=[h - multipliers[s] * np.eye(len(h)) for s, h in enumerate(fields.h)])
    layout, h = FirstOrderSpace.of([vacuum], Symmetries()).layout(0), force.hamiltonian
    every = slice(0, layout.size)
    terms = chain([low_part(layout, vacuum, grand)], *(high_part(layout, h, vacuum, piece) for piece in pieces(layout)))
    c = sum(np.bincount(places, values, layout.size) for places, values in terms) * layout.scale(every)
    counts = (abs(c) > 1e-9) & (layout.quasiparticles(every)[0] != NONE)
    gaps = layout.total([np.tile(e, vacuum[0].symmetry.copies) for e in energies], every)[counts]
    return -float(np.sum(c[counts] ** 2 / gaps)), float(gaps.min(initial=np.inf))
