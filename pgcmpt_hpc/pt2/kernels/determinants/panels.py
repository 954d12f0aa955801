"""Where the amplitudes of a determinant lie, in the arrays of compiled/excitations.h.

The C code has the states by parity and orbit, and the holes by parity. A panel is U[y, (k, l), m] for the y of a few
orbits and for one parity of each hole. Between like nucleons it holds each pair k, l once.
"""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from ....common.arrays import Array
from ....compiled.structures import Structure, fields
from ....pgcm.lanes import Precision
from ...space.amplitudes import Layout
from ..external import ExternalAmplitudes, NucleonType
from ..operands import Operand

_PANEL = 2500  # entries, so that a few copies of a panel stay in the processor's cache


class Image(Structure):
    _fields_ = fields("", "place sign")


class _Range(Structure):
    _fields_ = fields("first count", "")


class _Cells(Structure):
    _fields_ = fields("", "place sign")


class Panel(Structure):
    _fields_ = (
        *fields("species partner", ""),
        *((name, _Range) for name in ("orbits", "y", "j", "k", "l", "m")),
        *fields("packed pairs dense closed", ""),
        ("ket", _Cells),
        ("bra", _Cells),
        ("image", Image),
        *fields("diagonals", "diagonal remaining diagonal_sign"),
    )


@dataclass(frozen=True, eq=False)
class Order:
    """The `states` and `holes` of one species in the order of the C code, and the first `held` states.

    `classes` has the holes that go with each parity: those of that parity, or all if G mixes them.
    `image` and `sign` are time reversal on the holes.
    """

    states: Array
    held: int
    orbit_edges: Array
    holes: Array
    classes: list[range]
    image: Array
    sign: Array

    @classmethod
    def of(cls, layout: Layout, species: int, by_parity: bool, precision: Precision) -> "Order":
        shape, symmetry, numbers = layout.shapes[species], layout.symmetry, layout.active.sets[species]
        space, odd = shape.space, layout.active.odd[numbers] * by_parity
        held = len(shape.outside) // symmetry.copies
        states = np.lexsort((space.orbit, space.odd * symmetry.parity, np.arange(space.size) >= held))
        edges = np.flatnonzero(np.diff(space.orbit[states[:held]], prepend=-1, append=-1))
        holes, even = np.argsort(odd, kind="stable"), int((odd == 0).sum())
        classes = [range(even), range(even, len(odd)) if by_parity else range(even)]
        images, sign = layout.active.time_reversed(numbers[None, holes])
        image = np.argsort(holes)[images[0] - numbers[:1].sum()]
        return cls(states, held, edges, holes, classes, image, sign.astype(precision))

    @cached_property
    def place(self) -> Array:
        """Of each state."""
        return np.argsort(self.states)

    @cached_property
    def rotation_entries(self) -> tuple[Array, Array, Array]:
        """The two states of each entry of r that the C code reads, and its table of orbits."""
        rows, columns, orbits = list[int](), list[int](), []
        for first, stop in pairwise(self.orbit_edges.tolist()):
            whole = self.states.reshape(-1, self.held)[:, first:stop].ravel()
            orbits.append((first, stop - first, len(rows)))
            rows += np.repeat(self.states[first:stop], len(whole)).tolist()
            columns += np.tile(whole, stop - first).tolist()
        return np.array(rows, dtype=int), np.array(columns, dtype=int), np.array(orbits, dtype=int)


@dataclass(frozen=True)
class _Holes:
    """The indices (k, l, m) of a panel, and the j of its w[j, k, l, m]. j and k are of the spectator's species."""

    species: int
    partner: int
    j: range
    k: range
    l: range
    m: range

    @property
    def packed(self) -> bool:
        return self.species == self.partner and self.k == self.l

    @cached_property
    def pairs(self) -> Array:
        """[k or l, pair]."""
        found = [(k, l) for k in self.k for l in self.l if k < l or not self.packed]
        return np.array(found, dtype=int).reshape(-1, 2).T

    @property
    def size(self) -> int:
        return int(self.pairs.shape[1]) * len(self.m)

    def image(self, orders: list[Order]) -> tuple[Array, Array]:
        """Time reversal on x = (k, l, m): the place of each image, and its sign."""
        own, other, (k, l) = orders[self.species], orders[self.partner], self.pairs
        number = np.zeros((2, len(own.holes), len(other.holes)), dtype=int)
        number[0, k, l], number[1, k, l] = np.arange(len(k)), 1
        if self.packed:
            number[0, l, k], number[1, l, k] = np.arange(len(k)), -1
        place, swap = number[:, own.image[k], other.image[l]]
        places = place[:, None] * len(self.m) + other.image[self.m] - self.m.start
        signs = np.outer(swap * own.sign[k] * other.sign[l], other.sign[self.m])
        return places.ravel(), signs.astype(own.sign.dtype).ravel()

    @cached_property
    def diagonals(self) -> tuple[Array, Array, Array]:
        """The x with m = l, and for like nucleons those with m = k; the hole that remains of each; and its sign."""
        k, l = (np.repeat(holes, len(self.m)) for holes in self.pairs)
        m = np.tile(self.m, self.pairs.shape[1])
        direct, exchanged = np.flatnonzero(m == l), np.flatnonzero((m == k) & (self.species == self.partner))
        signs = np.repeat([1.0, -1.0], [len(direct), len(exchanged)])
        return np.append(direct, exchanged), np.append(k[direct], l[exchanged]), signs


def _all_holes(layout: Layout, orders: list[Order], nucleon: NucleonType, by_parity: bool) -> Iterator[_Holes]:
    """Those that go with a spectator of this type."""
    s, odd = nucleon
    own = orders[s].classes
    for t, k, l in product((0, 1), *[range(1 + by_parity)] * 2):
        other = orders[t].classes
        found = _Holes(s, t, own[odd], own[k], other[l], other[(odd + k + l) % 2])
        if layout.shapes[t].outside and found.size and (s != t or k <= l):
            yield found


class Cells:
    """The result of contracting the second nucleons of one run: for each cell (Q, y), a number for each hole m.

    `parts` has those of each type of second nucleon, and `size` counts all.
    """

    def __init__(self, layout: Layout, orders: list[Order], external: ExternalAmplitudes, states: Array) -> None:
        self.external, self._layout, self._orders, self._states = external, layout, orders, states
        count, self.parts, self.size = layout.active.size, [], 0
        self._place, self._sign = (
            np.full((count, count, len(states)), -1),
            np.zeros((count, count), orders[0].sign.dtype),
        )
        for second in external.seconds:
            width, (first, last) = len(orders[second.nucleon[0]].classes[second.nucleon[1]]), second.products
            column = second.column.reshape(-1, len(states))
            place = np.where(column < len(second.cells), self.size + width * column, -1)
            self._place[first, last] = self._place[last, first] = place
            self._sign[first, last], self._sign[last, first] = -1, 1  # t goes with c+_y c+_y2 b+_l b+_k
            self.parts.append(slice(self.size, self.size + width * len(second.cells)))
            self.size = self.parts[-1].stop

    def of(self, holes: _Holes, y: range) -> _Cells:
        own, other = self._orders[holes.species], self._orders[holes.partner]
        k, l = (
            self._layout.active.sets[s][order.holes[numbers]]
            for s, order, numbers in zip((holes.species, holes.partner), (own, other), holes.pairs, strict=True)
        )
        within = np.searchsorted(self._states, own.states[y])
        return _Cells.of(self._place[k, l, within[:, None]], self._sign[k, l])


@dataclass(frozen=True, eq=False)
class Run:
    """The panels of one run of orbits."""

    bra: Cells
    ket: Cells
    panels: "ctypes.Array[Panel]"


class Panels:
    """All of a rank between two determinants. They depend on no angle. Each pair of lists is [bra, ket].

    `low` has the places of the vacuum and of the singles among an operand's amplitudes. The sizes are those of the
    C code's arrays, for one turn.
    """

    def __init__(self, bra: Operand, ket: Operand, by_parity: bool, precision: Precision) -> None:
        ends, layout, self.precision = (bra, ket), ket.layout, precision
        self.orders = [[Order.of(end.layout, s, by_parity, precision) for s in (0, 1)] for end in ends]
        orders = self.orders[1]
        self.low = [
            np.concatenate(
                [[0], *(end.singles[s][x.states[: x.held, None], x.holes].ravel() for s, x in enumerate(own))]
            )
            for end, own in zip(ends, self.orders, strict=True)
        ]
        self.singles = [1, 1 + orders[0].held * len(orders[0].holes)]
        self.dense_size, self.closed_size = 0, len(self.low[1])
        self.scratch_size = max(len(x.holes) * max(2 * len(x.holes), len(x.states)) for x in orders)
        nucleons = [(s, odd) for s in (0, 1) for odd in range(1 + layout.symmetry.parity) if layout.shapes[s].outside]
        holes = {nucleon: list(_all_holes(layout, orders, nucleon, by_parity)) for nucleon in nucleons}
        self._closed: dict[_Holes, int] = {}
        self._images = [(np.zeros(self.closed_size, dtype=int), np.zeros(self.closed_size, precision))]
        for item in (item for own in holes.values() for item in own):
            self._add_closed(item)
        self.closed_image = Image.of(*map(np.concatenate, zip(*self._images, strict=True)))
        self.runs, self._made = [], []
        for run in ket.runs:
            cells = [
                Cells(end.layout, own, end.runs[run], run.states) for end, own in zip(ends, self.orders, strict=True)
            ]
            places = orders[run.nucleon[0]].place[run.states]
            states = range(places.min(), places.max() + 1)
            panels = [panel for item in holes[run.nucleon] for panel in self._panels(item, states, *cells)]
            self._made += panels  # they keep their arrays alive
            self.runs.append(Run(cells[0], cells[1], (Panel * len(panels))(*panels)))

    def _add_closed(self, holes: _Holes) -> None:
        """Where G mixes parities, the spectators of both share one w."""
        if holes not in self._closed:
            own, (place, sign) = self.orders[1][holes.species], holes.image(self.orders[1])
            rows = self.closed_size + (own.image[holes.j] - holes.j.start) * holes.size
            self._images.append(((rows[:, None] + place).ravel(), np.outer(own.sign[holes.j], sign).ravel()))
            self._closed[holes] = self.closed_size
            self.closed_size += len(holes.j) * holes.size

    def _panels(self, holes: _Holes, states: range, bra: Cells, ket: Cells) -> Iterator[Panel]:
        edges = self.orders[1][holes.species].orbit_edges
        first, last = np.searchsorted(edges, [states.start, states.stop]).tolist()
        count = min(-(-len(states) * holes.size // _PANEL), last - first)
        image, (diagonal, remaining, signs) = Image.of(*holes.image(self.orders[1])), holes.diagonals
        for some in np.array_split(np.arange(first, last), count):
            orbits, y = range(some[0], some[-1] + 1), range(edges[some[0]], edges[some[-1] + 1])
            yield Panel.of(
                holes.species,
                holes.partner,
                *(_Range.of(own.start, len(own)) for own in (orbits, y, holes.j, holes.k, holes.l, holes.m)),
                holes.packed,
                holes.pairs.shape[1],
                self.dense_size,
                self._closed[holes],
                ket.of(holes, y),
                bra.of(holes, y),
                image,
                len(diagonal),
                diagonal,
                remaining,
                signs.astype(self.precision),
            )
            self.dense_size += len(y) * holes.size
            self.scratch_size = max(self.scratch_size, len(y) * len(holes.k) * len(holes.l) * len(holes.m))
