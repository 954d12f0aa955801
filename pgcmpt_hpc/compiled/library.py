"""Compiles the C files of this folder into the user's cache, once for each version and kind of processor."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from ..common.arrays import Array
from ..common.folders import cache_folder
from ..errors import PgcmptError

_SOURCES = Path(__file__).parent
_FLAGS = ("-std=gnu11", "-O3", "-ffp-contract=fast", "-fPIC", "-shared")
# The vector instructions of x86-64, widest first. They are named, and not taken from the machine that compiles, since
# a cluster's login nodes and compute nodes may differ.
_X86_LEVELS = {"avx512f": ("-mavx512f", "-mfma"), "avx2": ("-mavx2", "-mfma")}
PLAIN = "plain"

_loaded: list[ctypes.CDLL] = []


def levels() -> list[str]:
    return [*_X86_LEVELS, PLAIN] if platform.machine() == "x86_64" else [PLAIN]


@cache
def own_level() -> str:
    """The widest vector instructions of this processor."""
    description = Path("/proc/cpuinfo")
    words = description.read_text().split() if description.exists() else []
    return next((level for level in levels() if level in words), PLAIN)


def _compiler() -> list[str]:
    if given := os.environ.get("CC"):
        return shlex.split(given)
    # A conda environment that is not activated has its compiler beside Python.
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")])
    for name in ("gcc", "cc", "clang"):
        if found := shutil.which(name, path=path):
            return [found]
    raise PgcmptError(
        "the first run compiles a small library, and finds no C compiler. Install gcc, or name a compiler in CC. "
        "On a cluster, `pgcmpt doctor` on a login node compiles it for the compute nodes too"
    )


def _compile(target: Path, level: str) -> None:
    """The file appears only when it is whole, so jobs that start together do no harm."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft, sources = Path(folder) / target.name, sorted(map(str, _SOURCES.glob("*.c")))
        call = [*_compiler(), *_FLAGS, *_X86_LEVELS.get(level, ()), *sources, "-o", str(draft), "-lm"]
        try:
            done = subprocess.run(call, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise PgcmptError(f"cannot start the C compiler {call[0]}: {error.strerror}") from None
        if done.returncode:
            raise PgcmptError(f"{call[0]} failed; name gcc or clang in CC. It said: {done.stderr.strip()[-400:]}")
        draft.with_suffix(".sha256").write_text(_digest(draft))
        draft.replace(target)
        draft.with_suffix(".sha256").replace(target.with_suffix(".sha256"))


def _digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _is_whole(path: Path) -> bool:
    """Loading a damaged library could crash the process."""
    record = path.with_suffix(".sha256")
    return os.access(path, os.R_OK) and os.access(record, os.R_OK) and record.read_bytes() == _digest(path).encode()


@cache
def _private_folder() -> "tempfile.TemporaryDirectory[str]":
    """It goes when this process ends."""
    return tempfile.TemporaryDirectory(prefix="pgcmpt-")


def built(level: str) -> Path:
    """The library's file, which is made if need be. Without a cache that can be written, it lasts for this run."""
    name = f"{_digest(*sorted(_SOURCES.glob('*.[ch]')), Path(__file__))[:16]}-{platform.machine()}-{level}.so"
    path = cache_folder() / "compiled" / name
    if not _is_whole(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _compile(path, level)
        except OSError:
            path = Path(_private_folder().name) / name
            if not _is_whole(path):
                _compile(path, level)
    return path


def load(path: Path) -> None:
    try:
        _loaded[:] = [ctypes.CDLL(str(path))]
    except OSError as error:
        raise PgcmptError(f"cannot load {error}. Set PGCMPT_CACHE to a folder from which programs may run") from None


def call(name: str, *arguments: int | Array) -> None:
    """Integers go as long, and arrays as pointers to their data. Every C function gives 1 if memory ran out."""
    if not _loaded:
        load(built(own_level()))
    if any(isinstance(item, np.ndarray) and not item.flags.c_contiguous for item in arguments):
        raise ValueError(f"{name} needs contiguous arrays")
    given = (ctypes.c_void_p(x.ctypes.data) if isinstance(x, np.ndarray) else ctypes.c_long(x) for x in arguments)
    if getattr(_loaded[0], name)(*given):
        raise MemoryError
