"""The figures of a sweep and of a scaling study."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from ..batch.scaling import ScalingRow
from ..batch.sweep import LEVELS, SweepRow
from ..batch.tables import Cell
from .style import look, nucleus_name, panels

_LEVELS = (("HFB", "hfb", ":"), ("PGCM", "pgcm", "--"), ("PGCM-PT(2)", "total", "-"))


def _plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def _separation(name: str) -> Callable[[SweepRow, str], float | None]:
    return lambda row, level: row.separations.get(f"{name}_{level}")


def chain(rows: list[SweepRow]) -> dict[str, Figure]:
    """Against the nucleus, or for one nucleus against the first varied key. Unconverged rows are left out."""
    rows = [row for row in rows if row.status == "converged"]
    if not rows:
        return {}
    varied = [name for name in rows[0].settings if not name.startswith("nucleus.")]
    axis = "nucleus" if len({row.name for row in rows}) > 1 or not varied else varied.pop(0)

    def place(row: SweepRow) -> Cell:
        return row.name if axis == "nucleus" else row.settings[axis]

    def setting(row: SweepRow) -> tuple[Cell, ...]:
        return tuple(row.settings[name] for name in varied)

    places, grounds = list(dict.fromkeys(map(place, rows))), [row for row in rows if row.is_ground]
    kind = "n" if any({"s1n_hfb", "s2n_hfb"} & row.separations.keys() for row in rows) else "p"
    wanted: list[tuple[str, list[SweepRow], Callable[[SweepRow, str], float | None]]] = [
        ("ground-state energy [MeV]", grounds, SweepRow.energy),
        (f"$S_{{{kind}}}$ [MeV]", grounds, _separation(f"s1{kind}")),
        (f"$S_{{2{kind}}}$ [MeV]", grounds, _separation(f"s2{kind}")),
        ("$E_x(2^+_1)$ [MeV]", [row for row in rows if row.state == "2+1"], SweepRow.excitation),
    ]
    shown = [item for item in wanted if any(item[2](row, level) is not None for row in item[1] for level in LEVELS)]
    if not shown:
        return {}
    figure, all_axes = panels(len(shown), 3.1)
    for axes, (label, chosen, value_of) in zip(all_axes, shown, strict=True):
        for number, values in enumerate(dict.fromkeys(map(setting, rows))):
            mine = {place(row): row for row in chosen if setting(row) == values}
            suffix = "".join(
                f", {name.split('.')[-1]} = {_plain(value)}" for name, value in zip(varied, values, strict=True)
            )
            for k, (name, level, line) in enumerate(_LEVELS):
                curve = np.array([value_of(mine[x], level) if x in mine else None for x in places], dtype=float)
                if not np.isnan(curve).all():
                    style = look(k) | {"color": look(number if varied else k)["color"]}
                    axes.plot(curve, ls=line, label=name + suffix, **style)
        names = [nucleus_name(str(x)) if axis == "nucleus" else _plain(x) for x in places]
        axes.set_xticks(range(len(places)), names, rotation=60 * (len(places) > 6))
        axes.set(ylabel=label, xlabel="" if axis == "nucleus" else axis, xlim=(-0.4, len(places) - 0.6))
    all_axes[0].legend()
    return {"chain": figure}


def scaling(rows: list[ScalingRow], kind: str) -> dict[str, Figure]:
    if not rows:
        return {}
    figure, (times, gain, memory) = panels(3, 3.1)
    ranks = np.array([row.ranks for row in rows])
    times.plot(ranks, [row.seconds for row in rows], color="black", marker="o", label="total")
    for k, stage in enumerate(
        name for name, seconds in rows[0].stages.items() if (seconds or 0) > 0.01 * rows[0].seconds
    ):
        times.plot(ranks, [row.stages[stage] for row in rows], label=stage, **look(k))
    gain.plot(ranks, ranks / ranks[0], color="0.6", ls="--", label="ideal")
    gain.plot(ranks, [row.speed_up for row in rows], label="measured", **look(0))
    memory.plot(ranks, [row.peak_memory for row in rows], **look(0))
    for axes, label in ((times, "time [s]"), (gain, "speed-up"), (memory, "peak memory of a rank [MiB]")):
        axes.set(xscale="log", xlabel="ranks", ylabel=label)
        axes.set_xticks(ranks, list(map(str, ranks)))
        axes.set_xticks([], minor=True)
    times.set_yscale("log")
    gain.set_yscale("log", base=2)
    gain.yaxis.set_major_formatter("{x:g}")
    memory.set_ylim(0, 1.1 * max(row.peak_memory for row in rows))
    times.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    gain.legend()
    figure.suptitle(kind.capitalize())
    return {"scaling": figure}
