"""The .int files of OXBASH, NuShellX and BIGSTICK, in isospin and in proton-neutron form."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..basis.orbits import Orbit
from ..common.arrays import Array
from ..common.lines import Lines, is_real
from ..config.schema import InteractionKeys
from ..errors import InputError
from ..interaction.model import Interaction
from ..interaction.twobody import pair_index
from .checks import AGREE, NEGLIGIBLE, OneBody, check_size, refuse
from .elements import Elements, OrbitList, from_isospin
from .header import comments, read_header
from .int_lines import Content, count_warnings, read_content, unused_tail
from .int_norm import norm_of, normalised
from .names import companion
from .orbit_files import OrbitFile, read_orbits, with_core

Repeats = list[tuple[int, int]]  # a line, and the earlier one that it is added to
_LISTED = re.compile(r"^\s*([0-9]{1,3})\s+([0-9]{1,2}) ([0-9]{1,2}) ([0-9]{1,2})/2 (-?1)/2\s*$")  # by imsrg++
_FORMS = {False: "isospin", True: "proton-neutron"}
_BRA_AND_KET = ([0, 1, 2, 3], [2, 3, 0, 1])


def _is_pn(space: OrbitFile, content: Content) -> bool:
    """BIGSTICK takes either form with either kind of space."""
    size = len(space.orbits[0])
    if space.orbits[0] != space.orbits[1] or content.highest > size:
        return True
    return space.pn and not (content.isospin == 0).any() and len(content.head) in (2 * size, 2 * size + 3)


def _check_listed_orbits(lines: Lines, space: OrbitFile) -> None:
    orbits = [(s, orbit) for s in (0, 1) for orbit in space.orbits[s]]
    for number, text in comments(lines):
        if match := _LISTED.match(text):
            index, n, l, j, tz = map(int, match.groups())
            if orbits[index - 1 : index] != [((tz + 1) // 2, Orbit(n, l, j))]:
                lines.fail(
                    f"this is not orbit {index} of {space.path}; set interaction.orbits to the right file", number
                )


def _isospin_form(lines: Lines, content: Content, listed: OrbitList) -> tuple[Array, Repeats]:
    """The two T of one element may be listed with their orbits in different orders, so each is stored on its own."""
    a, b, c, d = content.orbits
    forbidden = ((a == b) | (c == d)) & ((content.spin + content.isospin) % 2 == 0)
    cause = "the two-body element breaks the Pauli principle (J + T even in one orbit)"
    refuse(lines, content.numbers, forbidden & (abs(content.values) > NEGLIGIBLE), cause)
    parts = [Elements(lines, listed, adding=True) for _ in (0, 1)]
    for isospin, part in enumerate(parts):
        own = content.where(content.isospin == isospin)
        singlet, triplet = own.values * (1 - isospin), own.values * isospin
        columns = from_isospin(own.orbits, singlet, triplet, triplet, triplet)
        part.add_columns(own.numbers, own.orbits, own.spin, columns)
    return parts[0].flats[0] + parts[1].flats[0], parts[0].repeats + parts[1].repeats


def _summed_over_isospin(lines: Lines, content: Content, listed: OrbitList) -> tuple[Array, Repeats]:
    """As the file has them. A proton-neutron element is the sum of its lines with T = 0 and T = 1."""
    parts = [Elements(lines, listed, adding=True) for _ in (0, 1)]
    for isospin, part in enumerate(parts):
        own = content.where(content.isospin == isospin)
        part.add(own.numbers, own.orbits, own.spin, own.values[:, None])
    return parts[0].flats[0] + parts[1].flats[0], parts[0].repeats + parts[1].repeats


def _transposes(content: Content) -> Array:
    """Which lines give <cd|V|ab> after an earlier one has given <ab|V|cd>, with the same value."""
    own, turned = (np.vstack([content.orbits[order], content.spin, content.isospin]) for order in _BRA_AND_KET)
    _, first, names = np.unique(np.hstack([own, turned]), axis=1, return_index=True, return_inverse=True)
    rows = np.arange(len(content.spin))
    partner = np.minimum(first[names.ravel()[len(rows) :]], rows)
    different = (content.orbits[:2] != content.orbits[2:]).any(axis=0)
    return np.asarray(different & (partner < rows) & (abs(content.values - content.values[partner]) <= AGREE))


def _pn_form(
    lines: Lines, content: Content, listed: OrbitList, nushell_space: bool, said: str | None
) -> tuple[Array, Repeats, str, tuple[str, ...]]:
    """The normalised elements, their repeats, a note and warnings."""
    species = np.array([s for s, _ in listed.orbits])[content.orbits]
    cause = "with T = 0 the sign of this element is undefined; put the proton first in both pairs"
    refuse(lines, content.numbers, (content.isospin == 0) & (species[0] != species[2]), cause)
    labels = np.vstack([content.orbits, content.spin, content.isospin])
    line_for_each_t = np.unique(labels[:5], axis=1).shape[1] < np.unique(labels, axis=1).shape[1]  # only NuShellX
    # NuShellX lists some proton-neutron elements again as their transposes, which BIGSTICK too counts once.
    once = content.where(~(_transposes(content) & (species[0] != species[1])))
    values, repeats = _summed_over_isospin(lines, once, listed)
    index = pair_index(listed.spaces)
    name, note, doubts = norm_of(lines, nushell_space or line_for_each_t, index, values, said)
    if name == "upn":
        return normalised(index, values), repeats, note, doubts
    if len(once.spin) < len(content.spin):
        values, repeats = _summed_over_isospin(lines, content, listed)
    return values, repeats, note, doubts


def _one_body(
    lines: Lines, count: int, energies: list[float], listed: OrbitList, pn: bool
) -> tuple[tuple[Array, Array], Repeats]:
    """BIGSTICK's list, and the energies. In isospin form each holds for both species."""
    parts = [OneBody(space, adding=True) for space in listed.spaces]
    size = len(energies)
    starts = (0,) if pn else (0, size)
    for _ in range(count):
        fields = lines.take("a one-body element (a, b, value)", 3)
        ends = [lines.integer(field, "an orbit index") for field in fields[:2]]
        if not 0 < min(ends) <= max(ends) <= size:
            lines.fail(f"an orbit index is not among the {size} of a file in {_FORMS[pn]} form")
        for start in starts:
            (species, left), (other, right) = (listed.orbits[start + end - 1] for end in ends)
            if species != other:
                lines.fail("the one-body element breaks charge conservation")
            parts[species].add(lines, left, right, lines.real(fields[2], "the one-body element"))
    if later := next(iter(lines), None):
        if len(later) >= 3 and all(map(is_real, later)):
            lines.fail("more lines follow than the count of one-body elements says")
        unused_tail(lines, later)
    for (species, orbit), energy in zip(listed.orbits, energies * len(starts), strict=True):
        if orbit in (kept := parts[species].space.orbits):
            parts[species].matrix[kept.index(orbit), kept.index(orbit)] += energy
    return (parts[0].matrix, parts[1].matrix), parts[0].repeats + parts[1].repeats


def _repeat_warnings(path: Path, repeats: Repeats) -> tuple[str, ...]:
    if not repeats:
        return ()
    (line, earlier), count = min(repeats), len({line for line, _ in repeats})
    more = f" So are {count - 1} more." if count > 1 else ""
    return (f"{path}, line {line}: this repeats the element of line {earlier}, and is added as in BIGSTICK.{more}",)


def _scaling_numbers(lines: Lines, content: Content, size: int, orbits: Path) -> list[float]:
    """The three that may follow the energies: the core's A, A0 and x. Others are spare, and BIGSTICK skips them."""
    spare, switched_on = content.head[size:], content.count < 0
    fits = len(spare) == 3 or not any(spare)
    on_own_line = len(spare) >= content.head_end + (3 if switched_on else 0)  # and so perhaps a damaged element
    if 0 < len(content.head) < size or (not fits and (on_own_line or (switched_on and len(spare) < 3))):
        lines.fail(f"{len(content.head)} energies do not fit the {size} orbits of {orbits}", content.line)
    like_a_scaling = len(spare) == 3 and spare[0] % 1 == 0 and min(spare[:2]) >= 0 and abs(spare[2]) <= 10
    used = 3 if len(spare) >= 3 and (switched_on or like_a_scaling) else 0
    if any(spare[used:]):
        lines.unused([f"{value:g}" for value in spare[used:]], "after the single-particle energies", content.line)
    return spare[:used]


def _scaled(
    lines: Lines, it: Interaction, content: Content, spare: list[float], given: tuple[float, ...]
) -> Interaction:
    """A negative count switches on the factor (A0/A)^x, from three numbers after the energies: the core's A, A0, x."""
    stated = spare[1:] if len(spare) == 3 and spare[1] and spare[2] else []
    if stated and not (stated[0] > 0 and abs(stated[1]) <= 10):
        lines.fail("the reference mass must be positive, and the power at most 10 in size", content.line)
    if content.count < 0 and stated and not given and spare[0] != sum(it.core):
        cause = f"the mass scaling is for a core of A = {spare[0]:g}, not of {sum(it.core)}"
        lines.fail(f"{cause}; interaction.mass_scaling = [A0, x] takes its place", content.line)
    if content.count < 0 and len(spare) != 3 and not given and not re.fullmatch("-9{3,}", str(content.count)):
        cause = "a negative count asks for a mass scaling, but none follows; set interaction.mass_scaling = [A0, x]"
        lines.fail(cause, content.line)
    factor = f"({stated[0]:g}/A)^{stated[1]:g}" if stated else ""
    if stated and given and tuple(stated) != given:
        it = replace(it, notes=(*it.notes, f"not used: the file's mass scaling {factor}"))
    elif stated and not given and content.count >= 0:
        warning = (
            f"{lines.path}, line {content.line}: the mass scaling {factor} is not used, since the count is not "
            f"negative; interaction.mass_scaling = [{stated[0]:g}, {stated[1]:g}] applies it"
        )
        return replace(it, warnings=(*it.warnings, warning))
    mass, power = given or stated or (1.0, 0.0)
    return replace(it, mass_reference=mass, two_body_power=-power) if power else it


def _orbit_file(path: Path, given: Path | None) -> OrbitFile:
    found = given or companion(path, "sp") or companion(path, "sps")
    if found is None:
        raise InputError(
            f"{path}: a .int file does not hold its orbits; put its .sp or .sps file beside it under the same name, "
            "or set interaction.orbits to that file"
        )
    return read_orbits(found)


def _outside(space: OrbitFile, emax: int | None) -> set[int]:
    """The indices of the orbits above emax, even if n should count from 1."""
    orbits = [*space.orbits[0], *space.orbits[1]]
    lower = 0 if any(orbit.n == 0 for orbit in orbits) else 2
    return {index for index, orbit in enumerate(orbits, 1) if emax is not None and orbit.e - lower > emax}


def read_int(path: Path, keys: InteractionKeys) -> Interaction:
    lines = Lines(path)
    header, space = read_header(lines), _orbit_file(path, keys.orbits)
    content = read_content(lines, _outside(space, keys.emax))
    warnings, pn = count_warnings(lines, content), _is_pn(space, content)
    size = len(space.orbits[0]) + pn * len(space.orbits[1])
    unknown = np.asarray(((content.orbits < 0) | (content.orbits >= size)).any(axis=0))
    refuse(lines, content.numbers, unknown, f"an orbit index is not among those of {space.path}")
    refuse(lines, content.numbers, ~np.isin(content.isospin, (0, 1)), "T must be 0 or 1")
    energies, scaling = content.head[:size], _scaling_numbers(lines, content, size, space.path)
    if not content.head:
        energies, warnings = [0.0] * size, (*warnings, f"{path}: the file has no single-particle energies")
    given = (keys.core[0], keys.core[1]) if keys.core else None
    space = with_core(space, given, round(scaling[0]) if scaling and all(scaling[1:]) else None)
    _check_listed_orbits(lines, space)
    listed = OrbitList(tuple((s, o) for s in (0, 1) for o in space.orbits[s]), keys.emax, space.sterile)
    check_size(path, listed.spaces)
    notes = [f".int in {_FORMS[pn]} form, with the orbits of {space.path.name}", *space.notes]
    if pn:
        said = keys.format if keys.format in ("upn", "xpn") else None
        two_body, repeats, note, doubts = _pn_form(lines, content, listed, space.pn, said)
        notes, warnings = [*notes, note], warnings + doubts
    else:
        two_body, repeats = _isospin_form(lines, content, listed)
    one_body, more = _one_body(lines, content.listed, energies, listed, pn)
    it = Interaction(
        str(path),
        listed.spaces,
        one_body,
        two_body,
        space.core or (0, 0),
        notes=(*notes, *lines.notes),
        warnings=(*warnings, *_repeat_warnings(path, repeats + more)),
    )
    return header.applied(_scaled(lines, it, content, scaling, keys.mass_scaling or ()))
