"""Fillings: how many nucleons a determinant has in each block of K and parity. All but an odd one are in pairs.

No small change of a determinant alters its filling, so a search has to try them one by one.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.ties import ranks
from ..interaction.model import Hamiltonian
from .blocking import Blocking
from .constraints import Constraint, Point, moment
from .symmetry import Frame

_KEPT = 40  # fillings of one species at one push; the pf shell has 22 at most
_PUSHES = np.array([0, -0.05, 0.05, -0.12, 0.12, -0.25, 0.25, -0.5, 0.5, -1, 1])  # of q20, in hw / b^2


def block_states(frame: Frame) -> list[Array]:
    """The stored states of each label."""
    return [np.flatnonzero(frame.labels == label) for label in np.unique(frame.labels)]


def _sums(frame: Frame, matrix: Array) -> list[Array]:
    """For each block and each n, the sum of its n lowest eigenvalues, and of their copies."""
    levels = (np.linalg.eigvalsh(matrix[np.ix_(block, block)]) for block in block_states(frame))
    return [frame.symmetry.copies * np.concatenate([[0], np.cumsum(values)]) for values in levels]


def _totals(sums: list[Array], fillings: Array) -> Array:
    """The sum over blocks of sums[block][fillings[:, block]], for each filling."""
    return sum((table[counts] for table, counts in zip(sums, fillings.T, strict=True)), np.zeros(len(fillings)))


def _cheapest(sums: list[Array], pairs: int, most: int) -> Array:
    """The fillings [filling, block] of this many pairs with the least totals, a block at a time."""
    rows = np.zeros((1, 0), dtype=int)
    for done, table in enumerate(sums, 1):
        counts = np.arange(min(len(table), pairs + 1))
        rows = np.column_stack([np.repeat(rows, len(counts), axis=0), np.tile(counts, len(rows))])
        rows = rows[np.lexsort((_totals(sums[:done], rows), rows.sum(axis=1)))]
        used = rows.sum(axis=1)
        rows = rows[(used <= pairs) & (np.arange(len(rows)) - np.searchsorted(used, used) < most)]
    return rows[rows.sum(axis=1) == pairs]


def _with_odd_nucleon(frame: Frame, sums: list[Array], number: int, allowed: Array) -> Array:
    """The same where all states are stored. A pair fills two blocks, and an odd nucleon one that is `allowed`."""
    first, found = [block[0] for block in block_states(frame)], [np.zeros((0, len(sums)), dtype=int)]
    _, twin = np.unique(frame.paired_labels[first], return_inverse=True)
    extras = np.eye(len(sums), dtype=int)[allowed[first]] if number % 2 else np.zeros((1, len(sums)), dtype=int)
    for extra in extras:
        both = [[sums[b][extra[b] :] for b in np.flatnonzero(twin == t)] for t in np.unique(twin)]
        tables = [x[: len(y)] + y[: len(x)] for x, y in both]
        found.append(_cheapest(tables, number // 2, max(_KEPT // len(extras), 4))[:, twin] + extra)
    return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Fillings:
    counts: tuple[Array, Array]  # [filling, block] of protons and of neutrons
    push: Array  # the multiplier of q20 at which each does best, in MeV / fm^2


def ranked_fillings(h: Hamiltonian, field: list[Array], shape: list[Constraint], point: Point, most: int) -> Fillings:
    """Those that can meet each constraint, by their energy in a fixed field.

    With q20 held, that energy is the greatest over the multiplier of the sum of levels plus multiplier x target.
    Otherwise a filling counts by how close it comes to the lowest at any deformation.
    """
    symmetry, blocking = point.symmetry, point.blocking or Blocking()
    q20, pushes = moment(h, "q20", 0.0, symmetry), _PUSHES * h.hw / h.length**2
    frames, counts, levels, negative = [symmetry.of(space) for space in h.spaces], [], [], []
    for s, (frame, number) in enumerate(zip(frames, h.numbers, strict=True)):
        sums = [_sums(frame, field[s] - push * q20.matrices[s]) for push in pushes]
        allowed = blocking.allows(symmetry, s, frame.m, frame.odd, first=not (s and h.numbers[0] % 2))
        found = np.concatenate(
            [
                _cheapest(tables, number // 2, _KEPT)
                if symmetry.time_even
                else _with_odd_nucleon(frame, tables, number, allowed)
                for tables in sums
            ]
        )
        counts.append(np.unique(found, axis=0) if len(frame) else found[:1])
        levels.append(np.array([_totals(tables, counts[s]) for tables in sums]))
        negative.append(
            symmetry.copies * counts[s] @ np.array([frame.odd[b[0]] for b in block_states(frame)], dtype=int)
        )
    energies = (levels[0][:, :, None] + levels[1][:, None]).reshape(len(pushes), -1)
    fits = blocking.fits((negative[0][:, None] + negative[1]).ravel())
    if held := next((c for c in shape if c.name == "q20"), None):
        energies = -(energies + pushes[:, None] * held.target)
        cost = -energies.min(axis=0)
    else:
        energies = energies - energies.min(axis=1, keepdims=True, where=fits, initial=1e9) + 10 * abs(_PUSHES)[:, None]
        cost = energies.min(axis=0)
    cost[~fits] = np.inf
    for constraint, way in ((c, way) for c in shape for way in (1, -1)):
        p, n = (_totals(_sums(frames[s], way * constraint.matrices[s]), counts[s]) for s in (0, 1))
        cost[(p[:, None] + n).ravel() > way * constraint.target + 1e-9] = np.inf
    order = np.argsort(ranks(cost, 1e-6), kind="stable")[: min(most, np.isfinite(cost).sum())]
    first, second = np.divmod(order, max(len(counts[1]), 1))
    return Fillings((counts[0][first], counts[1][second]), pushes[energies[:, order].argmin(axis=0)])
