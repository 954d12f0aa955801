"""The PGCM states of a run, with the checks of the projectors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NoReturn

import numpy as np

from ..common.arrays import Array
from ..common.nucleus import GROUND_STATE, LOWEST, Label, Sector, spin_of
from ..config.schema import Config
from ..config.validate import refuse
from ..inputs.identity import currents_of
from ..inputs.vacua import highest_spin
from ..meanfield.energy import MeanField
from ..meanfield.symmetry import GENERAL
from ..pgcm.mixing import NOISE, Mixing
from ..pgcm.observables import Observables, PgcmState
from ..pgcm.signs import vacuum_signs
from ..results.doubts import Doubt, survives
from ..results.states import SectorRecord, StateRecord, TransitionRecord
from . import checks
from .job import Job
from .kernels import Projection
from .sectors import Shown, Solved, sector_name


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

    @property
    def states(self) -> tuple[StateRecord, ...]:
        return tuple(reference.record for reference in self.references)


def _refuse_state(config: Config, label: Label, mixing: Mixing, coarse: dict[str, int]) -> NoReturn:
    values, count = mixing.norm_eigenvalues, len(mixing.energies)
    largest = f"norm eigenvalues up to {max(values[0], 0):.1e}, cut {mixing.cut:.1e}"
    if label.index <= len(values):
        if NOISE < values[label.index - 1] <= config.states.norm_cut * values[0] and values[-1] > -NOISE:
            refuse(config.origin, "states.norm_cut", f"it removes {label} ({largest}); lower it")
        for name, enough in coarse.items():
            cure = f"leave the key out, which gives {enough} points"
            refuse(config.origin, f"projection.{name}", f"the grid is too coarse for {label} ({largest}); {cure}")
    cause = f"they span only {count} such state{'s' * (count > 1)}" if count else "its projected norm is zero"
    refuse(config.origin, "states.list", f"the vacua cannot make {label}: {cause} ({largest})")


def _state(config: Config, label: Label, mixing: Mixing, coarse: dict[str, int]) -> PgcmState:
    if label.index > len(mixing.energies):
        _refuse_state(config, label, mixing, coarse)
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
    return Label(*next(sector for energy, sector in found if energy < min(found)[0] + 1e-7), 1)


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
    zero = GROUND_STATE if config.nucleus.even_even and len(kernels.members(GROUND_STATE.sector)) else None
    labels = list(dict.fromkeys([*listed, *filter(None, [zero])]))
    coarse = projection.rule.coarse_keys(projection.spreads, max(label.spin for label in labels))
    states = {label: _state(config, label, solved(label.sector).mixing, coarse) for label in labels}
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
    with_k = symmetries.spin and not all(vacuum[0].symmetry.plain for vacuum in vacua.distinct)
    return Spectrum(
        references,
        tuple(item.record(cut, with_k) for item in shown.values()),
        observables.transitions(wanted),
        repeats.copied(signs),
        {f"pgcm/{sector_name(sector)}/{name}": a for sector, item in shown.items() for name, a in item.arrays.items()},
        zero,
    )


def mix_vacua(job: Job, projection: Projection) -> Spectrum:
    with job.stage("PGCM mixing"):
        spectrum = job.team.on_root(lambda: _solve(job.config, projection))
        if job.config.nucleus.even_even and not spectrum.zero:
            job.warn(Doubt("no vacuum has K = 0 and positive parity, so each state takes F from its own density"))
        for reference in spectrum.references:
            job.warn(*reference.doubts)
        return spectrum
