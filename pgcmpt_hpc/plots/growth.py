"""The figures of a run that has grown its vacua."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from ..batch.latex import state_name
from ..results.growth import GrowthRecord
from ..results.summary import Summary
from . import shapes
from .style import COLOURS, legend_below, look, panels

_FULL_OVERLAP = 260.0  # the area of its circle, in points squared


def energies(summary: Summary, growth: GrowthRecord) -> Figure:
    """After each round: against the number of grown vacua, and against the variance."""
    with_variance = any(state.variance is not None for item in growth.rounds for state in item.states)
    figure, (left, *right) = panels(2 if with_variance else 1, 3.6, share=True, height=4.2)
    for k, state in enumerate(summary.states):
        own = [
            (item.vacua, x.e_pgcm, x.variance) for item in growth.rounds for x in item.states if x.label == state.label
        ]
        count, energy, variance = np.array(own, dtype=float).reshape(-1, 3).T
        left.plot(count, energy, label=state_name(state.label), **look(k))
        for axes in right:
            axes.plot(variance, energy, ls="none", **look(k))
            if state.e_extrapolated is not None:
                axes.plot([0, state.variance], [state.e_extrapolated, state.e_pgcm], color=look(k)["color"], lw=0.8)
                axes.errorbar(0, state.e_extrapolated, state.e_extrapolated_error, mfc="white", capsize=2.5, **look(k))
    left.set(
        xscale="log",
        xlabel="grown vacua",
        ylabel="PGCM energy [MeV]",
        xticks=[item.vacua for item in growth.rounds][::-2],
    )
    left.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    for axes in right:
        axes.set_xlabel("variance [MeV$^2$]")
        axes.set_title("open: extrapolated", size=8.5)
    legend_below(figure)
    return figure


def overlaps(summary: Summary) -> Figure:
    """Each state's vacua on the plane of beta and gamma, with areas for their squared overlaps with it."""
    distinct, which = shapes.in_sextant(summary)
    figure, all_axes = shapes.planes(len(summary.states))
    for axes, state in zip(all_axes, summary.states, strict=True):
        places, areas = distinct[which], _FULL_OVERLAP * np.array(state.overlaps)
        axes.scatter(places.real, places.imag, areas, COLOURS[0], alpha=0.35, edgecolors=COLOURS[0], clip_on=False)
        axes.scatter(places.real, places.imag, 2, "black", clip_on=False)
        title = f"{state_name(state.label)}: the largest area is {max(state.overlaps or ()):.2f}"
        shapes.sextant(axes, 1.08 * max(abs(distinct).max(), 1e-3), title, shapes.beta_label(summary))
    return figure
