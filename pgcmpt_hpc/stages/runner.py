"""What every stage needs: the ranks, the checkpoints, the clock, and a way to speak and to stop."""

import copy
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from petsc4py import PETSc

from ..common.progress import Progress
from ..config.schema import RunKeys
from ..errors import Interrupted
from ..parallel.machine import node_memory, peak_memory
from ..parallel.team import Team
from ..results.doubts import Doubt
from ..results.summary import StageTime, Timings
from ..storage.checkpoints import Checkpoints

R = TypeVar("R", bound="Runner")
STAGES = (
    "Hamiltonian",
    "Vacua",
    "Growth",
    "PGCM kernels",
    "PGCM mixing",
    "Observables",
    "Variance",
    "PT2 set-up",
    "PT2 solve",
    "Output",
)


@cache
def _log_stages() -> dict[str, Any]:
    """Registered at once, since -log_view needs the same stages in the same order on all ranks."""
    return {name: PETSc.Log.Stage(name) for name in STAGES}


class Runner:
    def __init__(
        self,
        keys: RunKeys,
        team: Team,
        output: Path | None,
        progress: Progress,
        stop: Callable[[], bool],
        confirm: Callable[[], None],
    ) -> None:
        """`confirm` raises if the output folder is no longer this job's."""
        self.keys, self.team, self._stop = keys, team, stop
        self.progress = progress if team.rank == 0 else Progress()
        self.checkpoints = Checkpoints(
            team, output and output / "checkpoints", lambda text: self.warn(Doubt(text)), confirm
        )
        self.doubts: list[Doubt] = []
        self.start = time.perf_counter()
        self._last_check, self._longest_step = self.start, 0.0
        self._times: dict[str, np.ndarray] = {}
        given = keys.memory
        self.ranks_on_node = max(team.gather(team.node.size))
        self.node_memory: float = min(team.gather(node_memory(team.node.size) if given is None else given * 2**30))

    def warn(self, *doubts: Doubt) -> None:
        for doubt in doubts:
            self.doubts.append(doubt)
            self.progress.warning(doubt.text)

    def quiet(self: R) -> R:
        """For a step on the way, whose warnings do not concern the result."""
        quiet = copy.copy(self)
        quiet.doubts, quiet.progress = [], Progress()
        return quiet

    @contextmanager
    def stage(self, name: str, detail: str = "") -> Iterator[None]:
        def clocks() -> np.ndarray:
            return np.array([time.perf_counter(), self.team.waiting, self.team.communicating, time.process_time()])

        self.progress.stage(f"{name} {detail}".strip())
        before = clocks()
        _log_stages()[name].push()
        try:
            yield
        finally:
            _log_stages()[name].pop()
            self._times[name] = self._times.get(name, 0) + clocks() - before

    def must_stop(self) -> bool:
        """Collective. True after a signal on any rank, or when one more step would pass the wall time."""
        now, limit = time.perf_counter(), self.keys.wall_time
        self._longest_step, self._last_check = max(0.9 * self._longest_step, now - self._last_check), now
        late = limit is not None and now - self.start + self._longest_step > limit
        return bool(self.team.sum(np.array([int(late or self._stop())]))[0])

    def signalled(self) -> bool:
        """Collective. True after a signal on any rank."""
        return bool(self.team.sum(np.array([int(self._stop())]))[0])

    def checkpoint_is_due(self, since: float) -> bool:
        """Collective. Whether one more step would pass the interval. `since` is a time of `time.monotonic`."""
        interval = self.keys.checkpoint_interval
        return self.team.on_root(lambda: time.monotonic() - since + self._longest_step >= interval)

    def interrupt(self) -> Interrupted:
        kept = "the same command resumes from the checkpoints" if self.checkpoints.folder else "nothing was stored"
        return Interrupted(f"a signal or the wall time came; {kept}")

    def stop_if_asked(self) -> None:
        """To be called just after a checkpoint, so that every attempt gets further."""
        if self.must_stop():
            raise self.interrupt()

    def timings(self, threads: int) -> Timings:
        """Collective."""
        stages = {}
        for name, mine in self._times.items():
            wall, waiting, talking, cpu = np.array(self.team.gather(mine)).T
            busy = np.maximum(wall - waiting - talking, 1e-9)
            stages[name] = StageTime(
                seconds=wall.max(),
                cpu_seconds=cpu.sum(),
                waiting=waiting.mean(),
                communication=talking.mean(),
                imbalance=busy.max() / busy.mean() - 1,
            )
        seconds, memory = np.array(self.team.gather([time.perf_counter() - self.start, peak_memory() / 2**20])).T
        return Timings(
            ranks=self.team.size, threads=threads, seconds=seconds.max(), peak_memory=tuple(memory), stages=stages
        )


def plain_runner(team: Team, progress: Progress) -> Runner:
    """For work without an output folder."""
    return Runner(RunKeys(), team, None, progress, lambda: False, lambda: None)
