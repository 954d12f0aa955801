"""The first-order equation of one state on one grid: its operator, chosen to fit in memory, and its preconditioner."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from ..common.arrays import Array
from ..costs.memory import choose_operator, kept_bytes, patience
from ..costs.second_order import Need, resources
from ..costs.sharing import Plan, make_plan
from ..parallel.vectors import Gather
from ..pgcm.lanes import DOUBLE, SINGLE
from ..pgcm.sectors import SolvedSector
from ..pgcm.states import PgcmState
from ..projection.grids import Grid
from ..pt2.kernels.assembled import Assembled
from ..pt2.kernels.border import Border, Bordered
from ..pt2.kernels.matrix_free import MatrixFree
from ..pt2.kernels.projected import KernelOperator, ProjectedSpace
from ..pt2.solver.blocks import Blocks
from ..pt2.solver.boost import Boost, boost_tasks
from ..pt2.solver.bordered import WithBorder
from ..pt2.solver.equation import AmplitudeEquation
from ..pt2.solver.factored import LARGEST, Factored
from ..pt2.solver.preconditioner import Preconditioner
from .first_order import Basis, Excitations, truncation
from .job import Job


@dataclass(frozen=True, eq=False)
class Problem:
    """One PGCM state in its first-order space. `basis` has the excitations of the `leading` vacua.

    `sector` has N and H of the PGCM.
    """

    job: Job
    basis: Basis
    excitations: Excitations
    leading: tuple[int, ...]
    state: PgcmState
    sector: SolvedSector

    @property
    def is_leading(self) -> Array:
        """For each member."""
        return np.isin(self.state.members.vacuum, self.leading)

    @property
    def others(self) -> list[int]:
        """The vacua that bring members and no excitations."""
        return [q for q, count in enumerate(self.state.members.counts) if count and q not in self.leading]

    def outside(self, border: Border, grid: Grid) -> Array:
        """Collective. The part of h1 from the other vacua, sum over q of <Phi^I(p)| (H - E) P |Phi(q)> f(q)."""
        state, own, rest = self.state, np.zeros(self.basis.distribution.local), ~self.is_leading
        if len(border):
            source = self.excitations.source(state, apart=self.leading)
            found = source.with_norm(grid, dict.fromkeys(product(self.leading, self.others), 1))
            members = np.flatnonzero(np.isin(source.fock.amplitudes.space.origin, self.leading))
            pieces = self.basis.distribution.pieces()
            wanted = {int(members[q]): (k := np.arange(x.start, x.stop), np.ones(len(k))) for q, x, _ in pieces}
            with closing(Gather(source.distribution, wanted)) as gather:
                own = gather.fetch(found)
        shifted = self.sector.energy - state.energy * self.sector.norm
        return border.joined(own, shifted[np.ix_(rest, rest)] @ state.weights[rest])

    def on(self, grid: Grid) -> tuple[ProjectedSpace, Plan]:
        """Collective. With the plan that shares out a product."""
        job = self.job
        plan = job.team.on_root(lambda: make_plan(self.basis.space, grid, job.team.size, job.config.run.group_size))
        return ProjectedSpace(self.basis.fock, grid, self.state.label.sector), plan


@dataclass(frozen=True, eq=False)
class SetUp:
    """`whole` applies the kernels without the truncation, and `operator` names the one that the equation uses.

    `spare` is the memory in which a rank may keep the matrices of a product, in bytes. After `patience` steps the solve
    gives way to one with the assembled operator.
    """

    problem: Problem
    projected: ProjectedSpace
    plan: Plan
    border: Border
    equation: AmplitudeEquation
    whole: KernelOperator
    operator: str
    spare: float
    began_single: bool
    patience: float

    @property
    def precision(self) -> str:
        """Of the solver's products so far."""
        return "single" if self.equation.to_double else "mixed" if self.began_single else "double"

    @property
    def kept(self) -> int:
        """Collective. The number of amplitudes that the truncation leaves."""
        return int(self.projected.team.sum(np.array(self.equation.kept.sum())))

    def preconditioner(self, stack: ExitStack) -> Preconditioner:
        """Collective. It lives until the stack closes."""
        projected, equation, team, boost = self.projected, self.equation, self.projected.team, None
        kernels = equation.kernels
        if isinstance(kernels, Bordered) and isinstance(kernels.inner, Assembled) and self.kept <= LARGEST:
            return Factored(projected, kernels, equation.kept)
        if tasks := boost_tasks(projected.space, projected.grid):
            plan = team.on_root(lambda: make_plan(projected.space, projected.grid, team.size, tasks=tasks))
            boost = Boost(projected, plan.share(team.rank), self.spare / 4, self.began_single)
            stack.callback(boost.close)
        norms, gaps = np.diag(self.problem.sector.norm)[self.problem.is_leading], self.problem.basis.gaps
        blocks = stack.enter_context(closing(Blocks(projected, gaps, equation.e0, norms, boost)))
        return WithBorder(blocks, self.border, equation.e0) if len(self.border) else blocks


def set_up(problem: Problem, grid: Grid, steps: int, stack: ExitStack, single: bool, assemble: bool) -> SetUp:
    """Collective. `steps` is what the solve is expected to take. The operators live until the stack closes.

    With `single`, the solver's products begin in single precision, if they are matrix-free. With
    `assemble`, the operator is not chosen again.
    """
    job, basis, state, config = problem.job, problem.basis, problem.state, problem.job.config
    (projected, plan), room = problem.on(grid), job.node_memory / job.ranks_on_node
    border = Border.of(projected, [basis.space.given[q] for q in problem.others])
    zeros = np.zeros(len(border))
    reference = border.joined(basis.reference(state), state.weights[~problem.is_leading])
    source, gaps, ranks = (border.joined(x, zeros) for x in (basis.source(state), basis.gaps, basis.ranks))
    vectors = reference, source, gaps, basis.space.paired, problem.outside(border, grid)

    @cache
    def needs(kept: float) -> dict[str, Need]:
        return job.team.on_root(
            lambda: resources(basis.space, grid, steps, job.team.size, config.run, kept, single).needs
        )

    def chosen(kept: float) -> tuple[str, float]:
        name, reason = ("assembled", None) if assemble else choose_operator(config, needs(kept), room)
        if reason:
            job.progress.note(reason)
        return name, patience(config, needs(kept), room) if name == "matrix-free" else math.inf

    spare = kept_bytes(needs(1.0)["matrix-free"], room)

    def matrix_free() -> MatrixFree:
        return stack.enter_context(closing(MatrixFree(projected, plan.share(job.team.rank), spare)))

    def assembled(kept: Array) -> KernelOperator:
        near_e0 = sum(basis.fock.on_vacuum(0, s) for s in (0, 1))  # which keeps the stored entries small
        return Bordered(stack.enter_context(closing(Assembled(projected, near_e0, kept[: border.inner.local]))), border)

    cut = config.pt2.energy_cut is not None or config.pt2.importance_cut is not None
    name, most_steps = ("matrix-free", math.inf) if cut else chosen(1.0)
    free = matrix_free() if name == "matrix-free" else None
    whole = Bordered(free, border) if free else assembled(np.ones(len(source), dtype=bool))
    equation = AmplitudeEquation(border.distribution, whole, *vectors)
    if cut:
        equation.kept = truncation(config.pt2, equation, ranks)
        name, most_steps = chosen(float(job.team.sum(np.array(equation.kept.sum()))) / border.distribution.size)
        if name == "assembled":
            equation.kernels = assembled(equation.kept)
    if single and free:  # E0 and h1 have had every digit
        free.use(SINGLE)
        equation.to_double = partial(free.use, DOUBLE)
    return SetUp(problem, projected, plan, border, equation, whole, name, spare, bool(equation.to_double), most_steps)
