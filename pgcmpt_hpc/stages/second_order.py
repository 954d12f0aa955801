"""The corrections of all states of a run: each from its checkpoint or its solve, with its checks."""

from collections.abc import Iterator
from dataclasses import replace

from ..common.arrays import fingerprint
from ..common.nucleus import Label
from ..config.validate import refuse
from ..pgcm.leading import leading_vacua
from ..pgcm.states import PgcmState
from ..results.doubts import survives
from ..results.fields import from_json, to_json
from ..results.quoting import lowest_of
from ..results.second_order import Correction
from ..results.states import StateRecord
from ..results.uncertainty import above, rule_for, with_error
from ..storage.checkpoints import Entry
from . import checks
from .correction import second_order_energy
from .equation import Problem
from .first_order import Basis, Excitations
from .job import Job
from .listing import Listing
from .records import PgcmRecords
from .reuse import Reuse
from .spectrum import Reference, Spectrum
from .watch import drop_solve

Solved = dict[str, Correction]  # in this run, by their keys


def _unpack(entry: Entry) -> Correction:
    found = from_json(Correction, entry)
    return found if found.shift_range else found.with_spread()  # format 1 may lack the range


_STORED = Reuse("state", to_json, _unpack, keep=lambda found: found.converged)


class _States:
    def __init__(self, job: Job, listing: Listing, spectrum: Spectrum, solved: Solved) -> None:
        self._solved = solved
        self.job, self.listing, self.spectrum, projection = job, listing, spectrum, spectrum.projection
        names = [item.name for item in projection.vacua]
        content = projection.force.hamiltonian.key, names, projection.rule, job.config.states.norm_cut
        self._content: tuple[object, ...] = (*content, "windowed") if job.config.vacua.window else content
        if projection.at_rest:
            self._content += (sorted(projection.at_rest[1].items()),)
        self._kept: dict[object, tuple[Excitations, Basis]] = {}

    def _leading(self, state: PgcmState, variance: float) -> tuple[int, ...]:
        """The vacua that bring excitations."""
        config, listing = self.job.config, self.listing
        if config.pt2.leading is None:
            named, norm = (
                sum(not x.record.grown for x in listing.distinct),
                self.spectrum.mixed.sectors[state.label.sector].norm,
            )
            return self.job.team.on_root(lambda: leading_vacua(state, norm, named, variance))
        count = listing.distinct_among_first(config.pt2.leading)
        if not any(state.members.counts[:count]):
            first = f"the first {config.pt2.leading} vacua" if config.pt2.leading > 1 else "the first vacuum"
            refuse(config.origin, "pt2.leading", f"{first} cannot make {state.label}; raise it, or leave it out")
        return tuple(range(count))

    def _problem(self, reference: Reference, leading: tuple[int, ...]) -> Problem:
        """States with one F and the same members share their basis; only the last is kept, for memory."""
        job, projection, state, source = self.job, self.spectrum.projection, reference.state, reference.fock_from
        wanted = source, leading, tuple(state.members.counts[q] for q in leading)
        with job.stage("PT2 set-up", str(state.label)):
            if wanted not in self._kept:
                self._kept.clear()
                vacua, key = projection.with_common_parity, fingerprint(self._content, source)
                found = Excitations.of(job, projection.force, vacua, reference.fock, projection.rule.symmetries, key)
                self._kept[wanted] = found, found.basis(state.members, leading)
        excitations, basis = self._kept[wanted]
        return Problem(job, basis, excitations, leading, state, self.spectrum.mixed.sectors[state.label.sector])

    def correction(self, reference: Reference, variance: float | None) -> Correction:
        job, projection, state = self.job, self.spectrum.projection, reference.state
        state_key, leading = fingerprint(self._content, state.label), self._leading(state, variance or 0.0)
        if len(leading) < len(projection.vacua):
            state_key = fingerprint(state_key, leading)
        key = fingerprint(state_key, replace(job.config.pt2, single_reference=None, max_iterations=0, leading=None))

        def compute(_: list[str]) -> Iterator[dict[str, Correction]]:
            problem = self._problem(reference, leading)
            found, vectors = second_order_energy(problem, projection, state_key, variance if problem.others else None)
            yield {key: found}
            if found.converged:
                drop_solve(job, vectors)

        if key not in self._solved:
            self._solved |= _STORED.get(job, [key], compute, f"E(2) of {state.label} is taken from a checkpoint")
        return self._solved[key]


def corrected_energies(
    job: Job, listing: Listing, spectrum: Spectrum, variances: dict[Label, float], solved: Solved
) -> dict[Label, float]:
    states = _States(job, listing, spectrum, solved)
    return {
        x.state.label: x.state.energy + states.correction(x, variances.get(x.state.label)).e2
        for x in spectrum.references
    }


def correct(
    job: Job, listing: Listing, spectrum: Spectrum, pgcm: PgcmRecords, solved: Solved
) -> tuple[StateRecord, ...]:
    states, records = _States(job, listing, spectrum, solved), []
    grown = any(item.record.grown for item in listing.vacua)
    for reference, record in zip(spectrum.references, pgcm.states, strict=True):
        found = listing.correction(states.correction(reference, record.variance))
        doubts = checks.of_solve(job.config.pt2, record.label, found)
        intruders = checks.of_intruders(job.config.pt2, record.label, found, grown)
        job.warn(*doubts, *intruders)
        found, total = replace(found, intruder_warning=bool(intruders)), record.e_pgcm + found.e2
        converged = record.converged and survives(doubts)
        records.append(replace(record, correction=found, variance=found.variance, e_total=total, converged=converged))
    on, zero = spectrum.projection.rule.symmetries, spectrum.mixed.zero
    barred = on.spin and all(on.numbers)  # the error bars are fitted to projected states
    rule = rule_for(grown, spectrum.projection.force.hamiltonian.no_core)
    records = [with_error(record, rule) if barred else record for record in records]
    base = next((record for record in records if record.label == str(zero)), None) if zero else lowest_of(records)
    return tuple(above(record, base, rule) for record in records)
