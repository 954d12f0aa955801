"""Arrays of which the ranks of a node hold one copy, or one each where MPI cannot share memory."""

import os
import shutil
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array

_BACKING = "/dev/shm"  # MPI maps a window from a file here, and a rank dies when it touches a page that does not fit


@dataclass(frozen=True, eq=False)
class Shared:
    values: Array
    holders: Any  # the communicator of the ranks that see these very bytes


class Windows:
    """All methods are collective on the node."""

    def __init__(self, node: Any) -> None:
        self.node = node
        self.trouble: str | None = None  # why an array could not be shared
        self.open: list[Any] = []

    def _any(self, cause: str | None) -> str | None:
        return next(filter(None, self.node.allgather(cause)), None)

    def _lack_of_room(self, size: int) -> str | None:
        if self.node.rank or not os.path.isdir(_BACKING):
            return None
        # Pages count only once they are touched, which those of an open window have been.
        free = shutil.disk_usage(_BACKING).free
        return f"{_BACKING} has only {free / 2**20:.0f} MiB free" if 8.5 * size > free else None

    def allocate(self, size: int) -> Shared:
        if self.node.size > 1:
            if not (cause := self._any(self._lack_of_room(size))):
                try:
                    self.open.append(
                        MPI.Win.Allocate_shared(8 * max(size, 1) * (not self.node.rank), 8, comm=self.node)
                    )
                    values = np.frombuffer(self.open[-1].Shared_query(0)[0], dtype=float, count=size)
                except MPI.Exception as error:
                    cause = f"MPI has no shared-memory windows ({error})"
                if not (cause := self._any(cause)):
                    return Shared(values, self.node)
            self.trouble = cause
        return Shared(np.zeros(size), MPI.COMM_SELF)

    def free(self, keep: int = 0) -> None:
        """All but the first few."""
        while len(self.open) > keep:
            self.open.pop().Free()
