"""pgcmpt doctor"""

import argparse
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..common.words import counted
from ..errors import PgcmptError
from ..parallel import stack
from .guard import under_mpi

_SLOW = 5e9  # operations a second; the reference BLAS stays below this
_SHARE = 1 / 3  # of the peak; a BLAS made for the processor reaches over half
_AGREES = 1e-5  # MeV
_TRIAL = {
    "nucleus": {"name": "Be8"},
    "interaction": {"builtin": "volkov", "emax": 1, "hw": 16.0},
    "vacua": {"minimum": True, "pairing": 0, "starts": 1},
    "pt2": {"tolerance": 1e-7, "operator": "matrix-free"},
}


def _trial_run(team: Any, folder: Path) -> str:
    """All that `run` needs: a job is stopped in its solve and resumed, and one rank repeats it alone."""
    from mpi4py import MPI

    from ..api.calculation import run
    from ..storage.files import writing

    def scratch() -> Path:
        with writing(folder):
            return Path(tempfile.mkdtemp(prefix=".pgcmpt-doctor-", dir=folder))

    place = team.on_root(scratch)
    try:
        run(_TRIAL, place, settings={"pt2.max_iterations": 1}, comm=team.comm)
        found = run(_TRIAL, place, comm=team.comm).states[0]
    finally:
        if team.rank == 0:
            shutil.rmtree(place, ignore_errors=True)
    alone = team.on_root(lambda: run(_TRIAL, comm=MPI.COMM_SELF).states[0].e_total)
    if not (found.details["resumed_steps"] and abs(found.e_total - alone) < _AGREES):
        raise PgcmptError(
            f"a trial job gave {found.e_total} MeV after resuming from step {found.details['resumed_steps']}, "
            f"and {alone} MeV on one rank; do not trust this stack"
        )
    return "a small job was stopped and resumed, and agrees with one rank"


def blas_warning(speed: float, peak: float | None) -> str | None:
    """Both in operations a second, of one core."""
    if speed >= max(_SLOW, _SHARE * (peak or 0)):
        return None
    could = f", and the processor can do about {peak / 1e9:.0f}" if peak else ""
    return (
        f"BLAS is slow: a core does {speed / 1e9:.1f} GFlop/s{could}. Ranks may share cores; otherwise give numpy "
        "an OpenBLAS or MKL that knows this processor (docs/install.md)"
    )


def doctor(options: argparse.Namespace) -> int:
    def work(world: Any) -> int:
        from petsc4py import PETSc
        from threadpoolctl import threadpool_info

        from ..compiled import library
        from ..parallel import machine
        from ..parallel.team import Team

        team = Team(world)
        trial, unshared = _trial_run(team, options.folder), team.sharing_trouble()
        compiled = team.on_root(lambda: [library.built(level) for level in library.levels()])
        speeds = team.gather((machine.core_speed(), machine.peak_speed()))
        counts, nodes = team.gather(machine.blas_threads(team, None)), sum(team.gather(team.node.rank == 0))
        libraries = {
            f"{item['internal_api']} {item['version']}" for item in threadpool_info() if item["user_api"] == "blas"
        }
        slowest = min(speed for speed, _ in speeds) / 1e9
        lines = stack.versions() | {
            "scalars": f"real, {PETSc.ScalarType(0).dtype.name}, with {PETSc.IntType(0).dtype.name} indices",
            "ranks": (f"{team.size} on {counted(nodes, 'node')}, with {machine.node_memory() / 2**30:.1f} GiB a node"),
            "parallel HDF5": "a collective write was read back correctly",
            "trial": trial,
            "compiled": f"for each kind of processor, in {compiled[0].parent}",
            "interaction": f"a copy for each rank, since {unshared}" if unshared else "one copy for each node",
            "BLAS": f"{', '.join(sorted(libraries)) or 'unknown'}; {slowest:.1f} GFlop/s on the slowest core",
            "threads": f"{min(counts)}" + (f" to {max(counts)}" if max(counts) > min(counts) else "") + " a rank",
        }
        if warning := next(filter(None, (blas_warning(*pair) for pair in speeds)), None):
            lines["warning"] = warning
        if team.rank == 0:
            print("\n".join(f"{name:14} {value}" for name, value in lines.items()))
        return 0

    return under_mpi(work)
