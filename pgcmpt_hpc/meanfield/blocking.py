"""Which quasiparticles an odd nucleus blocks."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Level
from ..common.ties import rising
from .symmetry import Symmetry, wrapped
from .vacuum import Bogoliubov, Vacuum

_NEAR = 3.0  # MeV; a candidate this far above the lowest can still win once it has relaxed
_FOREIGN = 20.0  # MeV, for a quasiparticle that has nothing of the K and parity that are named


@dataclass(frozen=True)
class Blocking:
    """The level of the odd proton and neutron, where they are named; or else the parity of the whole, if not 0."""

    levels: tuple[Level | None, Level | None] = (None, None)
    parity: int = 0

    @property
    def named(self) -> bool:
        return any(self.levels)

    def __str__(self) -> str:
        if self.named:
            return "blocked " + ",".join(str(level) for level in self.levels if level)
        return {1: "positive parity", -1: "negative parity"}.get(self.parity, "")

    def allows(self, symmetry: Symmetry, species: int, m: Array, odd: Array, first: bool) -> Array:
        """Which of these labels the species may block. Time reversal leaves the sign of the `first` K to choose."""
        if not (level := self.levels[species]):
            return np.asarray((m > 0) | (not first))
        return np.asarray((m == wrapped(level.k, symmetry.period)) & (odd == (level.parity < 0) * symmetry.parity))

    def fits(self, odd: Array) -> Array:
        """Whether so many nucleons of negative parity make the parity that is wanted."""
        return np.asarray((odd % 2 == (self.parity < 0)) | (not self.parity))


def blocked(part: Bogoliubov, k: int | None) -> Bogoliubov:
    """b+_k |part>, stored on all states: its quasiparticle k is the adjoint of the old one."""
    u, v = part.big_u.copy(), part.big_v.copy()
    if k is not None:
        u[:, k], v[:, k] = part.big_v[:, k], part.big_u[:, k]
    return Bogoliubov.from_densities(replace(part.symmetry, time_even=False).of(part.space), v @ v.T, v @ u.T)


def candidates(even: Vacuum, energies: list[Array], numbers: tuple[int, int], blocking: Blocking) -> list[Vacuum]:
    """The lowest quasiparticles of a time-even vacuum, blocked. One that is not axial gives two for each label."""
    options: list[list[tuple[float, int | None, int]]] = []
    for s, part in enumerate(even):
        if not numbers[s] % 2:
            options.append([(0.0, None, 0)])
            continue
        space, m, odd, cost = part.space, part.big_m, np.tile(part.frame.odd, 2), np.tile(abs(energies[s]), 2)
        if level := blocking.levels[s]:
            named = (abs(space.m) == abs(level.k)) & (space.odd == (level.parity < 0))
            cost = cost + _FOREIGN * (1 - named @ (part.big_u**2 + part.big_v**2))
        allowed = blocking.allows(part.symmetry, s, m, odd, first=not (s and numbers[0] % 2))
        groups = (np.flatnonzero(allowed & (m + odd == label)) for label in np.unique((m + odd)[allowed]))
        chosen = [k for group in groups for k in group[np.argsort(cost[group])][: 1 if part.symmetry.plain else 2]]
        options.append([(float(cost[k]), int(k), int(odd[k])) for k in chosen])
    pairs = [(p[0] + n[0], p[1], n[1]) for p, n in product(*options) if blocking.fits(np.array(p[2] + n[2]))]
    pairs = [pairs[k] for k in rising([pair[0] for pair in pairs], 1e-4)]
    most = 3 * (numbers[0] % 2 + numbers[1] % 2)
    return [(blocked(even[0], p), blocked(even[1], n)) for cost, p, n in pairs[:most] if cost < pairs[0][0] + _NEAR]
