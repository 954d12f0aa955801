"""All that the next step of a growth follows from, and its checkpoint."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis.orbits import Spaces
from ..common.nucleus import Sector
from ..meanfield.symmetry import Symmetry
from ..projection.grids import Grid, GridRule
from ..results.fields import from_json, to_json
from ..results.growth import Round
from .determinant import Determinant
from .goal import Goal


@dataclass(frozen=True, eq=False)
class State:
    determinants: list[Determinant]
    queue: list[Determinant]  # that are found and not yet added
    size: int  # at which this round ends
    goal: Goal
    points: tuple[int, int]  # of the grid, in beta and around z
    lawson: dict[Sector, float]  # of those with low spurious states
    rounds: tuple[Round, ...]
    turns: float  # that all steps have taken, which measures their cost on any machine
    wanted: tuple[str, ...] = ()  # the labels of the wanted states, as the last round ordered them
    exhausted: bool = False  # whether no further determinant lowers any state

    @property
    def largest_lawson(self) -> float:
        """The search takes it for all sectors, so that one kernel serves them."""
        return max(self.lawson.values(), default=0.0)

    def grid(self, rule: GridRule) -> Grid:
        return Grid(rule.symmetries, rule.numbers, self.points[0], (1, 1), rule.parity_conserved, False, self.points[1])

    def entry(self) -> dict[str, Any]:
        every = self.determinants + self.queue
        return {
            "protons": np.array([item.orbitals[0] for item in every]),
            "neutrons": np.array([item.orbitals[1] for item in every]),
            "accepted": len(self.determinants),
            "weights": [[*sector, own] for sector, own in self.goal.weights.items()],
            "reference": self.goal.reference,
            "lawson": [[*sector, factor] for sector, factor in self.lawson.items()],
            **{
                name: to_json(getattr(self, name))
                for name in ("size", "points", "rounds", "turns", "wanted", "exhausted")
            },
        }

    @classmethod
    def from_entry(cls, spaces: Spaces, symmetry: Symmetry, entry: dict[str, Any]) -> "State":
        every = [Determinant(spaces, symmetry, pair) for pair in zip(entry["protons"], entry["neutrons"], strict=True)]
        return cls(
            every[: entry["accepted"]],
            every[entry["accepted"] :],
            entry["size"],
            Goal({(spin, parity): tuple(own) for spin, parity, own in entry["weights"]}, entry["reference"]),
            tuple(entry["points"]),
            {(spin, parity): factor for spin, parity, factor in entry["lawson"]},
            tuple(from_json(Round, item) for item in entry["rounds"]),
            entry["turns"],
            tuple(entry["wanted"]),
            entry["exhausted"],
        )
