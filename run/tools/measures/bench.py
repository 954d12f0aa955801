"""What all measures share: the inputs, a way to run them, and the unit of time."""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

from pgcmpt_hpc.batch.launch import run_here
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.config.writing import toml_text
from pgcmpt_hpc.inputs.hamiltonian import shared_hamiltonian
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.parallel.machine import product_time
from pgcmpt_hpc.parallel.team import Team

TEAM = Team(MPI.COMM_SELF)
Row = tuple[str, float | str, str]  # the measure, its value, and its unit
BUILTIN = {"builtin": "brink-boeker", "hw": 16.0}
THREE_BODY = "ThBME_EM1.8_2.0_IS_hw16_ms8_16_8.me3j.gz"  # beside the two-body file of the cases
STAND_INS = {  # for the reference cases: the nucleus, emax and the vacua
    "o16_emax6": ("O16", 6, {}),
    "ne20_emax2": ("Ne20", 2, {"q20": [-6.0, 8.0], "minimum": True}),
    "ne20_emax3": ("Ne20", 3, {"q20": [-6.0], "pairing": 1.5}),
    "ne20_emax4_pgcm": ("Ne20", 4, {"q20": [-6.0, 12.0, 20.0]}),
}
ONE_STATE = {"pt2.enabled": True, "states.list": ["0+1"]}


def least_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def arguments(path: Path, folder: Path, settings: dict[str, Any]) -> list[str]:
    flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    return ["run", str(path), f"--output={folder}", *flags]


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.real = options.cases.is_dir()
        self.largest = load(self.input("o16_emax6")).interaction.file
        self.unit = product_time(2415)

    def input(self, case: str) -> Path:
        if self.real:
            return Path(self.options.cases, case, "input.toml")
        (name, emax, vacua), path = STAND_INS[case], self.scratch / f"{case}.toml"
        tables = {"nucleus": {"name": name}, "interaction": BUILTIN | {"emax": emax}, "vacua": vacua}
        path.write_text(toml_text(tables | {"pt2": {"enabled": not case.endswith("pgcm")}}))
        return path

    def run(self, case: str, ranks: int, settings: dict[str, Any] | None = None) -> dict[str, Any]:
        return self.run_file(self.input(case), ranks, settings)

    def written(self, tables: dict[str, Any]) -> Path:
        (self.scratch / "input.toml").write_text(toml_text(tables))
        return self.scratch / "input.toml"

    def run_tables(self, tables: dict[str, Any], ranks: int) -> dict[str, Any]:
        return self.run_file(self.written(tables), ranks)

    def run_file(self, path: Path, ranks: int, settings: dict[str, Any] | None = None) -> dict[str, Any]:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        start = time.perf_counter()
        if run_here(arguments(path, folder, settings or {}), ranks, folder / "log").status not in (0, 3):
            raise RuntimeError((folder / "log").read_text())
        return dict(json.loads((folder / "results.json").read_text()), wall=time.perf_counter() - start, folder=folder)

    def force(self, emax: int, builtin: bool = False) -> Force:
        real = self.real and not builtin
        keys = (
            {"file": load(self.input("o16_emax8" if emax > 6 else "o16_emax6")).interaction.file} if real else BUILTIN
        )
        config = load({"nucleus": {"name": "Ne20"}, "interaction": keys | {"emax": emax}})
        return Force(shared_hamiltonian(TEAM, config))
