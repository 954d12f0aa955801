"""H acting on a vacuum: the coefficients c = (H00, H20, H40) of its excitations.

The 40 part of H is sum G[ab, cd] b+_a b+_b b+_d b+_c over pairs, with G = (U x U)^T v (V x V). V has only the active
columns, so they are transformed first, one label at a time. No uncoupled two-body matrix is ever stored.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...common.arrays import Array, matches
from ...interaction.coupling import force_on_pairs
from ...interaction.model import Hamiltonian
from ...interaction.twobody import CHANNELS, PN
from ...meanfield.energy import Fields
from ...meanfield.symmetry import wrapped
from ...meanfield.vacuum import Vacuum, on_all
from .amplitudes import Layout
from .monomials import NONE, crossed

Terms = tuple[Array, Array]  # amplitudes, and what to add to each; times `scale` the sums are the amplitudes c
Piece = tuple[int, int]  # a channel, and twice the K of the nucleon pair, modulo the period


def _terms(layout: Layout, products: Array, values: Array) -> Terms:
    place, sign = layout.locate_quasiparticles(products.astype(np.int16))
    return place[sign != 0], (sign * values)[sign != 0]


def low_part(layout: Layout, vacuum: Vacuum, fields: Fields) -> Terms:
    """H00 = <H>, and sum over k < l of H20[k, l] b+_k b+_l."""
    products, values, shift = [np.full((2, 1), NONE)], [np.array([fields.energy])], 0
    for s, part in enumerate(vacuum):
        h20 = on_all(part.symmetry, part.part_20(fields.h[s], fields.delta[s]), pair=True)
        k, l = np.nonzero(np.triu(h20, 1))
        products.append(shift + np.array([k, l]))
        values.append(h20[k, l])
        shift += part.space.size
    return _terms(layout, np.concatenate(products, axis=1), np.concatenate(values))


def _with_label(left: Array, right: Array, k: int, period: int) -> Array:
    """The pairs whose labels add up to k, as [2, pair]."""
    return np.array(matches(wrapped(left, period), wrapped(k - right, period)))


def _high_terms(h: Hamiltonian, vacuum: Vacuum, period: int, channel: int, k: int) -> Iterator[tuple[Array, Array]]:
    """Products b+_a b+_b b+_d b+_c of quasiparticles, and G."""
    (left, right), like = (vacuum[s] for s in CHANNELS[channel]), channel != PN
    shifts, top = np.array(CHANNELS[channel])[:, None] * vacuum[0].space.size, h.index.j_max
    holes = _with_label(left.big_m, right.big_m, -k, period)
    holes = holes[:, abs(left.big_v).sum(axis=0)[holes[0]] * abs(right.big_v).sum(axis=0)[holes[1]] > 0]
    # U acts on one index at a time, as a sparse matrix on the pairs with this label.
    steps = [
        _with_label(x, y, k, period)
        for x, y in ((left.space.m, right.space.m), (left.big_m, right.space.m), (left.big_m, right.big_m))
    ]
    numbers = np.zeros((3, left.space.size, right.space.size), dtype=int)
    for number, (a, b) in zip(numbers, steps, strict=True):
        number[a, b] = np.arange(len(a))
    turns = []
    for side, part in enumerate((left, right)) if holes.size else ():
        (a, b), turn = steps[side + 1], sparse.csr_matrix(part.big_u.T)[steps[side + 1][side]].tocoo()
        source = numbers[0, turn.col, b[turn.row]] if side == 0 else numbers[1, a[turn.row], turn.col]
        turns.append(sparse.csr_matrix((turn.data, (turn.row, source)), (len(a), steps[side].shape[1])))
    for odd in (0, 1):
        removed, created = (
            pairs[
                :,
                ((pairs[0] < pairs[1]) | (not like))
                & (((left.space.odd[pairs[0]] + right.space.odd[pairs[1]]) % 2 == odd) | (not left.parity)),
            ]
            for pairs in (holes, steps[2])
        )
        if not (removed.size and created.size):
            continue
        full = np.zeros((steps[0].shape[1], removed.shape[1]))
        products = {m: removed for m in range(-top, top + 1) if wrapped(2 * m, period) == k}
        for (x, y), moved in force_on_pairs(h, channel, odd, (left.big_v, right.big_v), products):
            full[numbers[0, x, y]] = moved
            if like:
                full[numbers[0, y, x]] = -moved
        full = turns[1] @ (turns[0] @ full)
        yield crossed(created + shifts, (removed + shifts)[::-1]), full[numbers[2, created[0], created[1]]].ravel()


def high_part(layout: Layout, hamiltonian: Hamiltonian, vacuum: Vacuum, piece: Piece) -> Iterator[Terms]:
    """The share of H40 from the nucleon pairs of one channel and label, and from their time-reversed images."""
    symmetry = layout.symmetry
    times = symmetry.copies if wrapped(-piece[1], symmetry.period) != piece[1] else 1
    for products, values in _high_terms(hamiltonian, vacuum, symmetry.period, *piece):
        yield _terms(layout, products[:, values != 0], times * values[values != 0])


def pieces(layout: Layout) -> list[Piece]:
    """The dearest first."""
    symmetry, most = (
        layout.symmetry,
        2 * max(abs(shape.labels(True)[0]).max(initial=0) for shape in layout.shapes),
    )
    top = symmetry.period or int(most)
    labels = set(wrapped(np.arange(0 if symmetry.time_even else -top, top + 1, 2), symmetry.period).tolist())
    return [(channel, k) for k in sorted(labels, key=lambda k: (abs(k), k)) for channel in range(3)]
