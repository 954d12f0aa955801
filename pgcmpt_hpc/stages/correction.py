"""E(2) of one state: its solve, with checkpoints, on finer grids until one is enough.

The first attempt may be a quick one, in single precision. Its check on a finer grid is in double, and sees both errors.
"""

from contextlib import ExitStack

from ..common.arrays import fingerprint
from ..costs.second_order import basis_bound, expected_steps, first_refinement
from ..meanfield.vacuum import to_arrays
from ..projection.grids import QUICK, Grid
from ..pt2.solver.error import has_plateaus
from ..pt2.solver.ksp import solve
from ..pt2.solver.subspace import Subspace
from ..results.second_order import Correction
from .equation import Problem, set_up
from .kernels import Projection
from .solution import correction_record
from .watch import Watch, drop_solve, has_begun

_REFINEMENTS = 3
_LAYOUT = 2  # of the amplitudes in stored vectors


def _on_grid(
    problem: Problem, projection: Projection, grid: Grid, single: bool, assemble: bool, key: str, variance: float | None
) -> Correction | None:
    """None if the matrix-free steps have cost as much as the assembled operator would."""
    job, label, spreads = problem.job, problem.state.label, projection.spreads
    keys, spherical = job.config.pt2, all(spread.spin[0] > 1 - 1e-6 for spread in spreads)
    grown, no_core = bool(job.config.vacua.grow), projection.force.hamiltonian.no_core
    steps = expected_steps(problem.basis.space, spherical, keys.tolerance, grown, no_core)
    with ExitStack() as stack:
        with job.stage("PT2 set-up", str(label)):
            setup = set_up(problem, grid, steps, stack, single, assemble)
            dimension = setup.equation.distribution.size
            around = f", {grid.azimuth_points} around z" if grid.azimuth_points else ""
            operator = f"{setup.operator} operator{' in single precision' if setup.began_single else ''}"
            job.progress.note(f"{dimension:,} amplitudes, {operator}, {grid.beta_points} beta points{around}")
            most = basis_bound(job.config.run.max_basis, dimension)
            preconditioner, plateaus = setup.preconditioner(stack), has_plateaus(grown, no_core)
            subspace = Subspace(setup.equation, preconditioner, keys.shift, most=most, plateaus=plateaus)
            watch = Watch(job, subspace, key, steps)
            resumed = watch.resume()
        with job.stage("PT2 solve", str(label)):
            solutions, solver = solve(subspace, keys.tolerance, int(min(keys.max_iterations, setup.patience)), watch)
            if not job.team.agreed(all(item.error <= keys.tolerance for item in solutions)):
                if setup.patience <= max(len(item.history) for item in solutions):
                    return None
                watch.save()
            finer = job.team.agreed(projection.rule.finer(grid, spreads, label.spin))
            return correction_record(setup, subspace, solutions, solver, finer, resumed, variance)


def second_order_energy(
    problem: Problem, projection: Projection, state_key: str, variance: float | None
) -> tuple[Correction, str]:
    """Collective. `state_key` stands for all that the equation depends on, but the grid and the keys of [pt2].

    Also gives the key of the solver's stored vectors.
    """
    job, keys, spin = problem.job, problem.job.config.pt2, problem.state.label.spin
    vacua = [to_arrays(vacuum) for vacuum in problem.basis.space.vacua]
    refinements = range(first_refinement(problem.basis.space, projection.rule, keys), _REFINEMENTS + 1)
    grids = job.team.agreed({k: projection.rule.for_excitations(projection.spreads, spin, k) for k in refinements})
    names = {
        k: fingerprint(state_key, vacua, grid, keys.shift, keys.energy_cut, keys.importance_cut, _LAYOUT)
        for k, grid in grids.items()
    }
    refinement = next((k for k in refinements if has_begun(job, names[k])), refinements[0])
    assemble = False
    while True:
        grid, key, quick = grids[refinement], names[refinement], refinement == QUICK
        found = _on_grid(problem, projection, grid, quick, assemble, key, variance)
        if found is None:
            job.progress.note("the matrix-free solve proves long, so auto turns to the assembled operator")
            drop_solve(job, key)
            assemble = True
            continue
        # Too coarse a grid can also make S indefinite, and the solver then runs out of vectors early.
        stalled, rounded = not found.converged and found.stalled, found.precision != "double"
        moved = (found.converged or rounded) and found.grid_error > keys.tolerance / 2
        better = [k for k in refinements if k > refinement and (rounded or grids[k] != grid)]
        if not ((stalled or moved) and better):
            return found, key
        job.progress.note(
            "the quick solve proves too coarse, so the state is solved again in double precision on the full grid"
            if rounded
            else "the angle grid proves too coarse, so the state is solved again on a finer one"
        )
        drop_solve(job, key)
        refinement = better[0]
