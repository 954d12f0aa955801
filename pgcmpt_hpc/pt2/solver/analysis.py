"""What a solution says beyond E(2): its parts, its size, and its largest amplitudes."""

import numpy as np

from ...common.arrays import Array
from ...common.ties import first_lowest
from ...meanfield.vacuum import Bogoliubov
from ...results.second_order import Amplitude
from ..space.first_order import Amplitudes
from ..space.monomials import NONE
from .equation import AmplitudeEquation
from .subspace import Solution

_NAMED = 5


def split(amplitudes: Amplitudes, border: Array, equation: AmplitudeEquation, solution: Solution) -> Array:
    """E(2) = sum of x (M x + 2 h1), by vacuum and by 0, 2 and 4 quasiparticles.

    The table is [q, 3]. At zero shift M x = -h1, and the terms are the h1 a of Eq. (61).
    `border` has the vacuum of each amplitude after the `amplitudes`.
    """
    terms = solution.amplitudes * (solution.m_x + 2 * equation.h1)
    table = np.zeros((len(amplitudes.space.given), 3))
    for q, inside, local in amplitudes.distribution.pieces():
        counts = (amplitudes.space.layout(q).quasiparticles(inside) != NONE).sum(axis=0)
        table[amplitudes.space.origin[q]] += np.bincount(counts // 2, terms[local], 3)
    outer = terms[amplitudes.distribution.local :]
    table[:, 0] += np.bincount(border[: len(outer)], outer, len(table))
    return amplitudes.team.sum(table)


def _name(part: Bogoliubov, species: int, k: int) -> str:
    """By the largest state in it, with the m that it adds and, for a mostly occupied level, a mark as a hole."""
    space, u, v = part.space, part.big_u[:, k] ** 2, part.big_v[:, k] ** 2
    state = first_lowest(-(u + np.roll(v, space.half)), 1e-6)
    return f"{'pn'[species]} {space.orbits[space.orbit[state]]}({space.m[state]:+d}/2){'^-1' if v.sum() > 0.5 else ''}"


def largest_amplitudes(
    amplitudes: Amplitudes, equation: AmplitudeEquation, solution: Solution
) -> tuple[Amplitude, ...]:
    """Those with the largest share x (S x) of the norm, which redundant directions do not inflate."""
    shares = solution.amplitudes * solution.s_x
    found: list[Amplitude] = []
    for q, inside, local in amplitudes.distribution.pieces():
        products, vacuum = amplitudes.space.layout(q).quasiparticles(inside), amplitudes.space.vacua[q]
        first = vacuum[0].space.size
        for i in np.argsort(-abs(shares[local]))[:_NAMED].tolist():
            numbers = [
                (int(k >= first), k - first * (k >= first)) for k in sorted(products[:, i].tolist()) if k != NONE
            ]
            names = [_name(vacuum[s], s, k) for s, k in numbers]
            size, share, gap = (float(values[local][i]) for values in (solution.amplitudes, shares, equation.gaps))
            found.append(
                Amplitude(
                    vacuum=amplitudes.space.origin[q],
                    quasiparticles=tuple(names),
                    amplitude=size,
                    norm_share=share,
                    gap=gap,
                )
            )
    everyone = [item for items in amplitudes.team.gather(found) for item in items]
    return tuple(sorted(everyone, key=lambda item: -abs(item.norm_share))[:_NAMED])
