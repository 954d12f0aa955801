"""Model forces: Gaussians with spin and isospin exchange, spin-orbit terms, and Coulomb.

The Talmi-Moshinsky brackets are the matrix exp(pi/4 (r1.grad2 - grad1.r2)), which turns r1 into (r1 - r2)/sqrt(2).
It conserves e1 + e2, J and parity, so it is taken in each such block. The force then acts on orbit 1 alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, expm

from ..basis import operators
from ..basis.angular import phase
from ..basis.orbits import Space
from ..common.arrays import Array, fingerprint
from .model import Interaction
from .twobody import allowed_pairs, pair_index, scalar_product, store_isospin

E_SQUARED = operators.HBAR_C / 137.035999  # MeV fm


@dataclass(frozen=True)
class Term:
    """strength exp(-r^2 / range^2) (wigner + bartlett Ps - heisenberg Pt - majorana Ps Pt), times L.S if spin_orbit.

    r = |r1 - r2| and range are in fm, and strength in MeV. Ps = 1/2 + 2 s1.s2 exchanges spins, and Pt isospins.
    """

    strength: float
    range: float
    wigner: float = 0.0
    bartlett: float = 0.0
    heisenberg: float = 0.0
    majorana: float = 0.0
    spin_orbit: bool = False


def _majorana(strength: float, length: float, majorana: float) -> Term:
    """strength exp(-r^2 / length^2) (1 - majorana - majorana Ps Pt)."""
    return Term(strength, length, wigner=1 - majorana, majorana=majorana)


FORCES = {
    # D. M. Brink and E. Boeker, Nucl. Phys. A 91 (1967) 1, force B1
    "brink-boeker": (_majorana(-140.6, 1.4, 0.4864), _majorana(389.5, 0.7, -0.529)),
    # A. B. Volkov, Nucl. Phys. 74 (1965) 33, force 2, with the usual Majorana parameter 0.6
    "volkov": (_majorana(-60.65, 1.8, 0.6), _majorana(61.14, 1.01, 0.6)),
    "custom": (),
}


class _RelativeFrame:
    """Product states of one J and parity, and their brackets with states of relative and centre-of-mass motion.

    brackets[k, pair] joins the product state kept[k] of `space` to a pair (relative a, centre-of-mass b) of `wide`.
    """

    def __init__(self, space: Space, wide: Space, spin: int, odd: int) -> None:
        quanta = wide.e[:, None] + wide.e
        a, b = np.nonzero(allowed_pairs(wide, wide, spin, odd) & (quanta <= wide.e.max()))
        self.wide, self.spin = wide, spin
        self._shells = [(a[own], b[own]) for own in (quanta[a, b] == total for total in np.unique(quanta[a, b]))]
        self.a, self.b = np.concatenate(self._shells, axis=1)
        r, grad = operators.position(wide), operators.gradient(wide)
        self.kept = np.flatnonzero((self.a < len(space)) & (self.b < len(space)))
        self.brackets = block_diag(
            *(
                expm(np.pi / 4 * (forward - forward.T))[np.maximum(*pairs) < len(space)]
                for forward, pairs in zip(self._products(r, grad), self._shells, strict=True)
            )
        )

    def _products(self, first: Array, second: Array) -> list[Array]:
        return [scalar_product((self.wide, self.wide), (first, second), self.spin, own, own) for own in self._shells]

    def product(self, first: Array, second: Array) -> sparse.csr_matrix:
        """<ab;J|A(1).B(2)|cd;J> as [pair, pair], from the reduced elements of vectors that keep the quanta."""
        return sparse.block_diag([sparse.csr_matrix(part) for part in self._products(first, second)], "csr")

    def relative(self, matrix: Array) -> sparse.csr_matrix:
        """A scalar operator on the relative orbit: matrix[a, c] delta_bd if a and c share l and j; [pair, pair]."""
        pairs = self.a * len(self.wide) + self.b
        whole = sparse.kron(sparse.csr_matrix(matrix * self.wide.same_wave), sparse.identity(len(self.wide)), "csr")
        return whole[pairs][:, pairs]


def _gaussian(wide: Space, width: float) -> Array:
    """The radial integrals of exp(-x^2 / width^2), [a, b] on orbits."""
    return operators.radial(wide, lambda x: np.exp(-((x / width) ** 2)))


def gaussian_force(name: str, terms: Sequence[Term], coulomb: bool, emax: int, hw: float) -> Interaction:
    """V = the sum of the terms, plus e^2 / r between protons if `coulomb`. There is no one-body part.

    With B the brackets, the unnormalised JT elements are <ab|V|cd> + (-1)^(jc + jd - J - T) <ab|V|dc>,
    where <ab|V|cd> = (B V B^T)[ab, cd] and r is sqrt(2) oscillator lengths times the relative coordinate.
    """
    space, wide = Space.oscillator(emax), Space.oscillator(2 * emax)
    index = pair_index((space, space))
    values = np.zeros(index.size)
    unit = np.sqrt(2) * operators.oscillator_length(hw)  # r12 over the relative oscillator coordinate
    shapes = [term.strength * _gaussian(wide, term.range / unit) for term in terms]
    repulsion = coulomb * E_SQUARED / unit * operators.radial(wide, lambda x: 1 / x)
    s = operators.spin(wide)
    l_dot_s = np.diag(wide.j * (wide.j + 2) / 4 - wide.l * (wide.l + 1) - 0.75) / 2
    for block in index.channel(2):
        frame = _RelativeFrame(space, wide, block.spin, block.odd)
        one = sparse.identity(len(frame.a), format="csr")
        swap_spin = one / 2 + 2 * frame.product(s, s)
        spin_orbit = frame.relative(l_dot_s) + frame.product(operators.angular_momentum(wide) - s, s)
        by_isospin = []
        for swap_isospin in (-1, 1):
            total = 0 * one
            for term, shape in zip(terms, shapes, strict=True):
                exchange = (term.wigner - term.heisenberg * swap_isospin) * one
                exchange += (term.bartlett - term.majorana * swap_isospin) * swap_spin
                total += frame.relative(shape) @ (exchange @ spin_orbit if term.spin_orbit else exchange)
            by_isospin.append(total)
        singlet, triplet = by_isospin
        a, b = frame.a[frame.kept], frame.b[frame.kept]
        place = np.zeros((len(space), len(space)), dtype=int)
        place[a, b] = np.arange(len(a))
        rising = np.flatnonzero(a <= b)
        a, b, brackets = a[rising], b[rising], frame.brackets[rising]
        swapped = phase((space.j[a] + space.j[b]) // 2 - block.spin)[:, None] * frame.brackets[place[b, a]]
        row, column = np.indices((len(a), len(a))).reshape(2, -1)
        columns = [
            (brackets @ (force @ (brackets - sign * swapped).T)).ravel()
            for force, sign in ((singlet, -1), (triplet, 1), (triplet + frame.relative(repulsion), 1))
        ]
        orbits = (a[row], b[row], a[column], b[column])
        store_isospin(index, values, np.array(block.spin), orbits, np.array(columns)[[0, 1, 1, 2]].T)
    empty = np.zeros((len(space), len(space)))
    note = f"{name} is a model force, {'with' if coulomb else 'without'} Coulomb"
    return Interaction(
        f"built-in force {name}",
        (space, space),
        (empty, empty),
        values,
        hw=hw,
        notes=(note,),
        recipe=fingerprint(terms, coulomb),
    )
