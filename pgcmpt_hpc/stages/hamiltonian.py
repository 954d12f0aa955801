"""The forces of a run, unless the job cannot fit."""

from dataclasses import dataclass

from ..costs.model import builtin_spaces, least_model
from ..inputs.hamiltonian import shared, shared_force, shared_hamiltonian
from ..inputs.identity import Content
from ..inputs.three_body import ThreeBody
from ..interaction.hamiltonian import plus_centre_of_mass
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from ..results.doubts import Doubt
from .job import Job


@dataclass(frozen=True, eq=False)
class Forces:
    two_body: Hamiltonian
    three_body: ThreeBody | None

    @property
    def content(self) -> Content:
        return Content(self.two_body.made_from, self.three_body.content if self.three_body else None)


def read_forces(job: Job) -> Forces:
    config, keys = job.config, job.config.interaction
    with job.stage("Hamiltonian"):
        if spaces := builtin_spaces(config):
            job.check_fit(least_model(config, spaces, config.nucleus.numbers))
        h = shared_hamiltonian(job.team, config)
        job.check_fit(least_model(config, h.spaces, h.numbers))
        for note in h.notes:
            job.progress.note(note)
        job.warn(*map(Doubt, h.warnings))
        return Forces(h, job.team.on_root(lambda: ThreeBody.open(keys, h)) if keys.three_body else None)


def with_centre_of_mass(job: Job, h: Hamiltonian, share: float, lawson: float) -> Force:
    """Collective. share x H + lawson (H_cm - 3/2 hw)."""
    with job.team.together():
        own = plus_centre_of_mass(h, share, lawson) if job.team.rank == 0 else None
    return shared_force(job.team, shared(job.team, own))


def build_force(job: Job, hamiltonian: Hamiltonian) -> Force:
    with job.stage("Hamiltonian"):
        force = shared_force(job.team, hamiltonian)
        job.shares_memory()  # this, the largest array, may be the first that finds no room
        return force
