"""The vacua whose excitations span the first-order space, and the vector of all amplitudes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...common.arrays import Array
from ...meanfield.symmetry import Symmetry, common_period
from ...meanfield.vacuum import Vacuum
from ...parallel.team import Team
from ...parallel.vectors import Distribution
from ...projection.active import Active
from ...projection.grids import Symmetries
from .amplitudes import Layout, Shape, Shapes, all_active, layout_of


@dataclass(frozen=True, eq=False)
class FirstOrderSpace:
    """The first-order interacting space, spanned by Q P |Phi^I(q)>, Eqs. (54) and (57).

    Its members are the combinations of K that the vacua bring, each with amplitudes of its own. A vacuum is given in
    the quasiparticle basis that those refer to.
    """

    given: list[Vacuum]
    counts: tuple[int, ...]  # the members of each
    particle_hole: tuple[bool, bool]  # whether a determinant of this species needs only particle-hole pairs
    windowed: bool  # whether the empty orbits of any vacuum are external
    turned: bool  # whether J is projected. If not, F keeps only the labels that all vacua have, and so do excitations

    @classmethod
    def of(
        cls, vacua: list[Vacuum], projected: Symmetries, windowed: bool = False, counts: tuple[int, ...] | None = None
    ) -> "FirstOrderSpace":
        """Particle-hole pairs suffice for a determinant if the number is projected, or if no vacuum is paired."""
        p, n = (projected.numbers[s] or all(vacuum[s].slater for vacuum in vacua) for s in (0, 1))
        return cls(vacua, counts or (1,) * len(vacua), (p, n), windowed, projected.spin)

    @cached_property
    def origin(self) -> list[int]:
        """The given vacuum of each member."""
        return [q for q, count in enumerate(self.counts) for _ in range(count)]

    @cached_property
    def vacua(self) -> list[Vacuum]:
        """Of each member."""
        return [self.given[q] for q in self.origin]

    @cached_property
    def members_of(self) -> dict[int, range]:
        """The members of each vacuum that has any. Its first member stands for it, and is the key."""
        edges = np.cumsum([0, *self.counts]).tolist()
        return {start: range(start, stop) for start, stop in pairwise(edges) if start < stop}

    @cached_property
    def _common(self) -> tuple[int, bool]:
        symmetries = [vacuum[0].symmetry for vacuum in self.given]
        return common_period([item.period for item in symmetries]), all(item.time_even for item in symmetries)

    def period(self, member: int) -> int:
        return self.vacua[member][0].symmetry.period if self.turned else self._common[0]

    def symmetry(self, member: int) -> Symmetry:
        """That its excitations keep."""
        return Symmetry(self.vacua[member][0].parity, self.period(member), self._common[1])

    def balanced(self, vacuum: int, species: int) -> bool:
        return self.particle_hole[species] and self.vacua[vacuum][species].slater

    def determinant(self, vacuum: int) -> bool:
        return self.balanced(vacuum, 0) and self.balanced(vacuum, 1)

    @property
    def paired(self) -> bool:
        return not all(part.slater for vacuum in self.vacua for part in vacuum)

    @cached_property
    def active(self) -> list[list[Active]]:
        """[member][species]."""
        found = {
            q: [Active.of(part, not (self.windowed or self.balanced(q, s))) for s, part in enumerate(self.vacua[q])]
            for q in self.members_of
        }
        return [found[first] for first, members in self.members_of.items() for _ in members]

    def with_orbits(self) -> "FirstOrderSpace":
        """With `active` computed. Rounding decides its orbitals, so all ranks must take those of one."""
        assert self.active
        return self

    @cached_property
    def _shapes(self) -> list[list[Shape]]:
        return [
            [Shape.of(part, self.symmetry(q), self.balanced(q, s)) for s, part in enumerate(parts)]
            for q, parts in enumerate(self.active)
        ]

    def shapes(self, vacuum: int) -> Shapes:
        p, n = self._shapes[vacuum]
        return p, n

    def on_states_in(self, pairs: Iterable[tuple[int, int]]) -> set[int]:
        """The members that meet a vacuum whose orbits are all active, in one of these pairs."""
        return {q for pair in pairs for q, other in (pair, pair[::-1]) if all_active(self.shapes(other))}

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
        """For this rank's amplitudes, the sum over their quasiparticles of values(member)[species][quasiparticle]."""
        parts = [self.space.layout(q).total(values(q), inside) for q, inside, _ in self.distribution.pieces()]
        return np.concatenate([np.zeros(0), *parts])

    @cached_property
    def scale(self) -> Array:
        parts = [self.space.layout(q).scale(inside) for q, inside, _ in self.distribution.pieces()]
        return np.concatenate([np.zeros(0), *parts])
