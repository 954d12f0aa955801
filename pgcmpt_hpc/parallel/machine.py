"""The cores and the memory that the ranks really have."""

import os
import re
import resource
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from .team import Team

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")
# Operations a cycle. With AVX-512 some processors do 32 and others 16.
_PER_CYCLE = {"avx512f": 24, "fma": 16, "avx": 8}


def _cgroup_values(*names: str) -> list[list[str]]:
    """The fields of these control files, in this process's control group and those above it."""
    try:
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return []
    leaves = [Path(f"/sys/fs/cgroup/{controller}{path}") for _, controller, path in groups]
    files = [folder / name for leaf in leaves for folder in (leaf, *leaf.parents) for name in names]
    return [file.read_text().split() for file in files if os.access(file, os.R_OK)]


def blas_threads(team: Team, wanted: int | None) -> int:
    """Collective. A core that several ranks may run on is shared out among them."""
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    everyone = team.node.allgather(mine)
    given = next((int(os.environ[name]) for name in _THREAD_VARIABLES if os.environ.get(name, "").isdigit()), None)
    cores = sum(1 / sum(core in others for others in everyone) for core in mine)
    quotas = [
        int(quota) / int(period) / team.node.size for quota, period in _cgroup_values("cpu.max") if quota.isdigit()
    ]
    if os.environ.get("SLURM_CPUS_PER_TASK", "").isdigit():
        quotas.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    siblings = Path(f"/sys/devices/system/cpu/cpu{min(mine)}/topology/thread_siblings")
    if siblings.exists():  # two hardware threads of one core gain nothing in BLAS
        mask = int(siblings.read_text().strip().replace(",", ""), 16)
        cores /= max(sum(mask >> core & 1 for core in mine), 1)
    return wanted or given or max(int(min([cores, *quotas]) + 1e-6), 1)


def node_memory(ranks: int = 1) -> float:
    """Bytes, for this many ranks on the node."""
    found = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    found += [
        float(fields[0]) for fields in _cgroup_values("memory.max", "memory.limit_in_bytes") if fields[0].isdigit()
    ]
    if os.environ.get("SLURM_MEM_PER_NODE", "").isdigit() and int(os.environ["SLURM_MEM_PER_NODE"]):
        found.append(2.0**20 * int(os.environ["SLURM_MEM_PER_NODE"]))
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(found + ([float(ranks * limit)] if limit != resource.RLIM_INFINITY else []))


def peak_memory() -> float:
    """This rank's largest resident size in bytes, pages shared with other ranks included."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024.0 * int(found[1])  # unlike ru_maxrss, it does not inherit the parent's peak
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * (1 if sys.platform == "darwin" else 1024)


def product_time(size: int, seconds: float = 0.0, kind: type = float) -> float:
    """The least time of one real matrix product, among three or as many as fill these seconds."""
    a, b = np.random.default_rng(0).normal(size=(2, size, size)).astype(kind)
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        np.matmul(a, b)
        times.append(time.perf_counter() - start)
    return min(times)


def blas_speed() -> float:
    """Operations a second. A shared machine has slow spells of some tenths of a second, so the probe outlasts them."""
    return 2 * 800**3 / product_time(800, seconds=1.0)


@cache
def core_speed() -> float:
    """That of one thread."""
    with threadpool_limits(1):
        return blas_speed()


def peak_speed(description: Path = Path("/proc/cpuinfo")) -> float | None:
    """Operations a second that one x86 core can do, from its clock and its widest vectors."""
    text = description.read_text() if description.exists() else ""
    clocks, flags = re.findall(r"^cpu MHz\s*: ([\d.]+)", text, re.M), re.search(r"^flags\s*:(.*)", text, re.M)
    if not (clocks and flags):
        return None
    per_cycle = next((count for flag, count in _PER_CYCLE.items() if flag in flags[1].split()), 4)
    return 1e6 * float(np.median(list(map(float, clocks)))) * per_cycle
