"""E(2) of one state: the solve, its checkpoints, and the measures of its errors."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..common.arrays import Array, fingerprint
from ..costs.memory import choose_operator, kept_bytes
from ..costs.second_order import Need, basis_bound, expected_steps, resources
from ..costs.sharing import Plan, make_plan, work_counts
from ..meanfield.vacuum import to_arrays
from ..pgcm.states import PgcmState
from ..projection.grids import Grid, GridRule
from ..projection.spreads import Spread
from ..pt2.kernels.assembled import Assembled
from ..pt2.kernels.matrix_free import MatrixFree
from ..pt2.kernels.projected import Kernels, ProjectedSpace
from ..pt2.solver.analysis import largest_amplitudes, split
from ..pt2.solver.blocks import Blocks
from ..pt2.solver.equation import AmplitudeEquation
from ..pt2.solver.factored import LARGEST, Factored
from ..pt2.solver.ksp import solve
from ..pt2.solver.preconditioner import Preconditioner
from ..pt2.solver.spin_boost import SpinBoost, boost_tasks
from ..pt2.solver.subspace import Solution, Subspace, probe_shifts, small_solution
from ..results.second_order import Correction, Probe, ShiftRecord
from .first_order import Basis, truncation
from .job import Job
from .watch import Watch, drop_solve

_REFINEMENTS = 3
_LOSS_STEPS = 16
_LAYOUT = 2  # of the amplitudes in stored vectors


@dataclass(frozen=True, eq=False)
class Corrector:
    job: Job
    basis: Basis
    rule: GridRule
    spreads: list[Spread]
    state: PgcmState
    norms: Array  # of its members
    key: str  # of all that the kernels and the right-hand side depend on, but the grid

    def _projected(self, grid: Grid) -> tuple[ProjectedSpace, Plan]:
        job = self.job
        found = job.team.on_root(lambda: make_plan(self.basis.space, grid, job.team.size, job.config.run.group_size))
        return ProjectedSpace(self.basis.fock, grid, self.state.label.sector), found

    def _equation(
        self, projected: ProjectedSpace, plan: Plan, stack: ExitStack, steps: int
    ) -> tuple[AmplitudeEquation, Kernels, str]:
        """The equation with its operator; the kernels of the untruncated space; and the operator's name."""
        job, basis, config = self.job, self.basis, self.job.config
        vectors = basis.reference(self.state), basis.source(self.state), basis.gaps, basis.space.paired
        room = job.node_memory / job.ranks_on_node

        @cache
        def needs(kept: float) -> dict[str, Need]:
            return job.team.on_root(
                lambda: resources(basis.space, projected.grid, steps, job.team.size, config.run, kept).needs
            )

        def matrix_free() -> Kernels:
            spare = kept_bytes(needs(1.0)["matrix-free"], room)
            return stack.enter_context(closing(MatrixFree(projected, plan.share(job.team.rank), spare)))

        def chosen(kept: float) -> str:
            name, reason = choose_operator(config, needs(kept), room)
            if reason:
                job.progress.note(reason)
            return name

        def assembled(kept: Array) -> Kernels:
            # <F> of one vacuum is near E0, which keeps the stored entries small.
            near_e0 = sum(
                float(np.vdot(f, p.whole[0])) for f, p in zip(basis.fock.fock, basis.space.vacua[0], strict=True)
            )
            return stack.enter_context(closing(Assembled(projected, near_e0, kept)))

        if config.pt2.energy_cut is None and config.pt2.importance_cut is None:
            name = chosen(1.0)
            full = assembled(np.ones(basis.distribution.local, dtype=bool)) if name == "assembled" else matrix_free()
            return AmplitudeEquation(basis.distribution, full, *vectors), full, name
        full = matrix_free()
        equation = AmplitudeEquation(basis.distribution, full, *vectors)
        equation.kept = truncation(config.pt2, basis, equation)
        name = chosen(float(job.team.sum(np.array(equation.kept.sum()))) / basis.distribution.size)
        if name == "assembled":
            equation.kernels = assembled(equation.kept)
        return equation, full, name

    def _preconditioner(
        self, projected: ProjectedSpace, equation: AmplitudeEquation, stack: ExitStack
    ) -> Preconditioner:
        team, boost = self.job.team, None
        if isinstance(equation.kernels, Assembled) and team.sum(np.array(equation.kept.sum())) <= LARGEST:
            return Factored(projected, equation.kernels)
        if tasks := boost_tasks(projected.space, projected.grid):
            plan = team.on_root(lambda: make_plan(projected.space, projected.grid, team.size, tasks=tasks))
            boost = stack.enter_context(closing(SpinBoost(projected, plan.share(team.rank))))
        return stack.enter_context(closing(Blocks(projected, equation.gaps, equation.e0, self.norms, boost)))

    def _grid_error(self, grid: Grid, equation: AmplitudeEquation, solution: Solution, energy: float) -> float:
        """How much E(2) of these amplitudes moves on a finer grid."""
        if not (grid.symmetries.spin or any(grid.symmetries.numbers)):
            return 0.0
        finer = self.job.team.agreed(self.rule.finer(grid, self.spreads, self.state.label.spin))
        projected, plan = self._projected(finer)
        with closing(MatrixFree(projected, plan.share(projected.team.rank), 0)) as kernels:
            return abs(equation.hylleraas(solution.amplitudes, kernels) - energy)

    def _lost_energy(
        self, projected: ProjectedSpace, equation: AmplitudeEquation, full: Kernels, solution: Solution
    ) -> float:
        """What a few more steps in the whole space gain."""
        equation.kernels, equation.kept = full, np.ones_like(equation.kept)
        with ExitStack() as stack:
            preconditioner = self._preconditioner(projected, equation, stack)
            subspace = Subspace(equation, preconditioner, (solution.shift,), solution.amplitudes)
            while subspace.size < _LOSS_STEPS and subspace.errors[0] > 1e-6 and subspace.grow(0):
                pass
        return small_solution(subspace.m, subspace.h, solution.shift)[1] - self._shift_record(equation, solution).e2

    def _shift_record(self, equation: AmplitudeEquation, solution: Solution) -> ShiftRecord:
        dot = equation.distribution.dot
        return ShiftRecord(
            shift=solution.shift,
            e2=float(dot(solution.amplitudes, solution.m_x + 2 * equation.h1)),
            e2_error=float(solution.error) if math.isfinite(solution.error) else None,
            residual=solution.residual,
            first_order_norm=float(dot(solution.amplitudes, solution.s_x)),
            converged=bool(solution.error <= self.job.config.pt2.tolerance),
        )

    def _probes(self, subspace: Subspace, first: Solution, own_basis: bool) -> list[Probe]:
        """E(2) at half and at twice the shift. Another KSP leaves no basis, so a few steps build one."""
        shifts = probe_shifts(first.shift)
        if not own_basis:
            subspace = Subspace(subspace.equation, subspace.preconditioner, (first.shift, *shifts), first.amplitudes)
            while subspace.size < _LOSS_STEPS and subspace.grow(0):
                pass
        m, h = subspace.m, subspace.h
        return self.job.team.on_root(lambda: [Probe(shift=g, e2=small_solution(m, h, g)[1]) for g in shifts])

    def _on_grid(self, grid: Grid) -> tuple[Correction, str]:
        job, keys, label, space = self.job, self.job.config.pt2, str(self.state.label), self.basis.space
        steps = expected_steps(space, all(spread.spin[0] > 1 - 1e-6 for spread in self.spreads), keys.tolerance)
        content = (
            self.key,
            [to_arrays(v) for v in space.vacua],
            grid,
            keys.shift,
            keys.energy_cut,
            keys.importance_cut,
        )
        key = fingerprint(*content, _LAYOUT)
        with ExitStack() as stack:
            with job.stage("PT2 set-up", label):
                projected, plan = self._projected(grid)
                equation, full, operator = self._equation(projected, plan, stack, steps)
                dimension = equation.distribution.size
                around = f", {grid.azimuth_points} around z" if grid.azimuth_points else ""
                job.progress.note(
                    f"{dimension:,} amplitudes, {operator} operator, {grid.beta_points} beta points{around}"
                )
                preconditioner = self._preconditioner(projected, equation, stack)
                subspace = Subspace(
                    equation, preconditioner, keys.shift, most=basis_bound(job.config.run.max_basis, dimension)
                )
                watch = Watch(job, subspace, key, steps)
                resumed = watch.resume()
            with job.stage("PT2 solve", label):
                solutions, solver = solve(subspace, keys.tolerance, keys.max_iterations, watch)
                shifts, first = tuple(self._shift_record(equation, solution) for solution in solutions), solutions[0]
                if not (converged := job.team.agreed(all(item.converged for item in shifts))):
                    watch.save()
                products, kept = equation.products, int(job.team.sum(np.array(equation.kept.sum())))
                table, largest = (
                    split(self.basis.fock.amplitudes, equation, first),
                    largest_amplitudes(self.basis.fock.amplitudes, equation, first),
                )
                probes, by_rank = self._probes(subspace, first, solver == "galerkin"), table.sum(axis=0).tolist()
                found = Correction(
                    **vars(replace(shifts[0], converged=converged)),
                    grid_error=self._grid_error(grid, equation, first, shifts[0].e2) + abs(equation.energy_defect),
                    e2_lost=self._lost_energy(projected, equation, full, first) if kept < dimension else 0.0,
                    variance=equation.variance,
                    e2_by_vacuum=tuple(table.sum(axis=1).tolist()),
                    e2_vacua=by_rank[0],
                    e2_singles=by_rank[1],
                    e2_doubles=by_rank[2],
                    shifts=shifts,
                    probe=probes[0],
                    largest_amplitudes=largest,
                    history=tuple(first.history.tolist()),
                    iterations=len(first.history),
                    resumed_steps=resumed,
                    products=products,
                    stalled=subspace.stalled,
                    dimension=dimension,
                    kept_amplitudes=kept,
                    operator=operator,
                    solver=solver,
                    beta_points=grid.beta_points,
                    azimuth_points=grid.azimuth_points or None,
                    gauge_points=grid.gauge_points,
                    group_size=plan.group_size,
                    work=work_counts(space, plan),
                )
        return job.team.agreed(found.with_spread(*probes)), key

    def run(self) -> tuple[Correction, str]:
        """On finer grids until one is enough. Also gives the key of the solver's stored vectors."""
        job, keys = self.job, self.job.config.pt2
        for refinement in range(keys.tolerance < 1e-5, _REFINEMENTS + 1):
            grid, following = job.team.agreed(
                [self.rule.for_excitations(self.spreads, self.state.label.spin, refinement + k) for k in (0, 1)]
            )
            found, key = self._on_grid(grid)
            # Too coarse a grid can also make S indefinite, and the solver then runs out of vectors early.
            stalled = not found.converged and found.stalled
            moved = found.converged and found.grid_error > keys.tolerance / 2
            if not (stalled or moved) or grid == following or refinement == _REFINEMENTS:
                break
            job.progress.note("the angle grid proves too coarse, so the state is solved again on a finer one")
            drop_solve(job, key)
        return found, key
