"""Matrix elements of N and F between the excitations of two vacua, one by one from Wick's theorem.

For one species, with W = C ^ C and sums over the six ways to split a quadruple into two pairs:

    <2|2> = W + z B        <4|2> = z ^ W + pf(z) B        <4|4> = det C + z ^ W ^ B + pf(z) pf(B)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from ...common.arrays import Array
from ...interaction.twobody import PN
from ...projection.contractions import Contractions
from ...projection.dual import Dual
from ..space.amplitudes import Layout
from ..space.monomials import NONE, Creators, from_keys, ordered

_SPLITS = (
    ((0, 1), (2, 3), 1),
    ((0, 2), (1, 3), -1),
    ((0, 3), (1, 2), 1),
    ((1, 2), (0, 3), 1),
    ((1, 3), (0, 2), -1),
    ((2, 3), (0, 1), 1),
)
_SIGNS = np.array([sign for _, _, sign in _SPLITS])
_HELD = 2**24  # entries of the kernels of one species that are held at once


@dataclass(frozen=True, eq=False)
class _States:
    """The states of one species in a list of excitations: the pairs, the empty pair, then the quadruples.

    The pairs are (a, b). Excitation I holds the state `of_excitation[I]` of this species.
    """

    a: Array
    b: Array
    first: Array  # [split, quadruple] -> pair
    second: Array
    of_excitation: Array

    @property
    def real(self) -> slice:
        return slice(0, len(self.a))

    def vector(self, matrix: Dual) -> Dual:
        """An antisymmetric (n, n) matrix on the pairs, [pair]."""
        return matrix[self.a, self.b]

    def attach(self, vector: Dual, matrix: Dual) -> Dual:
        """vector ^ matrix along the rows: sum over splits of sign vector[first] matrix[second, x], [quadruple, x]."""
        count = self.first.shape[1]
        layout = (self.second.T.ravel(), 6 * np.arange(count + 1))
        value, slope = (
            sparse.csr_matrix(((_SIGNS[:, None] * part[self.first]).T.ravel(), *layout), shape=(count, len(self.a)))
            for part in (vector.value, vector.slope)
        )
        return Dual(value @ matrix.value, slope @ matrix.value + value @ matrix.slope)

    def with_vacuum(self, vector: Dual) -> Dual:
        """Every state's contraction with the vacuum: x[ab], 1, and pf(x) = x[ab] x[cd] - x[ac] x[bd] + x[ad] x[bc]."""
        pfaffian = (vector[self.first[:3]] * vector[self.second[:3]] * _SIGNS[:3, None]).sum(0)
        return Dual.join(np.concatenate, [vector, Dual.constant(np.ones(1)), pfaffian])


def _states(size: int, species: int, excitations: list[list[Array]]) -> _States:
    """The distinct states of one species among the excitations, given as [channel][four indices][excitation]."""

    def key(a: Array, b: Array) -> Array:
        return np.asarray(np.minimum(a, b).astype(int) * (size + 2) + np.maximum(a, b))

    own, (a, b) = excitations[species], excitations[PN][2 * species : 2 * species + 2]
    first = np.array([key(own[i], own[j]) for (i, j), _, _ in _SPLITS])
    second = np.array([key(own[i], own[j]) for _, (i, j), _ in _SPLITS])
    keys = np.unique(np.concatenate([first.ravel(), key(a, b), key(np.array([size]), np.array([size + 1]))]))
    places = [np.full(len(excitations[channel][0]), len(keys) - 1) for channel in (0, 1)]
    places[species] = len(keys) + np.arange(len(own[0]))
    where = np.concatenate([*places, np.searchsorted(keys, key(a, b))])
    low, high = np.divmod(keys[:-1], size + 2)
    return _States(
        low,
        high,
        np.searchsorted(keys, first),
        np.searchsorted(keys, second),
        where,
    )


def _species_kernel(bra: _States, ket: _States, found: Contractions, factor: complex) -> Dual:
    """The sum over points of weight x the module's formulas, as [bra state, ket state]."""
    pairs, other_pairs = len(bra.a), len(ket.a)
    shape = (pairs + 1 + bra.first.shape[1], other_pairs + 1 + ket.first.shape[1])
    total = Dual.constant(np.zeros(shape, float if found.real else complex))

    def add(rows: slice, columns: slice, part: Dual) -> None:
        total.value[rows, columns] += part.real_if(found.real).value
        total.slope[rows, columns] += part.real_if(found.real).slope

    fours, other_fours = slice(pairs + 1, None), slice(other_pairs + 1, None)
    for point in range(len(found.weight.value)):
        weight, c = found.weight[point] * factor, found.c[point]
        z, b = bra.vector(found.z[point]), ket.vector(found.b[point])
        w = c[bra.a][:, ket.a] * c[bra.b][:, ket.b] - c[bra.a][:, ket.b] * c[bra.b][:, ket.a]
        scaled = w * weight
        lowered = ket.attach(b, scaled.T).T
        add(slice(None), slice(None), (bra.with_vacuum(z) * weight)[:, None] @ ket.with_vacuum(b)[None])
        add(bra.real, ket.real, scaled)
        add(fours, ket.real, bra.attach(z, scaled))
        add(bra.real, other_fours, lowered)
        add(fours, other_fours, bra.attach(z, lowered))
        top, bottom = scaled[bra.first[0]], w[bra.second[0]]
        for sign, first, second in zip(_SIGNS, ket.first, ket.second, strict=True):
            add(fours, other_fours, top[:, first] * bottom[:, second] * float(sign))
    return total


def _by_channel(products: Array, sizes: list[int]) -> tuple[list[list[Array]], Array, Array]:
    """Products of quasiparticles as [channel][four indices][excitation]; the place of each there; and its sign.

    In the pn channel the indices n and n + 1 form the empty pair.
    """
    keys, sign = ordered(products)
    rising = from_keys(keys)
    protons, neutrons = (rising < sizes[0]).sum(axis=0), ((rising >= sizes[0]) & (rising != NONE)).sum(axis=0)
    channel = np.where(protons == 4, 0, np.where(neutrons == 4, 1, PN))
    empty = [np.array([[size], [size + 1]]) for size in sizes]
    second = np.where(protons == 2, rising[2:], rising[:2]) - sizes[0]
    mixed = np.vstack([np.where(protons == 2, rising[:2], empty[0]), np.where(neutrons == 2, second, empty[1])])
    found = [list(table[:, channel == k]) for k, table in enumerate((rising, rising - sizes[0], mixed))]
    return found, np.argsort(np.argsort(channel, kind="stable")), sign


def block(
    bra: Layout, ket: Layout, rows: Array, columns: Array, angles: Iterator[tuple[complex, list[Contractions]]]
) -> Dual:
    """The real part of the sum over `angles` of weight x proton kernel x neutron kernel, between the chosen amplitudes.

    Only the ket needs its time-reversed image, since that sum commutes with S.
    """
    sizes = [shape.space.size for shape in bra.shapes]
    every = Creators([(s, shape.space.m, shape.space.odd) for s, shape in enumerate(ket.shapes)], ket.symmetry)
    left, left_place, left_sign = _by_channel(bra.quasiparticles(slice(0, bra.size))[:, rows], sizes)
    plain = ket.quasiparticles(slice(0, ket.size))[:, columns]
    images, image_sign = every.time_reversed(plain)
    right, place, sign = _by_channel(np.hstack([plain, images][: ket.symmetry.copies]), sizes)
    bras, kets = ([_states(sizes[s], s, side) for s in (0, 1)] for side in (left, right))
    scales = bra.scale(slice(0, bra.size))[rows], ket.scale(slice(0, ket.size))[columns]
    factors = sign.reshape(ket.symmetry.copies, -1) / (ket.symmetry.copies * scales[1])
    factors[1:] *= image_sign
    lines, picks = ([side[s].of_excitation[k] for s in (0, 1)] for side, k in ((bras, left_place), (kets, place)))
    entries = max(
        (len(p.a) + p.first.shape[1] + 1) * (len(q.a) + q.first.shape[1] + 1) for p, q in zip(bras, kets, strict=True)
    )
    total = None
    while some := list(islice(angles, max(_HELD // (2 * entries), 1))):
        kernels: list[list[Dual]] = [[], []]
        for weight, found in some:
            for s, unit in ((0, -1j), (1, 1j)):  # Re(p n) = Re p Re n - Im p Im n
                kernel = _species_kernel(bras[s], kets[s], found[s], weight if s else 1.0)
                kernels[s] += [kernel] if found[s].real else [kernel.real, (kernel * unit).real]
        part = _products(kernels, lines, picks, [len(side.a) for side in kets], factors)
        total = part if total is None else total + part
    assert total is not None
    return total * (left_sign / scales[0])[:, None]


def _products(
    kernels: list[list[Dual]], rows: list[Array], columns: list[Array], empty: list[int], factors: Array
) -> Dual:
    """out[I, J] = sum over beta of Kp Kn, from the kernels [species][beta][bra state, ket state].

    `rows` and `columns` are the states of each species, and `empty` those of the ket's empty pairs. The columns come
    once for each row of `factors`. A row is picked from three tables: pair x pair, then four like nucleons.
    """
    out, (a, b) = np.empty((2, len(rows[0]), factors.shape[1])), empty
    # [bra state, beta for values and slopes, ket state], in opposite orders, so that a product gives the slope.
    p = np.stack([x.value for x in kernels[0]] + [x.slope for x in kernels[0]], axis=1)
    n = np.stack([x.slope for x in kernels[1]] + [x.value for x in kernels[1]], axis=1)
    (x, y), start, count = columns, (a + 1) * (b + 1), len(kernels[0])
    flat = np.where(x > a, start + x, np.where(y > b, start + p.shape[2] + y, x * (b + 1) + y))
    for row, (i, j) in enumerate(zip(*rows, strict=True)):
        for target, (u, v) in zip(out, ((p[i, :count], n[j, count:]), (p[i], n[j])), strict=True):
            tables = np.concatenate([(u[:, : a + 1].T @ v[:, : b + 1]).ravel(), v[:, b] @ u, u[:, a] @ v])
            np.einsum("ij,ij->j", tables.take(flat).reshape(factors.shape), factors, out=target[row])
    return Dual(*out)
