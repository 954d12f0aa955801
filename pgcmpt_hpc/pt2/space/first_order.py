"""The vacua whose excitations span the first-order space, and the vector of all amplitudes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...meanfield.vacuum import Vacuum
from ...parallel.team import Team
from ...parallel.vectors import Distribution
from ...projection.active import Active
from .amplitudes import Layout, Shape, Shapes, layout_of


@dataclass(frozen=True, eq=False)
class FirstOrderSpace:
    """The first-order interacting space, spanned by Q P |Phi^I(q)>, Eqs. (54) and (57).

    It is given by the vacua, each in the quasiparticle basis that its amplitudes refer to.
    """

    vacua: list[Vacuum]
    particle_hole: tuple[bool, bool]  # whether a determinant of this species needs only particle-hole pairs
    windowed: bool = False  # whether the empty orbits of any vacuum are external

    @classmethod
    def of(cls, vacua: list[Vacuum], projected: tuple[bool, bool], windowed: bool = False) -> "FirstOrderSpace":
        """Particle-hole pairs suffice for a determinant if the number is projected, or if no vacuum is paired."""
        p, n = (projected[s] or all(vacuum[s].slater for vacuum in vacua) for s in (0, 1))
        return cls(vacua, (p, n), windowed)

    def balanced(self, vacuum: int, species: int) -> bool:
        return self.particle_hole[species] and self.vacua[vacuum][species].slater

    def determinant(self, vacuum: int) -> bool:
        return self.balanced(vacuum, 0) and self.balanced(vacuum, 1)

    @property
    def paired(self) -> bool:
        return not all(part.slater for vacuum in self.vacua for part in vacuum)

    @cached_property
    def active(self) -> list[list[Active]]:
        """[vacuum][species]."""
        return [
            [Active.of(part, not (self.windowed or self.balanced(q, s))) for s, part in enumerate(vacuum)]
            for q, vacuum in enumerate(self.vacua)
        ]

    def with_orbits(self) -> "FirstOrderSpace":
        """With `active` computed. Rounding decides its orbitals, so all ranks must take those of one."""
        assert self.active
        return self

    @property
    def largest_k(self) -> int:
        """Of a pair of active quasiparticles."""
        return int(max(part.space.m[part.inside].max(initial=0) for parts in self.active for part in parts))

    def shapes(self, vacuum: int) -> Shapes:
        p, n = (Shape.of(part, self.balanced(vacuum, s)) for s, part in enumerate(self.active[vacuum]))
        return p, n

    def layout(self, vacuum: int) -> Layout:
        return layout_of(self.shapes(vacuum))

    def state_layout(self, vacuum: int) -> Layout:
        """The same rows, with the external nucleons in the one-body states that all vacua share."""
        p, n = self.shapes(vacuum)
        return layout_of((p.on_states, n.on_states))


class Amplitudes:
    """The vector of all a^I(q), spread over the ranks by whole rows; `on_states` has the same rows on each rank."""

    def __init__(self, team: Team, space: FirstOrderSpace) -> None:
        self.team, self.space, count = team, space, len(space.vacua)
        with team.together():
            layouts = [space.layout(q) for q in range(count)], [space.state_layout(q) for q in range(count)]
        offsets = [np.cumsum([0, *(layout.size for layout in side)]) for side in layouts]
        cuts = np.zeros((2, team.size + 1), dtype=np.int64)
        cuts[:, -1] = offsets[0][-1], offsets[1][-1]
        for rank in range(1, team.size):
            place = int(offsets[0][-1]) * rank // team.size
            q = int(np.searchsorted(offsets[0], place, "right")) - 1
            row = layouts[0][q].row_start(place - offsets[0][q])
            cuts[:, rank] = [offsets[k][q] + layouts[k][q].place_of(*row) for k in (0, 1)]
        self.distribution, self.on_states = (Distribution(team, offsets[k], cuts[k]) for k in (0, 1))

    def each(self, values: Callable[[int], list[Array]]) -> Array:
        """For this rank's amplitudes, the sum over their quasiparticles of values(vacuum)[species][m > 0 state]."""
        parts = [self.space.layout(q).total(values(q), inside) for q, inside, _ in self.distribution.pieces()]
        return np.concatenate([np.zeros(0), *parts])

    @cached_property
    def scale(self) -> Array:
        parts = [self.space.layout(q).scale(inside) for q, inside, _ in self.distribution.pieces()]
        return np.concatenate([np.zeros(0), *parts])
