"""Seeded determinants from which a search begins."""

from collections.abc import Callable, Sequence

import numpy as np

from ..basis import operators
from ..common.arrays import Array
from ..interaction.multipoles import Force
from ..meanfield.energy import MeanField
from ..meanfield.symmetry import GENERAL, Symmetry
from ..meanfield.vacuum import block_eigh
from .determinant import Determinant, Levels, levels_of

_ITERATIONS = 6  # of Hartree-Fock; a start need only be near a minimum
_TRIES = 200  # to find a filling that serves


def energy_of(force: Force, determinant: Determinant) -> float:
    """Without projection, and without the constant of H."""
    rho = determinant.densities
    return float(sum(map(np.vdot, rho + rho, MeanField(force, GENERAL).fock(rho) + force.one_body))) / 2


def from_a_well(force: Force, symmetry: Symmetry, random: np.random.Generator) -> Determinant:
    """A few steps of Hartree-Fock, from a randomly deformed well with noise in its levels."""
    h, mean = force.hamiltonian, MeanField(force, GENERAL)
    frames = [symmetry.of(space) for space in h.spaces]

    def filled(fields: list[Array]) -> Determinant:
        found = [block_eigh(field, frame.labels) for field, frame in zip(fields, frames, strict=True)]
        p, n = (x[:, np.argsort(e, kind="stable")[:count]] for (e, x), count in zip(found, h.numbers, strict=True))
        return Determinant(h.spaces, symmetry, (p, n))

    if h.no_core:
        well = [s.scalar(np.diag(h.hw * s.e - 0.3 * (s.j - 2 * s.l) * s.j)) for s in h.spaces]
    else:
        well = mean.fock(
            [np.eye(s.size) * count / max(s.size, 1) for s, count in zip(h.spaces, h.numbers, strict=True)]
        )
    shape, noise = 0.15 * h.hw * random.normal(size=2), []
    for s, space in enumerate(h.spaces):
        q20, q22 = (operators.component(space, operators.multipole(space, 2), 2, mu) for mu in (0, 2))
        well[s] = well[s] - shape[0] * q20 - shape[1] * (q22 + q22.T) / 2
        values = random.normal(size=q20.shape)
        noise.append((values + values.T) * 0.7 / np.sqrt(space.size + 1))
    rho = filled([a + b for a, b in zip(well, noise, strict=True)]).densities
    for _ in range(_ITERATIONS):
        found = filled([field + own for field, own in zip(mean.fock(rho), noise, strict=True)])
        rho = [(old + new) / 2 for old, new in zip(rho, found.densities, strict=True)]
    return found


def _shaken(levels: Levels, occupied: Array, size: float, random: np.random.Generator) -> Array:
    """These orbitals, turned towards the others by about this angle in all, and most towards those near in energy."""
    empty = np.setdiff1d(np.arange(len(levels.labels)), occupied)
    gaps = abs(levels.energies[empty, None] - levels.energies[occupied]) + 3.0
    t = random.normal(size=gaps.shape) / gaps**2 * (levels.labels[empty, None] == levels.labels[occupied])
    found = levels.orbitals[:, occupied] + levels.orbitals[:, empty] @ t * (size / (np.linalg.norm(t) + 1e-300))
    return np.asarray(found @ np.linalg.inv(np.linalg.cholesky(found.T @ found)).T)


def _moved(levels: Sequence[Levels], moves: int, warmth: float, random: np.random.Generator) -> list[Array]:
    """The occupied orbitals of each species after so many nucleons have moved, most likely by less than `warmth`."""
    occupied = [np.arange(own.nucleons) for own in levels]
    movable = [s for s, own in enumerate(levels) if 0 < own.nucleons < len(own.labels)]
    for s in random.choice(movable, moves) if movable else ():
        empty = np.setdiff1d(np.arange(len(levels[s].labels)), occupied[s])
        gaps = (levels[s].energies[empty, None] - levels[s].energies[occupied[s]]).clip(0)
        particle, hole = np.unravel_index(np.argmax(random.gumbel(size=gaps.shape) - gaps / warmth), gaps.shape)
        occupied[s][hole] = empty[particle]
    return occupied


def near(
    force: Force, base: Determinant, moves: int, serves: Callable[[Determinant], bool], random: np.random.Generator
) -> Determinant | None:
    """`base` with some nucleons moved, and then shaken. More are moved, and further, until the result `serves`."""
    levels = levels_of(force, base)
    for attempt in range(_TRIES):
        occupied = _moved(
            levels, int(random.integers(1, 3 + attempt // 20)) if attempt else moves, 2.0 + attempt / 10, random
        )
        if serves(base.with_orbitals([own.orbitals[:, k] for own, k in zip(levels, occupied, strict=True)])):
            size = random.uniform(0.3, 1.0) * (0.5 if moves or attempt else 1.0)
            return base.with_orbitals([_shaken(own, k, size, random) for own, k in zip(levels, occupied, strict=True)])
    return None
