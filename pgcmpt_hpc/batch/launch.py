"""Starting runs: here, or as SLURM jobs. Every text from the user is quoted before a shell sees it."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, PgcmptError
from .ranks import ENVIRONMENT, PGCMPT, Ending, supervise, with_launcher


def run_here(arguments: list[str], ranks: int, log: Path) -> Ending:
    """Run pgcmpt with its output added to a log."""
    with log.open("ab") as file:
        return supervise(with_launcher(arguments, ranks) if ranks > 1 else [*PGCMPT, *arguments], file)


@dataclass(frozen=True)
class Request:
    ranks: int
    minutes: int
    memory: int  # MiB a rank
    requeues: int = 0


def _program() -> str:
    """This program, for a job that inherits nothing of this process's environment."""
    script = Path(__file__).resolve().parents[2] / "run" / "pgcmpt"
    return shlex.join(["env", f"PGCMPT_PYTHON={sys.executable}", str(script)] if script.is_file() else PGCMPT)


def job_script(folder: Path, names: list[str], request: Request, site: Path | None, overwrite: bool) -> str:
    """Array index i runs tasks/names[i]. Shortly before the time limit it checkpoints and requeues itself."""
    notice = max(min(request.minutes * 6, 600), 20)
    flags = f"{' --overwrite' * overwrite} --notice {notice} --requeues {request.requeues}"
    return f"""#!/bin/bash
# Written by pgcmpt (format 1). Submit it from this folder, with --array.
#SBATCH --job-name=pgcmpt
#SBATCH --ntasks={request.ranks}
#SBATCH --time={request.minutes}
#SBATCH --mem-per-cpu={request.memory}M
#SBATCH --output=logs/%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@{notice}
{f". {shlex.quote(str(site.absolute()))}" if site else ""}
tasks=({" ".join(map(shlex.quote, names))})
cd {shlex.quote(str(folder.absolute()))}/tasks/"${{tasks[$SLURM_ARRAY_TASK_ID]}}" || exit 1
export PGCMPT_LAUNCHER
exec {_program()} job input.toml --output .{flags} >>log.txt 2>&1
"""


def _slurm(arguments: list[str], folder: Path, site: Path | None) -> subprocess.CompletedProcess[str]:
    prefix = ["bash", "-c", '. "$0" && exec "$@"', str(site.absolute())] if site else []
    return subprocess.run(
        [*prefix, *arguments], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False
    )


def check_site(site: Path | None) -> None:
    if site and not site.is_file():
        raise InputError(f"{site}: no such file")


def submit(script: Path, options: list[str], site: Path | None) -> str:
    """The job's id."""
    if not (site or shutil.which("sbatch")):
        raise PgcmptError(f"sbatch is not on the PATH; {script} is written, but not submitted")
    done = _slurm(["sbatch", "--parsable", *options, script.name], script.parent, site)
    if done.returncode:
        raise PgcmptError(f"sbatch refused {script}: {done.stderr.strip()}")
    return done.stdout.split()[-1].split(";")[0]


def queue() -> dict[str, str]:
    """The state of each of this user's array tasks, by "job_index"."""
    if not shutil.which("squeue"):
        return {}
    done = _slurm(["squeue", "--noheader", "--array", f"--user={os.getuid()}", "--format=%i %T"], Path(), None)
    if done.returncode:
        raise PgcmptError(f"squeue failed, so it is unknown which tasks are queued: {done.stderr.strip()}")
    return {fields[0]: fields[1] for fields in map(str.split, done.stdout.splitlines()) if len(fields) == 2}
