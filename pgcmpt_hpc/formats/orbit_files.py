"""The model space of a .int file: NuShellX's .sp and BIGSTICK's .sps."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..basis.orbits import Orbit, Space
from ..basis.shells import number_below
from ..common import limits
from ..common.lines import Lines
from ..errors import InputError
from .checks import checked_core, checked_orbit

_STERILE = 99  # BIGSTICK's weight of an orbit that stays empty


@dataclass(frozen=True)
class OrbitFile:
    path: Path
    orbits: tuple[tuple[Orbit, ...], tuple[Orbit, ...]]  # of protons and of neutrons, in the file's order
    core: tuple[int, int] | None = None  # a .sps file has none
    pn: bool = False  # whether it says that the interaction is in proton-neutron form
    sterile: frozenset[tuple[int, Orbit]] = frozenset()
    notes: tuple[str, ...] = ()


def _count(lines: Lines, field: str, most: int = limits.FILE_ORBITS) -> int:
    count = lines.whole(field, "the number of orbits")
    if not 0 < count <= most:
        lines.fail(f"{count} orbits: the limit is 1 to {most}")
    return count


def _distinct(lines: Lines, orbits: list[Orbit]) -> tuple[Orbit, ...]:
    if len(set(orbits)) != len(orbits):
        lines.fail("an orbit is listed twice")
    return tuple(orbits)


def _nushell(lines: Lines, pn: bool) -> OrbitFile:
    mass, protons = (lines.whole(field, "the core") for field in lines.take("the core (A, Z)", 2))
    core = checked_core(lines, protons, mass - protons)
    count = _count(lines, lines.take("the number of orbits", 1)[0], limits.FILE_ORBITS * (1 + pn))
    groups, *sizes = (lines.whole(field, "the size of a group") for field in lines.next("the groups of orbits"))
    if pn and (groups % 2 or len(sizes) != groups or sum(sizes) != count or min(sizes, default=-1) < 0):
        lines.fail(f"expected 2, the number of proton orbits and that of neutron orbits, which add up to {count}")
    orbits = []
    for _ in range(count):
        what = "an orbit (index, n from 1, l, 2j)"
        n, l, j = (lines.whole(field, what) for field in lines.take(what, 4)[1:])  # the order gives the index
        if n < 1:
            lines.fail("in a .sp file n counts from 1")
        orbits.append(checked_orbit(lines.fail, n - 1, l, j))
    split = sum(sizes[: groups // 2])
    p, n_orbits = (_distinct(lines, part) for part in ((orbits[:split], orbits[split:]) if pn else (orbits, orbits)))
    return OrbitFile(lines.path, (p, n_orbits), core, pn, notes=lines.notes)


def _bigstick(lines: Lines, kind: str) -> OrbitFile:
    """`iso` has one list, `pnw` one list with a weight for each species, and `wpn` and `pns` a list for each."""
    two_lists = kind in ("wpn", "pns")
    counts = [_count(lines, field) for field in lines.next("the number of orbits")[: 1 + two_lists]]
    lists: list[list[tuple[Orbit, list[int]]]] = []
    for count in (counts[0], counts[-1])[: 1 + two_lists]:
        lists.append([])
        for _ in range(count):
            fields = lines.next("an orbit (n, l, j, weight)", 3)
            twice = 2 * lines.real(fields[2], "j")
            n, l = (lines.whole(field, "n or l") for field in fields[:2])
            weights = [lines.whole(field, "a weight") for field in fields[3 : 4 + (kind == "pnw")]] or [0]
            lists[-1].append((checked_orbit(lines.fail, n, l, int(twice) if twice % 1 == 0 else 0), weights))
    weighted = [(s, orbit, weights[-s]) for s in (0, 1) for orbit, weights in lists[-s]]
    p, n_orbits = (_distinct(lines, [orbit for orbit, _ in lists[-s]]) for s in (0, 1))
    sterile = frozenset((s, orbit) for s, orbit, weight in weighted if weight >= _STERILE)
    cuts = len({weight for _, _, weight in weighted if weight < _STERILE}) > 1
    notes = (f"not used: the truncation weights of {lines.path.name}",) if cuts else ()
    return OrbitFile(lines.path, (p, n_orbits), sterile=sterile, notes=notes)


def read_orbits(path: Path) -> OrbitFile:
    """The first word tells the layout, since the two extensions are used for both."""
    lines = Lines(path)
    kind = lines.next("the kind of space")[0].lower()
    if kind in ("t", "pn"):
        return _nushell(lines, kind == "pn")
    if kind not in ("iso", "pnw", "wpn", "pns"):
        lines.fail(f"a .sp file starts with t or pn, and a .sps file with iso, pnw, wpn or pns; not {kind[:30]!r}")
    return _bigstick(lines, kind)


def _from_one(found: OrbitFile) -> OrbitFile:
    p, n = (tuple(orbit._replace(n=orbit.n - 1) for orbit in part) for part in found.orbits)
    sterile = frozenset((s, orbit._replace(n=orbit.n - 1)) for s, orbit in found.sterile)
    return replace(found, orbits=(p, n), sterile=sterile, notes=(*found.notes, "n is taken to count from 1"))


def _shells_below(found: OrbitFile) -> tuple[int, int] | None:
    p, n = (number_below(Space.of([o for o in found.orbits[s] if (s, o) not in found.sterile])) for s in (0, 1))
    return None if p is None or n is None else (p, n)


def with_core(found: OrbitFile, given: tuple[int, int] | None, mass: int | None) -> OrbitFile:
    """A .sps file has no core, and its n may count from 0 or from 1. `mass` is the core's, if the .int file has it."""
    if found.core is not None:
        if given not in (None, found.core):
            raise InputError(f"{found.path}: interaction.core contradicts this file's core, {list(found.core)}")
        return found
    readings = [found] if any(orbit.n == 0 for part in found.orbits for orbit in part) else [_from_one(found), found]
    for reading in readings:
        core = _shells_below(reading)
        if core is not None and given in (None, core) and (given or mass in (None, sum(core))):
            note = f"the core is taken as the shells below the orbits, Z = {core[0]} and N = {core[1]}"
            return replace(reading, core=core, notes=reading.notes + ((note,) if given is None else ()))
    if given is None:
        cause = f"the shells below its orbits are not the {mass} nucleons of the .int file" if mass else "it has none"
        raise InputError(f"{found.path}: the core is unknown, as {cause}; set interaction.core = [Z, N]")
    return replace(readings[0], core=given)
