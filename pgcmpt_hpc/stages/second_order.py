"""The corrections of all states of a run: each from its checkpoint or its solve, with its checks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import Label
from ..results.doubts import survives
from ..results.fields import from_json, to_json
from ..results.second_order import Correction
from ..results.states import StateRecord, lowest_state
from ..results.uncertainty import with_errors
from ..storage.checkpoints import Entry
from . import checks
from .correction import second_order_energy
from .equation import Problem
from .first_order import Basis, build_basis
from .job import Job
from .listing import Listing
from .records import PgcmRecords
from .reuse import Reuse
from .spectrum import Reference, Spectrum
from .watch import drop_solve


def _unpack(entry: Entry) -> Correction:
    found = from_json(Correction, entry)
    return found if found.shift_range else found.with_spread()  # format 1 may lack the range


_STORED = Reuse("state", to_json, _unpack, keep=lambda found: found.converged)


class _States:
    def __init__(self, job: Job, spectrum: Spectrum) -> None:
        self.job, self.spectrum, projection = job, spectrum, spectrum.projection
        names = [item.name for item in projection.vacua]
        content = projection.force.hamiltonian.key, names, projection.rule, job.config.states.norm_cut
        self._content = (*content, "windowed") if job.config.vacua.window else content
        self._bases: dict[tuple[Label, tuple[int, ...]], Basis] = {}

    def _basis(self, reference: Reference) -> Basis:
        """States with one F and the same members share it; only the last is kept, for memory."""
        projection, source, counts = self.spectrum.projection, reference.fock_from, reference.state.members.counts
        if (source, counts) not in self._bases:
            self._bases.clear()
            with self.job.stage("PT2 set-up", str(reference.state.label)):
                self._bases[source, counts] = build_basis(
                    self.job,
                    projection.force,
                    projection.with_common_parity,
                    counts,
                    reference.fock,
                    projection.rule.symmetries,
                    fingerprint(self._content, source),
                )
        return self._bases[source, counts]

    def correction(self, reference: Reference) -> Correction:
        job, projection, state = self.job, self.spectrum.projection, reference.state
        state_key = fingerprint(self._content, state.label)
        key = fingerprint(state_key, replace(job.config.pt2, single_reference=None, max_iterations=0))

        def compute(_: list[str]) -> Iterator[dict[str, Correction]]:
            basis = self._basis(reference)
            norms = np.diag(self.spectrum.mixed.sectors[state.label.sector].norm)
            found, vectors = second_order_energy(Problem(job, basis, state, norms), projection, state_key)
            yield {key: found}
            if found.converged:
                drop_solve(job, vectors)

        return _STORED.get(job, [key], compute, f"E(2) of {state.label} is taken from a checkpoint")[key]


def correct(job: Job, listing: Listing, spectrum: Spectrum, pgcm: PgcmRecords) -> tuple[StateRecord, ...]:
    states, records, totals = _States(job, spectrum), [], {}
    for reference, record in zip(spectrum.references, pgcm.states, strict=True):
        found = listing.correction(states.correction(reference))
        doubts, intruders = (
            check(job.config.pt2, record.label, found) for check in (checks.of_solve, checks.of_intruders)
        )
        job.warn(*doubts, *intruders)
        found, totals[record.label] = replace(found, intruder_warning=bool(intruders)), record.e_pgcm + found.e2
        converged = record.converged and survives(doubts)
        records.append(replace(record, correction=found, e_total=totals[record.label], converged=converged))
    zero = str(spectrum.mixed.zero or records[lowest_state([(r.e_pgcm, r.e_total) for r in records])].label)
    ground = totals.get(zero)
    records = [replace(r, ex_total=None if ground is None else totals[r.label] - ground) for r in records]
    on = spectrum.projection.rule.symmetries
    if not (on.spin and all(on.numbers)):  # the error bars are fitted to projected states
        return tuple(records)
    job.warn(*checks.of_error_bars(job.config.nucleus))
    return with_errors(records, pgcm.sectors)
