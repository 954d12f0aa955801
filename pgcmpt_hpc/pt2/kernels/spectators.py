"""The terms with two spectators: both external nucleons go from the ket to the bra, and are only turned.

Coupled to L, the pair turns by D^L. So the sum over turns goes into one small matrix for each L, between the states
(Q, M) of the other A - 2 nucleons:

    out[ab L, Q' M'] = sum over Q and M of N_L[Q' M', Q M] a[ab L, Q M]
    N_L[Q' M', Q M] = sum over turns of weight x D^L[M', M] x <bra| Q'^+ R Q |ket>
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from ...common.arrays import Array
from ...interaction.coupling import PairCoupling, pair_coupling, shared_rows
from ...interaction.twobody import CHANNELS, Block, PairIndex
from ...meanfield.symmetry import wrapped
from ...projection.angles import Turns
from ...projection.contractions import Contractions
from ...projection.dual import Dual
from ..space.amplitudes import Layout
from .external import AmplitudeRequest
from .species import planes_of

_PATTERNS = ((2, 0), (0, 2), (1, 1))  # of each channel
_HELD = 2**19  # entries of the kernels between all Q that are held at once


class TurnSum(Protocol):
    """Terms of the projector between two vacua. `weights` is [term, bra's member, ket's member]."""

    @property
    def turns(self) -> Turns: ...

    @property
    def weights(self) -> Array: ...

    def between(self, some: slice, species: int, spectators: int, bra: Array, ket: Array) -> Dual:
        """One species' kernel [term, part of Q', part of Q]. The parts are [2, part], with -1 for no index."""


class _Run(NamedTuple):
    """The residual states of one M, and the range of their Q among `ResidualStates.products`."""

    m: int
    states: slice
    products: tuple[int, int]
    share: float  # 1/2 for states that are their own images


@dataclass(frozen=True, eq=False)
class ResidualStates:
    """The (Q, M) that go with the pairs of one channel and parity. Of two time-reversed ones, one is kept.

    They come in runs of one M, which rises in size, so that each L has the first few.
    """

    products: Array  # the distinct Q
    runs: list[_Run]

    def count(self, spin: int) -> int:
        return max((run.states.stop for run in self.runs if abs(run.m) <= spin), default=0)

    def share(self, spin: int) -> Array:
        return np.repeat([run.share for run in self.runs], [np.diff(run.products)[0] for run in self.runs])[
            : self.count(spin)
        ]


@lru_cache(maxsize=512)
def residual_states(layout: Layout, channel: int, odd: int) -> ResidualStates:
    shape, top = layout.shapes[0], max(shape.space.j_max for shape in layout.shapes)
    sheets = [
        s for s in layout.sheets if s.pattern == _PATTERNS[channel] and s.label % 2 == odd * shape.symmetry.parity
    ]
    edges, runs, size = np.cumsum([0, *(sheet.rows.shape[1] for sheet in sheets)]).tolist(), [], 0
    for m in sorted(range(-top, top + 1), key=lambda m: (abs(m), m)):
        for k, sheet in enumerate(sheets):
            if wrapped(2 * m, shape.symmetry.period) == sheet.label // 2 and (m >= 0 or not sheet.even):
                states = slice(size, size := size + sheet.rows.shape[1])
                runs.append(_Run(m, states, (edges[k], edges[k + 1]), 0.5 if sheet.even and not m else 1.0))
    return ResidualStates(
        np.concatenate([np.zeros((2, 0), dtype=np.int16), *(s.rows[:2] for s in sheets)], axis=1), runs
    )


class CoupledAmplitudes:
    """A rank's share of a[ab L, Q M], as [pair of orbits, residual state] for each block of L and parity."""

    def __init__(self, request: AmplitudeRequest, index: PairIndex, group_rank: int, group_size: int) -> None:
        layout = request.layout
        self._parts: list[tuple[PairCoupling, slice, slice]] = []
        self.shapes: dict[Block, tuple[int, int]] = {}
        for channel, odd in np.ndindex(3, 2):
            states = residual_states(layout, channel, odd)
            for block in (block for block in index.channel(channel) if block.odd == odd and states.count(block.spin)):
                self.shapes[block] = len(shared_rows(block, group_rank, group_size)), states.count(block.spin)
            for m in dict.fromkeys(run.m for run in states.runs):
                coupling, runs = (
                    pair_coupling(index, channel, m, odd, group_rank, group_size),
                    [r for r in states.runs if r.m == m],
                )
                if count := coupling.states.shape[1]:
                    own = np.concatenate([np.arange(*run.products) for run in runs])
                    first = np.array([layout.external.sets[s][:1] for s in CHANNELS[channel]])
                    externals = np.repeat(coupling.states + first, len(own), axis=1)
                    place = request.add(_PATTERNS[channel], externals, states.products, np.tile(own, count))
                    self._parts.append((coupling, place, slice(runs[0].states.start, runs[-1].states.stop)))

    def zeros(self, count: int, members: int) -> dict[Block, Array]:
        return {block: np.zeros((count, rows, members * states)) for block, (rows, states) in self.shapes.items()}

    def couple(self, values: Array) -> dict[Block, Array]:
        """From [member, place] to [pair of orbits, (member, residual state)]."""
        out = {block: np.zeros((rows, len(values), states)) for block, (rows, states) in self.shapes.items()}
        for (coupling, place, columns), (member, own) in product(self._parts, enumerate(values)):
            coupled = coupling.matrix @ own[place].reshape(coupling.matrix.shape[1], -1)
            for block, rows in coupling.rows.items():
                out[block][:, member, columns] = coupled[rows]
        return {block: x.reshape(len(x), len(values) * x.shape[2]) for block, x in out.items()}

    def uncouple(self, given: dict[Block, Array], out: Array) -> None:
        """The transpose of `couple` for each k, from [k, pair of orbits, ...] to out[member, k, place]."""
        given = {block: x.reshape(*x.shape[:2], len(out), self.shapes[block][1]) for block, x in given.items()}
        for (coupling, place, columns), (member, targets) in product(self._parts, enumerate(out)):
            coupled = np.concatenate([given[block][:, :, member, columns] for block in coupling.rows], axis=1)
            for target, part in zip(targets, coupled, strict=True):
                target[place] += (coupling.transpose @ part).ravel()


def _own(layout: Layout, products: Array, species: int) -> tuple[Array, Array]:
    """The distinct parts of one species in some Q, as [2, part] with -1 for no index; and the part of each Q."""
    numbers = layout.active.sets[species]
    local = np.where(layout.active.species[products] == species, products - numbers[:1].sum(), -1)
    parts, which = np.unique(np.where(local[0] < 0, local[::-1], local), axis=1, return_inverse=True)
    return parts, which.ravel()


def _bordered(stack: Array) -> Array:
    """With a last row and column of zeros, for the index -1."""
    out = np.zeros((len(stack), stack.shape[1] + 1, stack.shape[2] + 1), stack.dtype)
    out[:, :-1, :-1] = stack
    return out


def _species(found: Contractions, spectators: int, bra: Array, ket: Array) -> Dual:
    """The kernel between single indices, or between pairs and the empty one."""
    z, c, b = (matrix.map(_bordered) for matrix in (found.z, found.c, found.b))
    weight, total = found.weight * found.phase**spectators, Dual.constant(np.zeros((bra.shape[1], ket.shape[1])))
    for k in range(len(found.phase)):
        top, bottom = c[k][bra[0]] * weight[k], c[k][bra[1]]
        if spectators == 1:
            total = total + top[:, ket[0]].real_if(found.real)
            continue
        left, right = (m[k][x[0], x[1]] + Dual.constant(1.0 * (x[0] < 0)) for m, x in ((z, bra), (b, ket)))
        wedge = top[:, ket[0]] * bottom[:, ket[1]] - top[:, ket[1]] * bottom[:, ket[0]]
        total = total + (wedge + (left * weight[k])[:, None] * right[None]).real_if(found.real)
    return total


@dataclass(frozen=True, eq=False)
class Contracted:
    """A `TurnSum` between any vacua. `contractions` is [turn][species]."""

    turns: Turns
    weights: Array
    contractions: list[list[Contractions]]

    def between(self, some: slice, species: int, spectators: int, bra: Array, ket: Array) -> Dual:
        return Dual.join(np.array, [_species(both[species], spectators, bra, ket) for both in self.contractions[some]])


def _between_products(
    bra: Layout, ket: Layout, channel: int, odd: int, terms: TurnSum
) -> Iterator[tuple[slice, Array]]:
    """For a few terms at a time, the kernels [term, the ket's Q or its image, N or F, Q of the bra, Q of the ket]."""
    left, right = (residual_states(layout, channel, odd).products for layout in (bra, ket))
    images, sign = ket.active.time_reversed(right)
    copies = ket.shapes[0].symmetry.copies
    both, signs = np.hstack([right, images][:copies]), np.array([np.ones(len(sign)), sign][:copies])
    parts = [(_own(bra, left, s), _own(ket, both, s)) for s in (0, 1)]
    step = max(_HELD // (2 * left.shape[1] * both.shape[1]), 1)
    for some in (slice(first, first + step) for first in range(0, len(terms.turns), step)):
        p, n = (
            terms.between(some, s, _PATTERNS[channel][s], rows, columns)[:, row[:, None], column]
            for s, ((rows, row), (columns, column)) in enumerate(parts)
        )
        whole = p * n
        found = np.reshape([whole.value, whole.slope], (2, -1, left.shape[1], *signs.shape)) * signs
        yield some, found.transpose(1, 3, 0, 2, 4)


def _add_turns(
    totals: dict[int, Array],
    left: ResidualStates,
    right: ResidualStates,
    odd: int,
    turns: Turns,
    weights: Array,
    kernels: Array,
) -> None:
    """totals[L] += Re sum over turns of weight x kernel x D^L. S |L M> = (-1)^(L - M + odd) |L -M> gives the image."""
    spins, top, copies = np.array(list(totals)), max(totals), kernels.shape[1]
    wigners = np.zeros((len(turns), 2 * top + 1, 2 * top + 1, len(spins)), kernels.dtype)
    for k, spin in enumerate(totals):
        wigners[:, top - spin : top + spin + 1, top - spin : top + spin + 1, k] = turns.wigner(2 * spin, 1 - 2 * odd)
    tables: dict[object, Array] = {}
    for bra, ket in product(left.runs, right.runs):
        if not len(own := np.flatnonzero(spins >= max(abs(bra.m), abs(ket.m)))):
            continue
        if (key := (bra.products, ket.products)) not in tables:
            part = kernels[..., slice(*bra.products), slice(*ket.products)]
            tables[key] = planes_of(part.reshape(len(turns) * copies, -1))
        turned = wigners[:, top + bra.m, [top + ket.m, top - ket.m][:copies]][..., own]
        turned[:, 1:] *= 1 - 2 * ((spins[own] - ket.m + odd) % 2)
        factors = turned[..., None, None] * (copies * bra.share * ket.share * weights[:, None, None])
        sums = planes_of(factors.reshape(len(turns) * copies, -1), True).T @ tables[key]
        sums = sums.reshape(*factors.shape[2:], 2, bra.states.stop - bra.states.start, -1).transpose(0, 3, 1, 4, 2, 5)
        for spin, part in zip(spins[own].tolist(), sums, strict=True):
            totals[spin][:, :, bra.states, :, ket.states] += part


def residual_kernels(bra: Layout, ket: Layout, index: PairIndex, terms: TurnSum) -> dict[Block, Array]:
    """N_L and F_L of each block, as [N or F, (member, residual state) of the bra, the same of the ket].

    F_L lacks the energy of the pair itself.
    """
    found: dict[Block, Array] = {}
    rows, columns = terms.weights.shape[1:]
    for channel, odd in np.ndindex(3, 2):
        left, right = residual_states(bra, channel, odd), residual_states(ket, channel, odd)
        blocks = [b for b in index.channel(channel) if b.odd == odd and left.count(b.spin) and right.count(b.spin)]
        totals = {b.spin: np.zeros((2, rows, left.count(b.spin), columns, right.count(b.spin))) for b in blocks}
        for some, kernels in _between_products(bra, ket, channel, odd, terms) if blocks else ():
            _add_turns(totals, left, right, odd, terms.turns[some], terms.weights[some], kernels)
        found |= {b: totals[b.spin].reshape(2, rows * left.count(b.spin), -1) for b in blocks}
    return found
