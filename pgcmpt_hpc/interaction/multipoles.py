"""The two-body force as it acts on one-body densities of any symmetry.

With rho[a, c] = <c+_a c_c> coupled to multipoles (lambda, mu), the particle-hole energy is a sum of small
quadratic forms, one for each lambda and parity. The pairing energy is the same in the pairs (J, M).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from ..basis.angular import couple, phase
from ..basis.orbits import Space
from ..common.arrays import Array
from .model import Hamiltonian
from .pandya import Pairs, fill_particle_hole, multipole_blocks, particle_hole_pairs
from .twobody import CHANNELS, pair_index

_SMALL = 50_000  # entries of a coupling up to which the calls of a loop over blocks cost more than dense products


@dataclass(frozen=True, eq=False)
class Coupling:
    """Takes flattened matrices on states to their multipoles; rows run over blocks, orbit pairs and mu."""

    matrix: sparse.csr_matrix
    transpose: sparse.csr_matrix
    rows: dict[tuple[int, int], slice]


def _coupling(space: Space, pairs: Pairs, hole: bool, axial: bool) -> Coupling:
    """X[a b; rank mu] = sum over ma, mb of <ja ma jb mb | rank mu> x[a ma, b mb] / sqrt(1 + delta_ab), for pairs.

    With `hole` it is the sum of (-1)^(jb - mb) <ja ma jb -mb | rank mu> x[a ma, b mb].
    Both carry the `sign` of the two states. `axial` keeps mu = 0 only, and takes matrices on the m > 0 states.
    """
    first, second = np.divmod(np.arange(space.size**2), max(space.size, 1))
    m1, m2 = space.m[first], space.m[second] * (-1 if hole else 1)
    if axial:
        first, second, m1, m2 = (values[m1 + m2 == 0] for values in (first, second, m1, m2))
    a, b = space.orbit[first], space.orbit[second]
    factor = space.sign[first] * space.sign[second]
    factor = factor * (phase((space.j[b] + m2) // 2) if hole else 1 / np.sqrt(1.0 + (a == b)))
    entries, rows, size = [np.zeros((3, 0))], {}, 0
    for (rank, odd), (left, right) in pairs.items():
        if axial and rank % 2 != odd:  # a reflection in a plane through the axis leaves natural parity only
            continue
        place = np.full((len(space), len(space)), -1)
        place[left, right] = np.arange(len(left))
        k = np.flatnonzero((place[a, b] >= 0) & (abs(m1 + m2) <= 2 * rank))
        width = 1 if axial else 2 * rank + 1
        row = size + place[a[k], b[k]] * width + (m1 + m2)[k] // 2 + width // 2
        value = factor[k] * couple(space.j_max, space.j[a[k]], m1[k], space.j[b[k]], m2[k], rank)
        entries.append(np.array([value, row, first[k] * space.size + second[k]]))
        rows[rank, odd] = slice(size, size + len(left) * width)
        size += len(left) * width
    value, row, column = np.concatenate(entries, axis=1)
    matrix = sparse.csr_matrix((value, (row.astype(int), column.astype(int))), shape=(size, space.size**2))
    if not axial:
        return Coupling(matrix, matrix.T.tocsr(), rows)
    half, every = space.half, np.arange(space.size**2).reshape(space.size, space.size)
    own, partner = (every[:half, :half], every[half:, half:]) if hole else (every[:half, half:], every[half:, :half])
    first_half, second_half = matrix[:, own.ravel()], matrix[:, partner.ravel()]
    return Coupling(first_half + second_half * (1 if hole else -1), first_half.T.tocsr(), rows)


@cache
def _couplings(space: Space, axial: bool) -> tuple[Coupling, Coupling]:
    """The particle-hole coupling, for rho; and that of like pairs, for kappa."""
    like = {(block.spin, block.odd): (block.a, block.b) for block in pair_index((space, space)).channel(0)}
    return _coupling(space, particle_hole_pairs(space), True, axial), _coupling(space, like, False, axial)


def particle_hole_coupling(space: Space) -> Coupling:
    return _couplings(space, False)[0]


class _Field:
    """to^T blocks source: couple, multiply by the block of each rank and parity at every mu, uncouple."""

    def __init__(self, blocks: dict[tuple[int, int], Array], to: Coupling, source: Coupling) -> None:
        self._to, self._source = to, source
        self._steps = [(blocks[key], to.rows[key], rows) for key, rows in source.rows.items() if key in blocks]
        self._dense: tuple[Array, Array] | None = None
        if max(np.prod(to.matrix.shape), np.prod(source.matrix.shape)) <= _SMALL:
            self._dense = self._uncoupled(np.eye(source.matrix.shape[0])), source.matrix.toarray()

    def _uncoupled(self, coupled: Array) -> Array:
        result = np.zeros((self._to.matrix.shape[0], coupled.shape[1]))
        for block, target, rows in self._steps:
            if coupled[rows].any():
                np.dot(block, coupled[rows].reshape(block.shape[1], -1), out=result[target].reshape(len(block), -1))
        return np.asarray(self._to.transpose @ result)

    def __call__(self, matrices: Array, size: int) -> Array:
        """For a real or complex stack, giving [matrix, size, size]."""
        columns = np.ascontiguousarray(matrices.transpose(1, 2, 0)).reshape(-1, len(matrices)).view(float)
        if self._dense:
            result = self._dense[0] @ (self._dense[1] @ columns)
        else:
            result = self._uncoupled(self._source.matrix @ columns)
        return result.view(matrices.dtype).T.reshape(len(matrices), size, size)


class Force:
    """The mean fields of stacks of densities.

    With `axial`, they are axial and even under time reversal, and are given and returned on the m > 0 states.
    """

    def __init__(self, hamiltonian: Hamiltonian, particle_hole: Array | None = None) -> None:
        self.hamiltonian = hamiltonian
        places, size = multipole_blocks(hamiltonian.index)
        if particle_hole is None:
            particle_hole = np.zeros(size)
            fill_particle_hole(hamiltonian, particle_hole)
        self.multipoles: dict[tuple[int, int], dict[tuple[int, int], Array]] = {
            (to, source): {} for to in (0, 1) for source in (0, 1)
        }
        for (channel, rank, odd), (place, shape) in places.items():
            block = particle_hole[place].reshape(shape)
            self.multipoles[CHANNELS[channel][::-1]][rank, odd] = block.T
            self.multipoles[CHANNELS[channel]][rank, odd] = block
        self._pairs = [
            {(block.spin, block.odd): block.of(hamiltonian.two_body) for block in hamiltonian.index.channel(species)}
            for species in (0, 1)
        ]
        self.one_body = [s.scalar(matrix) for s, matrix in zip(hamiltonian.spaces, hamiltonian.one_body, strict=True)]
        self._fields: dict[tuple[int, ...], _Field] = {}

    def mean_field(self, to: int, source: int, rho: Array, axial: bool = False) -> Array:
        """Gamma[a, c] = sum v[a b c d] rho[b, d], felt by species `to`.

        rho[b, d] = <c+_b c_d> is of species `source`. Both are stacks [density, state, state] on all states.
        """
        spaces = self.hamiltonian.spaces
        if (key := (to, source, axial)) not in self._fields:
            ends = _couplings(spaces[to], axial)[0], _couplings(spaces[source], axial)[0]
            self._fields[key] = _Field(self.multipoles[to, source], *ends)
        return self._fields[key](rho.swapaxes(1, 2), spaces[to].size // (1 + axial))

    def pairing_field(self, species: int, kappa: Array, axial: bool = False) -> Array:
        """Delta[a, b] = sum v[a b c d] kappa[c, d] / 2, for a stack [density, state, state] of antisymmetric kappa."""
        if (key := (species, axial)) not in self._fields:
            coupling = _couplings(self.hamiltonian.spaces[species], axial)[1]
            self._fields[key] = _Field(self._pairs[species], coupling, coupling)
        field = self._fields[key](kappa, kappa.shape[1])
        return np.asarray(field + field.swapaxes(1, 2) * (1 if axial else -1))
