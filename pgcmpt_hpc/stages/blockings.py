"""The blockings that an odd nucleus needs beside its lowest one, where the input names shapes and no blocking.

The lowest vacuum need not give the lowest state, and its K cannot make a lower J. So the levels near the Fermi energy
are tried at one shape, and those are kept that the ground state or a listed state needs after projection.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..common.nucleus import LOWEST, Label, Level, Sector
from ..common.ties import SAME_ENERGY, first_lowest, rising
from ..config.schema import Config
from ..growth.targets import wanted_states
from ..inputs.vacua import highest_spin
from ..interaction.multipoles import Force
from ..meanfield.blocking import Blocking
from ..meanfield.constraints import Point
from ..meanfield.energy import fields_of
from ..meanfield.levels import levels_of
from ..meanfield.minimise import Minimum
from ..meanfield.vacuum import Vacuum
from ..pgcm.basis import ProjectedBasis
from ..pgcm.mixing import mix
from ..pgcm.sectors import SolvedSector
from .job import Job
from .kernels import Projection, projected_basis
from .mixing import CLOSE, all_sectors
from .search import quick_minima

_NEAR = 6.0  # MeV from the Fermi energy, summed over the odd nucleons
_TRIED = 6, 20  # blockings, with one odd nucleon and with two
_ENOUGH = 0.5  # MeV above what all of them give
_ABSENT = 100.0  # MeV, for a state that cannot be made


def _candidates(force: Force, vacuum: Vacuum, labels: Sequence[Label]) -> list[Blocking]:
    """Those nearest to the Fermi energy, and for each listed state the nearest that can make it."""
    options: list[list[tuple[float, Level | None]]] = []
    for part, field, number in zip(vacuum, fields_of(force, vacuum).h, force.hamiltonian.numbers, strict=True):
        levels, distance = levels_of(part, field, number) if number % 2 else (), dict[Level | None, float]()
        for level in levels:
            fermi = next(other.energy for other in levels if other.rank == (number + 1) // 2)
            named = Level(round(2 * (level.k or 0)), level.parity or 1)
            distance[named] = min(distance.get(named, np.inf), abs(level.energy - fermi))
        options.append([(cost, level) for level, cost in distance.items()] or [(0.0, None)])
    both = all(number % 2 for number in force.hamiltonian.numbers)
    if both:  # the two K may be parallel or opposed
        options[1] += [(cost, replace(level, k=-level.k)) for cost, level in options[1] if level]
    pairs = [(first + second, (p, n)) for (first, p), (second, n) in product(options[0], options[1])]
    pairs = [pairs[k] for k in rising([cost for cost, _ in pairs], 1e-4)]
    found = [levels for cost, levels in pairs[: _TRIED[both]] if cost < _NEAR]
    for label in (label for label in labels if label.parity):
        able = [
            levels
            for _, levels in pairs
            if abs(sum(x.k for x in levels if x)) <= label.twice
            and np.prod([x.parity for x in levels if x]) == label.parity
        ]
        found += able[: label.index]
    return list(map(Blocking, dict.fromkeys(found)))


def _needed(config: Config, basis: ProjectedBasis, given: int, labels: Sequence[Label], top: float) -> list[int]:
    """The places of the vacua after the `given` ones that are added, each time the one that gains most."""
    cut = config.states.norm_cut
    solved = {sector: SolvedSector.of(basis, sector, cut) for sector in all_sectors(config, basis.rule.symmetries, top)}

    def energies(vacua: list[int], sectors: Sequence[Sector]) -> dict[Label, float]:
        found: dict[Label, float] = {}
        for sector in sectors:
            own = np.ix_(*[np.isin(solved[sector].members.vacuum, vacua)] * 2)
            values = mix(solved[sector].norm[own], solved[sector].energy[own], cut).energies
            found |= {Label(*sector, k + 1): float(value) for k, value in enumerate(values)}
        return found

    best = energies(list(range(len(basis.vacua))), list(solved))
    wanted = [label for label in wanted_states([LOWEST, *labels], best) if label in best]
    if LOWEST in labels:  # PT(2) may put any of these lowest
        wanted += [x for x, energy in best.items() if energy < min(best.values()) + CLOSE and x not in wanted]

    def misses(vacua: list[int]) -> list[float]:
        found = energies(vacua, list(dict.fromkeys(label.sector for label in wanted)))
        return [found.get(label, best[label] + _ABSENT) - best[label] for label in wanted]

    def has_the_ground_state(vacua: list[int]) -> bool:
        found = energies(vacua, list(solved))
        return (
            min(best[x] for x in found if found[x] < min(found.values()) + SAME_ENERGY)
            < min(best.values()) + SAME_ENERGY
        )

    chosen, rest = list(range(given)), list(range(given, len(basis.vacua)))
    while rest and wanted and (max(misses(chosen)) > _ENOUGH or not has_the_ground_state(chosen)):
        chosen.append(rest.pop(first_lowest([sum(misses([*chosen, q])) for q in rest], 1e-4)))
    return chosen[given:]


def further_blockings(job: Job, force: Force, found: dict[Point, Minimum], labels: Sequence[Label]) -> list[Blocking]:
    """Collective. `found` has the lowest blocking at each shape."""
    config, keys = job.config, job.config.projection
    found = {point: minimum for point, minimum in found.items() if minimum.converged}
    shapes = [point for point in found if point.axial and point.parity]
    if not (config.vacua.add_blockings and labels and shapes):
        return []
    # A triaxial vacuum of one odd nucleon holds every K already.
    if not (keys.enabled and keys.angular_momentum and keys.parity) or (
        config.nucleus.mass % 2 and config.vacua.may_be_triaxial
    ):
        return []
    shape, quiet = shapes[first_lowest([found[point].energy for point in shapes], SAME_ENERGY)], job.quiet()
    blockings = job.team.on_root(lambda: _candidates(force, found[shape].vacuum, labels))
    tried = quick_minima(job, force, [replace(shape, blocking=blocking) for blocking in blockings])
    points = [point for point, minimum in tried.items() if minimum.converged]
    vacua = [minimum.vacuum for minimum in found.values()] + [tried[point].vacuum for point in points]
    top = highest_spin([LOWEST, *labels], vacua)
    basis = projected_basis(quiet, force, Projection.of(quiet, force, vacua), top)
    places = job.team.on_root(lambda: _needed(config, basis, len(found), labels, top))
    return [blocking for q in places if (blocking := points[q - len(found)].blocking)]
