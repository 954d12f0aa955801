"""Starting MPI, PETSc and SLEPc, and refusing a stack that would give wrong or no answers."""

import importlib.util
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import PgcmptError

# What each launcher tells its processes about their number, and about their rank
_LAUNCH_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCH_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
_DEBIAN_H5PY = "_debian_h5py_mpi"


def launcher_rank(environment: Mapping[str, str] = os.environ) -> int:
    """This process's rank as its launcher sees it, known before MPI starts."""
    return next((int(environment[name]) for name in _LAUNCH_RANKS if environment.get(name, "").isdigit()), 0)


def _find_debian_bindings() -> None:
    """Without their -dev packages, Debian's petsc4py and slepc4py are not on the path."""
    for name in ("petsc", "slepc"):
        if importlib.util.find_spec(f"{name}4py") is None:
            for folder in sorted(Path(f"/usr/lib/{name}dir").glob("*/*-real/lib/python3/dist-packages"))[-1:]:
                os.environ[f"{name.upper()}_DIR"] = str(folder.parents[2])
                sys.path.append(str(folder))


def is_complete() -> bool:
    """Whether this Python has all the parts, judged without starting MPI."""
    _find_debian_bindings()
    specs = {
        name: importlib.util.find_spec(name) for name in ("numpy", "scipy", "mpi4py", "petsc4py", "slepc4py", "h5py")
    }
    if not (all(specs.values()) and specs["h5py"] and specs["h5py"].origin):
        return False
    if (Path(specs["h5py"].origin).parent / _DEBIAN_H5PY).is_dir():
        return True
    return bool(importlib.import_module("h5py").get_config().mpi)


def check_launcher(world_size: int, library: str, environment: Mapping[str, str] = os.environ) -> None:
    name = next((name for name in _LAUNCH_SIZES if environment.get(name, "").isdigit()), None)
    if name and int(environment[name]) > 1 and world_size == 1:
        raise PgcmptError(
            f"the launcher started {environment[name]} processes ({name}), "
            "but each thinks it is alone: the launcher is from "
            f"another MPI than mpi4py's ({library}). Use that MPI's mpirun, or srun --mpi=pmix, or rebuild mpi4py"
        )


def parallel_h5py() -> Any:
    """The h5py module with MPI. Debian's has two builds, and `import h5py` may have picked the serial one already."""
    import h5py

    if h5py.get_config().mpi:
        return h5py
    if (Path(h5py.__file__).parent / _DEBIAN_H5PY).is_dir():
        return importlib.import_module(f"h5py.{_DEBIAN_H5PY}")
    raise PgcmptError(
        f"h5py at {Path(h5py.__file__).parent} is a serial build. Remove it and use a parallel one: Debian's "
        "python3-h5py-mpi, or CC=mpicc HDF5_MPI=ON pip install --no-binary h5py h5py"
    )


def mpi_library() -> str:
    from mpi4py import MPI

    return str(MPI.Get_library_version()).strip("\0").splitlines()[0].split(", package")[0].strip()


def start(whole_job: bool) -> Any:
    """Returns COMM_WORLD. Unless this is the `whole_job`, PETSc starts alone, so other ranks need not call."""
    # Debian's h5py picks its build by this variable, which saves loading both.
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    _find_debian_bindings()
    try:
        import petsc4py
        import slepc4py
        from mpi4py import MPI

        if whole_job:
            check_launcher(MPI.COMM_WORLD.size, mpi_library())
        if "petsc4py.PETSc" not in sys.modules:
            petsc4py.init([], comm=MPI.COMM_WORLD if whole_job else MPI.COMM_SELF)
        if "slepc4py.SLEPc" not in sys.modules:  # every call adds a collective to this rank's exit
            slepc4py.init([])
        parallel_h5py()
    except ImportError as error:
        raise PgcmptError(f"the parallel stack is incomplete ({error}); see docs/install.md") from None
    from petsc4py import PETSc

    if PETSc.ScalarType(0).dtype.name != "float64":
        raise PgcmptError(
            f"PETSc has {PETSc.ScalarType(0).dtype.name} scalars; use a build with real doubles (PETSC_DIR)"
        )
    return MPI.COMM_WORLD


def versions() -> dict[str, str]:
    import mpi4py
    import numpy
    import scipy
    from petsc4py import PETSc
    from slepc4py import SLEPc

    from ..version import __version__

    h5py = parallel_h5py()
    found = {
        "pgcmpt": __version__,
        "python": sys.version.split()[0],
        "mpi": mpi_library(),
        "hdf5": h5py.version.hdf5_version,
    }
    found |= {module.__name__.split(".")[0]: module.__version__ for module in (numpy, scipy, mpi4py, h5py)}
    return found | {
        name: ".".join(map(str, lib.Sys.getVersion())) for name, lib in (("petsc", PETSc), ("slepc", SLEPc))
    }
