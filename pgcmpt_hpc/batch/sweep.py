"""The rows of a sweep: one for each task and state."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import GROUND_STATE, LOWEST, Nucleus
from ..config.validate import load
from ..errors import InputError
from ..results.fields import keys
from ..results.states import StateRecord
from ..results.summary import UNITS
from ..storage.results import read_summary
from .folder import FINISHED, Batch, State
from .tables import Cell

LEVELS = ("hfb", "pgcm", "total")
SEPARATIONS = {"s2n": (0, 2), "s2p": (2, 0), "s1n": (0, 1), "s1p": (1, 0)}  # the protons and neutrons that each removes
_SEPARATION_COLUMNS = [f"{name}_{level}" for name in SEPARATIONS for level in LEVELS]
SWEEP_UNITS = UNITS | dict.fromkeys(("e_hfb", *_SEPARATION_COLUMNS), "MeV")


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    task: str
    name: str  # of the nucleus
    nucleus: Nucleus | None  # None where the task's input is bad
    settings: dict[str, Cell]  # the other keys that the sweep varies
    state: str = ""
    status: str = "missing"  # or converged, unconverged
    e_hfb: float | None = None  # of the lowest vacuum
    record: StateRecord | None = None
    separations: dict[str, float] = field(default_factory=dict)  # by column
    note: str = ""
    is_ground: bool = False  # 0+1, or with an odd Z or N the state that `ground` has found; or no state at all

    def energy(self, level: str) -> float | None:
        found = {"pgcm": self.record.e_pgcm, "total": self.record.e_total} if self.record else {}
        return self.e_hfb if level == "hfb" else found.get(level)

    def excitation(self, level: str) -> float | None:
        return {"pgcm": self.record.ex_pgcm, "total": self.record.ex_total}.get(level) if self.record else None

    def cells(self) -> dict[str, Cell]:
        protons, neutrons = self.nucleus.numbers if self.nucleus else (None, None)
        return {
            "task": self.task,
            "nucleus": self.name,
            "protons": protons,
            "neutrons": neutrons,
            **self.settings,
            "state": self.state,
            "status": self.status,
            "e_hfb": self.e_hfb,
            **{key.name: key.of(self.record) for key in keys(StateRecord).values() if key.table},
            **{column: self.separations.get(column) for column in _SEPARATION_COLUMNS},
            "note": self.note,
        }


def _task_rows(batch: Batch, state: State) -> list[SweepRow]:
    place, settings = batch.place(state.name), dict(batch.manifest["tasks"][state.name]["values"])
    head = SweepRow(task=state.name, name=settings.pop("nucleus.name", ""), nucleus=None, settings=settings)
    try:
        config = load(place / "input.toml")
        head, labels = replace(head, name=config.nucleus.name, nucleus=config.nucleus), list(map(str, config.labels))
    except InputError:
        labels = []
    if state.state not in FINISHED:
        note = f"{state.state}: {state.reason}".rstrip(": ")
        return [replace(head, state=label, note=note) for label in labels or [""]]
    summary = read_summary(place)
    head = replace(head, e_hfb=min(vacuum.energy for vacuum in summary.vacua))

    ground = str(GROUND_STATE) if not (summary.nucleus.protons % 2 or summary.nucleus.neutrons % 2) else None
    if summary.states and str(LOWEST) in summary.input["states"]["list"]:
        ground = min(summary.states, key=lambda record: record.e_pgcm).label

    def row(record: StateRecord | None) -> SweepRow:
        label = record.label if record else ""
        notes = [text for text in summary.warnings if text.startswith(f"{label}:") or not text[0].isdigit()]
        notes += [state.reason.split(";")[0]] * state.outdated
        converged = all(vacuum.converged for vacuum in summary.vacua) and (not record or record.converged)
        status = "converged" if converged else "unconverged"
        return replace(
            head, state=label, status=status, record=record, note="; ".join(notes), is_ground=label in (ground, "")
        )

    return list(map(row, summary.states)) or [row(None)]


def sweep_rows(batch: Batch) -> list[SweepRow]:
    """Separation energies need both ground states converged, with equal settings."""
    rows = [row for state in batch.states() for row in _task_rows(batch, state)]

    def place(row: SweepRow, less: tuple[int, int] = (0, 0)) -> str:
        settings = {name: value for name, value in row.settings.items() if not name.startswith("nucleus.")}
        return fingerprint(row.nucleus and np.subtract(row.nucleus.numbers, less), settings)

    grounds = {place(row): row for row in rows if row.is_ground and row.status == "converged"}

    def separations(row: SweepRow) -> Iterator[tuple[str, float]]:
        for (name, less), level in product(SEPARATIONS.items(), LEVELS):
            lighter, own = grounds.get(place(row, less)), row.energy(level)
            if lighter and own is not None and (other := lighter.energy(level)) is not None:
                yield f"{name}_{level}", other - own

    return [replace(row, separations=dict(separations(row))) if grounds.get(place(row)) is row else row for row in rows]
