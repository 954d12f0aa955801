"""The two norms that .int files give to proton-neutron elements, and which of them a file has."""

import numpy as np

from ..basis.angular import phase
from ..common.arrays import Array
from ..common.lines import Lines
from ..errors import InputError
from ..interaction.twobody import PN, PairIndex
from .header import comments


def normalised(index: PairIndex, values: Array) -> Array:
    """NuShellX's proton-neutron elements have a factor sqrt(2) for each pair of different orbits."""
    values = values.copy()
    p, n = (space.orbits for space in index.spaces)
    for block in index.channel(PN):
        factor = np.array([1.0 if p[a] == n[b] else np.sqrt(0.5) for a, b in zip(block.a, block.b, strict=True)])
        block.of(values)[:] *= np.outer(factor, factor)
    return values


def _isospin_breaking(index: PairIndex, values: Array) -> float:
    """How far the T = 1 part of the pn elements is from the nn elements, relative to their size; NaN if unknown."""
    protons, neutrons = index.spaces
    as_proton = np.array([protons.orbits.index(o) if o in protons.orbits else -1 for o in neutrons.orbits], dtype=int)
    miss = size = 0.0
    for block in index.channel(1):
        rows = np.flatnonzero((as_proton[block.a] >= 0) & (as_proton[block.b] >= 0))
        a, b = block.a[rows], block.b[rows]
        swap = -phase((neutrons.j[a] + neutrons.j[b]) // 2 - block.spin)
        orders = [(as_proton[a], b, np.ones(len(a))), (as_proton[b], a, swap)]
        triplet = np.zeros((len(rows), len(rows)))
        for (p1, n1, s1), (p2, n2, s2) in ((x, y) for x in orders for y in orders):
            triplet += np.outer(s1, s2) * values[index.locate(PN, block.spin, p1[:, None], n1[:, None], p2, n2)[0]]
        like = block.of(values)[np.ix_(rows, rows)]
        miss += np.sum((triplet / 2 / np.outer(block.norm[rows], block.norm[rows]) - like) ** 2)
        size += np.sum(like**2)
    return float(np.sqrt(miss / size)) if size else np.nan


def norm_of(
    lines: Lines, usual: bool, index: PairIndex, values: Array, said: str | None
) -> tuple[str, str, tuple[str, ...]]:
    """Its name, a note and warnings. Nuclear forces nearly conserve isospin, which tells the two norms apart."""
    readings = {"upn": normalised(index, values), "xpn": values}
    marks = [text[:3].lower() for _, text in comments(lines) if text[:3].lower() in readings]
    miss = {name: _isospin_breaking(index, reading) for name, reading in readings.items()}
    fits = next((a for a, b in (("upn", "xpn"), ("xpn", "upn")) if miss[a] < min(0.3, miss[b] / 2)), None)
    choices = (
        (said, "as interaction.format says"),
        (marks[0] if marks else None, "as its header says"),
        (fits, "as their isospin symmetry shows"),
        ("upn" if usual or np.array_equal(readings["upn"], values) else None, "as in NuShellX"),
    )
    name, reason = next((choice for choice in choices if choice[0]), (None, ""))
    if name is None:
        raise InputError(
            f"{lines.path}: the file does not tell the norm of its proton-neutron elements; "
            'set interaction.format to "upn" for that of NuShellX, or to "xpn" for normalised ones'
        )
    kind = "unnormalised" if name == "upn" else "normalised"
    note = f"the proton-neutron elements are {kind} ({name}), {reason}"
    if fits in (None, name):
        return name, note, ()
    return name, note, (f'{lines.path}: {note}, but isospin symmetry fits interaction.format = "{fits}"',)
