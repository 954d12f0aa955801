"""The first-order equation of one state on one grid: its operator, chosen to fit in memory, and its preconditioner."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..common.arrays import Array
from ..costs.memory import choose_operator, kept_bytes
from ..costs.second_order import Need, resources
from ..costs.sharing import Plan, make_plan
from ..pgcm.states import PgcmState
from ..projection.grids import Grid
from ..pt2.kernels.assembled import Assembled
from ..pt2.kernels.matrix_free import MatrixFree
from ..pt2.kernels.projected import KernelOperator, ProjectedSpace
from ..pt2.solver.blocks import Blocks
from ..pt2.solver.equation import AmplitudeEquation
from ..pt2.solver.factored import LARGEST, Factored
from ..pt2.solver.preconditioner import Preconditioner
from ..pt2.solver.spin_boost import SpinBoost, boost_tasks
from .first_order import Basis, truncation
from .job import Job


@dataclass(frozen=True, eq=False)
class Problem:
    """One PGCM state in its first-order space. `norms` are those of its members."""

    job: Job
    basis: Basis
    state: PgcmState
    norms: Array

    def on(self, grid: Grid) -> tuple[ProjectedSpace, Plan]:
        """Collective. With the plan that shares out a product."""
        job = self.job
        plan = job.team.on_root(lambda: make_plan(self.basis.space, grid, job.team.size, job.config.run.group_size))
        return ProjectedSpace(self.basis.fock, grid, self.state.label.sector), plan


@dataclass(frozen=True, eq=False)
class SetUp:
    """`whole` applies the kernels without the truncation, and `operator` names the one that the equation uses."""

    problem: Problem
    projected: ProjectedSpace
    plan: Plan
    equation: AmplitudeEquation
    whole: KernelOperator
    operator: str

    @property
    def kept(self) -> int:
        """Collective. The number of amplitudes that the truncation leaves."""
        return int(self.projected.team.sum(np.array(self.equation.kept.sum())))

    def preconditioner(self, stack: ExitStack) -> Preconditioner:
        """Collective. It lives until the stack closes."""
        projected, equation, team, boost = self.projected, self.equation, self.projected.team, None
        if isinstance(equation.kernels, Assembled) and self.kept <= LARGEST:
            return Factored(projected, equation.kernels)
        if tasks := boost_tasks(projected.space, projected.grid):
            plan = team.on_root(lambda: make_plan(projected.space, projected.grid, team.size, tasks=tasks))
            boost = stack.enter_context(closing(SpinBoost(projected, plan.share(team.rank))))
        return stack.enter_context(closing(Blocks(projected, equation.gaps, equation.e0, self.problem.norms, boost)))


def set_up(problem: Problem, grid: Grid, steps: int, stack: ExitStack) -> SetUp:
    """Collective. `steps` is what the solve is expected to take. The operators live until the stack closes."""
    job, basis, state, config = problem.job, problem.basis, problem.state, problem.job.config
    (projected, plan), room = problem.on(grid), job.node_memory / job.ranks_on_node
    vectors = basis.reference(state), basis.source(state), basis.gaps, basis.space.paired

    @cache
    def needs(kept: float) -> dict[str, Need]:
        return job.team.on_root(lambda: resources(basis.space, grid, steps, job.team.size, config.run, kept).needs)

    def chosen(kept: float) -> str:
        name, reason = choose_operator(config, needs(kept), room)
        if reason:
            job.progress.note(reason)
        return name

    def matrix_free() -> KernelOperator:
        spare = kept_bytes(needs(1.0)["matrix-free"], room)
        return stack.enter_context(closing(MatrixFree(projected, plan.share(job.team.rank), spare)))

    def assembled(kept: Array) -> KernelOperator:
        # <F> of one vacuum is near E0, which keeps the stored entries small.
        near_e0 = sum(float(np.vdot(f, p.whole[0])) for f, p in zip(basis.fock.fock, basis.space.vacua[0], strict=True))
        return stack.enter_context(closing(Assembled(projected, near_e0, kept)))

    if config.pt2.energy_cut is None and config.pt2.importance_cut is None:
        name = chosen(1.0)
        whole = assembled(np.ones(basis.distribution.local, dtype=bool)) if name == "assembled" else matrix_free()
        return SetUp(problem, projected, plan, AmplitudeEquation(basis.distribution, whole, *vectors), whole, name)
    whole = matrix_free()
    equation = AmplitudeEquation(basis.distribution, whole, *vectors)
    equation.kept = truncation(config.pt2, basis, equation)
    name = chosen(float(job.team.sum(np.array(equation.kept.sum()))) / basis.distribution.size)
    if name == "assembled":
        equation.kernels = assembled(equation.kept)
    return SetUp(problem, projected, plan, equation, whole, name)
