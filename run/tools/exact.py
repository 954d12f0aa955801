"""The exact lowest energies in the m scheme, by Lanczos. Each term of H removes nucleons, acts, and puts them back."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from pgcmpt_hpc.basis.angular import couple
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.common.arrays import Array
from pgcmpt_hpc.common.nucleus import Label, spin_of
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.interaction.model import Hamiltonian
from pgcmpt_hpc.interaction.twobody import CHANNELS, PN
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian


def hamiltonian(tables: dict[str, Any]) -> Hamiltonian:
    """Of an input, without a run."""
    return shared_hamiltonian(Team(MPI.COMM_SELF), load(tables))


def _subsets(size: int, count: int) -> Array:
    """In the order of `_number`."""
    rows = np.array(list(combinations(range(size), count)), dtype=int).reshape(comb(size, count), count)
    return rows[np.argsort(_number(rows))]


def _number(rows: Array) -> Array:
    table = np.array(
        [[comb(a, k + 1) for k in range(rows.shape[1])] for a in range(rows.max(initial=0) + 1)], dtype=int
    )
    return table[rows, np.arange(rows.shape[1])].sum(axis=1)


def _sector(space: Space, rows: Array) -> Array:
    """2M and parity in one integer, which adds up when parity is taken modulo 2."""
    return 2 * space.m[rows].sum(axis=1) + space.odd[rows].sum(axis=1) % 2


def _join(first: Array, second: Array) -> Array:
    return 2 * (first // 2 + second // 2) + (first + second) % 2


def _removals(rows: Array, count: int) -> list[tuple[Array, Array, int]]:
    """For each choice of places: the removed set, the rest, and the sign."""
    places = combinations(range(rows.shape[1]), count)
    return [(_number(rows[:, list(p)]), _number(np.delete(rows, list(p), axis=1)), (-1) ** sum(p)) for p in places]


class _Product:
    """Pairs of a proton set and a neutron set, numbered within each total sector."""

    def __init__(self, spaces: tuple[Space, Space], counts: tuple[int, int]) -> None:
        self.sets = [_subsets(space.size, count) for space, count in zip(spaces, counts, strict=True)]
        self.sector = _join(_sector(spaces[0], self.sets[0])[:, None], _sector(spaces[1], self.sets[1])).astype(
            np.int16
        )

    def members(self, sector: int) -> tuple[Array, Array]:
        p, n = np.nonzero(self.sector == sector)
        return p, n


def _block(h: Hamiltonian, counts: tuple[int, int], p: Array, n: Array) -> Array:
    """H between the removed sets p and n."""
    states, species = np.hstack([p, n]).T, [0] * counts[0] + [1] * counts[1]
    if len(states) == 1:
        return h.spaces[species[0]].scalar(h.one_body[species[0]])[np.ix_(states[0], states[0])]
    channel, (left, right), (x, y) = CHANNELS.index((species[0], species[1])), [h.spaces[s] for s in species], states
    a, b, odd = left.orbit[x], right.orbit[y], int(left.odd[x[0]] + right.odd[y[0]]) % 2
    size = left.sign[x] * right.sign[y] * np.sqrt(1 + (a == b) * (channel != PN))
    total = np.zeros((len(x), len(x)))
    for spin in {block.spin for block in h.index.channel(channel) if block.odd == odd}:
        place, sign = h.index.locate(channel, spin, a[:, None], b[:, None], a, b)
        weight = size * couple(h.index.j_max, left.j[a], left.m[x], right.j[b], right.m[y], spin)
        total += np.outer(weight, weight) * sign * h.two_body[place]
    return total


def _term(
    h: Hamiltonian, whole: _Product, counts: tuple[int, int], total: int
) -> tuple[sparse.csr_matrix, list[tuple[slice, Array]]]:
    p, n = whole.members(total)
    removed, rest = _Product(h.spaces, counts), _Product(h.spaces, (h.numbers[0] - counts[0], h.numbers[1] - counts[1]))
    start, column, blocks, size = np.zeros(removed.sector.shape, int), np.zeros(rest.sector.shape, int), [], 0
    for sector in np.unique(removed.sector).tolist():
        mine, others = removed.members(sector), rest.members(2 * (total // 2 - sector // 2) + (sector + total) % 2)
        if width := len(others[0]):
            start[mine], column[others] = size + width * np.arange(len(mine[0])), np.arange(width)
            blocks.append(
                (
                    slice(size, size + width * len(mine[0])),
                    _block(h, counts, removed.sets[0][mine[0]], removed.sets[1][mine[1]]),
                )
            )
            size = blocks[-1][0].stop
    choices = [(x, y) for x in _removals(whole.sets[0], counts[0]) for y in _removals(whole.sets[1], counts[1])]
    places = np.array([start[x[0][p], y[0][n]] + column[x[1][p], y[1][n]] for x, y in choices]).T
    signs = np.tile([float(x[2] * y[2]) for x, y in choices], len(p))
    return sparse.csr_matrix(
        (signs, places.ravel(), len(choices) * np.arange(len(p) + 1)), shape=(len(p), size)
    ), blocks


def operator(h: Hamiltonian, m: float = 0, parity: int = 1) -> LinearOperator:
    """H among the determinants of one M and parity."""
    whole = _Product(h.spaces, h.numbers)
    kinds = [(z, n) for z, n in ((1, 0), (0, 1), (2, 0), (0, 2), (1, 1)) if z <= h.numbers[0] and n <= h.numbers[1]]
    terms = [_term(h, whole, kind, round(4 * m) + (parity < 0)) for kind in kinds]
    size = terms[0][0].shape[0]

    def apply(vector: Array) -> Array:
        total = h.zero_body * vector
        for put_back, blocks in terms:
            opened = put_back.T @ vector
            for place, matrix in blocks:
                opened[place] = (matrix @ opened[place].reshape(len(matrix), -1)).ravel()
            total += put_back @ opened
        return total

    return LinearOperator((size, size), lambda vector: apply(vector.ravel()), dtype=float)


def lowest_energies(h: Hamiltonian, count: int = 1, m: float = 0, parity: int = 1) -> tuple[Array, int]:
    """Of one M and parity; and the dimension."""
    matrix = operator(h, m, parity)
    size = matrix.shape[0]
    if size <= max(200, count):
        return np.linalg.eigvalsh(np.reshape([matrix @ unit for unit in np.eye(size)], (size, size)))[:count], size
    start = np.random.default_rng(0).normal(size=size)
    values = eigsh(matrix, count, which="SA", v0=start, tol=1e-6, ncv=min(40, size))[0]
    return np.sort(values), size


def lowest_levels(h: Hamiltonian, count: int, parity: int) -> dict[Label, float]:
    """By rising energy. A level of spin J is in the spectrum of each M up to J, and of no other."""
    twice, found = h.nucleus.mass % 2, {}
    left = lowest_energies(h, count, twice / 2, parity)[0].tolist()
    while left:
        above = lowest_energies(h, len(left), twice / 2 + 1, parity)[0]
        ending = [energy for energy in left if not np.isclose(above, energy, rtol=0, atol=1e-5).any()]
        found |= {Label(spin_of(twice), parity, index): energy for index, energy in enumerate(ending, 1)}
        left, twice = [energy for energy in left if energy not in ending], twice + 2
    return dict(sorted(found.items(), key=lambda level: level[1]))
