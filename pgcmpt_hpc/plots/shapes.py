"""The figures of one run over its shapes: the plane of beta and gamma, and the single-particle levels."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..batch.latex import state_name
from ..common.arrays import Array
from ..common.nucleus import halved
from ..results.states import StateRecord
from ..results.summary import Summary
from ..results.vacua import LevelRecord
from .style import COLOURS, legend_below, panels

_AROUND = 12.0  # MeV of levels on each side of the Fermi energy


def on_vacua(summary: Summary, state: StateRecord) -> Array:
    """The collective wave function. A vacuum with several K has the root of the sum of their squares."""
    members = next(s.members for s in summary.sectors if s.sector == state.label.rstrip("0123456789"))
    if not members:
        return np.array(state.collective)
    vacuum, g = [member.vacuum for member in members], np.array(state.collective)
    return np.where(np.bincount(vacuum) > 1, np.sqrt(np.bincount(vacuum, g**2)), np.bincount(vacuum, g))


def hfb_energies(summary: Summary) -> list[float | None]:
    return [vacuum.energy if vacuum.has_numbers(summary.hamiltonian.active) else None for vacuum in summary.vacua]


def charge_ratio(summary: Summary, values: list[float]) -> float | None:
    """With a core: the factor that best takes a measure of each vacuum's deformation to the beta2 of its charge."""
    charged = np.array([vacuum.beta2_charge or 0.0 for vacuum in summary.vacua])
    return float(charged @ charged / (charged @ values)) if abs(charged @ values) > 1e-6 else None


def beta_label(summary: Summary) -> str:
    if summary.hamiltonian.no_core:
        return r"$\beta$"
    ratio = charge_ratio(summary, [vacuum.beta2 for vacuum in summary.vacua])
    return r"valence $\beta$" + (f" (of the charge: {ratio:.2g} times that)" if ratio else "")


def in_sextant(summary: Summary) -> tuple[Array, Array]:
    """The distinct shapes as beta exp(i gamma) with gamma from 0 to 60 degrees, and that of each vacuum."""
    shapes = np.array([v.beta2 * np.exp(1j * np.radians(v.gamma or 0)) for v in summary.vacua])
    folded = np.pi / 3 - abs(np.angle(shapes) % (2 * np.pi / 3) - np.pi / 3)
    distinct, which = np.unique((abs(shapes) * np.exp(1j * folded)).round(4), return_inverse=True)
    return distinct, which


def sextant(axes: Any, top: float, title: str, label: str) -> None:
    """The frame of the plane, out to beta = `top`."""
    edge = top * np.concatenate([[0], np.exp(1j * np.linspace(0, np.pi / 3, 40)), [0]])
    axes.plot(edge.real, edge.imag, color="black", lw=0.8, clip_on=False)
    for gamma in (20, 40, 60):
        place = 1.04 * top * np.exp(1j * np.radians(gamma))
        axes.text(place.real, place.imag, (r"$\gamma$ = " if gamma == 60 else "") + f"{gamma}°", size=8.5)
    axes.set(aspect="equal", xlim=(0, 1.12 * top), ylim=(0, top), xlabel=label, yticks=[])
    axes.spines[["top", "left", "right", "bottom"]].set_visible(False)
    axes.tick_params(top=False, direction="out")
    axes.set_title(title, size=9.5)


def _map(axes: Any, shapes: Array, values: Array, title: str, colours: str, label: str) -> None:
    known, top = np.isfinite(values), 1.08 * abs(shapes).max()
    x, y, values = shapes.real[known], shapes.imag[known], values[known]
    scale = {"cmap": colours, "vmin": 0, "vmax": max(values.max(initial=0), 1e-3)}
    if len(x) > 2 and np.linalg.matrix_rank(np.array([x - x[0], y - y[0]]), 1e-3) == 2:
        axes.tricontourf(x, y, values, np.linspace(0, scale["vmax"], 25), **scale)
    dots = axes.scatter(x, y, c=values, s=22, edgecolors="black", linewidths=0.6, zorder=3, clip_on=False, **scale)
    sextant(axes, top, title, label)
    axes.figure.colorbar(dots, cax=axes.inset_axes((1.08, 0.2, 0.04, 0.6)))


def planes(count: int) -> tuple[Any, list[Any]]:
    """Wider than they need, since the layout misplaces the title of a panel that shrinks in height."""
    return panels(count, 3.9, columns=2 if count == 4 else 3, height=3.4)


def energy_plane(summary: Summary) -> Figure:
    """Of several vacua of one shape, the lowest."""
    shapes, which = in_sextant(summary)
    surfaces: dict[str, Any] = {"HFB": hfb_energies(summary)}
    surfaces |= {f"projected, {state_name(s.sector)}": s.projected_energies for s in summary.sectors[:2]}
    figure, all_axes = planes(len(surfaces))
    for axes, (name, energies) in zip(all_axes, surfaces.items(), strict=True):
        lowest = np.full(len(shapes), np.inf)
        np.fmin.at(lowest, which, np.array(energies, dtype=float))
        base = lowest.min() if np.isfinite(lowest).any() else 0.0
        _map(axes, shapes, lowest - base, f"{name}: MeV above {base:.2f}", "viridis", beta_label(summary))
    return figure


def collective_plane(summary: Summary) -> Figure:
    shapes, which = in_sextant(summary)
    figure, all_axes = planes(len(summary.states))
    for axes, state in zip(all_axes, summary.states, strict=True):
        title = rf"{state_name(state.label)}: $\Sigma_K\, g^2$"
        _map(axes, shapes, np.bincount(which, on_vacua(summary, state) ** 2), title, "Blues", beta_label(summary))
    return figure


def _level_lines(axes: Any, x: Array, levels: list[tuple[LevelRecord, ...]], fermi: Array) -> None:
    lines: dict[tuple[float | None, int | None, int], Array] = {}
    for place, own in enumerate(levels):
        for level in own:
            lines.setdefault((level.k, level.parity, level.index), np.full(len(x), np.nan))[place] = level.energy
    named: set[float] = set()
    for (k, parity, _), energies in sorted(lines.items(), key=lambda item: (item[0][0] or 0, -(item[0][1] or 0))):
        label = f"K = {halved(round(2 * k))}" if k and k not in named else None
        named.add(k or 0)
        colour = COLOURS[int(k) % len(COLOURS)] if k else "0.3"
        axes.plot(x, energies, color=colour, ls="--" if parity == -1 else "-", marker=".", lw=1.1, label=label)
    axes.plot(x, fermi, color="black", ls="none", marker="o", mfc="white", label="Fermi level")
    shown = [e for own in levels for e in (level.energy for level in own) if abs(e - fermi.mean()) < _AROUND]
    axes.set_ylim(min(*shown, *fermi) - 1, max(*shown, *fermi) + 1)


def single_particle(summary: Summary, x: Array, name: str, row: Array) -> Figure:
    """Along one row of vacua. Dashed lines have negative parity."""
    figure, all_axes = panels(2, 3.4)
    for axes, species, number in zip(all_axes, ("proton", "neutron"), summary.hamiltonian.active, strict=True):
        levels = [getattr(summary.vacua[q], f"{species}_levels") or () for q in row]
        if all(levels):
            edges = [[level.energy for level in own if abs(2 * level.rank - number - 1) <= 1] for own in levels]
            _level_lines(axes, x[row], levels, np.array([np.mean(edge) for edge in edges]))
        axes.set(xlabel=name, ylabel="single-particle energy [MeV]")
        axes.set_title(
            f"{species}s" + ("; dashed: negative parity" if any(y.parity == -1 for own in levels for y in own) else ""),
            size=9.5,
        )
    legend_below(figure)
    return figure
