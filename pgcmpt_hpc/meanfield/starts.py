"""Seeded starting vacua."""

import numpy as np
from scipy.optimize import brentq

from ..common.arrays import Array
from .constraints import Constraint, Point, along, moment
from .energy import MeanField
from .symmetry import Frame
from .vacuum import Bogoliubov, Vacuum, block_eigh


def _bcs(frame: Frame, number: int, h: Array, gap: float) -> Bogoliubov:
    """u = C cos(theta) and v = C sin(theta), with C[state, level] and e the eigenvectors and eigenvalues of h.

    tan(2 theta) = gap / ((1 + ((e - fermi) / 15)^2) (e - fermi)) in MeV, and fermi makes 2 sum sin(theta)^2 the number.
    """
    if number in (0, frame.space.size):
        full = np.eye(len(frame)) * bool(number)
        return Bogoliubov.from_densities(frame, full, 0 * full)
    levels, orbitals = block_eigh(h, frame.labels)

    def angles(fermi: float) -> Array:
        return np.asarray(np.arctan2(gap / (1 + ((levels - fermi) / 15) ** 2), levels - fermi) / 2)

    fermi = brentq(lambda x: np.sum(np.sin(angles(x)) ** 2) - number / 2, levels.min() - 1e3, levels.max() + 1e3)
    return Bogoliubov(frame, orbitals * np.cos(angles(fermi)), orbitals * np.sin(angles(fermi)))


def starting_vacuum(mean: MeanField, point: Point, seed: int, start: int) -> Vacuum:
    """BCS in a deformed well, even under time reversal as `mean` must be, and with the right mean numbers.

    The starts differ in deformation, in their gap, and by noise that reorders levels.
    """
    hamiltonian, symmetry = mean.force.hamiltonian, mean.symmetry
    random = np.random.default_rng([seed, start])
    gap = random.uniform(0.7, 2.5)

    def state(h: list[Array]) -> Vacuum:
        p, n = (_bcs(mean.frames[s], hamiltonian.numbers[s], h[s], gap) for s in (0, 1))
        return p, n

    if hamiltonian.no_core:
        well = [
            np.diag((hamiltonian.hw * s.e - 0.3 * (s.j - 2 * s.l) * s.j)[s.orbit[: s.half]]) for s in hamiltonian.spaces
        ]
    else:
        well = mean.fock([part.rho for part in state(mean.one_body)])
    for s in (0, 1):
        noise = random.normal(size=well[s].shape) * 0.25 * min(start, 6) / 2
        well[s] = (
            well[s]
            + np.diag(np.diag(noise)) * 2
            + (noise + noise.T) / 4
            + 0.02 * np.diag(random.normal(size=len(noise)))
        )

    def pushed(constraint: Constraint, strength: float) -> list[Array]:
        unit = hamiltonian.hw / hamiltonian.length ** (3 if constraint.name == "q30" else 2)
        return [well[s] - strength * unit * constraint.matrices[s] for s in (0, 1)]

    def operator(name: str, target: float = 0.0) -> Constraint:
        return moment(hamiltonian, name, target, symmetry)

    targets = dict(point.targets)
    if (gamma := targets.pop("gamma", None)) is not None:
        well = pushed(along(hamiltonian, gamma, symmetry), random.uniform(0.1, 0.3))
    elif "q20" not in targets:
        well = pushed(operator("q20"), (-1) ** start * random.uniform(0.03, 0.25) * (1 + start // 2))
    if not point.parity and "q30" not in targets:
        well = pushed(operator("q30"), random.uniform(0.02, 0.1))
    if not point.axial and "q22" not in targets and gamma is None:
        well = pushed(operator("q22"), random.uniform(0.02, 0.2) * (1 + start // 2))
    for name, target in targets.items():
        constraint = operator(name, target)
        strengths = np.linspace(-1, 1, 21) * (0.25 if name == "q30" else 1.0)
        misses = [constraint.value([part.rho for part in state(pushed(constraint, k))]) - target for k in strengths]
        well = pushed(constraint, float(np.interp(0, np.maximum.accumulate(misses), strengths)))
    return state(well)
