"""How a vacuum is spread over J, K, Z and N. The grids follow from that."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import eval_legendre, roots_legendre

from ..basis.orbits import Turn
from ..common.arrays import Array
from ..meanfield.symmetry import AXIAL, TILTED
from ..meanfield.vacuum import Bogoliubov, Vacuum, pair_occupations
from .active import active_of
from .contractions import overlap

_TOP_M = 0.1  # about the least share of the states of one J that has M = J along the best axis


def number_distribution(part: Bogoliubov) -> Array:
    """The probability of k pairs, from k = 0: the coefficient of x^k in prod (1 - v^2 + v^2 x)."""
    distribution = np.ones(1)
    for occupation in pair_occupations(part.symmetry, part.rho, part.blocked):
        distribution = np.convolve(distribution, [1 - occupation, occupation])
    return distribution


def _self_overlap(vacuum: Vacuum, *turns: Turn) -> complex:
    found = 1.0 + 0j
    for part in vacuum:
        matrices = [part.space.turned(turn) for turn in turns]
        found *= overlap(active_of(part), active_of(part), np.linalg.multi_dot(matrices) if turns[1:] else matrices[0])
    return found


def spin_distribution(vacuum: Vacuum) -> Array:
    """The probability of each J in an axial time-even vacuum. The grid doubles until it is enough.

    p[J] = (J + 1/2) x integral over cos beta of P_J(cos beta) <Phi| exp(-i beta Jy) |Phi>.
    """
    for count in (24, 48, 96, 192, 384):
        x, w = roots_legendre(count)
        mirrored = all(part.parity for part in vacuum)
        values = np.array([_self_overlap(vacuum, Turn(beta=b)).real for b in np.arccos(x[count // 2 * mirrored :])])
        values = np.concatenate([values[::-1], values]) if mirrored else values
        spins = np.arange(count)
        distribution = (spins + 0.5) * (eval_legendre(spins[:, None], x) @ (w * values))
        if abs(distribution[-2:]).max() < 1e-9:
            break
    return np.asarray(distribution)


def m_distribution(vacuum: Vacuum, tilt: float | None) -> Array:
    """The probability of each whole part of |M| along y, or along the axis that is tilted so far from z towards x."""
    half = (vacuum[0].blocked != vacuum[1].blocked) / 2

    def turned(angle: float) -> complex:
        turns = [Turn(beta=angle)] if tilt is None else [Turn(beta=tilt, gamma=angle), Turn(beta=-tilt)]
        return complex(_self_overlap(vacuum, *turns) * np.exp(1j * angle * half))

    values: dict[float, complex] = {}
    for count in (32, 64, 128, 256, 512):
        steps = (np.arange(count // 2 + 1) / count).tolist()
        values |= {step: turned(2 * np.pi * step) for step in steps if step not in values}
        m = np.fft.fftfreq(count, 1 / count) + half
        distribution = np.bincount(abs(m).astype(int), np.fft.irfft([values[step] for step in steps]))
        if abs(distribution[-3:]).max() < 1e-12:
            break
    return distribution


def _widest(distributions: list[Array]) -> Array:
    """A stand-in for the distribution of J: at each J, the most that M has along any axis. For J = 0, the least."""
    padded = np.array([np.pad(p, (0, max(map(len, distributions)) - len(p))) for p in distributions])
    return np.concatenate([[padded[:, 0].min()], padded[:, 1:].max(axis=0) / _TOP_M])


@dataclass(frozen=True, eq=False)
class Spread:
    """Over the whole part of J, over the distance in pairs from the wanted Z and N, and over the whole part of |K|.

    The last is empty for an axial vacuum, which needs no angle about z.
    """

    spin: Array
    pairs: tuple[Array, Array]
    most_spin: int = 10**6  # that any state of these nucleons has in the space
    k: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, vacuum: Vacuum, numbers: tuple[int, int]) -> "Spread":
        found, symmetry = [number_distribution(part) for part in vacuum], vacuum[0].symmetry
        p, n = (np.bincount(abs(np.arange(len(d)) - number // 2), d) for d, number in zip(found, numbers, strict=True))
        rising = [np.sort(part.space.m) for part in vacuum]
        most = int(sum(m[len(m) - number :].sum() for m, number in zip(rising, numbers, strict=True)) // 2)
        if symmetry.plain:
            return cls(spin_distribution(vacuum), (p, n), most)
        tilts = {AXIAL: [], TILTED: [0, 1, 2, 3]}.get(symmetry.period, [0, 2])
        axes = [m_distribution(vacuum, np.pi / 4 * tilt) for tilt in tilts] + [m_distribution(vacuum, None)]
        if symmetry.period == AXIAL:
            return cls(_widest([*axes, np.eye(1, 1 + (k := abs(vacuum[0].k + vacuum[1].k) // 2), k)[0]]), (p, n), most)
        return cls(_widest(axes), (p, n), most, axes[0])
