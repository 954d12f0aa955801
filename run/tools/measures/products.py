"""One product between two vacua."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from measures.bench import TEAM, Bench, Row, least_time
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.constraints import Point
from pgcmpt_hpc.meanfield.energy import fields_of
from pgcmpt_hpc.meanfield.search import Search
from pgcmpt_hpc.projection.grids import GridRule, Symmetries
from pgcmpt_hpc.projection.spreads import Spread
from pgcmpt_hpc.pt2.kernels.matrix_free import MatrixFree
from pgcmpt_hpc.pt2.kernels.projected import FockBasis, ProjectedSpace
from pgcmpt_hpc.pt2.kernels.tasks import Share, regular_tasks
from pgcmpt_hpc.pt2.space.first_order import Amplitudes, FirstOrderSpace


def one_product(force: Force, points: list[Point]) -> float:
    """Seconds between two vacua of 20Ne, on the grid that a run would choose, with the changes of basis of both."""
    vacua = [Search(force, point, False).from_start(0, 0)[0].vacuum for point in points]
    assert all(part.slater != bool(points[0].pairing) for vacuum in vacua for part in vacuum)
    grid = GridRule(Symmetries(), (10, 10), True).for_excitations([Spread.of(v, (10, 10)) for v in vacua], 0)
    amplitudes = Amplitudes(TEAM, FirstOrderSpace.of(vacua, Symmetries()))
    tasks = [task for task in regular_tasks(amplitudes.space, grid) if (task.bra, task.ket) == (0, 1)]
    fock = [part.frame.expand(h) for part, h in zip(vacua[0], fields_of(force, vacua[0]).h, strict=True)]
    projected = ProjectedSpace(FockBasis(amplitudes, fock), grid, (0, 1))
    with closing(MatrixFree(projected, Share(tasks, 0, 0, 1))) as operator:
        x = np.random.default_rng(0).normal(size=amplitudes.distribution.size)
        return least_time(lambda: operator.apply(x), 4)


def products(bench: Bench) -> Iterator[Row]:
    paired = [Point((("q20", q),), pairing=1.0) for q in (-6.0, -8.0)]
    plain = [Point((("q20", q),), pairing=0.0) for q in (12.0, 16.0)]
    yield "Product, emax = 4, paired, no window", one_product(bench.force(4), paired) / bench.unit, "units"
    for emax in (4, 8):
        yield f"Product, emax = {emax}, determinants", one_product(bench.force(emax), plain) / bench.unit, "units"
    times = [one_product(bench.force(emax, builtin=True), plain) for emax in (6, 10)]
    yield (
        "  its growth from emax = 6 to 10, built-in force",
        np.log(times[1] / times[0]) / np.log(572 / 168),
        "power of n",
    )
