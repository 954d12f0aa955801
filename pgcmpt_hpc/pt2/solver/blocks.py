"""An approximate inverse of M + i g S.

Its main part inverts the terms in which both external nucleons are spectators. For a pair of orbits coupled to L
those are (e_a + e_b - E0 + i g) N_L + F_L, over the active quasiparticles of all vacua, so they know the projection and
the overlap between vacua. One generalised eigenproblem for each L inverts them at every shift.
The rest is 1 / (sum of quasiparticle energies + i g), over the norm of the projected vacuum.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...common.arrays import Array
from ...interaction.coupling import shared_rows
from ...interaction.twobody import CHANNELS, Block, pair_index
from ...parallel.vectors import Gather
from ...projection.spreads import number_distribution
from ..kernels.external import AmplitudeRequest
from ..kernels.projected import ProjectedSpace
from ..kernels.spectators import CoupledAmplitudes, residual_kernels, residual_states
from ..space.amplitudes import Layout, all_active
from .boost import Boost
from .preconditioner import denominators

_NORM_FLOOR = 7e-3  # on the eigenvalues of N_L; below it the other terms of the kernel matter as much
_DETERMINANT = 0.1, 1.0  # the weight of the diagonal part where the blocks act too, and elsewhere
_PAIRED = 0.3, 3.0  # the same, times the projected norm; it must hold its own against the 1 / N_L of the blocks
_LEAST_NORM = 0.02
_LEAST_SHARE = 0.02  # added to the probability of the right particle numbers
_TYPICAL_SHARE = 0.16
_PARTS = 8


@dataclass(frozen=True, eq=False)
class _Modes:
    """V^T N_L V = 1 and V^T F_L V = diag(energies), with V[Q of all vacua, mode]."""

    energies: Array
    vectors: Array

    @classmethod
    def of(cls, norm: Array, fock: Array, shares: Array, copies: int) -> "_Modes":
        values, axes = np.linalg.eigh((norm + norm.T) / 2)
        floor = _NORM_FLOOR * copies / 2
        kept = values > floor / 1e4
        natural = axes[:, kept] / np.sqrt(values[kept])
        energies, turn = np.linalg.eigh(natural.T @ ((fock + fock.T) / 2) @ natural)
        damped = axes[:, kept] / np.sqrt(values[kept] + floor)
        return cls(energies, copies * shares[:, None] * damped @ turn)


def _modes(projected: ProjectedSpace) -> dict[Block, _Modes]:
    """Collective."""
    space, team, index = projected.space, projected.team, pair_index(projected.basis.spaces)
    layouts = [space.state_layout(q) for q in range(len(space.vacua))]

    def kernels(task: tuple[int, int, list[int]]) -> dict[int, Array]:
        found = residual_kernels(layouts[task[0]], layouts[task[1]], index, projected.terms(*task))
        return {block.start: kernel for block, kernel in found.items()}

    outer = [q for q in space.members_of if not all_active(space.shapes(q))]
    pairs = [(p, q) for p in outer for q in outer if p <= q]
    # Few pairs with many turns are cut up, so that the ranks share them.
    cuts = [1 if projected.angles(*pair).real else min(-(-team.size // len(pairs)), _PARTS) for pair in pairs]
    tasks = [
        (p, q, rows.tolist())
        for (p, q), count in zip(pairs, cuts, strict=True)
        for rows in np.array_split(np.arange(projected.angles(p, q).rows), count)
        if len(rows)
    ]
    found = list(zip(tasks, team.map(kernels, tasks), strict=True))

    def solved(block: Block) -> _Modes:
        residual = [residual_states(layout, block.channel, block.odd) for layout in layouts]
        edges = np.cumsum([0, *(item.count(block.spin) for item in residual)])
        both = np.zeros((2, edges[-1], edges[-1]))
        for (p, q, _), parts in found:
            if block.start in parts:
                rows, columns = (slice(edges[k], edges[space.members_of[k].stop]) for k in (p, q))
                both[:, rows, columns] += parts[block.start]
                both[:, columns, rows] += parts[block.start].swapaxes(1, 2) * (p != q)
        shares = np.concatenate([item.share(block.spin) for item in residual])
        return _Modes.of(both[0], both[1], shares, layouts[0].symmetry.copies)

    blocks = [block for block in index.blocks if any(block.start in parts for _, parts in found)]
    return dict(zip(blocks, team.map(solved, blocks), strict=True))


def _weights(projected: ProjectedSpace, q: int, norm: float) -> Array:
    """Of the diagonal part for one member: where the blocks act too, and elsewhere."""
    return np.array(_DETERMINANT) if projected.space.determinant(q) else np.array(_PAIRED) / max(norm, _LEAST_NORM)


def _number_shares(projected: ProjectedSpace) -> Array:
    """About the probability of the right Z and N in each excitation, over that in its vacuum.

    A quasiparticle adds u^2 - v^2 nucleons, which shifts the vacuum's distribution.
    """
    space, amplitudes, grid = projected.space, projected.basis.amplitudes, projected.grid
    shares = np.ones(amplitudes.distribution.local)
    for s in np.flatnonzero(grid.symmetries.numbers).tolist():
        added = [[(t == s) * (1 - 2 * (x.big_v**2).sum(axis=0)) for t, x in enumerate(own)] for own in space.vacua]
        pairs, wanted = amplitudes.each(added.__getitem__) / 2, grid.numbers[s] // 2
        for q, _, local in amplitudes.distribution.pieces():
            if not space.vacua[q][s].slater:
                logs = np.log(np.maximum(number_distribution(space.vacua[q][s]), 1e-12))
                shifted = np.interp(wanted - np.append(pairs[local], 0), np.arange(len(logs)), logs)
                shares[local] *= np.exp(shifted[:-1] - shifted[-1])
    return shares


class Blocks:
    """Collective. The ranks share out the pairs of orbits. `norms` are those of the projected members."""

    def __init__(
        self, projected: ProjectedSpace, gaps: Array, e0: float, norms: Array, boost: Boost | None = None
    ) -> None:
        self._boost = boost
        self._last: tuple[tuple[float, bool], Array, dict[Block, Array]] | None = None
        self.basis, self.gaps, self.e0, team, space = projected.basis, gaps, e0, projected.team, projected.space
        self.modes, index = _modes(projected), pair_index(projected.basis.spaces)

        @cache
        def arranged(layout: Layout) -> tuple[CoupledAmplitudes, AmplitudeRequest]:
            request = AmplitudeRequest(layout)
            return CoupledAmplitudes(request, index, team.rank, team.size), request

        with team.together():
            found = [arranged(space.state_layout(q)) for q in range(len(space.vacua))]
            self._pairs = {}
            for block in self.modes:
                (s, t), rows = CHANNELS[block.channel], shared_rows(block, team.rank, team.size)
                a, b = block.a[rows, None], block.b[rows, None]
                self._pairs[block] = self.basis.levels[s][a] + self.basis.levels[t][b]
            outside = [[1.0 * np.isin(np.arange(p.space.size), p.outside) for p in parts] for parts in space.active]
            self._diagonal = self.basis.amplitudes.each(outside.__getitem__)
            for q, _, local in self.basis.amplitudes.distribution.pieces():
                self._diagonal[local] = np.where(self._diagonal[local] == 2, *_weights(projected, q, norms[q]))
            if space.windowed and space.paired:
                lifts = np.sqrt(_TYPICAL_SHARE / (_number_shares(projected) + _LEAST_SHARE))
                for q, _, local in self.basis.amplitudes.distribution.pieces():
                    if not space.determinant(q):
                        self._diagonal[local] *= lifts[local]
        self._coupled = [coupled for coupled, _ in found]
        self._gather = Gather(
            self.basis.amplitudes.on_states, {q: request.joined() for q, (_, request) in enumerate(found)}
        )

    def _inverses(self, shift: float, definite: bool) -> tuple[Array, dict[Block, Array]]:
        """The diagonal part; and 1 / denominator of each block, as [pair of orbits, mode]."""

        def inverse(gaps: Array) -> Array:
            return np.asarray(1 / (abs(denominators(gaps, shift)) if definite else denominators(gaps, shift)))

        if self._last is None or self._last[0] != (shift, definite):
            blocks = {block: inverse(self._pairs[block] + x.energies - self.e0) for block, x in self.modes.items()}
            self._last = (shift, definite), self._diagonal * inverse(self.gaps), blocks
        return self._last[1:]

    def apply(self, residual: Array, shift: float, definite: bool = False) -> Array:
        team, externals, where = self.basis.amplitudes.team, self.basis.externals, self._gather.where
        diagonal, inverses = self._inverses(shift, definite)
        step = diagonal * residual
        if not self.modes:
            return np.asarray(step)
        planes = [step.real, step.imag] if np.iscomplexobj(step) else [step]
        given = [self._gather.fetch(externals.to_states(x)) for x in (residual.real, residual.imag)[: len(planes)]]
        out = np.zeros((len(planes), self._gather.size))
        with team.together():
            coupled = [[part.couple(x[None, where[q]]) for q, part in enumerate(self._coupled)] for x in given]
            results: list[dict[Block, Array]] = [{} for _ in self._coupled]
            for block, modes in self.modes.items():
                members = [q for q, part in enumerate(self._coupled) if block in part.shapes]
                on_modes = [np.hstack([parts[q][block] for q in members]) @ modes.vectors for parts in coupled]
                solved = (on_modes[0] + 1j * on_modes[1] if len(planes) > 1 else on_modes[0]) * inverses[block]
                rows, first = np.array([solved.real, solved.imag][: len(planes)]) @ modes.vectors.T, 0
                for q in members:
                    results[q][block] = rows[..., first : (first := first + self._coupled[q].shapes[block][1])]
            for q, own in enumerate(self._coupled):
                own.uncouple(results[q], out[None, :, where[q]])
        for plane, row in zip(planes, out, strict=True):
            plane += externals.to_quasiparticles(self._gather.add_up(row)[None])[0]
        return np.asarray(step)

    def boost(self, amplitudes: Array) -> Array:
        return self._boost.apply(amplitudes) if self._boost else amplitudes

    def close(self) -> None:
        self._gather.close()
