"""The one-body operators that a vacuum can be held to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..basis import operators
from ..common.arrays import Array, added
from ..common.ties import rising
from ..interaction.model import Hamiltonian
from .blocking import Blocking
from .symmetry import AXIAL, PLAIN, SIGNATURE, Frame, Symmetry
from .vacuum import Vacuum

MOMENTS = {"q10": 1, "q20": 2, "q22": 2, "q30": 3, "r2": 2}  # name -> power of length


@dataclass(frozen=True)
class Point:
    """One vacuum to look for: its generator coordinates. r2 is the sum of r^2 over active nucleons.

    A target `gamma`, in degrees, holds the direction of (q20, sqrt(2) q22) and leaves its length free.
    """

    targets: tuple[tuple[str, float], ...] = ()
    pairing: float = 1.0
    parity: bool = True
    axial: bool = added(True)
    blocking: Blocking | None = added(None)

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(self.parity, AXIAL if self.axial else SIGNATURE, self.blocking is None)

    @property
    def family(self) -> tuple[bool, bool, str]:
        """What a search cannot change."""
        return self.parity, self.axial, str(self.blocking)

    def __str__(self) -> str:
        parts = [f"{name} = {value:g}" for name, value in self.targets]
        shape = ", ".join(parts + ([f"pairing = {self.pairing:g}"] if self.pairing != 1 else [])) or "the minimum"
        return f"{shape}, {self.blocking}" if str(self.blocking or "") else shape


def _in_plane(point: Point) -> complex:
    targets = dict(point.targets)
    return complex(targets.get("q20", 0), np.sqrt(2) * targets.get("q22", 0))


def neighbours(points: list[Point]) -> dict[Point, list[Point]]:
    """The next points of its family along each coordinate, or else in sorted order, or in the plane of q20 and q22.

    A point without targets has all as neighbours.
    """
    found: dict[Point, list[Point]] = {point: [] for point in points}
    ordered = sorted(points, key=lambda point: (point.family, point.targets, point.pairing))
    lines: dict[object, list[Point]] = {}
    for point in ordered:
        values = (*point.targets, ("pairing", point.pairing))
        for axis, _ in values:
            lines.setdefault((point.family, axis, *(item for item in values if item[0] != axis)), []).append(point)
    for one, other in (pair for line in lines.values() for pair in pairwise(line)):
        found[one].append(other)
        found[other].append(one)
    for k, point in enumerate(ordered):
        near = ordered if not point.targets else found[point] or ordered[max(k - 1, 0) : k + 2]
        if "q22" in dict(point.targets) and not found[point]:
            family = [other for other in ordered if other.family == point.family]
            near = [family[i] for i in rising([abs(_in_plane(o) - _in_plane(point)) for o in family], 1e-6)[:4]]
        found[point] = [other for other in near if other != point and other.family == point.family]
    return found


@dataclass(frozen=True, eq=False)
class Constraint:
    """<Q> = target, as in Eq. (29). `matrices` holds Q on the stored states of each species."""

    name: str
    matrices: tuple[Array, Array]
    target: float
    copies: int

    def value(self, rho: list[Array]) -> float:
        """<Q> = copies x sum over species of tr(Q rho)."""
        return self.copies * float(np.vdot(self.matrices[0], rho[0]) + np.vdot(self.matrices[1], rho[1]))

    def reach(self, numbers: tuple[int, int]) -> tuple[float, float]:
        """The least and greatest values at these mean particle numbers: sums of the lowest or highest eigenvalues."""
        levels = [np.repeat(np.linalg.eigvalsh(matrix), self.copies) for matrix in self.matrices]
        low, high = (sum(e[::way][:n].sum() for e, n in zip(levels, numbers, strict=True)) for way in (1, -1))
        return float(low), float(high)


@cache
def moment_matrix(frame: Frame, name: str) -> Array:
    """r^2 for "r2", and r^L (Y_LM + Y_L-M) / 2 for "qLM", with lengths in units of b."""
    space = frame.space
    if name == "r2":
        return frame.reduce(space.scalar(operators.r_squared(space)))
    full = operators.component(space, operators.multipole(space, MOMENTS[name]), MOMENTS[name], int(name[2]))
    return frame.reduce((full + full.T) / 2)


def moment(hamiltonian: Hamiltonian, name: str, target: float = 0.0, symmetry: Symmetry = PLAIN) -> Constraint:
    """The constraint on the sum of `moment_matrix` over active protons and neutrons, with lengths in fm."""
    if name == "gamma":
        return Constraint(name, along(hamiltonian, target + 90, symmetry).matrices, 0.0, symmetry.copies)
    p, n = (hamiltonian.length ** MOMENTS[name] * moment_matrix(symmetry.of(s), name) for s in hamiltonian.spaces)
    return Constraint(name, (p, n), target, symmetry.copies)


def along(hamiltonian: Hamiltonian, gamma: float, symmetry: Symmetry) -> Constraint:
    """cos(gamma) Q20 + sin(gamma) sqrt(2) Q22, for gamma in degrees."""
    q20, q22 = (moment(hamiltonian, name, 0.0, symmetry).matrices for name in ("q20", "q22"))
    p, n = (np.cos(np.radians(gamma)) * q20[s] + np.sin(np.radians(gamma)) * np.sqrt(2) * q22[s] for s in (0, 1))
    return Constraint("along", (p, n), 0.0, symmetry.copies)


def moments(hamiltonian: Hamiltonian, vacuum: Vacuum) -> dict[str, float]:
    """Those of MOMENTS in the unprojected vacuum, with lengths in fm."""
    rho = [part.rho for part in vacuum]
    return {name: moment(hamiltonian, name, 0.0, vacuum[0].symmetry).value(rho) for name in MOMENTS}


def charge_deformation(hamiltonian: Hamiltonian, vacuum: Vacuum, charges: Sequence[float]) -> complex:
    """beta exp(i gamma) of the charge: 4 pi (q20 + i sqrt(2) q22) / (3 Z R0^2), with each nucleon times its charge."""
    rho = [charge * part.rho for charge, part in zip(charges, vacuum, strict=True)]
    q20, q22 = (moment(hamiltonian, name, 0.0, vacuum[0].symmetry).value(rho) for name in ("q20", "q22"))
    unit = beta_unit(hamiltonian, 2) * hamiltonian.nucleus.protons / hamiltonian.nucleus.mass
    return complex(q20, np.sqrt(2) * q22) / unit


def constraints_of(hamiltonian: Hamiltonian, point: Point, symmetry: Symmetry | None = None) -> list[Constraint]:
    """Z and N first, then the coordinates. A no-core vacuum without parity keeps its centre of mass at the origin."""
    symmetry = symmetry or point.symmetry
    (p, n), (z, count) = (np.eye(len(symmetry.of(space))) for space in hamiltonian.spaces), hamiltonian.numbers
    numbers = [Constraint("Z", (p, 0 * n), z, symmetry.copies), Constraint("N", (0 * p, n), count, symmetry.copies)]
    targets = (*point.targets, ("q10", 0.0)) if hamiltonian.no_core and not point.parity else point.targets
    idle = ("q22", "gamma") if symmetry.period == AXIAL else ()
    return numbers + [moment(hamiltonian, name, value, symmetry) for name, value in targets if name not in idle]


def beta_unit(hamiltonian: Hamiltonian, rank: int) -> float:
    """q_(rank 0) at beta_rank = 1: 3 A R0^rank / (4 pi)."""
    return 3 * hamiltonian.nucleus.mass * hamiltonian.nucleus.radius**rank / (4 * np.pi)
