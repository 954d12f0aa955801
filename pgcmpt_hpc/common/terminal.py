"""Progress as a bar on a terminal, and as plain flushed lines in a log."""

import os
import shutil
import stat
import sys
import time
from contextlib import suppress
from typing import TextIO

from .processes import status
from .progress import Progress

_LOG_INTERVAL = 10.0  # seconds between the step lines of a log


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _writes_to_terminal(pid: int) -> bool:
    return os.path.realpath(f"/proc/{pid}/fd/1").startswith(("/dev/pts/", "/dev/tty"))


def _is_watched(stream: TextIO) -> bool:
    """What counts is where the launcher writes: Open MPI gives every rank a terminal, and MPICH a pipe to a proxy."""
    if stream.isatty():
        return "OMPI_COMM_WORLD_SIZE" not in os.environ or _writes_to_terminal(os.getppid())
    with suppress(OSError):
        above = status(os.getppid())
        if above.name == "hydra_pmi_proxy" and stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
            return _writes_to_terminal(above.parent)
    return False


class Printer(Progress):
    def __init__(self, stream: TextIO | None = None) -> None:
        self.stream = stream or sys.stdout
        self.bar = _is_watched(self.stream)
        self.start = self.stage_start = self.last_line = time.monotonic()
        self.name, self.open_bar, self.first_step = "", False, True

    def _line(self, text: str) -> None:
        self.clear()
        print(f"[{time.monotonic() - self.start:7.1f} s] {text}", file=self.stream, flush=True)

    def clear(self) -> None:
        if self.open_bar:
            print("\r\x1b[K", end="", file=self.stream, flush=True)
        self.open_bar = False

    def stage(self, name: str) -> None:
        if name != self.name:
            self.name, self.stage_start, self.first_step = name, time.monotonic(), True
            self._line(name)

    def step(self, fraction: float, text: str) -> None:
        now = time.monotonic()
        left = f", about {duration((now - self.stage_start) * (1 / fraction - 1))} left" if 0 < fraction < 1 else ""
        if self.bar and now - self.last_line < 0.1:
            return
        if self.bar:
            self.last_line = now
            line = f"[{'#' * round(20 * fraction):20}] {self.name}: {text}{left}"
            print("\r\x1b[K" + line[: shutil.get_terminal_size().columns - 1], end="", file=self.stream, flush=True)
            self.open_bar = True
        elif self.first_step or now - self.last_line >= _LOG_INTERVAL:
            self.last_line, self.first_step = now, False
            self._line(f"  {text}{left}")

    def note(self, text: str) -> None:
        self._line(f"  {text}")

    def warning(self, text: str) -> None:
        self._line(f"warning: {text}")
