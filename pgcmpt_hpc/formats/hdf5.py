"""Interactions in HDF5. The layout is in docs/formats.md.

Elements are stored shell by shell, so the part that a smaller emax needs is the start of one dataset.
"""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..basis.orbits import Space
from ..common import limits
from ..common.arrays import Array
from ..common.lines import is_real
from ..common.nucleus import Nucleus
from ..errors import InputError
from ..interaction.model import Currents, Interaction
from ..interaction.twobody import Block, PairIndex
from ..storage.files import json_bytes
from ..storage.reading import open_stored, read_json
from .checks import check_size, checked_orbit
from .header import CURRENTS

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


def datasets_of(interaction: Interaction) -> tuple[dict[str, Array], dict[str, Array]]:
    """Those of the header, and the large ones."""
    it, arrays = interaction, {}
    header: dict[str, Any] = {name: getattr(it, name) for name in _SCALARS}
    header |= {"core": it.core, "notes": it.notes, "orbits": [space.orbits for space in it.spaces], "crc32": {}}
    header |= {"made_for": it.made_for, "warnings": it.warnings, "shells": it.shells}
    header |= {"only_for": it.only_for and it.only_for.numbers, "currents": vars(it.currents)}
    header["one_body"] = [matrix.tolist() for matrix in it.one_body]
    header["one_body_recoil"] = it.one_body_recoil and [matrix.tolist() for matrix in it.one_body_recoil]
    for name, values in (("two_body", it.two_body), ("two_body_recoil", it.two_body_recoil)):
        if values is not None:
            shells = _pack(it.index, it.emax, values)
            arrays[name] = np.concatenate(shells).astype("<f8")
            header["crc32"][name] = [zlib.crc32(arrays[name][:end].data) for end in np.cumsum(list(map(len, shells)))]
    text = json_bytes(header)
    return {"header": text, "header_crc32": np.array(zlib.crc32(text.data))}, arrays


def _with_what_notes_say(it: Interaction) -> Interaction:
    """A header without `currents` has them in its notes, and likewise the nucleus."""
    for note in it.notes:
        if match := re.fullmatch(r"it is the Hamiltonian of ([A-Za-z]+[0-9]+) alone", note):
            it = replace(it, only_for=Nucleus.parse(match[1]))
        match = re.match(r"not used: the file's (eff_charge|gl|gs) = ([^\s,]+)[\s,]+([^\s,;!]+)", note)
        if match and is_real(match[2]) and is_real(match[3]):
            pair = tuple(float(number.lower().replace("d", "e")) for number in match.groups()[1:])
            others = tuple(other for other in it.notes if other != note)
            it = replace(it, currents=replace(it.currents, **{CURRENTS[match[1]]: pair}), notes=others)
    return it


@dataclass(frozen=True, eq=False)
class Head:
    interaction: Interaction  # without its two-body part
    count: int
    crc32: dict[str, int]


def read_head(path: Path, emax: int | None) -> Head:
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
        if "currents" in header:
            currents = Currents(**{name: pair and tuple(pair) for name, pair in header["currents"].items()})
            it = replace(it, only_for=header["only_for"] and Nucleus(*header["only_for"]), currents=currents)
        else:
            it = _with_what_notes_say(it)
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
        return Head(it, count, {name: int(header["crc32"][name][it.emax]) for name in ("two_body", *header["crc32"])})


def assembled(path: Path, head: Head, parts: dict[str, Array]) -> Interaction:
    """From the start of each large dataset."""
    for name, packed in parts.items():
        if zlib.crc32(packed.data) != head.crc32[name] or not np.isfinite(packed).all():
            raise InputError(f"{path}, /{name}: the file is damaged: wrong checksum, or NaN")
    it = head.interaction
    full = {name: _unpack(it.index, it.emax, packed) for name, packed in parts.items()}
    return replace(it, two_body=full["two_body"], two_body_recoil=full.get("two_body_recoil"))


def read_hdf5(path: Path, emax: int | None = None) -> Interaction:
    head = read_head(path, emax)
    with open_stored(path, KIND, FORMAT) as file:
        parts = {name: file[name][: head.count] for name in head.crc32}
    return assembled(path, head, parts)
