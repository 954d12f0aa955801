"""The look that all figures share. No display is needed, since no figure goes through pyplot."""

import io
import re
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..storage.files import make_folder, write_atomically

# Okabe and Ito's colours, which stay apart for colour-blind readers
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"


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


def panels(count: int = 1, width: float = 3.6, share: bool = False) -> tuple[Any, list[Any]]:
    figure = Figure(figsize=(width * count + 0.6, 3.6), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False, sharey=share)[0])


def look(number: int) -> dict[str, str]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def state_name(label: str) -> str:
    return re.sub(r"([\d/]+)([+-])(\d*)", r"$\1^\2_{\3}$", label).replace("_{}", "")


def nucleus_name(name: str) -> str:
    return re.sub(r"^([A-Za-z]+)(\d+)$", r"$^{\2}$\1", name)


def save(figure: Any, folder: Path, name: str) -> list[Path]:
    make_folder(folder)
    paths = [folder / f"{name}.{kind}" for kind in ("png", "pdf")]
    for path in paths:
        image = io.BytesIO()
        figure.savefig(image, format=path.suffix[1:], dpi=200)
        write_atomically(path, image.getvalue())
    return paths
