"""N and F applied without being stored, at a cost that follows the active orbits. docs/product.md derives it.

An external nucleon of the ket either becomes one of the bra, and is then a spectator, or acts on the bra's active
orbits. The terms with two spectators are summed over the turns beforehand (`spectators`). The others need Wick's
theorem at each turn, which acts on single holes between `determinants`, and on pairs if a vacuum is `paired`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from ...common.arrays import Array
from ...interaction.twobody import pair_index
from ...parallel.vectors import Gather
from ...pgcm.lanes import DOUBLE, Precision
from ...projection.contractions import keeps_parity
from .determinants.pair import DeterminantPair, Workspace
from .determinants.panels import Panels
from .determinants.points import Points, parities_match
from .external import orbit_runs
from .indices import WickTables
from .operands import Operand
from .paired import PairedPair
from .projected import ProjectedSpace
from .species import CacheBudget
from .spectators import Contracted, residual_kernels
from .tasks import Share, Task
from .unfolding import Classes

T = TypeVar("T")
_TABLES: WeakValueDictionary[object, Any] = WeakValueDictionary()


def _shared(kind: Callable[..., T], *arguments: object) -> T:
    """Tables do not depend on the grid, so all operators that are alive use the same."""
    if (found := _TABLES.get((kind, arguments))) is None:
        found = _TABLES[kind, arguments] = kind(*arguments)
    return cast(T, found)


class MatrixFree:
    """Collective. N a and F a, Eq. (60), for a rank's part of the amplitudes a.

    It keeps up to `kept` bytes of matrices from one product to the next, which changes no result. Without `fock` it
    skips the costly terms of F, and only N is right.
    """

    def __init__(self, projected: ProjectedSpace, share: Share, kept: float = 2**26, fock: bool = True) -> None:
        self.projected, space, team = projected, projected.space, projected.team
        self._group, symmetry, spaces = team.split(share.group), space.symmetry(0), projected.basis.spaces
        self._kept, self._fock = kept, fock
        self._terms: list[tuple[Task, Points | Contracted]] = []
        self.residual = {}
        with team.together():
            with self._group.together():
                place, on_states = (share.group_rank, share.group_size), space.on_states_in(share.pairs)
                runs = orbit_runs(spaces, symmetry.parity, symmetry.time_even, *place)
                self._operands = {
                    q: _shared(Operand, space.state_layout(q), q in on_states, runs, *place)
                    for q in {q for pair in share.pairs for q in pair}
                }
                self._externals = projected.basis.externals
            for pair, tasks in share.pairs.items():
                # Rounding decides how many points a turn has, and the ranks of a group must have the same.
                terms = self._group.on_root(partial(projected.terms, *pair, [task.row for task in tasks]))
                with self._group.together():
                    self._terms.append((tasks[0], terms))
                    bra, ket = map(space.state_layout, pair)
                    self.residual[pair] = residual_kernels(bra, ket, pair_index(spaces), terms)
        self.use(DOUBLE)
        self._ends = [sorted({pair[side] for pair in self.pairs}) for side in (0, 1)]
        self.bras, self.kets = (
            Gather(
                projected.basis.amplitudes.on_states,
                {k: self._operands[q].request for q in side for k in space.members_of[q]},
            )
            for side in self._ends
        )

    def use(self, precision: Precision) -> None:
        """Collective. From now on the sums at each turn have this precision. Those with two spectators stay double."""
        self.precision, self._budget, self._workspace = precision, CacheBudget(self._kept), Workspace(precision)
        with self.projected.team.together():
            self.pairs = {(task.bra, task.ket): self._pair(task, terms) for task, terms in self._terms}

    def _pair(self, task: Task, terms: Points | Contracted) -> DeterminantPair | PairedPair:
        projected, space, pair = self.projected, self.projected.space, (task.bra, task.ket)
        ends, (bra, ket) = (self._operands[task.bra], self._operands[task.ket]), (space.active[q] for q in pair)
        if isinstance(terms, Points):
            panels = _shared(Panels, *ends, parities_match(bra, ket), self.precision)
            return DeterminantPair(projected, pair, terms, panels, self._budget, self._workspace, self._fock)
        conserving, halved = [projected.conserving(*pair, s) for s in (0, 1)], space.symmetry(0).time_even and task.real
        classes = tuple(Classes(conserving[s], keeps_parity(bra[s], ket[s], conserving[s]), halved) for s in (0, 1))
        tables = _shared(WickTables, ends[0].layout, ends[1].layout, classes)
        return PairedPair(projected, task, terms, ends, tables, self._budget, self._fock, self.precision)

    def _add_two_spectators(self, given: dict[int, Array], out: dict[int, Array]) -> None:
        coupled = {q: self._operands[q].coupled.couple(members) for q, members in given.items()}
        for bra, targets in out.items():
            sums = self._operands[bra].coupled.zeros(2, len(targets))
            for ket in (q for p, q in self.pairs if p == bra):
                for block, kernel in self.residual[bra, ket].items():
                    sums[block] += coupled[ket][block] @ kernel.swapaxes(1, 2)
            self._operands[bra].coupled.uncouple(sums, targets)

    def _by_member(self, gather: Gather, values: Array, vacuum: int) -> Array:
        """A view [member, ..., place] of one vacuum's part of the fetched values."""
        members = self.projected.space.members_of[vacuum]
        own = values[..., gather.where[members[0]].start : gather.where[members[-1]].stop]
        return np.moveaxis(own.reshape(*values.shape[:-1], len(members), -1), -2, 0)

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        team = self.projected.team
        with team.together():
            in_states = self._externals.to_states(amplitudes)
        fetched, sums = self.kets.fetch(in_states), np.zeros((2, self.bras.size))
        given = {q: self._by_member(self.kets, fetched, q) for q in self._ends[1]}
        out = {p: self._by_member(self.bras, sums, p) for p in self._ends[0]}
        with team.together(), team.counting(self._group):
            for (bra, ket), pair in self.pairs.items():
                pair.apply(self._group, given[ket], out[bra])
            self._add_two_spectators(given, out)
        sums_on_states = np.array([self.bras.add_up(row) for row in sums])
        with team.together():
            norm, fock = self._externals.to_quasiparticles(sums_on_states)
        return norm, fock

    def close(self) -> None:
        for item in (self.kets, self.bras, self._group):
            item.close()
