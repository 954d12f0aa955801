"""The forces of a run, unless the job cannot fit."""

from dataclasses import dataclass

from ..common.progress import Progress
from ..config.schema import CHIRAL, Config
from ..costs.chiral import ChiralCost
from ..costs.model import builtin_spaces, least_model
from ..formats.builtin import chiral_three_body, three_body_name
from ..inputs.hamiltonian import hamiltonian_from, shared, shared_force
from ..inputs.identity import Content
from ..inputs.three_body import ThreeBody
from ..interaction.chiral.forces import ThreeBodyForce
from ..interaction.hamiltonian import plus_centre_of_mass
from ..interaction.model import Hamiltonian
from ..interaction.multipoles import Force
from ..parallel.team import Team
from ..results.doubts import Doubt
from .chiral import three_body_of, two_body_of
from .job import Job
from .runner import plain_runner

_CONVERGING = 8  # the emax from which the softest chiral forces begin to converge


@dataclass(frozen=True, eq=False)
class Forces:
    two_body: Hamiltonian
    three_body: ThreeBody | ThreeBodyForce | None  # a built-in one is not computed yet

    @property
    def content(self) -> Content:
        return Content(self.two_body.made_from, self.three_body.content if self.three_body else None)


def shared_hamiltonian(team: Team, config: Config) -> Hamiltonian:
    """Collective. Outside a run, and without the three-body force."""
    return hamiltonian_from(team, config, two_body_of(plain_runner(team, Progress()), config.interaction))


def read_forces(job: Job) -> Forces:
    config, keys = job.config, job.config.interaction
    with job.stage("Hamiltonian"):
        if spaces := builtin_spaces(config):
            job.check_fit(least_model(config, spaces, config.nucleus.numbers, no_core=True))
        job.team.on_root(lambda: ChiralCost.of(keys).check_fit(config, job.ranks_on_node, job.node_memory))
        h = hamiltonian_from(job.team, config, two_body_of(job, keys))
        job.check_fit(least_model(config, h.spaces, h.numbers, h.no_core))
        for note in h.notes:
            job.progress.note(note)
        job.warn(*map(Doubt, h.warnings))
        if keys.builtin in CHIRAL and (keys.emax or 0) < _CONVERGING:
            text = (
                f"so small a basis has not converged: emax = {keys.emax} leaves out much of the binding and the radius"
            )
            job.warn(Doubt(f"{text}. Raise interaction.emax until your numbers settle"))
        if keys.three_body:
            return Forces(h, job.team.on_root(lambda: ThreeBody.open(keys, h)))
        return Forces(h, chiral_three_body(keys))


def opened(job: Job, h: Hamiltonian, force: ThreeBody | ThreeBodyForce) -> ThreeBody:
    """Collective. A built-in force is computed now, or taken from the cache."""
    if isinstance(force, ThreeBody):
        return force
    with job.stage("Hamiltonian", "of three bodies"):
        return ThreeBody.of(three_body_of(job, force, three_body_name(job.config.interaction)), force.content, h)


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
