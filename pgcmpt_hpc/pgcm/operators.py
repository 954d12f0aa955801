"""Operators as values: their quantum numbers, and their kernels by Wick's theorem.

A kernel is <bra| O R P_N P_Z |ket>. Vacua are products of a proton and a neutron part, so an operator first acts within
each species, point by point, and then combines the two sums over gauge angles. Lengths are in units of b.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from ..basis import operators
from ..basis.angular import clebsch_gordan, phase
from ..basis.orbits import Space, Spaces
from ..common.arrays import Array
from ..common.nucleus import Sector
from ..interaction.multipoles import Force
from ..interaction.twobody import allowed_pairs
from ..projection.densities import Densities


@dataclass(frozen=True, eq=False)
class SpeciesKernels:
    """Of one species, projected on its number and not divided by the norm.

    `norm` is [turn], and `rho` is [a, b, turn]. `within` has the sum of `Operator.within` for those that give one.
    """

    norm: Array
    rho: Array
    within: "dict[Operator, Array]"


@dataclass(frozen=True, kw_only=True)
class Operator:
    """A spherical tensor, or several of one rank and parity, which are its parts. It changes (Z, N) by `charge`."""

    rank: int = 0
    parity: int = 1
    charge: tuple[int, int] = (0, 0)

    @property
    def parts(self) -> int:
        return 1

    def connects(self, final: Sector, initial: Sector) -> bool:
        (jf, pf), (ji, pi) = final, initial
        return abs(jf - ji) <= self.rank <= jf + ji and pf * pi == self.parity

    def within(self, species: int, densities: Densities) -> Array | None:
        """Its two-body terms within one species, as [point, turn]."""
        return None

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        """[part, mu, turn], with mu rising."""
        raise NotImplementedError

    def adjoint(self, values: Array) -> Array:
        """Takes the parts, along the first axis, to those that go with the bra and the ket exchanged.

        Beside this there is the factor (-1)^(Jf - Ji). A Hermitian operator needs nothing more.
        """
        return values


def _dot(x: Array, y: Array) -> Array:
    """The sum of x[a, b, ...] y[a, b, ...] over a and b."""
    return np.asarray(np.einsum("ab...,ab...->...", x, y))


def _stack(matrices: Array) -> Array:
    """From [a, b, ...] to [point, a, b], as the force takes them."""
    return matrices.reshape(*matrices.shape[:2], int(np.prod(matrices.shape[2:]))).transpose(2, 0, 1)


def _closed(fields: Array, matrices: Array) -> Array:
    """fields[point, a, b] . matrices[a, b, ...]."""
    return _dot(fields.transpose(1, 2, 0).reshape(matrices.shape), matrices)


def _applied(matrix: sparse.csr_matrix, stack: Array, axes: int = 1) -> Array:
    """A real sparse matrix on the first one or two axes of a real or complex array."""
    flat = np.ascontiguousarray(stack).reshape(matrix.shape[1], int(np.prod(stack.shape[axes:]))).view(float)
    return np.asarray((matrix @ flat).view(stack.dtype).reshape(matrix.shape[0], *stack.shape[axes:]))


@dataclass(frozen=True, kw_only=True)
class Norm(Operator):
    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        return np.asarray(p.norm * n.norm)[None, None]


@dataclass(frozen=True, kw_only=True)
class OneBody(Operator):
    """The sum of f[a, b] c+_a c_b, for a real symmetric f of each species."""

    matrices: Sequence[Array] = field(compare=False)

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        protons, neutrons = (np.tensordot(f, part.rho) for f, part in zip(self.matrices, (p, n), strict=True))
        return np.asarray(protons * n.norm + neutrons * p.norm)[None, None]


@dataclass(frozen=True, kw_only=True)
class Energy(Operator):
    """H = zero_body + sum over species of (t.rho + Gamma(rho).rho / 2 - kbar.Delta(kappa) / 2) + Gamma(rho_n).rho_p."""

    force: Force

    def within(self, species: int, densities: Densities) -> Array:
        found = _closed(self.force.mean_field(species, species, _stack(densities.rho)), densities.rho)
        if densities.pairing:
            kappa, kbar = densities.pairing
            found = found - _closed(self.force.pairing_field(species, _stack(kappa)), kbar)
        return np.asarray(found / 2)

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        force = self.force
        own = [np.tensordot(t, part.rho) + part.within[self] for t, part in zip(force.one_body, (p, n), strict=True)]
        between = _closed(force.mean_field(0, 1, _stack(n.rho)), p.rho)
        total = own[0] * n.norm + own[1] * p.norm + between + force.hamiltonian.zero_body * p.norm * n.norm
        return np.asarray(total)[None, None]


@dataclass(frozen=True, kw_only=True)
class EnergyPowers(Operator):
    """Its parts are 1, H and H^2, without the constant of H. It has kernels between determinants only."""

    force: Force

    @property
    def parts(self) -> int:
        return 3


@dataclass(frozen=True, eq=False)
class _Factors:
    """The matrices A_mu of a `Square` on one space, and its one-body part."""

    components: list[sparse.csr_matrix]
    one_body: Array

    @cached_property
    def transposes(self) -> list[sparse.csr_matrix]:
        return [a.T.tocsr() for a in self.components]

    @cached_property
    def _flat(self) -> sparse.csr_matrix:
        return sparse.vstack([a.reshape(1, a.shape[0] ** 2) for a in self.components + self.transposes], "csr")

    def means(self, rho: Array) -> list[Array]:
        """A_mu.rho and A_mu^T.rho, each [mu, ...]."""
        return np.split(_applied(self._flat, rho, axes=2), 2)


@cache
def _factors(name: str, space: Space) -> _Factors:
    """The one-body parts are exact; a product of truncated matrices would not be."""
    if name == "number":
        return _Factors([sparse.csr_matrix(np.eye(space.size))], np.eye(space.size))
    position = operators.position(space)
    reduced, one_body = {
        "spin": (operators.angular_momentum(space), np.diag(space.j * (space.j + 2) / 4)),
        "quanta": (np.sqrt(2) * position * (space.e[:, None] < space.e), np.diag(space.e)),
        "centre": (position, operators.r_squared(space)),
    }[name]
    # For a Hermitian vector, mu = 1 and mu = -1 give the same.
    shares = {0: 1, 1: 1, -1: 1} if name == "quanta" else {0: 1, 1: 2}
    components = [np.sqrt(share) * operators.component(space, reduced, 1, mu) for mu, share in shares.items()]
    return _Factors(list(map(sparse.csr_matrix, components)), space.scalar(one_body))


@dataclass(frozen=True, kw_only=True)
class Square(Operator):
    """The sum over mu of A_mu^T A_mu, where A is a sum over nucleons. Its parts are pp, nn, and pn in both orders.

    By its `name`, A is the "number", the "spin" J, the "centre" of mass times the mass number, or the oscillator's
    lowering operator, which counts "quanta". The two-body terms within a species are

        (A.rho) (A^T.rho) - tr(A^T rho A rho) + tr(A kbar A kappa).
    """

    name: str
    spaces: Spaces

    @property
    def parts(self) -> int:
        return 3

    def within(self, species: int, densities: Densities) -> Array:
        factors, rho = _factors(self.name, self.spaces[species]), densities.rho
        found = np.multiply(*factors.means(rho)).sum(axis=0)
        for a, transpose in zip(factors.components, factors.transposes, strict=True):
            found -= _dot(_applied(transpose, rho), _applied(a, rho).swapaxes(0, 1))
            if densities.pairing:
                kappa, kbar = densities.pairing
                found += _dot(_applied(a, kbar), _applied(a, kappa).swapaxes(0, 1))
        return np.asarray(found)

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        both = [(_factors(self.name, space), part) for space, part in zip(self.spaces, (p, n), strict=True)]
        own = [np.tensordot(factors.one_body, part.rho) + part.within[self] for factors, part in both]
        protons, neutrons = (factors.means(part.rho) for factors, part in both)
        between = (protons[0] * neutrons[1] + protons[1] * neutrons[0]).sum(axis=0)
        return np.array([own[0] * n.norm, own[1] * p.norm, between])[:, None]


@cache
def _unit_tensors(space: Space, rank: int, odd: int) -> sparse.csr_matrix:
    """[(pair of orbits, mu), (state, state)]: the tensors whose one reduced element is 1, as in `component`."""
    allowed, j = allowed_pairs(space, space, rank, odd), space.j[space.orbit]
    number = np.cumsum(allowed).reshape(allowed.shape) - 1
    a, b = np.nonzero(allowed[np.ix_(space.orbit, space.orbit)] & (abs(space.m[:, None] - space.m) <= 2 * rank))
    mu = (space.m[a] - space.m[b]) // 2
    value = clebsch_gordan(j[b], space.m[b], 2 * rank, 2 * mu, j[a]) / np.sqrt(j[a] + 1) * space.sign[a] * space.sign[b]
    rows = number[space.orbit[a], space.orbit[b]] * (2 * rank + 1) + mu + rank
    return sparse.csr_matrix((value, (rows, a * space.size + b)), (allowed.sum() * (2 * rank + 1), space.size**2))


@dataclass(frozen=True, kw_only=True)
class TransitionDensity(Operator):
    """All one-body operators of a rank and parity. Its parts d[a, b] give <f||T||i> = sum of <a||T||b> d[a, b].

    They run over the pairs of proton orbits, and then over those of neutron orbits. For rank 0 the sum is <f|T|i>.
    """

    spaces: Spaces

    @cached_property
    def _allowed(self) -> list[Array]:
        return [allowed_pairs(space, space, self.rank, self.parity < 0) for space in self.spaces]

    @property
    def parts(self) -> int:
        return sum(int(allowed.sum()) for allowed in self._allowed)

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        tensors = [_unit_tensors(space, self.rank, self.parity < 0) for space in self.spaces]
        parts = [_applied(tensors[0], p.rho, axes=2) * n.norm, _applied(tensors[1], n.rho, axes=2) * p.norm]
        return np.concatenate(parts).reshape(self.parts, 2 * self.rank + 1, len(p.norm))

    def matrices(self, values: Array) -> list[Array]:
        """From [part, ...] to [a, b, ...] for each species."""
        found = [np.zeros((*allowed.shape, *values.shape[1:])) for allowed in self._allowed]
        for matrix, allowed, part in zip(found, self._allowed, np.split(values, [self._allowed[0].sum()]), strict=True):
            matrix[allowed] = part
        return found

    def adjoint(self, values: Array) -> Array:
        """(-1)^(ja - jb) d[b, a]."""
        parts = []
        for space, allowed, matrix in zip(self.spaces, self._allowed, self.matrices(values), strict=True):
            signs = phase((space.j[:, None] - space.j) // 2)
            parts.append(np.einsum("ab,ba...->ab...", signs, matrix)[allowed])
        return np.concatenate(parts)


@dataclass(frozen=True, kw_only=True)
class DensityMatrix(Operator):
    """The symmetric part of rho on all states, for protons and then neutrons. It serves where J is not projected."""

    spaces: Spaces

    @property
    def parts(self) -> int:
        return sum(space.size**2 for space in self.spaces)

    def kernel(self, p: SpeciesKernels, n: SpeciesKernels) -> Array:
        parts = (p.rho * n.norm, n.rho * p.norm)
        return np.concatenate([(x + x.swapaxes(0, 1)).reshape(len(x) ** 2, 1, len(p.norm)) / 2 for x in parts])

    def matrices(self, values: Array) -> list[Array]:
        parts = np.split(values, [self.spaces[0].size ** 2])
        return [part.reshape(space.size, space.size) for space, part in zip(self.spaces, parts, strict=True)]
