"""The tables of `collect` for a paper. They need no LaTeX package."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..config.schema import INPUT_UNITS
from ..results.caption import basis_text
from ..results.states import TransitionRecord
from ..results.tables import Column
from .extrapolation import KEY, Extrapolation
from .latex_text import escaped
from .sweep import METHODS, SweepRow, method_name
from .tables import FORMAT

R = TypeVar("R")
_NOISE = 1e-16  # a strength below this is the square of a rounding error
_ROWS = 40  # of one table, so that it fits a page


def state_name(label: str) -> str:
    return re.sub(r"([\d/]+)([+-])(\d*)", r"$\1^\2_{\3}$", label).replace("_{}", "")


def nucleus_name(name: str) -> str:
    return re.sub(r"^([A-Za-z]+)(\d+)$", r"$^{\2}$\1", name)


def _unit(text: str) -> str:
    return re.sub(r"\^(\d)", r"$^\1$", text).replace("mu_N", r"$\mu_N$").replace("$$", "")


def _table(caption: str, columns: Sequence[Column[R]], records: Sequence[R]) -> list[str]:
    kept = [(column, cells) for column in columns if records and (cells := column.cells(records))]
    align = "".join("l" if column.form == "s" else "r" for column, _ in kept)
    texts = [
        cells if column.form == "s" else [cells[0], *("--" if text == "-" else f"${text}$" for text in cells[1:])]
        for column, cells in kept
    ]
    rows, lines = [" & ".join(row) + r" \\" for row in zip(*texts, strict=True)], list[str]()
    for first in range(1, len(rows), _ROWS):
        lines += ["", r"\begin{table}", r"\centering\footnotesize\setlength{\tabcolsep}{2pt}"]
        lines += [rf"\caption{{{caption if first == 1 else 'Continued.'}}}", rf"\begin{{tabular}}{{{align}}}"]
        lines += [r"\hline", rows[0], r"\hline", *rows[first : first + _ROWS], r"\hline", r"\end{tabular}"]
        lines += [r"\end{table}"]
    return lines


def _heads(row_of: Callable[[R], SweepRow], names: Sequence[str]) -> list[Column[R]]:
    """The nucleus, with a dagger where its row is not converged, and these of the varied keys."""

    def nucleus(record: R) -> str:
        return nucleus_name(escaped(row_of(record).name)) + (
            r"$^\dagger$" if row_of(record).status != "converged" else ""
        )

    def setting(name: str) -> Column[R]:
        unit = f" [{_unit(INPUT_UNITS[name])}]" if name in INPUT_UNITS else ""
        return Column(lambda record: escaped(row_of(record).settings[name]), escaped(name.split(".")[-1]) + unit)

    return [Column(nucleus, "Nucleus"), *map(setting, names)]


def _of_rows(value: Callable[[SweepRow, str], Any], level: str, heading: str, form: str) -> Column[SweepRow]:
    return Column(lambda row: value(row, level), heading, form)


def _cell(row: SweepRow, name: str) -> Any:
    return row.cells()[name]


_SHORT = {"hfb": "HFB", "pgcm": "PGCM", "quoted": "Quoted", "exp": "Exp."}
_STATE: Column[SweepRow] = Column(lambda row: state_name(row.state), r"$J^\pi$")
_ENERGIES = [
    Column[SweepRow](lambda row: row.e_hfb if row.is_ground else None, "HFB", ".2f"),
    *(_of_rows(SweepRow.energy, level, _SHORT[level], ".2f") for level in ("pgcm", "quoted")),
    _of_rows(_cell, "energy_error", r"$\pm$", ".2f"),
    _of_rows(SweepRow.energy, "exp", "Exp.", ".2f"),
    *(_of_rows(SweepRow.excitation, level, f"$E_x$ {_SHORT[level]}", ".2f") for level in ("pgcm", "quoted")),
    Column[SweepRow](lambda row: row.error("quoted", excitation=True) or None, r"$\pm$", ".2f"),
    _of_rows(SweepRow.excitation, "exp", "Exp.", ".2f"),
]
_MOMENTS = [
    _of_rows(_cell, "q_spectroscopic", "$Q_s$ [$e$ fm$^2$]", ".2f"),
    _of_rows(_cell, "magnetic_moment", r"$\mu$ [$\mu_N$]", ".3f"),
    _of_rows(_cell, "radius_charge", r"$r_{\mathrm{ch}}$ [fm]", ".3f"),
    _of_rows(_cell, "radius_matter", r"$r_{\mathrm{m}}$ [fm]", ".3f"),
]
Line = tuple[SweepRow, TransitionRecord]


def _figures(value: float | None) -> str:
    """Three significant ones."""
    digits = f"{value:#.3g}".rstrip(".") if value and value > _NOISE else "0"
    return "--" if value is None else "$" + re.sub(r"e\+?(-?)0?(\d+)", r"\\times10^{\1\2}", digits) + "$"


_TRANSITIONS: list[Column[Line]] = [
    Column(lambda line: rf"{state_name(line[1].initial)} $\to$ {state_name(line[1].final)}", "Transition"),
    Column(lambda line: line[1].multipole, "Type"),
    Column(lambda line: _figures(line[1].b), "$B$"),
    Column(lambda line: _unit(line[1].unit), "Unit"),
    Column(lambda line: _figures(line[1].b_wu), "$B$ [W.u.]"),
    Column(lambda line: line[0].measured_strength(line[1]), "$B$ Exp.", ".1f"),
]


def _of_limits(name: str, heading: str) -> Column[Extrapolation]:
    return Column(lambda item: item.cells()[name], heading, ".2f")


_LIMITS: list[Column[Extrapolation]] = [
    Column(lambda item: state_name(str(item.cells()["state"])), r"$J^\pi$"),
    Column(lambda item: METHODS[item.level], "Method"),
    *map(_of_limits, ("e_last", "e_limit", "e_low", "e_high"), ("Last", "Limit", "Band from", "to")),
]


def _zeros(rows: list[SweepRow]) -> str:
    others = dict.fromkeys(
        f"{state_name(row.zero)} in {nucleus_name(escaped(row.name))}" for row in rows if row.zero != "0+1"
    )
    usual = [state_name("0+1")] if any(row.zero == "0+1" for row in rows) else []
    return f" Computed and measured $E_x$ count from {', or from '.join([*usual, *others])}." if rows else ""


def latex(rows: list[SweepRow], limits: list[Extrapolation]) -> str:
    """Of the rows that have results."""
    rows, lines = [row for row in rows if row.caption], [f"% Written by pgcmpt collect, format {FORMAT}"]
    if not rows:
        return lines[0] + "\n"
    captions, varied = [row.caption for row in rows if row.caption], list(rows[0].settings)
    about = f" {escaped(', '.join(dict.fromkeys(caption.force for caption in captions)))}; {basis_text(captions)}."
    if any(row.status != "converged" for row in rows):
        about += r" $^\dagger$Not converged."
    used = "".join(f" With {escaped(text)}." for text in dict.fromkeys(text for row in rows for text in row.currents))
    heads, states = [*_heads(lambda row: row, varied), _STATE], [row for row in rows if row.record]
    errors = f" The quoted energies are {name}." if (name := method_name("quoted", rows)) else ""
    if any(row.error("quoted") for row in rows):
        errors += r" $\pm$ estimates their error in this basis."
    lines += _table("Energies in MeV." + _zeros(states) + errors + about, heads + _ENERGIES, rows)
    lines += _table("Moments and radii of the PGCM states." + about + used, heads + _MOMENTS, states)
    lines += _table(
        "Transitions between the PGCM states." + about + used,
        _heads(lambda line: line[0], varied) + _TRANSITIONS,
        [(row, line) for row in rows for line in row.decays],
    )
    lines += _table(
        "Energies in MeV, extrapolated to an infinite basis." + about,
        _heads(lambda item: item.row, [name for name in varied if name != KEY]) + _LIMITS,
        [item for item in limits if item.fit.curve],
    )
    return "\n".join(lines) + "\n"
