"""The terms with one spectator or none between vacua with pairing, by matrix products over pairs of active indices."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...basis.orbits import Turn
from ...common.arrays import Array
from ...parallel.team import Team
from ...pgcm.lanes import Precision
from ...projection.contractions import on_states, with_externals
from ...projection.dual import Dual
from . import wick
from .external import NucleonType, OrbitRun
from .indices import ActiveIndices, WickTables
from .operands import Operand
from .projected import ProjectedSpace
from .species import CacheBudget, SpeciesKernel, rounded, sparse_times, times_each
from .spectators import Contracted
from .tasks import Task

_BATCH = 2**24  # numbers in the contracted amplitudes of the angles that are done together


@dataclass(frozen=True, eq=False)
class _Angle:
    """What the terms need of one turn r."""

    turn: Turn
    weights: Array  # [member of the bra, member of the ket]
    species: list[SpeciesKernel]
    onto_bra: list[Array]  # Xp^T r, as [value or slope, a_p, n]
    onto_ket: list[Array]  # (r Xq)^T

    @property
    def weight(self) -> complex:
        """The turn's weight in the projector, unless `_mixed` has applied it."""
        return cast(complex, self.weights.item()) if self.weights.size == 1 else 1.0


def _mixed(angles: list[_Angle], parts: list[Array]) -> Array:
    """The weighted sum over the ket's members: from [angle, ...] of each to [(member of the bra, angle), ...]."""
    if angles[0].weights.size == 1:
        return parts[0]
    weights, stack = np.array([angle.weights for angle in angles]), np.stack(parts, axis=1)
    found = (weights @ stack.reshape(len(angles), len(parts), -1)).swapaxes(0, 1)
    return np.asarray(found.reshape(len(found) * len(angles), *parts[0].shape[1:]))


def _by_type(matrices: list[list[Array]], odd: list[Array]) -> dict[NucleonType, Array]:
    """From [angle][species][..., orbit, state] to a stack for the active orbits of each species and parity."""
    return {(s, k): np.array([item[s][..., odd[s] == k, :] for item in matrices]) for s in (0, 1) for k in (0, 1)}


def _through_closing(side: ActiveIndices, nucleon: NucleonType, rows: Array, back: bool) -> Array:
    """Each row times `ActiveIndices.closing`, or times its transpose."""

    def times(part: Array, imaginary: bool) -> Array:
        matrix = side.closing(nucleon, imaginary)
        return times_each(matrix if back else matrix.T, part)

    return times(rows.real, False) + 1j * times(rows.imag, True) if np.iscomplexobj(rows) else times(rows, False)


class PairedPair:
    """At a group's turns between two vacua, of which one at least is not a determinant.

    `team` is the group, and a case is one turn for one member of the bra.
    """

    def __init__(
        self,
        projected: ProjectedSpace,
        task: Task,
        terms: Contracted,
        ends: tuple[Operand, Operand],
        tables: WickTables,
        budget: CacheBudget,
        fock: bool,
        precision: Precision,
    ) -> None:
        self.tables, self.angles, self._spaces, self._ends = tables, [], projected.basis.spaces, ends
        p, q = task.bra, task.ket
        bra, ket = projected.basis.active[p], projected.basis.active[q]
        self._odd = [part.odd for part in bra], [part.odd for part in ket]
        self._precision, self._orders = precision, 1 + fock
        self._kind = precision if task.real else np.result_type(precision, np.complex64)
        self._offsets = [projected.basis.on_vacuum(p, s) for s in (0, 1)]
        # Of the parts of `_closed`, roughly: pp, pn, nn, and the couplings. In this order a case splits evenly in two.
        self._costs = [float(task.planes[0]), 4.0, float(task.planes[1]), 6.0]
        for turn, weights, found in zip(terms.turns, terms.weights, terms.contractions, strict=True):
            onto_bra = [projected.onto_bra(p, turn, s) for s in (0, 1)]
            onto_ket = [(part.space.turned(turn) @ part.orbitals).T for part in ket]
            species = []
            for s, (x, y) in enumerate(zip(bra, ket, strict=True)):
                part = with_externals(x, y, found[s], bool(len(x.outside)), bool(len(y.outside)))
                if tables.bra.on_states and len(x.outside):
                    part = on_states(part, Dual.constant(onto_ket[s]), in_bra=True)
                if tables.ket.on_states and len(y.outside):
                    part = on_states(part, onto_bra[s], in_bra=False)
                species.append(SpeciesKernel(part, self._offsets[s], budget, precision))
            to_bra = [rounded(np.array([x.value, x.slope][: self._orders]), precision) for x in onto_bra]
            to_ket = [rounded(x, precision) for x in onto_ket]
            self.angles.append(_Angle(turn, rounded(weights, precision), species, to_bra, to_ket))

    def _closed(self, team: Team, cases: list[_Angle], given: Array) -> Array:
        """This rank's share of the terms without a spectator, from t to out, each [case, value or slope, key]."""
        ket, bra = self.tables.unfolding, self.tables.folding
        out, costs = (
            np.zeros((len(cases), self._orders, len(self.tables.bra.keys)), self._kind),
            np.array([self._costs] * len(cases)),
        )
        owner = (np.cumsum(costs).reshape(costs.shape) - costs / 2) * team.size // costs.sum()
        for k, angle in enumerate(cases):
            if not len(parts := np.flatnonzero(owner[k] == team.rank)):
                continue
            entries, sums = (
                times_each(ket.matrix, given[k])[:, :, None],
                np.zeros((self._orders, bra.matrix.shape[1], 1), self._kind),
            )
            for part in parts:
                if part < 3:
                    wick.carry(ket, bra, entries, sums, angle.species, angle.weight, int(part) // 2, bool(part != 1))
                else:
                    wick.couple_pairs(ket, bra, entries, sums, angle.species, angle.weight)
            out[k] = times_each(bra.matrix, sums[..., 0])
        return out

    def _with_spectator(self, angle: _Angle, run: OrbitRun, given: Array, out: Array) -> None:
        """Adds the terms in which this run's nucleon y is a spectator. Both arrays are [value or slope, row, y]."""
        if not (maps := self.tables.with_spectator(run.nucleon)):
            return
        s = run.nucleon[0]
        turn = rounded(self._spaces[s].turned(angle.turn, run.states), self._precision)
        moved = given @ turn[:, run.states].T
        if maps.time_reversal is not None:
            for target, rows in zip(moved, given, strict=True):
                target += sparse_times(maps.time_reversal, rows.conj() @ turn[:, run.states + turn.shape[1] // 2].T)
        entries = [sparse_times(maps.unfold, rows) for rows in moved]
        sums = np.zeros((self._orders, maps.fold.shape[1], len(run.states)), self._kind)
        for like in (True, False):
            wick.carry(maps.ket, maps.bra, entries, sums, angle.species, angle.weight, s, like)
        wick.couple_singles(maps.ket, maps.bra, entries, sums, angle.species, angle.weight, s)
        for target, part in zip(out, sums, strict=True):
            target += sparse_times(maps.fold, part)

    def _batch(self, team: Team, angles: list[_Angle], given: Array, out: Array) -> None:
        """Contracts the ket's external nucleons, applies Wick's theorem, and opens those of the bra."""
        (bra, ket), left, right, cases = self._ends, self.tables.bra, self.tables.ket, angles * len(out)
        orders = self._orders
        own = [slice(k * len(angles), (k + 1) * len(angles)) for k in range(len(out))]
        with team.together():
            onto_bra = _by_type([angle.onto_bra for angle in angles], self._odd[0])
            onto_ket = _by_type([angle.onto_ket for angle in angles], self._odd[1])
            rows = {
                run: _mixed(angles, [part.contract(x, onto_bra) for x in given])
                for run, part in ket.runs.items()
                if right.nucleons
            }
            closed = np.zeros((len(cases), orders if right.nucleons else 1, len(right.keys)), self._kind)
            for run, part in rows.items():
                orbitals = np.concatenate([onto_bra[run.nucleon][..., run.states].swapaxes(2, 3)] * len(out))
                small = part @ orbitals[:, :1]
                small[:, 1:] += part[:, :1] @ orbitals[:, 1:]
                closed += _through_closing(right, run.nucleon, small.reshape(orders * len(cases), -1), False).reshape(
                    closed.shape
                )
        closed = team.sum(closed) if right.nucleons else closed
        with team.together():
            count = len(signs := right.given_keys[1])
            closed[:, 0, :count] = _mixed(
                angles, [np.broadcast_to(x[:count] * signs, (len(angles), count)) for x in given]
            )
            sums = self._closed(team, cases, closed)
            count = len(signs := left.given_keys[1])
            for target, place in zip(out, own, strict=True):
                target[:, :count] += sums[place, :, :count].sum(axis=0).real * signs
        sums = team.sum(sums) if left.nucleons else sums
        with team.together():
            for run, amplitudes in bra.runs.items() if left.nucleons else ():
                orbitals = np.concatenate([onto_ket[run.nucleon][:, None, :, run.states]] * len(out))
                small = _through_closing(left, run.nucleon, sums.reshape(orders * len(cases), -1), True)
                opened = (
                    small.reshape(len(cases), orders, len(left.rows[run.nucleon].share), orbitals.shape[2]) @ orbitals
                )
                for k, angle in enumerate(cases) if run in rows else ():
                    self._with_spectator(angle, run, rows[run][k], opened[k])
                for target, place in zip(out, own, strict=True):
                    amplitudes.expand(opened[place], onto_ket, target)

    def apply(self, team: Team, given: Array, out: Array) -> None:
        """Collective in the group. From the ket's amplitudes [member, place] to the bra's [member, N or F, place]."""
        size = max(
            len(side.keys)
            + sum(len(rows.share) * side.layout.shapes[s].space.size for (s, _), rows in side.rows.items())
            / (side.layout.symmetry.copies * team.size)
            for side in (self.tables.bra, self.tables.ket)
        ) * (max(len(given), len(out)) * (4 if self._kind.kind == "c" else 1))
        given, found = rounded(given, self._precision), np.zeros(out[:, : self._orders].shape, self._precision)
        for part in np.array_split(
            np.arange(len(self.angles)), min(int(len(self.angles) * size / _BATCH) + 1, len(self.angles))
        ):
            self._batch(team, [self.angles[k] for k in part], given, found)
        out[:, : self._orders] += found
        out[:, 1] += np.multiply(found[:, 0], sum(self._offsets), dtype=float)
