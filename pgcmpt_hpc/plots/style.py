"""The look that all figures share. No display is needed, since no figure goes through pyplot."""

import io
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..batch.latex import nucleus_name
from ..batch.sweep import LEVELS, METHODS, SweepRow
from ..batch.tables import Cell
from ..config.schema import INPUT_UNITS
from ..results.caption import basis_text, in_short
from ..storage.derived import figure_paths, remove_figures
from ..storage.files import make_folder, write_atomically

# Okabe and Ito's colours, which stay apart for colour-blind readers
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
_SYMBOLS = {
    "interaction.emax": r"$e_{\mathrm{max}}$",
    "interaction.e3max": r"$e_{\mathrm{3max}}$",
    "interaction.hw": r"$\hbar\omega$",
    "vacua.q20": "$q_{20}$",
    "vacua.q22": "$q_{22}$",
    "vacua.q30": "$q_{30}$",
    "vacua.beta2": r"$\beta_2$",
    "vacua.beta3": r"$\beta_3$",
    "vacua.gamma": r"$\gamma$",
    "vacua.radius": "radius",
    "vacua.pairing": "pairing strength",
    "pt2.shift": "imaginary shift",
}
_OF_ACTIVE_NUCLEONS = [f"vacua.{name}" for name in ("q20", "q22", "q30", "beta2", "beta3", "radius")]


def paper() -> Any:
    ticks = {"xtick.direction": "in", "ytick.direction": "in", "xtick.top": True, "ytick.right": True}
    fonts = {"font.size": 10, "font.family": "serif", "mathtext.fontset": "dejavuserif", "pdf.fonttype": 42}
    lines = {
        "legend.frameon": False,
        "legend.fontsize": 8.5,
        "lines.markersize": 4.5,
        "axes.formatter.useoffset": False,
    }
    return matplotlib.rc_context(ticks | fonts | lines)


def panels(
    count: int = 1, width: float = 3.6, share: bool = False, columns: int = 4, height: float = 3.6
) -> tuple[Any, list[Any]]:
    columns, rows = min(count, columns), -(-count // columns)
    figure = Figure(figsize=(width * columns + 0.6, (height - 0.7) * rows + 0.7), layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False, sharey=share).flat)
    for unused in all_axes[count:]:
        unused.remove()
    return figure, all_axes[:count]


def look(number: int) -> dict[str, str]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def method_look(level: str, line: int | None) -> dict[str, Any]:
    """The colour tells the method, unless it has to tell the `line`."""
    if level == "exp":
        return {"color": "black", "marker": "*", "ms": 8, "ls": "none", "zorder": 3}
    k = LEVELS.index("total" if level == "quoted" else level)
    filled = {} if level in ("total", "quoted") else {"mfc": "white"}
    return look(k) | filled | {"ls": (":", "--", "-")[k], "color": look(k if line is None else line)["color"]}


def natural(value: Cell) -> list[Any]:
    """A key that sorts numbers by their size, also within text."""
    parts = re.split(r"((?:(?<![\w.])-)?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?)", str(value))
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


def plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def _symbol(dotted: str) -> str:
    return _SYMBOLS.get(dotted) or plain(dotted.split(".")[-1])


def _unit(dotted: str) -> str:
    return re.sub(r"\^(\d)", r"$^\1$", INPUT_UNITS.get(dotted, ""))


def key_name(dotted: str, no_core: bool = True) -> str:
    """An input key as the label of an axis."""
    valence = "valence " if dotted in _OF_ACTIVE_NUCLEONS and not no_core else ""
    return valence + (_SYMBOLS.get(dotted) or dotted) + (f" [{_unit(dotted)}]" if dotted in INPUT_UNITS else "")


def settings_text(settings: Mapping[str, Cell]) -> str:
    """To follow a name."""
    values = {key: f"{x:g}" if isinstance(x, float) else str(x).rpartition("/")[2][-28:] for key, x in settings.items()}
    return "".join(f", {_symbol(key)} = {plain(value)} {_unit(key)}".rstrip() for key, value in values.items())


def legend_below(figure: Any, lines: Sequence[Mapping[str, Cell]] = (), best: str = METHODS["total"]) -> None:
    """One for all panels, in room of its own, so that it covers no curve. `lines` are the settings of the colours.

    `best` is the label of the method that goes furthest.
    """
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if len(lines) > 1:
        for level, name in zip(LEVELS, (METHODS["hfb"], METHODS["pgcm"], best), strict=True):
            if name in entries:
                entries[name] = Line2D([], [], **method_look(level, None) | {"color": "0.3"})
        for number, settings in enumerate(lines):
            entries[settings_text(settings).removeprefix(", ")] = Line2D([], [], color=look(number)["color"], lw=4)
    if not entries:
        return
    width, height = figure.get_size_inches()
    longest = max(len(re.sub(r"\$.*?\$", "xxx", label)) for label in entries)
    columns = int(np.clip(width // (0.07 * longest + 0.7), 1, len(entries)))
    room = 0.2 * -(-len(entries) // columns) + 0.15
    figure.set_size_inches(width, height + room)
    figure.get_layout_engine().set(rect=(0, room / (height + room), 1, height / (height + room)))
    figure.legend(entries.values(), entries, loc="lower center", ncols=columns)


def title(figure: Any, rows: list[SweepRow], remark: str = "") -> Any:
    """Names the nuclei, the force, emax and hw of these rows."""
    captions = [row.caption for row in rows if row.caption]
    by_mass = sorted(rows, key=lambda row: (row.nucleus.mass, row.nucleus.protons) if row.nucleus else ())
    nuclei, forces = in_short([row.name for row in by_mass]), in_short([caption.force for caption in captions])
    room = int(10.5 * figure.get_figwidth())  # letters in a line
    lines = textwrap.wrap(f"{nuclei}; {forces}" + (f"; {remark}" if remark else ""), room) or [""]
    fits, lines = len(lines[-1]) + 45 < room, list(map(plain, lines))
    text = "\n".join(lines) + ("; " if fits else "\n") + basis_text(captions)
    for name in dict.fromkeys(row.name for row in by_mass):
        text = re.sub(rf"\b{name}\b", nucleus_name(name), text, count=1)
    figure.suptitle(text, size=10)
    return figure


def save(figures: Mapping[str, Any], folder: Path, replaced: Collection[str]) -> None:
    """Of the `replaced` names, those that have no figure now lose their files."""
    remove_figures(folder, [name for name in replaced if name not in figures])
    for name, figure in figures.items():
        paths = figure_paths(folder, name)
        make_folder(paths[0].parent)
        for path in paths:
            image = io.BytesIO()
            figure.savefig(image, format=path.suffix[1:], dpi=200)
            write_atomically(path, image.getvalue())
        print("Wrote", *paths)
