"""The PGCM states that a run asks for, and why any of them cannot be made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.nucleus import GROUND_STATE, LOWEST, Label, Sector, spin_of
from ..common.ties import SAME_ENERGY, first_lowest
from ..config.schema import Config
from ..config.validate import refuse
from ..inputs.vacua import highest_spin
from ..pgcm.basis import ProjectedBasis
from ..pgcm.sectors import SolvedSector
from ..pgcm.states import PgcmState
from ..results.doubts import Doubt
from . import checks
from .missing import Missing, by_norm, by_symmetry


@dataclass(frozen=True, eq=False)
class Mixed:
    states: dict[Label, PgcmState]  # the wanted ones, and then `zero`
    wanted: list[Label]
    zero: Label | None  # from which excitation energies count; None for the lowest state of the run
    sectors: dict[Sector, SolvedSector]
    missing: list[Missing]
    doubts: list[Doubt]

    @property
    def zero_energy(self) -> float:
        return self.states[self.zero].energy if self.zero else min(state.energy for state in self.states.values())


def _lowest(config: Config, basis: ProjectedBasis, top: float, solved: Callable[[Sector], SolvedSector]) -> Label:
    """The state that `ground` stands for. Of equal ones it is that of the least J."""
    on = basis.rule.symmetries
    spins = map(spin_of, range(config.nucleus.mass % 2, round(2 * top) + 1, 2)) if on.spin else [0]
    sectors = [(spin, parity) for spin in spins for parity in ((1, -1) if on.spin or on.parity else (1,))]
    found = [(float(e), sector) for sector in sectors for e in solved(sector).mixing.energies[:1]]
    if not found:
        refuse(config.origin, "states.list", f"the vacua cannot make any state up to J = {top:g}")
    return Label(*found[first_lowest([energy for energy, _ in found], SAME_ENERGY)][1], 1)


def _unmixed(states: list[PgcmState], solved: Callable[[Sector], SolvedSector]) -> list[Doubt]:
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


def mix_states(config: Config, basis: ProjectedBasis, labels: Sequence[Label]) -> Mixed:
    """An even-even nucleus always gets 0+1 too, if the vacua can make it."""
    rule, numbers, cut = basis.rule, basis.numbers, config.states.norm_cut
    solved, top = cache(lambda s: SolvedSector.of(basis, s, cut)), highest_spin(labels, [x.vacuum for x in basis.vacua])
    listed = list(dict.fromkeys(_lowest(config, basis, top, solved) if x == LOWEST else x for x in labels))
    coarse = rule.coarse_keys([item.spread for item in basis.vacua], max(label.spin for label in listed))

    def why_not(label: Label) -> Missing | None:
        return by_symmetry(label, rule, numbers) or by_norm(label, solved(label.sector).mixing, cut, coarse)

    missing = [found for label in listed if (found := why_not(label))]
    if not (wanted := [label for label in listed if not why_not(label)]):
        missing[0].refuse(config)
    zero = GROUND_STATE if config.nucleus.even_even and not why_not(GROUND_STATE) else None
    states = {label: solved(label.sector).state(label) for label in [*wanted, *filter(None, [zero])]}
    doubts = [item.doubt for item in missing]
    if rule.symmetries.spin:
        doubts += _unmixed([states[label] for label in wanted], solved)
    if config.nucleus.even_even and not zero:
        doubts.append(Doubt("the vacua cannot make 0+1, so each state takes F from its own density"))
    return Mixed(
        states, wanted, zero, {label.sector: solved(label.sector) for label in sorted(states)}, missing, doubts
    )
