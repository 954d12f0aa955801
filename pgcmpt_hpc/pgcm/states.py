"""PGCM states, and the matrix elements of operators between them as a sum over pairs of vacua."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import Label, Sector
from ..projection.angles import Angles
from .basis import BasisVacuum, Members, Pair
from .elements import Projected, matrix_elements
from .operators import Operator

StateElements = dict[tuple[Operator, Label, Label], Array]  # by the final and the initial state: [part]


@dataclass(frozen=True, eq=False)
class PgcmState:
    """|Theta> = sum over q and K of f(q, K) P |Phi(q)>, Eq. (28), of norm 1.

    `weights` is f and `collective` is N^(1/2) f, over the `members` of its J and parity. `energy` is E_ref, Eq. (49).
    """

    label: Label
    energy: float
    members: Members
    weights: Array
    collective: Array

    def on_vacuum(self, place: int) -> Array:
        """f(q, K) of one vacuum, for all K."""
        return np.asarray(self.members.combinations[place] @ self.weights[self.members.of(place)])


@dataclass(frozen=True, eq=False)
class PairSum:
    """<final||O||initial> = sum over p and q of f_final(p) <p||O||q> f_initial(q), for all operators and states.

    Only one order of each pair of vacua is computed. The other follows from the adjoint, once the shares are summed.
    """

    operators: list[Operator]
    vacua: list[BasisVacuum]
    states: list[PgcmState]

    @cached_property
    def _sectors(self) -> dict[Sector, list[PgcmState]]:
        sectors = dict.fromkeys(state.label.sector for state in self.states)
        return {sector: [state for state in self.states if state.label.sector == sector] for sector in sectors}

    @cached_property
    def _weights(self) -> dict[str, dict[Sector, Array]]:
        """By the vacuum's name and the sector: [K, state]."""
        return {
            vacuum.name: {s: np.transpose([x.on_vacuum(q) for x in states]) for s, states in self._sectors.items()}
            for q, vacuum in enumerate(self.vacua)
        }

    @cached_property
    def _blocks(self) -> dict[tuple[int, Sector, Sector], tuple[int, int, int]]:
        """The shape [part, final state, initial state] of each block of a share, by its operator and sectors."""
        return {
            (k, final, initial): (operator.parts, len(self._sectors[final]), len(self._sectors[initial]))
            for k, operator in enumerate(self.operators)
            for final, initial in product(self._sectors, repeat=2)
            if operator.connects(final, initial)
        }

    def _projected(self, pair: Pair, vacuum: BasisVacuum) -> Projected:
        """Less what the vacuum's own symmetries forbid, which has no norm."""
        kept = {}
        for sector, weights in self._weights[vacuum.name].items():
            if (own := pair.grid.components(vacuum.numbers, sector)).size:
                kept[sector] = own @ (own.T @ weights)
        return Projected(vacuum.vacuum, pair.grid.numbers, kept)

    def share(self, pair: Pair, angles: Angles | None = None) -> Array:
        """Of one pair, or of some of its turns, as a flat array."""
        bra, ket = self._projected(pair, pair.bra), self._projected(pair, pair.ket)
        found = matrix_elements(bra, ket, self.operators, pair.grid, angles)
        blocks = [
            found[k].get((final, initial), np.zeros(shape)) for (k, final, initial), shape in self._blocks.items()
        ]
        return np.concatenate([block.ravel() for block in blocks]) * (0.5 if pair.bra is pair.ket else 1.0)

    def elements(self, total: Array) -> StateElements:
        """From the sum of all shares."""
        parts = np.split(total, np.cumsum([np.prod(shape) for shape in self._blocks.values()])[:-1])
        blocks = {key: part.reshape(shape) for (key, shape), part in zip(self._blocks.items(), parts, strict=True)}
        found = {}
        for (k, final, initial), block in blocks.items():
            other_order = self.operators[k].adjoint(blocks[k, initial, final]).swapaxes(1, 2)
            both = block + (-1) ** round(final[0] - initial[0]) * other_order
            for (f, bra), (i, ket) in product(enumerate(self._sectors[final]), enumerate(self._sectors[initial])):
                found[self.operators[k], bra.label, ket.label] = both[:, f, i]
        return found
