"""The stages, in the order of the paper. Equation numbers are those of arXiv:2110.15737."""

from functools import cached_property

from .costs.model import Model
from .interaction.model import Hamiltonian
from .results.states import StateRecord
from .stages.hamiltonian import Forces, build_force, read_forces
from .stages.job import Job
from .stages.kernels import Projection
from .stages.listing import Listing
from .stages.records import PgcmRecords, pgcm_records
from .stages.second_order import correct
from .stages.spectrum import Spectrum, solve_pgcm
from .stages.three_body import with_three_body
from .stages.vacua import find_vacua, wants_single_reference
from .stages.window import window_costs


class Pipeline:
    """Each stage runs once, when it is first asked for. All are collective."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @cached_property
    def forces(self) -> Forces:
        """T + V for this nucleus, and the file of W."""
        return read_forces(self.job)

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """H, with W reduced to the form of Eq. (26)."""
        h, three_body = self.forces.two_body, self.forces.three_body
        return with_three_body(self.job, h, three_body) if three_body else h

    @cached_property
    def listing(self) -> Listing:
        """|Phi(q)>, lowest in energy at <Q> = q, Eq. (29)."""
        job = self.job
        return find_vacua(
            job, build_force(job, self.hamiltonian), job.config.labels, wants_single_reference(job.config)
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The kernels of Eq. (34), the states from H f = E N f, Eq. (33), their observables, and F of Eq. (36)."""
        job = self.job
        projection = Projection.of(job, self.listing.force, [item.mixed for item in self.listing.distinct])
        job.check_fit(Model(job.config, projection.with_common_parity, projection.rule, projection.spreads))
        return solve_pgcm(job, projection, job.config.labels)

    @cached_property
    def records(self) -> PgcmRecords:
        job, listing, spectrum = self.job, self.listing, self.spectrum
        costs = window_costs(job, listing, spectrum)
        return job.team.on_root(lambda: pgcm_records(job.config, listing, spectrum, costs))

    @cached_property
    def corrected(self) -> tuple[StateRecord, ...]:
        """E(2) of each state from M a = -h1, Eqs. (58) and (61)."""
        return correct(self.job, self.listing, self.spectrum, self.records)
