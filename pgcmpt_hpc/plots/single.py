"""The figures of one run."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..common.arrays import Array
from ..results.summary import Summary
from . import shapes
from .style import COLOURS, look, nucleus_name, panels, state_name

_AXES = {
    "q20": "$q_{20}$ [fm$^2$]",
    "q22": "$q_{22}$ [fm$^2$]",
    "gamma": r"$\gamma$ [degrees]",
    "q30": "$q_{30}$ [fm$^3$]",
    "radius": "radius [fm]",
    "pairing": "pairing strength",
}
_ARROWS = 12


def _coordinate(summary: Summary) -> tuple[Array, str, list[Array]]:
    """The first coordinate that the input varies, its label, and the vacua to join by lines: one set a grid row."""
    keys, vacua = summary.input["vacua"], summary.vacua
    lists = {name: keys.get(name) or keys.get({"q20": "beta2", "q30": "beta3"}.get(name, "")) or [] for name in _AXES}
    varied = [name for name in _AXES if len(set(lists[name])) > 1]
    name = (
        varied[0]
        if varied
        else "q30"
        if np.ptp([v.q20 for v in vacua]) < 1e-3 < np.ptp([v.q30 for v in vacua])
        else "q20"
    )
    x = np.array([getattr(v, name) for v in vacua])
    others = [other for other in _AXES if other != name and lists[other] and (keys["grid"] or other not in varied)]
    others = [other for other in others if (other, name) != ("q20", "gamma")]  # beta2 is then held, and not q20
    bands = [v.source.partition("blocked ")[2] or v.total_parity == -1 for v in vacua]
    rows = [(band, *(round(getattr(v, other), 3) for other in others)) for v, band in zip(vacua, bands, strict=True)]
    order = [i for i in np.argsort(x, kind="stable") if vacua[i].same_as is None]
    return x, _AXES[name], [np.array([i for i in order if rows[i] == row], dtype=int) for row in dict.fromkeys(rows)]


def _curve(axes: Any, summary: Summary, values: Sequence[float | None], label: str, **style: Any) -> None:
    x, name, rows = _coordinate(summary)
    for number, row in enumerate(rows):
        axes.plot(x[row], np.array(values, dtype=float)[row], label=None if number else label, **style)
    axes.set_xlabel(name)


def _spread(values: list[float], gap: float) -> Array:
    """Label heights near these values and at least `gap` apart."""
    order, heights = np.argsort(values), np.array(values, dtype=float)
    for low, high in itertools.pairwise(order):
        heights[high] = max(heights[high], heights[low] + gap)
    return heights


def _levels(summary: Summary, relative: bool) -> dict[str, dict[str, float]]:
    found = {}
    pgcm = {state.label: state.e_pgcm for state in summary.states}
    total = {state.label: state.e_total for state in summary.states if state.e_total is not None}
    for name, energies in (("PGCM", pgcm), ("PGCM-PT(2)", total)):
        if energies:
            base = energies.get("0+1", min(energies.values())) if relative else 0
            found[name] = {label: energy - base for label, energy in energies.items()}
    return found


def _draw_levels(axes: Any, columns: dict[str, dict[str, float]], colours: dict[str, str], values: bool) -> None:
    for column, energies in enumerate(columns.values()):
        for label, energy in energies.items():
            axes.plot(
                [column - 0.33, column + 0.17],
                [energy] * 2,
                color=colours.get(label.rstrip("0123456789"), "black"),
                lw=1.8,
            )
    low, high = axes.get_ylim()
    for column, energies in enumerate(columns.values()):
        heights = _spread(list(energies.values()), 0.055 * (high - low))
        for (label, energy), height in zip(energies.items(), heights, strict=True):
            axes.text(column + 0.2, height, state_name(label) + f" {energy:.2f}" * values, va="center", size=8.5)
        axes.set_ylim(low, max(axes.get_ylim()[1], heights.max() + 0.05 * (high - low)))
    axes.set_xticks(np.arange(len(columns)) - 0.08, list(columns))
    axes.set_xlim(-0.5, len(columns) - 0.35)
    axes.tick_params(axis="x", length=0)


def _sector_colours(summary: Summary) -> dict[str, str]:
    return {sector.sector: look(k)["color"] for k, sector in enumerate(summary.sectors)}


def energy_curves(summary: Summary) -> Figure:
    columns = _levels(summary, relative=False)
    figure, (left, *right) = panels(2 if columns else 1, 3.2, share=True)
    _curve(left, summary, [v.energy for v in summary.vacua], "HFB", color="black", marker="o", ls="--", mfc="white")
    for k, sector in enumerate(summary.sectors):
        _curve(left, summary, sector.projected_energies, f"projected, {state_name(sector.sector)}", **look(k))
    left.set_ylabel("energy [MeV]")
    left.legend()
    if columns:
        _draw_levels(right[0], columns, _sector_colours(summary), values=False)
    return figure


def level_scheme(summary: Summary) -> Figure:
    columns = _levels(summary, relative=True)
    figure, (axes,) = panels(1, 4.8)
    _draw_levels(axes, columns, {}, values=True)
    strong = sorted((t for t in summary.transitions if t.multipole == "E2" and t.b > 1e-3), key=lambda t: -t.b)[
        :_ARROWS
    ]
    for k, line in enumerate(strong):
        x, ends = -0.3 + 0.44 * (k + 0.5) / len(strong), [columns["PGCM"][end] for end in (line.initial, line.final)]
        width = 0.6 + 2.6 * line.b / strong[0].b
        arrow = {
            "arrowstyle": "-|>",
            "lw": width,
            "color": COLOURS[0],
            "shrinkA": 1,
            "shrinkB": 1,
            "joinstyle": "miter",
        }
        axes.annotate("", (x, ends[1]), (x, ends[0]), arrowprops=arrow)
        axes.annotate(
            f"{line.b:.3g}",
            (x, np.mean(ends)),
            (-4, 0),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="center",
            size=8,
            color=COLOURS[0],
        )
    axes.set_ylabel("excitation energy [MeV]")
    if strong:
        axes.set_xlabel("arrows: B(E2) of the PGCM states [$e^2$ fm$^4$]", color=COLOURS[0], size=8.5)
    return figure


def collective(summary: Summary) -> Figure:
    figure, (axes,) = panels(1, 4.2)
    axes.axhline(0, color="0.8", lw=0.8)
    for k, state in enumerate(summary.states):
        _curve(axes, summary, shapes.on_vacua(summary, state).tolist(), state_name(state.label), **look(k))
    axes.set_ylabel("collective wave function $g = N^{1/2} f$")
    axes.legend(ncols=2)
    return figure


def convergence(summary: Summary) -> Figure:
    figure, (left, right) = panels(2, 3.2)
    for k, (label, found) in enumerate((s.label, s.correction) for s in summary.states if s.correction):
        steps = np.arange(1, len(found.history) + 1)
        left.plot(
            steps,
            1e3 * (np.array(found.history) - found.e2),
            color=look(k)["color"],
            label=state_name(label),
        )
        points = sorted((item.shift, item.e2) for item in found.shifts)
        right.plot(*zip(*points, strict=True), label=state_name(label), **look(k))
        if found.probe.shift not in dict(points):
            right.plot(found.probe.shift, found.probe.e2, mfc="white", **look(k))
            right.set_title("open: estimated from the same solve", size=8.5)
    tolerance = 1e3 * summary.input["pt2"]["tolerance"]
    left.axhspan(-tolerance, tolerance, color="0.9", zorder=0, label="tolerance")
    left.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(tolerance)))
    left.set(xlabel="iteration", ylabel="$E^{(2)}$ less its final value [keV]")
    right.set(xlabel="imaginary shift [MeV]", ylabel="$E^{(2)}$ [MeV]")
    left.legend()
    return figure


def figures(summary: Summary) -> dict[str, Figure]:
    found = {"energy_curves": energy_curves(summary)}
    if summary.states:
        found |= {"levels": level_scheme(summary), "collective": collective(summary)}
        if summary.states[0].correction:
            found["convergence"] = convergence(summary)
    if any(vacuum.symmetry not in (None, "axial") for vacuum in summary.vacua):
        found["energy_plane"] = shapes.energy_plane(summary)
        found |= {"collective_plane": shapes.collective_plane(summary)} if summary.states else {}
    if summary.vacua[0].proton_levels is not None:
        x, name, rows = _coordinate(summary)
        found["single_particle"] = shapes.single_particle(summary, x, name, max(rows, key=len))
    for figure in found.values():
        figure.suptitle(nucleus_name(summary.nucleus.name) + ("" if summary.converged else " (not converged)"))
    return found
