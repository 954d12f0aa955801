"""Setting up the first-order equation of one state: its basis, its right-hand side, its operator and its truncation."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Sector
from ..config.schema import Pt2Keys
from ..costs.sharing import make_plan
from ..interaction.multipoles import Force
from ..meanfield.energy import fields_of
from ..meanfield.vacuum import Bogoliubov, Vacuum, from_arrays, to_arrays
from ..parallel.vectors import Distribution, add_terms
from ..pgcm.basis import Members
from ..pgcm.states import PgcmState
from ..projection.grids import Grid, Symmetries
from ..pt2.kernels.matrix_free import MatrixFree
from ..pt2.kernels.projected import FockBasis, ProjectedSpace
from ..pt2.kernels.tasks import regular_tasks
from ..pt2.solver.equation import AmplitudeEquation
from ..pt2.space.first_order import Amplitudes, FirstOrderSpace
from ..pt2.space.source import Terms, high_part, low_part, pieces
from .job import Job
from .reuse import Reuse


@dataclass(frozen=True, eq=False)
class Basis:
    """The excitations, in the quasiparticles that make the 11 part of F diagonal. States with one F share it.

    The arrays are a rank's part of [amplitude]: `gaps` is the sum of the quasiparticle energies of I, `member_of` is
    the member q among those of the `excited` vacua, and `h_on_vacua` is c^I(q) = <Phi^I(q)| H |Phi(q)>.
    """

    fock: FockBasis
    excited: tuple[int, ...]
    gaps: Array
    ranks: Array  # 0, 2 or 4 quasiparticles
    member_of: Array
    h_on_vacua: Array

    @property
    def space(self) -> FirstOrderSpace:
        return self.fock.amplitudes.space

    @property
    def distribution(self) -> Distribution:
        return self.fock.amplitudes.distribution

    def _weights(self, state: PgcmState) -> Array:
        """f(q) for each amplitude."""
        return np.asarray(state.weights[np.isin(state.members.vacuum, self.excited)][self.member_of])

    def reference(self, state: PgcmState) -> Array:
        """The PGCM state, Eq. (28), as amplitudes: f(q) for I = 0, and zero elsewhere."""
        return np.asarray(self._weights(state) * (self.ranks == 0))

    def source(self, state: PgcmState) -> Array:
        """(H - E_ref) |Theta> as amplitudes: r^I(q) = f(q) (c^I(q) - E_ref delta_I0). N r is the h1 of Eq. (59)."""
        return np.asarray(self._weights(state) * self.h_on_vacua - state.energy * self.reference(state))


def _less_fermi_energy(fock: Array, number: int, projected: bool) -> Array:
    """A constant in f does nothing at fixed particle number; this one makes the quasiparticle energies positive.

    It is the mean of the last filled and the first empty eigenvalue of f, and is taken off only if `projected`.
    """
    levels = np.linalg.eigvalsh(fock)[max(number - 1, 0) : number + 1]
    return np.asarray(fock - np.eye(len(fock)) * (levels.mean() if projected and len(levels) else 0))


def _diagonal(part: Bogoliubov, fock: Array) -> Bogoliubov:
    return part.diagonalising(part.frame.reduce(fock))[0]


def _gaps(part: Bogoliubov, fock: Array) -> Array:
    return np.tile(np.diag(part.part_11(part.frame.reduce(fock))), part.symmetry.copies)


def _h_on_vacua(force: Force, amplitudes: Amplitudes) -> Array:
    """c = (H00, H20, H40) of every vacuum, with H |Phi(q)> = sum over I of c^I(q) |Phi^I(q)>. Collective.

    The pieces go in rounds, the dearest first, so that a rank holds the terms of one at a time.
    """
    team, space, h = amplitudes.team, amplitudes.space, force.hamiltonian
    wanted = {q: [*pieces(space.layout(q)), None] for q in space.members_of}
    rounds = range(max(map(len, wanted.values())))
    tasks = [(q, own[k]) for k in rounds for q, own in wanted.items() if k < len(own)]
    total = np.zeros(amplitudes.distribution.local)
    for first in range(0, len(tasks), team.size):
        terms: dict[int, Terms] = {}
        with team.together():
            for q, piece in tasks[first + team.rank : first + team.rank + 1]:
                layout, vacuum = space.layout(q), space.vacua[q]
                parts = (
                    list(high_part(layout, h, vacuum, piece))
                    if piece
                    else [low_part(layout, vacuum, fields_of(force, vacuum))]
                )
                if parts:
                    joined = np.concatenate([p for p, _ in parts]), np.concatenate([v for _, v in parts])
                    terms = dict.fromkeys(space.members_of[q], joined)
        total += add_terms(amplitudes.distribution, terms)
    return np.asarray(total * amplitudes.scale)


@dataclass(frozen=True, eq=False)
class Excitations:
    """The vacua in the quasiparticles of one F, whose energies are the eigenvalues of u^T f u - v^T f v.

    `shifted` is f less its Fermi energy.
    """

    job: Job
    force: Force
    vacua: list[Vacuum]
    fock: list[Array]
    shifted: list[Array]
    projected: Symmetries

    @classmethod
    def of(
        cls, job: Job, force: Force, vacua: list[Vacuum], fock: list[Array], projected: Symmetries, key: str | None
    ) -> "Excitations":
        """Collective. They are stored under a `key`, since stored amplitudes refer to them and rounding picks among
        degenerate quasiparticles.
        """
        h, keys = force.hamiltonian, [f"{key}-{q}" for q in range(len(vacua))]
        shifted = [_less_fermi_energy(fock[s], h.numbers[s], projected.numbers[s]) for s in (0, 1)]

        def compute(_: list[str]) -> Iterator[dict[str, Vacuum]]:
            turned = job.team.on_root(lambda: [(_diagonal(p, shifted[0]), _diagonal(n, shifted[1])) for p, n in vacua])
            yield dict(zip(keys, turned, strict=True))

        stored = Reuse("quasiparticles", to_arrays, partial(from_arrays, h.spaces))
        found = stored.get(job, keys, compute) if key else next(compute(keys))
        return cls(job, force, list(found.values()), fock, shifted, projected)

    def _amplitudes(self, counts: Iterable[int]) -> Amplitudes:
        """Collective. For so many members of each vacuum."""
        given = self.vacua, self.projected, bool(self.job.config.vacua.window), tuple(counts)
        return Amplitudes(self.job.team, self.job.team.on_root(lambda: FirstOrderSpace.of(*given).with_orbits()))

    def _ranks(self, amplitudes: Amplitudes) -> Array:
        """Collective. The number of quasiparticles in each of this rank's amplitudes."""
        with self.job.team.together():
            return amplitudes.each(lambda _: [np.ones(len(f), np.int8) for f in self.fock]).astype(np.int8)

    def basis(self, members: Members, excited: tuple[int, ...]) -> Basis:
        """Collective. That of the members of the `excited` vacua."""
        amplitudes = self._amplitudes(count if q in excited else 0 for q, count in enumerate(members.counts))
        with self.job.team.together():
            gaps = amplitudes.each(lambda q: list(map(_gaps, amplitudes.space.vacua[q], self.shifted)))
        here = list(amplitudes.distribution.pieces())
        member_of = np.repeat([q for q, _, _ in here], [local.stop - local.start for _, _, local in here])
        fock, h_on_vacua = FockBasis(amplitudes, self.fock), _h_on_vacua(self.force, amplitudes)
        return Basis(fock, excited, gaps, self._ranks(amplitudes), member_of.astype(np.int32), h_on_vacua)

    def source(self, state: PgcmState, apart: Collection[int] = ()) -> "Source":
        """Collective. The vacua that are kept `apart` have all their members, and serve as bras only."""
        members = state.members
        merged = {q: state.weights[members.of(q)] for q, count in enumerate(members.counts) if count and q not in apart}
        amplitudes = self._amplitudes(1 if q in merged else count for q, count in enumerate(members.counts))
        values = _h_on_vacua(self.force, amplitudes) - state.energy * (self._ranks(amplitudes) == 0)
        return Source(self.job, FockBasis(amplitudes, self.fock), state.label.sector, merged, values)


@dataclass(frozen=True, eq=False)
class Source:
    """(H - E) |Theta> as amplitudes r. H acts alike on all K of a vacuum, so one member stands for their sum.

    `merged` has the PGCM weights of those sums, by vacuum.
    """

    job: Job
    fock: FockBasis
    sector: Sector
    merged: dict[int, Array]
    amplitudes: Array

    @property
    def distribution(self) -> Distribution:
        return self.fock.amplitudes.distribution

    def with_norm(self, grid: Grid, pairs: dict[tuple[int, int], int]) -> Array:
        """Collective. N r, from these pairs of a bra's vacuum and a ket's alone, each so many times."""
        space, team = self.fock.amplitudes.space, self.job.team
        tasks = [
            task for task in regular_tasks(space, grid) if (space.origin[task.bra], space.origin[task.ket]) in pairs
        ]
        if not tasks:
            return np.zeros(self.distribution.local)
        plan = team.on_root(lambda: make_plan(space, grid, team.size, self.job.config.run.group_size, tasks))
        projected = ProjectedSpace(self.fock, grid, self.sector, self.merged, pairs)
        with closing(MatrixFree(projected, plan.share(team.rank), 0, fock=False)) as kernels:
            return kernels.apply(self.amplitudes)[0]


def truncation(keys: Pt2Keys, equation: AmplitudeEquation, ranks: Array) -> Array:
    """Which amplitudes stay. The importance of one is h1^2 / |gap + i g|, its term in a diagonal estimate of E(2).

    The denominator is that of `diagonal` at the first shift. The amplitudes with I = 0 always stay.
    """
    kept = np.ones(len(ranks), dtype=bool)
    if keys.energy_cut is not None:
        kept &= equation.gaps.round(8) <= keys.energy_cut
    if keys.importance_cut is not None:
        kept &= equation.h1**2 * abs(equation.diagonal(keys.shift[0])) >= keys.importance_cut
    return np.asarray(kept | (ranks == 0))
