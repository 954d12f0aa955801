"""TAURUS wave functions, as text and as Fortran records."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NoReturn

import numpy as np
from scipy.linalg import block_diag

from ..basis.orbits import Orbit, Space, Spaces
from ..common import limits
from ..common.arrays import Array
from ..common.lines import Lines, is_integer
from ..common.nucleus import SPECIES
from ..common.textfile import head_of, read_bytes
from ..errors import InputError
from ..meanfield.pn_mixing import DroppedPart
from ..meanfield.symmetry import largest_symmetry
from ..meanfield.vacuum import Vacuum, vacuum_from
from ..projection.spreads import number_distribution
from .taurus import shell_list, shell_name

_BROKEN = 1e-4  # the largest element of rho or kappa that a symmetry may be off by
_SMALL_MIXING = 0.05  # of protons with neutrons, in an element of rho or kappa; up to here it is dropped
_LEAST_WEIGHT = 1e-6  # of the wanted numbers in a vacuum
_PARITY = 1e-6  # below this, parity counts as conserved
_UNMIXED = 'in TAURUS_vap, set "Type of seed wave function" to 5, or to 6 for good parity too'


@dataclass(frozen=True, eq=False)
class WaveFunction:
    path: Path
    shells: list[Orbit]
    u: Array
    v: Array

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: {cause}")


@dataclass(frozen=True, eq=False)
class FileVacuum:
    vacuum: Vacuum
    dropped: DroppedPart | None  # where the file mixes protons with neutrons


def _assemble(path: Path, shells: list[Orbit], values: Array) -> WaveFunction:
    size = 2 * sum(orbit.j + 1 for orbit in shells)
    u, v = values.reshape(2, size, size).transpose(0, 2, 1)
    return WaveFunction(path, shells, u, v)


def _value_count(shells: list[Orbit]) -> int:
    return 8 * sum(orbit.j + 1 for orbit in shells) ** 2


def _read_text(path: Path) -> WaveFunction:
    lines = Lines(path)
    count = lines.integer(lines.next("the shell count")[0], "the shell count")
    if not 0 < count <= limits.ORBITS:
        lines.fail(f"{count} shells: the limit is 1 to {limits.ORBITS}")
    shells = shell_list(lines.fail, [lines.integer(lines.next("a shell")[0], "a shell") for _ in range(count)])
    lines.integer(lines.next("the label")[0], "the label")
    expected, parts, found = _value_count(shells), [], 0
    for block in lines.blocks():
        parts.append(lines.reals(block, "an element of U or V"))
        if found + block.count > expected:
            numbers, counts = block.rows
            first = numbers[np.searchsorted(np.cumsum(counts), expected - found, "right")]
            lines.fail(f"U and V need {expected} values, and more follow", first)
        found += block.count
    if found < expected:
        lines.fail(f"U and V need {expected} values, but there are {found}; the file is truncated")
    values = np.concatenate(parts)
    return _assemble(path, shells, values)


def _read_binary(path: Path, data: bytes, order: str) -> WaveFunction:
    records: list[bytes] = []
    position = 0

    def fail(cause: str) -> NoReturn:
        raise InputError(f"{path}, record {min(len(records) + 1, 5)}: {cause}")

    while len(records) < 5:
        marker = data[position : position + 4]
        size = struct.unpack(order + "I", marker)[0] if len(marker) == 4 else len(data)
        if data[position + 4 + size : position + 8 + size] != marker or len(marker) < 4:
            fail("the Fortran record is truncated or damaged")
        records.append(data[position + 4 : position + 4 + size])
        position += size + 8
    count = struct.unpack(order + "i", records[0])[0]
    if not 0 < count <= limits.ORBITS or len(records[1]) != 4 * count:
        fail(f"the shell count {count} disagrees with the list, or is past the limit of {limits.ORBITS}")
    shells = shell_list(fail, np.frombuffer(records[1], order + "i4").tolist())
    if not len(records[3]) == len(records[4]) == 4 * _value_count(shells):
        fail("the size of U and V disagrees with the shells")
    values = np.frombuffer(records[3] + records[4], order + "f8").astype(float)
    if not (abs(values) <= limits.MAGNITUDE).all():
        fail("U or V holds NaN or a huge number")
    return _assemble(path, shells, values)


def _byte_order(path: Path) -> str | None:
    """Of a binary file, whose first record is one 32-bit integer."""
    head = head_of(path)
    return next((order for order in "<>" if head[:4] == head[8:12] == struct.pack(order + "I", 4)), None)


def looks_like_wave_function(path: Path) -> bool:
    """As text it begins with lines of one integer each."""
    if _byte_order(path):
        return True
    rows = list(islice(Lines(path), 3))
    return len(rows) == 3 and all(len(row) == 1 and is_integer(row[0]) for row in rows)


def read_wave_function(path: Path) -> WaveFunction:
    order = _byte_order(path)
    return _read_binary(path, read_bytes(path), order) if order else _read_text(path)


def _to_file_basis(space: Space, shells: list[Orbit]) -> Array:
    """Columns are our states; rows are the file's, with m falling in each shell."""
    rows = np.concatenate([space.multiplets[space.orbits.index(orbit)][::-1] for orbit in shells])
    return np.asarray(np.diag(space.sign.astype(float))[rows])


def to_vacuum(wave: WaveFunction) -> FileVacuum:
    """The vacuum, from rho and kappa so that the quasiparticle basis does not matter."""
    u, v, space = wave.u, wave.v, Space.of(wave.shells)
    error = max(abs(u.T @ u + v.T @ v - np.eye(len(u))).max(), abs(u.T @ v + v.T @ u).max())
    if error > _BROKEN:
        wave.fail(f"U and V are not a Bogoliubov transformation: unitarity is off by {error:.1e}")
    rho, kappa = v @ v.T, v @ u.T
    p, n = slice(0, space.size), slice(space.size, None)
    change = _to_file_basis(space, wave.shells)
    *like, across = [
        (change.T @ rho[s, t] @ change, change.T @ kappa[s, t] @ change) for s, t in ((p, p), (n, n), (p, n))
    ]
    mixed = DroppedPart(like, across)
    if mixed.size > _SMALL_MIXING:
        wave.fail(f"the vacuum mixes protons with neutrons by {mixed.size:.2f}, which is too much to drop; {_UNMIXED}")
    vacuum = vacuum_from(largest_symmetry([space] * 2, like, _BROKEN, _PARITY), (space, space), like)
    return FileVacuum(vacuum, mixed if mixed.size > _BROKEN else None)


def read_vacuum(path: Path, spaces: Spaces, numbers: tuple[int, int]) -> FileVacuum:
    """Its mean numbers need not be the wanted ones, since it is projected."""
    wave = read_wave_function(path)
    for space in spaces:
        if set(wave.shells) != set(space.orbits):
            odd_ones = " ".join(str(orbit) for orbit in Space.of(list(set(wave.shells) ^ set(space.orbits))).orbits[:6])
            wave.fail(
                f"the vacuum is from another space: {len(wave.shells)} shells "
                f"against {len(space)}; only one has {odd_ones}"
            )
    content = to_vacuum(wave)
    vacuum, weight = content.vacuum, 1.0
    for name, part, number in zip(SPECIES, vacuum, numbers, strict=True):
        if part.blocked != number % 2:
            found = f"its {name} have {'odd' if part.blocked else 'even'} number parity"
            wave.fail(f"the vacuum is of another nucleus: {found}, so it has no part with {number} active {name}")
        weight *= number_distribution(part)[number // 2]
    if weight < _LEAST_WEIGHT:
        found = f"{vacuum[0].number:.2f} active protons and {vacuum[1].number:.2f} neutrons"
        share = f"the part with {numbers[0]} and {numbers[1]} has a weight of {max(weight, 0):.0e}"
        wave.fail(f"the vacuum is of another nucleus: it has {found}, and {share}")
    return content


def file_shells(fail: Callable[[str], None], space: Space, names: Sequence[int] = ()) -> dict[Orbit, int]:
    """The shells of a file, in order and with their names. Of `names`, those outside the space are left out."""
    names = list(names or map(shell_name, space.orbits))
    named = dict(zip(shell_list(fail, names), names, strict=True))
    if missing := [str(shell_name(orbit)) for orbit in space.orbits if orbit not in named]:
        fail(f"the space also has the shells {' '.join(missing[:6])}")
    return {orbit: name for orbit, name in named.items() if orbit in space.orbits}


def wave_function_bytes(
    vacuum: Vacuum, label: int, binary: bool = False, shells: dict[Orbit, int] | None = None
) -> bytes:
    """Both species must have one space. TAURUS takes a file only if its `shells` are those of its interaction."""
    shells = shells or {orbit: shell_name(orbit) for orbit in vacuum[0].space.orbits}
    change = _to_file_basis(vacuum[0].space, list(shells))
    u = block_diag(*(change @ part.big_u for part in vacuum)).T.ravel()
    v = block_diag(*(change @ part.big_v for part in vacuum)).T.ravel()
    names = list(shells.values())
    if not binary:
        return "".join(f"{x!r}\n" for x in [len(names), *names, label, *u.tolist(), *v.tolist()]).encode()
    parts = ((len(names), "<i4"), (names, "<i4"), (label, "<i8"), (u, "<f8"), (v, "<f8"))
    records = [np.array(values, dtype=kind).tobytes() for values, kind in parts]
    return b"".join(struct.pack("<I", len(record)) + record + struct.pack("<I", len(record)) for record in records)
