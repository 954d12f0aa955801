"""Real Bogoliubov vacua: b+_k = sum_a U[a, k] c+_a + V[a, k] c_a for one species, with either number parity.

One that is even under time reversal is stored on half of the states. With bars for their partners,

    b+_k = sum_a u[a, k] c+_a - v[a, k] c_abar,        b+_kbar = sum_a u[a, k] c+_abar + v[a, k] c_a,

and u + iv is unitary. Any other has u = U and v = V, and both u + v and u - v are orthogonal. The two forms differ by
`Symmetry.sign` only.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..basis.orbits import Space, Spaces
from ..common.arrays import Array, fingerprint
from .blocks import Blocks
from .symmetry import AXIAL, TILTED, Densities, Frame, Symmetry, wrapped

COLLAPSED = 3e-5  # a largest uv below this (v^2 < 1e-9) is what is left of pairing when a solver stops


def block_eigh(matrix: Array, labels: Array) -> tuple[Array, Array]:
    """Eigenpairs within each set of equal labels, in that set's columns. The vectors have determinant +1."""
    values, vectors = np.zeros(len(labels)), np.zeros_like(matrix)
    for label in np.unique(labels):
        states = np.flatnonzero(labels == label)
        values[states], block = np.linalg.eigh(matrix[np.ix_(states, states)])
        block[:, 0] *= np.sign(np.linalg.det(block))
        vectors[np.ix_(states, states)] = block
    return values, vectors


def _polar(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def from_block(symmetry: Symmetry, m: Array, rho: Array, kappa: Array) -> tuple[Array, Array]:
    """u and v of one block. (v, u) spans the range of the generalised density, whose eigenvalues are 0 and 1."""
    general = np.block([[rho, kappa], [kappa.T, np.eye(len(rho)) - rho]])
    labels = np.concatenate([m if symmetry.time_even else wrapped(-m, symmetry.period), m])
    values, vectors = block_eigh(general, labels)
    kept = np.sort(np.argsort(values, kind="stable")[len(rho) :])
    v, u = np.split(vectors[:, kept], 2)
    if symmetry.time_even:
        both = _polar(u + 1j * v)
        return both.real, both.imag
    plus, minus = _polar(u + v), _polar(u - v)
    v, u = np.split(np.vstack([plus - minus, plus + minus]) / 2 * (labels[:, None] == labels[kept]), 2)
    return u, v


@dataclass(frozen=True, eq=False)
class Bogoliubov:
    """The vacuum of one species. A determinant has pure particles and holes, which `holes` tells apart.

    u and v are [stored state, stored quasiparticle]; `holes` is a mask on quasiparticles.
    """

    frame: Frame
    u: Array
    v: Array
    holes: Array | None = None

    @classmethod
    def from_densities(cls, frame: Frame, rho: Array, kappa: Array) -> "Bogoliubov":
        """The vacuum with rho = v v^T and kappa = v u^T, as a determinant if its pairing has collapsed."""
        if abs(np.linalg.eigvalsh(frame.symmetry.unit * frame.blocks.split(kappa))).max(initial=0) < COLLAPSED:
            occupation, orbitals = block_eigh(rho, frame.labels)
            holes = occupation > 0.5
            return cls(frame, orbitals * ~holes, orbitals * holes, holes)
        u, v = np.zeros_like(rho), np.zeros_like(rho)
        for label in np.unique(frame.paired_labels):
            states = np.flatnonzero(frame.paired_labels == label)
            block = np.ix_(states, states)
            u[block], v[block] = from_block(frame.symmetry, frame.m[states], rho[block], kappa[block])
        return cls(frame, u, v)

    @classmethod
    def from_whole(cls, frame: Frame, densities: Densities) -> "Bogoliubov":
        """The same from densities on all states, less what breaks the symmetry."""
        return cls.from_densities(frame, frame.reduce(densities[0]), frame.reduce(densities[1], pair=True))

    @property
    def space(self) -> Space:
        return self.frame.space

    @property
    def symmetry(self) -> Symmetry:
        return self.frame.symmetry

    @property
    def parity(self) -> bool:
        return self.symmetry.parity

    @property
    def slater(self) -> bool:
        return self.holes is not None

    @property
    def empty(self) -> Array:
        """Which quasiparticles are plain nucleons."""
        return np.asarray(~self.v.any(axis=0)) if self.holes is None else ~self.holes

    @property
    def blocks(self) -> Blocks:
        return self.frame.blocks

    @cached_property
    def stacks(self) -> tuple[Array, Array]:
        """u and v as [block, state, quasiparticle]."""
        return self.blocks.split(self.u), self.blocks.split(self.v)

    def __getstate__(self) -> dict[str, object]:
        """Without the cached matrices, which are many times as large."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def rho(self) -> Array:
        """rho[a, b] = <c+_b c_a> = v v^T."""
        return self.blocks.join(self.stacks[1] @ self.stacks[1].swapaxes(1, 2))

    @property
    def kappa(self) -> Array:
        """kappa[a, b] = <c_b c_a> = v u^T, with bbar for b where half of the states are stored."""
        return self.blocks.join(self.stacks[1] @ self.stacks[0].swapaxes(1, 2))

    @property
    def whole(self) -> Densities:
        return self.frame.expand(self.rho), self.frame.expand(self.kappa, pair=True)

    @property
    def number(self) -> float:
        return self.symmetry.copies * float(np.sum(self.v**2))

    def _holds_odd_number(self, states: Array) -> bool:
        """det(u + v) det(u - v) is the number parity."""
        u, v = (matrix[np.ix_(states, states)] for matrix in (self.u, self.v))
        return not self.symmetry.time_even and bool(np.linalg.det(u + v) * np.linalg.det(u - v) < 0)

    @cached_property
    def blocked(self) -> bool:
        """Whether its number of nucleons is odd."""
        return self._holds_odd_number(np.arange(len(self.u)))

    @cached_property
    def negative(self) -> bool:
        """Whether it has parity -1."""
        return self._holds_odd_number(np.flatnonzero(self.frame.odd))

    @cached_property
    def odd_nucleons(self) -> int:
        """How many nucleons of a determinant with good parity lie in orbits of odd parity."""
        return self.symmetry.copies * round(float(np.sum(self.v[self.frame.odd == 1] ** 2)))

    @property
    def k(self) -> int:
        """Twice its K, modulo the period."""
        if self.symmetry.time_even or self.symmetry.period == TILTED:
            return -int(self.blocked)
        return int(wrapped(round(float(self.frame.m @ (self.v**2).sum(axis=1))), self.symmetry.period))

    @cached_property
    def m(self) -> Array:
        """Twice the K that each stored quasiparticle adds, modulo the period."""
        if self.symmetry.time_even or self.symmetry.period == TILTED:
            return self.frame.m
        return np.asarray(np.rint(self.frame.m @ (self.u**2 - self.v**2)).astype(int))

    @property
    def big_m(self) -> Array:
        return np.concatenate([self.m, -self.m]) if self.symmetry.time_even else self.m

    @cached_property
    def big_u(self) -> Array:
        """U, (size, size). U and V are those of the paper's appendix "Bogoliubov algebra"."""
        return self.frame.columns(self.u)

    @cached_property
    def big_v(self) -> Array:
        """V, which is [[0, v], [-v, 0]] where half of the states are stored."""
        return self.frame.rows(on_all(self.symmetry, self.v, pair=True))

    def _applied(self, h: Array, delta: Array | None) -> tuple[Array, Array]:
        """h u - sign delta v and h v + delta u, as stacks. What lies outside the blocks is dropped."""
        (u, v), h = self.stacks, self.blocks.split(h)
        if delta is None:
            return h @ u, h @ v
        delta = self.blocks.split(delta)
        return h @ u - self.symmetry.sign * (delta @ v), h @ v + delta @ u

    def part_11(self, h: Array, delta: Array | None = None) -> Array:
        """The b+ b part of a one-body field h and a pairing field delta, both as stored.

        On all states the operator is sum h[a, b] c+_a c_b + delta[a, b] (c+_a c+_b + c_b c_a) / 2.
        """
        (u, v), (upper, lower) = self.stacks, self._applied(h, delta)
        return self.blocks.join(u.swapaxes(1, 2) @ upper - v.swapaxes(1, 2) @ lower)

    def part_20(self, h: Array, delta: Array | None = None) -> Array:
        """The coefficients of b+_k b+_l in the same operator, stored like kappa."""
        (u, v), (upper, lower) = self.stacks, self._applied(h, delta)
        return self.blocks.join(u.swapaxes(1, 2) @ lower + self.symmetry.sign * (v.swapaxes(1, 2) @ upper))

    def diagonalising(self, h: Array, delta: Array | None = None) -> tuple["Bogoliubov", Array]:
        """The same state, sign included, in the quasiparticles that make the 11 part diagonal; and their energies."""
        energies, turn = block_eigh(self.part_11(h, delta), 2 * (self.m + self.frame.odd) + ~self.empty)
        return replace(self, u=self.u @ turn, v=self.v @ turn), energies


def on_all(symmetry: Symmetry, matrix: Array, pair: bool = False) -> Array:
    """A stored matrix on the stored operators and then on their time-reversed images, if those are implied."""
    return np.kron([[0.0, 1.0], [-1.0, 0.0]] if pair else np.eye(2), matrix) if symmetry.time_even else matrix


def pair_occupations(symmetry: Symmetry, rho: Array, blocked: bool) -> Array:
    """v^2 of each canonical pair, rising."""
    values = np.linalg.eigvalsh(rho).clip(0, 1)
    return np.asarray(values if symmetry.time_even else values[blocked : len(values) - blocked : 2])


Vacuum = tuple[Bogoliubov, Bogoliubov]


@dataclass(frozen=True)
class QuantumNumbers:
    """Of a whole vacuum."""

    period: int
    k: int  # twice K, modulo the period
    parity: int  # 0 where it is broken

    @classmethod
    def of(cls, vacuum: Vacuum) -> "QuantumNumbers":
        (p, n), period = vacuum, vacuum[0].symmetry.period
        return cls(
            period, int(wrapped(p.k + n.k, period)), p.parity * n.parity * (1 if p.negative == n.negative else -1)
        )


def vacuum_from(symmetry: Symmetry, spaces: Spaces, densities: list[Densities]) -> Vacuum:
    p, n = (Bogoliubov.from_whole(symmetry.of(space), item) for space, item in zip(spaces, densities, strict=True))
    return p, n


def distance(one: Vacuum, other: Vacuum) -> float:
    """The norm of the difference of their densities: sqrt(sum over species of |d rho|^2 + |d kappa|^2) / sqrt(2)."""
    parts = [
        np.sum((a - b) ** 2) for x, y in zip(one, other, strict=True) for a, b in zip(x.whole, y.whole, strict=True)
    ]
    return float(np.sqrt(sum(parts) / 2))


def negated(vacuum: Vacuum) -> Vacuum:
    """Minus the state: overlaps are linear in each pair of quasiparticles.

    Only a time-even vacuum holds its sign in u and v. Any other stays as it is.
    """
    s = int(not vacuum[0].space.size)
    sign = np.where(np.arange(len(vacuum[s].u)), 1, -1)
    part = replace(vacuum[s], u=vacuum[s].u * sign, v=vacuum[s].v * sign)
    return (vacuum[0], part) if s else (part, vacuum[1])


def with_common_parity(vacua: list[Vacuum]) -> list[Vacuum]:
    """Drop the parity labels of all vacua if one breaks parity: excitations of either parity then take part."""
    if all(part.parity for vacuum in vacua for part in vacuum):
        return vacua

    def dropped(part: Bogoliubov) -> Bogoliubov:
        return replace(part, frame=replace(part.symmetry, parity=False).of(part.space))

    return [(dropped(p), dropped(n)) for p, n in vacua]


def to_arrays(vacuum: Vacuum) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    symmetry = vacuum[0].symmetry
    for name, part in zip("pn", vacuum, strict=True):
        holes = np.zeros(0) if part.holes is None else part.holes
        arrays |= {f"u_{name}": part.u, f"v_{name}": part.v, f"holes_{name}": holes.astype(np.int64)}
    if not symmetry.plain:
        arrays["symmetry"] = np.array([symmetry.period, symmetry.time_even], dtype=np.int64)
    return arrays | {"parity": np.array([part.parity for part in vacuum], dtype=np.int64)}


def vacuum_key(vacuum: Vacuum) -> str:
    return fingerprint({name: array.astype(float) for name, array in to_arrays(vacuum).items() if name != "parity"})


def from_arrays(spaces: tuple[Space, Space], arrays: dict[str, Array]) -> Vacuum:
    period, time_even = arrays.get("symmetry", (AXIAL, True))

    def part(species: int, name: str) -> Bogoliubov:
        frame = Symmetry(bool(arrays["parity"][species]), int(period), bool(time_even)).of(spaces[species])
        holes = arrays[f"holes_{name}"].astype(bool)
        return Bogoliubov(frame, arrays[f"u_{name}"], arrays[f"v_{name}"], holes if len(holes) == len(frame) else None)

    return part(0, "p"), part(1, "n")
