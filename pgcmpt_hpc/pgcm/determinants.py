"""The norm and H between determinants, by the compiled loop of compiled/determinants.c."""

import ctypes
from dataclasses import dataclass
from functools import cache, lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..basis.orbits import Space
from ..common.arrays import Array
from ..compiled import library
from ..interaction.multipoles import Force, particle_hole_coupling
from ..meanfield.vacuum import Bogoliubov, Vacuum
from ..projection.angles import Angles
from ..projection.densities import LARGEST_INVERSE, product_state

_MOST_STATES = 120  # of one species; in larger spaces the matrix products of BLAS are faster


def applies(bra: Vacuum, ket: Vacuum) -> bool:
    """Every turn would be singular between determinants whose numbers of nucleons with odd parity differ."""
    return all(
        p.slater and q.slater and p.space.size <= _MOST_STATES and _same_filling(p, q)
        for p, q in zip(bra, ket, strict=True)
    )


def _same_filling(bra: Bogoliubov, ket: Bogoliubov) -> bool:
    return not (bra.parity and ket.parity) or bra.odd_nucleons == ket.odd_nucleons


def _fields(numbers: str, pointers: str) -> list[tuple[str, type]]:
    return [(name, ctypes.c_long) for name in numbers.split()] + [(name, ctypes.c_void_p) for name in pointers.split()]


class _Sparse(ctypes.Structure):
    _fields_ = _fields("rows", "start column value")

    @classmethod
    def of(cls, matrix: sparse.csr_matrix) -> "_Sparse":
        arrays = matrix.indptr.astype(np.intc), matrix.indices.astype(np.intc), matrix.data.astype(float)
        found = cls(matrix.shape[0], *(array.ctypes.data for array in arrays))
        found.arrays = arrays  # C reads them
        return found


class _Block(ctypes.Structure):
    _fields_ = _fields("source to_row source_row rows columns components", "value")


class _Species(ctypes.Structure):
    _fields_ = (
        *_fields("states nucleons blocks", ""),
        ("couple", _Sparse),
        ("uncouple", _Sparse),
        *_fields("", "block one_body bra kets"),
        ("pattern", _Sparse),
        *_fields("", "rotations"),
    )


@dataclass(frozen=True, eq=False)
class _FeltForce:
    """The force on one species, as the C code reads it. `arrays` holds what the blocks point to."""

    couple: _Sparse
    uncouple: _Sparse
    blocks: "ctypes.Array[_Block]"
    one_body: Array
    arrays: list[Array]

    @classmethod
    def of(cls, force: Force, to: int) -> "_FeltForce":
        couplings = [particle_hole_coupling(space) for space in force.hamiltonian.spaces]
        blocks, arrays = [], []
        for source in (0, 1):
            for (rank, odd), block in force.multipoles[to, source].items():
                arrays.append(np.ascontiguousarray(block))
                starts = (couplings[s].rows[rank, odd].start for s in (to, source))
                blocks.append(_Block(source, *starts, *block.shape, 2 * rank + 1, arrays[-1].ctypes.data))
        couple, uncouple = _Sparse.of(couplings[to].matrix), _Sparse.of(couplings[to].transpose)
        return cls(couple, uncouple, (_Block * len(blocks))(*blocks), np.ascontiguousarray(force.one_body[to]), arrays)


_FELT: "WeakKeyDictionary[Force, list[_FeltForce]]" = WeakKeyDictionary()


@cache
def _lanes() -> int:
    count = np.zeros(1, dtype=np.int_)
    library.call("lanes", count)
    return int(count[0])


@cache
def _pattern(space: Space) -> _Sparse:
    """A rotation joins the states of one orbit."""
    return _Sparse.of(sparse.csr_matrix(space.orbit[:, None] == space.orbit))


@lru_cache(maxsize=32)
def _rotations(space: Space, angles: Angles) -> Array:
    """[vector, entry, real or imaginary, lane]. The last turn is repeated to fill the last vector."""
    entries = angles.turned(space, np.eye(space.size))[:, space.orbit[:, None] == space.orbit]
    entries = np.pad(entries, ((0, -len(angles) % _lanes()), (0, 0)), "edge")
    entries = entries.reshape(len(entries) // _lanes(), _lanes(), entries.shape[1]).swapaxes(1, 2)
    return np.ascontiguousarray(np.stack([entries.real, entries.imag], axis=2))


def norm_and_energy(force: Force, bra: Vacuum, kets: list[Vacuum], angles: Angles) -> tuple[Array, Array]:
    """<bra| R |ket> and <bra| H R |ket> as [ket, 2, turn]; and where, as [ket, turn], those cannot be trusted."""
    if force not in _FELT:
        _FELT[force] = [_FeltForce.of(force, to) for to in (0, 1)]
    species, held, signs = (_Species * 2)(), [], np.ones(len(kets))
    for s, (space, felt) in enumerate(zip(force.hamiltonian.spaces, _FELT[force], strict=True)):
        left, right = product_state(bra[s]), [product_state(ket[s]) for ket in kets]
        arrays = (
            felt.one_body,
            np.ascontiguousarray(left.creators),
            np.array([item.creators for item in right], order="C"),
        )
        held.append((arrays, rotations := _rotations(space, angles)))
        signs *= [left.sign * item.sign for item in right]
        species[s] = _Species(
            *left.creators.shape,
            len(felt.blocks),
            felt.couple,
            felt.uncouple,
            ctypes.addressof(felt.blocks),
            *(array.ctypes.data for array in arrays),
            _pattern(space),
            rotations.ctypes.data,
        )
    turns = len(rotations) * _lanes()
    kernels, sizes = np.empty((len(kets), 2, turns), dtype=complex), np.empty((len(kets), turns))
    library.call("determinant_kernels", ctypes.addressof(species), len(kets), len(rotations), kernels, sizes)
    singular = ~(sizes[:, : len(angles)] < LARGEST_INVERSE**2)
    kernels = np.where(singular[:, None], 0, kernels[..., : len(angles)]) * signs[:, None, None]
    kernels[:, 1] += force.hamiltonian.zero_body * kernels[:, 0]
    return kernels, singular
