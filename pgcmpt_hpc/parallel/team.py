"""The ranks of one calculation. Every exchange goes through here, so that it is timed and no failure is left unseen."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array
from ..errors import PgcmptError
from . import messages
from .windows import Windows

S = TypeVar("S")
T = TypeVar("T")
U = TypeVar("U")


class Team:
    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, int(comm.rank), int(comm.size)
        self.node = comm.Split_type(MPI.COMM_TYPE_SHARED, key=self.rank)
        self.waiting = 0.0  # seconds until the slowest rank arrives
        self.communicating = 0.0
        self.windows = Windows(self.node)
        self._own = False  # whether it made its communicator

    @contextmanager
    def exchange(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.communicating += time.perf_counter() - start

    @contextmanager
    def together(self) -> Iterator[None]:
        """Encloses work that each rank does alone. If it raises on one rank, it raises on all."""
        failure: Exception | None = None
        try:
            yield
        except Exception as error:
            failure = error
        start = time.perf_counter()
        first = self.comm.allreduce(self.size if failure is None else self.rank, op=MPI.MIN)
        self.waiting += time.perf_counter() - start
        if first == self.size:
            return
        if isinstance(failure, PgcmptError) or failure is None:
            shared = self.comm.bcast(failure, root=first)
        else:
            shared = self.comm.bcast(
                PgcmptError(f"rank {self.rank} failed: {type(failure).__name__}: {failure}"), root=first
            )
        raise shared from failure

    def split(self, group: int) -> "Team":
        """The team of the ranks that give the same number."""
        part = Team(self.comm.Split(group, self.rank))
        part._own = True
        return part

    @contextmanager
    def counting(self, part: "Team") -> Iterator[None]:
        """Adds the time that a part of this team waits and talks to its own."""
        part.waiting = part.communicating = 0.0
        yield
        self.waiting, self.communicating = self.waiting + part.waiting, self.communicating + part.communicating

    def on_root(self, work: Callable[[], T]) -> T:
        """The result, or the failure, of work done by rank 0."""
        result: Any = None
        with self.together():
            if self.rank == 0:
                result = work()
        answer: T = self.agreed(result)
        return answer

    def agreed(self, value: T) -> T:
        """Rank 0's. Nodes round differently, so whatever steers a collective must come from one of them."""
        with self.exchange():
            answer: T = messages.broadcast(self.comm, value)
        return answer

    def gather(self, item: T) -> list[T]:
        with self.exchange():
            return messages.to_all(self.comm, item)

    def to_root(self, item: T) -> list[T]:
        """Every rank's item on rank 0, and an empty list elsewhere."""
        with self.exchange():
            return messages.to_root(self.comm, item)

    def to_each(self, items: list[T]) -> list[T]:
        """Sends items[k] to rank k, and gives what every rank sent here."""
        with self.exchange():
            return messages.to_each(self.comm, items) if self.size > 1 else items

    def stack_on_root(self, rows: Array) -> Array:
        """Every rank's rows of a real matrix on rank 0, and no rows elsewhere."""
        if self.size == 1:
            return rows
        counts = np.array(self.gather(len(rows)))
        with self.together():
            whole = np.empty((counts.sum() * (self.rank == 0), rows.shape[1]))
        with self.exchange():
            self.comm.Gatherv(np.ascontiguousarray(rows), (whole, counts * rows.shape[1]) if self.rank == 0 else None)
        return whole

    def map(self, work: Callable[[S], T], tasks: Sequence[S], owner: Array | None = None) -> list[T]:
        """The result of every task, on every rank. By default the tasks are dealt in turn."""
        owner = np.arange(len(tasks)) % self.size if owner is None else self.agreed(owner)
        mine = np.flatnonzero(owner == self.rank)
        with self.together():
            done = {i: work(tasks[i]) for i in mine.tolist()}
        found = {i: result for part in self.gather(done) for i, result in part.items()}
        return [found[i] for i in range(len(tasks))]

    def in_groups(self, work: Callable[["Team", S], T], tasks: Sequence[S]) -> list[T]:
        """The result of every task, on every rank. Each task gets a team of its own, as far as the ranks go."""
        groups = max(min(self.size, len(tasks)), 1)
        part = self.split(self.rank % groups)
        with self.together(), self.counting(part):
            done = {k: work(part, tasks[k]) for k in range(self.rank % groups, len(tasks), groups)}
        found = {k: result for own in self.gather(done if part.rank == 0 else {}) for k, result in own.items()}
        part.close()
        return [found[k] for k in range(len(tasks))]

    def fold(self, work: Callable[[S], T], groups: Sequence[Sequence[S]], merge: Callable[[list[T]], U]) -> list[U]:
        """For each group of tasks, its merged results, on every rank. Those of one group meet on one rank only."""
        tasks = [(group, place) for group, own in enumerate(groups) for place in range(len(own))]
        parcels: list[dict[tuple[int, int], T]] = [{} for _ in range(self.size)]
        with self.together():
            for group, place in tasks[self.rank :: self.size]:
                parcels[group % self.size][group, place] = work(groups[group][place])
        here = {task: result for parcel in self.to_each(parcels) for task, result in parcel.items()}
        return self.map(lambda g: merge([here[g, place] for place in range(len(groups[g]))]), range(len(groups)))

    def sum(self, values: Array) -> Array:
        """The same bits on every rank, since ranks must take the same branches."""
        mine = np.ascontiguousarray(values).reshape(np.shape(values))
        if self.size == 1:
            return mine
        total = np.empty_like(mine)
        with self.exchange():
            self.comm.Reduce(mine, total)
            self.comm.Bcast(total)
        return total

    def share(self, values: Array | None, size: int) -> Array:
        """Rank 0's array, once on each node."""
        copy = self.windows.allocate(size)
        leaders = self.comm.Split(MPI.UNDEFINED if copy.holders.rank else 0, self.rank)
        with self.exchange():
            if self.rank == 0:
                copy.values[:] = values
            if leaders != MPI.COMM_NULL:
                for start in range(0, size, step := messages.ROUND // 8):
                    leaders.Bcast(copy.values[start : start + step])
                leaders.Free()
            copy.holders.Barrier()
        return copy.values

    def sharing_trouble(self) -> str | None:
        """Why the ranks of some node cannot share an array, or could not."""
        with self.scratch():
            self.windows.allocate(1)
        return next(filter(None, self.gather(self.windows.trouble)), None)

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Collective. Arrays that were shared inside are invalid afterwards."""
        count = len(self.windows.open)
        yield
        self.windows.free(keep=count)

    def close(self) -> None:
        """Collective. Shared arrays are invalid afterwards."""
        self.windows.free()
        self.node.Free()
        if self._own:
            self.comm.Free()
