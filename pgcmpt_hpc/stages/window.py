"""What a window costs: the PGCM once more, on the vacua as they were found."""

from dataclasses import replace

from .job import Job
from .kernels import project
from .mixing import Spectrum, mix_vacua
from .vacua import Vacua


def with_window_cost(job: Job, vacua: Vacua, spectrum: Spectrum) -> Spectrum:
    if not job.config.vacua.window:
        return spectrum
    whole = spectrum
    if not all(part.slater for vacuum in vacua.whole for part in vacuum):
        job.progress.note("the PGCM is repeated without the window, for its cost")
        labels = tuple(item.state.label for item in spectrum.references)
        trial = job.trial(replace(job.config, labels=labels, pt2=replace(job.config.pt2, enabled=False)))
        whole = mix_vacua(trial, project(trial, replace(vacua, all=vacua.whole)))
    references = [
        replace(item, record=replace(item.record, window_cost=item.state.energy - other.state.energy))
        for item, other in zip(spectrum.references, whole.references, strict=True)
    ]
    return replace(spectrum, references=references)
