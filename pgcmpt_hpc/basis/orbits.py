"""The one-body space of one species.

States come in two halves. The first holds |n l j m> with m > 0, sorted by m. The second holds their partners
S|n l j m> = (-1)^(l + j - m) |n l j -m>, where the simplex S is parity times a half turn about y.
On real states S equals time reversal.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .angular import phase, wigner_d

_LETTERS = "spdfghijklmnoqrtuvwxyz"


class Orbit(NamedTuple):
    """An oscillator orbit, with e = 2n + l quanta."""

    n: int
    l: int
    j: int  # twice j

    @classmethod
    def parse(cls, name: str) -> "Orbit":
        """The inverse of `str`."""
        letter = name.lstrip("0123456789")[0]
        n, _, j = name.removesuffix("/2").partition(letter)
        return cls(int(n), _LETTERS.index(letter), int(j))

    @property
    def e(self) -> int:
        return 2 * self.n + self.l

    def __str__(self) -> str:
        return f"{self.n}{_LETTERS[self.l]}{self.j}/2"


class Turn(NamedTuple):
    """exp(-i alpha Jz) exp(-i beta Jy) exp(-i gamma Jz), times parity if `flip`."""

    alpha: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0
    flip: bool = False


@dataclass(frozen=True)
class Space:
    """Orbits by rising e, l and j, so that a smaller emax is a prefix."""

    orbits: tuple[Orbit, ...]

    @classmethod
    def of(cls, orbits: "list[Orbit] | tuple[Orbit, ...]") -> "Space":
        return cls(tuple(sorted(orbits, key=lambda orbit: (orbit.e, orbit.l, orbit.j))))

    @classmethod
    def oscillator(cls, emax: int, lmax: int | None = None) -> "Space":
        """All orbits with 2n + l <= emax and l <= lmax."""
        top = emax if lmax is None else min(emax, lmax)
        shells = [(n, l) for l in range(top + 1) for n in range((emax - l) // 2 + 1)]
        return cls.of([Orbit(n, l, j) for n, l in shells for j in (2 * l - 1, 2 * l + 1) if j > 0])

    def truncated(self, emax: int) -> "Space":
        return Space(tuple(orbit for orbit in self.orbits if orbit.e <= emax))

    def __len__(self) -> int:
        return len(self.orbits)

    def places(self, part: "Space") -> list[int]:
        """Of the orbits of a space that lies within this one."""
        return [self.orbits.index(orbit) for orbit in part.orbits]

    @cached_property
    def n(self) -> Array:
        return np.array([orbit.n for orbit in self.orbits], dtype=int)

    @cached_property
    def l(self) -> Array:  # noqa: E743
        return np.array([orbit.l for orbit in self.orbits], dtype=int)

    @cached_property
    def j(self) -> Array:
        return np.array([orbit.j for orbit in self.orbits], dtype=int)

    @cached_property
    def e(self) -> Array:
        return 2 * self.n + self.l

    @property
    def j_max(self) -> int:
        return int(self.j.max(initial=1))

    @cached_property
    def size(self) -> int:
        """The number of states: the sum of 2j + 1 over orbits."""
        return int((self.j + 1).sum())

    @property
    def half(self) -> int:
        """The number of states with m > 0."""
        return self.size // 2

    @cached_property
    def _upper(self) -> Array:
        """(half, 3): twice m, l mod 2 and the orbit of each state with m > 0, sorted in that order."""
        states = [(m, orbit.l % 2, a) for a, orbit in enumerate(self.orbits) for m in range(1, orbit.j + 1, 2)]
        return np.array(sorted(states), dtype=int).reshape(-1, 3)

    @cached_property
    def orbit(self) -> Array:
        """The orbit of each state, (size,)."""
        return np.tile(self._upper[:, 2], 2)

    @cached_property
    def m(self) -> Array:
        """Twice the m of each state, (size,)."""
        return np.concatenate([self._upper[:, 0], -self._upper[:, 0]])

    @cached_property
    def odd(self) -> Array:
        """1 for each state of negative parity, else 0; (size,)."""
        return np.tile(self._upper[:, 1], 2)

    @cached_property
    def parities(self) -> int:
        """How many its states have: 1 in a single major shell, else 2."""
        return len(np.unique(self.odd))

    @cached_property
    def sign(self) -> Array:
        """Each state is this sign times |n l j m>: 1 for m > 0, and (-1)^(l + j - |m|) for m < 0."""
        return np.where(self.m > 0, 1, phase(self.l[self.orbit] + (self.j[self.orbit] + self.m) // 2))

    @cached_property
    def same_wave(self) -> Array:
        """Which pairs of orbits [a, b] share l and j."""
        return np.asarray((self.l[:, None] == self.l) & (self.j[:, None] == self.j))

    def scalar(self, matrix: Array) -> Array:
        """A rotation-invariant operator on states, (size, size), from its matrix on orbits.

        <a ma|O|b mb> = matrix[a, b] where l, j and m agree, and 0 elsewhere.
        """
        return np.asarray((matrix * self.same_wave)[np.ix_(self.orbit, self.orbit)] * (self.m[:, None] == self.m))

    def scalar_part(self, matrix: Array) -> Array:
        """The inverse of `scalar`: the mean over m of a matrix on states, between orbits of one l and j."""
        in_orbit = self.orbit[:, None] == np.arange(len(self))
        return np.asarray(
            in_orbit.T @ (matrix * (self.m[:, None] == self.m)) @ in_orbit * self.same_wave / (self.j + 1)
        )

    def occupations(self, per_state: Array) -> dict[str, float]:
        """The nucleons in each orbit, from the diagonal of a density on orbits."""
        return dict(zip(map(str, self.orbits), ((self.j + 1) * per_state).tolist(), strict=True))

    def rotation(self, beta: float) -> Array:
        """exp(-i beta Jy) on states, (size, size): d^j_m'm(beta) in each orbit, times the `sign` of both states."""
        matrix = np.zeros((self.size, self.size))
        turns = {j: wigner_d(j, beta) for j in set(self.j.tolist())}
        for orbit, states in zip(self.orbits, self.multiplets, strict=True):
            matrix[states[:, None], states] = turns[orbit.j]
        return np.asarray(matrix * np.outer(self.sign, self.sign))

    def turned(self, turn: Turn, rows: Array | slice = slice(None)) -> Array:
        """The turn on states, [rows, size]. It is real unless it has a part about z."""
        matrix = _rotation(self, turn.beta)[rows]
        if turn.alpha or turn.gamma:
            matrix = np.exp(-0.5j * turn.alpha * self.m[rows, None]) * matrix * np.exp(-0.5j * turn.gamma * self.m)
        return matrix * phase(self.odd) if turn.flip else matrix

    @cached_property
    def multiplets(self) -> list[Array]:
        """The states of each orbit, by rising m."""
        order = np.argsort(self.m)
        return [order[self.orbit[order] == a] for a in range(len(self))]


Spaces = tuple[Space, Space]
_rotation = lru_cache(maxsize=128)(Space.rotation)


def doubled(half: Array) -> Array:
    """A time-even axial operator on all states, [[half, 0], [0, half]], from its block on m > 0."""
    return np.kron(np.eye(2), half)
