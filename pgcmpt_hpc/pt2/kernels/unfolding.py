"""Products of active indices as matrices T[Q, P], so that Wick's theorem becomes matrix products.

Q runs over a list of pairs, and P over one of pairs or of single indices. An entry is the coefficient of P Q. Where the
simplex S commutes with the kernel, the lists are `halved`: the entry is that of P S(Q), which gives P and Q the same K,
and the blocks of K and -K are time-reversed images.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from ...common.arrays import Array
from ...meanfield.symmetry import TILTED, wrapped
from ..space.monomials import SortedKeys, crossed, from_keys
from .pairs import Group, IndexList, SpeciesIndices

Name = tuple[int, bool, int, int]  # the species of P, whether Q is of the same, and the numbers of the two lists


@dataclass(frozen=True)
class Classes:
    """Of one species between two vacua. For two determinants, classes 0 and 1 are holes and 2 and 3 particles."""

    conserving: bool
    parity: bool
    halved: bool

    def of(self, odd: Array, primed: Array) -> Array:
        return np.asarray(odd * self.parity + 2 * primed * self.conserving)

    @property
    def singles(self) -> list[tuple[int, ...]]:
        return [(odd,) for odd in range(1 + self.parity)]

    @property
    def neutral(self) -> list[tuple[int, ...]]:
        """The types of pair on which z and B do not vanish."""
        return [(odd, odd + 2 * self.conserving) for odd in range(1 + self.parity)]

    @property
    def odd(self) -> list[tuple[int, ...]]:
        return ([(0, 3), (1, 2)] if self.conserving else [(0, 1)]) if self.parity else []

    @property
    def like(self) -> list[tuple[int, ...]]:
        """Enough types to split every product of four."""
        return self.neutral + self.odd * self.conserving


@dataclass(frozen=True)
class Block:
    """A dense part of a matrix T[Q, P]."""

    rows: slice  # of the list Q
    columns: slice  # of the list P
    place: slice  # among all entries
    k: int

    def of(self, values: Array) -> Array:
        """A view [Q, P x payload] of values[entry, payload]."""
        return values[self.place].reshape(self.rows.stop - self.rows.start, -1)


def span(slices: list[slice]) -> slice:
    return slice(min(item.start for item in slices), max(item.stop for item in slices))


def within(part: slice, whole: slice, width: int = 1) -> slice:
    return slice((part.start - whole.start) * width, (part.stop - whole.start) * width)


@dataclass(frozen=True, eq=False)
class Matrix:
    """T[Q, P] between two lists, as its dense blocks."""

    name: Name
    pairs: IndexList  # Q
    left: IndexList  # P
    blocks: list[Block]
    neutral: bool  # whether z and B act on Q

    @cached_property
    def rows(self) -> slice:
        return span([block.rows for block in self.blocks])

    @cached_property
    def columns(self) -> slice:
        return span([block.columns for block in self.blocks])


class _Lists:
    """All matrices that hold any of the products with these `keys`. `spectator` is that nucleon's species, if any."""

    def __init__(
        self, indices: list[SpeciesIndices], classes: list[Classes], keys: Array, spectator: int | None
    ) -> None:
        self.keys, self.operators, products = SortedKeys(keys), indices[0].operators, from_keys(keys)
        sets = self.operators.set[products]
        counts = np.unique(sum(5**k * (sets == k).sum(axis=0) for k in range(4)))
        self._patterns = {tuple(count // 5**k % 5 for k in range(4)) for count in counts.tolist()}
        self._parities = set(np.unique(self.operators.odd[products].sum(axis=0) % 2).tolist())
        self.by_k = spectator is None and indices[0].keep_k
        self.size, self._classes, self.halved = 0, classes, classes[0].halved

        def lists(s: int, groups: list[list[tuple[int, ...]]], vacuum: bool = False) -> list[IndexList]:
            # In a list that is sorted by K, pairs that no product has would lie among the others.
            used = {pattern[2 * s + 1] for pattern in self._patterns if sum(pattern[2 * s : 2 * s + 2]) == 2}
            idle = {0, 1, 2} - used if vacuum and self.by_k else ()
            return [IndexList(indices[s], types, vacuum and not k, self.by_k, idle) for k, types in enumerate(groups)]

        mixed = [lists(s, [classes[s].neutral, *([kind] for kind in classes[s].odd)], True) for s in (0, 1)]
        self.candidates: list[tuple[Name, IndexList, IndexList, bool]] = []
        for s in (0, 1) if spectator is None else (spectator,):
            like, singles = lists(s, [[kind] for kind in classes[s].like]), lists(s, [[k] for k in classes[s].singles])
            for (i, q), (j, p) in product(enumerate(like), enumerate(like if spectator is None else singles)):
                self.candidates.append(((s, True, i, j), q, p, i < len(classes[s].neutral)))
            if s == (spectator or 0):
                for (i, q), (j, p) in product(
                    enumerate(mixed[1 - s]), enumerate(mixed[s] if spectator is None else singles)
                ):
                    self.candidates.append(((s, False, i, j), q, p, not i))

    def _holds(self, q: IndexList, p: IndexList, q_group: Group, p_group: Group) -> bool:
        counts = [0, 0, 0, 0]
        for side, (_, _, primes, rank) in ((q, q_group), (p, p_group)):
            counts[2 * side.indices.species] += rank - primes
            counts[2 * side.indices.species + 1] += primes
        return tuple(counts) in self._patterns and q_group.k == (
            p_group.k if self.halved else self._opposite(p_group.k)
        )

    def _opposite(self, k: int) -> int:
        return k and int(wrapped(-k, self.operators.period))

    def copies(self, k: int) -> int:
        """The blocks that one of this K stands for."""
        return 1 + int(np.sign(k - self._opposite(k))) if self.halved else 1

    def spans(self, q: IndexList, p: IndexList) -> list[tuple[slice, slice, int]]:
        """The rows, the columns and the K of each dense block."""
        known = all(self._classes[side.indices.species].parity for side in (q, p))
        if known and sum(q.types[0] + p.types[0]) % 2 not in self._parities:
            return []
        found: dict[tuple[int, int, int], list[slice]] = {}
        for group in q.groups:
            if partners := [other.place for other in p.groups if self._holds(q, p, group, other)]:
                found.setdefault((span(partners).start, span(partners).stop, group.k), []).append(group.place)
        joined = [(rows, slice(start, stop), k) for (start, stop, k), rows in found.items()]
        return [
            (part, columns, k)
            for rows, columns, k in joined
            for part in (
                [span(rows)] if sum(r.stop - r.start for r in rows) == span(rows).stop - span(rows).start else rows
            )
        ]

    def entries(self, q: IndexList, p: IndexList, rows: slice, columns: slice) -> sparse.csr_matrix:
        """[entry, key]."""
        if not self.halved:
            return self.keys.incidence(crossed(q.products[:, rows], p.products[:, columns]))
        images, sign = self.operators.time_reversed(q.products[:, rows])
        found = self.keys.incidence(crossed(images, p.products[:, columns]))
        found.data *= np.repeat(sign, columns.stop - columns.start)[np.diff(found.indptr) > 0]
        return found

    def block(self, rows: slice, columns: slice, k: int) -> Block:
        """The next one in the array of entries."""
        start, self.size = self.size, self.size + (rows.stop - rows.start) * (columns.stop - columns.start)
        return Block(rows, columns, slice(start, self.size), k)

    def stacked(self, parts: list[sparse.csr_matrix]) -> sparse.csr_matrix:
        return sparse.vstack([sparse.csr_matrix((0, len(self.keys.order))), *parts], "csr")


class Unfolding:
    """The ket's side: T[Q, P] = sign x t[key of P Q], for every way to split a product.

    `matrix` is that map, [entry, key]. No two blocks of one T share a column.
    """

    def __init__(
        self, indices: list[SpeciesIndices], classes: list[Classes], keys: Array, spectator: int | None
    ) -> None:
        lists, parts = _Lists(indices, classes, keys, spectator), []
        self.matrices: dict[Name, Matrix] = {}
        for name, q, p, neutral in lists.candidates:
            spans = [(rows, columns, k) for columns, rows, k in sorted(lists.spans(p, q), key=lambda s: s[0].start)]
            parts += [lists.entries(q, p, rows, columns) for rows, columns, _ in spans]
            if spans:
                self.matrices[name] = Matrix(name, q, p, [lists.block(*item) for item in spans], neutral)
        self.matrix = lists.stacked(parts)


def _spare(like: Matrix, k: int) -> bool:
    """Whether other blocks hold all products of this one: its transpose, or those of K != 0.

    Four indices m, -m, m', -m' of one class also split into pairs with K = m + m' and m - m', which are not both zero.
    """
    one_class = len({*like.pairs.types[0], *like.left.types[0]}) == 1
    return like.name[2] > like.name[3] or (one_class and k == 0 and like.pairs.indices.operators.period != TILTED)


class Folding:
    """The bra's side: out[key] = sum of sign x share x T'[Q, P], over the ways to split the product that are computed.

    `matrix` is that map, [key, entry]. With halved lists, only the part even under S is right.
    Like nucleons have two sets of entries. The term with z in `opened` is a sum over the ways to split a product, while
    the term with C alone in `matrices` is antisymmetric already, and needs one way. If the entries are sorted `by_k` it
    takes the mean of several, and a matrix between equal lists is `symmetric`. Halved lists keep only K >= 0.
    """

    def __init__(
        self, indices: list[SpeciesIndices], classes: list[Classes], keys: Array, spectator: int | None
    ) -> None:
        lists = _Lists(indices, classes, keys, spectator)
        self.by_k = lists.by_k
        self.matrices: dict[Name, Matrix] = {}
        self.opened: dict[Name, Matrix] = {}
        found = [
            (Matrix(name, q, p, [], neutral), *item)
            for name, q, p, neutral in lists.candidates
            for item in lists.spans(q, p)
        ]
        copies, parts = np.zeros(len(keys)), []

        def add(
            target: dict[Name, Matrix], empty: Matrix, block: tuple[slice, slice, int], entries: sparse.csr_matrix
        ) -> None:
            mean = target is self.matrices and empty.name[1]
            if mean:
                copies[:] += np.bincount(entries.indices, minlength=len(keys))
            if times := lists.copies(block[2]):
                target.setdefault(empty.name, replace(empty, blocks=[])).blocks.append(lists.block(*block))
                parts.append((entries * times, mean))

        # The rows with the fewest primes go first: they are the fewest, and hold most products.
        for empty, rows, columns, k in sorted(found, key=lambda item: item[0].pairs.primes[item[1].start]):
            (species, like, _, left), entries = empty.name, lists.entries(empty.pairs, empty.left, rows, columns)
            if like and empty.neutral and (spectator is not None or left < len(classes[species].neutral)):
                add(self.opened, empty, (rows, columns, k), entries)
            if like and self.by_k and _spare(empty, k):
                continue
            if like and not self.by_k:
                new = np.flatnonzero((abs(entries) @ (copies == 0)).reshape(rows.stop - rows.start, -1).any(axis=0))
                if not len(new):
                    continue
                if len(new) < columns.stop - columns.start:
                    columns = slice(columns.start + int(new[0]), columns.start + int(new[-1]) + 1)
                    entries = lists.entries(empty.pairs, empty.left, rows, columns)
            add(self.matrices, empty, (rows, columns, k), entries)
        for entries in (entries for entries, mean in parts if mean):
            entries.data /= copies[entries.indices]
        self.matrix = lists.stacked([entries for entries, _ in parts]).T

    def symmetric(self, name: Name) -> bool:
        return self.by_k and name[1] and name[2] == name[3]
