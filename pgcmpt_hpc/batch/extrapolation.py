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
Point = tuple[float, float]  # emax and energy


@dataclass(frozen=True)
class Curve:
    limit: float
    rate: float
    last: Point

    def at(self, emax: float) -> float:
        return self.limit + (self.last[1] - self.limit) * math.exp(-self.rate * (emax - self.last[0]))


def through(points: tuple[Point, ...]) -> Curve | None:
    """The curve through three points. None unless the energy falls, and ever more slowly."""
    (x1, e1), (x2, e2), (x3, e3) = points
    if not e1 > e2 > e3:
        return None

    def misfit(rate: float) -> float:
        return math.expm1(rate * (x2 - x1)) / -math.expm1(-rate * (x3 - x2)) - (e1 - e2) / (e2 - e3)

    slowest, fastest = 1e-3, 30.0 / (x2 - x1)
    if misfit(slowest) >= 0:
        return None
    rate = fastest if misfit(fastest) <= 0 else float(brentq(misfit, slowest, fastest, xtol=1e-14))
    return Curve(e3 - (e2 - e3) / math.expm1(rate * (x3 - x2)), rate, (x3, e3))


@dataclass(frozen=True)
class Fit:
    points: tuple[Point, ...]
    curve: Curve | None = None
    band: tuple[float, float] | None = None
    note: str = ""


def fit(points: list[Point]) -> Fit:
    """The last three points give the limit, and the other choices of three its band."""
    points = sorted(points)
    if len(points) < 3:
        return Fit(tuple(points), note="it takes three values of emax")
    *others, best = map(through, combinations(points[-_POINTS:], 3))
    if not best:
        return Fit(tuple(points), note="the last three energies do not level off")
    limits, notes = [curve.limit for curve in (best, *others) if curve], []
    if len(limits) == 1:
        limits += [best.last[1], 2 * best.limit - best.last[1]]
        notes.append("one choice of points only, so the band is the size of the extrapolation")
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
            "state": self.row.state * (self.level != "hfb"),
            "method": METHODS[self.level],
            "points": " ".join(f"{emax:g}" for emax, _ in self.fit.points),
            "e_last": self.fit.points[-1][1],
            "e_limit": self.fit.curve.limit if self.fit.curve else None,
            "e_low": low,
            "e_high": high,
            "note": self.fit.note,
        }


def extrapolations(rows: list[SweepRow]) -> list[Extrapolation]:
    """For each state and method, from converged rows that differ in emax alone. HFB has one for all states."""
    groups: dict[tuple[object, ...], dict[int, SweepRow]] = {}
    for row in rows:
        others = tuple(value for name, value in row.settings.items() if name != KEY)
        for level in LEVELS:
            if KEY in row.settings and row.status == "converged" and row.caption and row.energy(level) is not None:
                key = level, row.nucleus, others, row.state * (level != "hfb")
                groups.setdefault(key, {}).setdefault(row.caption.emax, row)
    return [
        Extrapolation(own[max(own)], str(level), fit([(x, row.energy(str(level)) or 0.0) for x, row in own.items()]))
        for (level, *_), own in groups.items()
    ]
