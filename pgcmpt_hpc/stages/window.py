"""What a window costs: the PGCM once more, on the vacua as they were found."""

from dataclasses import replace

from .job import Job
from .mixing import Spectrum, project_and_mix
from .vacua import Vacua


def with_window_cost(job: Job, vacua: Vacua, spectrum: Spectrum) -> Spectrum:
    if not job.config.vacua.window:
        return spectrum
    whole = spectrum
    if not all(part.slater for vacuum in vacua.whole for part in vacuum):
        job.progress.note("the PGCM is repeated without the window, for its cost")
        labels = tuple(item.state.label for item in spectrum.references)
        trial = job.trial(replace(job.config, labels=labels, pt2=replace(job.config.pt2, enabled=False)))
        whole = project_and_mix(trial, replace(vacua, all=vacua.whole))[1]
    own, without = ({state.label: state.e_pgcm for state in item.states} for item in (spectrum, whole))
    costs = {label: own[label] - without[label] for label in own.keys() & without.keys()}
    references = [
        replace(item, record=replace(item.record, window_cost=costs.get(item.record.label)))
        for item in spectrum.references
    ]
    return replace(spectrum, references=references)
