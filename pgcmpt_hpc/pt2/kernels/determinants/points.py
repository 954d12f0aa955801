"""The contractions between two determinants, at many turns at once.

With H the orbitals of the holes, a species has S = Hp^T r Hq, the overlap det S, and G = S^-1 between the holes.
Every kernel is a polynomial in S. Where S is nearly singular it becomes S + eps B, with B on its null space, and
Lagrange's formula gives the kernel at eps = 0. So such a turn has several points, and any other has one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....common.arrays import Array
from ....meanfield.symmetry import simplex
from ....projection.active import Active
from ....projection.angles import Turns
from ....projection.contractions import cut_in_a_gap, keeps_parity, overlap
from ....projection.densities import shares_at_zero
from ....projection.dual import Dual

_LOSS = 1e6  # the most that rounding may be amplified
_LEAST_STEP = 0.25  # of eps; well above the singular values that it lifts
_HELD = 2**21  # entries of turned orbitals


def holes(part: Active) -> Array:
    """H as [state, k]: quasiparticle k removes a nucleon from this orbital."""
    return np.asarray(part.orbitals @ part.v)


def parities_match(bra: Sequence[Active], ket: Sequence[Active]) -> bool:
    """Whether G joins only holes of one parity."""
    return all(keeps_parity(p, q, conserving=True) for p, q in zip(bra, ket, strict=True))


def _inverse(matrices: Array) -> tuple[Array, Array]:
    """The determinants and the inverses. An exactly singular matrix gets the unit matrix."""
    determinants = np.linalg.det(matrices)
    return determinants, np.linalg.inv(np.where(determinants[:, None, None] == 0, np.eye(matrices.shape[1]), matrices))


def _near_singular(inverses: list[tuple[Array, Array]]) -> Array:
    """A kernel has at most four factors G, and one more from the derivative."""
    size = np.maximum(*(np.linalg.norm(g, axis=(1, 2)) for _, g in inverses))
    overlaps = abs(inverses[0][0] * inverses[1][0])
    return np.asarray((overlaps == 0) | (size > 1e3) | (overlaps * np.minimum(size, 1e3) ** 5 > _LOSS))


def _bend(matrices: Array, bra: Active, ket: Active, parity: bool) -> tuple[Array, Array]:
    """B for each S, and its rank. It is unitary between the null spaces, and keeps the symmetries of S."""
    if not len(bra):
        return matrices, np.zeros(len(matrices), dtype=int)
    left, values, right = np.linalg.svd(matrices)
    small = values < cut_in_a_gap(values)[:, None]
    null = small[:, :, None] & small[:, None]
    trial = np.random.default_rng(0).normal(size=(len(bra), len(ket))) * ((bra.odd[:, None] == ket.odd) | (not parity))
    if bra.symmetry.time_even and ket.symmetry.time_even:
        trial = trial + simplex(len(bra) // 2) @ trial @ simplex(len(ket) // 2).T
    core = left.conj().swapaxes(1, 2) @ trial @ right.conj().swapaxes(1, 2)
    u, _, v = np.linalg.svd(np.where(null, core, np.eye(len(bra))))
    return left @ (u @ v * null) @ right, small.sum(axis=1)


@cache
def _nodes(degree: int) -> tuple[Array, Array]:
    """Values of eps, and the shares that give a polynomial at 0. Both signs come, which removes odd powers."""
    if not degree:
        return np.zeros(1), np.ones(1)
    count = degree // 2 + 1
    squares = np.interp(np.cos(np.pi * (np.arange(count) + 0.5) / count), [-1, 1], [_LEAST_STEP**2, 1])
    return np.concatenate([np.sqrt(squares), -np.sqrt(squares)]), np.tile(shares_at_zero(squares) / 2, 2)


@dataclass(frozen=True, eq=False)
class Points:
    """`overlap` is that of both species times the point's share, and `inverse` is G as [species][point, k, k'].

    `turns` has the turn of each point, and `weights` its weight in the projector, as [point, bra's, ket's member].
    """

    turns: Turns
    weights: Array
    overlap: Dual
    inverse: list[Dual]

    @classmethod
    def of(
        cls, bra: Sequence[Active], ket: Sequence[Active], f: Sequence[Array], turns: Turns, weights: Array
    ) -> "Points":
        """`weights` are those of all turns of the grid. The derivatives are along r -> exp(eps f) r."""
        matrices, sign = [], 1.0
        for p, q, own in zip(bra, ket, f, strict=True):
            both, parts = np.vstack([holes(p).T, holes(p).T @ own]), turns.parts(_HELD // max(q.orbitals.size, 1))
            found = np.concatenate([both @ part.times(p.space, holes(q)) for part in parts])
            matrices.append(Dual(found[:, : len(p)], found[:, len(p) :]))
            sign *= np.sign(overlap(p, q, holes(p) @ holes(q).T).real)  # at S = 1
        inverses = [_inverse(matrix.value) for matrix in matrices]
        bad = np.flatnonzero(near := _near_singular(inverses))
        origin, shares = np.flatnonzero(~near), np.ones(len(near) - len(bad))
        inverses = [(determinants[origin], g[origin]) for determinants, g in inverses]
        if len(bad):
            parity = parities_match(bra, ket)
            bends = [_bend(x.value[bad], p, q, parity) for x, p, q in zip(matrices, bra, ket, strict=True)]
            nodes = [_nodes(degree) for degree in (bends[0][1] + bends[1][1]).tolist()]
            which = np.repeat(np.arange(len(bad)), [len(eps) for eps, _ in nodes])
            eps, more = map(np.concatenate, zip(*nodes, strict=True))
            origin, shares = np.append(origin, bad[which]), np.append(shares, more)
            for s, (matrix, (bend, _)) in enumerate(zip(matrices, bends, strict=True)):
                determinants, g = _inverse(matrix.value[bad[which]] + eps[:, None, None] * bend[which])
                inverses[s] = np.append(inverses[s][0], determinants), np.concatenate([inverses[s][1], g])
        growth = [g @ matrix.slope[origin] for (_, g), matrix in zip(inverses, matrices, strict=True)]
        value = sign * shares * inverses[0][0] * inverses[1][0]
        return cls(
            turns[origin],
            weights[turns.numbers[origin]],
            Dual(value, value * sum(np.trace(x, axis1=1, axis2=2) for x in growth)),
            [Dual(g, -x @ g) for (_, g), x in zip(inverses, growth, strict=True)],
        )

    def between(self, some: slice, species: int, spectators: int, bra: Array, ket: Array) -> Dual:
        """As `spectators.TurnSum` has it. The protons bring the overlap."""
        transposed = self.inverse[species][some].T
        if spectators == 0:
            found = Dual.constant(np.ones((len(transposed.value), 1, 1)))
        elif spectators == 1:
            found = transposed[:, bra[0, :, None], ket[0]]
        else:
            (a, b), (c, d) = bra[:, :, None], ket
            found = transposed[:, a, c] * transposed[:, b, d] - transposed[:, a, d] * transposed[:, b, c]
        return found if species else found * self.overlap[some, None, None]
