"""What the results say of a Hamiltonian."""

import numpy as np

from ..common.arrays import Array
from ..results.hamiltonian import ChannelRecord, HamiltonianRecord
from .model import Hamiltonian
from .twobody import CHANNEL_NAMES, PairIndex


def channel_summary(index: PairIndex, two_body: Array) -> dict[str, ChannelRecord]:
    """For pp, nn and pn: the count of nonzero elements with bra <= ket, and sqrt(sum (2J + 1) <ab;J|V|cd;J>^2).

    The sum runs over each whole block, on both sides of its diagonal.
    """
    summary = {}
    for channel, name in enumerate(CHANNEL_NAMES):
        blocks = [(2 * block.spin + 1, block.of(two_body)) for block in index.channel(channel)]
        summary[name] = ChannelRecord(
            elements=sum(int(np.count_nonzero(abs(np.triu(matrix)) > 1e-12)) for _, matrix in blocks),
            norm=float(np.sqrt(sum(weight * np.sum(matrix**2) for weight, matrix in blocks))),
        )
    return summary


def describe(h: Hamiltonian, force: str) -> HamiltonianRecord:
    return HamiltonianRecord(
        zero_body=round(h.zero_body - h.of_holes, 10),
        hw=h.hw,
        no_core=h.no_core,
        emax=max(int(space.e.max(initial=0)) for space in h.spaces),
        active=h.numbers,
        states=tuple(space.size for space in h.spaces),
        orbits=tuple(tuple(map(str, space.orbits)) for space in h.spaces),
        channels=channel_summary(h.index, h.two_body),
        three_body=h.three_body,
        notes=h.notes,
        fingerprint=h.key,
        force=force,
    )
