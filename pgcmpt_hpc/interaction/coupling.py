"""Pairs of one-body states, coupled to the pairs of orbits of the two-body blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ..basis.angular import couple
from ..common.arrays import Array, matches, runs
from .model import Hamiltonian
from .twobody import PN, Block, PairIndex


def shared_rows(block: Block, group_rank: int, group_size: int) -> Array:
    """A rank has the same pairs of orbits at every J."""
    return np.flatnonzero((block.a + block.b * (block.b + 1) // 2) % group_size == group_rank)


@dataclass(frozen=True, eq=False)
class PairCoupling:
    """<(a b) J M|x y> for one channel, M and parity. It is orthogonal, with x < y for like nucleons."""

    states: Array  # x and y, [2, column]
    matrix: sparse.csr_matrix
    rows: dict[Block, slice]

    @cached_property
    def transpose(self) -> sparse.csr_matrix:
        return self.matrix.T.tocsr()


@lru_cache(maxsize=1024)
def pair_coupling(
    index: PairIndex, channel: int, m: int, odd: int, group_rank: int = 0, group_size: int = 1
) -> PairCoupling:
    left, right = index.sides(channel)
    x, y = matches(left.m, 2 * m - right.m)
    a, b = left.orbit[x], right.orbit[y]
    low, high = (a, b) if channel == PN else (np.minimum(a, b), np.maximum(a, b))
    mine = ((left.odd[x] + right.odd[y]) % 2 == odd) & ((low + high * (high + 1) // 2) % group_size == group_rank)
    x, y, a, b = (values[mine & ((x < y) | (channel == PN))] for values in (x, y, a, b))
    least = np.maximum(abs(left.j[a] - right.j[b]) // 2, abs(m))
    column, spin = runs((left.j[a] + right.j[b]) // 2 - least + 1)
    spin += least[column]
    _, place, sign = (table[spin, column] for table in index.places(channel, a, b))
    rows, size, row = {}, 0, np.zeros(len(spin), dtype=int)
    for block in (block for block in index.channel(channel) if block.odd == odd and block.spin >= abs(m)):
        own, here = shared_rows(block, group_rank, group_size), spin == block.spin
        rows[block], row[here] = slice(size, size + len(own)), size + np.searchsorted(own, place[here])
        size += len(own)
    factor = left.sign[x] * right.sign[y] * np.sqrt(1.0 + (a == b) * (channel != PN))
    value = (
        sign
        * factor[column]
        * couple(index.j_max, left.j[a][column], left.m[x][column], right.j[b][column], right.m[y][column], spin)
    )
    matrix = sparse.csr_matrix((value[sign != 0], (row[sign != 0], column[sign != 0])), (size, len(x)))
    return PairCoupling(np.array([x, y], dtype=np.int16), matrix, rows)


def force_on_pairs(
    h: Hamiltonian, channel: int, odd: int, orbitals: tuple[Array, Array], products: dict[int, Array]
) -> Iterator[tuple[Array, Array]]:
    """For each M: the pairs of states x y of that M and parity, and <x y|V|i j> as [pair of states, product].

    `products` has the [i or j, product] that are wanted at each M, which number the columns of the two `orbitals`.
    """
    (left, right), coupled = orbitals, []
    couplings = [pair_coupling(h.index, channel, m, odd) for m in products]
    for coupling, (i, j) in zip(couplings, products.values(), strict=True):
        x, y = coupling.states
        pairs = left[:, i][x] * right[:, j][y]
        if channel != PN:
            pairs -= left[:, j][x] * right[:, i][y]
        coupled.append(coupling.matrix @ pairs)
    for block in h.index.channel(channel):  # all M at once, since reading a block takes longer than its product
        if parts := [x[own.rows[block]] for own, x in zip(couplings, coupled, strict=True) if block in own.rows]:
            moved, first = block.of(h.two_body) @ np.hstack(parts), 0
            for part in parts:
                part[:] = moved[:, first : (first := first + part.shape[1])]
    for coupling, values in zip(couplings, coupled, strict=True):
        yield coupling.states, coupling.transpose @ values
