"""The Hill-Wheeler-Griffin equation H f = E N f, solved in the natural basis of the nearly singular N."""

from dataclasses import dataclass, field, replace

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from ..common.arrays import Array
from ..errors import PgcmptError

NOISE = 1e-9  # a projected norm below this cannot be told from zero


def _eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """All of them, by rising value."""
    size = len(matrix)
    operator = PETSc.Mat().createDense((size, size), array=np.array(matrix), comm=PETSc.COMM_SELF)
    operator.assemble()
    solver, vector = SLEPc.EPS().create(PETSc.COMM_SELF), operator.createVecRight()
    try:
        solver.setOperators(operator)
        solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
        solver.setType(SLEPc.EPS.Type.LAPACK)
        solver.setDimensions(size)
        solver.setTolerances(1e-12)
        solver.setFromOptions()
        solver.solve()
        if solver.getConverged() < size:
            raise PgcmptError(f"SLEPc found {solver.getConverged()} of {size} eigenvalues; check the -eps options")
        pairs = [(solver.getEigenpair(k, vector).real, vector.array_r.copy()) for k in range(size)]
    finally:
        for item in (vector, solver, operator):
            item.destroy()
    pairs.sort(key=lambda pair: pair[0])
    return np.array([value for value, _ in pairs]), np.array([column for _, column in pairs]).T


@dataclass(frozen=True, eq=False)
class Mixing:
    """The states of one J and parity, as columns: `weights` and `collective` are [q, state], and f^T N f = 1."""

    norm_eigenvalues: Array  # falling
    cut: float
    energies: Array
    weights: Array  # f
    collective: Array  # N^(1/2) f, of unit length
    spurious: Array = field(default_factory=lambda: np.zeros(0))  # energies that were left out, with their Lawson term

    def signed(self, vacua: Array, states: Array) -> "Mixing":
        """The same states after a change of sign of each vacuum, [q], and of each state, [state]."""
        signs = np.outer(vacua, states)
        return replace(self, weights=signs * self.weights, collective=signs * self.collective)


def mix(norm: Array, energy: Array, relative_cut: float) -> Mixing:
    """H f = E N f, Eq. (33), for N and H as [p, q].

    With N u = n u, the columns X = u / sqrt(n) with n above the cut give X^T H X g = E g, and f = X g.
    """
    if not len(norm):
        return Mixing(np.zeros(0), NOISE, np.zeros(0), norm, norm)
    values, vectors = _eigenpairs(norm)
    # A negative eigenvalue shows the size of the error of a coarse grid.
    cut = max(relative_cut * values[-1], NOISE, -10 * values[0])
    kept = values > cut
    if not kept.any():
        return Mixing(values[::-1], cut, np.zeros(0), np.zeros((len(norm), 0)), np.zeros((len(norm), 0)))
    natural = vectors[:, kept] / np.sqrt(values[kept])
    reduced = natural.T @ energy @ natural
    energies, states = _eigenpairs((reduced + reduced.T) / 2)
    return Mixing(values[::-1], float(cut), energies, natural @ states, vectors[:, kept] @ states)
