"""Collective, atomic and verified HDF5 files."""

import errno
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..errors import InputError
from ..parallel import messages
from ..parallel.shares import even_share
from ..parallel.stack import parallel_h5py
from ..parallel.team import Team
from .files import writing

h5py = parallel_h5py()
_LONGEST = 230  # bytes of a name; Open MPI adds a suffix to it in a buffer of 256, and aborts if that overflows


@dataclass(frozen=True, eq=False)
class Slab:
    """One rank's piece of an array that is spread along its last axis."""

    local: Array
    start: int
    total: int

    @classmethod
    def of(cls, whole: Array, team: Team) -> "Slab":
        share = even_share(whole.shape[-1], team.rank, team.size)
        return cls(whole[..., share], share.start, whole.shape[-1])

    def checksum(self) -> Array:
        """Summed over ranks modulo 2^64, it does not depend on their number."""
        rows = self.local.reshape(int(np.prod(self.local.shape[:-1])), self.local.shape[-1])
        total = np.zeros(1, dtype=np.uint64)
        places = np.arange(self.start, self.start + rows.shape[1], dtype=np.uint64)
        for number, row in enumerate(rows):
            words = np.ascontiguousarray(row).view(f"u{row.itemsize}").astype(np.uint64)
            total += ((words ^ (words >> np.uint64(31))) * (2 * (places + np.uint64(number * self.total)) + 1)).sum(
                keepdims=True
            )
        return total


def _transfer(team: Team, dataset: Any, slab: Slab, write: bool) -> None:
    """Every rank takes part, also one with nothing to move: h5py's own indexing would skip the call and hang.

    MPI-IO counts in 32 bits, so a large slab moves in rounds.
    """
    if not dataset.size:
        return
    buffer = np.ascontiguousarray(slab.local) if slab.local.size else np.zeros(1, dataset.dtype)
    in_file, in_memory = dataset.id.get_space(), h5py.h5s.create_simple(buffer.shape)
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    largest = max(team.comm.allgather(buffer.nbytes)) if 8 * dataset.size > messages.ROUND else 1
    rounds, corner = -(-largest // messages.ROUND), (0,) * (buffer.ndim - 1)
    for number in range(rounds):
        part = even_share(slab.local.shape[-1] if slab.local.size else 0, number, rounds)
        if part.start == part.stop:
            in_file.select_none()
            in_memory.select_none()
        elif dataset.shape:
            shape = (*buffer.shape[:-1], part.stop - part.start)
            in_file.select_hyperslab((*corner, slab.start + part.start), shape)
            in_memory.select_hyperslab((*corner, part.start), shape)
        (dataset.id.write if write else dataset.id.read)(in_memory, in_file, buffer, dxpl=collective)


def _name_for_mpi(path: Path, stack: ExitStack) -> str:
    """A short name without a colon, before which ROMIO reads the name of a file system."""
    name = str(path)
    if (":" in name or len(os.fsencode(name)) > _LONGEST) and os.path.isdir("/proc/self/fd"):
        handle = os.open(path.parent, os.O_PATH)
        stack.callback(os.close, handle)
        name = f"/proc/self/fd/{handle}/{path.name}"
    if (excess := len(os.fsencode(name)) - _LONGEST) > 0:
        raise InputError(f"{path}: the name is {excess} characters too long for MPI-IO")
    return name


@contextmanager
def collective_file(team: Team, path: Path, mode: str) -> Iterator[Any]:
    with ExitStack() as stack:
        with team.together():
            name = _name_for_mpi(path, stack)
        with team.exchange(), h5py.File(name, mode, driver="mpio", comm=team.comm) as file:
            yield file


def read_slab(team: Team, dataset: Any, start: int, stop: int) -> Slab:
    """Collective: a range of the last axis."""
    slab = Slab(np.empty((*dataset.shape[:-1], stop - start), dtype=dataset.dtype.name), start, dataset.shape[-1])
    _transfer(team, dataset, slab, write=False)
    return slab


def _reserve(draft: Path, path: Path, size: int) -> None:
    """Meet a full disk or an unwritable folder on one rank, before the collective calls, where it could hang."""
    with writing(path), draft.open("wb") as file:
        try:
            if size > shutil.disk_usage(path.parent).free:
                raise OSError(errno.ENOSPC, "No space left on device")
            file.truncate(size)
        finally:
            draft.unlink()


def _holds(dataset: Any, slab: Slab) -> bool:
    """A stack of vectors is compared one at a time, to need no second copy of it."""
    if not (dataset.shape and slab.local.size):
        return not slab.local.size or dataset[()].tobytes() == slab.local.tobytes()
    mine = slice(slab.start, slab.start + slab.local.shape[-1])
    rows = np.ndindex(slab.local.shape[:-2])
    return all(dataset[(*row, ..., mine)].tobytes() == slab.local[row].tobytes() for row in rows)


def _slabs(team: Team, arrays: Mapping[str, Array | Slab]) -> tuple[dict[str, Slab], dict[str, tuple[int, ...]]]:
    """This rank's part of each dataset, and its shape. Ranks that disagreed on a name or a shape would hang."""

    def form(item: Array | Slab) -> tuple[tuple[int, ...], str]:
        if isinstance(item, Slab):
            return (*item.local.shape[:-1], item.total), item.local.dtype.name
        return item.shape, item.dtype.name

    def own(item: Array | Slab | None, shape: tuple[int, ...], kind: str) -> Slab:
        if isinstance(item, Slab):
            return item
        local = np.empty((*shape[:-1], 0), kind) if team.rank or item is None else np.atleast_1d(item)
        return Slab(local, 0, shape[-1] if shape else 1)

    forms = team.on_root(lambda: {name: form(item) for name, item in arrays.items()})
    return {name: own(arrays.get(name), *forms[name]) for name in forms}, {name: forms[name][0] for name in forms}


def write_file(team: Team, path: Path, kind: str, version: int, arrays: Mapping[str, Array | Slab]) -> None:
    """Collective: rank 0's arrays, and every rank's slabs.

    The file appears under its name only when it is whole and has been read back.
    """
    draft, (slabs, shapes) = path.with_name(f".{path.name}.partial"), _slabs(team, arrays)
    size = sum(slabs[name].local.itemsize * int(np.prod(shape)) + 2048 for name, shape in shapes.items()) + 2**14
    team.on_root(lambda: _reserve(draft, path, size))
    sums = team.sum(np.concatenate([slab.checksum() for slab in slabs.values()]))
    try:
        with team.together(), writing(path), collective_file(team, draft, "w") as file:
            file.attrs["kind"], file.attrs["format"] = np.bytes_(kind), version
            for (name, slab), checksum in zip(slabs.items(), sums, strict=True):
                dataset = file.create_dataset(name, shapes[name], slab.local.dtype)
                dataset.attrs["checksum"] = checksum
                _transfer(team, dataset, slab, write=True)
        with team.together(), writing(path), draft.open("rb") as raw, h5py.File(raw, "r") as file:
            if not all(_holds(file[name], slab) for name, slab in slabs.items()):
                raise OSError(errno.EIO, "the data did not reach the disk, which may be full")
        team.on_root(lambda: _commit(draft, path))
    finally:
        if team.rank == 0:
            draft.unlink(missing_ok=True)


def _commit(draft: Path, path: Path) -> None:
    with writing(path), draft.open("rb") as file:
        os.fsync(file.fileno())
        draft.replace(path)
