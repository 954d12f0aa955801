"""The rows of a sweep or of one run: one for each task and state."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import GROUND_STATE, LOWEST, Nucleus
from ..config.schema import INPUT_UNITS
from ..config.validate import load
from ..errors import InputError
from ..results.caption import Caption, caption_of
from ..results.fields import keys
from ..results.report import currents
from ..results.states import StateRecord, TransitionRecord
from ..results.summary import UNITS, Summary
from ..storage.results import read_summary
from .experiment import Levels, Measured, binding_energies
from .folder import FINISHED, Batch, State
from .tables import Cell, Row

LEVELS = ("hfb", "pgcm", "total")
METHODS = {"hfb": "HFB", "pgcm": "PGCM", "total": "PGCM-PT(2)", "exp": "experiment"}
SEPARATIONS = {"s2n": (0, 2), "s2p": (2, 0), "s1n": (0, 1), "s1p": (1, 0)}  # the protons and neutrons that each removes
_SEPARATION_COLUMNS = [f"{name}_{level}" for name in SEPARATIONS for level in METHODS]
_IN_MEV = ("e_hfb", "e_exp", "ex_exp", "binding_exp", *_SEPARATION_COLUMNS)
SWEEP_UNITS = UNITS | INPUT_UNITS | dict.fromkeys(_IN_MEV, "MeV")
SWEEP_UNITS |= {"b_e2": "e^2 fm^4", "b_e2_wu": "W.u.", "b_exp": UNITS["b"]}


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    task: str
    name: str  # of the nucleus
    nucleus: Nucleus | None  # None where the task's input is bad
    settings: dict[str, Cell]  # the other keys that the sweep varies
    state: str = ""
    status: str = "missing"  # or converged, unconverged
    caption: Caption | None = None
    e_hfb: float | None = None  # of the lowest vacuum
    record: StateRecord | None = None
    decays: tuple[TransitionRecord, ...] = ()
    currents: tuple[str, ...] = ()  # the charges and g factors, in words
    measured: Levels = field(default_factory=Levels)
    separations: dict[str, float] = field(default_factory=dict)  # by column
    note: str = ""
    is_ground: bool = False  # 0+1, or with an odd Z or N the state that `ground` has found; or no state at all

    @property
    def binding(self) -> float | None:
        return binding_energies().get(self.nucleus) if self.nucleus else None

    def energy(self, level: str) -> float | None:
        """Energies of a valence space count from its core, so they have no measured partner."""
        if level == "exp":
            above = self.measured.energies.get(self.state, 0.0 if self.is_ground else None)
            comparable = self.caption and self.caption.no_core
            return None if not comparable or above is None or self.binding is None else above - self.binding
        found = {"pgcm": self.record.e_pgcm, "total": self.record.e_total} if self.record else {}
        return self.e_hfb if level == "hfb" else found.get(level)

    def excitation(self, level: str) -> float | None:
        found = {"pgcm": self.record.ex_pgcm, "total": self.record.ex_total} if self.record else {}
        return self.measured.energies.get(self.state) if level == "exp" else found.get(level)

    def error(self, level: str, excitation: bool = False) -> float | None:
        """The method's, which only PGCM-PT(2) has."""
        if level != "total" or not self.record:
            return None
        return self.record.ex_total_error if excitation else self.record.e_total_error

    def measured_strength(self, line: TransitionRecord) -> float | None:
        return self.measured.strengths.get((line.initial, line.final)) if line.multipole == "E2" else None

    def head(self) -> Row:
        protons, neutrons = self.nucleus.numbers if self.nucleus else (None, None)
        return {"task": self.task, "nucleus": self.name, "protons": protons, "neutrons": neutrons, **self.settings}

    def cells(self) -> Row:
        strongest = max((line for line in self.decays if line.multipole == "E2"), key=lambda x: x.b, default=None)
        return {
            **self.head(),
            "state": self.state,
            "status": self.status,
            "e_hfb": self.e_hfb,
            **{key.name: key.of(self.record) for key in keys(StateRecord).values() if key.table},
            "b_e2": strongest.b if strongest else None,
            "b_e2_wu": strongest.b_wu if strongest else None,
            "b_e2_to": strongest.final if strongest else "",
            "binding_exp": self.binding,
            "e_exp": self.energy("exp"),
            "ex_exp": self.excitation("exp"),
            **{column: self.separations.get(column) for column in _SEPARATION_COLUMNS},
            "note": self.note,
        }

    def transition_cells(self) -> Iterator[Row]:
        for line in self.decays:
            own = {name: key.of(line) for name, key in keys(TransitionRecord).items()}
            yield self.head() | own | {"b_exp": self.measured_strength(line), "status": self.status}


def run_rows(task: str, summary: Summary, measured: Measured) -> list[SweepRow]:
    nucleus = Nucleus(summary.nucleus.protons, summary.nucleus.neutrons)
    ground = str(GROUND_STATE) if nucleus.even_even else None
    if summary.states and str(LOWEST) in summary.input["states"]["list"]:
        ground = min(summary.states, key=lambda record: record.e_pgcm).label

    def row(record: StateRecord | None) -> SweepRow:
        label = record.label if record else ""
        notes = [text for text in summary.warnings if text.startswith(f"{label}:") or not text[0].isdigit()]
        converged = all(vacuum.converged for vacuum in summary.vacua) and (not record or record.converged)
        return SweepRow(
            task=task,
            name=nucleus.name,
            nucleus=nucleus,
            settings={},
            state=label,
            status="converged" if converged else "unconverged",
            caption=caption_of(summary),
            e_hfb=min(vacuum.energy for vacuum in summary.vacua),
            record=record,
            decays=tuple(line for line in summary.transitions if line.initial == label),
            currents=tuple(currents(summary)),
            measured=measured.get(nucleus, Levels()),
            note="; ".join(notes),
            is_ground=label in (ground, ""),
        )

    return list(map(row, summary.states)) or [row(None)]


def _task_rows(batch: Batch, state: State, measured: Measured) -> list[SweepRow]:
    place, settings = batch.place(state.name), dict(batch.manifest["tasks"][state.name]["values"])
    head = SweepRow(task=state.name, name=settings.pop("nucleus.name", ""), nucleus=None, settings=settings)
    if state.state in FINISHED:
        return [replace(row, settings=settings) for row in run_rows(state.name, read_summary(place), measured)]
    try:
        config = load(place / "input.toml")
        head, labels = replace(head, name=config.nucleus.name, nucleus=config.nucleus), list(map(str, config.labels))
    except InputError:
        labels = []
    note = f"{state.state}: {state.reason}".rstrip(": ")
    return [replace(head, state=label, note=note) for label in labels or [""]]


def _with_separations(rows: list[SweepRow]) -> list[SweepRow]:
    """They need both ground states converged, with equal settings."""

    def place(row: SweepRow, less: tuple[int, int] = (0, 0)) -> str:
        settings = {name: value for name, value in row.settings.items() if not name.startswith("nucleus.")}
        return fingerprint(row.nucleus and np.subtract(row.nucleus.numbers, less), settings)

    grounds = {place(row): row for row in rows if row.is_ground and row.status == "converged"}

    def separations(row: SweepRow) -> Iterator[tuple[str, float]]:
        for (name, less), level in product(SEPARATIONS.items(), LEVELS):
            lighter, own = grounds.get(place(row, less)), row.energy(level)
            if lighter and own is not None and (other := lighter.energy(level)) is not None:
                yield f"{name}_{level}", other - own
        for name, (z, n) in SEPARATIONS.items():
            rest = row.nucleus and Nucleus(row.nucleus.protons - z, row.nucleus.neutrons - n)
            if row.binding is not None and rest in binding_energies():
                yield f"{name}_exp", row.binding - binding_energies()[rest]

    return [replace(row, separations=dict(separations(row))) if grounds.get(place(row)) is row else row for row in rows]


def rows_in(path: Path, measured: Measured) -> list[SweepRow]:
    """Of the folder of a sweep, or of the results of one run."""
    if not (path / "batch.json").exists():
        return _with_separations(run_rows(path.resolve().name, read_summary(path), measured))
    batch = Batch.open(path)
    return _with_separations([row for state in batch.states() for row in _task_rows(batch, state, measured)])
