"""Starting the ranks of a command, and standing between them and the signals.

A launcher kills its ranks on SIGINT and SIGTERM, and only passes on SIGUSR1. So it runs in a session of its own, and
gets SIGUSR1 for all three. `run/pgcmpt -n` runs this module: python -m pgcmpt_hpc.batch.ranks RANKS ARGUMENTS...
"""

import ctypes
import math
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import IO, Any

from ..errors import ABORTED, NOT_CONVERGED, STOPPING, InputError, Interrupted, PgcmptError

PGCMPT = [sys.executable, "-m", "pgcmpt_hpc"]
# Taken at import: starting MPI in this process adds variables that would confuse a new mpirun.
ENVIRONMENT = dict(os.environ)
# Seconds that a launcher gets for each way of ending its ranks. Open MPI needs two, and leaves them alive if hurried.
_ESCALATION = 5.0
_PR_SET_PDEATHSIG = 1


@dataclass
class Ending:
    status: int = 0  # as a shell gives it
    signals: list[int] = field(default_factory=list)  # that came here
    forced: bool = False  # the ranks were ended in the middle of a step

    @property
    def is_final(self) -> bool:
        """Whether another attempt would only give the same. MPICH gives ranks that SIGINT ended the status 2."""
        return not self.forced and self.status in (0, InputError.exit_status, NOT_CONVERGED)

    @property
    def was_stopped(self) -> bool:
        """A signal also kills a run that is still starting, which then loses nothing."""
        killed = self.status > 128 or self.status == signal.SIGUSR1  # the latter is how MPICH says so
        return self.status == Interrupted.exit_status or (bool(self.signals) and (killed or self.forced))


def with_launcher(arguments: list[str], ranks: int) -> list[str]:
    return [*shlex.split(ENVIRONMENT.get("PGCMPT_LAUNCHER") or "mpirun"), "-n", str(ranks), *PGCMPT, *arguments]


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _force(child: subprocess.Popen[bytes]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        child.send_signal(number)
        with suppress(subprocess.TimeoutExpired):
            child.wait(_ESCALATION)
    child.wait()


def supervise(
    command: list[str], log: IO[bytes] | None = None, grace: Callable[[], float] = lambda: math.inf
) -> Ending:
    """After a signal the ranks have `grace()` seconds to checkpoint, or until a second Ctrl-C."""
    ending, deadline = Ending(), math.inf

    def pause(*_: Any) -> None:
        child.send_signal(signal.SIGTSTP)
        os.kill(os.getpid(), signal.SIGSTOP)
        child.send_signal(signal.SIGCONT)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            stack.callback(signal.signal, number, signal.signal(number, lambda got, _: ending.signals.append(got)))
        try:
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=ENVIRONMENT,
                start_new_session=True,
                preexec_fn=_end_with_parent,
            )
        except FileNotFoundError:
            raise PgcmptError(f"{command[0]} is not on the PATH; load your MPI or set PGCMPT_LAUNCHER") from None
        stack.callback(signal.signal, signal.SIGTSTP, signal.signal(signal.SIGTSTP, pause))
        asked = False
        while child.poll() is None:
            if ending.signals and not asked:
                child.send_signal(signal.SIGUSR1)
                asked, deadline = True, time.monotonic() + grace()
                if signal.SIGINT in ending.signals:
                    print(STOPPING, file=sys.stderr, flush=True)
            if signal.SIGINT in ending.signals[1:] or time.monotonic() > deadline:
                ending.forced = True
                _force(child)
            time.sleep(0.02)
    ending.status = child.returncode if child.returncode >= 0 else 128 - child.returncode
    return ending


def explained(ending: Ending) -> int:
    """The exit status for the user, with a message where the ranks could give none."""
    if ending.forced:
        status, text = ABORTED, "stopped: the job was ended at once; the same command resumes from the last checkpoint"
    elif ending.was_stopped and ending.status != Interrupted.exit_status:
        status, text = Interrupted.exit_status, "stopped: a signal came before the first step"
    elif ending.status > 128 or ending.status == signal.SIGKILL:
        cause = f"a rank was killed by signal {ending.status % 128}, perhaps for lack of memory"
        status, text = 1, f"error: {cause}; the same command resumes"
    else:
        return ending.status
    print(f"pgcmpt: {text}", file=sys.stderr, flush=True)
    return status


if __name__ == "__main__":
    try:
        sys.exit(explained(supervise(with_launcher(sys.argv[2:], int(sys.argv[1])))))
    except PgcmptError as error:
        sys.exit(f"pgcmpt: error: {error}")
