"""pgcmpt doctor"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from ..parallel import stack
from .guard import under_mpi

_SLOW = 5e9  # operations a second; the reference BLAS stays below this


def _try_collective_write(team: Any, folder: Path) -> None:
    import numpy as np

    from ..storage.files import writing
    from ..storage.hdf5 import Slab, write_file

    def scratch() -> Path:
        with writing(folder):
            return Path(tempfile.mkdtemp(prefix=".pgcmpt-doctor-", dir=folder))

    place = team.on_root(scratch)
    try:
        # In the second dataset, all ranks but one have nothing to write.
        write_file(
            team,
            place / "trial.h5",
            "trial",
            1,
            {"all": Slab.of(np.arange(1000.0 * team.size), team), "one": np.ones(1)},
        )
    finally:
        if team.rank == 0:
            (place / "trial.h5").unlink(missing_ok=True)
            place.rmdir()


def doctor(options: argparse.Namespace) -> int:
    def work(world: Any) -> int:
        from petsc4py import PETSc
        from threadpoolctl import threadpool_info, threadpool_limits

        from ..parallel import machine
        from ..parallel.team import Team

        team = Team(world)
        _try_collective_write(team, options.folder)
        threads = machine.blas_threads(team, None)
        with threadpool_limits(threads):
            speeds = team.gather(machine.blas_speed())
        counts, nodes = team.gather(threads), sum(team.gather(team.node.rank == 0))
        libraries = {
            f"{item['internal_api']} {item['version']}" for item in threadpool_info() if item["user_api"] == "blas"
        }
        lines = stack.versions() | {
            "scalars": f"real, {PETSc.ScalarType(0).dtype.name}, with {PETSc.IntType(0).dtype.name} indices",
            "ranks": (
                f"{team.size} on {nodes} node{'s' * (nodes > 1)}, with {machine.node_memory() / 2**30:.1f} GiB a node"
            ),
            "parallel HDF5": "a collective write was read back correctly",
            "BLAS": f"{', '.join(sorted(libraries)) or 'unknown'}; {min(speeds) / 1e9:.1f} GFlop/s on the slowest rank",
            "threads": f"{min(counts)}" + f" to {max(counts)}" * (max(counts) > min(counts)) + " a rank",
        }
        if min(speeds) < _SLOW:
            lines["warning"] = (
                "BLAS is slow: ranks may share cores, or numpy has the reference BLAS; install OpenBLAS or MKL"
            )
        if team.rank == 0:
            print("\n".join(f"{name:14} {value}" for name, value in lines.items()))
        return 0

    return under_mpi(work)
