"""One attempt of a run inside a SLURM job, which is queued again if its time runs out."""

import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, Interrupted, PgcmptError
from ..storage.claim import Claim, is_claimed
from ..storage.files import load_json, write_json
from ..storage.results import write_status
from .ranks import ENVIRONMENT, explained, supervise, with_launcher

FORMAT = 1
_GRACE = 0.6  # of the notice; the rest is for ending the ranks and for the requeue
_FRUITLESS = 2  # attempts in a row without a new checkpoint; one alone may be a slow node


def allocated_ranks() -> int:
    """SLURM sets the total only if it was asked for. Its count for each node reads like 128(x3),64."""
    if ENVIRONMENT.get("SLURM_NTASKS", "").isdigit():
        return int(ENVIRONMENT["SLURM_NTASKS"])
    if counts := re.findall(r"(\d+)(?:\(x(\d+)\))?", ENVIRONMENT.get("SLURM_TASKS_PER_NODE", "")):
        return sum(int(tasks) * int(nodes or 1) for tasks, nodes in counts)
    raise InputError("this is no SLURM job, since SLURM_NTASKS is not set; use `pgcmpt run`, or slurm/job.sh")


def _checkpoints(folder: Path) -> set[tuple[str, int]]:
    return {(path.name, path.stat().st_mtime_ns) for path in folder.glob("checkpoints/*.h5")}


def _fruitless(folder: Path, gained: bool, restarts: int) -> int:
    """Counts this attempt, and gives how many in a row have stored nothing."""
    path, count = folder / ".attempts.json", 0
    if restarts and not gained:
        with suppress(InputError, KeyError):
            count = load_json(path, FORMAT)["fruitless"]
    write_json(path, {"format": FORMAT, "fruitless": (count := count + (not gained))})
    return count


def _record(folder: Path, state: str, message: str) -> None:
    """For ranks that were killed. Their claim goes too, which spares the next attempt a wait."""
    if not is_claimed(folder):
        with Claim(folder):
            write_status(folder, state, message)


def _requeue() -> None:
    array = ENVIRONMENT.get("SLURM_ARRAY_JOB_ID")
    job = f"{array}_{ENVIRONMENT.get('SLURM_ARRAY_TASK_ID')}" if array else ENVIRONMENT.get("SLURM_JOB_ID", "")
    print(f"Job {job} is queued again", flush=True)  # first, since the requeue ends this process
    try:
        done = subprocess.run(["scontrol", "requeue", job], capture_output=True, text=True, check=False)
    except OSError as error:
        raise PgcmptError(f"scontrol cannot requeue the job ({error.strerror}); submit it again") from None
    if done.returncode > 0:
        raise PgcmptError(f"scontrol cannot requeue the job ({done.stderr.strip()}); submit it again")


def attempt(arguments: list[str], folder: Path, notice: float, requeues: int) -> int | None:
    """The exit status, or None if the job is queued again. SIGUSR1 comes `notice` seconds before the limit."""
    before, restarts = _checkpoints(folder), int(ENVIRONMENT.get("SLURM_RESTART_COUNT") or 0)
    ending = supervise(with_launcher(arguments, allocated_ranks()), grace=_GRACE * notice)
    # SIGTERM is scancel, which a requeue would undo, or a preemption, after which SLURM itself requeues.
    if ending.is_final or set(ending.signals) - {signal.SIGUSR1} or not (ending.signals or ending.was_stopped):
        return explained(ending)
    if _fruitless(folder, bool(_checkpoints(folder) - before), restarts) >= _FRUITLESS:
        reason = (
            f"no progress: {_FRUITLESS} attempts in a row ran out of time before they stored a checkpoint; "
            "ask for more time or more ranks"
        )
        _record(folder, "failed", reason)
        raise PgcmptError(reason)
    if ending.status != Interrupted.exit_status:
        reason = "a step outlasted the notice of the time limit; the same command resumes from the last checkpoint"
        print(f"pgcmpt: stopped: {reason}", file=sys.stderr, flush=True)
        _record(folder, "interrupted", reason)
    if restarts >= requeues:
        return Interrupted.exit_status
    _requeue()
    return None
