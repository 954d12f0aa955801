"""The energies of a sweep over emax, taken to an infinite basis by E = limit + a exp(-b emax)."""

import math
from dataclasses import dataclass
from itertools import combinations

from scipy.optimize import brentq

from .sweep import LEVELS, METHODS, SweepRow
from .tables import Row

KEY = "interaction.emax"
UNITS = dict.fromkeys(("e_last", "e_limit", "e_low", "e_high"), "MeV")
_POINTS = 5  # the largest emax that take part
_FASTEST = 3.0  # a rate b above this leaves a step 20 times below the last, which only an idle shell does
_ROUNDING = 1e-6  # MeV
Point = tuple[float, float]  # emax and energy


@dataclass(frozen=True)
class Curve:
    limit: float
    rate: float
    last: Point

    def at(self, emax: float) -> float:
        return self.limit + (self.last[1] - self.limit) * math.exp(-self.rate * (emax - self.last[0]))


def through(points: tuple[Point, ...], resolution: float) -> Curve | None:
    """The curve through three points. None unless the energy falls by more than `resolution`, and ever more slowly."""
    (x1, e1), (x2, e2), (x3, e3) = points
    if min(e1 - e2, e2 - e3) <= resolution:
        return None

    def misfit(rate: float) -> float:
        return math.expm1(rate * (x2 - x1)) / -math.expm1(-rate * (x3 - x2)) - (e1 - e2) / (e2 - e3)

    if misfit(slowest := 1e-3) >= 0 or misfit(_FASTEST) <= 0:
        return None
    rate = float(brentq(misfit, slowest, _FASTEST, xtol=1e-14))
    return Curve(e3 - (e2 - e3) / math.expm1(rate * (x3 - x2)), rate, (x3, e3))


@dataclass(frozen=True)
class Fit:
    points: tuple[Point, ...]
    curve: Curve | None = None
    band: tuple[float, float] | None = None
    note: str = ""


def fit(points: list[Point], resolution: float = _ROUNDING) -> Fit:
    """The last three points give the limit, and the other choices of three its band."""
    points = sorted(points)
    if len(points) < 3:
        return Fit(tuple(points), note="it takes three values of emax")
    *others, best = (through(three, resolution) for three in combinations(points[-_POINTS:], 3))
    if not best:
        (x1, e1), (x2, e2), (_, e3) = points[-3:]
        if abs(e2 - e3) <= max(resolution, (e1 - e2) / math.expm1(_FASTEST * (x2 - x1))):
            idle = "the last step gains next to nothing, which shows no convergence: a shell of one parity may be idle"
            return Fit(tuple(points), note=f"{idle}; take emax in steps of 2")
        return Fit(tuple(points), note="the last three energies do not level off")
    limits, notes = [curve.limit for curve in (best, *others) if curve], []
    if len(limits) == 1:
        limits += [best.last[1], 2 * best.limit - best.last[1]]
        notes.append("one choice of points only, so the band is the size of the extrapolation")
    if len({x % 2 for x, _ in points[-_POINTS:]}) > 1:
        notes.append("odd and even emax gain unequally, so steps of 2 are safer")
    if failed := others.count(None):
        notes.append(f"{failed} of {len(others) + 1} choices of points do not level off")
    return Fit(tuple(points), best, (min(limits), max(limits)), "; ".join(notes))


@dataclass(frozen=True)
class Extrapolation:
    row: SweepRow  # that of the largest emax
    level: str
    fit: Fit

    def continues(self, rows: list[SweepRow], level: str) -> bool:
        """Whether it is that of a line which ends in the last of these rows."""
        same_state = level == "hfb" or self.row.state == rows[-1].state
        return (self.level, self.row.task) == (level, rows[-1].task) and same_state

    def cells(self) -> Row:
        low, high = self.fit.band or (None, None)
        return {name: value for name, value in self.row.head().items() if name not in ("task", KEY)} | {
            "state": "" if self.level == "hfb" else self.row.state,
            "method": METHODS[self.level],
            "points": " ".join(f"{emax:g}" for emax, _ in self.fit.points),
            "e_last": self.fit.points[-1][1],
            "e_limit": self.fit.curve.limit if self.fit.curve else None,
            "e_low": low,
            "e_high": high,
            "note": self.fit.note,
        }


def _extrapolation(rows: dict[int, SweepRow], level: str) -> Extrapolation:
    """A step within the errors of two solves tells nothing."""
    solves = [row.record.correction for row in rows.values() if level == "total" and row.record]
    resolution = _ROUNDING + 2 * max((solve.e2_error or 0 for solve in solves if solve), default=0)
    points: list[Point] = [(emax, row.energy(level) or 0.0) for emax, row in rows.items()]
    return Extrapolation(rows[max(rows)], level, fit(points, resolution))


def extrapolations(rows: list[SweepRow]) -> list[Extrapolation]:
    """For each state and method, from converged rows that differ in emax alone. HFB has one for all states."""
    groups: dict[tuple[object, ...], dict[int, SweepRow]] = {}
    for row in rows:
        others = tuple(value for name, value in row.settings.items() if name != KEY)
        for level in LEVELS:
            if KEY in row.settings and row.status == "converged" and row.caption and row.energy(level) is not None:
                key = level, row.nucleus, others, "" if level == "hfb" else row.state
                groups.setdefault(key, {}).setdefault(row.caption.emax, row)
    return [_extrapolation(own, str(level)) for (level, *_), own in groups.items()]
