"""Kills a two-rank run at seeded moments and resumes it on 1 to 3 ranks: run/python tests/kill_and_resume.py [COUNT]

Each case is killed COUNT times, between its first checkpoint and its end.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import triples
from helpers import ENVIRONMENT, command, energies, run, sets, small_input, wait_for

# More BLAS threads round differently, and a search then stops elsewhere within its tolerance.
COMMON = {"pt2.operator": "matrix-free", "run.checkpoint_interval": 0.1, "run.threads": 1}
CASES = {
    "paired": {"nucleus.name": "He6", "vacua.q20": [-1.0, 2.0], "vacua.method": "vap", "vacua.starts": 1},
    "odd": {"nucleus.name": "Li7", "vacua.blocked": ["1/2-", "3/2-"], "vacua.q20": [1.0], "states.list": ["3/2-1"]},
    "three-body": {
        "interaction.emax": 2,
        "vacua.q20": [3.0],
        "vacua.pairing": 0,
        "pt2.operator": "assembled",
    },
}


def family(pid):
    """A process and all below it, since MPICH puts a proxy between the launcher and the ranks."""
    children = []
    with suppress(OSError):
        children = [int(x) for path in Path(f"/proc/{pid}/task").glob("*/children") for x in path.read_text().split()]
    return [*(member for child in children for member in family(child)), pid]


def kill_job(job):
    for pid in family(job.pid):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    job.wait()


def trials(folder, count, case="paired"):
    """For each kill: what was on disk, and the largest change of an energy."""
    settings = COMMON | CASES[case]
    if case == "three-body":
        settings["interaction.three_body"] = str(triples.saved(folder))
    path, moments = small_input(folder), random.Random(1)
    expected = energies(run(path, folder / "whole", settings, ranks=2))
    written = [file.stat().st_mtime for file in (folder / "whole").rglob("*.h5")]
    for trial in range(count):
        output = folder / f"killed{trial}"
        job = subprocess.Popen(
            command("run", path, "-o", output, *sets(settings), ranks=2), env=ENVIRONMENT, stdout=subprocess.DEVNULL
        )
        wait_for(lambda output=output: any(output.glob("checkpoints/*.h5")), "the first checkpoint")
        time.sleep((max(written) - min(written)) * (trial + moments.random()) / count)
        kill_job(job)
        stored = sorted({file.name.split("-")[0] for file in output.glob("checkpoints/*.h5")})
        found = energies(run(path, output, settings, ranks=1 + trial % 3))
        yield stored, max(abs(a - b) for a, b in zip(found, expected, strict=True))


if __name__ == "__main__":
    for case in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            for stored, change in trials(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 6, case):
                print(f"{case}: off by {change:.1e} MeV; resumed from: {', '.join(stored) or 'nothing'}", flush=True)
                assert change < 1e-7
