"""The terms with one spectator or none between two determinants, for a batch of turns at once.

Arrays that the C code reads end in [real or imaginary, lane]. A lane is a point, and real turns have one plane only.
"""

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from ....common.arrays import Array
from ....compiled import library, structures
from ....parallel.team import Team
from ....pgcm.lanes import Precision, lane_count
from ....projection.active import Active
from ....projection.dual import Dual
from ..projected import ProjectedSpace
from ..species import CacheBudget
from .panels import Cells, Image, Panels
from .points import Points, holes

_BATCH = 2**20  # numbers in U of the points that are done together, unless one vector of them has more
_CHUNK = 2**21  # numbers in the frames that are made together


class _Species(structures.Structure):
    _fields_ = (
        *structures.fields("states held holes orbits entries singles", "orbit"),
        ("image", Image),
        *structures.fields("", "rotation turned closing inverse weighted"),
    )


class _Batch(structures.Structure):
    _fields_ = (
        *structures.fields("vectors orders kets bras copies dense_size closed_size scratch_size low_size", ""),
        ("protons", _Species),
        ("neutrons", _Species),
        ("closed_image", Image),
        *structures.fields("", "overlap weights dense closed scratch"),
    )


class Workspace:
    """Arrays that all pairs of an operator use in turn. New ones would cost as much in page faults as the work."""

    def __init__(self, precision: Precision) -> None:
        self._precision = precision
        self._memory: dict[str, Array] = {}

    def array(self, name: str, *shape: int) -> Array:
        size = math.prod(shape)
        if name not in self._memory or len(self._memory[name]) < size:
            spare = np.empty(size + 16, self._precision)
            self._memory[name] = spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]  # at a cache line's edge
        return self._memory[name][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class _Frames:
    """The matrices of one species, each [vector, ...], as compiled/excitations.h names them."""

    rotation: Array
    turned: Array
    closing: Array
    inverse: Array
    weighted: Array

    @property
    def arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]


@dataclass(frozen=True, eq=False)
class _Vectors:
    """Some vectors of points."""

    overlap: Array
    weights: Array
    species: list[_Frames]

    def __getitem__(self, some: slice) -> "_Vectors":
        return _Vectors(
            self.overlap[some], self.weights[some], [_Frames(*(x[some] for x in own.arrays)) for own in self.species]
        )

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for own in self.species for x in own.arrays)


class DeterminantPair:
    """At a group's turns between two determinants."""

    def __init__(
        self,
        projected: ProjectedSpace,
        pair: tuple[int, int],
        points: Points,
        panels: Panels,
        budget: CacheBudget,
        workspace: Workspace,
        fock: bool,
    ) -> None:
        self._ends: list[list[Active]] = [projected.basis.active[q] for q in pair]
        self._f, self._points, self.panels = projected.basis.f, points, panels
        self._budget, self._workspace, self._orders = budget, workspace, 1 + fock
        self._copies = projected.space.symmetry(pair[0]).copies
        self._kind = "real" if points.turns.angles.real else "complex"
        self._number = 1 + (self._kind == "complex"), lane_count(panels.precision)
        self._kept: dict[int, _Vectors] = {}

    def _on_lanes(self, values: Array | Dual) -> Array:
        """From [point, ...] to [vector, ..., real or imaginary, lane]. A `Dual` gains the axis of its orders."""
        if isinstance(values, Dual):
            values = np.stack([values.value, values.slope][: self._orders], axis=1)
        planes, lanes = self._number
        out = np.empty((len(values) // lanes, *values.shape[1:], planes, lanes), self.panels.precision)
        given = np.moveaxis(values.reshape(len(out), lanes, *values.shape[1:]), 1, -1)
        for plane in range(planes):
            out[..., plane, :] = given.imag if plane else given.real
        return out

    def _frames(self, s: int, which: Array) -> _Frames:
        turns, (bra, ket) = self._points.turns[which], (own[s] for own in self._ends)
        left, order = (own[s] for own in self.panels.orders)
        inverse, own = self._points.inverse[s][which[:, None, None], order.holes[:, None], left.holes], holes(bra)
        onto_bra = Dual(own, self._f[s] @ own)[:, left.holes].map(
            lambda orbitals: turns.times(bra.space, orbitals, transposed=True)[:, order.states]
        )
        return _Frames(
            self._on_lanes(turns.entries(bra.space, *order.rotation_entries[:2])),
            self._on_lanes(turns.times(ket.space, holes(ket)[:, order.holes])[:, order.states]),
            self._on_lanes(onto_bra @ inverse.T * -1),
            self._on_lanes(inverse),
            self._on_lanes(inverse * self._points.overlap[which, None, None]),
        )

    def _vectors(self, first: int, stop: int) -> _Vectors:
        """The last one is filled up with points of no weight."""
        if (found := self._kept.get(first)) is None:
            points, wanted = self._points, np.arange(first * self._number[1], stop * self._number[1])
            which = np.minimum(wanted, len(points.turns) - 1)
            found = _Vectors(
                self._on_lanes(points.overlap[which]),
                self._on_lanes(points.weights[which] * (wanted == which)[:, None, None]),
                [self._frames(s, which) for s in (0, 1)],
            )
            if self._budget.takes(found.nbytes):
                self._kept[first] = found
        return found

    def _batches(self, team: Team, members: int) -> Iterator[_Vectors]:
        """All ranks of a group cut the points alike."""
        points, number, lanes = self._points, math.prod(self._number), self._number[1]
        count, orders = -(-len(points.turns) // lanes), self.panels.orders[1]
        entries = sum(len(x.states) * len(x.holes) for x in orders) * sum(len(x.holes) for x in orders) ** 2 / 8
        step = max(int(_BATCH * team.size / (members * self._orders * number * max(entries, 1))), 1)
        chunk = step * max(_CHUNK // (4 * number * step * sum(len(x.states) * (len(x.holes) + 4) for x in orders)), 1)
        for first in range(0, count, chunk):
            with team.together():
                found = self._vectors(first, min(first + chunk, count))
            yield from (found[k : k + step] for k in range(0, len(found.overlap), step))

    def _structure(self, vectors: _Vectors, closed: Array, bras: int) -> _Batch:
        panels, (kets, count, orders) = self.panels, closed.shape[:3]
        species = []
        for order, singles, frames in zip(panels.orders[1], panels.singles, vectors.species, strict=True):
            orbits = order.rotation_entries[2]
            sizes = len(order.states), order.held, len(order.holes), len(orbits), frames.rotation.shape[1], singles
            species.append(_Species.of(*sizes, orbits, Image.of(order.image, order.sign), *frames.arrays))
        return _Batch.of(
            *(count, orders, kets, bras, self._copies),
            *(panels.dense_size, panels.closed_size, panels.scratch_size, len(panels.low[1])),
            *species,
            panels.closed_image,
            vectors.overlap,
            vectors.weights,
            self._workspace.array("dense", kets, count, orders, panels.dense_size, *self._number),
            closed,
            self._workspace.array("scratch", 6, panels.scratch_size, *self._number),
        )

    def _by_type(self, matrices: list[Array]) -> dict[tuple[int, int], Array]:
        """From [species][vector, order, y, m, ...] to [order, state, (vector, m, ...)] for the m of each parity."""
        found = {}
        for s, (order, matrix) in enumerate(zip(self.panels.orders[1], matrices, strict=True)):
            for odd, m in enumerate(order.classes):
                own = np.moveaxis(matrix[:, :, :, m.start : m.stop], 0, 2)[:, order.place]
                found[s, odd] = own.reshape(*own.shape[:2], math.prod(own.shape[2:]))
        return found

    def _blocks(self, cells: Cells, array: Array) -> Iterator[tuple[tuple[int, int], Array, slice, Array]]:
        """For each block of second nucleons: their type, their states, the place of its amplitudes, and its cells."""
        for second, part in zip(cells.external.seconds, cells.parts, strict=True):
            if part.start < part.stop:
                own = array[:, :, part].reshape(*array.shape[:2], len(second.cells), -1)
                yield from ((second.nucleon, states, place, own[:, :, at]) for states, place, at in second.blocks)

    def _call(self, name: str, batch: _Batch, *more: int | Array) -> None:
        library.call(f"{name}_{self._kind}_{self.panels.precision.name}", ctypes.addressof(batch), *more)

    def _batch(self, team: Team, vectors: _Vectors, given: Array, out: Array, low: Array) -> None:
        """Contracts the ket's second nucleons, applies Wick's theorem, and opens those of the bra."""
        panels, count, orders, work = self.panels, len(vectors.overlap), self._orders, self._workspace
        with team.together():
            closed = work.array("closed", len(given), count, orders, panels.closed_size, *self._number)
            closed[:], batch = 0, self._structure(vectors, closed, len(out))
            closing = self._by_type([frames.closing for frames in vectors.species])
            for run in panels.runs:
                cells = work.array("cells", len(given), orders, run.ket.size, count, *self._number)
                for nucleon, states, place, own in self._blocks(run.ket, cells):
                    amplitudes = given[:, None, place].reshape(len(given), 1, len(states), -1)
                    np.matmul(amplitudes.swapaxes(2, 3), closing[nucleon][:, states], out=own)
                self._call("close_panels", batch, ctypes.addressof(run.panels), len(run.panels), cells, run.ket.size)
        if team.size > 1:
            closed[:] = team.sum(closed)
        with team.together():
            self._call("low_amplitudes", batch, np.ascontiguousarray(given[:, panels.low[1]]), low)
            # The real part of V Y, and the half that is not held.
            signs = self._copies * np.array([[1], [-1]], panels.precision)[: self._number[0]]
            opening = self._by_type([frames.turned[:, None] * signs for frames in vectors.species])
            for run in panels.runs:
                cells = work.array("cells", len(out), orders, run.bra.size, count, *self._number)
                self._call("open_panels", batch, ctypes.addressof(run.panels), len(run.panels), cells, run.bra.size)
                for nucleon, states, place, own in self._blocks(run.bra, cells):
                    found = opening[nucleon][0, states] @ own.swapaxes(2, 3)
                    out[:, :orders, place] += found.reshape(len(out), orders, -1)

    def apply(self, team: Team, given: Array, out: Array) -> None:
        """Collective in the group. From the ket's amplitudes [member, place] to the bra's [member, N or F, place]."""
        given = given.astype(self.panels.precision, copy=False)
        places = self.panels.low[0]
        low = np.zeros((len(out), self._orders, len(places), self._number[1]), self.panels.precision)
        for vectors in self._batches(team, max(len(given), len(out))):
            self._batch(team, vectors, given, out, low)
        if team.rank == 0:
            out[:, : self._orders, places] += low.sum(axis=3) * np.where(places, self._copies, 1)
