"""The corrections of all states of a run: each from its checkpoint or its solve, with its checks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import Label
from ..meanfield.vacuum import vacuum_key
from ..results.doubts import survives
from ..results.fields import from_json, to_json
from ..results.second_order import Correction
from ..results.states import StateRecord, lowest_state
from ..results.uncertainty import with_errors
from ..storage.checkpoints import Entry
from . import checks
from .correction import Corrector
from .first_order import Basis, build_basis
from .job import Job
from .kernels import Projection
from .mixing import Reference, Spectrum
from .repeats import Repeats
from .reuse import Reuse
from .watch import drop_solve


def _unpack(entry: Entry) -> Correction:
    found = from_json(Correction, entry)
    return found if found.shift_range else found.with_spread()  # format 1 may lack the range


_STORED = Reuse("state", to_json, _unpack, keep=lambda found: found.converged)


class _States:
    def __init__(self, job: Job, projection: Projection) -> None:
        self.job, self.projection, vacua = job, projection, projection.vacua
        names = [vacuum_key(vacuum) for vacuum in vacua.distinct]
        self._content: tuple[object, ...] = (
            vacua.force.hamiltonian.key,
            names,
            projection.rule,
            job.config.states.norm_cut,
        )
        self._content += ("windowed",) * bool(job.config.vacua.window)
        self._bases: dict[tuple[Label, tuple[int, ...]], Basis] = {}

    def _basis(self, reference: Reference) -> Basis:
        """States with one F and the same members share it; only the last is kept, for memory."""
        vacua, on, source = self.projection.vacua, self.projection.rule.symmetries, reference.fock_from
        counts = self.projection.kernels.members(reference.state.label.sector).counts
        if (source, counts) not in self._bases:
            self._bases.clear()
            with self.job.stage("PT2 set-up", reference.record.label):
                key = fingerprint(self._content, source)
                self._bases[source, counts] = build_basis(
                    self.job, vacua.force, vacua.distinct, counts, reference.fock, on, key
                )
        return self._bases[source, counts]

    def correction(self, reference: Reference) -> Correction:
        job, projection, state = self.job, self.projection, reference.state
        state_key = fingerprint(self._content, state.label)
        key = fingerprint(state_key, replace(job.config.pt2, single_reference=None, max_iterations=0))

        def compute(_: list[str]) -> Iterator[dict[str, Correction]]:
            basis = self._basis(reference)
            norms = np.diag(projection.kernels.matrix("norm", state.label.sector))
            found, vectors = Corrector(job, basis, projection.rule, projection.spreads, state, norms, state_key).run()
            yield {key: found}
            if found.converged:
                drop_solve(job, vectors)

        return _STORED.get(job, [key], compute, f"E(2) of {state.label} is taken from a checkpoint")[key]


def _on_all_vacua(found: Correction, repeats: Repeats) -> Correction:
    return replace(
        found,
        e2_by_vacuum=tuple(repeats.padded(np.array(found.e2_by_vacuum)).tolist()),
        largest_amplitudes=tuple(
            replace(item, vacuum=repeats.distinct[item.vacuum], amplitude=abs(item.amplitude))
            for item in found.largest_amplitudes
        ),
    )


def correct(job: Job, projection: Projection, spectrum: Spectrum) -> tuple[StateRecord, ...]:
    states, records, totals = _States(job, projection), [], {}
    for reference in spectrum.references:
        record, found = reference.record, _on_all_vacua(states.correction(reference), projection.vacua.repeats)
        doubts, intruders = (
            check(job.config.pt2, record.label, found) for check in (checks.of_solve, checks.of_intruders)
        )
        job.warn(*doubts, *intruders)
        found, totals[record.label] = replace(found, intruder_warning=bool(intruders)), record.e_pgcm + found.e2
        converged = record.converged and survives(doubts)
        records.append(replace(record, correction=found, e_total=totals[record.label], converged=converged))
    zero = str(spectrum.zero or records[lowest_state([(r.e_pgcm, r.e_total) for r in records])].label)
    ground = totals.get(zero)
    records = [replace(r, ex_total=None if ground is None else totals[r.label] - ground) for r in records]
    on = projection.rule.symmetries
    if not (on.spin and all(on.numbers)):  # the error bars are fitted to projected states
        return tuple(records)
    job.warn(*checks.of_error_bars(job.config.nucleus))
    return with_errors(records, spectrum.sectors)
