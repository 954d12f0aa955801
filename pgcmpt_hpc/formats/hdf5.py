"""Interactions in HDF5. The layout is in docs/formats.md.

Elements are stored shell by shell, so the part that a smaller emax needs is the start of one dataset.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..basis.orbits import Space
from ..common import limits
from ..common.arrays import Array
from ..errors import InputError
from ..interaction.model import Interaction
from ..interaction.twobody import Block, PairIndex
from ..parallel.shares import even_share
from ..parallel.team import Team
from ..storage.hdf5 import Slab, collective_file, json_bytes, read_slab, write_file
from ..storage.reading import open_stored, read_json
from .checks import check_size, checked_orbit

KIND, FORMAT = "pgcmpt interaction", 1
_SCALARS = ("zero_body", "hw", "hw_rule", "mass_reference", "one_body_power", "two_body_power", "kinetic")


def _strips(index: PairIndex, emax: int) -> Iterator[tuple[int, Block, slice, Array]]:
    """In file order: the shell, a block, its rows of that shell, and their part of the lower triangle."""
    shells = [np.maximum(index.sides(b.channel)[0].e[b.a], index.sides(b.channel)[1].e[b.b]) for b in index.blocks]
    edges = [np.searchsorted(shell, np.arange(emax + 2)).tolist() for shell in shells]
    for e in range(emax + 1):
        for block, edge in zip(index.blocks, edges, strict=True):
            if edge[e] < edge[e + 1]:
                yield (
                    e,
                    block,
                    slice(edge[e], edge[e + 1]),
                    np.tri(edge[e + 1] - edge[e], len(block), edge[e], dtype=bool),
                )


def _pack(index: PairIndex, emax: int, values: Array) -> list[Array]:
    shells = [[np.zeros(0)] for _ in range(emax + 1)]
    for e, block, rows, mask in _strips(index, emax):
        shells[e].append(block.of(values)[rows][mask])
    return [np.concatenate(shell) for shell in shells]


def _unpack(index: PairIndex, emax: int, packed: Array) -> Array:
    values, done = np.zeros(index.size), 0
    for _, block, rows, mask in _strips(index, emax):
        part = packed[done : done + np.count_nonzero(mask)]
        block.of(values)[rows][mask] = block.of(values).T[rows][mask] = part
        done += len(part)
    return values


def write_hdf5(team: Team, path: Path, interaction: Interaction) -> None:
    it, arrays = interaction, {}
    header: dict[str, Any] = {name: getattr(it, name) for name in _SCALARS}
    header |= {"core": it.core, "notes": it.notes, "orbits": [space.orbits for space in it.spaces], "crc32": {}}
    header |= {"made_for": it.made_for, "warnings": it.warnings, "shells": it.shells}
    header["one_body"] = [matrix.tolist() for matrix in it.one_body]
    header["one_body_recoil"] = it.one_body_recoil and [matrix.tolist() for matrix in it.one_body_recoil]
    for name, values in (("two_body", it.two_body), ("two_body_recoil", it.two_body_recoil)):
        if values is not None:
            shells = _pack(it.index, it.emax, values)
            arrays[name] = np.concatenate(shells).astype("<f8")
            header["crc32"][name] = [zlib.crc32(arrays[name][:end].data) for end in np.cumsum(list(map(len, shells)))]
    text = json_bytes(header)
    slabs = {name: Slab.of(values, team) for name, values in arrays.items()}
    write_file(team, path, KIND, FORMAT, {"header": text, "header_crc32": np.array(zlib.crc32(text.data)), **slabs})


@dataclass(frozen=True, eq=False)
class _Head:
    interaction: Interaction  # without its two-body part
    count: int
    crc32: dict[str, int]


def _read_head(path: Path, emax: int | None) -> _Head:
    def fail(cause: str) -> NoReturn:
        raise InputError(f"{path}, /header: {cause}")

    with open_stored(path, KIND, FORMAT) as file:
        header = read_json(file["header"])
        if zlib.crc32(file["header"][()].data) != int(file["header_crc32"][()]):
            fail("the file is damaged: wrong checksum")
        full = [[checked_orbit(fail, *map(int, orbit)) for orbit in orbits] for orbits in header["orbits"]]
        if any(tuple(orbits) != Space.of(list(set(orbits))).orbits for orbits in full):
            fail("the orbits are not in the order of e, l and j")
        p, n = (Space.of(orbits).truncated(limits.EMAX if emax is None else emax) for orbits in full)
        check_size(path, (p, n))

        def cut(matrices: Any) -> tuple[Array, Array]:
            first, second = (
                np.array(m, dtype=float).reshape(len(o), len(o))[: len(s), : len(s)]
                for m, o, s in zip(matrices, full, (p, n), strict=True)
            )
            return first, second

        core, scalars = (int(header["core"][0]), int(header["core"][1])), {name: header[name] for name in _SCALARS}
        it = Interaction(
            str(path), (p, n), cut(header["one_body"]), np.zeros(0), core, notes=tuple(header["notes"]), **scalars
        )
        it = replace(it, one_body_recoil=header["one_body_recoil"] and cut(header["one_body_recoil"]))
        it = replace(it, made_for=header.get("made_for"), warnings=tuple(header.get("warnings", ())))
        it = replace(it, shells=tuple(map(int, header.get("shells", ()))))
        count = sum(len(block) * (len(block) + 1) // 2 for block in it.index.blocks)
        for name in header["crc32"]:
            data = file[name]
            if (
                data.ndim != 1
                or len(data) < count
                or data.dtype != float
                or (data.id.get_offset() or 0) + data.id.get_storage_size() > path.stat().st_size
            ):
                raise InputError(
                    f"{path}, /{name}: the dataset is not the {count} or more doubles that the orbits need"
                )
        return _Head(it, count, {name: int(header["crc32"][name][it.emax]) for name in ("two_body", *header["crc32"])})


def read_hdf5(team: Team, path: Path, emax: int | None = None) -> Interaction | None:
    """Collective: each rank reads a share, and rank 0 gets the interaction."""
    head = team.on_root(lambda: _read_head(path, emax))
    it, share, parts = head.interaction, even_share(head.count, team.rank, team.size), {}
    counts = [head.count * (rank + 1) // team.size - head.count * rank // team.size for rank in range(team.size)]
    with collective_file(team, path, "r") as file:
        for name in head.crc32:
            parts[name] = np.empty(head.count * (team.rank == 0))
            team.comm.Gatherv(read_slab(team, file[name], share.start, share.stop).local, (parts[name], counts))
    with team.together():
        for name, packed in parts.items() if team.rank == 0 else ():
            if zlib.crc32(packed.data) != head.crc32[name] or not np.isfinite(packed).all():
                raise InputError(f"{path}, /{name}: the file is damaged: wrong checksum, or NaN")
    if team.rank:
        return None
    full = {name: _unpack(it.index, it.emax, packed) for name, packed in parts.items()}
    return replace(it, two_body=full["two_body"], two_body_recoil=full.get("two_body_recoil"))
