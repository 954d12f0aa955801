"""The cost of the PGCM kernels, in operations at the speed of a large matrix product."""

from ..meanfield.vacuum import Vacuum
from ..pgcm import determinants
from ..projection.grids import Grid


def turn_cost(bra: Vacuum, ket: Vacuum, grid: Grid, observables: bool = False) -> float:
    """Of N and H at one turn between two vacua, or of the `observables`."""
    if not observables and determinants.applies(bra, ket):
        return sum(400.0 * part.space.size**2 for part in bra)
    periods, total = (bra[0].symmetry.period, ket[0].symmetry.period), 0.0
    halved = grid.angles(*periods).real or grid.time_even
    for s, (p, q) in enumerate(zip(bra, ket, strict=True)):
        gauge, size = len(grid.gauge(s, p, q)), p.space.size
        points = gauge if halved else 2 * gauge - 1
        total += points * (2500.0 * size**2 + (0 if p.slater and q.slater else 60.0) * size**3)
    return total + 1


def basis_memory(vacua: int, members: int, elements: int) -> float:
    """The bytes on rank 0: the `elements` of each pair as they are held, stored and read, and the mixing's matrices."""
    return vacua * (vacua + 1) / 2 * (2000 + 3 * 16 * elements) + 16 * 8 * members**2
