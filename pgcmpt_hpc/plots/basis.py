"""The energy of a sweep against emax and against hw: a panel for each nucleus, with its lowest state."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..batch.extrapolation import KEY, Extrapolation, extrapolations
from ..batch.latex import nucleus_name, state_name
from ..batch.sweep import LEVELS, METHODS, SweepRow
from .style import key_name, legend_below, method_look, natural, panels, title

NAMES = ("emax", "hw")
_PANELS = 24
_FOLLOW_HW = ("interaction.hw", "interaction.file", "interaction.three_body")  # a file holds one hw


def _lowest_states(rows: list[SweepRow]) -> list[list[SweepRow]]:
    """By nucleus: the ground state of each task, or else its first."""
    nuclei: dict[tuple[int, ...], dict[str, SweepRow]] = {}
    for row in rows:
        own = nuclei.setdefault((row.nucleus.mass, row.nucleus.protons) if row.nucleus else (), {})
        if row.task not in own or row.is_ground:
            own[row.task] = row
    return [[row for row in nuclei[key].values() if row.status == "converged"] for key in sorted(nuclei)]


def _others(row: SweepRow, name: str) -> tuple[tuple[str, Any], ...]:
    """What the rows on one line share."""
    free = (KEY,) if name == "emax" else _FOLLOW_HW
    shared = {key: value for key, value in row.settings.items() if key not in free and not key.startswith("nucleus.")}
    if name == "hw" and row.caption and row.settings.keys() & set(_FOLLOW_HW[1:]):
        shared |= {"force": row.caption.force, KEY: row.caption.emax}
    return tuple(shared.items())


def _lines(rows: list[SweepRow], name: str) -> dict[tuple[tuple[str, Any], ...], list[SweepRow]]:
    lines: dict[tuple[tuple[str, Any], ...], list[SweepRow]] = {}
    for row in sorted(rows, key=lambda row: getattr(row.caption, name)):
        lines.setdefault(_others(row, name), []).append(row)
    return {key: line for key, line in lines.items() if len({getattr(row.caption, name) for row in line}) > 1}


def _limit(axes: Any, found: Extrapolation, colour: str) -> None:
    if (curve := found.fit.curve) and found.fit.band:
        x = np.linspace(curve.last[0], curve.last[0] + 4, 20)
        axes.plot(x, list(map(curve.at, x)), color=colour, lw=0.8)
        axes.fill_between(x[-8:], *found.fit.band, color=colour, alpha=0.25, lw=0, label="limit, with its band")
        axes.plot(x[[-8, -1]], [curve.limit] * 2, color=colour, lw=1.4)


def _figure(rows: list[SweepRow], name: str, limits: list[Extrapolation]) -> Figure | None:
    nuclei = [lines for own in _lowest_states(rows) if (lines := _lines(own, name))]
    if not nuclei:
        return None
    keys = sorted({key for lines in nuclei for key in lines}, key=lambda key: [natural(value) for _, value in key])
    figure, all_axes = panels(len(nuclei[:_PANELS]), 3.4 if len(nuclei) > 1 else 4.4, columns=4)
    for axes, lines in zip(all_axes, nuclei, strict=False):
        for key, line in lines.items():
            x = [getattr(row.caption, name) for row in line]
            for level in (level for level in LEVELS if line[0].energy(level) is not None):
                look = method_look(level, keys.index(key) if len(keys) > 1 else None)
                axes.plot(x, np.array([row.energy(level) for row in line], dtype=float), label=METHODS[level], **look)
                for found in (item for item in limits if item.continues(line, level)):
                    _limit(axes, found, look["color"])
        shown = [row for line in lines.values() for row in line]
        if (measured := shown[-1].energy("exp")) is not None:
            axes.axhline(measured, color="black", lw=1.0, label=METHODS["exp"])
        states = " or ".join(map(state_name, dict.fromkeys(row.state for row in shown)))
        axes.set_title(f"{nucleus_name(shown[0].name)} {states}", size=9.5)
        axes.set(xlabel=key_name(f"interaction.{name}"), ylabel="energy [MeV]")
        axes.locator_params("x", integer=True)
    legend_below(figure, list(map(dict, keys)))
    drawn = [row for lines in nuclei[:_PANELS] for line in lines.values() for row in line]
    return title(figure, drawn, f"the first {_PANELS} of {len(nuclei)} nuclei" if len(nuclei) > _PANELS else "")


def figures(rows: list[SweepRow]) -> dict[str, Figure]:
    found = {"emax": _figure(rows, "emax", extrapolations(rows)), "hw": _figure(rows, "hw", [])}
    return {name: figure for name, figure in found.items() if figure}
