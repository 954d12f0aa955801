"""The PGCM states that a run asks for, and why any of them cannot be made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.nucleus import GROUND_STATE, Label, Sector, spin_of
from ..common.ties import SAME_ENERGY, rising
from ..common.words import counted
from ..config.schema import Config
from ..pgcm.basis import ProjectedBasis
from ..pgcm.sectors import AtRest, SolvedSector
from ..pgcm.states import PgcmState
from ..projection.grids import Symmetries, highest_served
from ..results.doubts import Doubt
from . import checks
from .missing import Missing, by_norm, by_symmetry

CLOSE, _IN_A_BAND = 1.0, 0.25  # MeV, by which the PGCM may misplace two levels: any, and those of one K


@dataclass(frozen=True, eq=False)
class Mixed:
    states: dict[Label, PgcmState]  # the wanted ones, and then `zero`
    wanted: list[Label]
    zero: Label | None  # from which excitation energies count; None for the lowest state of the run
    sectors: dict[Sector, SolvedSector]
    missing: list[Missing]
    rivals: list[Label]  # of the last of the lowest levels
    doubts: list[Doubt]
    least_energy: float | None  # of any J and parity, which the error bar of PT(2) needs

    @property
    def zero_energy(self) -> float:
        return self.states[self.zero].energy if self.zero else min(state.energy for state in self.states.values())


Solver = Callable[[Sector], SolvedSector]


def all_sectors(config: Config, projected: Symmetries, top: float) -> list[Sector]:
    spins = map(spin_of, range(config.nucleus.mass % 2, round(2 * top) + 1, 2)) if projected.spin else [0]
    return [(spin, parity) for spin in spins for parity in ((1, -1) if projected.spin or projected.parity else (1,))]


def _rising(sectors: list[Sector], solved: Solver, better: Mapping[Label, float]) -> list[Label]:
    """All states, by their PGCM energies or by `better` ones. Of equal ones, that of the least J is first."""
    found = {Label(*s, k + 1): float(energy) for s in sectors for k, energy in enumerate(solved(s).mixing.energies)}
    labels = list(found)
    return [labels[k] for k in rising([better.get(label, found[label]) for label in labels], SAME_ENERGY)]


def _rivals(lowest: list[Label], count: int, solved: Solver, better: Mapping[Label, float]) -> list[Label]:
    """The levels after the first `count` that may truly lie below them, where no better energy has decided."""
    if not 0 < count < len(lowest) or lowest[count - 1] in better:
        return []
    last, *following = (solved(label.sector).state(label) for label in lowest[count - 1 : count + 4])

    def band(state: PgcmState) -> tuple[int, int]:
        return int(np.bincount(abs(state.members.k), state.collective**2).argmax()), state.label.parity

    return [x.label for x in following if x.energy - last.energy < (_IN_A_BAND if band(x) == band(last) else CLOSE)][:2]


def _unmixed(states: list[PgcmState], solved: Solver) -> list[Doubt]:
    """Vacua that differ in more than two orbits at every angle fall into groups, each with states of its own."""
    doubts = []
    for parity in (1, -1):
        own = [state for state in states if state.label.parity == parity]
        links = [solved(sector).links for sector in dict.fromkeys(state.label.sector for state in own)]
        if len(own) < 2:
            continue
        group_of, groups = connected_components(np.any(links, axis=0))[1], dict[int, list[Label]]()
        for state in own:
            shares = np.bincount(group_of[state.members.vacuum], state.collective**2)
            groups.setdefault(int(shares.argmax()), []).append(state.label)
        # Groups that meet in no J are apart by their K, which is no fault.
        if any(len(set(group_of[np.diag(sector)]) & groups.keys()) > 1 for sector in links):
            doubts += checks.of_groups(list(groups.values()))
    return doubts


def mix_states(
    config: Config,
    basis: ProjectedBasis,
    rest: AtRest | None,
    labels: Sequence[Label],
    top: float,
    better: Mapping[Label, float],
    with_rivals: bool,
) -> Mixed:
    """The lowest levels are sought up to J = `top`, by the `better` energies where there are any.

    `with_rivals` makes their rivals wanted too. An even-even nucleus always gets 0+1, if the vacua can make it.
    """
    rule, numbers, cut = basis.rule, basis.numbers, config.states.norm_cut
    solved, lowest = cache(lambda sector: SolvedSector.of(basis, sector, cut, rest)), []
    if not all(label.parity for label in labels):
        lowest = _rising(all_sectors(config, rule.symmetries, top), solved, better)
    listed = list(dict.fromkeys(x if x.parity or x.index > len(lowest) else lowest[x.index - 1] for x in labels))
    count = max((label.index for label in labels if not label.parity), default=0)
    rivals = [label for label in _rivals(lowest, count, solved, better) if label not in listed]
    listed += rivals if with_rivals else []
    coarse = rule.coarse_keys([item.spread for item in basis.vacua], max(label.spin for label in listed))

    def why_not(label: Label) -> Missing | None:
        if not label.parity:
            cause = f"the vacua make {counted(len(lowest), 'state') if lowest else 'no state'} up to J = {top:g}"
            return Missing(label, "states.lowest" if config.states.lowest else "states.list", cause)
        return by_symmetry(label, rule, numbers) or by_norm(label, solved(label.sector).mixing, cut, coarse)

    missing = [found for label in listed if (found := why_not(label))]
    if not (wanted := [label for label in listed if not why_not(label)]):
        missing[0].refuse(config)
    zero = GROUND_STATE if config.nucleus.even_even and not why_not(GROUND_STATE) else None
    states = {label: solved(label.sector).state(label) for label in [*wanted, *filter(None, [zero])]}
    doubts = [item.doubt for item in missing]
    if rule.symmetries.spin:
        doubts += _unmixed([states[label] for label in wanted], solved)
    if rivals and not (config.pt2.enabled or config.vacua.files):
        doubts.append(checks.of_rivals(lowest[count - 1], rivals))
    if config.nucleus.even_even and not zero:
        doubts.append(Doubt("the vacua cannot make 0+1, so each state takes F from its own density"))
    sectors, least = {label.sector: solved(label.sector) for label in sorted(states)}, None
    if config.pt2.enabled:
        every = all_sectors(config, rule.symmetries, highest_served(top))
        least = min(float(energy) for sector in every for energy in solved(sector).mixing.energies[:1])
    return Mixed(states, wanted, zero, sectors, missing, rivals, doubts, least)
