"""The record of a solved equation: E(2), its parts, and the measures of its errors. All functions are collective."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from ..costs.sharing import work_counts
from ..projection.grids import Grid
from ..pt2.kernels.border import Bordered
from ..pt2.kernels.matrix_free import MatrixFree
from ..pt2.solver.analysis import largest_amplitudes, split
from ..pt2.solver.subspace import Solution, Subspace, probe_shifts, small_solution
from ..results.second_order import Correction, Probe, ShiftRecord
from .equation import SetUp

_FURTHER_STEPS = 16


def _shift_record(setup: SetUp, solution: Solution) -> ShiftRecord:
    dot = setup.equation.distribution.dot
    return ShiftRecord(
        shift=solution.shift,
        e2=float(dot(solution.amplitudes, solution.m_x + 2 * setup.equation.h1)),
        e2_error=float(solution.error) if math.isfinite(solution.error) else None,
        residual=solution.residual,
        first_order_norm=float(dot(solution.amplitudes, solution.s_x)),
        converged=bool(solution.error <= setup.problem.job.config.pt2.tolerance),
    )


def _grid_error(setup: SetUp, finer: Grid, solution: Solution, energy: float) -> float:
    """How much E(2) of these amplitudes moves on a finer grid, in double precision."""
    if not finer.symmetries.have_angles:
        return 0.0
    projected, plan = setup.problem.on(finer)
    with closing(MatrixFree(projected, plan.share(projected.team.rank), 0)) as kernels:
        return abs(setup.equation.hylleraas(solution.amplitudes, Bordered(kernels, setup.border)) - energy)


def _lost_energy(setup: SetUp, solution: Solution, energy: float) -> float:
    """What a few more steps in the whole space gain. The equation is left without its truncation."""
    equation = setup.equation
    equation.kernels, equation.kept = setup.whole, np.ones_like(equation.kept)
    with ExitStack() as stack:
        subspace = Subspace(equation, setup.preconditioner(stack), (solution.shift,), solution.amplitudes)
        while subspace.size < _FURTHER_STEPS and subspace.errors[0] > 1e-6 and subspace.grow(0):
            pass
    return small_solution(subspace.m, subspace.h, solution.shift)[1] - energy


def _probes(setup: SetUp, subspace: Subspace, first: Solution, own_basis: bool) -> list[Probe]:
    """E(2) at half and at twice the shift. Another KSP leaves no basis, so a few steps build one."""
    shifts = probe_shifts(first.shift)
    if not own_basis:
        subspace = Subspace(subspace.equation, subspace.preconditioner, (first.shift, *shifts), first.amplitudes)
        while subspace.size < _FURTHER_STEPS and subspace.grow(0):
            pass
    m, h = subspace.m, subspace.h
    return setup.projected.team.on_root(lambda: [Probe(shift=g, e2=small_solution(m, h, g)[1]) for g in shifts])


def correction_record(
    setup: SetUp,
    subspace: Subspace,
    solutions: list[Solution],
    solver: str,
    finer: Grid,
    resumed_steps: int,
    variance: float | None,
) -> Correction:
    """The first solution is the one that is quoted, and is checked on the `finer` grid.

    The `variance` must be given if some vacua bring no excitations.
    """
    equation, grid, team, first = setup.equation, setup.projected.grid, setup.projected.team, solutions[0]
    shifts = tuple(_shift_record(setup, solution) for solution in solutions)
    products, kept, dimension, precision = equation.products, setup.kept, equation.distribution.size, setup.precision
    problem, amplitudes = setup.problem, setup.problem.basis.fock.amplitudes
    on_border = problem.state.members.vacuum[~problem.is_leading]
    table, largest = split(amplitudes, on_border, equation, first), largest_amplitudes(amplitudes, equation, first)
    probes, by_rank = _probes(setup, subspace, first, solver == "galerkin"), table.sum(axis=0).tolist()
    found = Correction(
        **vars(replace(shifts[0], converged=all(item.converged for item in shifts))),
        grid_error=_grid_error(setup, finer, first, shifts[0].e2) + abs(equation.energy_defect),
        e2_lost=_lost_energy(setup, first, shifts[0].e2) if kept < dimension else 0.0,
        variance=equation.variance if variance is None else variance,
        e2_by_vacuum=tuple(table.sum(axis=1).tolist()),
        e2_vacua=by_rank[0],
        e2_singles=by_rank[1],
        e2_doubles=by_rank[2],
        shifts=shifts,
        probe=probes[0],
        largest_amplitudes=largest,
        history=tuple(first.history.tolist()),
        iterations=len(first.history),
        resumed_steps=resumed_steps,
        products=products,
        stalled=subspace.stalled,
        dimension=dimension,
        kept_amplitudes=kept,
        operator=setup.operator,
        precision=precision,
        solver=solver,
        beta_points=grid.beta_points,
        azimuth_points=grid.azimuth_points or None,
        gauge_points=grid.gauge_points,
        group_size=setup.plan.group_size,
        work=work_counts(setup.projected.space, setup.plan),
    )
    if problem.others:
        share = min(subspace.held_variance(_FURTHER_STEPS) / found.variance, 1.0) if found.variance > 1e-8 else 1.0
        found = replace(found, leading=problem.leading, variance_share=share)
    return team.agreed(found.with_spread(*probes))
