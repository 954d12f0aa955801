"""The stages, in the order of the paper. Equation numbers are those of arXiv:2110.15737."""

from functools import cached_property

from .interaction.model import Hamiltonian
from .results.states import StateRecord
from .stages.hamiltonian import Forces, build_force, read_forces
from .stages.job import Job
from .stages.kernels import Projection
from .stages.mixing import Spectrum, project_and_mix
from .stages.second_order import correct
from .stages.three_body import with_three_body
from .stages.vacua import Vacua, find_vacua
from .stages.window import with_window_cost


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
    def vacua(self) -> Vacua:
        """|Phi(q)>, lowest in energy at <Q> = q, Eq. (29)."""
        return find_vacua(self.job, build_force(self.job, self.hamiltonian))

    @cached_property
    def _mixed(self) -> tuple[Projection, Spectrum]:
        """The kernels <Phi(p)| O P |Phi(q)>, Eq. (34), and the states that they make."""
        return project_and_mix(self.job, self.vacua)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The PGCM states from H f = E N f, Eq. (33), each with its F, Eq. (36)."""
        return with_window_cost(self.job, self.vacua, self._mixed[1])

    @cached_property
    def corrected(self) -> tuple[StateRecord, ...]:
        """E(2) of each state from M a = -h1, Eqs. (58) and (61)."""
        return correct(self.job, self._mixed[0], self.spectrum)
