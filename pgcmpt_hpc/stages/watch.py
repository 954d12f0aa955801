"""The progress of a solve, and the checkpoints of its basis."""

import math
import time

import numpy as np

from ..pt2.solver.subspace import Subspace
from .job import Job

_IN_A_FILE = 8  # vectors; those in single precision need a copy in double


def _vectors_key(key: str, restarts: int) -> str:
    return f"{key}r{restarts}" if restarts else key


def has_begun(job: Job, key: str) -> bool:
    return job.checkpoints.holds(f"basis-{key}*")


def drop_solve(job: Job, key: str) -> None:
    job.checkpoints.drop_vectors(f"{key}*")
    job.checkpoints.drop("restart", [key])


class Watch:
    """Called after every step: reports, checkpoints and stops. A restart of the basis begins a new set of files."""

    def __init__(self, job: Job, subspace: Subspace, key: str, expected: int) -> None:
        self.job, self.subspace, self.key, self.expected = job, subspace, key, expected
        self.saved, self.restarts, self.since = 0, 0, time.monotonic()

    def resume(self) -> int:
        """Gives the number of steps that were stored."""
        checkpoints, subspace = self.job.checkpoints, self.subspace
        last = checkpoints.load("restart", [self.key]).get(self.key, {"restarts": 0, "size": 0})
        for vectors in checkpoints.load_vectors(
            _vectors_key(self.key, last["restarts"]), subspace.equation.distribution
        ):
            subspace.restore(vectors)
            if subspace.size == last["size"]:
                subspace.histories = np.array(last["histories"])
        self.saved, self.restarts = subspace.size, last["restarts"]
        subspace.restarts = self.restarts
        if subspace.steps:
            self.job.progress.note(f"{subspace.steps} steps are taken from checkpoints")
        return subspace.steps

    def save(self) -> None:
        checkpoints, subspace, restarted = self.job.checkpoints, self.subspace, self.subspace.restarts != self.restarts
        first, key = 0 if restarted else self.saved, _vectors_key(self.key, subspace.restarts)
        if restarted:
            checkpoints.drop_vectors(key)  # of an attempt that was killed before it could name them
        for start in range(first, subspace.size, _IN_A_FILE):
            some = subspace.stack[start : min(start + _IN_A_FILE, subspace.size)].astype(float, copy=False)
            checkpoints.save_vectors(key, start, some, subspace.equation.distribution)
        if restarted:
            entry = {"restarts": subspace.restarts, "size": subspace.size, "histories": subspace.histories}
            checkpoints.save("restart", {self.key: entry})
            checkpoints.drop_vectors(_vectors_key(self.key, self.restarts))
        self.saved, self.restarts, self.since = subspace.size, subspace.restarts, time.monotonic()

    def __call__(self, steps: int, energy: float, error: float) -> None:
        job, known = self.job, math.isfinite(error)
        # The error falls about as 1/steps.
        fraction = job.config.pt2.tolerance / max(error, 1e-300) if known else steps / max(self.expected, steps + 1)
        bar = f" +- {error:.1e}" if known else ""
        job.progress.step(min(fraction, 1), f"step {steps}: E(2) = {energy:.6f}{bar} MeV")
        stop = job.must_stop()
        if stop or job.checkpoint_is_due(self.since):
            self.save()
        if stop:
            raise job.interrupt()
