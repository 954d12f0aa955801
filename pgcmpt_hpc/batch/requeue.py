"""One attempt of a run inside a SLURM job, which is queued again if its time runs out or it is preempted."""

import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, Interrupted, PgcmptError
from ..storage.claim import Claim, is_claimed
from ..storage.files import load_json, write_json
from ..storage.results import write_status
from .ranks import ENVIRONMENT, explained, supervise, with_launcher

FORMAT = 1
_ATTEMPTS = ".attempts.json"
_GRACE = 0.6  # of the notice; the rest is for ending the ranks and for the requeue
_EARLY = 60.0  # seconds by which SLURM may signal before it was asked to
_PATIENCE = 5.0  # seconds for an answer of scontrol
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


@dataclass(frozen=True)
class _Attempts:
    """Of one job. SLURM's own count of restarts also holds preemptions and failed nodes."""

    timeouts: int = 0
    fruitless: int = 0  # of those, the last ones in a row that stored nothing

    @classmethod
    def read(cls, folder: Path) -> "_Attempts":
        with suppress(InputError):
            stored = load_json(folder / _ATTEMPTS, FORMAT)
            return cls(stored.get("timeouts", 0), stored.get("fruitless", 0))
        return cls()

    def write(self, folder: Path) -> None:
        write_json(folder / _ATTEMPTS, {"format": FORMAT, **vars(self)})


def _job() -> str:
    array = ENVIRONMENT.get("SLURM_ARRAY_JOB_ID")
    return f"{array}_{ENVIRONMENT.get('SLURM_ARRAY_TASK_ID')}" if array else ENVIRONMENT.get("SLURM_JOB_ID", "")


def _facts() -> dict[str, str]:
    """What SLURM says of this job now; nothing if it does not answer."""
    with suppress(OSError, subprocess.TimeoutExpired):
        call, env = ["scontrol", "show", "job", _job()], ENVIRONMENT | {"SLURM_TIME_FORMAT": "%s"}
        said = subprocess.run(call, capture_output=True, env=env, timeout=_PATIENCE, check=False).stdout
        return dict(re.findall(r"\b(JobState|EndTime|PreemptTime)=(\S+)", said.decode(errors="replace")))
    return {}


def _grace(notice: float) -> float:
    """A signal that comes early leaves the step more time."""
    end = _facts().get("EndTime", "")
    early = float(end) - time.time() - notice if end.isdigit() else 0.0
    return _GRACE * notice + min(max(early, 0.0), _EARLY)


def _is_preempted() -> bool:
    """Before release 24.05, SLURM takes a job that ends within its grace time as finished, and does not requeue it."""
    facts = _facts()
    return facts.get("JobState") == "RUNNING" and facts.get("PreemptTime", "None") != "None"


def _record(folder: Path, state: str, message: str) -> None:
    """For ranks that were killed. Their claim goes too, which spares the next attempt a wait."""
    if not is_claimed(folder):
        with Claim(folder):
            write_status(folder, state, message)


def _requeue() -> None:
    job = _job()
    print(f"Job {job} is queued again", flush=True)  # first, since the requeue ends this process
    try:
        done = subprocess.run(["scontrol", "requeue", job], capture_output=True, text=True, check=False)
    except OSError as error:
        raise PgcmptError(f"scontrol cannot requeue the job ({error.strerror}); submit it again") from None
    if done.returncode > 0:
        raise PgcmptError(f"scontrol cannot requeue the job ({done.stderr.strip()}); submit it again")


def attempt(arguments: list[str], folder: Path, notice: float, requeues: int) -> int | None:
    """The exit status, or None if the job is queued again. SIGUSR1 comes `notice` seconds before the limit."""
    if not int(ENVIRONMENT.get("SLURM_RESTART_COUNT") or 0):
        (folder / _ATTEMPTS).unlink(missing_ok=True)  # those of an earlier job
    before, earlier = _checkpoints(folder), _Attempts.read(folder)
    ending = supervise(with_launcher(arguments, allocated_ranks()), grace=lambda: _grace(notice))
    if not ending.is_final and _is_preempted():
        _record(folder, "interrupted", "it was preempted; the same command resumes from the last checkpoint")
        _requeue()
        return None
    # Any other SIGTERM is scancel, which a requeue would undo, or a preemption without grace, which SLURM requeues.
    if ending.is_final or set(ending.signals) - {signal.SIGUSR1} or not (ending.signals or ending.was_stopped):
        return explained(ending)
    attempts = _Attempts(earlier.timeouts + 1, 0 if _checkpoints(folder) - before else earlier.fruitless + 1)
    attempts.write(folder)
    if attempts.fruitless >= _FRUITLESS:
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
    if attempts.timeouts > requeues:
        return Interrupted.exit_status
    _requeue()
    return None
