"""The stages, in the order of the paper. Equation numbers are those of arXiv:2110.15737."""

from functools import cached_property

from .common.nucleus import Label
from .costs.model import Model
from .interaction.model import Hamiltonian
from .pgcm.two_body import TensorParts
from .results.growth import GrowthRecord
from .results.operators import StrengthRecord
from .results.states import StateRecord
from .stages.growth import Grown, grow
from .stages.hamiltonian import Forces, build_force, opened, read_forces
from .stages.job import Job
from .stages.kernels import Projection
from .stages.listing import Listing
from .stages.operators import further_operators, read_operators
from .stages.records import PgcmRecords, pgcm_records
from .stages.second_order import Solved, correct, corrected_energies
from .stages.spectrum import Spectrum, solve_pgcm
from .stages.strength import strength_functions
from .stages.three_body import with_three_body
from .stages.vacua import find_vacua, wants_single_reference, with_grown
from .stages.variance import wanted_variances
from .stages.window import window_costs


class Pipeline:
    """Each stage runs once, when it is first asked for. All are collective."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._solved: Solved = {}

    @cached_property
    def forces(self) -> Forces:
        """T + V for this nucleus, and the file of W."""
        return read_forces(self.job)

    @cached_property
    def tensors(self) -> list[TensorParts]:
        """The user's operators."""
        h = self.forces.two_body
        return read_operators(self.job, self.job.config.observables.operators or (), h.spaces, h.hw, change=0)

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """H, with W reduced to the form of Eq. (26)."""
        h, three_body = self.forces.two_body, self.forces.three_body
        return with_three_body(self.job, h, opened(self.job, h, three_body)) if three_body else h

    @cached_property
    def _named(self) -> Listing:
        """|Phi(q)>, lowest in energy at <Q> = q, Eq. (29), and the vacua from files."""
        job = self.job
        return find_vacua(
            job,
            build_force(job, self.hamiltonian),
            job.config.vacua,
            job.config.labels,
            wants_single_reference(job.config),
        )

    @cached_property
    def _of_named(self) -> Projection:
        return Projection.of(self.job, self._named.force, [item.mixed for item in self._named.distinct])

    @cached_property
    def grown(self) -> Grown | None:
        """The determinants that lower the projected and mixed energies most."""
        return grow(self.job, self._of_named, self.job.config.labels) if self.job.config.vacua.grow else None

    @property
    def growth(self) -> GrowthRecord | None:
        return self.grown.record if self.grown else None

    @cached_property
    def listing(self) -> Listing:
        return with_grown(self.job, self._named, self.grown.vacua) if self.grown else self._named

    @cached_property
    def spectrum(self) -> Spectrum:
        """The kernels of Eq. (34), the states from H f = E N f, Eq. (33), their observables, and F of Eq. (36)."""
        job, grown = self.job, self.grown
        projection = grown.projection if grown else self._of_named
        vacua, count = projection.with_common_parity, len(grown.vacua) if grown else 0
        job.check_fit(
            Model(job.config, vacua, projection.rule, projection.spreads, self.hamiltonian.no_core, grown=count)
        )
        decide = self._corrected_energies if job.config.pt2.enabled else None
        further = further_operators(job.config, self.hamiltonian, projection.rule.symmetries, vacua, self.tensors)
        return solve_pgcm(job, projection, job.config.labels, grown.energies if grown else {}, decide, further)

    @cached_property
    def strengths(self) -> tuple[StrengthRecord, ...]:
        return strength_functions(self.job, self.spectrum)

    def _corrected_energies(self, spectrum: Spectrum) -> dict[Label, float]:
        variances = wanted_variances(self.job, spectrum, self.growth)
        return corrected_energies(self.job, self.listing, spectrum, variances, self._solved)

    @cached_property
    def records(self) -> PgcmRecords:
        job, listing, spectrum, growth = self.job, self.listing, self.spectrum, self.growth
        costs, variances = window_costs(job, listing, spectrum), wanted_variances(job, spectrum, growth)
        return job.team.on_root(
            lambda: pgcm_records(job.config, listing, spectrum, costs, variances, growth, self.tensors)
        )

    @cached_property
    def corrected(self) -> tuple[StateRecord, ...]:
        """E(2) of each state from M a = -h1, Eqs. (58) and (61)."""
        return correct(self.job, self.listing, self.spectrum, self.records, self._solved)
