"""The kernels with the vacua that bring no excitations. Each of their members adds one amplitude, that of I = 0.

Those amplitudes follow all others, on the last rank. Their kernels are stored, as a border of the matrices:

    <Phi^I(p)| R |Phi(q)> = <R> pf z[I],    with z[k, l] = <b_l b_k R> / <R> between the quasiparticles of p.

That of F is its derivative along f, in which z changes by the part of <b_l b_k F> that is contracted across.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ...common.arrays import Array
from ...meanfield.vacuum import Bogoliubov, QuantumNumbers, Vacuum
from ...parallel.vectors import Distribution
from ...pgcm.basis import Members
from ...pgcm.elements import Projected, matrix_elements
from ...pgcm.operators import Norm, OneBody
from ...projection.angles import Angles
from ...projection.contractions import Gauge
from ...projection.densities import transition_densities
from ...projection.dual import Dual
from ..space.monomials import NONE, from_keys, ordered
from .assembled import Assembled
from .projected import KernelOperator, ProjectedSpace

_BATCH = 2**19  # turns times amplitudes, or times entries of z, that are held at once
_SPLITS = (((0, 1), (2, 3), 1.0), ((0, 2), (1, 3), -1.0), ((0, 3), (1, 2), 1.0))


@dataclass(frozen=True, eq=False)
class _Products:
    """The distinct products of one species in some excitations: the empty one, the `pairs`, and then the `fours`."""

    pairs: Array  # [2, product]
    fours: Array  # [4, product]
    of_excitation: Array

    @classmethod
    def of(cls, rising: Array, first: int, size: int) -> "_Products":
        """`rising` is [4, excitation], and the quasiparticles of this species are numbered from `first`."""
        own = np.sort(np.where((rising >= first) & (rising < first + size), rising - first, NONE), axis=0)
        count, place, found = (own != NONE).sum(axis=0), np.zeros(rising.shape[1], int), list[Array]()
        for rank in (2, 4):
            keys, which = np.unique(ordered(own[:, count == rank].astype(np.int16))[0], return_inverse=True)
            place[count == rank] = 1 + sum(item.shape[1] for item in found) + which
            found.append(from_keys(keys)[:rank])
        return cls(found[0], found[1], place)

    def kernel(self, bra: Bogoliubov, ket: Bogoliubov, f: Array, angles: Angles, gauge: Gauge) -> Dual:
        """<product| R |ket> and its derivative along f, summed over the gauge angles, as [turn, product]."""
        total = Dual.constant(np.zeros((len(angles), 1 + self.pairs.shape[1] + self.fours.shape[1]), complex))
        u, v = bra.big_u, bra.big_v
        for turns, found in transition_densities(bra, ket, angles, gauge, reach=3):
            rho, *pairing = found.stacks
            with_creator, with_annihilator = u.T - (rho @ u).swapaxes(2, 3), v.T @ rho  # <b_k c+_a> and <b_k c_a>
            if pairing:
                with_annihilator, with_creator = with_annihilator + u.T @ pairing[0], with_creator + v.T @ pairing[1]
            across = with_creator @ f @ with_annihilator.swapaxes(2, 3)
            z = Dual((with_annihilator @ u + with_creator @ v).swapaxes(2, 3), across - across.swapaxes(2, 3))
            each = [Dual.constant(np.ones((*found.weight.shape, 1))), z[..., self.pairs[0], self.pairs[1]]]
            k = self.fours
            terms = [z[..., k[a], k[b]] * z[..., k[c], k[d]] * sign for (a, b), (c, d), sign in _SPLITS]
            each.append(terms[0] + terms[1] + terms[2])
            weight = Dual(found.weight, found.weight * (rho * f).sum(axis=(2, 3)))
            summed = (Dual.join(lambda parts: np.concatenate(parts, axis=2), each) * weight[..., None]).sum(0)
            total.value[turns] += summed.value
            total.slope[turns] += summed.slope
        return total.real_if(angles.real)


def _columns(projected: ProjectedSpace, others: list[Projected]) -> Array:
    """[N or F, this rank's amplitude, member of the other vacua]."""
    space, grid, sector, amplitudes = projected.space, projected.grid, projected.sector, projected.basis.amplitudes
    found = np.zeros((2, amplitudes.distribution.local, sum(ket.combinations[sector].shape[1] for ket in others)))
    pieces = list(amplitudes.distribution.pieces())
    for first, members in space.members_of.items():
        if not (own := [(member - first, inside, local) for member, inside, local in pieces if member in members]):
            continue
        layout, bra = space.layout(first), space.vacua[first]
        rows = slice(min(inside.start for _, inside, _ in own), max(inside.stop for _, inside, _ in own))
        keys, signs = ordered(layout.quasiparticles(rows))
        sizes, left, column = [part.space.size for part in bra], grid.components(QuantumNumbers.of(bra), sector), 0
        products = [_Products.of(from_keys(keys), s * sizes[0], sizes[s]) for s in (0, 1)]
        for ket in others:
            right, period = ket.combinations[sector], ket.vacuum[0].symmetry.period
            total = np.zeros((2, left.shape[1], right.shape[1], len(keys)))
            for part in grid.angles(bra[0].symmetry.period, period).parts(_BATCH // max(len(keys), max(sizes) ** 2)):
                p, n = (
                    x.kernel(
                        bra[s], ket.vacuum[s], projected.basis.fock[s], part, grid.gauge(s, bra[s], ket.vacuum[s])
                    )[:, x.of_excitation]
                    for s, x in enumerate(products)
                )
                both, weights = p * n, part.weights(sector, left, right)
                for target, kernel in zip(total, (both.value, both.slope), strict=True):
                    target += np.tensordot(weights, kernel, (0, 0)).real
            total *= signs / layout.scale(rows)
            for member, inside, local in own:
                block = total[:, member, :, inside.start - rows.start : inside.stop - rows.start]
                found[:, local, column : column + right.shape[1]] = block.swapaxes(1, 2)
            column += right.shape[1]
    return found


def _corner(projected: ProjectedSpace, others: list[Projected]) -> Array:
    """Collective. [N or F, member, member] among the other vacua."""
    sector, operators = projected.sector, [Norm(), OneBody(matrices=projected.basis.fock)]
    members, pairs = (
        Members([x.combinations[sector] for x in others]),
        list(combinations_with_replacement(range(len(others)), 2)),
    )

    def block(pair: tuple[int, int]) -> Array:
        found = matrix_elements(others[pair[0]], others[pair[1]], operators, projected.grid)
        return np.concatenate([own[sector, sector] for own in found])

    corner = np.zeros((2, len(members), len(members)))
    for (p, q), values in zip(pairs, projected.team.map(block, pairs), strict=True):
        corner[:, members.of(q), members.of(p)], corner[:, members.of(p), members.of(q)] = values.swapaxes(1, 2), values
    return np.asarray(corner + corner.swapaxes(1, 2)) / 2


@dataclass(frozen=True, eq=False)
class Border:
    """`distribution` is that of all amplitudes, and `inner` that of the excited vacua's own."""

    inner: Distribution
    distribution: Distribution
    columns: Array
    corner: Array

    @classmethod
    def of(cls, projected: ProjectedSpace, vacua: list[Vacuum]) -> "Border":
        """Collective. Each of these vacua brings at least one member."""
        inner, grid, sector, team = (
            projected.basis.amplitudes.distribution,
            projected.grid,
            projected.sector,
            projected.team,
        )
        others = [Projected(x, grid.numbers, {sector: grid.components(QuantumNumbers.of(x), sector)}) for x in vacua]
        with team.together():
            columns = _columns(projected, others) if others else np.zeros((2, inner.local, 0))
        size = inner.size + columns.shape[2]
        whole = Distribution(team, np.array([0, size]), np.array([*team.gather(inner.owned.start), size]))
        return cls(inner, whole, columns, _corner(projected, others))

    def __len__(self) -> int:
        return int(self.corner.shape[1])

    def joined(self, inner: Array, outer: Array) -> Array:
        """A rank's part of a vector, from its part of the inner amplitudes and all of the border's."""
        return np.concatenate([inner, outer[: self.distribution.local - self.inner.local]])

    def outer(self, vector: Array) -> Array:
        """Collective. The border's entries."""
        own = vector[self.inner.local :]
        return self.inner.team.sum(own if len(own) else np.zeros(len(self), vector.dtype))


@dataclass(frozen=True, eq=False)
class Bordered:
    """The kernels on all amplitudes, from those of the excited vacua."""

    inner: KernelOperator
    border: Border

    def apply(self, amplitudes: Array) -> tuple[Array, Array]:
        border, own = self.border, amplitudes[: self.border.inner.local]
        found = self.inner.apply(own)
        if not len(border):
            return found
        outer = border.outer(amplitudes)
        below = border.inner.team.sum(own @ border.columns) + border.corner @ outer
        norm, fock = map(border.joined, found + border.columns @ outer, below)
        return norm, fock

    def rows(self, energy: float) -> Array:
        """Collective. This rank's rows of F - energy x N between the kept amplitudes, if the kernels are assembled."""
        assert isinstance(self.inner, Assembled)
        border, team = self.border, self.border.inner.team
        with team.together():
            rows = self.inner.rows(energy)
        if not len(border):
            return rows
        beside = (border.columns[1] - energy * border.columns[0])[self.inner.kept]
        below = np.hstack([np.vstack(team.gather(beside)).T, border.corner[1] - energy * border.corner[0]])
        return np.vstack([np.hstack([rows, beside]), below[: border.distribution.local - border.inner.local]])
