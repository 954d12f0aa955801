"""What a window costs: the PGCM once more, on the vacua as they were found."""

from dataclasses import replace

from ..common.nucleus import Label
from .job import Job
from .kernels import Projection
from .listing import Listing
from .spectrum import Spectrum, solve_pgcm


def window_costs(job: Job, listing: Listing, spectrum: Spectrum) -> dict[Label, float]:
    """Each PGCM energy, less its value without the window."""
    if not job.config.vacua.window:
        return {}
    found, labels, whole = [item.found for item in listing.distinct], spectrum.mixed.wanted, spectrum
    if not all(part.slater for vacuum in found for part in vacuum):
        job.progress.note("the PGCM is repeated without the window, for its cost")
        quiet = job.quiet()
        whole = solve_pgcm(
            quiet, replace(Projection.of(quiet, listing.force, found), at_rest=spectrum.projection.at_rest), labels
        )
    return {x: spectrum.mixed.states[x].energy - whole.mixed.states[x].energy for x in whole.mixed.wanted}
