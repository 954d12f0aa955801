"""The single-particle levels of a vacuum."""

import numpy as np

from ..common.arrays import Array
from ..common.ties import ranks
from ..results.vacua import LevelRecord
from .symmetry import AXIAL, Symmetry, simplex
from .vacuum import Bogoliubov, block_eigh

_SHOWN = 12  # Kramers pairs on each side of the Fermi level


def levels_of(part: Bogoliubov, field: Array, number: int) -> tuple[LevelRecord, ...]:
    """The eigenvalues of the time-even part of its Hartree-Fock field, each for a pair of states."""
    space, symmetry, s = part.space, part.symmetry, simplex(part.space.half)
    frame = Symmetry(symmetry.parity, symmetry.period, False).of(space)
    h, rho = ((x + s @ x @ s.T) / 2 for x in (part.frame.expand(field), part.whole[0]))
    energies, orbitals = block_eigh(h, frame.labels)
    order = np.lexsort((frame.paired_labels, ranks(energies, 1e-7)))[::2]
    return tuple(
        LevelRecord(
            energy=float(energies[k]),
            k=abs(int(frame.m[k])) / 2 if symmetry.period == AXIAL else None,
            parity=1 - 2 * int(frame.odd[k]) if symmetry.parity else None,
            rank=place + 1,
            index=int(np.sum(frame.paired_labels[order[: place + 1]] == frame.paired_labels[k])),
            occupation=float(orbitals[:, k] @ rho @ orbitals[:, k]),
        )
        for place, k in list(enumerate(order))[max(number // 2 - _SHOWN, 0) : number // 2 + _SHOWN]
    )
