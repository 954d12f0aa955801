"""The matrix elements between PGCM states, from which all observables follow."""

from ..common.arrays import fingerprint
from ..costs.kernels import turn_cost
from ..interaction.multipoles import Force
from ..pgcm.basis import ProjectedBasis
from ..pgcm.operators import Operator
from ..pgcm.states import PairSum, PgcmState, StateElements
from .job import Job
from .kernels import pair_keys
from .pair_sums import PairSums


def between_states(
    job: Job, force: Force, basis: ProjectedBasis, states: list[PgcmState], operators: list[Operator]
) -> StateElements:
    """Collective. They are empty, except on rank 0."""
    total, pairs = PairSum(operators, basis.vacua, states), pair_keys(force, [pair for _, _, pair in basis.pairs()])
    key = fingerprint(
        list(pairs),
        [(type(operator).__name__, operator) for operator in operators],
        [(state.label, state.weights) for state in states],
    )
    sums = PairSums(
        job,
        "observables",
        {key: list(pairs.values())},
        total.share,
        lambda pair: turn_cost(pair.bra.vacuum, pair.ket.vacuum, pair.grid, observables=True),
    )
    found = sums.get("the transition densities are taken from a checkpoint")[key]
    with job.team.together():
        elements = total.elements(found) if job.team.rank == 0 else {}
    return elements
