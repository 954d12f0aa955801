"""The forces of a run, unless the job cannot fit."""

from dataclasses import dataclass

from ..common.arrays import fingerprint
from ..costs.model import builtin_spaces, least_model
from ..inputs.hamiltonian import shared_force, shared_hamiltonian
from ..inputs.three_body import ThreeBody
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from ..results.doubts import Doubt
from .job import Job


@dataclass(frozen=True, eq=False)
class Forces:
    two_body: Hamiltonian
    three_body: ThreeBody | None
    key: str  # of their content, and of the way in which they will be joined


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
        if not keys.three_body:
            return Forces(h, None, h.key)
        force = job.team.on_root(lambda: ThreeBody.open(keys, h))
        return Forces(h, force, fingerprint(force.key, keys.density or "spherical-hf"))


def build_force(job: Job, hamiltonian: Hamiltonian) -> Force:
    with job.stage("Hamiltonian"):
        force = shared_force(job.team, hamiltonian)
        job.shares_memory()  # this, the largest array, may be the first that finds no room
        return force
