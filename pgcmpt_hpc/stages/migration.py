"""Checkpoints named `kernels`, which hold N and H turn by turn, are summed into today's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.arrays import Array, fingerprint
from ..interaction.multipoles import Force
from ..pgcm.basis import Pair
from ..projection.grids import Grid, GridRule
from ..storage.checkpoints import Entry
from .job import Job

_REVISION = 2  # in their keys


def _grids(rule: GridRule, pair: Pair) -> Iterator[Grid]:
    """Those that it may have been stored on, and that are fine enough.

    They have the symmetries of the whole set of vacua, and no limit from the highest J of the space.
    """
    spreads = [replace(item.spread, most_spin=10**6) for item in (pair.bra, pair.ket)]
    finest = rule.for_vacua(spreads, pair.top)
    for points in range(finest.beta_points, pair.grid.beta_points - 1, -2):
        yield replace(finest, beta_points=points)


def _summed(pair: Pair, grid: Grid, entry: Entry) -> Array:
    kernels = np.array([entry[name] + 1j * entry.get(f"Im {name}", 0) for name in ("norm", "energy")])
    if not pair.layout.places:
        return np.zeros((2, 0))
    found = grid.angles(pair.bra.numbers.period, pair.ket.numbers.period).projected(kernels, pair.layout.ket)
    return np.hstack([(pair.layout.bra[sector].T @ found[sector]).reshape(2, -1) for sector in pair.layout.places])


def sum_stored_turns(job: Job, force: Force, rule: GridRule, pairs: dict[str, Pair], kind: str) -> None:
    """Collective. Stores the elements of those pairs that have only kernels, under their keys and that `kind`."""
    checkpoints = job.checkpoints
    if not checkpoints.holds("kernels"):
        return
    known = checkpoints.load(kind, list(pairs), on_root=True)
    candidates = {
        fingerprint(force.hamiltonian.key, *pair.names, grid, _REVISION): (key, grid)
        for key, pair in pairs.items()
        if key not in known
        for grid in _grids(rule, pair)
    }
    entries, found = checkpoints.load("kernels", list(candidates), on_root=True), {}
    with job.team.together():
        for stored, (key, grid) in candidates.items():
            if entries.get(stored) and key not in found:
                found[key] = {"sums": _summed(pairs[key], grid, entries[stored])}
    if entries:
        checkpoints.save(kind, found)
