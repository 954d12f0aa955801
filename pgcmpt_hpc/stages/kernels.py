"""The kernels between all pairs of vacua, shared out over ranks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..common.arrays import fingerprint
from ..common.nucleus import LOWEST
from ..config.schema import Config
from ..config.validate import refuse
from ..costs.model import Model
from ..costs.tasks import kernel_cost
from ..inputs.vacua import grid_rule, highest_spin
from ..interaction.multipoles import Force
from ..meanfield.vacuum import QuantumNumbers, Vacuum, vacuum_key
from ..parallel.shares import deal
from ..pgcm.kernels import Kernels, kernels_at
from ..pgcm.matrices import PairKernels, ProjectedVacua
from ..projection.angles import Angles
from ..projection.grids import Grid, GridRule
from ..projection.spreads import Spread
from ..storage.checkpoints import Entry
from .job import Job
from .missing import by_symmetry
from .reuse import Reuse
from .vacua import Vacua

_BATCH = 1e9  # cost of a rank's work between checkpoints, which is about half a minute
_CONTENT = 2  # the revision of what a kernel holds


def _pack(kernels: Kernels) -> Entry:
    """Checkpoints hold real numbers."""
    imaginary = {f"Im {name}": values.imag for name, values in kernels.items() if np.iscomplexobj(values)}
    return {name: values.real for name, values in kernels.items()} | imaginary


def _unpack(entry: Entry) -> Kernels:
    names = [name for name in entry if not name.startswith("Im ")]
    return {name: entry[name] + 1j * entry[f"Im {name}"] if f"Im {name}" in entry else entry[name] for name in names}


_STORED = Reuse("kernels", _pack, _unpack)


@dataclass(frozen=True, eq=False)
class Projection:
    vacua: Vacua
    rule: GridRule
    spreads: list[Spread]  # of the distinct vacua, as are the kernels
    kernels: ProjectedVacua


def _check_states(config: Config, rule: GridRule, grid: Grid, numbers: list[QuantumNumbers]) -> None:
    on = rule.symmetries
    if on.spin and not (on.parity or rule.time_even or rule.parity_conserved):
        cause = "vacua that break both parity and time reversal need it, or their states of good J have no label"
        refuse(config.origin, "projection.parity", cause)
    missing = [None if label == LOWEST else by_symmetry(label, grid, numbers) for label in config.labels]
    if all(missing) and missing[0]:
        missing[0].refuse(config)
    for label in config.labels:
        if label.parity < 0 and not (on.spin or on.parity):
            refuse(config.origin, "states.list", f"{label} needs projection on parity")


@dataclass(frozen=True, eq=False)
class _Pair:
    bra: int
    ket: int
    grid: Grid
    angles: Angles
    key: str
    cost: float  # of one turn


def _compute(job: Job, force: Force, vacua: list[Vacuum], batch: list[_Pair]) -> dict[str, Kernels]:
    team = job.team
    tasks = [(pair, turn) for pair in batch for turn in pair.angles.turns]
    owner = deal(np.array([pair.cost for pair, _ in tasks]), [pair.cost for pair, _ in tasks], team.size)
    done = team.map(lambda t: kernels_at(force, vacua[t[0].bra], vacua[t[0].ket], t[0].grid, t[1]), tasks, owner)
    rows: dict[str, list[Kernels]] = {}
    for (pair, _), kernels in zip(tasks, done, strict=True):
        rows.setdefault(pair.key, []).append(kernels)
    return {key: {name: np.array([row[name] for row in found]) for name in found[0]} for key, found in rows.items()}


def _kernels(job: Job, force: Force, vacua: list[Vacuum], rule: GridRule, spreads: list[Spread]) -> list[PairKernels]:
    """Each pair has its own grid and key, so that another vacuum leaves the stored pairs valid."""
    names, spin, pairs = [vacuum_key(vacuum) for vacuum in vacua], highest_spin(job.config, vacua), []
    ends = [sorted(pair, key=names.__getitem__) for pair in combinations_with_replacement(range(len(vacua)), 2)]
    grids = job.team.on_root(lambda: [rule.for_vacua([spreads[q] for q in pair], spin) for pair in ends])
    for (bra, ket), grid in zip(ends, grids, strict=True):
        key = fingerprint(force.hamiltonian.key, names[bra], names[ket], grid, _CONTENT)
        angles = grid.angles(vacua[bra][0].symmetry.period, vacua[ket][0].symmetry.period)
        pairs.append(_Pair(bra, ket, grid, angles, key, kernel_cost(vacua[bra], vacua[ket], grid)))
    by_key = {pair.key: pair for pair in pairs}

    def compute(missing: list[str]) -> Iterator[dict[str, Kernels]]:
        done = np.cumsum([by_key[key].cost * len(by_key[key].angles) for key in missing])
        batches = job.team.agreed(done // (_BATCH * job.team.size))
        for number in np.unique(batches):
            places = np.flatnonzero(batches == number)
            yield _compute(job, force, vacua, [by_key[missing[i]] for i in places])
            count = len(by_key) - len(missing) + places[-1] + 1
            job.progress.step(float(done[places[-1]] / done[-1]), f"{count} pairs of vacua")
            job.stop_if_asked()

    found = _STORED.get(job, list(by_key), compute, "the kernels of {} pairs are taken from checkpoints")
    return [PairKernels(pair.bra, pair.ket, pair.angles, found[pair.key]) for pair in pairs]


def project(job: Job, vacua: Vacua, refinement: int = 0) -> Projection:
    rule = replace(grid_rule(job.config, vacua.force.hamiltonian.numbers, vacua.distinct), refinement=refinement)
    with job.stage("PGCM kernels"):
        spreads = job.team.map(lambda vacuum: Spread.of(vacuum, rule.numbers), vacua.distinct)
        numbers, grid = list(map(QuantumNumbers.of, vacua.distinct)), rule.for_vacua(spreads, 0)
        _check_states(job.config, rule, grid, numbers)
        job.check_fit(Model(job.config, vacua.distinct, rule, spreads))
        pairs = _kernels(job, vacua.force, vacua.distinct, rule, spreads)
        return Projection(vacua, rule, spreads, ProjectedVacua(numbers, grid, pairs))
