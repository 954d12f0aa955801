"""The rows of all tasks of a folder, and what follows from two of them: separation energies."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..common.arrays import fingerprint
from ..common.nucleus import Nucleus
from ..config.validate import load, resolved
from ..errors import InputError
from ..results.quoting import quoted_method
from ..results.summary import Summary
from ..storage.results import read_summary
from .experiment import Measured
from .folder import FINISHED, Batch, State
from .masses import binding_energies
from .sweep import LEVELS, SEPARATIONS, SweepRow, run_rows

_PROJECTIONS = ("enabled", "protons", "neutrons", "angular_momentum", "parity")


def _task_rows(batch: Batch, state: State, measured: Measured) -> list[SweepRow]:
    place, settings = batch.place(state.name), dict(batch.manifest["tasks"][state.name]["values"])
    head = SweepRow(task=state.name, name=settings.pop("nucleus.name", ""), nucleus=None, settings=settings)
    if state.state in FINISHED:
        # The keys of [interaction] may have changed while their content has not, as with a new name.
        summary, now = read_summary(place), resolved(load(place / "input.toml"))
        summary = replace(summary, input=summary.input | {"interaction": now["interaction"]})
        remarks = (state.note,) if state.note else ()
        rows = run_rows(state.name, summary, measured)
        return [replace(row, settings=settings, remarks=row.remarks + remarks) for row in rows]
    try:
        config = load(place / "input.toml")
        head, labels = replace(head, name=config.nucleus.name, nucleus=config.nucleus), list(map(str, config.labels))
    except InputError:
        labels = []
    note = f"{state.state}: {state.reason}".rstrip(": ")
    return [replace(head, state=label, note=note) for label in labels or [""]]


def _same_force(one: Summary, other: Summary) -> bool:
    if one.hamiltonian.force and other.hamiltonian.force:
        return one.hamiltonian.force == other.hamiltonian.force
    return one.input["interaction"] | {"name": ""} == other.input["interaction"] | {"name": ""}


def _obstacle(one: Summary, other: Summary, level: str) -> str | None:
    """Why the energies of two runs by this method have no meaningful difference. Their vacua may differ."""
    if not _same_force(one, other):
        return "their Hamiltonians or spaces differ"
    if level != "hfb" and any(one.input["projection"][x] != other.input["projection"][x] for x in _PROJECTIONS):
        return "their projections differ"
    first, second = one.input["pt2"], other.input["pt2"]
    same_cuts = all(first.get(cut) == second.get(cut) for cut in ("energy_cut", "importance_cut"))
    corrected = level == "total" or (
        level == "quoted" and any(quoted_method(s) == "total" for s in one.states + other.states)
    )
    if level == "quoted" and first["enabled"] != second["enabled"] and corrected:
        return "only one of them has PT(2)"
    if corrected and not (same_cuts and first["shift"][0] == second["shift"][0]):
        return "the shifts or cuts of their PT(2) differ"
    return None


def _measured_separations(nucleus: Nucleus) -> Iterator[tuple[str, float]]:
    binding = binding_energies()
    for name, (z, n) in SEPARATIONS.items():
        if nucleus in binding and (rest := Nucleus(nucleus.protons - z, nucleus.neutrons - n)) in binding:
            yield f"{name}_exp", binding[nucleus] - binding[rest]


def _with_separations(rows: list[SweepRow]) -> list[SweepRow]:
    """They need both ground states converged, at the same values of the keys that the sweep varies."""

    def place(row: SweepRow, nucleus: Nucleus | None) -> str:
        return fingerprint(nucleus, {key: x for key, x in row.settings.items() if not key.startswith("nucleus.")})

    grounds = {place(row, row.nucleus): row for row in rows if row.is_ground and row.status == "converged"}

    def completed(row: SweepRow) -> SweepRow:
        if not (row.nucleus and row.summary) or grounds.get(place(row, row.nucleus)) is not row:
            return row
        found, remarks = dict(_measured_separations(row.nucleus)), list(row.remarks)
        for name, (z, n) in SEPARATIONS.items():
            lighter = grounds.get(place(row, Nucleus(row.nucleus.protons - z, row.nucleus.neutrons - n)))
            for level in (*LEVELS, "quoted") if lighter else ():
                assert lighter and lighter.summary
                if (own := row.ground_energy(level)) is None or (other := lighter.ground_energy(level)) is None:
                    continue
                if obstacle := _obstacle(row.summary, lighter.summary, level):
                    remarks.append(f"no separation energy leads from {row.name} to {lighter.name}, since {obstacle}")
                else:
                    found[f"{name}_{level}"] = other - own
        return replace(row, separations=found, remarks=tuple(dict.fromkeys(remarks)))

    return list(map(completed, rows))


def _with_unlike_charges(rows: list[SweepRow]) -> list[SweepRow]:
    """The table has no column for the charges, unless the sweep varies them."""
    charges = {row.currents[0] for row in rows if row.record}
    if len(charges) < 2 or "observables.charges" in rows[0].settings:
        return rows
    return [
        replace(row, remarks=(*row.remarks, f"the tasks differ in their charges; {row.name} has the {row.currents[0]}"))
        if row.record
        else row
        for row in rows
    ]


def rows_in(path: Path, measured: Measured) -> list[SweepRow]:
    """Of the folder of a sweep, or of the results of one run."""
    if not (path / "batch.json").exists():
        return _with_separations(run_rows(path.resolve().name, read_summary(path), measured))
    batch = Batch.open(path)
    rows = [row for state in batch.states() for row in _task_rows(batch, state, measured)]
    return _with_unlike_charges(_with_separations(rows))
