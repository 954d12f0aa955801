"""N and H between all pairs of vacua."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from ..common.arrays import fingerprint
from ..common.nucleus import Label, Sector
from ..config.schema import Config
from ..config.validate import refuse
from ..costs.kernels import turn_cost
from ..inputs.vacua import grid_rule
from ..interaction.multipoles import Force
from ..meanfield.vacuum import QuantumNumbers, Vacuum, with_common_parity
from ..pgcm.basis import BasisVacuum, Pair, ProjectedBasis
from ..projection.grids import GridRule
from ..projection.spreads import Spread
from .job import Job
from .migration import sum_stored_turns
from .missing import by_symmetry
from .pair_sums import PairSums

_KIND = "pairs"


@dataclass(frozen=True, eq=False)
class Projection:
    """Vacua that differ from each other, and what their grids follow from.

    With `at_rest`, spurious states are left out. It has H_cm - 3/2 hw, and the Lawson factors that set them apart.
    `spin` is a J that the lowest levels may have.
    """

    force: Force
    vacua: list[BasisVacuum]
    rule: GridRule
    at_rest: tuple[Force, dict[Sector, float]] | None = None
    spin: float = 0

    @classmethod
    def of(cls, job: Job, force: Force, vacua: list[Vacuum]) -> "Projection":
        """Collective."""
        rule = grid_rule(job.config, force.hamiltonian.numbers, vacua)
        with job.stage("PGCM kernels"):
            spreads = job.team.map(lambda vacuum: Spread.of(vacuum, rule.numbers), vacua)
        return cls(force, list(map(BasisVacuum, vacua, spreads)), rule)

    @property
    def spreads(self) -> list[Spread]:
        return [item.spread for item in self.vacua]

    @cached_property
    def with_common_parity(self) -> list[Vacuum]:
        return with_common_parity([item.vacuum for item in self.vacua])


def check_states(config: Config, labels: Sequence[Label], projection: Projection) -> None:
    """Refuses, before any kernel is computed, what the symmetries of the vacua rule out."""
    rule, numbers = projection.rule, list(map(QuantumNumbers.of, projection.with_common_parity))
    on = rule.symmetries
    if on.spin and not (on.parity or rule.time_even or rule.parity_conserved):
        cause = "vacua that break both parity and time reversal need it, or their states of good J have no label"
        refuse(config.origin, "projection.parity", cause)
    missing = [by_symmetry(label, rule, numbers) if label.parity else None for label in labels]
    if all(missing) and missing[0]:
        missing[0].refuse(config)
    for label in labels:
        if label.parity < 0 and not (on.spin or on.parity):
            refuse(config.origin, "states.list", f"{label} needs projection on parity")


def pair_keys(force: Force, pairs: list[Pair]) -> dict[str, Pair]:
    """By all that the elements of each depend on."""
    shared = cache(fingerprint)
    return {
        fingerprint(
            pair.names, shared(force.hamiltonian.key, pair.grid, pair.top, pair.bra.numbers, pair.ket.numbers)
        ): pair
        for pair in pairs
    }


def complete(job: Job, force: Force, basis: ProjectedBasis) -> None:
    """Collective. Gives the basis the elements that it lacks. Only rank 0 can then make matrices of it."""
    pairs = pair_keys(force, basis.missing())
    sum_stored_turns(job, force, basis.rule, pairs, _KIND)
    sums = PairSums(
        job,
        _KIND,
        {key: [pair] for key, pair in pairs.items()},
        lambda pair, angles: pair.elements(force, angles),
        lambda pair: turn_cost(pair.bra.vacuum, pair.ket.vacuum, pair.grid),
        may_stop_after=True,
    )
    for key, elements in sums.get("the kernels of {} pairs are taken from checkpoints").items():
        basis.store(pairs[key], elements)


def projected_basis(job: Job, force: Force, projection: Projection, spin: float) -> ProjectedBasis:
    """Collective. With N and H of this force, for every J up to `spin` at least."""
    basis = ProjectedBasis(projection.rule, spin, projection.vacua)
    with job.stage("PGCM kernels"):
        complete(job, force, basis)
    return basis
