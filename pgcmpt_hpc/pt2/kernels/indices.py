"""The active indices between two vacua, and the tables that say where each product of them lies.

An active index of one side is either one of its own active quasiparticles k, or, with a prime, an active orbit i' of
the other side, on which one of its external nucleons acts. A product of up to four is known by an integer, its key.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.arrays import Array, matches
from ..space.amplitudes import Layout, Pattern, Shapes, all_active
from ..space.monomials import NONE, Creators, SortedKeys, crossed, ordered, padded, subsets
from .external import NucleonType, partners_of
from .pairs import SpeciesIndices
from .unfolding import Classes, Folding, Unfolding


@dataclass(frozen=True, eq=False)
class _Rows:
    """The products t[row, y] that go with one external nucleon y of some species and parity."""

    products: Array  # [3, row], in the order of `ExternalAmplitudes.contract`
    share: Array  # 1/2 where there are two external nucleons, since either may be the first


def excitations(layout: Layout, externals: bool) -> Iterator[tuple[Pattern, Array, Array, Array]]:
    """For each pattern of external nucleons: that pattern, the Y of each excitation, all Q, and which Q each has.

    Without `externals`, only the pattern with none.
    """
    for pattern in layout.patterns if externals else layout.patterns[:1]:
        actives, outer = layout.products(pattern), crossed(*map(subsets, layout.external.sets, pattern))
        q, y = matches(layout.active.opposite(actives), layout.external.label(padded(outer, 2)))
        yield pattern, outer[:, y], actives, q


class ActiveIndices:
    """Those of the bra or of the ket. `other` has the active orbits on which its external nucleons act.

    The amplitudes a[Y, Q] of this side become coefficients t[key] of products without an external nucleon, and
    t[row, y] of products with one. If the other side's orbits are all active, moving the nucleons onto them would save
    nothing and lose their K. This side then stays `on_states`: its primed indices are the one-body states, and it has
    no rows.
    """

    def __init__(self, layout: Layout, other: Shapes, classes: list[Classes]) -> None:
        self.layout, self.classes, sets = layout, classes, []
        self.on_states = all_active(other)
        for s, own in enumerate(layout.shapes):
            m, odd = own.labels(False) if self.on_states or not own.outside else other[s].labels(True)
            sets += [(s, *own.labels(True)), (s, m, odd)]
        self.operators = ops = Creators(sets, layout.symmetry)
        self._small = np.full(NONE + 1, NONE, dtype=np.int16)
        self._small[: layout.active.size] = np.concatenate(ops.sets[::2])
        numbers = [np.flatnonzero(ops.species == s) for s in (0, 1)]
        outer = [s for s, own in enumerate(layout.shapes) if own.outside and not self.on_states]
        self.indices = [
            SpeciesIndices(ops, s, classes[s].of(ops.odd[k], ops.set[k] % 2), not outer) for s, k in enumerate(numbers)
        ]
        self.nucleons = [(s, odd) for s in outer for odd in range(1 + layout.symmetry.parity)]
        self.rows = {nucleon: self._rows(nucleon) for nucleon in self.nucleons}
        self._closing: dict[tuple[NucleonType, bool], sparse.csr_matrix] = {}

    def primed(self, nucleon: NucleonType) -> Array:
        """The primed indices that an external nucleon of this type can become."""
        numbers = self.operators.sets[2 * nucleon[0] + 1]
        return np.asarray(numbers[self.operators.odd[numbers] == nucleon[1]])

    def _rows(self, nucleon: NucleonType) -> _Rows:
        alone, others = partners_of(self.layout, nucleon)
        parts = [self._small[alone], *(crossed(self.primed(k)[None], self._small[q]) for k, q in others.items())]
        products = np.concatenate(parts, axis=1)
        return _Rows(products, np.where(np.arange(products.shape[1]) < alone.shape[1], 1, 0.5))

    def _closed(self, nucleon: NucleonType) -> Array:
        """Each row's product times each primed index that y can become: [4, (row, primed index)]."""
        return np.roll(crossed(self.rows[nucleon].products, self.primed(nucleon)[None]), 1, axis=0)

    @cached_property
    def given_keys(self) -> tuple[Array, Array]:
        """The key and the sign of each amplitude that is a coefficient t[key] without any contraction.

        Those are the amplitudes with no external nucleon, and all of them if this side stays `on_states`.
        """
        primed = np.concatenate(self.operators.sets[1::2])
        found = [
            ordered(padded(np.vstack([primed[outer], self._small[actives[: 4 - len(outer), q]]])))
            for _, outer, actives, q in excitations(self.layout, self.on_states)
        ]
        return np.concatenate([key for key, _ in found]), np.concatenate([sign for _, sign in found])

    @cached_property
    def keys(self) -> Array:
        """Of all products without an external nucleon: the `given_keys`, and then those with primed indices."""
        found = [ordered(self._closed(nucleon)) for nucleon in self.nucleons]
        primed = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(key[sign != 0] for key, sign in found)]))
        return np.concatenate([self.given_keys[0], primed])

    def closing(self, nucleon: NucleonType, imaginary: bool = False) -> sparse.csr_matrix:
        """The sparse matrix [(row, i'), key] that adds the sum over y of t[row, y] (Xp^T r)[i', y] to t[key].

        Where only the y with m > 0 are held, it also adds the time-reversed term, whose `imaginary` part changes sign.
        """
        key = nucleon, imaginary and self.operators.time_even
        if key not in self._closing:
            products, share = self._closed(nucleon), np.repeat(self.rows[nucleon].share, len(self.primed(nucleon)))
            self._closing[key] = _scaled(self._sorted.incidence(products), share)
            if self.operators.time_even:
                images, sign = self.operators.time_reversed(products)
                self._closing[key] += _scaled(self._sorted.incidence(images), share * sign * (1 - 2 * imaginary))
        return self._closing[key]

    @cached_property
    def _sorted(self) -> SortedKeys:
        return SortedKeys(self.keys)

    def row_keys(self, nucleon: NucleonType) -> Array:
        return ordered(self.rows[nucleon].products)[0]

    def to_keys(self, nucleon: NucleonType, time_reversed: bool = False) -> sparse.csr_matrix:
        """[row, key]: the sign that puts each row's product, or its time-reversed image, in rising order."""
        products = self.rows[nucleon].products
        images, sign = (
            self.operators.time_reversed(products) if time_reversed else (products, np.ones(products.shape[1]))
        )
        return _scaled(SortedKeys(self.row_keys(nucleon)).incidence(images), sign)


def _scaled(matrix: sparse.csr_matrix, rows: Array) -> sparse.csr_matrix:
    matrix.data *= np.repeat(rows, np.diff(matrix.indptr))
    return matrix


@dataclass(frozen=True, eq=False)
class SpectatorTables:
    """For the terms with one spectator, out[row', y'] = sum of K[row', row] t[row, y] r[y', y], with K from `wick`.

    `unfold` is [entry of the ket's matrices, row], and `fold` is [row', entry of the bra's matrices].
    `time_reversal` is [row, row]; it gives the rows of the y with m < 0, where those are not held.
    """

    ket: Unfolding
    bra: Folding
    time_reversal: sparse.csr_matrix | None
    unfold: sparse.csr_matrix
    fold: sparse.csr_matrix


class WickTables:
    """All index tables between the amplitudes of two vacua. They depend on no angle.

    `unfolding` and `folding` serve the terms without a spectator, out[key'] = sum of K[key', key] t[key].
    """

    def __init__(self, bra: Layout, ket: Layout, classes: tuple[Classes, ...]) -> None:
        self.bra, self.ket = (
            ActiveIndices(bra, ket.shapes, list(classes)),
            ActiveIndices(ket, bra.shapes, list(classes)),
        )
        self.unfolding = Unfolding(self.ket.indices, self.ket.classes, self.ket.keys, None)
        self.folding = Folding(self.bra.indices, self.bra.classes, self.bra.keys, None)
        self._with_spectator: dict[NucleonType, SpectatorTables] = {}

    def with_spectator(self, nucleon: NucleonType) -> SpectatorTables | None:
        """None if one side has no amplitude with an external nucleon of this type."""
        if not all(nucleon in side.nucleons and side.rows[nucleon].products.size for side in (self.bra, self.ket)):
            return None
        if nucleon not in self._with_spectator:
            ket = Unfolding(self.ket.indices, self.ket.classes, self.ket.row_keys(nucleon), nucleon[0])
            bra = Folding(self.bra.indices, self.bra.classes, self.bra.row_keys(nucleon), nucleon[0])
            signs, copies = self.ket.to_keys(nucleon), self.ket.layout.symmetry.copies
            time_reversal = (signs @ self.ket.to_keys(nucleon, time_reversed=True).T).tocsr() if copies > 1 else None
            self._with_spectator[nucleon] = SpectatorTables(
                ket, bra, time_reversal, ket.matrix @ signs, (copies * self.bra.to_keys(nucleon) @ bra.matrix).tocsr()
            )
        return self._with_spectator[nucleon]
