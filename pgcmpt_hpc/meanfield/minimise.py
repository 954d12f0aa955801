"""Constrained minimisation of the energy from one start.

A vacuum moves by a real matrix Z of the form of kappa: u + iv -> (u + iv) exp(iZ) where half of the states are stored,
and else u +- v -> (u +- v) exp(+-Z). L-BFGS minimises an augmented Lagrangian over Z, scaled by two-quasiparticle
energies. Between rounds the origin, the scaling and the multipliers move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..common.arrays import Array
from .constraints import Constraint
from .energy import Fields, densities
from .symmetry import wrapped
from .vacuum import Bogoliubov, Vacuum

Functional = Callable[[Sequence[Array], Sequence[Array]], Fields]

GRADIENT = 1e-5  # MeV, on the largest element of H20
VIOLATION = 1e-7  # on each constraint, in its own unit
_ROUNDS = 60
_NEAR = 1e-3  # a violation that one Newton step removes
_SOFTEST = 2.0  # MeV, a floor on quasiparticle energies in the scaling
_FADING = 2e-3  # a species whose kappa has a Frobenius norm below this is tried as a determinant


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search ended. `gradient` is the largest |H20| of the Routhian, `violation` the largest |<Q> - target|."""

    vacuum: Vacuum
    energy: float  # of the functional
    gradient: float
    violation: float

    @property
    def converged(self) -> bool:
        return self.gradient < GRADIENT and self.violation < VIOLATION


def _routhian(fields: Fields, constraints: list[Constraint], multipliers: Array) -> list[Array]:
    """h - sum_k lambda_k Q_k for each species."""
    return [fields.h[s] - sum(k * c.matrices[s] for k, c in zip(multipliers, constraints, strict=True)) for s in (0, 1)]


def fit_multipliers(vacuum: Vacuum, fields: Fields, constraints: list[Constraint]) -> Array:
    """The multipliers that best cancel H20. A determinant has its chemical potential in the middle of its gap.

    They minimise |H20 - sum_k lambda_k Q20_k|^2 over both species. The first two are those of Z and N.
    """

    def flat(h: Sequence[Array], delta: Sequence[Array | None]) -> Array:
        return np.concatenate([vacuum[s].part_20(h[s], delta[s]).ravel() for s in (0, 1)])

    slopes = np.array([flat(c.matrices, (None, None)) for c in constraints]).T
    slopes[:, np.linalg.norm(slopes, axis=0) < 1e-9] = 0
    multipliers = np.linalg.lstsq(slopes, flat(fields.h, fields.delta), rcond=1e-10)[0]
    h = _routhian(fields, constraints, multipliers)
    for s, part in enumerate(vacuum):
        if part.holes is not None and len(part.holes):
            energies = part.diagonalising(h[s])[1]
            edges = [sign * energies[side].min() for sign, side in ((-1, part.holes), (1, ~part.holes)) if side.any()]
            multipliers[s] += np.mean(edges) if len(edges) == 2 else edges[0] + (5.0 if part.holes.any() else -5.0)
    return np.asarray(multipliers)


def quasiparticles(
    vacuum: Vacuum, fields: Fields, constraints: list[Constraint], multipliers: Array
) -> tuple[Vacuum, list[Array]]:
    """The vacuum in the eigenbasis of its Routhian's 11 part, and the energies for each species."""
    h = _routhian(fields, constraints, multipliers)
    (p, e_p), (n, e_n) = (vacuum[s].diagonalising(h[s], fields.delta[s]) for s in (0, 1))
    return (p, n), [e_p, e_n]


def _moved(part: Bogoliubov, upper: Array) -> tuple[Bogoliubov, tuple[Array, Array]]:
    """By Z, given as the upper triangles of its blocks. Also the eigenvalues and eigenvectors of unit x Z."""
    symmetry, blocks, (u, v) = part.symmetry, part.blocks, part.stacks
    angles, axes = np.linalg.eigh(symmetry.unit * upper, "U")
    cos, sin = ((axes * f(angles)[:, None]) @ axes.conj().swapaxes(1, 2) for f in (np.cos, np.sin))
    cos, sin = cos.real, (sin / symmetry.unit).real
    u, v = u @ cos - symmetry.sign * (v @ sin), v @ cos + u @ sin
    return Bogoliubov(part.frame, blocks.join(u), blocks.join(v)), (angles, axes)


class _Chart:
    """Scaled coordinates around one vacuum. A determinant stays one.

    Z[k, l] = x / sqrt(copies n (E_k + E_l)) for the k <= l that keep the labels, with n = 1 if k = l and else 2,
    and E = max(|energies|, _SOFTEST). A determinant has only the entries between a particle and a hole.
    """

    def __init__(self, vacuum: Vacuum, energies: list[Array]) -> None:
        self.vacuum, self.places, self.scales, self.weights = vacuum, [], [], []
        for part, e in zip(vacuum, energies, strict=True):
            symmetry, odd = part.symmetry, part.frame.odd
            partner = part.m if symmetry.time_even else wrapped(-part.m, symmetry.period)
            free = (part.m + odd)[:, None] == partner + odd
            if part.holes is not None:
                free &= part.holes[:, None] != part.holes
            k, l = np.nonzero(np.triu(free, int(not symmetry.time_even)))
            stiff = np.maximum(abs(e), _SOFTEST)
            self.places.append(part.blocks.at(k, l))
            count = symmetry.copies * np.where(k == l, 1, 2)
            self.scales.append(1 / np.sqrt(count * (stiff[k] + stiff[l])))
            self.weights.append(count * self.scales[-1])
        self.size = sum(map(len, self.scales))

    def move(self, x: Array) -> tuple[Vacuum, list[tuple[Array, Array]]]:
        """The vacuum at x, and for each species the frame: the eigenpairs of its Z."""
        found = []
        steps = x[: len(self.scales[0])], x[len(self.scales[0]) :]
        for part, place, scale, step in zip(self.vacuum, self.places, self.scales, steps, strict=True):
            z = np.zeros(part.blocks.shape)
            z.ravel()[place] = scale * step
            found.append(_moved(part, z))
        return (found[0][0], found[1][0]), [frame for _, frame in found]

    def pull_back(self, slopes: list[Array], frames: list[tuple[Array, Array]] | None = None) -> Array:
        """dE/dx from the 20 parts at the moved vacuum.

        dE = copies G.dZ. In the eigenbasis of Z, G[i, j] = H20[i, j] sin(z_i - z_j) / (z_i - z_j); G = H20 at Z = 0.
        """
        out = []
        for s, place in enumerate(self.places):
            blocks = self.vacuum[s].blocks
            slope = blocks.split(slopes[s])
            if frames:
                (angles, axes), back = frames[s], frames[s][1].conj().swapaxes(1, 2)
                slope = axes @ ((back @ slope @ axes) * np.sinc((angles[:, :, None] - angles[:, None]) / np.pi)) @ back
            out.append(self.weights[s] * slope.take(place).real)
        return np.concatenate(out)


def _misses(vacuum: Vacuum, constraints: list[Constraint]) -> Array:
    """<Q> - target for each constraint."""
    rho = [part.rho for part in vacuum]
    return np.array([c.value(rho) - c.target for c in constraints])


def _settle(part: Bogoliubov, number: float) -> Bogoliubov:
    """Remove rounding drift, and the last trace of pairing."""
    fading = abs(part.number - number) < 0.5 and np.linalg.norm(part.kappa) < _FADING
    return Bogoliubov.from_densities(part.frame, part.rho, part.kappa * (not fading))


def _nudged(part: Bogoliubov, energies: Array) -> Bogoliubov:
    """A determinant with a little pairing, which could never grow from none.

    It is the response to a constant gap of 0.4 MeV, with max(|E|, _SOFTEST) for the energy of a quasiparticle.
    """
    if part.holes is None:
        return part
    stiff, unit = np.maximum(abs(energies), _SOFTEST), part.frame.unit_pair
    return _moved(part, part.blocks.split(0.4 * part.part_20(0 * unit, unit) / (stiff[:, None] + stiff)))[0]


def with_pairing(vacuum: Vacuum, guide: Functional, constraints: list[Constraint]) -> Vacuum:
    """A start for a search that may pair."""
    fields = guide(*densities(vacuum))
    (p, n), energies = quasiparticles(vacuum, fields, constraints, fit_multipliers(vacuum, fields, constraints))
    return _nudged(p, energies[0]), _nudged(n, energies[1])


def _descend(
    chart: _Chart,
    functional: Functional,
    constraints: list[Constraint],
    multipliers: Array,
    penalty: Array,
    gtol: float,
) -> Vacuum:
    """One round of L-BFGS on E - sum_k lambda_k miss_k + sum_k penalty_k miss_k^2 / 2, from the chart's origin."""

    def lagrangian(x: Array) -> tuple[float, Array]:
        vacuum, frames = chart.move(x)
        fields, miss = functional(*densities(vacuum)), _misses(vacuum, constraints)
        h = _routhian(fields, constraints, multipliers - penalty * miss)
        slopes = [vacuum[s].part_20(h[s], fields.delta[s]) for s in (0, 1)]
        return fields.energy - multipliers @ miss + penalty @ miss**2 / 2, chart.pull_back(slopes, frames)

    options = {"maxiter": 40, "maxcor": 20, "gtol": gtol, "ftol": 0.0, "maxls": 8}
    return chart.move(minimize(lagrangian, np.zeros(chart.size), jac=True, method="L-BFGS-B", options=options).x)[0]


def _slopes(chart: _Chart, constraints: list[Constraint]) -> Array:
    """d<Q>/dx at the chart's origin, [constraint, coordinate]."""
    return np.array([chart.pull_back([chart.vacuum[s].part_20(c.matrices[s]) for s in (0, 1)]) for c in constraints])


def _restored(vacuum: Vacuum, constraints: list[Constraint]) -> Vacuum:
    """One Newton step onto the constraints: the energy cannot resolve so small a miss."""
    chart = _Chart(vacuum, [np.zeros(len(part.u)) for part in vacuum])
    if not chart.size:
        return vacuum
    step = np.linalg.lstsq(_slopes(chart, constraints), -_misses(vacuum, constraints), rcond=1e-7)[0]
    if abs(step).max() > 1e-2:
        return vacuum
    p, n = (Bogoliubov.from_densities(part.frame, part.rho, part.kappa) for part in chart.move(step)[0])
    return p, n


def minimise(
    start: Vacuum,
    functional: Functional,
    constraints: list[Constraint],
    guide: Functional,
    may_pair: bool = True,
    rounds: int = _ROUNDS,
) -> Minimum:
    """Minimise `functional`. `guide` is the HFB energy, whose quasiparticle energies give the scaling.

    The constraints are those of Eq. (29), and Z and N. After each round, lambda -> lambda - penalty miss.
    """
    vacuum = start
    multipliers = fit_multipliers(vacuum, functional(*densities(vacuum)), constraints)
    boost, previous = np.full(len(constraints), 20.0), np.full(len(constraints), np.inf)
    for _ in range(rounds):
        fields, shape = functional(*densities(vacuum)), guide(*densities(vacuum))
        best = fit_multipliers(vacuum, fields, constraints)
        h = _routhian(fields, constraints, best)
        gradient = max(abs(vacuum[s].part_20(h[s], fields.delta[s])).max(initial=0) for s in (0, 1))
        result = Minimum(vacuum, fields.energy, float(gradient), float(abs(_misses(vacuum, constraints)).max()))
        if result.converged:
            break
        vacuum, energies = quasiparticles(vacuum, shape, constraints, fit_multipliers(vacuum, shape, constraints))
        if may_pair and result.violation > 10 * _NEAR:
            vacuum = (_nudged(vacuum[0], energies[0]), _nudged(vacuum[1], energies[1]))
        chart = _Chart(vacuum, energies)
        if not chart.size:
            break
        penalty = boost / np.maximum((_slopes(chart, constraints) ** 2).sum(axis=1), 0.3)
        tolerance = float(np.clip(min(gradient, previous.max()) * 1e-2, 3e-7, 3e-3))
        vacuum = _descend(chart, functional, constraints, multipliers, penalty, tolerance)
        miss = _misses(vacuum, constraints)
        multipliers = multipliers - penalty * miss
        boost = np.where(abs(miss) > np.maximum(previous / 3, 1e-4), np.minimum(2 * boost, 1e4), boost)
        previous = abs(miss)
        vacuum = (_settle(vacuum[0], constraints[0].target), _settle(vacuum[1], constraints[1].target))
        if previous.max() < _NEAR:
            vacuum = _restored(vacuum, constraints)
    return result
