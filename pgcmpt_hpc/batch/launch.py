"""Starting a task: here, or from the script of a SLURM array. Every text from the user is quoted for the shell."""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from .ranks import PGCMPT, Ending, supervise, with_launcher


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


def notice_for(minutes: float) -> int:
    """The seconds before the time limit at which a job asks for its signal."""
    return max(min(round(minutes * 6), 600), 20)


def job_script(folder: Path, names: list[str], request: Request, site: Path | None, overwrite: bool) -> str:
    """Array index i runs tasks/names[i]. Shortly before the time limit it checkpoints and requeues itself."""
    notice = notice_for(request.minutes)
    flags = f"{' --overwrite' if overwrite else ''} --notice {notice} --requeues {request.requeues}"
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
