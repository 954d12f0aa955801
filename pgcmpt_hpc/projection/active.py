"""The orbits that a vacuum occupies at all. Kernels depend on the rest only through one-body matrices."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..basis.orbits import Space
from ..common.arrays import Array
from ..meanfield.symmetry import Symmetry, simplex
from ..meanfield.vacuum import Bogoliubov, block_eigh, on_all
from .pfaffian import Product


def sector(matrix: Array, first: int) -> Array:
    """M11 + i M12 in the halves of the simplex, for a matrix over `first` indices of the bra and then the ket's."""
    rest = matrix.shape[-1] - first
    upper = np.concatenate([np.arange(first // 2), first + np.arange(rest // 2)])
    lower = upper + np.where(upper < first, first // 2, rest // 2)
    return np.asarray(matrix[..., upper[:, None], upper] + 1j * matrix[..., upper[:, None], lower])


@lru_cache(maxsize=4)
def _reference(size: int, time_even: bool) -> tuple[Array, Array]:
    """The pairs and the single operator of a fixed state that has no symmetry but, with `time_even`, the simplex."""
    noise = np.sin(np.arange(1.0, size * (size + 1) + 1) ** 2).reshape(size + 1, size)
    pairs, s = noise[1:] - noise[1:].T, simplex(size // 2)
    return (pairs + s @ pairs @ s.T if time_even else pairs) / np.sqrt(size + 1), noise[0]


@dataclass(frozen=True, eq=False)
class Active:
    """One species. Its a active quasiparticles are b+_k = sum u[i, k] d+_i + v[i, k] d_i, with d+ = c+ X.

    The other n - a are plain nucleons, c+ E. Active orbit k has the parity of active quasiparticle k.
    """

    part: Bogoliubov
    inside: Array  # the numbers of the active quasiparticles
    outside: Array
    orbitals: Array  # X, (n, a)
    external: Array  # E, (n, n - a)
    u: Array
    v: Array
    sign: float  # of a time-even vacuum, against the one that u and v alone would make
    on_oscillator: Array  # X, whatever `in_basis` does

    @classmethod
    def of(cls, part: Bogoliubov, whole: bool = False) -> "Active":
        """With `whole`, empty orbits count as active too."""
        frame, empty = part.frame, part.empty & (not whole)
        basis, labels = np.eye(len(frame)), frame.paired_labels
        if empty.any():
            basis = block_eigh(part.u[:, empty] @ part.u[:, empty].T, labels)[1]
            basis[:, np.lexsort((empty, labels))] = basis[:, np.argsort(labels, kind="stable")]
            basis[:, empty] = part.u[:, empty]
        x, both = basis[:, ~empty], np.tile(empty, part.symmetry.copies)
        return cls(
            part,
            np.flatnonzero(~both),
            np.flatnonzero(both),
            orbitals := frame.columns(x),
            frame.columns(basis[:, empty]),
            on_all(part.symmetry, x.T @ part.u[:, ~empty]),
            on_all(part.symmetry, x.T @ part.v[:, ~empty], pair=True),
            float(np.sign(np.linalg.det(basis))),
            orbitals,
        )

    def __len__(self) -> int:
        return len(self.inside)

    @property
    def space(self) -> Space:
        return self.part.space

    @property
    def symmetry(self) -> Symmetry:
        return self.part.symmetry

    @property
    def odd(self) -> Array:
        """The parity of each active orbit, where that is conserved; else zeros."""
        return np.asarray(self.space.odd[self.inside] * self.symmetry.parity)

    @cached_property
    def product(self) -> tuple[Product, float]:
        """The vacuum is this product times this sign.

        Rounding decides the sign of the product, so the overlap with a fixed state must set it right. That overlap is
        positive, unless half of u and v is stored: then it has the sign of a determinant, like every overlap.
        """
        found, x = Product.of(self.u, self.v), self.on_oscillator
        pairs, single = _reference(self.space.size, self.symmetry.time_even)
        pairs = x.T @ pairs @ x
        wanted = self.sign * np.linalg.det(sector(self.u - pairs @ self.v, 0)).real if self.symmetry.time_even else 1.0
        return found, float(np.sign(wanted) * np.sign(found.with_reference(pairs, single @ x)))

    def in_basis(self, states: Array) -> "Active":
        """With X and E on other one-body states, which are the columns of an orthogonal matrix."""
        return replace(self, orbitals=states.T @ self.orbitals, external=states.T @ self.external)


@lru_cache(maxsize=64)
def active_of(part: Bogoliubov) -> Active:
    return Active.of(part)
