"""Overlaps with their sign, where no symmetry halves the determinant.

In its canonical orbits a vacuum is a product of factors (u + x+ y+), and of single creation operators. An overlap is
then the Pfaffian of their contractions, with each u between its x and y. Nothing is divided by u or v.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from ..common.arrays import Array
from ..compiled import library


def skew_inverse(stack: Array) -> tuple[Array, Array, Array]:
    """Of antisymmetric matrices [..., k, l] of an even size: the inverses, the Pfaffians, and each inverse's largest
    entry, which is infinite where a matrix is singular.
    """
    inverse, shape = np.array(stack, dtype=complex, order="C"), stack.shape[:-2]
    pfaffians, largest = np.empty(shape, dtype=complex), np.empty(shape)
    library.call("skew_inverses", largest.size, stack.shape[-1], inverse, pfaffians, largest)
    return (inverse, pfaffians, largest) if np.iscomplexobj(stack) else (inverse.real, pfaffians.real, largest)


def pfaffian(stack: Array) -> Array:
    """Of antisymmetric matrices [point, k, l]."""
    return np.zeros(len(stack)) if stack.shape[-1] % 2 else skew_inverse(stack)[1]


def antisymmetric(first: Array, between: Array, second: Array) -> Array:
    """[[first, between], [-between^T, second]], for a stack `between`."""
    count = between.shape[-2]
    out = np.empty((*between.shape[:-2], *[sum(between.shape[-2:])] * 2), np.result_type(first, between, second))
    out[..., :count, :count], out[..., count:, count:] = first, second
    out[..., :count, count:], out[..., count:, :count] = between, -between.swapaxes(-1, -2)
    return out


@dataclass(frozen=True, eq=False)
class Product:
    """The creation operators as columns over the active orbits; and the u of each pair of them, as a matrix.

    The first `faint` belong to pairs with so little v that their part of any Pfaffian is near the product of their u.
    """

    operators: Array
    constants: Array
    faint: int

    @classmethod
    def of(cls, u: Array, v: Array) -> "Product":
        """(u + v)(u - v)^T = 1 - 2 rho + 2 kappa turns each canonical pair by twice its angle."""
        form, orbits = schur((u + v) @ (u - v).T) if len(u) else (u, u)
        first = np.flatnonzero(np.diag(form, -1))
        angle = np.arctan2(form[first, first + 1], form[first, first]) / 2
        first, angle = first[np.argsort(abs(angle))], angle[np.argsort(abs(angle))]
        pairs, root = np.column_stack([first, first + 1]).ravel(), np.sqrt(abs(np.sin(angle)))
        filled = np.setdiff1d(np.flatnonzero(np.diag(form) < 0), pairs)
        operators = np.hstack(
            [orbits[:, pairs] * np.column_stack([root, root * np.sign(angle)]).ravel(), orbits[:, filled]]
        )
        constants, k = np.zeros((operators.shape[1],) * 2), 2 * np.arange(len(angle))
        constants[k, k + 1], squares = np.cos(angle), np.tan(angle) ** 2
        return cls(operators, constants - constants.T, 2 * int(np.sum((squares < 0.25) & (np.cumsum(squares) < 1))))

    def __len__(self) -> int:
        return len(self.constants)

    def with_reference(self, pairs: Array, single: Array) -> float:
        """The overlap with exp(sum pairs[a, b] c_a c_b / 2), times one more operator if the number is odd."""
        matrix = self.constants + self.operators.T @ pairs @ self.operators
        if len(self) % 2:
            matrix = antisymmetric(np.zeros((1, 1)), (single @ self.operators)[None], matrix)
        return float(pfaffian(matrix[None])[0])


def product_overlaps(bra: Product, ket: Product, o: Array, border: Array, corner: Array) -> Array:
    """pf [[M, border], [-border^T, corner]] at each point, where pf M is the overlap and `o` that of the orbits."""
    inner = antisymmetric(-bra.constants, bra.operators.T @ o @ ket.operators, ket.constants)
    matrix, faint = antisymmetric(inner, border, corner), np.r_[: bra.faint, len(bra) : len(bra) + ket.faint]
    rest = np.setdiff1d(np.arange(matrix.shape[1]), faint)
    # The bra's operators stand in reverse order.
    factor: Array = np.array((-1.0) ** (len(bra) // 2))
    if len(faint):
        block, link = matrix[:, faint[:, None], faint], matrix[:, faint[:, None], rest]
        alone = np.prod(matrix[0, faint[::2], faint[1::2]].real)
        # The bound on their v keeps the phase of this determinant within 2.2 of zero.
        factor = factor * alone * np.sqrt(np.linalg.det(block) / alone**2)
        matrix = matrix[:, rest[:, None], rest] + link.swapaxes(1, 2) @ np.linalg.solve(block, link)
    return np.asarray(factor * pfaffian(matrix))
