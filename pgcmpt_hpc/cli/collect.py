"""pgcmpt collect"""

import argparse
import importlib.util
from collections import Counter
from pathlib import Path

from ..batch import extrapolation
from ..batch.experiment import Measured, read_levels
from ..batch.extrapolation import Extrapolation, extrapolations
from ..batch.folder import Batch
from ..batch.gather import rows_in
from ..batch.latex import latex
from ..batch.masses import NO_MASSES, binding_energies
from ..batch.scaling import ScalingRow, scaling_rows
from ..batch.sweep import SWEEP_UNITS, SweepRow
from ..batch.tables import Row, write_tables
from ..errors import InputError
from ..results.tables import Column, table

_SCALING: list[Column[ScalingRow]] = [
    Column("ranks", "ranks", "d"),
    Column("vacua", "vacua", "d"),
    Column("seconds", "time [{}]", ".1f"),
    Column("speed_up", "speed-up", ".2f"),
    Column("efficiency", "efficiency", ".0%"),
    Column("imbalance", "imbalance", ".0%"),
    Column("communication", "communication [{}]", ".2f"),
    Column("waiting", "waiting [{}]", ".2f"),
    Column("peak_memory", "peak memory [{}]", ".0f"),
]


def _stage_column(name: str) -> Column[ScalingRow]:
    return Column(lambda row: row.stages[name], name, ".2f")


def collect_scaling(batch: Batch) -> None:
    if not (rows := scaling_rows(batch)):
        raise InputError(f"{batch.folder}: no run of the series has finished; see `pgcmpt status`")
    stages, kind = [_SCALING[0], *map(_stage_column, rows[0].stages)], batch.manifest["kind"]
    print("\n".join(table(kind.capitalize(), _SCALING, rows) + table("Time by stage [s]", stages, rows)))
    for row in (row for row in rows if row.resumed):
        print(f"warning: the run on {row.ranks} ranks used checkpoints, so its times are too short")
    print("Wrote", *write_tables(batch.folder, {"table": [row.cells() for row in rows]}, SWEEP_UNITS))


def scaling_study(path: Path) -> Batch | None:
    batch = Batch.open(path) if (path / "batch.json").exists() else None
    return batch if batch and batch.manifest["kind"] != "sweep" else None


def rows_beside_experiment(options: argparse.Namespace) -> list[SweepRow]:
    measured: Measured = read_levels(options.levels)
    rows = rows_in(options.path, measured)
    if not binding_energies():
        print(f"note: {NO_MASSES}")
    if measured and not measured.keys() & {row.nucleus for row in rows}:
        print(f"warning: {options.levels} has no level of {', '.join(dict.fromkeys(row.name for row in rows))}")
    for remark in dict.fromkeys(remark for row in rows for remark in row.remarks):
        print(f"note: {remark}")
    return rows


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def _print_limits(limits: list[Extrapolation]) -> None:
    def column(name: str) -> Column[Row]:
        if name in extrapolation.UNITS:
            return Column(lambda row: row[name], name.removeprefix("e_"), ".3f")
        return Column(lambda row: str(row[name]), name)

    if cells := [item.cells() for item in limits]:
        columns = [column(name) for name in cells[0] if name not in ("protons", "neutrons")]
        print("\n".join(table("Extrapolation over emax [MeV]", columns, cells)), end="\n\n")


def _draw_basis(folder: Path, rows: list[SweepRow]) -> None:
    if not any(len({getattr(row.caption, name) for row in rows if row.caption}) > 1 for name in ("emax", "hw")):
        return
    if importlib.util.find_spec("matplotlib") is None:
        print("note: the energy is not drawn against emax and hw, since matplotlib is not installed")
        return
    from ..plots import basis, style

    with style.paper():
        style.save(basis.figures(rows), folder, basis.NAMES)


def collect(options: argparse.Namespace) -> int:
    if batch := scaling_study(options.path):
        collect_scaling(batch)
        return 0
    rows, folder = rows_beside_experiment(options), folder_of(options.path)
    print(", ".join(f"{count} {name}" for name, count in Counter(row.status for row in rows).items()), "rows")
    _print_limits(limits := extrapolations(rows))
    tables = {
        "table": [row.cells() for row in rows],
        "transitions": [cells for row in rows for cells in row.transition_cells()],
        "extrapolation": [item.cells() for item in limits],
    }
    print("Wrote", *write_tables(folder, tables, SWEEP_UNITS | extrapolation.UNITS, latex(rows, limits)))
    _draw_basis(folder, rows)
    return 0
