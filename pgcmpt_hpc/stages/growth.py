"""Growing vacua: rounds that add some determinants and relax all, until more would gain little for their cost.

Each step follows from the stored state of the one before and from a seed. So a job that was stopped, or that had a
lower `vacua.grow`, goes on to the same vacua as an unbroken one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..common.arrays import fingerprint
from ..common.nucleus import GROUND_STATE, Label, Sector
from ..common.words import counted
from ..config.validate import refuse
from ..costs.growth import growth_symmetry, reachable_sectors, turn_in_growth
from ..growth.determinant import Determinant
from ..growth.extrapolation import extrapolated
from ..growth.goal import Goal
from ..growth.matrices import Setting
from ..growth.starts import energy_of, from_a_well
from ..growth.state import State
from ..growth.steps import FIRST, LATER, Growing
from ..growth.stopping import all_exact, next_size, size_without_a_core, too_dear
from ..growth.targets import wanted_states, weights_of
from ..interaction.multipoles import Force
from ..meanfield.symmetry import AXIAL, Symmetry
from ..meanfield.vacuum import Vacuum
from ..parallel.team import Team
from ..pgcm.basis import BasisVacuum, Members, Pair
from ..pgcm.elements import Projected
from ..pgcm.mixing import mix
from ..pgcm.sectors import SolvedSector
from ..pgcm.states import PgcmState
from ..projection.grids import Grid, highest_served
from ..projection.spreads import Spread
from ..results.growth import GrowthRecord, Round, RoundState
from .hamiltonian import with_centre_of_mass
from .job import Job
from .kernels import Projection, projected_basis
from .spectrum import bases_of
from .variance import variances

_REVISION = 3  # of the method, in the keys of its checkpoints
_RELAXING = 15  # steps
_USEFUL = 2e-4  # MeV, that a new determinant must gain
_SCOUTINGS = 3
_CONFIRMED = 0.05  # MeV, by which a search may lie below the energy on an exact grid
_FIRST_DOUBT = 1.0  # MeV
_MOST_LAWSON = 16.0


@dataclass(frozen=True, eq=False)
class Grown:
    projection: Projection  # the named vacua, and then the grown ones
    vacua: list[Vacuum]  # the latter
    record: GrowthRecord

    @property
    def energies(self) -> dict[Label, float]:
        """The extrapolated ones."""
        found = {s.label: extrapolated(self.record.rounds, s.label) for s in self.record.rounds[-1].states}
        return {Label.parse(label): limit[0] for label, limit in found.items() if limit}


class _Growth:
    """All methods are collective."""

    def __init__(self, job: Job, named: Projection, labels: Sequence[Label]) -> None:
        self.job, self.quiet, self.named, self.h = job, job.quiet(), named, named.force.hamiltonian
        self.labels = list(dict.fromkeys([GROUND_STATE, *labels] if self.h.nucleus.even_even else labels))
        self.symmetry: Symmetry = growth_symmetry(self.h.spaces, self.h.no_core)
        self.sectors = list(dict.fromkeys(label.sector for label in self.labels if label.parity))
        if not all(label.parity for label in labels):
            self.sectors += [
                s for s in reachable_sectors(self.h.spaces, self.h.numbers, self.h.no_core) if s not in self.sectors
            ]
        self.rule = replace(named.rule.automatic, parity_conserved=self.symmetry.parity, time_even=False)
        self.force = cache(lambda lawson: with_centre_of_mass(job, self.h, 1.0, lawson) if lawson else named.force)
        self.advanced = False  # whether this attempt has stored a step
        self._growing: tuple[State, Growing] | None = None

    @cached_property
    def _moving(self) -> Force | None:
        """H_cm. The lowest state of an even-even nucleus is never spurious."""
        if self.h.core_quanta is None or self.labels == [GROUND_STATE]:
            return None
        return with_centre_of_mass(self.job, self.h, 0.0, 1.0)

    def _random(self, *step: int) -> np.random.Generator:
        return np.random.default_rng([self.job.config.vacua.seed, *step])

    def _watch(self) -> None:
        """At the wall time every attempt still ends one step, so that it gets further."""
        if self.job.must_stop() if self.advanced else self.job.signalled():
            raise self.job.interrupt()

    def _in_basis(self, determinants: Sequence[Determinant]) -> list[BasisVacuum]:
        vacua = self.job.team.on_root(lambda: [item.vacuum for item in determinants])
        return list(map(BasisVacuum, vacua, self.job.team.map(lambda x: Spread.of(x, self.h.numbers), vacua)))

    def _grid(self, vacua: Sequence[BasisVacuum], sectors: Sequence[Sector]) -> Grid:
        return self.rule.for_growth([item.spread for item in vacua], max(spin for spin, _ in sectors))

    def projection(self, state: State) -> Projection:
        vacua = [*self.named.vacua, *self._in_basis(state.determinants)]
        at_rest = (self._moving, state.lawson) if self._moving else None
        spin = max(spin for spin, _ in state.goal.sectors)
        return Projection(self.named.force, vacua, self.named.rule.on([item.vacuum for item in vacua]), at_rest, spin)

    def _on_named(self, state: State) -> Growing:
        force, sectors, named = self.force(state.largest_lawson), state.goal.sectors, self.named
        own = [
            Projected(
                x.vacuum, self.h.numbers, {s: named.rule.on([x.vacuum]).components(x.numbers, s) for s in sectors}
            )
            for x in named.vacua
        ]
        empty = Growing.alone(Setting(force, state.grid(self.rule), sectors, []), state.goal)
        if not own:
            return empty
        basis = projected_basis(self.quiet, force, named, max(spin for spin, _ in sectors))

        def matrices(sector: Sector) -> np.ndarray:
            norm, energy = basis.matrices(sector, Members([item.combinations[sector] for item in own]))
            return np.array([norm, energy - force.hamiltonian.zero_body * norm])

        known = self.job.team.on_root(lambda: list(map(matrices, sectors)))
        return replace(empty, setting=replace(empty.setting, named=own), known=known)

    def _confirmed(self, determinant: Determinant, sector: Sector) -> tuple[BasisVacuum, float]:
        """Not collective. Its lowest energy on an exact grid, without the constant of H."""
        own = BasisVacuum(determinant.vacuum, Spread.of(determinant.vacuum, self.h.numbers))
        pair = Pair(own, own, self.rule.for_spin([own.spread], sector[0]), math.ceil(sector[0]))
        members = pair.layout.bra[sector]
        norm, energy = pair.block(pair.elements(self.named.force), sector, members, members)
        energies = mix(norm, energy, self.job.config.states.norm_cut).energies
        return own, float(energies.min(initial=np.inf)) - self.h.zero_body

    def scouted(self) -> State:
        """One determinant for each J and parity. Those of the wanted states and their rivals are the first vacua."""
        team, force, random = self.job.team, self.named.force, self._random(0)
        wells = team.on_root(lambda: [from_a_well(force, self.symmetry, random) for _ in range(4)])
        vacua, reference = self._in_basis(wells), team.on_root(lambda: min(energy_of(force, x) for x in wells))

        def scout(group: Team, sector: Sector) -> tuple[float, Determinant, float] | None:
            """A search may find the error of its grid. It is then repeated on one that holds what it has found."""
            goal, known, turns = Goal({sector: (1.0,)}, reference), list(vacua), 0.0
            for _ in range(_SCOUTINGS):
                alone = Growing.alone(Setting(force, self._grid(known, [sector]), [sector], []), goal)
                seed = self._random(1, round(2 * sector[0]), sector[1] + 1)
                if not (starts := group.on_root(partial(alone.starts, self.symmetry, FIRST.starts, seed))):
                    return None
                best, more = alone.best(group, starts, FIRST, lambda: None)
                (determinant,), energies, turns = best.determinants, best.sectors[0].energies, turns + more
                if not len(energies) or energies[0] >= 1e6:
                    return None
                vacuum, exact = group.on_root(partial(self._confirmed, determinant, sector))
                if exact < energies[0] + _CONFIRMED:
                    return float(energies[0]), determinant, turns
                known.append(vacuum)
            return (exact, determinant, turns) if exact < np.inf else None

        found: dict[Label, tuple[float, Determinant, float]] = {}
        for first in range(0, len(self.sectors), step := max(team.size, 2)):
            self.job.progress.step(0, f"a first look at {first} of {len(self.sectors)} spins and parities")
            self._watch()
            some = self.sectors[first : first + step]
            found |= {Label(*s, 1): x for s, x in zip(some, team.in_groups(scout, some), strict=True) if x}
        energies = {label: item[0] for label, item in found.items()}
        if not energies:
            refuse(
                self.job.config.origin, "states.list", "no determinant in this space has the J and parity of any state"
            )
        weights = {
            s: own for s, own in weights_of(self.labels, energies, _FIRST_DOUBT).items() if Label(*s, 1) in found
        }
        order = sorted((Label(*s, 1) for s in weights), key=lambda x: (weights[x.sector][0] < 1, energies[x]))
        queue = [found[label][1] for label in order if weights[label.sector][0] > 0.3]
        grid = self._grid([*vacua, *self._in_basis(queue)], list(weights))
        goal, turns = Goal(weights, min(energies.values())), sum(item[2] for item in found.values())
        return State([], queue, max(len(queue), 2), goal, (grid.beta_points, grid.azimuth_points), {}, (), turns)

    def added(self, state: State) -> State:
        """With one more determinant, unless none gains anything."""
        team = self.job.team
        if state.queue:
            return replace(state, determinants=[*state.determinants, state.queue[0]], queue=state.queue[1:])
        if self._growing and self._growing[0] is state:
            growing = self._growing[1]
        else:
            growing = self._on_named(state).with_fixed(team, state.determinants)
        turns, before = state.turns, team.on_root(lambda: growing.value)
        for attempt, effort in enumerate((LATER, FIRST)):
            random = self._random(2, len(state.determinants), attempt)
            starts = team.on_root(partial(growing.starts, self.symmetry, effort.starts, random))
            best, more = growing.best(team, starts, effort, self._watch)
            turns += more
            if best.value < before - _USEFUL:
                state = replace(state, determinants=team.agreed([*state.determinants, *best.determinants]), turns=turns)
                self._growing = state, replace(growing, fixed=state.determinants, known=best.matrices)
                return state
        return replace(state, turns=turns, exhausted=True)

    def relaxed(self, state: State) -> State:
        descent = self._on_named(state).descent(self.job.team, state.determinants)
        found = self.job.team.agreed(descent.run(_RELAXING, self._watch).determinants)
        return self._reviewed(replace(state, determinants=found, turns=state.turns + descent.turns))

    def _reviewed(self, state: State) -> State:
        """After a round: all states on exact grids, their variances, and from those the goal of the next round."""
        job, config, projection = self.quiet, self.job.config, self.projection(state)
        top = highest_served(projection.spin)
        basis, rest = bases_of(job, projection, top)

        def review() -> tuple[
            dict[Label, float], dict[Sector, tuple[float, ...]], list[PgcmState], dict[Sector, float]
        ]:
            solved = {s: SolvedSector.of(basis, s, config.states.norm_cut, rest) for s in self.sectors if s[0] <= top}
            energies = {Label(*s, k + 1): float(e) for s, x in solved.items() for k, e in enumerate(x.mixing.energies)}
            before = {s.label: s.e_pgcm for item in state.rounds[-1:] for s in item.states}
            wanted = wanted_states(self.labels, energies)
            gains = [before[str(x)] - energies[x] for x in wanted if str(x) in before and x in energies]
            doubt = min(max(3.0 * float(np.mean(gains)), 0.15), _FIRST_DOUBT) if gains else _FIRST_DOUBT
            weights = weights_of(self.labels, energies, doubt)
            close = [x for x in Goal(weights, 0).labels if x in energies and weights[x.sector][x.index - 1] > 0.5]
            lawson = dict(state.lawson)
            for x in (x for x in wanted if x.sector in solved):
                if solved[x.sector].mixing.spurious.min(initial=np.inf) < energies.get(x, np.inf) + self.h.hw / 4:
                    lawson[x.sector] = min(max(2 * state.lawson.get(x.sector, 0), 0.5), _MOST_LAWSON)
            return energies, weights, [solved[x.sector].state(x) for x in close], lawson

        energies, weights, states, lawson = job.team.on_root(review)
        found = variances(job, projection, states) if states and not self.h.no_core else {}
        own = tuple(RoundState(label=str(x.label), e_pgcm=x.energy, variance=found.get(x.label)) for x in states)
        grid = self._grid(projection.vacua[len(self.named.vacua) :], list(weights))
        size, reference = (
            len(state.determinants),
            min(energies.values(), default=state.goal.reference + self.h.zero_body),
        )
        wanted = tuple(map(str, wanted_states(self.labels, energies)))
        lowest = [f"{x.label} at {x.e_pgcm:.3f}" for x in own if x.label in wanted][:5]
        self.job.progress.note(f"{counted(size, 'determinant')}: {', '.join(lowest)}")
        return replace(
            state,
            wanted=wanted,
            size=next_size(size),
            goal=Goal(weights, reference - self.h.zero_body),
            points=(grid.beta_points, grid.azimuth_points),
            lawson=lawson,
            rounds=(*state.rounds, Round(vacua=size, states=own)),
        )

    def reason_to_stop(self, state: State) -> str | None:
        """After a round. It follows `vacua.grow`, and so is no part of a checkpoint."""
        if state.exhausted:
            return "no further determinant lowers any state"
        if all_exact(state.rounds, wanted := state.wanted):
            return "the wanted states are exact"
        if self.job.config.vacua.grow is not True:
            return None
        # A state that is missing, or that has a spurious one near it, needs further rounds in any space.
        settled = not state.lawson and set(wanted) <= {x.label for x in state.rounds[-1].states}
        size = size_without_a_core(list(map(Label.parse, wanted)), settled and self.symmetry.period == AXIAL)
        if self.h.no_core and len(state.determinants) >= size:
            return "without a core, the second order gives more for less"
        return too_dear(state.rounds, wanted, state.turns, turn_in_growth(self.h.spaces, self.h.numbers))


def _in_words(symmetry: Symmetry) -> str:
    return ("axial" if symmetry.period == AXIAL else "triaxial") + (
        ", of good parity" if symmetry.parity else ", and break parity"
    )


def grow(job: Job, named: Projection, labels: Sequence[Label]) -> Grown:
    """Collective."""
    growth, config, h = _Growth(job, named, labels), job.config, named.force.hamiltonian
    names, most = [item.name for item in named.vacua], config.vacua.most_grown
    base = fingerprint(h.key, names, growth.labels, config.vacua.seed, config.states.norm_cut, named.rule, _REVISION)
    keys = [f"{base}-{kind}-{size}" for kind in ("added", "relaxed") for size in range(most + 2)]
    stored = job.checkpoints.load("growth", keys)
    if stored:
        job.progress.note(f"{counted(len(stored), 'step')} of the growth are taken from checkpoints")

    def step(kind: str, size: int, work: Callable[[], State]) -> State:
        if (key := f"{base}-{kind}-{size}") in stored:
            return State.from_entry(h.spaces, growth.symmetry, stored[key])
        state = work()
        job.checkpoints.save("growth", {key: state.entry()})
        growth.advanced = True
        return state

    with job.stage("Growth"), threadpool_limits(1):  # the BLAS rounds differently with more threads
        state, why = step("added", 0, growth.scouted), None
        while not why and len(state.determinants) < most:
            while not state.exhausted and (size := len(state.determinants)) < min(state.size, most):
                state = step("added", size + 1, partial(growth.added, state))
            state = step("relaxed", len(state.determinants), partial(growth.relaxed, state))
            why = job.team.agreed(growth.reason_to_stop(state))
        why = why or f"vacua.grow allows {most}"
        job.progress.note(f"{counted(len(state.determinants), 'determinant')} grown: {why}")
        record = GrowthRecord(
            symmetry=_in_words(growth.symmetry), stopped=why, lawson=state.largest_lawson, rounds=state.rounds
        )
        projection = growth.projection(state)
        return Grown(projection, [item.vacuum for item in projection.vacua[len(names) :]], record)
