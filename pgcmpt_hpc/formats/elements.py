"""From a list of labelled two-body elements to the stored blocks, with every selection rule checked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basis.angular import phase, triangle
from ..basis.orbits import Orbit, Space, Spaces
from ..common.arrays import Array
from ..common.lines import Lines
from ..interaction.twobody import PN, pair_index
from .checks import AGREE, NEGLIGIBLE, check_size, refuse

# The species of a, b, c and d in the six elements of four orbits that protons and neutrons share
_COLUMNS = ((0, 0, 0, 0), (0, 1, 0, 1), (0, 1, 1, 0), (1, 0, 0, 1), (1, 0, 1, 0), (1, 1, 1, 1))
_ROWS = 2**16  # that are worked on at once


@dataclass(frozen=True)
class OrbitList:
    """The orbits of a file in its own order, each with its species; and the part that is kept."""

    orbits: tuple[tuple[int, Orbit], ...]
    emax: int | None
    dropped: frozenset[tuple[int, Orbit]] = frozenset()

    @cached_property
    def spaces(self) -> Spaces:
        kept = [(s, orbit) for s, orbit in self.orbits if self.emax is None or orbit.e <= self.emax]
        kept = [entry for entry in kept if entry not in self.dropped]
        return Space.of([o for s, o in kept if s == 0]), Space.of([o for s, o in kept if s == 1])


class Elements:
    """Takes the lines of a file a part at a time, and keeps those within the space: a flat array for each column.

    A repeat must agree with the earlier line, unless the format is `adding`.
    """

    def __init__(self, lines: Lines, listed: OrbitList, columns: int = 1, adding: bool = False) -> None:
        check_size(lines.path, listed.spaces)
        self._lines, self._adding, self._index = lines, adding, pair_index(listed.spaces)
        places = [{orbit: k for k, orbit in enumerate(space.orbits)} for space in listed.spaces]
        self._orbits = np.array([(s, o.l, o.j, places[s].get(o, -1)) for s, o in listed.orbits], dtype=np.int16).T
        self._line = np.zeros(self._index.size, dtype=np.int64)  # that gave each element; 0 for none
        self.flats = [np.zeros(self._index.size) for _ in range(columns)]
        self.repeats: list[tuple[int, int]] = []  # a line, and the earlier one that it is added to

    def _allowed(self, numbers: Array, orbits: Array, spin: Array, values: Array) -> Array:
        """Which rows keep the selection rules. Any other must be zero."""
        species, l, j, _ = self._orbits[:, orbits]
        rules = {
            "charge conservation": species[0] + species[1] == species[2] + species[3],
            "parity": l.sum(axis=0) % 2 == 0,
            "the triangle rule": triangle(j[0], j[1], 2 * spin) & triangle(j[2], j[3], 2 * spin),
            "the Pauli principle (odd J in one orbit)": (spin % 2 == 0)
            | ((orbits[0] != orbits[1]) & (orbits[2] != orbits[3])),
        }
        present = (abs(values) > NEGLIGIBLE).any(axis=1)
        for name, holds in rules.items():
            refuse(self._lines, numbers, present & ~holds, f"the two-body element breaks {name}")
        return np.asarray(np.logical_and.reduce(list(rules.values())))

    def _located(self, orbits: Array, spin: Array) -> tuple[Array, Array, Array]:
        """The places of each element and of its transpose, the lower one first; and the sign of its stored form."""
        species, _, j, place = self._orbits[:, orbits]
        sign = np.ones(len(spin), dtype=int)
        for pair in (0, 2):  # the proton comes first
            swap = species[pair] > species[pair + 1]
            sign *= np.where(swap, -phase((j[pair] + j[pair + 1]) // 2 - spin), 1)
            place[pair : pair + 2] = np.where(swap, place[pair : pair + 2][::-1], place[pair : pair + 2])
        channel, (a, b, c, d) = np.where(species[0] == species[1], species[0], PN), place
        forward, order_sign = self._index.locate(channel, spin, a, b, c, d)
        backward = self._index.locate(channel, spin, c, d, a, b)[0]
        return np.minimum(forward, backward), np.maximum(forward, backward), sign * order_sign

    def _write(self, numbers: Array, low: Array, high: Array, values: Array) -> None:
        """Of distinct elements."""
        earlier, stored = self._line[low], np.array([flat[low] for flat in self.flats]).T
        again = earlier > 0
        if self._adding:
            counts = again & (abs(values) > NEGLIGIBLE).any(axis=1) & (abs(stored) > NEGLIGIBLE).any(axis=1)
            self.repeats += zip(numbers[counts].tolist(), earlier[counts].tolist(), strict=True)
            values = np.where(again[:, None], stored + values, values)
        elif (clash := again & (abs(values - stored) > AGREE).any(axis=1)).any():
            k = np.flatnonzero(clash)[numbers[clash].argmin()]
            self._lines.fail(f"this element repeats the one of line {earlier[k]} with a different value", numbers[k])
        self._line[low] = numbers
        for flat, column in zip(self.flats, values.T, strict=True):
            flat[low] = flat[high] = column

    def add(self, numbers: Array, orbits: Array, spin: Array, values: Array) -> None:
        """Row i of `values` is the normalised <ab;J|V|cd;J> with orbits[:, i], and stands on line numbers[i]."""
        keep = self._allowed(numbers, orbits, spin, values) & (self._orbits[3, orbits] >= 0).all(axis=0)
        low, high, sign = self._located(orbits[:, keep], spin[keep])
        numbers, values, left = numbers[keep], values[keep] * sign[:, None], np.arange(len(low))
        if self._adding:  # one line in isospin form gives some elements twice, and they count once
            left = np.sort(left[::-1][np.unique(np.array([numbers, low])[:, ::-1], axis=1, return_index=True)[1]])
        while len(left):  # a repeat waits for a later round
            first = np.unique(low[left], return_index=True)[1]
            rows, left = left[first], np.delete(left, first)
            self._write(numbers[rows], low[rows], high[rows], values[rows])

    def add_columns(self, numbers: Array, orbits: Array, spin: Array, rows: Array) -> None:
        """Rows of pppp, pnpn, pnnp, nppn, npnp and nnnn. Both species have the same orbits, protons first."""
        offsets = self._orbits.shape[1] // 2 * np.array(_COLUMNS).T
        for part in (slice(start, start + _ROWS) for start in range(0, len(spin), _ROWS)):
            everywhere = np.repeat(orbits[:, part], 6, axis=1) + np.tile(offsets, len(spin[part]))
            self.add(np.repeat(numbers[part], 6), everywhere, np.repeat(spin[part], 6), rows[part].reshape(-1, 1))


def from_isospin(orbits: Array, singlet: Array, pp: Array, triplet: Array, nn: Array) -> Array:
    """Normalised JT elements as rows of pppp, pnpn, pnnp, nppn, npnp and nnnn. `triplet` is pn with T = 1."""
    a, b, c, d = orbits
    direct, exchange = np.sqrt((1 + (a == b)) * (1 + (c == d))) / 2 * np.array([triplet + singlet, triplet - singlet])
    return np.array([pp, direct, exchange, exchange, direct, nn]).T
