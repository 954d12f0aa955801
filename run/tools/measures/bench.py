"""What all measures share: the inputs, a way to run them, and the unit of time."""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from mpi4py import MPI

from pgcmpt_hpc.batch.launch import run_here
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.config.writing import toml_text
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.parallel.machine import product_time
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.stages.hamiltonian import shared_hamiltonian

TEAM = Team(MPI.COMM_SELF)
Row = tuple[str, float | str, str]  # the measure, its value, and its unit
BUILTIN = {"builtin": "brink-boeker", "hw": 16.0}
THREE_BODY = "ThBME_EM1.8_2.0_IS_hw16_ms8_16_8.me3j.gz"
INPUTS = Path(__file__).resolve().parents[2] / "benchmarks"


class MissingForce(Exception):
    """A measure needs a file that is not among the forces."""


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
        self.unit = product_time(2415)
        times = {"double": self.unit, "single": product_time(2415, kind=np.float32)}
        self.speeds = {name: 2 * 2415**3 / own for name, own in times.items()}  # operations a second of one core

    def file(self, name: str) -> Path:
        """A force, from anywhere below the folder of forces."""
        if found := next(self.options.forces.rglob(name), None):
            return Path(found)
        raise MissingForce(f"{name} is not in {self.options.forces}")

    def tables(self, name: str) -> dict[str, Any]:
        """An input of run/benchmarks, with the paths of its forces."""
        tables = tomlkit.parse((INPUTS / f"{name}.toml").read_text()).unwrap()
        keys = tables["interaction"]
        keys |= {key: str(self.file(keys[key])) for key in ("file", "three_body") if key in keys}
        return dict(tables)

    def input(self, name: str) -> Path:
        (path := self.scratch / f"{name}.toml").write_text(toml_text(self.tables(name)))
        return path

    def two_body(self, emax: int) -> dict[str, Any]:
        """The keys of the chiral two-body force in this space."""
        return {"file": self.tables("ne20_emax8" if emax > 6 else "ne20_emax6")["interaction"]["file"], "emax": emax}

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
        config = load(
            {"nucleus": {"name": "Ne20"}, "interaction": BUILTIN | {"emax": emax} if builtin else self.two_body(emax)}
        )
        return Force(shared_hamiltonian(TEAM, config))
