"""The PETSc KSP around the first-order equation, in its real symmetric form [[M, -g S], [-g S, -M]].

The default KSP is of type `python` and grows a `Subspace`. With another `-ksp_type`, each shift is solved on its own.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from .equation import AmplitudeEquation
from .error import residual_error, tail_error
from .preconditioner import Preconditioner
from .subspace import Solution, Subspace

Reason = PETSc.KSP.ConvergedReason
Watcher = Callable[[int, float, float], None]  # steps, E(2), its error
_LEAST_STEPS = 48  # of another KSP, where nothing else tells a plateau from the limit


class _Callbacks:
    """What PETSc calls: the product with the equation's real form at one shift g, and the watch over E(2).

    PETSc would turn an exception in a callback into an error code, so it is kept and raised afterwards.
    """

    def __init__(self, equation: AmplitudeEquation, tolerance: float, watch: Watcher) -> None:
        self.equation, self.tolerance, self.watch, self.shift = equation, tolerance, watch, 0.0
        self.failure: BaseException | None = None

    def guarded(self, work: Callable[[], Any], otherwise: Any = None) -> Any:
        try:
            return otherwise if self.failure else work()
        except BaseException as error:
            self.failure = error
            return otherwise

    def product(self, both: Array) -> Array:
        """(M x - g S y, -M y - g S x) on the kept amplitudes, where `both` is x = Re a followed by y = Im a."""
        (m_x, s_x), (m_y, s_y) = (self.equation.apply(part * self.equation.kept) for part in np.split(both, 2))
        return np.asarray(
            np.concatenate([m_x - self.shift * s_y, -m_y - self.shift * s_x]) * np.tile(self.equation.kept, 2)
        )


class _Shell:
    """The context of the matrix [[M, -g S], [-g S, -M]], and of its preconditioner."""

    def __init__(self, callbacks: _Callbacks, preconditioner: Preconditioner) -> None:
        self.callbacks, self.preconditioner, self.definite = callbacks, preconditioner, True

    def _inverse(self, both: Array) -> Array:
        """On (Re, Im). MINRES and its like need it positive definite; the default KSP takes it complex."""
        (real, imaginary), shift, kept = np.split(both, 2), self.callbacks.shift, self.callbacks.equation.kept
        if not shift and self.definite:
            return np.concatenate([kept * self.preconditioner.apply(kept * x, shift, True) for x in (real, imaginary)])
        step = kept * self.preconditioner.apply(kept * (real + 1j * imaginary if shift else real), shift, self.definite)
        return np.concatenate([step.real, step.imag])

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.callbacks.guarded(lambda: self.callbacks.product(x.array_r), 0.0)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.callbacks.guarded(lambda: self._inverse(x.array_r), 0.0)


class Galerkin:
    """The context of the default KSP, which grows the subspace until E(2) is within the tolerance at every shift."""

    def __init__(self, callbacks: _Callbacks, subspace: Subspace) -> None:
        self.callbacks, self.subspace = callbacks, subspace

    def _iterate(self, ksp: Any) -> int:
        subspace, tolerance = self.subspace, self.callbacks.tolerance
        while True:
            ksp.setIterationNumber(subspace.steps)
            ksp.setResidualNorm(subspace.residuals[0])
            ksp.monitor(subspace.steps, subspace.residuals[0])
            if subspace.errors.max() <= tolerance:
                return int(Reason.CONVERGED_ATOL)
            if subspace.steps >= ksp.getTolerances()[3]:
                return int(Reason.DIVERGED_MAX_IT)
            if not subspace.grow(tolerance):
                return int(Reason.CONVERGED_ATOL if subspace.errors.max() <= tolerance else Reason.DIVERGED_BREAKDOWN)
            self.callbacks.watch(subspace.steps, subspace.histories[0, -1], subspace.errors.max())

    def solve(self, ksp: Any, _: Any, x: Any) -> None:
        ksp.setConvergedReason(self.callbacks.guarded(lambda: self._iterate(ksp), Reason.DIVERGED_BREAKDOWN))
        x.array[: self.subspace.equation.distribution.local] = self.subspace.vectors(0)[0]


def _with_other_type(ksp: Any, callbacks: _Callbacks, b: Any, x: Any) -> Solution:
    """The real form with the right-hand side b = (-h1, 0), at one shift. It stops on E(2) = x.M.x + 2 h1.x."""
    equation, dot = callbacks.equation, callbacks.equation.distribution.dot
    history: list[float] = []

    def evaluate(both: Array) -> tuple[Array, Array, Array, float]:
        real = np.split(both, 2)[0] * equation.kept
        m_x, s_x = equation.apply(real)
        return real, m_x, s_x, float(dot(real, m_x + 2 * equation.h1))

    def tail() -> float:
        return tail_error(np.array(history), equation.paired, _LEAST_STEPS)

    def test(steps: int, residual: float) -> int:
        if steps:
            history.append(evaluate(ksp.buildSolution(work).array_r)[-1])
            callbacks.watch(steps, history[-1], tail())
        # The norm is preconditioned, so up to a few hundred times smaller than the true one.
        done = min(tail(), residual_error((300 * residual) ** 2)) <= callbacks.tolerance
        return int(Reason.CONVERGED_ATOL if done else 0)

    work = x.duplicate()
    ksp.setConvergenceTest(
        lambda _, steps, residual: callbacks.guarded(lambda: test(steps, residual), Reason.DIVERGED_BREAKDOWN)
    )
    ksp.solve(b, x)
    work.destroy()
    if callbacks.failure:
        raise callbacks.failure
    real, m_x, s_x, energy = evaluate(x.array_r)
    left = callbacks.product(x.array_r) - b.array_r
    residual = float(np.sqrt(dot(left, left)) / max(b.norm(), 1e-300))
    error = min(tail(), residual_error(float(dot(left, left))))
    return Solution(callbacks.shift, np.array([*history[:-1], energy]), error, residual, real, m_x, s_x)


def solve(subspace: Subspace, tolerance: float, max_steps: int, watch: Watcher) -> tuple[list[Solution], str]:
    """The solution for each shift, and the type of the KSP."""
    equation = subspace.equation
    comm, sizes = equation.distribution.team.comm, (2 * equation.distribution.local, 2 * equation.distribution.size)
    callbacks = _Callbacks(equation, tolerance, watch)
    with ExitStack() as stack:
        shell = _Shell(callbacks, subspace.preconditioner)
        matrix = PETSc.Mat().createPython((sizes, sizes), shell, comm=comm)
        matrix.setUp()
        ksp, (x, b) = PETSc.KSP().createPython(Galerkin(callbacks, subspace), comm=comm), matrix.createVecs()
        preconditioner = ksp.getPC()
        for item in (matrix, ksp, preconditioner, x, b):
            stack.callback(item.destroy)
        ksp.setOperators(matrix)
        preconditioner.setType(PETSc.PC.Type.PYTHON)
        preconditioner.setPythonContext(shell)
        ksp.setTolerances(max_it=max_steps)
        ksp.setFromOptions()
        b.array[:] = np.concatenate([-equation.h1 * equation.kept, np.zeros(equation.distribution.local)])
        if ksp.getType() != PETSc.KSP.Type.PYTHON:
            equation.sharpen()  # nothing here would notice rounding errors
            solutions = []
            for callbacks.shift in subspace.shifts:
                solutions.append(_with_other_type(ksp, callbacks, b, x))
            return solutions, str(ksp.getType())
        given, step = x.duplicate(), x.duplicate()
        for item in (given, step):
            stack.callback(item.destroy)

        def through_petsc(residual: Array, shift: float) -> Array:
            callbacks.shift, given.array[:] = shift, np.concatenate([residual.real, residual.imag])
            preconditioner.apply(given, step)
            if callbacks.failure:
                raise callbacks.failure
            real, imaginary = np.split(step.array_r, 2)
            return np.asarray(real + 1j * imaginary)

        shell.definite, subspace.precondition = False, through_petsc
        if preconditioner.getType() != PETSc.PC.Type.PYTHON:
            subspace.boost = np.asarray
        ksp.solve(b, x)
        subspace.precondition = subspace.preconditioner.apply
        if callbacks.failure:
            raise callbacks.failure
        return subspace.solutions(), "galerkin"
