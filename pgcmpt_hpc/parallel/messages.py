"""Python objects of any size between ranks. MPI counts are 32-bit, so a long pickle travels in rounds."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

ROUND = 2**30  # the most bytes that a rank sends or gets in one call


def _moved(comm: Any, items: Sequence[Any], move: Callable[[list[bytes]], Sequence[bytes]]) -> list[Any]:
    """`move` takes a piece of each item that leaves, and gives a piece of each that arrives."""
    parcels, step = [pickle.dumps(item, pickle.HIGHEST_PROTOCOL) for item in items], max(ROUND // comm.size, 1)
    longest = comm.allreduce(max(map(len, parcels)), op=MPI.MAX)
    rounds = [move([parcel[start : start + step] for parcel in parcels]) for start in range(0, longest, step)]
    del parcels
    return [pickle.loads(b"".join(pieces)) for pieces in zip(*rounds, strict=True)]


def broadcast(comm: Any, item: Any) -> Any:
    return _moved(comm, [None if comm.rank else item], lambda pieces: [comm.bcast(pieces[0])])[0]


def to_all(comm: Any, item: Any) -> list[Any]:
    return _moved(comm, [item], lambda pieces: comm.allgather(pieces[0]))


def to_root(comm: Any, item: Any) -> list[Any]:
    return _moved(comm, [item], lambda pieces: comm.gather(pieces[0]) or ())


def to_each(comm: Any, items: Sequence[Any]) -> list[Any]:
    return _moved(comm, items, comm.alltoall)
