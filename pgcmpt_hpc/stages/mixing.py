"""The PGCM states of a run, with the checks of the projectors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array
from ..common.nucleus import GROUND_STATE, LOWEST, Label, Sector, spin_of
from ..common.ties import SAME_ENERGY, first_lowest
from ..config.schema import Config
from ..config.validate import refuse
from ..inputs.identity import currents_of
from ..inputs.vacua import highest_spin
from ..meanfield.energy import MeanField
from ..meanfield.symmetry import GENERAL
from ..pgcm.mixing import Mixing
from ..pgcm.observables import Observables, PgcmState
from ..pgcm.signs import vacuum_signs
from ..results.doubts import Doubt, survives
from ..results.states import SectorRecord, StateRecord, TransitionRecord
from . import checks
from .job import Job
from .kernels import Projection, project
from .missing import Missing, by_norm, by_symmetry
from .sectors import Shown, Solved, sector_name
from .vacua import Vacua

_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Reference:
    """A PGCM state, with all that its correction needs."""

    state: PgcmState  # its weights are on the members of the distinct vacua
    density: list[Array]  # that makes F
    fock: list[Array]
    fock_from: Label  # the state whose density makes F
    record: StateRecord
    doubts: list[Doubt]


@dataclass(frozen=True, eq=False)
class Spectrum:
    references: list[Reference]
    sectors: tuple[SectorRecord, ...]
    transitions: tuple[TransitionRecord, ...]
    signs: Array  # of each vacuum, as the results have it
    arrays: dict[str, Array]  # by their path in results.h5
    zero: Label | None  # from which excitation energies count; None for the lowest state of the run
    missing: list[Missing]
    doubts: list[Doubt]  # beside those of each state

    @property
    def projection_error(self) -> float:
        return max(state.projection_error for state in self.states)

    @property
    def states(self) -> tuple[StateRecord, ...]:
        return tuple(reference.record for reference in self.references)


def _state(label: Label, mixing: Mixing) -> PgcmState:
    return PgcmState(
        label,
        float(mixing.energies[label.index - 1]),
        mixing.weights[:, label.index - 1],
        mixing.collective[:, label.index - 1],
    )


def _lowest(config: Config, projection: Projection, solved: Callable[[Sector], Solved]) -> Label:
    """The state that `ground` stands for. Of equal ones it is that of the least J."""
    on, top = projection.rule.symmetries, highest_spin(config, projection.vacua.distinct)
    spins = map(spin_of, range(config.nucleus.mass % 2, round(2 * top) + 1, 2)) if on.spin else [0]
    sectors = [(spin, parity) for spin in spins for parity in ((1, -1) if on.spin or on.parity else (1,))]
    found = [(float(e), sector) for sector in sectors for e in solved(sector).mixing.energies[:1]]
    if not found:
        refuse(config.origin, "states.list", f"the vacua cannot make any state up to J = {top:g}")
    return Label(*found[first_lowest([energy for energy, _ in found], SAME_ENERGY)][1], 1)


def _reference(
    config: Config,
    projection: Projection,
    observables: Observables,
    states: tuple[PgcmState, PgcmState],
    zero: float,
    shown: Shown,
) -> Reference:
    """`states` are the state, and the one whose density makes F."""
    (state, source), force = states, projection.vacua.force
    label, density = state.label, observables.density(source)
    f, values = MeanField(force, GENERAL).fock(density), observables.of_state(state)
    error, doubts = checks.of_projection(projection.rule, label, values)
    doubts += checks.of_free_numbers(projection.rule, label, values, config.pt2.enabled)
    doubts += checks.of_centre_of_mass(label, values, force.hamiltonian.hw)
    record = StateRecord(
        label=str(label),
        converged=survives(doubts),
        e_pgcm=state.energy,
        ex_pgcm=state.energy - zero,
        e0=float(sum(map(np.vdot, f, observables.density(state)))),
        observables=values,
        projection_error=error,
        weights=tuple(shown.arrays["weights"][:, label.index - 1].tolist()),
        collective=tuple(shown.arrays["collective"][:, label.index - 1].tolist()),
    )
    return Reference(state, density, f, source.label, record, doubts)


def _unmixed(states: list[PgcmState], solved: Callable[[Sector], Solved]) -> list[Doubt]:
    """Vacua that differ in more than two orbits at every angle fall into groups, each with states of its own."""
    doubts = []
    for parity in (1, -1):
        own = [state for state in states if state.label.parity == parity]
        links = [solved(sector).links for sector in dict.fromkeys(state.label.sector for state in own)]
        if len(own) < 2:
            continue
        group_of, groups = connected_components(np.any(links, axis=0))[1], dict[int, list[Label]]()
        for state in own:
            shares = np.bincount(group_of[solved(state.label.sector).members.vacuum], state.collective**2)
            groups.setdefault(int(shares.argmax()), []).append(state.label)
        # Groups that meet in no J are apart by their K, which is no fault.
        if any(len(set(group_of[np.diag(sector)]) & groups.keys()) > 1 for sector in links):
            doubts += checks.of_groups(list(groups.values()))
    return doubts


def _solve(config: Config, projection: Projection) -> Spectrum:
    """An even-even nucleus takes F from 0+1, unless the state is a 0+ itself. Others take their own."""
    vacua, kernels, symmetries, cut = (
        projection.vacua,
        projection.kernels,
        projection.rule.symmetries,
        config.states.norm_cut,
    )
    solved, repeats = cache(lambda sector: Solved.of(kernels, sector, cut)), vacua.repeats
    listed = list(dict.fromkeys(_lowest(config, projection, solved) if x == LOWEST else x for x in config.labels))
    coarse = projection.rule.coarse_keys(projection.spreads, max(label.spin for label in listed))

    def why_not(label: Label) -> Missing | None:
        found = by_symmetry(label, kernels.grid, kernels.numbers)
        return found or by_norm(label, solved(label.sector).mixing, cut, coarse)

    missing = [found for label in listed if (found := why_not(label))]
    if not (listed := [label for label in listed if not why_not(label)]):
        missing[0].refuse(config)
    zero = GROUND_STATE if config.nucleus.even_even and not why_not(GROUND_STATE) else None
    labels = list(dict.fromkeys([*listed, *filter(None, [zero])]))
    states = {label: _state(label, solved(label.sector).mixing) for label in labels}
    sectors = list(dict.fromkeys(label.sector for label in sorted(labels)))
    signs = vacuum_signs([solved(sector).by_vacuum for sector in [GROUND_STATE.sector] * bool(zero) + sectors])
    shown = {sector: Shown(solved(sector), repeats, signs, vacua.order[repeats.distinct]) for sector in sectors}
    h = vacua.force.hamiltonian
    currents = currents_of(config.observables, h.made_from)
    observables = Observables(h, kernels, currents, symmetries.spin, symmetries.parity)
    wanted, references = [states[label] for label in listed], []
    base = states[zero].energy if zero else min(state.energy for state in wanted)
    for state in wanted:
        source = states[zero] if zero and state.label.sector != zero.sector else state
        references.append(_reference(config, projection, observables, (state, source), base, shown[state.label.sector]))
    doubts = [item.doubt for item in missing] + (_unmixed(wanted, solved) if symmetries.spin else [])
    if config.nucleus.even_even and not zero:
        doubts.append(Doubt("the vacua cannot make 0+1, so each state takes F from its own density"))
    with_k = symmetries.spin and not all(vacuum[0].symmetry.plain for vacuum in vacua.distinct)
    return Spectrum(
        references,
        tuple(item.record(cut, with_k) for item in shown.values()),
        observables.transitions(wanted),
        repeats.copied(signs),
        {f"pgcm/{sector_name(sector)}/{name}": a for sector, item in shown.items() for name, a in item.arrays.items()},
        zero,
        missing,
        doubts,
    )


def _mixed(job: Job, vacua: Vacua, refinement: int) -> tuple[Projection, Spectrum]:
    projection = project(job, vacua, refinement)
    with job.stage("PGCM mixing"):
        return projection, job.team.on_root(lambda: _solve(job.config, projection))


def project_and_mix(job: Job, vacua: Vacua) -> tuple[Projection, Spectrum]:
    """An automatic grid on which a state misses its quantum numbers is refined, for as long as that helps."""
    projection, spectrum = _mixed(job, vacua, 0)
    for refinement in range(1, _REFINEMENTS + 1):
        rule, spreads, error = projection.rule, projection.spreads, spectrum.projection_error
        if error <= checks.PROJECTED or job.team.agreed(bool(rule.coarse_keys(spreads, 0))):
            break
        job.progress.note(f"a quantum number is off by {error:.1e}, so the kernels are computed on a finer grid")
        projection, spectrum = _mixed(job, vacua, refinement)
        if spectrum.projection_error > error / 10:
            break
    job.warn(*spectrum.doubts, *(doubt for reference in spectrum.references for doubt in reference.doubts))
    return projection, spectrum
