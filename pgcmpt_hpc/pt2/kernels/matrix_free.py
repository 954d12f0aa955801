"""N and F applied without being stored, at a cost that follows the active orbits.

An external nucleon of the ket either goes straight into one of the bra, or acts on the bra's active orbits. So a
product has terms in which two go straight through (`direct`), one does, or none does (`wick`, with `strips`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from ...common.arrays import Array
from ...interaction.twobody import pair_index
from ...parallel.team import Team
from ...parallel.vectors import Gather
from ...projection.contractions import keeps_parity, with_externals
from ..space.amplitudes import Layout
from . import wick
from .direct import CoupledAmplitudes, direct_kernels
from .meeting import Meeting
from .projected import ProjectedSpace
from .species import SpeciesKernel
from .strips import Line, Strip, StripAmplitudes, Wanted, strips_of
from .tasks import Share, Task
from .unfolding import Classes

_BATCH = 2**24  # doubles in the contracted amplitudes of the angles that are done together
T = TypeVar("T")
_TABLES: WeakValueDictionary[object, Any] = WeakValueDictionary()


def _shared(kind: Callable[..., T], *arguments: object) -> T:
    """Tables do not depend on the grid, so all operators that are alive use the same."""
    if (found := _TABLES.get((kind, arguments))) is None:
        found = _TABLES[kind, arguments] = kind(*arguments)
    return cast(T, found)


class _Operand:
    """A member's part of the amplitudes of one vacuum, in the arrangements that the terms need."""

    def __init__(self, layout: Layout, strips: tuple[Strip, ...], member: int, members: int) -> None:
        wanted, products = Wanted(layout), layout.products((0, 0))
        count, spaces = products.shape[1], (layout.shapes[0].space, layout.shapes[1].space)
        self.active = wanted.add((0, 0), products[:0], products, np.arange(count))
        self.strips = {
            strip: StripAmplitudes(wanted, strip) for strip in strips if layout.shapes[strip.line[0]].outside
        }
        self.coupled = CoupledAmplitudes(wanted, pair_index(spaces), member, members)
        self.wanted = wanted.joined()


@dataclass(frozen=True, eq=False)
class _Angle:
    weight: float
    species: list[SpeciesKernel]
    turns: list[Array]
    onto_bra: list[Array]  # Xp^T r and its derivative, [2, a_p, n]
    onto_ket: list[Array]  # (r Xq)^T
    costs: list[float]  # of the parts of `_closed`, roughly


def _by_line(matrices: list[list[Array]], odd: list[Array]) -> dict[Line, Array]:
    """From [angle][species][..., orbit, state] to a stack for the active orbits of each line."""
    return {(s, k): np.array([item[s][..., odd[s] == k, :] for item in matrices]) for s in (0, 1) for k in (0, 1)}


class _Pair:
    """A group's angles between two vacua. `team` is the group."""

    def __init__(self, projected: ProjectedSpace, tasks: list[Task], meeting: Meeting) -> None:
        self.meeting, self.angles, plain = meeting, [], []
        bra, ket = (projected.basis.active[q] for q in (tasks[0].bra, tasks[0].ket))
        self._odd = [part.odd for part in bra], [part.odd for part in ket]
        for task in tasks:
            found, weight = [projected.contractions(task, s) for s in (0, 1)], projected.weights[task.beta]
            turns, onto = [projected.turn(task, s) for s in (0, 1)], [projected.onto_bra(task, s) for s in (0, 1)]
            species = [
                SpeciesKernel(with_externals(p, q, part, bool(len(p.outside)), bool(len(q.outside))))
                for p, q, part in zip(bra, ket, found, strict=True)
            ]
            onto_ket = [(turn @ part.orbitals).T for turn, part in zip(turns, ket, strict=True)]
            costs = [*map(float, task.planes), 2.0, 0.5]
            self.angles.append(
                _Angle(weight, species, turns, [np.array([x.value, x.slope]) for x in onto], onto_ket, costs)
            )
            plain.append((projected.betas[task.beta], weight, found))
        self.direct = direct_kernels(meeting.bra.layout, meeting.ket.layout, pair_index(projected.basis.spaces), plain)

    def _closed(self, team: Team, angles: list[_Angle], given: Array) -> Array:
        """This member's run of the parts in which no nucleon goes straight through: [angle, 2, key]."""
        ket, bra = self.meeting.unfolding, self.meeting.folding
        out, costs = np.zeros((len(angles), 2, len(self.meeting.bra.keys))), np.array([a.costs for a in angles])
        owner = (np.cumsum(costs).reshape(costs.shape) - costs / 2) * team.size // costs.sum()
        for k, angle in enumerate(angles):
            if not len(parts := np.flatnonzero(owner[k] == team.rank)):
                continue
            entries, sums = (
                np.array([ket.matrix @ row for row in given[k]])[:, :, None],
                np.zeros((2, bra.matrix.shape[1], 1)),
            )
            for part in parts:
                if part < 3:
                    wick.carry(ket, bra, entries, sums, angle.species, angle.weight, int(part) % 2, bool(part < 2))
                else:
                    wick.couple_pairs(ket, bra, entries, sums, angle.species, angle.weight)
            out[k] = [bra.matrix @ row[:, 0] for row in sums]
        return out

    def _straight(self, angle: _Angle, strip: Strip, given: Array, out: Array) -> None:
        """The strip's nucleon goes straight through. Both arrays are [2, row, y]."""
        if not (passage := self.meeting.passage(strip.line)):
            return
        s, turn = strip.line[0], angle.turns[strip.line[0]][strip.states]
        plain, across = turn[:, strip.states].T, turn[:, strip.states + turn.shape[1] // 2].T
        entries = [passage.unfold @ (rows @ plain + passage.mirror @ (rows @ across)) for rows in given]
        sums = np.zeros((2, passage.fold.shape[1], len(strip.states)))
        for like in (True, False):
            wick.carry(passage.ket, passage.bra, entries, sums, angle.species, angle.weight, s, like)
        wick.couple_singles(passage.ket, passage.bra, entries, sums, angle.species, angle.weight, s)
        for target, part in zip(out, sums, strict=True):
            target += passage.fold @ part

    def _batch(
        self, team: Team, angles: list[_Angle], ends: tuple[_Operand, _Operand], given: Array, out: Array
    ) -> None:
        (bra, ket), left, right = ends, self.meeting.bra, self.meeting.ket
        with team.together():
            onto_bra = _by_line([angle.onto_bra for angle in angles], self._odd[0])
            onto_ket = _by_line([angle.onto_ket for angle in angles], self._odd[1])
            rows = {strip: part.contract(given, onto_bra) for strip, part in ket.strips.items()}
            closed = np.zeros((len(angles), 1 + bool(right.lines), len(right.keys)))
            for strip, part in rows.items():
                orbitals = onto_bra[strip.line][..., strip.states].swapaxes(2, 3)
                small = part @ orbitals[:, :1]
                small[:, 1] += part[:, 0] @ orbitals[:, 1]
                closed += (small.reshape(2 * len(angles), -1) @ right.closing[strip.line]).reshape(closed.shape)
        closed = team.sum(closed) if right.lines else closed
        with team.together():
            closed[:, 0, : ket.active.stop] = given[ket.active]
            sums = self._closed(team, angles, closed)
            out[:, bra.active] += sums[:, :, : bra.active.stop].sum(axis=0)
        sums = team.sum(sums) if left.lines else sums
        with team.together():
            for strip, amplitudes in bra.strips.items():
                orbitals = onto_ket[strip.line][:, None, :, strip.states]
                small = (left.closing[strip.line] @ sums.reshape(2 * len(angles), -1).T).T
                opened = small.reshape(len(angles), 2, len(left.rows[strip.line].share), orbitals.shape[2]) @ orbitals
                for k, angle in enumerate(angles) if strip in rows else ():
                    self._straight(angle, strip, rows[strip][k], opened[k])
                amplitudes.expand(opened, onto_ket, out)

    def apply(self, team: Team, ends: tuple[_Operand, _Operand], given: Array, out: Array) -> None:
        """Collective in the group. All but the direct terms, from the ket's `given` to the bra's out[2, place]."""
        sides = (self.meeting.bra, self.meeting.ket)
        size = max(
            len(side.keys)
            + sum(len(rows.share) * side.layout.shapes[s].space.half for (s, _), rows in side.rows.items()) / team.size
            for side in sides
        )
        for part in np.array_split(
            np.arange(len(self.angles)), min(int(len(self.angles) * size / _BATCH) + 1, len(self.angles))
        ):
            self._batch(team, [self.angles[k] for k in part], ends, given, out)


class MatrixFree:
    def __init__(self, projected: ProjectedSpace, share: Share) -> None:
        self.projected, space, team = projected, projected.space, projected.team
        self._group = team.split(share.group)
        with team.together():
            strips = strips_of(projected.basis.spaces, space.vacua[0][0].parity, share.member, share.members)
            layouts = {q: space.state_layout(q) for pair in share.pairs for q in pair}
            self._operands = {
                q: _shared(_Operand, own, strips, share.member, share.members) for q, own in layouts.items()
            }
            self.pairs = {}
            for (bra, ket), tasks in share.pairs.items():
                conserving = [projected.conserving(tasks[0], s) for s in (0, 1)]
                classes = tuple(
                    Classes(conserving[s], keeps_parity(space.active[bra][s], space.active[ket][s], conserving[s]))
                    for s in (0, 1)
                )
                self.pairs[bra, ket] = _Pair(projected, tasks, _shared(Meeting, layouts[bra], layouts[ket], classes))
            self._externals = projected.basis.externals
        self.bras, self.kets = (
            Gather(
                projected.basis.amplitudes.on_states,
                {q: self._operands[q].wanted for q in sorted({pair[side] for pair in self.pairs})},
            )
            for side in (0, 1)
        )

    def _add_direct(self, given: Array, out: Array) -> None:
        coupled = {q: self._operands[q].coupled.couple(given[place]) for q, place in self.kets.where.items()}
        for bra, place in self.bras.where.items():
            sums = self._operands[bra].coupled.zeros(2)
            for ket in (q for p, q in self.pairs if p == bra):
                for block, kernel in self.pairs[bra, ket].direct.items():
                    sums[block] += coupled[ket][block] @ kernel.swapaxes(1, 2)
            self._operands[bra].coupled.uncouple(sums, out[:, place])

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        team = self.projected.team
        with team.together():
            on_states = self._externals.to_states(amplitudes)
        given, out = self.kets.fetch(on_states), np.zeros((2, self.bras.size))
        with team.together(), team.counting(self._group):
            for (bra, ket), pair in self.pairs.items():
                ends = self._operands[bra], self._operands[ket]
                pair.apply(self._group, ends, given[self.kets.where[ket]], out[:, self.bras.where[bra]])
            self._add_direct(given, out)
        sums_on_states = np.array([self.bras.add_up(row) for row in out])
        with team.together():
            norm, fock = self._externals.to_quasiparticles(sums_on_states)
        return norm, fock

    def close(self) -> None:
        for item in (self.kets, self.bras, self._group):
            item.close()
