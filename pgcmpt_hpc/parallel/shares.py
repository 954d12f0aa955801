"""Dealing tasks to ranks or rank groups, by cost."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..common.arrays import Array


def deal(costs: Array, kinds: Sequence[Hashable], hands: int) -> Array:
    """The hand of each task.

    Each kind is cut into runs of neighbours, the dearest kind first, and the runs level the loads so far. Every hand
    thus gets a like share of every kind, so an error in the cost model does little harm, and meets few vacua.
    """
    by_kind: dict[Hashable, list[int]] = {}
    for task, kind in enumerate(kinds):
        by_kind.setdefault(kind, []).append(task)
    owner, loads = np.zeros(len(costs), dtype=int), np.zeros(hands)
    for tasks in sorted(by_kind.values(), key=lambda tasks: -costs[tasks].mean()):
        mine = costs[tasks]
        ordered = np.sort(loads)
        level = ((np.cumsum(ordered) + mine.sum()) / np.arange(1, hands + 1)).min()
        room = np.maximum(level - loads, 0)
        owner[tasks] = np.searchsorted(np.cumsum(room), np.cumsum(mine) - mine / 2).clip(0, hands - 1)
        loads += np.bincount(owner[tasks], mine, hands)
    return owner


def group_of(rank: int, ranks: int, group_size: int) -> tuple[int, int, int]:
    """A rank's group, its place in it, and that group's size. Left-over ranks join the groups, one each."""
    groups = max(ranks // group_size, 1)
    edges = np.arange(groups + 1) * ranks // groups
    group = int(np.searchsorted(edges, rank, "right")) - 1
    return group, rank - int(edges[group]), int(edges[group + 1] - edges[group])


def even_share(count: int, rank: int, ranks: int) -> slice:
    return slice(count * rank // ranks, count * (rank + 1) // ranks)
