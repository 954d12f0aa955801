"""Grown vacua: two ranks against one, 56Ni, and beside KSHELL, whose folder of executables the user gives."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from measures.bench import Bench, Row
from measures.jobs import job

# The nucleus, its valence nucleons, its ground state, and the most Lanczos steps that are waited for
_BESIDE = [("Cr48", (4, 4), "0+1", 200), ("V50", (3, 7), "6+1", 200), ("Fe52", (6, 6), "0+1", 2)]


def grown(bench: Bench) -> Iterator[Row]:
    yield from job(bench, "mg25_lowest", bench.input("mg25_lowest"), {})
    yield from job(bench, "ni56_grown", bench.input("ni56_grown"), {})


def grown_ranks(bench: Bench) -> Iterator[Row]:
    one, two = (bench.run("cr48_grown", ranks, {"run.threads": 1}) for ranks in (1, 2))
    yield f"cr48_grown: {one['wall']:.0f} s on one rank over {two['wall']:.0f} s on two", one["wall"] / two["wall"], ""
    yield (
        "  the largest difference of e_pgcm",
        max(abs(a["e_pgcm"] - b["e_pgcm"]) for a, b in zip(one["states"], two["states"], strict=True)),
        "MeV",
    )


@dataclass(frozen=True)
class _Lanczos:
    dimension: int
    ends: list[float]  # of each step, in seconds from the start
    energy: float
    memory: float  # GiB


def _kshell(programs: Path, force: Path, numbers: tuple[int, int], spin: int, most: int, folder: Path) -> _Lanczos:
    """The lowest state with M = `spin`, to 1 keV, on two threads."""
    folder.mkdir()
    partition = [sys.executable, str(programs / "gen_partition.py"), str(force), "space.ptn", *map(str, numbers), "1"]
    subprocess.run(partition, input="0\n", text=True, cwd=folder, capture_output=True, check=True)
    keys = f'fn_int = "{force}", fn_ptn = "space.ptn", mtot = {2 * spin}, n_eigen = 1, tol = 1e-4, mode_lv_hdd = 0'
    (folder / "keys").write_text(
        f"&input\n{keys}, is_double_j = .false., n_restart_vec = 4, max_lanc_vec = 100\n&end\n"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "2", "GFORTRAN_UNBUFFERED_ALL": "y"}
    start, ends, text = time.perf_counter(), [], ""
    with subprocess.Popen(
        [programs / "kshell.exe", "keys"], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout:
            text += line
            if step := re.match(r"H +lanczos +\d+ +\d+ +(\S+)", line):
                ends.append(time.perf_counter() - start)
                energy, status = float(step[1]), Path(f"/proc/{process.pid}/status").read_text()
                if len(ends) == most:
                    process.kill()
    dimension, peak = re.search(r"total m-scheme dimension +(\d+)", text), re.search(r"VmHWM:\s*(\d+)", status)
    return _Lanczos(int(dimension[1]), ends, energy, int(peak[1]) / 2**20)


def kshell(bench: Bench) -> Iterator[Row]:
    if not (programs := bench.options.kshell):
        yield "Beside KSHELL", "skipped", "give --kshell"
        return
    for name, numbers, label, most in _BESIDE:
        ours = bench.run("cr48_grown", 2, {"nucleus.name": name, "states.list": [label]})
        force, (state,) = bench.file("gxpf1a.snt"), ours["states"]
        theirs = _kshell(programs.resolve(), force, numbers, int(label[0]), most, bench.scratch / f"kshell_{name}")
        yield f"{name} {label} with {len(ours['vacua'])} grown vacua, two ranks", ours["wall"], "s"
        yield "  memory of both", sum(ours["timings"]["peak_memory"]) / 1024, "GiB"
        yield (
            "  PGCM; extrapolated",
            f"{state['e_pgcm']:.3f}; {state['energy']:.3f} +- {state['energy_error']:.3f}",
            "MeV",
        )
        yield f"  KSHELL in {theirs.dimension:,} dimensions, {len(theirs.ends)} steps", theirs.ends[-1], "s"
        yield "  its last step", theirs.ends[-1] - theirs.ends[-2], "s"
        yield "  its memory by then", theirs.memory, "GiB"
        if len(theirs.ends) < most:
            yield "  its energy", f"{theirs.energy:.3f}", "MeV"
