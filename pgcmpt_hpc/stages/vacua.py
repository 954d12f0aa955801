"""The vacua of a run: searched over ranks and starts, or read from files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import Label
from ..common.ties import SAME_ENERGY
from ..config.schema import Config, VacuaKeys
from ..config.validate import refuse
from ..formats.wavefunction import FileVacuum
from ..inputs.identity import currents_of
from ..inputs.vacua import asked_parities, grid_rule, points, read_files
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from ..meanfield.blocking import Blocking
from ..meanfield.constraints import Point, beta_unit, charge_deformation, constraints_of, moments
from ..meanfield.energy import MeanField, densities
from ..meanfield.images import axial_if_possible
from ..meanfield.levels import levels_of
from ..meanfield.pn_mixing import DroppedPart, energy_with
from ..meanfield.search import vap_points
from ..meanfield.symmetry import AXIAL, SIGNATURE
from ..meanfield.vacuum import QuantumNumbers, Vacuum, from_arrays, to_arrays, vacuum_key
from ..meanfield.window import windowed
from ..pt2.single_reference import second_order
from ..results.vacua import SingleReference, VacuumRecord
from . import checks
from .blockings import further_blockings
from .job import Job
from .listing import Listed, Listing
from .repeats import first_copies
from .reuse import Reuse
from .search import Searched, search_points


@dataclass(frozen=True, eq=False)
class _Found:
    vacuum: Vacuum
    point: Point  # for a file: the constraints that it is taken to have had
    source: str
    searched: Searched | None = None
    dropped: DroppedPart | None = None

    def record(self, force: Force, config: Config) -> VacuumRecord:
        h, vacuum, searched, vap = force.hamiltonian, self.vacuum, self.searched, config.vacua.method == "vap"
        mean, numbers = MeanField(force, vacuum[0].symmetry), QuantumNumbers.of(vacuum)
        fields, values, axial = mean.plain(*densities(vacuum)), moments(h, vacuum), numbers.period == AXIAL
        shape = complex(values["q20"], np.sqrt(2) * values["q22"]) / beta_unit(h, 2)
        charged = None
        if not h.no_core and h.nucleus.protons:
            charged = charge_deformation(h, vacuum, currents_of(config.observables, h.made_from).charges)
        protons, neutrons = (levels_of(*item) for item in zip(vacuum, fields.h, h.numbers, strict=True))
        return VacuumRecord(
            source=self.source,
            grown=False,
            pairing=self.point.pairing,
            energy=fields.energy,
            pairing_energy=fields.pairing_energy,
            e_number_projected=mean.projected(*densities(vacuum), vap_points(h)).energy if vap else None,
            q10=values["q10"],
            q20=values["q20"],
            q22=values["q22"],
            q30=values["q30"],
            beta2=shape.real if axial else abs(shape),
            beta2_charge=None if charged is None else charged.real if axial else abs(charged),
            gamma=0.0 if axial else float(np.angle(shape, deg=True)),
            beta3=values["q30"] / beta_unit(h, 3),
            radius=float(np.sqrt(values["r2"] / max(sum(h.numbers), 1))),
            protons=vacuum[0].number,
            neutrons=vacuum[1].number,
            paired=tuple(not part.slater for part in vacuum),
            parity=all(part.parity for part in vacuum),
            symmetry={AXIAL: "axial", SIGNATURE: "signature"}.get(numbers.period, "none"),
            time_even=mean.symmetry.time_even,
            k=numbers.k / 2 if axial else None,
            total_parity=numbers.parity or None,
            proton_levels=protons,
            neutron_levels=neutrons,
            converged=searched is None or searched.outcome.best.converged,
            search=searched.record if searched else None,
            pn_mixing=self.dropped.size if self.dropped else None,
            pn_mixing_cost=fields.energy - energy_with(force, self.dropped) if self.dropped else None,
        )


def _from_file(path: Path, content: FileVacuum) -> _Found:
    parity = all(part.parity for part in content.vacuum)
    held = ("q20", "q22") if parity else ("q20", "q22", "q30")
    point = Point(tuple((name, 0.0) for name in held), parity=parity)
    return _Found(content.vacuum, point, path.name, dropped=content.dropped)


def _needed(point: Point, searched: dict[Point, Searched], asked: list[int]) -> bool:
    """A parity that only `ground` may want counts where it is the lower one."""
    if not (point.blocking and point.blocking.parity) or point.blocking.parity in asked:
        return True
    own, other = (searched[item].outcome.best for item in (point, replace(point, blocking=Blocking(parity=asked[0]))))
    return own.converged and (own.energy < other.energy - SAME_ENERGY or not other.converged)


def _search_and_read(job: Job, force: Force, keys: VacuaKeys, labels: Sequence[Label]) -> list[_Found]:
    """The constrained vacua, then those from files, then the minimum."""
    config, h = replace(job.config, vacua=keys), force.hamiltonian
    wanted = job.team.on_root(lambda: points(config, h, labels))
    given = list(map(_from_file, keys.files, job.team.on_root(lambda: read_files(config, h))))
    searched = search_points(job, force, wanted)
    wanted = [point for point in wanted if _needed(point, searched, asked_parities(labels))]
    if more := further_blockings(job, force, {point: searched[point].outcome.best for point in wanted}, labels):
        job.progress.note(f"the states need more blockings: {'; '.join(map(str, more))}")
        shapes = [(shape, list(own)) for shape, own in groupby(wanted, lambda point: replace(point, blocking=None))]
        searched |= search_points(job, force, [replace(shape, blocking=x) for shape, _ in shapes for x in more])
        wanted = [point for shape, own in shapes for point in (*own, *(replace(shape, blocking=x) for x in more))]
    minimum = replace(wanted[-1], blocking=None) if keys.with_minimum else None
    last = len({point for point in wanted if replace(point, blocking=None) == minimum})
    groups = wanted[: len(wanted) - last], wanted[len(wanted) - last :]
    lost = job.team.on_root(lambda: {p: checks.of_numbers(h, p, searched[p].outcome.best.vacuum) for p in wanted})
    for point, doubts in lost.items():
        job.warn(*doubts or searched[point].doubts(point))

    def found(group: list[Point]) -> list[_Found]:
        kept = [point for point in group if not lost[point]]
        best = job.team.on_root(lambda: [axial_if_possible(searched[point].outcome.best.vacuum) for point in kept])
        return [_Found(vacuum, point, str(point), searched[point]) for vacuum, point in zip(best, kept, strict=True)]

    return found(groups[0]) + given + found(groups[1])


def _with_single_reference(
    job: Job, force: Force, found: list[_Found], records: list[VacuumRecord]
) -> Iterator[VacuumRecord]:
    """BMBPT(2) of each vacuum, which is MBPT(2) for a determinant."""
    h = force.hamiltonian
    values = job.team.map(
        lambda item: second_order(force, item.vacuum, constraints_of(h, item.point, item.vacuum[0].symmetry)), found
    )
    for number, (record, (e2, gap)) in enumerate(zip(records, values, strict=True), 1):
        job.warn(*checks.of_single_reference(number, gap))
        yield replace(record, single_reference=SingleReference(bmbpt2=e2, mbpt2=None if any(record.paired) else e2))


def _in_window(job: Job, h: Hamiltonian, vacua: list[Listed], window: float) -> Iterator[Listed]:
    """They are stored, since their kernels' keys hold their bits, and rounding picks among degenerate orbits."""
    keys = [fingerprint(vacuum_key(item.found), window) for item in vacua]

    def compute(missing: list[str]) -> Iterator[dict[str, Vacuum]]:
        wanted = {key: item.found for key, item in zip(keys, vacua, strict=True) if key in missing}
        yield job.team.on_root(
            lambda: {key: (windowed(p, window), windowed(n, window)) for key, (p, n) in wanted.items()}
        )

    found = Reuse("window", to_arrays, partial(from_arrays, h.spaces)).get(job, keys, compute)
    for number, (key, item) in enumerate(zip(keys, vacua, strict=True), 1):
        active = tuple(part.symmetry.copies * int((~part.empty).sum()) for part in found[key])
        if any(count < wanted for count, wanted in zip(active, h.numbers, strict=True)):
            refuse(job.config.origin, "vacua.window", f"it leaves vacuum {number} fewer states than nucleons; lower it")
        yield Listed(item.found, found[key], replace(item.record, active_states=active))


def find_vacua(
    job: Job, force: Force, keys: VacuaKeys, labels: Sequence[Label], single_reference: bool = False
) -> Listing:
    """Those that the keys name. In an odd nucleus, the `labels` of the states decide which levels are blocked."""
    config, h = job.config, force.hamiltonian
    symmetries = grid_rule(config, h.numbers, []).symmetries
    with job.stage("Vacua"):
        found = _search_and_read(job, force, keys, labels)
        vacua = [item.vacuum for item in found]
        records = job.team.on_root(lambda: [item.record(force, config) for item in found])
        for record in records:
            job.warn(*checks.of_file(record, h.numbers))
        for q, first in enumerate(
            job.team.on_root(lambda: first_copies(vacua, [r.energy for r in records], symmetries))
        ):
            if first != q:
                records[q] = replace(records[q], same_as=first)
                job.progress.note(f"vacuum {q + 1} repeats vacuum {first + 1}, and is left out of the mixing")
        if single_reference:
            records = list(_with_single_reference(job, force, found, records))
        listed = list(map(Listed, vacua, vacua, records))
        return Listing(force, list(_in_window(job, h, listed, config.vacua.window)) if config.vacua.window else listed)


def with_grown(job: Job, listing: Listing, vacua: list[Vacuum]) -> Listing:
    """Collective. The grown vacua follow those of the input."""
    force, found = listing.force, [_Found(vacuum, Point((), 0.0), "grown") for vacuum in vacua]
    records = job.team.on_root(lambda: [replace(item.record(force, job.config), grown=True) for item in found])
    if job.config.vacua.window:
        records = [replace(record, active_states=force.hamiltonian.numbers) for record in records]
    return replace(listing, vacua=[*listing.vacua, *map(Listed, vacua, vacua, records)])


def wants_single_reference(config: Config) -> bool:
    """By default, where PT(2) is on and nothing is projected."""
    if config.pt2.single_reference is not None:
        return config.pt2.single_reference
    return config.pt2.enabled and not grid_rule(config, config.nucleus.numbers, []).symmetries.any
