"""The force on the occupied orbitals of an axial determinant, laid out for compiled/determinants.h.

With <x y|V|i j> for the bra's orbitals i and j, a turn costs A^2 n^2 and not n^2.7, and less by the share of the pairs
x y that have the K and the parity of i j. That pays in a large space.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from ..basis.orbits import Space
from ..common.arrays import Array, fingerprint
from ..compiled.structures import Structure, fields
from ..interaction.coupling import force_on_pairs, pair_coupling
from ..interaction.multipoles import Force
from ..interaction.twobody import CHANNELS, PN, PairIndex
from ..meanfield.symmetry import AXIAL

LEAST_STATES = 100  # of one species
_MOST_FILLED = 1 / 6
KEPT = 2**28  # bytes, for the determinants that were last used
_DUST = 1e-12


def through_occupied(sizes: Sequence[int], numbers: Sequence[int], period: int) -> bool:
    """Whether this is the faster way, for so many one-body states and nucleons, and a bra of this period."""
    return period == AXIAL and max(sizes) >= LEAST_STATES and sum(numbers) <= _MOST_FILLED * sum(sizes)


class _Pairs(Structure):
    _fields_ = fields("first second count", "orbitals start column value")


class _Occupied(Structure):
    _fields_ = fields("groups", "pairs protons neutrons")


@dataclass(frozen=True, eq=False)
class OccupiedForce:
    """`kept` holds the arrays that the `structure` points to."""

    structure: _Occupied
    kept: object
    nbytes: int


def _labels(space: Space, orbitals: Array) -> Array:
    """[orbital, twice m, odd] of each m and parity that an orbital has a part in."""
    states, which = np.nonzero(abs(orbitals) > _DUST)
    return np.asarray(np.unique(np.array([which, space.m[states], space.odd[states]]), axis=1))


def _products(left: Array, right: Array, like: bool, odd: int) -> dict[int, Array]:
    """From the `_labels` of both sides, the pairs of orbitals [i or j, product] at each M of this parity."""
    (i, m_i, odd_i), (j, m_j, odd_j) = left[:, :, None], right[:, None]
    wanted = ((odd_i + odd_j) % 2 == odd) & ((i < j) | (not like))
    found = np.unique(np.array([np.broadcast_to(x, wanted.shape)[wanted] for x in ((m_i + m_j) // 2, i, j)]), axis=1)
    return {m: found[1:, found[0] == m] for m in np.unique(found[0]).tolist()}


@lru_cache(maxsize=1024)
def _rows(index: PairIndex, channel: int, m: int, odd: int) -> tuple[Array, Array, Array, Array]:
    """The pairs x y as compressed rows; and the pair of the coupling, and the sign, that each entry takes."""
    x, y = pair_coupling(index, channel, m, odd).states
    source, sign = np.arange(len(x)), np.ones(len(x), np.int8)
    if channel != PN:
        x, y, source, sign = np.append(x, y), np.append(y, x), np.tile(source, 2), np.append(sign, -sign)
    order = np.lexsort((y, x))
    start = np.searchsorted(x[order], np.arange(index.sides(channel)[0].size + 1))
    return start.astype(np.intc), y[order].astype(np.intc), source[order], sign[order]


def _built(force: Force, orbitals: list[Array]) -> OccupiedForce:
    h, precision, groups, nbytes = force.hamiltonian, orbitals[0].dtype, [], 0
    orbitals = [x.astype(float) for x in orbitals]
    labels = list(map(_labels, h.spaces, orbitals))
    for channel, odd in np.ndindex(3, 2):
        s, t = CHANNELS[channel]
        products = _products(labels[s], labels[t], s == t, odd)
        each = force_on_pairs(h, channel, odd, (orbitals[s], orbitals[t]), products)
        for (m, pairs), (_, elements) in zip(products.items(), each, strict=True):
            start, column, source, sign = _rows(h.index, channel, m, odd)
            values = np.ascontiguousarray(elements.T, precision).take(source, axis=1) * sign
            groups.append(_Pairs.of(s, t, len(values), pairs.T.astype(np.intc), start, column, values))
            nbytes += values.nbytes
    array = (_Pairs * len(groups))(*groups)
    one_body = [(t @ x).astype(precision) for t, x in zip(force.one_body, orbitals, strict=True)]
    return OccupiedForce(_Occupied.of(len(groups), ctypes.addressof(array), *one_body), (groups, array), nbytes)


_MADE: "WeakKeyDictionary[Force, dict[str, OccupiedForce]]" = WeakKeyDictionary()


def occupied_force(force: Force, orbitals: list[Array]) -> OccupiedForce:
    """For the [state, nucleon] of each species, and in their precision."""
    made, key = _MADE.setdefault(force, {}), fingerprint(orbitals)
    made[key] = found = made.pop(key, None) or _built(force, orbitals)
    while sum(item.nbytes for item in made.values()) > KEPT:
        del made[next(iter(made))]
    return found
