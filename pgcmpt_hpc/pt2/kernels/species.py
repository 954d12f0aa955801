"""The contractions of one species at one rotation, as the matrices that a product needs.

At a real rotation, a sum Re sum(x y) over complex points is done as a real sum over planes: the real and the imaginary
parts. At any other, a plane is a point.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg.blas import get_blas_funcs

from ...common.arrays import Array
from ...pgcm.lanes import Precision
from ...projection.contractions import Contractions
from ...projection.dual import Dual
from .pairs import IndexList, wedge


def planes_of(values: Array, conjugate: bool = False) -> Array:
    """Re sum(x y) over the first axis is the real sum of planes_of(x, True) times planes_of(y)."""
    if not np.iscomplexobj(values):
        return values
    return np.concatenate([values.real, -values.imag if conjugate else values.imag])


def factors(x: Dual, y: Dual, real: bool) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Factors whose summed products are sum(x y), and its derivative; real ones for the real part, if `real`."""
    if real and np.iscomplexobj(x.value) != np.iscomplexobj(y.value):
        x, y = x.real, y.real
    slopes = np.concatenate([x.slope, x.value]), np.concatenate([y.value, y.slope])
    if not real:
        return (x.value, y.value), slopes
    return (planes_of(x.value, True), planes_of(y.value)), (planes_of(slopes[0], True), planes_of(slopes[1]))


def rounded(values: Array, precision: Precision) -> Array:
    """Real or complex values in this precision, and contiguous, which BLAS needs."""
    return np.asarray(values, np.result_type(precision, np.complex64) if np.iscomplexobj(values) else precision, "C")


def in_precision_of(values: Array, matrix: sparse.spmatrix) -> sparse.spmatrix:
    """A real compressed matrix, whose index arrays are shared."""
    if matrix.dtype == values.real.dtype:
        return matrix
    return type(matrix)((matrix.data.astype(values.real.dtype), matrix.indices, matrix.indptr), matrix.shape)


def sparse_times(matrix: sparse.spmatrix, values: Array) -> Array:
    """A real matrix times real or complex columns, in the precision of those and without a complex copy of it."""
    matrix = in_precision_of(values, matrix)
    if not np.iscomplexobj(values):
        return np.asarray(matrix @ values)
    parts = np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:])).view(matrix.dtype)
    return np.asarray((matrix @ parts).view(values.dtype).reshape(matrix.shape[0], *values.shape[1:]))


def times_each(matrix: sparse.spmatrix, rows: Array) -> Array:
    """`sparse_times` for each of a few long rows."""
    matrix = in_precision_of(rows, matrix)
    return np.array([sparse_times(matrix, row) for row in rows])


def on_pairs(pairs: IndexList, matrices: Dual, vacuum: Dual | None = None) -> Dual:
    """Matrices as vectors on pairs, with 1 (or `vacuum`) on the empty pair."""
    value, slope = (1.0, 0.0) if vacuum is None else (vacuum.value, vacuum.slope)
    return Dual(pairs.gather(matrices.value, value), pairs.gather(matrices.slope, slope))


@dataclass
class CacheBudget:
    """The bytes that are left to keep matrices in, so that the next product need not build them again."""

    free: float

    def takes(self, size: int) -> bool:
        if fits := size <= self.free:
            self.free -= size
        return fits


class SpeciesKernel:
    """One species at one turn. `weight` is [point], and z, C and B are [point, index, index], each with its derivative.

    It builds the kernels between lists of active indices: C between single ones, and W = C ^ C between pairs.
    The derivatives are those of F - `offset`, so that rounding spares the little which is left of F - E0.
    """

    def __init__(self, found: Contractions, offset: float, budget: CacheBudget, precision: Precision) -> None:
        weight, self._rounded = (
            found.weight * Dual(np.ones(1), np.array([-offset])),
            partial(rounded, precision=precision),
        )
        self.weight, self.z, self.c, self.b = (x.map(self._rounded) for x in (weight, found.z, found.c, found.b))
        self.phase, self.real, self._budget = self._rounded(found.phase), found.real, budget
        self.norm = weight.sum(0).real_if(self.real).map(self._rounded)
        self._kept: dict[object, Dual] = {}

    def summed(self, stack: Dual, spectators: int = 0) -> Dual:
        """The sum over points of weight x stack. Each spectator of this species adds the phase of the gauge angle."""
        return ((self.weight * self.phase**spectators)[:, None, None] * stack).sum(0).real_if(self.real)

    @cached_property
    def _planes(self) -> tuple[list[tuple[int, complex]], Array, Dual]:
        """The point and the unit of each plane; the signs of their products; and the fourth root of the weight."""
        weight = self.weight.value
        real = ~np.imag(self.c.value).any(axis=(1, 2)) & (abs(weight.imag) <= 1e-14 * abs(weight)) & (self.phase == 1)
        real &= self.real
        root = np.where(real, abs(weight), weight) ** 0.25
        growth = np.divide(self.weight.slope, weight, out=np.zeros_like(self.weight.slope), where=weight != 0)
        twice = np.flatnonzero(~real & self.real)
        units = [(point, 1) for point in range(len(weight))] + [(point, -1j) for point in twice]
        signs = np.concatenate([np.where(real, np.sign(weight.real), 1), -np.ones(len(twice))])
        return units, signs, Dual(root, root * growth / 4)[:, None, None]  # type: ignore[return-value]

    @property
    def signs(self) -> Array:
        return self._planes[1]

    @cached_property
    def _factors(self) -> list[list[Array]]:
        units, _, root = self._planes
        c = self.c * root
        terms = [
            factors(c[k : k + 1] * (unit if np.iscomplexobj(c.value) else 1), c[k : k + 1], self.real)
            for k, unit in units
        ]
        return [[self._rounded(np.array([term[order][side] for term in terms])) for side in (0, 1)] for order in (0, 1)]

    def _like(self, bra: IndexList, ket: IndexList, rows: slice, columns: slice) -> Dual:
        if not bra.single:
            return Dual(*(wedge(x, y, bra, ket, rows, columns) for x, y in self._factors))
        units, _, root = self._planes
        c = self.c[:, bra.a[rows, None], ket.a[columns]] * root * root * self.phase[:, None, None]
        return Dual.join(
            lambda parts: np.stack(parts, axis=1), [(c[point] * unit).real_if(self.real) for point, unit in units]
        ).map(self._rounded)

    def _mixed(self, bra: IndexList, ket: IndexList, rows: slice, columns: slice) -> Dual:
        if bra.single:
            return self.summed(self.c[:, bra.a[rows, None], ket.a[columns]], 1)[:, None].map(self._rounded)
        terms = factors(self.weight[:, None, None] * self.c, self.c, self.real)
        found = Dual(*(wedge(x[None], y[None], bra, ket, rows, columns) for x, y in terms))
        if bra.vacuum is not None:
            outer = factors(
                self.weight[:, None] * on_pairs(bra, self.z)[:, rows], on_pairs(ket, self.b)[:, columns], self.real
            )
            for matrix, (x, y) in zip((found.value, found.slope), outer, strict=True):
                add_product(matrix[:, 0], x.T, y)
        return found

    def matrix(self, like: bool, bra: IndexList, ket: IndexList, rows: slice, columns: slice) -> Dual:
        """[row, plane, column]. For `like` nucleons it is W, or C, of each plane, times the root of its weight.

        Otherwise it is one plane, summed over the points: W + z B between pairs, or C with the phase of one spectator.
        """
        key = (bra, ket, rows.start, rows.stop, columns.start, columns.stop, like)
        if (found := self._kept.get(key)) is None:
            found = (self._like if like else self._mixed)(bra, ket, rows, columns)
            if self._budget.takes(found.value.nbytes + found.slope.nbytes):
                self._kept[key] = found
        return found


def add_product(target: Array, left: Array, right: Array) -> None:
    """target += left @ right, in place and in one pass where the target is contiguous."""
    if not target.flags.c_contiguous:
        target += left @ right
    elif target.size and left.size:
        get_blas_funcs("gemm", dtype=target.dtype)(1.0, right.T, left.T, 1.0, target.T, overwrite_c=True)
