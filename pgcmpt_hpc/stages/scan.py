"""A quick scan of the energy over beta2, and the vacua that it suggests around the minimum."""

import math
from dataclasses import dataclass, replace

from ..common.progress import Progress
from ..common.ties import SAME_ENERGY, first_lowest
from ..inputs.vacua import points
from ..interaction.multipoles import Force
from ..meanfield.constraints import beta_unit, moment, moments
from .job import Job
from .search import search_points

RISE = 3.0  # MeV above the minimum: far enough to add something, and near enough to mix
_WELL = 10.0  # MeV above the minimum, up to which another minimum counts
_REACH = 0.97  # of the deformation that the space allows; a search at the very end fails
_REFINEMENTS = 3
Curve = dict[float, float]  # the energy by beta2


@dataclass(frozen=True)
class Scan:
    beta2: float  # of the minimum
    energy: float
    curve: Curve
    chosen: tuple[float, ...]


def _lowest(job: Job, force: Force, beta2: float | None) -> tuple[float, float] | None:
    """The beta2 and energy of the lowest blocking at one point, or at the minimum. None if no search converges."""
    keys = replace(
        job.config.vacua, beta2=() if beta2 is None else (beta2,), minimum=beta2 is None, break_axial=None, grow=None
    )
    h = force.hamiltonian
    searched = search_points(job, force, points(replace(job.config, vacua=keys), h, job.config.labels)).values()
    minima = [item.outcome.best for item in searched if item.outcome.best.converged]
    if not job.team.agreed(bool(minima)):
        return None
    best = minima[first_lowest([found.energy for found in minima], SAME_ENERGY)]
    return job.team.agreed((moments(h, best.vacuum)["q20"] / beta_unit(h, 2), best.energy))


def wall(side: list[tuple[float, float]]) -> float:
    """Where the rise last passes RISE, from (beta2, rise) outwards from the minimum; or the last point.

    The root of the rise is linear in beta2 near a minimum.
    """
    inside = max(k for k, (_, rise) in enumerate(side) if rise < RISE)
    if inside == len(side) - 1:
        return side[-1][0]
    (x, low), (y, high) = ((beta2, math.sqrt(max(rise, 0))) for beta2, rise in side[inside : inside + 2])
    return x + (y - x) * (math.sqrt(RISE) - low) / (high - low)


def other_minimum(sides: list[list[tuple[float, float]]]) -> float | None:
    """The lowest point that lies below both its neighbours."""
    dips = [b for side in sides for a, b, c in zip(side, side[1:], side[2:], strict=False) if b[1] < min(a[1], c[1])]
    found = dips[first_lowest([rise for _, rise in dips], 1e-4)] if dips else None
    return found[0] if found and found[1] < _WELL else None


def scan(job: Job, force: Force, progress: Progress) -> Scan | None:
    """Outwards from the minimum, past the opposite beta2, until the energy has risen. None without a minimum."""
    h, curve = force.hamiltonian, Curve()
    low, high = job.team.agreed([_REACH * end / beta_unit(h, 2) for end in moment(h, "q20").reach(h.numbers)])
    if not (minimum := _lowest(job, force, None)):
        return None
    if high - low < 1e-6:
        return Scan(*minimum, {}, ())
    step = min(max(0.9 / h.nucleus.mass ** (2 / 3), abs(minimum[0]) / 4), (high - low) / 12)
    digits, sides = 1 - math.floor(math.log10(step)), []

    def rise_at(beta2: float) -> float | None:
        if beta2 not in curve and (found := _lowest(job, force, beta2)):
            curve[beta2] = found[1]
            if job.team.rank == 0:
                progress.note(f"beta2 = {beta2:6g}: {found[1] - minimum[1]:6.2f} MeV above the minimum")
        return curve[beta2] - minimum[1] if beta2 in curve else None

    for way, end in ((-1, low), (1, high)):
        side, beta2 = [(minimum[0], 0.0)], minimum[0]
        while way * (end - beta2) > step / 4 and (side[-1][1] < RISE or way * beta2 < abs(minimum[0])):
            beta2 = round(min(max(beta2 + way * step, low), high), digits) + 0.0
            if (rise := rise_at(beta2)) is not None:
                side.append((beta2, rise))
        sides.append(side)
    chosen = {x for x in [other_minimum(sides)] if x is not None}
    for side in (side for side in sides if side[1:]):
        for _ in range(_REFINEMENTS):
            beta2 = round(wall(side), digits) + 0.0
            if abs(beta2 - minimum[0]) < 10**-digits or beta2 in dict(side) or (rise := rise_at(beta2)) is None:
                break
            side[:] = sorted([*side, (beta2, rise)], key=lambda point: abs(point[0] - minimum[0]))
            if abs(rise - RISE) < RISE / 6:
                break
        chosen.add(min((x for x, _ in side[1:]), key=lambda x: abs(x - beta2)))
    return Scan(*minimum, dict(sorted(curve.items())), tuple(sorted(chosen)))
