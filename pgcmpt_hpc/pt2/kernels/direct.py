"""The terms in which both external nucleons go straight from the ket to the bra.

Coupled to L, the pair turns by d^L(beta). So the sum over beta goes into one small matrix for each L, over the active
quasiparticles Q: the projected kernel of the other A - 2 nucleons.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...basis.angular import wigner_d
from ...common.arrays import Array
from ...interaction.twobody import CHANNELS, Block, PairIndex
from ...projection.contractions import Contractions
from ...projection.dual import Dual
from ..space.amplitudes import Layout
from ..space.coupling import PairCoupling, pair_coupling, shared_rows
from .strips import Wanted

_PATTERNS = ((2, 0), (0, 2), (1, 1))  # of each channel


@dataclass(frozen=True, eq=False)
class Cores:
    """The Q that go with the pairs of one channel and parity; of a Q and its mirror image, one."""

    products: Array
    m: Array  # M of the pair, rising in size, so that each L has the first few
    share: Array  # 1/2 for a Q that is its own image

    def count(self, spin: int) -> int:
        return int(np.count_nonzero(abs(self.m) <= spin))


@lru_cache(maxsize=512)
def cores_of(layout: Layout, channel: int, odd: int) -> Cores:
    parity = layout.shapes[0].parity
    sheets = [s for s in layout.sheets if s.pattern == _PATTERNS[channel] and s.label % 2 == odd * parity]
    sheets.sort(key=lambda sheet: (abs(sheet.label // 2), sheet.label))
    counts = [sheet.rows.shape[1] for sheet in sheets]
    return Cores(
        np.concatenate([np.zeros((2, 0), dtype=np.int16), *(sheet.rows[:2] for sheet in sheets)], axis=1),
        np.repeat([sheet.label // 4 for sheet in sheets], counts).astype(int),
        np.repeat([0.5 if sheet.even else 1.0 for sheet in sheets], counts),
    )


class CoupledAmplitudes:
    """A member's share of the amplitudes with two external nucleons, as [pair of orbits, Q] for each block."""

    def __init__(self, wanted: Wanted, index: PairIndex, member: int, members: int) -> None:
        layout = wanted.layout
        self._parts: list[tuple[PairCoupling, slice, slice]] = []
        self.shapes: dict[Block, tuple[int, int]] = {}
        for channel, odd in np.ndindex(3, 2):
            cores = cores_of(layout, channel, odd)
            for block in (block for block in index.channel(channel) if block.odd == odd and cores.count(block.spin)):
                self.shapes[block] = len(shared_rows(block, member, members)), cores.count(block.spin)
            for m in np.unique(cores.m).tolist():
                coupling, own = pair_coupling(index, channel, m, odd, member, members), np.flatnonzero(cores.m == m)
                if count := coupling.states.shape[1]:
                    first = np.array([layout.external.sets[s][:1] for s in CHANNELS[channel]])
                    externals = np.repeat(coupling.states + first, len(own), axis=1)
                    place = wanted.add(_PATTERNS[channel], externals, cores.products, np.tile(own, count))
                    self._parts.append((coupling, place, slice(own[0], own[-1] + 1)))

    def zeros(self, count: int) -> dict[Block, Array]:
        return {block: np.zeros((count, *shape)) for block, shape in self.shapes.items()}

    def couple(self, values: Array) -> dict[Block, Array]:
        out = {block: np.zeros(shape) for block, shape in self.shapes.items()}
        for coupling, place, columns in self._parts:
            coupled = coupling.matrix @ values[place].reshape(coupling.matrix.shape[1], -1)
            for block, rows in coupling.rows.items():
                out[block][:, columns] = coupled[rows]
        return out

    def uncouple(self, given: dict[Block, Array], out: Array) -> None:
        """The transpose, from [k, pair of orbits, Q] to out[k, place]."""
        for coupling, place, columns in self._parts:
            coupled = np.concatenate([given[block][:, :, columns] for block in coupling.rows], axis=1)
            for target, part in zip(out, coupled, strict=True):
                target[place] += (coupling.transpose @ part).ravel()


def _own(layout: Layout, products: Array, species: int) -> tuple[Array, Array]:
    """The distinct parts of one species in some Q, as [2, part] with -1 for no index; and the part of each Q."""
    members = layout.active.sets[species]
    local = np.where(layout.active.species[products] == species, products - members[:1].sum(), -1)
    parts, which = np.unique(np.where(local[0] < 0, local[::-1], local), axis=1, return_inverse=True)
    return parts, which.ravel()


def _bordered(stack: Array) -> Array:
    """With a last row and column of zeros, for the index -1."""
    out = np.zeros((len(stack), stack.shape[1] + 1, stack.shape[2] + 1), stack.dtype)
    out[:, :-1, :-1] = stack
    return out


def _species(found: Contractions, lines: int, bra: Array, ket: Array) -> Dual:
    """The kernel between single indices, or between pairs and the empty one."""
    z, c, b = (matrix.map(_bordered) for matrix in (found.z, found.c, found.b))
    weight, total = found.weight * found.phase**lines, Dual.constant(np.zeros((bra.shape[1], ket.shape[1])))
    for k in range(len(found.phase)):
        top, bottom = c[k][bra[0]] * weight[k], c[k][bra[1]]
        if lines == 1:
            total = total + top[:, ket[0]].real
            continue
        left, right = (m[k][x[0], x[1]] + Dual.constant(1.0 * (x[0] < 0)) for m, x in ((z, bra), (b, ket)))
        wedge = top[:, ket[0]] * bottom[:, ket[1]] - top[:, ket[1]] * bottom[:, ket[0]]
        total = total + (wedge + (left * weight[k])[:, None] * right[None]).real
    return total


def direct_kernels(
    bra: Layout, ket: Layout, index: PairIndex, angles: list[tuple[float, float, list[Contractions]]]
) -> dict[Block, Array]:
    """[N or F, Q of the bra, Q of the ket], summed over (beta, weight, contractions). F lacks the pair's energy."""
    found = {}
    turns = [wigner_d(2 * spin, [beta for beta, _, _ in angles]) for spin in range(index.j_max + 1)]
    for channel, odd in np.ndindex(3, 2):
        left, right = cores_of(bra, channel, odd), cores_of(ket, channel, odd)
        if not (len(left.m) and len(right.m)):
            continue
        images, sign = ket.active.mirrored(right.products)
        both = np.concatenate([right.products, images], axis=1)
        parts = [(_own(bra, left.products, s), _own(ket, both, s)) for s in (0, 1)]
        kernels = np.empty((len(angles), 2, len(left.m), 2, len(right.m)))
        for k, (_, weight, contractions) in enumerate(angles):
            p, n = (
                _species(contractions[s], _PATTERNS[channel][s], rows, columns)[row][:, column]
                for s, ((rows, row), (columns, column)) in enumerate(parts)
            )
            product = p * n * weight
            kernels[k] = np.reshape([product.value, product.slope], kernels.shape[1:])
        kernels *= 2 * left.share[:, None, None] * right.share * np.array([np.ones(len(sign)), sign])
        for block in index.channel(channel):
            spin = block.spin
            rows, columns = left.count(spin), right.count(spin)
            if block.odd == odd and rows and columns:
                m = right.m[:columns]
                turn = turns[spin][:, spin + left.m[:rows]][:, :, spin + np.array([m, -m])]
                turn[:, :, 1] *= 1 - 2 * ((spin - m + odd) % 2)  # S |L M> = (-1)^(L - M + odd) |L -M>
                found[block] = np.einsum("bdisk,bisk->dik", kernels[:, :, :rows, :, :columns], turn)
    return found
