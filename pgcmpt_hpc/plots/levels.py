"""Level schemes: columns of levels with their labels, error bars and B(E2) arrows. Widths are in inches."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..batch.latex import nucleus_name, state_name
from ..batch.sweep import METHODS, SweepRow, method_name
from ..common.arrays import Array
from ..common.ties import SAME_ENERGY, first_lowest
from .style import COLOURS

_ARROWS = 12
_LINE, _SLOT, _LEADER = 0.6, 0.24, 0.12  # the least length of a level; the room of an arrow; from a level to its label
_TEXT = 0.2  # the height of a label
_MARGINS = 1.3  # of a figure, above and below its axes


@dataclass(frozen=True)
class Scheme:
    """One column."""

    name: str
    energies: dict[str, float]
    strengths: dict[tuple[str, str], float] = field(default_factory=dict)  # B(E2) downwards, the strongest first
    errors: dict[str, float] = field(default_factory=dict)

    @property
    def length(self) -> float:
        return max(_LINE, _SLOT * (len(self.strengths) + 0.7), 0.12 * len(self.errors))

    def width(self, values: bool) -> float:
        text = 0.075 * max(map(len, self.energies)) + 0.55 * values
        return max(self.length + _LEADER + text + 0.15, 0.09 * len(self.name) + 0.1)


def spread(values: Array, gap: float, low: float, high: float) -> Array:
    """Heights near these values, at least `gap` apart and within the limits."""
    order, heights = np.argsort(values, kind="stable"), np.empty(len(values))
    steps = gap * np.arange(len(values))
    rest = values[order] - steps  # the labels are apart where this does not fall
    rising = (np.maximum.accumulate(rest) + np.minimum.accumulate(rest[::-1])[::-1]) / 2
    heights[order] = np.clip(rising, low + gap / 2, high - gap / 2 - steps[-1]) + steps
    return heights


def height_for(schemes: list[Scheme]) -> float:
    return max(3.8, _TEXT * (max(len(scheme.energies) for scheme in schemes) + 1) + _MARGINS)


def _arrows(axes: Any, scheme: Scheme, left: float, largest: float) -> None:
    order = sorted(scheme.strengths, key=lambda ends: [scheme.energies[end] for end in ends[::-1]])
    for k, (initial, final) in enumerate(order):
        x = left + scheme.length * (k + 0.85) / (len(order) + 0.35)
        top, bottom, b = scheme.energies[initial], scheme.energies[final], scheme.strengths[initial, final]
        arrow = {"arrowstyle": "-|>", "color": COLOURS[0], "shrinkA": 1, "shrinkB": 1, "joinstyle": "miter"}
        axes.annotate("", (x, bottom), (x, top), arrowprops=arrow | {"lw": 0.6 + 2.0 * b / largest})
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.85}
        look = {"rotation": 90, "ha": "right", "va": "center", "size": 8, "color": COLOURS[0], "bbox": box}
        axes.annotate(f"{b:.3g}", (x, (top + bottom) / 2), (-4, 0), textcoords="offset points", **look)


def draw(axes: Any, schemes: list[Scheme], height: float, colours: dict[str, str], values: bool) -> None:
    """`height` is that of the figure's row. What the axes hold already stays in view."""
    ends = [e + sign * s.errors.get(k, 0) for s in schemes for k, e in s.energies.items() for sign in (-1, 1)]
    ends += [end for end in axes.get_shared_y_axes().get_siblings(axes) if end.lines for end in end.dataLim.intervaly]
    margin = 0.06 * max(np.ptp(ends), 0.5)
    low, high, left, ticks = min(ends) - margin, max(ends) + margin, 0.15, []
    largest = max((b for scheme in schemes for b in scheme.strengths.values()), default=1.0)
    for scheme in schemes:
        energies, right = np.array(list(scheme.energies.values())), left + scheme.length
        heights = spread(energies, (high - low) * _TEXT / (height - _MARGINS), low, high)
        for k, ((label, energy), y) in enumerate(zip(scheme.energies.items(), heights, strict=True)):
            colour = colours.get(label.rstrip("0123456789"), "black")
            axes.plot([left, right], [energy] * 2, color=colour, lw=1.8, solid_capstyle="butt")
            axes.plot([right, right + 0.85 * _LEADER], [energy, y], color="0.5", lw=0.5)
            axes.text(
                right + _LEADER, y, state_name(label) + (f" {energy:.2f}" if values else ""), va="center", size=8.5
            )
            if error := scheme.errors.get(label):
                x = left + scheme.length * (k + 0.5) / len(energies)
                axes.errorbar(x, energy, error, fmt="o", ms=3.5, color=COLOURS[1], lw=1.0, capsize=2.5, zorder=3)
        _arrows(axes, scheme, left, largest)
        ticks.append(left + scheme.width(values) / 2 - 0.15)
        left += scheme.width(values)
    axes.set_xticks(ticks, [scheme.name for scheme in schemes])
    axes.set(xlim=(0, left), ylim=(low, high))
    axes.tick_params(axis="x", length=0)


def _strongest(strengths: dict[tuple[str, str], float], energies: dict[str, float]) -> dict[tuple[str, str], float]:
    shown = [(ends, b) for ends, b in strengths.items() if b > 1e-3 and set(ends) <= energies.keys()]
    downwards = [(ends, b) for ends, b in shown if energies[ends[0]] > energies[ends[1]]]
    return dict(sorted(downwards, key=lambda item: -item[1])[:_ARROWS])


def _errors(rows: list[SweepRow], level: str, excitation: bool) -> dict[str, float]:
    return {row.state: error for row in rows if (error := row.error(level, excitation))}


def absolute(rows: list[SweepRow]) -> list[Scheme]:
    """The PGCM energies of the states of one run, and the quoted ones."""
    found = {level: {row.state: row.energy(level) for row in rows} for level in ("pgcm", "quoted")}
    known = {level: {label: e for label, e in own.items() if e is not None} for level, own in found.items()}
    return [
        Scheme(method_name(level, rows), own, errors=_errors(rows, level, False)) for level, own in known.items() if own
    ]


def _relative(rows: list[SweepRow]) -> tuple[list[Scheme], str]:
    """All above one state, which it names unless that is 0+1."""
    measured, zero = rows[0].measured, rows[0].zero
    columns = {scheme.name: scheme.energies for scheme in absolute(rows)}
    pgcm, bases = columns[METHODS["pgcm"]], {METHODS["exp"]: rows[0].zero_exp}
    if zero not in pgcm:  # 0+1 is not listed
        zero = list(pgcm)[first_lowest(list(pgcm.values()), SAME_ENERGY)]
        bases = {}
    columns[METHODS["exp"]] = measured.energies
    computed = {(t.initial, t.final): t.b for row in rows for t in row.decays if t.multipole == "E2"}
    strengths, schemes = {METHODS["pgcm"]: computed, METHODS["exp"]: measured.strengths}, []
    errors = {method_name("quoted", rows): _errors(rows, "quoted", True)}
    for name, energies in columns.items():
        if energies and (base := energies.get(zero, bases.get(name))) is not None:
            above = {label: energy - base for label, energy in energies.items()}
            schemes.append(Scheme(name, above, _strongest(strengths.get(name, {}), above), errors.get(name, {})))
    return schemes, "" if zero == "0+1" else zero


def level_schemes(runs: list[list[SweepRow]], headings: list[str]) -> Figure:
    """One for the rows of each run, below each other."""
    found = list(map(_relative, runs))
    heights = [height_for(schemes) for schemes, _ in found]
    width = max(sum(scheme.width(True) for scheme in schemes) for schemes, _ in found)
    figure = Figure(figsize=(max(width + 1.0, 4.6), sum(heights)), layout="constrained")
    all_axes = figure.subplots(len(runs), squeeze=False, height_ratios=heights)[:, 0]
    for axes, rows, (schemes, zero), height, heading in zip(all_axes, runs, found, heights, headings, strict=True):
        draw(axes, schemes, height, {}, values=True)
        axes.set_ylabel(f"energy above {state_name(zero)} [MeV]" if zero else "excitation energy [MeV]")
        if len(runs) > 1:
            axes.set_title(nucleus_name(rows[0].name) + heading, size=9.5)
        remarks = ["arrows: B(E2) [$e^2$ fm$^4$]"] if any(scheme.strengths for scheme in schemes) else []
        if any(scheme.errors for scheme in schemes):
            remarks.append("bars: the method's error")
        axes.set_xlabel("; ".join(remarks), size=8.5)
    return figure
