"""The force, the orbitals and the turns, laid out for compiled/determinants.h. Each lane of a vector is one turn."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..basis.orbits import Space
from ..common.arrays import Array
from ..compiled import library
from ..compiled.structures import Structure, fields
from ..interaction.multipoles import Force, particle_hole_coupling
from ..projection.angles import Angles, Turns
from .occupied import occupied_force

Precision = np.dtype[Any]
SINGLE: Precision = np.dtype(np.float32)
DOUBLE: Precision = np.dtype(float)


class _Sparse(Structure):
    _fields_ = fields("rows", "start column value")


def _compressed(matrix: sparse.csr_matrix, precision: Precision) -> _Sparse:
    places = matrix.indptr.astype(np.intc), matrix.indices.astype(np.intc)
    return _Sparse.of(matrix.shape[0], *places, matrix.data.astype(precision))


class _Block(Structure):
    _fields_ = fields("source to_row source_row rows columns components", "value")


class _Species(Structure):
    _fields_ = (
        *fields("states nucleons blocks", ""),
        ("couple", _Sparse),
        ("uncouple", _Sparse),
        *fields("", "block one_body orbitals"),
        ("pattern", _Sparse),
        *fields("", "rotations occupied"),
    )


@dataclass(frozen=True, eq=False)
class _FeltForce:
    """The force on one species, as the C code reads it. `kept` holds the arrays that `blocks` point to."""

    couple: _Sparse
    uncouple: _Sparse
    blocks: "ctypes.Array[_Block]"
    one_body: Array
    kept: list[_Block]

    @classmethod
    def of(cls, force: Force, to: int, precision: Precision) -> "_FeltForce":
        couplings = [particle_hole_coupling(space) for space in force.hamiltonian.spaces]
        blocks = []
        for source in (0, 1):
            for (rank, odd), block in force.multipoles[to, source].items():
                starts = (couplings[s].rows[rank, odd].start for s in (to, source))
                blocks.append(_Block.of(source, *starts, *block.shape, 2 * rank + 1, np.asarray(block, precision)))
        couple, uncouple = (_compressed(x, precision) for x in (couplings[to].matrix, couplings[to].transpose))
        one_body = np.ascontiguousarray(force.one_body[to], precision)
        return cls(couple, uncouple, (_Block * len(blocks))(*blocks), one_body, blocks)


_FELT: "WeakKeyDictionary[Force, dict[Precision, list[_FeltForce]]]" = WeakKeyDictionary()


@cache
def lane_count(precision: Precision) -> int:
    count = np.zeros(1, dtype=np.int_)
    library.call("vector_bytes", count)
    return int(count[0]) // precision.itemsize


@cache
def _pattern(space: Space) -> _Sparse:
    """A rotation joins the states of one orbit."""
    return _compressed(sparse.csr_matrix(space.orbit[:, None] == space.orbit), DOUBLE)


def vector_count(angles: Angles, precision: Precision) -> int:
    return -(-len(angles) // lane_count(precision))


def on_lanes(values: Array, filler: Literal["edge", "constant"], precision: Precision) -> Array:
    """From [turn, x] to [vector, x, real or imaginary, lane]. The last vector repeats the last turn, or has zeros."""
    lanes = lane_count(precision)
    padded = np.pad(values, ((0, -len(values) % lanes), (0, 0)), filler)
    padded = padded.reshape(len(padded) // lanes, lanes, values.shape[1]).swapaxes(1, 2)
    return np.ascontiguousarray(np.stack([padded.real, padded.imag], axis=2), precision)


def empty_lanes(angles: Angles, *shape: int) -> Array:
    return np.zeros((vector_count(angles, DOUBLE), *shape, lane_count(DOUBLE)))


def by_turn(lanes: Array, angles: Angles) -> Array:
    """From [vector, ..., lane] to [..., turn]."""
    return np.moveaxis(lanes, 0, -2).reshape(*lanes.shape[1:-1], -1)[..., : len(angles)]


@lru_cache(maxsize=32)
def _rotations(space: Space, angles: Angles, precision: Precision) -> Array:
    entries = Turns(angles, np.arange(len(angles))).entries(space, *np.nonzero(space.orbit[:, None] == space.orbit))
    return on_lanes(entries, "edge", precision)


def call_on_species(
    name: str, force: Force, orbitals: Sequence[Array], angles: Angles, bra: int | None, *more: int | Array
) -> None:
    """Calls a C function whose first argument is both species.

    `orbitals` has [determinant, state, nucleon] of each, in the precision of that function. If one of them is the `bra`
    throughout, the force acts through its occupied orbitals, and else through multipoles.
    """
    precision, made, species = orbitals[0].dtype, _FELT.setdefault(force, {}), []
    occupied = None if bra is None else occupied_force(force, [x[bra] for x in orbitals])
    if not (occupied or precision in made):
        made[precision] = [_FeltForce.of(force, to, precision) for to in (0, 1)]
    for s, (own, space) in enumerate(zip(orbitals, force.hamiltonian.spaces, strict=True)):
        rest = own, _pattern(space), _rotations(space, angles, precision)
        if occupied:
            unused = 0, _Sparse(), _Sparse(), None, None
            species.append(_Species.of(*own.shape[1:], *unused, *rest, ctypes.addressof(occupied.structure)))
        else:
            felt = made[precision][s]
            multipoles = len(felt.blocks), felt.couple, felt.uncouple, ctypes.addressof(felt.blocks), felt.one_body
            species.append(_Species.of(*own.shape[1:], *multipoles, *rest, None))
    both = (_Species * 2)(*species)
    library.call(name, ctypes.addressof(both), *more)
