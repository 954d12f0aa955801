"""The preconditioner of a small assembled operator: the Cholesky factor of F - c N on rank 0, with c below all of F.

It resolves the small eigenvalues of S, which a Krylov space would find only when it had nearly run out of vectors.
N is singular, and indefinite within the error of the grid. Pivoting leaves out the amplitudes that make it so.
"""

import numpy as np
from scipy.linalg import cho_solve, lapack

from ...common.arrays import Array
from ..kernels.border import Bordered
from ..kernels.projected import ProjectedSpace

LARGEST = 12_000  # amplitudes; the matrix then takes 1.1 GiB
_MARGIN = 5.0  # MeV, from c to the least value of F
_PIVOT = 1e-10  # MeV


def _least_fock(projected: ProjectedSpace) -> float:
    """The lowest levels filled; all negative ones where the number is not projected."""
    grid, total = projected.grid, 0.0
    for f, number, fixed in zip(projected.basis.f, grid.numbers, grid.symmetries.numbers, strict=True):
        levels = np.linalg.eigvalsh(f)
        total += levels[:number].sum() if fixed else levels.clip(max=0).sum()
    return total


class Factored:
    """Collective."""

    def __init__(self, projected: ProjectedSpace, operator: Bordered, kept: Array) -> None:
        self._team, self._kept, team = projected.team, kept, projected.team
        edges = np.cumsum([0, *team.gather(int(kept.sum()))])
        self._owned = slice(edges[team.rank], edges[team.rank + 1])
        rows = operator.rows(team.on_root(lambda: _least_fock(projected) - _MARGIN))
        matrix = team.stack_on_root(rows)
        with team.together():
            if team.rank == 0:
                factor, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=_PIVOT, lower=True, overwrite_a=True)
                self._factor, self._pivots = np.asfortranarray(factor[:rank, :rank]), pivots[:rank] - 1

    def _solve(self, given: Array) -> Array:
        out = np.zeros_like(given)
        out[self._pivots] = cho_solve((self._factor, True), given[self._pivots], check_finite=False)
        return out

    def apply(self, residual: Array, shift: float, definite: bool = False) -> Array:
        parts = np.column_stack([residual.real, residual.imag][: 1 + np.iscomplexobj(residual)])[self._kept]
        whole, out = self._team.stack_on_root(parts), np.zeros_like(residual)
        solved = self._team.on_root(lambda: self._solve(whole))[self._owned]
        out[self._kept] = solved @ [1, 1j][: parts.shape[1]]
        return out

    def boost(self, amplitudes: Array) -> Array:
        return amplitudes
