"""Kernels of the norm, of H and of the observables between two vacua at one turn, by Wick's theorem.

The transition densities are rho[a, b] = <c+_a c_b>, kappa[a, b] = <c_a c_b> and kbar[a, b] = <c+_a c+_b>.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from ..basis import operators
from ..basis.orbits import Space, Turn
from ..common.arrays import Array
from ..interaction.multipoles import Force
from ..meanfield.vacuum import Bogoliubov, Vacuum
from ..projection.active import active_of
from ..projection.contractions import transition_densities
from ..projection.grids import Grid

TENSORS = {"E1": 1, "E2": 2, "E3": 3, "orbital": 1, "spin": 1}  # r^rank Y_rank, l and s; with their ranks
Kernels = dict[str, Array]


@dataclass(frozen=True, eq=False)
class _Square:
    """The operator sum over mu of A_mu^T A_mu, with its one-body part. All matrices are (n, n).

    Where components mu and -mu give the same, sqrt(2) A_1 stands for both. `flat` has each A_mu, and then each A_mu^T.
    """

    components: list[sparse.csr_matrix]
    flat: sparse.csr_matrix
    one_body: Array


@cache
def _squares(space: Space, time_even: bool) -> dict[str, _Square]:
    """J^2, the number of centre-of-mass quanta times A, and (sum of r)^2."""
    r = operators.position(space)
    vectors = {
        "spin": operators.angular_momentum(space),
        "quanta": np.sqrt(2) * r * (space.e[:, None] < space.e),
        "centre": r,
    }
    # The one-body parts are exact; a product of truncated matrices would not be.
    scalars = {
        "spin": np.diag(space.j * (space.j + 2) / 4),
        "quanta": np.diag(space.e),
        "centre": operators.r_squared(space),
    }
    found = {}
    for name, reduced in vectors.items():
        shares = {0: 1, 1: 2} if time_even or name != "quanta" else {0: 1, 1: 1, -1: 1}
        dense = [np.sqrt(share) * operators.component(space, reduced, 1, mu) for mu, share in shares.items()]
        found[name] = _Square(
            list(map(sparse.csr_matrix, dense)), _flat([*dense, *(a.T for a in dense)]), space.scalar(scalars[name])
        )
    return found


def _flat(matrices: Iterable[Array]) -> sparse.csr_matrix:
    return sparse.vstack([sparse.csr_matrix(matrix.reshape(1, -1)) for matrix in matrices], "csr")


def components_of(name: str) -> slice:
    """Where one of TENSORS lies in their kernel, with mu rising."""
    start = sum(2 * rank + 1 for rank in list(TENSORS.values())[: list(TENSORS).index(name)])
    return slice(start, start + 2 * TENSORS[name] + 1)


@cache
def _tensors(space: Space) -> sparse.csr_matrix:
    """<a| T_mu |b> as [component, (a, b)]."""
    spin = operators.spin(space)
    magnetic = {"orbital": operators.angular_momentum(space) - spin, "spin": spin}
    reduced = {
        name: magnetic[name] if name in magnetic else operators.multipole(space, k) for name, k in TENSORS.items()
    }
    return _flat(
        operators.component(space, reduced[name], k, mu) for name, k in TENSORS.items() for mu in range(-k, k + 1)
    )


def _trace(a: Array, b: Array) -> Array:
    """tr(a^T b) over the last two axes."""
    return np.asarray((a * b).sum(axis=(-2, -1)))


def _exchange(a: sparse.csr_matrix, rho: Array, kappa: Array, kbar: Array, paired: bool) -> complex:
    """The exchange and pairing terms of the two-body part of A^T A: -tr(A^T rho^T A rho^T) + tr(A kbar A kappa)."""
    pairing = _trace(a @ kbar, (a @ kappa).T) if paired else 0
    return complex(pairing - _trace(a.T @ rho.T, (a @ rho.T).T))


@dataclass(frozen=True, eq=False)
class _GaugeSum:
    """One species, summed over its gauge angles: <bra| O R P_N |ket>, not divided by the norm.

    `rho` is (n, n), and `energy` lacks the pn force. For each of `_squares`, `vectors` has A_mu and A_mu^T as [2, mu].
    """

    norm: Array
    rho: Array
    energy: Array
    number_squared: Array
    squares: dict[str, Array]
    vectors: dict[str, Array]


def _species(force: Force, species: int, bra: Bogoliubov, ket: Bogoliubov, turn: Turn, grid: Grid) -> _GaugeSum:
    """The sum over points of weight x Wick terms. With x.y the sum of x[a, b] y[a, b]:

    energy = (t + Gamma / 2).rho - kbar.Delta / 2        N^2 = tr rho + (tr rho)^2 - tr(rho rho) - kbar.kappa
    """
    r, gauge = bra.space.turned(turn), grid.gauge(species, bra, ket)
    weight, rho, kappa, kbar = transition_densities(active_of(bra), active_of(ket), r, gauge)

    def summed(values: Array) -> Array:
        total = np.tensordot(weight, values, 1)
        return total if np.iscomplexobj(r) else total.real

    paired = not (bra.slater and ket.slater)
    energy = _trace(force.one_body[species] + force.mean_field(species, species, rho) / 2, rho)
    if paired:
        energy = energy - _trace(kbar, force.pairing_field(species, kappa)) / 2
    number = np.trace(rho, axis1=1, axis2=2)
    number_squared = number + number**2 - _trace(rho, rho.swapaxes(1, 2)) - _trace(kbar, kappa)
    squares, vectors = {}, {}
    for name, square in _squares(bra.space, grid.time_even).items():
        both = (square.flat @ rho.reshape(len(rho), -1).T).T.reshape(len(rho), 2, -1)
        rest = [
            sum(_exchange(a, *point, paired) for a in square.components) for point in zip(rho, kappa, kbar, strict=True)
        ]
        local = _trace(square.one_body, rho) + (both[:, 0] * both[:, 1]).sum(axis=1)
        squares[name], vectors[name] = summed(local + (rest if np.iscomplexobj(rho) else np.real(rest))), summed(both)
    return _GaugeSum(summed(np.ones(len(rho))), summed(rho), summed(energy), summed(number_squared), squares, vectors)


def _kept_density(space: Space, rho: Array, scalar: bool) -> Array:
    """What F and the occupations need: its symmetric part, or if `scalar` the sum over m for orbits of one l and j.

    The latter is flat over the entries of `space.same_wave`.
    """
    if not scalar:
        return np.asarray(rho + rho.T) / 2
    sums = space.scalar_part(rho) * (space.j + 1)
    return np.asarray((sums + sums.T)[space.same_wave]) / 2


def kernels_at(force: Force, bra: Vacuum, ket: Vacuum, grid: Grid, turn: Turn) -> Kernels:
    """<bra| O R P_N P_Z |ket> for each operator O. Lengths are in units of b.

    norm = Np Nn and energy = Hp Nn + Np Hn + sum v[a b c d] rho_p[a, c] rho_n[b, d] + zero_body Np Nn are scalars.
    number, number_squared and r2 are [species]; tensors [species, component]; spin, quanta and centre (pp, nn, pn).
    """
    hamiltonian = force.hamiltonian
    p, n = (_species(force, s, bra[s], ket[s], turn, grid) for s in (0, 1))
    rho, spaces = (p.rho * n.norm, n.rho * p.norm), hamiltonian.spaces
    energy = p.energy * n.norm + n.energy * p.norm + _trace(force.mean_field(0, 1, n.rho[None])[0], p.rho)
    kernels = {
        "norm": np.array(p.norm * n.norm),
        "energy": np.array(energy + hamiltonian.zero_body * p.norm * n.norm),
        "number": np.array([np.trace(part) for part in rho]),
        "number_squared": np.array([p.number_squared * n.norm, n.number_squared * p.norm]),
        "r2": np.array(
            [_trace(_squares(s, grid.time_even)["centre"].one_body, part) for s, part in zip(spaces, rho, strict=True)]
        ),
        "tensors": np.array([_tensors(s) @ part.ravel() for s, part in zip(spaces, rho, strict=True)]),
        "density_p": _kept_density(spaces[0], rho[0], grid.symmetries.spin),
        "density_n": _kept_density(spaces[1], rho[1], grid.symmetries.spin),
    }
    for name in p.squares:  # the parts pp, nn, and pn in both orders
        mixed = np.sum(p.vectors[name] * n.vectors[name][::-1])
        kernels[name] = np.array([p.squares[name] * n.norm, n.squares[name] * p.norm, mixed])
    return kernels
