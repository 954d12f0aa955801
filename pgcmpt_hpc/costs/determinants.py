"""The cost of a product between two determinants, whose loops are compiled."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..pt2.kernels.tasks import Task
from ..pt2.space.amplitudes import Shapes

_EFFICIENCY = 0.45  # of the loops, against a large matrix product
_COPIES = 60.0  # one entry of U on its way through the loops, in operations of that product
_LOW = 2e6  # the vacuum and the singles of one turn, and its share of the Python calls
_BATCH_BYTES, _VECTOR_BYTES = 3e7, 32


def both_determinants(bra: Shapes, ket: Shapes) -> bool:
    return all(shape.balanced for shape in (*bra, *ket))


@dataclass(frozen=True)
class TurnWork:
    """Of one turn and one member, for N and F. `entries` are those of U, and `closed` those of w.

    The multiplications are by real amplitudes in `contracted`, and by the turn's own matrices in `turned`. Those
    matrices have `frames` entries.
    """

    entries: float
    contracted: float
    turned: float
    closed: float
    frames: float

    def operations(self, task: Task) -> float:
        return task.turns * (
            2 * (self.contracted + self.turned) if task.real else 4 * self.contracted + 8 * self.turned
        )

    def scratch(self, members: int, group_size: int) -> float:
        """The bytes of a real batch: U and its cells, with their derivatives, for one vector of turns at least."""
        return max(_BATCH_BYTES, 4 * _VECTOR_BYTES * members * self.entries / group_size)

    def cost(self, task: Task, group_size: int) -> float:
        copies = _COPIES * self.entries * task.turns * (1 if task.real else 2)
        return (self.operations(task) / _EFFICIENCY + copies) / group_size + _LOW * task.turns


@lru_cache(maxsize=4096)
def turn_work(shapes: Shapes) -> TurnWork:
    """docs/product.md has the counts. Sums over the parities are taken as means."""
    symmetry, entries, contracted, turned = shapes[0].symmetry, 0.0, 0.0, 0.0
    holes = [len(shape.inside) for shape in shapes]
    alike = [float((np.bincount(x.labels(True)[1]) ** 2).sum()) / max(len(x.inside), 1) for x in shapes]
    for s, t in ((s, t) for s in (0, 1) for t in (0, 1) if shapes[s].outside and shapes[t].outside):
        pairs, space = holes[s] * (holes[t] - (s == t)) / (1 + (s == t)), shapes[s].space
        count = space.size / symmetry.copies * pairs * alike[t]
        block = np.unique(shapes[t].on_states.labels(False), axis=1, return_counts=True)[1]
        entries += count
        contracted += 4 * count * (block**2).sum() / block.sum()
        turned += count * (2 * np.mean(space.j[space.orbit] + 1) + (8 + 3 * (s == t)) * alike[s] + 3 * alike[t])
    closed = entries * symmetry.copies * sum(alike) / sum(shape.space.size for shape in shapes)
    frames = sum(shape.space.size * (3 * count + 6) for shape, count in zip(shapes, holes, strict=True))
    return TurnWork(entries, float(contracted), float(turned), closed, frames)
