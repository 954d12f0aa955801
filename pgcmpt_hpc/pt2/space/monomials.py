"""Products of up to four creation operators, as arrays [place, product] of their numbers.

The conserved labels are data: a sum of m modulo a period, a parity, and perhaps time reversal, by the simplex.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from ...common.arrays import Array, runs
from ...meanfield.symmetry import Symmetry, wrapped

NONE = 2**13 - 1  # an empty place; above every operator's number
_BASE = NONE + 1


class Creators:
    """Sets of creation operators, numbered one after the other. A set is its species, its 2m and its parities.

    With `symmetry.time_even`, the second half of a set is the image of the first: S k = kbar and S kbar = -k.
    Without it, `time_reversed` changes nothing.
    """

    def __init__(self, sets: Sequence[tuple[int, Array, Array]], symmetry: Symmetry) -> None:
        self.period, self.time_even = symmetry.period, symmetry.time_even
        edges = np.cumsum([0, *(len(m) for _, m, _ in sets)])
        self.sets = [np.arange(start, stop, dtype=np.int16) for start, stop in pairwise(edges)]
        self.size = int(edges[-1])
        self.species, self.set = np.full((2, _BASE), -1, dtype=np.int8)
        self.m, self.odd = np.zeros((2, _BASE), dtype=np.int16)
        self._image, self._sign = np.arange(_BASE, dtype=np.int16), np.ones(_BASE, dtype=np.int8)
        for number, (numbers, (species, m, odd)) in enumerate(zip(self.sets, sets, strict=True)):
            self.species[numbers], self.set[numbers], self.m[numbers], self.odd[numbers] = species, number, m, odd
            if self.time_even:
                self._image[numbers], self._sign[numbers[len(m) // 2 :]] = np.roll(numbers, len(m) // 2), -1

    def k(self, products: Array) -> Array:
        return wrapped(self.m[products].sum(axis=0), self.period)

    def label(self, products: Array) -> Array:
        """One number for the conserved labels of each product."""
        return np.asarray(2 * self.k(products) + self.odd[products].sum(axis=0) % 2)

    def less(self, total: Array | int, label: Array | int) -> Array:
        """The labels that, with these, make up the total."""
        return np.asarray(2 * wrapped(total // 2 - label // 2, self.period) + (total + label) % 2)

    def opposite(self, products: Array) -> Array:
        """The labels that make each product neutral."""
        return self.less(0, self.label(products))

    def time_reversed(self, products: Array) -> tuple[Array, Array]:
        return self._image[products], self._sign[products].prod(axis=0, dtype=np.int8)


def padded(products: Array, places: int = 4) -> Array:
    return np.vstack([products, np.full((places - len(products), products.shape[1]), NONE, dtype=np.int16)])


def ordered(products: Array) -> tuple[Array, Array]:
    """A number for each product with its factors in rising order, and the sign of that; 0 if a factor repeats."""
    swaps, repeats = np.zeros((2, products.shape[1]), dtype=bool)
    for x, y in combinations(products, 2):
        swaps ^= (x > y) & (x != NONE)
        repeats |= (x == y) & (x != NONE)
    k = list(products) + [np.full(products.shape[1], NONE, dtype=np.int16)] * (4 - len(products))
    for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)) if len(products) > 2 else ((0, 1),):
        k[i], k[j] = np.minimum(k[i], k[j]), np.maximum(k[i], k[j])
    key = ((k[0].astype(np.int64) * _BASE + k[1]) * _BASE + k[2]) * _BASE + k[3]
    return key, (1 - 2 * swaps.astype(np.int8)) * ~repeats


def from_keys(keys: Array) -> Array:
    return np.array([keys // _BASE**power % _BASE for power in (3, 2, 1, 0)], dtype=np.int16)


def found_in(known: Array, keys: Array) -> tuple[Array, Array]:
    """The places of keys in a rising list, and whether they are there."""
    place = np.minimum(np.searchsorted(known, keys), max(len(known) - 1, 0))
    return place, known[place] == keys if len(known) else np.zeros(len(keys), dtype=bool)


class SortedKeys:
    def __init__(self, keys: Array) -> None:
        self.order = np.argsort(keys)
        self._rising = keys[self.order]

    def incidence(self, products: Array) -> sparse.csr_matrix:
        """[product, key]: the sign with which a product is the one of that key."""
        own, sign = ordered(products)
        place, there = found_in(self._rising, own)
        there &= sign != 0
        starts, shape = np.concatenate([[0], np.cumsum(there)]), (len(own), len(self.order))
        return sparse.csr_matrix((sign[there].astype(float), self.order[place[there]], starts), shape)


def crossed(left: Array, right: Array) -> Array:
    """Each product of `left` times each of `right`, which runs faster."""
    return np.vstack([np.repeat(left, right.shape[1], axis=1), np.tile(right, left.shape[1])])


def subsets(numbers: Array, rank: int) -> Array:
    """The products of `rank` different numbers, in rising order."""
    found = np.zeros((0, 1), dtype=int)
    for _ in range(rank):
        first = found[-1] + 1 if len(found) else np.zeros(1, dtype=int)
        old, step = runs(len(numbers) - first)
        found = np.vstack([found[:, old], first[old] + step])
    return np.asarray(numbers[found])
