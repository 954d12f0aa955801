"""The kernels of 1, H and H^2 between two determinants, by the compiled loops of compiled/determinants.c."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common.arrays import Array
from ..interaction.multipoles import Force
from ..interaction.twobody import CHANNELS
from ..meanfield.vacuum import Vacuum
from ..projection.angles import Angles
from ..projection.densities import bend_factors, product_state, shares_at_zero
from .lanes import by_turn, call_on_species, empty_lanes
from .occupied import through_occupied

_LOSS = {False: 1e6, True: 1e9}  # the most that rounding may be amplified at one turn, in H and in H^2
_MOST_DOUBLES = 4e5  # elements of H between two particles and two holes, in one channel


def applies(bra: Vacuum, ket: Vacuum) -> bool:
    return all(part.slater for part in (*bra, *ket))


def doubles_fit(sizes: Sequence[int], numbers: Sequence[int]) -> bool:
    """Whether H^2 can be had in this way, for so many one-body states and nucleons."""
    return max(number * (size - number) for size, number in zip(sizes, numbers, strict=True)) ** 2 <= _MOST_DOUBLES


def bends(orbitals: Sequence[Array], ranks: Sequence[int]) -> list[tuple[float, list[Array]]]:
    """A determinant as a sum of others, with their shares. Those have an overlap with a bra where it has none.

    With the orbitals Z + eps B, it is a polynomial in eps whose degree is the sum of the `ranks` of B. Lagrange's
    formula gives its value at eps = 0.
    """
    if not (degree := sum(ranks)):
        return [(1.0, list(orbitals))]
    nodes = np.cos(np.pi * (np.arange(count := degree + 1 + (degree + 1) % 2) + 0.5) / count)
    steps = [np.matmul(*bend_factors(z.shape, rank)) for z, rank in zip(orbitals, ranks, strict=True)]
    return [
        (float(share), [z + eps * step for z, step in zip(orbitals, steps, strict=True)])
        for share, eps in zip(shares_at_zero(nodes), nodes, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class _Doubles:
    """The empty orbitals of a determinant, and <ab|V|ij> as [pair of holes ij, a, b] for pp, nn and pn."""

    empty: list[Array]
    elements: list[Array]

    @classmethod
    def of(cls, force: Force, orbitals: Sequence[Array]) -> "_Doubles":
        empty = [np.ascontiguousarray(np.linalg.qr(x, "complete")[0][:, x.shape[1] :]) for x in orbitals]
        elements = []
        for s, t in CHANNELS:
            found = np.zeros((orbitals[s].shape[1], orbitals[t].shape[1], empty[s].shape[1], empty[t].shape[1]))
            for j, hole in enumerate(orbitals[t].T) if found.size else ():
                fields = force.mean_field(s, t, empty[t].T[:, :, None] * hole)
                found[:, j] = (empty[s].T @ fields @ orbitals[s]).T
            elements.append(np.ascontiguousarray(found[np.triu_indices(len(found), 1)]) if s == t else found)
        return cls(empty, elements)


@lru_cache(maxsize=64)
def _own_doubles(force: Force, vacuum: Vacuum) -> _Doubles:
    return _Doubles.of(force, [product_state(part).creators for part in vacuum])


def _powers(
    force: Force,
    bra: Sequence[Array],
    ket: Sequence[Array],
    angles: Angles,
    doubles: tuple[_Doubles, _Doubles] | None,
    occupied: bool,
) -> tuple[Array, Array]:
    """The kernels as [power of H, turn], and how much each turn amplifies rounding."""
    found, sizes, pointers = empty_lanes(angles, 3, 2), empty_lanes(angles, 2), np.zeros(0, np.uintp)
    if doubles:
        arrays = [*doubles[0].empty, *doubles[1].empty, *doubles[0].elements, *doubles[1].elements]
        pointers = np.array([array.ctypes.data for array in arrays], np.uintp)
    orbitals = [np.array(pair) for pair in zip(bra, ket, strict=True)]
    call_on_species(
        "determinant_kernels",
        force,
        orbitals,
        angles,
        0 if occupied else None,
        pointers if doubles else 0,
        len(found),
        found,
        sizes,
    )
    with np.errstate(all="ignore"):
        parts, size = by_turn(found, angles), by_turn(sizes, angles).max(axis=0)
        norm, energy, fluctuation = parts[:, 0] + 1j * parts[:, 1]
        kernels = norm * np.array([np.ones(len(norm)), energy, energy**2 + fluctuation])
        loss = abs(norm) * size ** (2 if doubles else 1)
    sound = np.isfinite(kernels).all(axis=0) & np.isfinite(loss)
    return np.where(sound, kernels, 0)[: 3 if doubles else 2], np.where(sound, loss, np.inf)


def powers_of_h(force: Force, bra: Vacuum, ket: Vacuum, angles: Angles, squared: bool = False) -> Array:
    """<bra| R |ket>, <bra| H R |ket> and, if `squared`, <bra| H^2 R |ket>, as [power, turn]. H lacks its constant.

    Where the overlap vanishes, the ket is bent by as many orbitals as the operator can move. An overlap that vanishes
    even then leaves no kernel.
    """
    left, right = ([product_state(part).creators for part in side] for side in (bra, ket))
    reach, sign = 4 if squared else 2, np.prod([product_state(part).sign for part in (*bra, *ket)])
    moved = [
        abs(p.odd_nucleons - q.odd_nucleons) if p.parity and q.parity else 0 for p, q in zip(bra, ket, strict=True)
    ]
    if sum(moved) > reach:
        return np.zeros((3 if squared else 2, len(angles)))

    sizes, numbers = zip(*(x.shape for x in left), strict=True)
    occupied = not squared and through_occupied(sizes, numbers, bra[0].symmetry.period)

    def bent(ranks: list[int]) -> tuple[Array, Array]:
        total, worst = np.zeros(()), np.zeros(len(angles))
        for share, orbitals in bends(right, ranks):
            doubles = None
            if squared and any(ranks):  # the particles must be orthonormal to the holes
                orbitals, triangles = zip(*map(np.linalg.qr, orbitals), strict=True)
                share *= np.prod([np.diag(triangle).prod() for triangle in triangles])
            if squared:
                doubles = (
                    _own_doubles(force, bra),
                    _Doubles.of(force, orbitals) if any(ranks) else _own_doubles(force, ket),
                )
            kernels, loss = _powers(force, left, orbitals, angles, doubles, occupied)
            total, worst = total + share * kernels, np.maximum(worst, loss)
        return total, worst

    kernels, loss = bent(moved)
    if loss.max() > _LOSS[squared]:
        other, other_loss = bent([min(reach, z.shape[1]) for z in right])
        kernels = np.where(other_loss <= loss, other, kernels)
    return np.asarray(sign * kernels)
