"""The Darmstadt .me2j format: unlabelled JT elements in a fixed order."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..basis.angular import phase
from ..basis.orbits import Space
from ..common import limits
from ..common.arrays import Array, runs
from ..common.streams import TextValues
from ..errors import InputError
from ..interaction.model import Interaction
from ..interaction.twobody import PN, pair_index, store_isospin
from .checks import check_size
from .header import read_header
from .names import Truncation

_PART = 2**20  # values
_TOO_FEW = "the file is truncated, or has a cut that interaction.e2max or interaction.lmax must give"


def _quadruples(space: Space, e2max: int) -> Iterator[tuple[Array, Array, Array]]:
    """For each first orbit a: the orbits (a, b, c, d) in file order, their least J, and their number of J."""
    first, second = np.tril_indices(len(space))
    kept = space.e[first] + space.e[second] <= e2max
    first, second = first[kept], second[kept]
    odd, low, high = (
        (space.l[first] + space.l[second]) % 2,
        abs(space.j[first] - space.j[second]) // 2,
        (space.j[first] + space.j[second]) // 2,
    )
    for a in range(len(space)):
        bras = np.flatnonzero(first == a)
        bra, ket = np.nonzero((np.arange(len(first)) <= bras[:, None]) & (odd == odd[bras, None]))
        bra = bras[bra]
        least = np.maximum(low[bra], low[ket])
        count = np.maximum(np.minimum(high[bra], high[ket]) - least + 1, 0)
        yield np.array([first[bra], second[bra], first[ket], second[ket]]), least, count


def value_count(emax: int, e2max: int | None = None, lmax: int | None = None) -> int:
    """Four values for each unordered pair of pairs in a block of J and parity."""
    space = Space.oscillator(emax, lmax)
    a, b = np.tril_indices(len(space))
    kept = space.e[a] + space.e[b] <= (2 * emax if e2max is None else e2max)
    spin = 2 * np.arange(space.j_max + 1)[:, None]
    couples = kept & (abs(space.j[a] - space.j[b]) <= spin) & (spin <= space.j[a] + space.j[b])
    sizes = np.concatenate([(couples & ((space.l[a] + space.l[b]) % 2 == odd)).sum(axis=1) for odd in (0, 1)])
    return int(2 * (sizes * (sizes + 1)).sum())


def labels(space: Space, e2max: int) -> Iterator[tuple[Array, Array]]:
    """The orbits and the J of each group of four values, in file order, a first orbit at a time."""
    for orbits, least, count in _quadruples(space, e2max):
        group, step = runs(count)
        yield orbits[:, group], least[group] + step


def _file_emax(values: TextValues, cuts: Truncation) -> int:
    """The file's own emax. The count of values must fit it, as nothing else shows a wrong truncation."""
    values.skip(math.inf)
    path, found = values.lines.path, values.position
    if cuts.emax is None:
        for emax in range(limits.FILE_EMAX + 1):
            if (count := value_count(emax, cuts.e2max, cuts.lmax)) == found:
                return emax
            if count > found:
                break
        raise InputError(
            f"{path}: its {found} values fit no emax, and the name gives none; the file is truncated, "
            "or needs interaction.file_emax, interaction.e2max and interaction.lmax"
        )
    expected = value_count(cuts.emax, cuts.e2max, cuts.lmax)
    if found != expected:
        cut = ", ".join(
            f"{name} = {getattr(cuts, name)}" for name in ("emax", "e2max", "lmax") if getattr(cuts, name) is not None
        )
        place, cause = f"line {values.lines.number}", _TOO_FEW
        if found > expected:
            place, cause = values.place(expected), "the file holds a larger space"
        raise InputError(f"{path}, {place}: found {found} values where {cut} needs {expected}; {cause}")
    return cuts.emax


def _leading_values(values: TextValues, count: int) -> Array:
    """Up to so many. The file may be far shorter, so memory is taken a part at a time."""
    parts = [values.read(min(count, _PART))]
    while len(parts[-1]) == _PART:
        parts.append(values.read(min(count - values.position, _PART)))
    return np.concatenate(parts)


def _elements(it: Interaction, channel: int, spin: Array, *orbits: Array) -> Array:
    places, signs = it.index.locate(channel, spin, *orbits)
    return np.asarray(signs * it.two_body[places])


def me2j_lines(it: Interaction) -> Iterator[str]:
    """The format has no one-body part, and no element that joins the two isospins."""
    space = Space.oscillator(it.emax)
    recoils = it.one_body_recoil is not None or it.two_body_recoil is not None or it.two_body_power
    if not it.no_core or it.spaces != (space, space) or recoils or it.zero_body or any(x.any() for x in it.one_body):
        raise InputError(
            f"{it.source}: a .me2j file holds a bare two-body force in whole shells alone; write .snt or .h5"
        )
    yield f"(*** pgcmpt: hw = {it.hw or 0:g}, emax = {it.emax} ***)"
    for (a, b, c, d), spin in labels(space, 2 * it.emax):
        bra, ket = (-phase((space.j[x] + space.j[y]) // 2 - spin) for x, y in ((a, b), (c, d)))
        direct, exchange = _elements(it, PN, spin, a, b, c, d), ket * _elements(it, PN, spin, a, b, d, c)
        if abs(direct - bra * ket * _elements(it, PN, spin, b, a, d, c)).max(initial=0) > 1e-5:
            raise InputError(f"{it.source}: it mixes isospin, which a .me2j file cannot hold; write .snt or .h5")
        norm = np.sqrt((1.0 + (a == b)) * (1.0 + (c == d)))
        pp, nn = (norm * _elements(it, channel, spin, a, b, c, d) for channel in (0, 1))
        for row in np.transpose([direct - exchange, nn, direct + exchange, pp]).tolist():
            yield "{:.8f} {:.8f} {:.8f} {:.8f}".format(*row)


def read_me2j(path: Path, cuts: Truncation, emax: int | None = None) -> Interaction:
    """A smaller emax is the start of the file. The rest is only counted."""
    if cuts.emax is not None and cuts.emax > limits.FILE_EMAX:
        raise InputError(f"{path}: the file's emax = {cuts.emax} is past the limit of {limits.FILE_EMAX}")
    wanted = min((cut for cut in (emax, cuts.emax) if cut is not None), default=limits.EMAX)
    if cuts.emax is not None:
        check_size(path, (Space.oscillator(wanted, cuts.lmax),) * 2)
    stream = TextValues(path)
    header = read_header(stream.lines)
    values = _leading_values(stream, value_count(wanted, cuts.e2max, cuts.lmax))
    top = _file_emax(stream, cuts)
    e2max = 2 * top if cuts.e2max is None else cuts.e2max
    space = Space.oscillator(top if emax is None else min(emax, top), cuts.lmax)
    check_size(path, (space, space))
    index = pair_index((space, space))
    two_body, done = np.zeros(index.size), 0
    for orbits, spin in labels(space, e2max):
        groups = values[done : done + 4 * len(spin)].reshape(-1, 4)
        a, b, c, d = orbits
        forbidden = ((a == b) | (c == d))[:, None] & ((spin[:, None] + [0, 1, 1, 1]) % 2 == 0)
        wrong = np.flatnonzero(forbidden & (abs(groups) > 1e-4))
        if len(wrong):
            cause = "a Pauli-forbidden element is not zero; the truncation or the layout is not that of a .me2j file"
            raise InputError(f"{path}, {stream.place(done + int(wrong[0]))}: {cause}")
        store_isospin(index, two_body, spin, (a, b, c, d), groups * ~forbidden)
        done += groups.size
    empty = np.zeros((len(space), len(space)))
    note = f".me2j with emax = {top}, e2max = {e2max}, lmax = {top if cuts.lmax is None else cuts.lmax}"
    if cuts.emax is None:
        note += " (emax from the number of values)"
    return header.applied(Interaction(str(path), (space, space), (empty, empty), two_body, hw=cuts.hw, notes=(note,)))
