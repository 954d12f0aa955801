"""The figure of a scaling study."""

import numpy as np
from matplotlib.figure import Figure

from ..batch.scaling import ScalingRow
from ..batch.sweep import run_rows
from ..results.summary import Summary
from .style import legend_below, look, panels, title

_TOTAL = {"color": "black", "marker": "o"}


def times_and_memory(rows: list[ScalingRow], kind: str, summary: Summary) -> Figure:
    """`summary` is that of any of the runs."""
    figure, (times, gain, memory) = panels(3, 3.1)
    ranks = np.array([row.ranks for row in rows])
    times.plot(ranks, [row.seconds for row in rows], label="total", **_TOTAL)
    for k, stage in enumerate(
        name for name, seconds in rows[0].stages.items() if (seconds or 0) > 0.01 * rows[0].seconds
    ):
        times.plot(ranks, [row.stages[stage] for row in rows], label=stage, **look(k))
    gain.plot(ranks, ranks / ranks[0], color="0.6", ls="--", label="ideal speed-up")
    gain.plot(ranks, [row.speed_up for row in rows], **_TOTAL)
    memory.plot(ranks, [row.peak_memory for row in rows], **_TOTAL)
    for axes, label in ((times, "time [s]"), (gain, "speed-up"), (memory, "peak memory of a rank [MiB]")):
        axes.set(xscale="log", xlabel="ranks", ylabel=label)
        axes.set_xticks(ranks, list(map(str, ranks)))
        axes.set_xticks([], minor=True)
    for axes in (times, gain):
        axes.set_yscale("log", base=2)
        axes.yaxis.set_major_formatter("{x:g}")
    memory.set_ylim(0, 1.1 * max(row.peak_memory for row in rows))
    legend_below(figure)
    return title(figure, run_rows("", summary, {}), kind)
