"""A vector made of one segment for each vacuum, spread over the ranks."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..common.arrays import Array
from ..errors import InputError
from .team import Team


def index_trouble(amplitudes: float) -> str | None:
    """Why this PETSc cannot hold them. The solver's vectors have a real and an imaginary half."""
    kind = np.iinfo(PETSc.IntType)
    if 2 * amplitudes <= kind.max:
        return None
    return (
        f"the job has {amplitudes:.3g} amplitudes, and a PETSc with {kind.bits}-bit indices holds {kind.max / 2:.3g}. "
        "Use a PETSc and SLEPc configured --with-64-bit-indices; vacua.window, fewer vacua or a smaller "
        "interaction.emax give fewer amplitudes"
    )


class Distribution:
    """Each rank holds its part as a plain array. `offsets` are the edges of the segments, and `cuts` of the parts."""

    def __init__(self, team: Team, offsets: Array, cuts: Array) -> None:
        self.team, self.offsets, self.size = team, offsets, int(offsets[-1])
        if cause := index_trouble(self.size):
            raise InputError(cause)
        self.owned = slice(int(cuts[team.rank]), int(cuts[team.rank + 1]))
        self.local = self.owned.stop - self.owned.start

    def pieces(self) -> Iterator[tuple[int, slice, slice]]:
        """For each segment that this rank has a piece of: where it lies in the segment, and in the local array."""
        for segment, (start, stop) in enumerate(pairwise(self.offsets.tolist())):
            low, high = max(start, self.owned.start), min(stop, self.owned.stop)
            if low < high:
                yield segment, slice(low - start, high - start), slice(low - self.owned.start, high - self.owned.start)

    def dot(self, left: Array, right: Array) -> Array:
        return self.team.sum(np.asarray(left @ right))

    def vec(self) -> Any:
        return PETSc.Vec().createMPI((self.local, self.size), comm=self.team.comm)


class Gather:
    """The entries that one rank works on: for some segments, a list of places in each, with factors."""

    def __init__(self, distribution: Distribution, wanted: Mapping[int, tuple[Array, Array]]) -> None:
        self.team, edges = distribution.team, np.cumsum([0, *(len(places) for places, _ in wanted.values())]).tolist()
        self.size = edges[-1]
        self.where = {segment: slice(*ends) for segment, ends in zip(wanted, pairwise(edges), strict=True)}
        self._factors = np.concatenate([np.zeros(0, np.int8), *(factors for _, factors in wanted.values())])
        places = [(distribution.offsets[s] + own).astype(PETSc.IntType) for s, (own, _) in wanted.items()]
        self._spread = distribution.vec()
        self._whole = PETSc.Vec().createSeq(self.size, comm=PETSc.COMM_SELF)
        index = PETSc.IS().createGeneral(np.concatenate([np.zeros(0, PETSc.IntType), *places]), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._spread, index, self._whole, None)
        index.destroy()

    def fetch(self, local: Array) -> Array:
        self._spread.array[:] = local
        with self.team.exchange():
            self._scatter.scatter(self._spread, self._whole, PETSc.InsertMode.INSERT_VALUES, PETSc.ScatterMode.FORWARD)
        return np.asarray(self._whole.array_r * self._factors)

    def add_up(self, whole: Array) -> Array:
        """The transpose of `fetch`: the local part of the sum over ranks."""
        np.multiply(whole, self._factors, out=self._whole.array)
        self._spread.set(0)
        with self.team.exchange():
            self._scatter.scatter(self._whole, self._spread, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
        return np.array(self._spread.array_r)

    def close(self) -> None:
        # The garbage collector would free these in different orders on different ranks.
        for item in (self._scatter, self._whole, self._spread):
            item.destroy()


def add_terms(distribution: Distribution, terms: Mapping[int, tuple[Array, Array]]) -> Array:
    """The local part of the sum of every rank's values at places in segments."""
    with closing(Gather(distribution, terms)) as gather:
        return gather.add_up(np.ones(gather.size))
