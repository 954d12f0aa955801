"""The compiled product between determinants, against the assembled operator's formula for each element."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from pytest import approx

from pgcmpt_hpc.basis.orbits import Orbit, Space
from pgcmpt_hpc.costs.sharing import make_plan
from pgcmpt_hpc.meanfield.symmetry import AXIAL, SIGNATURE, TILTED, Symmetry
from pgcmpt_hpc.meanfield.vacuum import Bogoliubov, QuantumNumbers, block_eigh
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.pgcm.lanes import SINGLE
from pgcmpt_hpc.projection.grids import Grid, Symmetries
from pgcmpt_hpc.pt2.kernels.assembled import Assembled
from pgcmpt_hpc.pt2.kernels.determinants import pair, panels, points
from pgcmpt_hpc.pt2.kernels.matrix_free import MatrixFree
from pgcmpt_hpc.pt2.kernels.projected import FockBasis, ProjectedSpace
from pgcmpt_hpc.pt2.space.first_order import Amplitudes, FirstOrderSpace

SPACE = Space.of([Orbit(0, 0, 1), Orbit(0, 1, 1), Orbit(0, 1, 3), Orbit(1, 0, 1)])


def determinant(symmetry, numbers, random, mixing):
    """Without `mixing` it fills one-body states, so that many overlaps vanish."""
    frame, parts = symmetry.of(SPACE), []
    for count in numbers:
        noise = random.normal(size=(len(frame), len(frame)))
        orbitals = block_eigh(np.diag(np.diag(noise)) + mixing * (noise + noise.T), frame.labels)[1]
        filled = orbitals[:, random.permutation(len(frame))[: count // symmetry.copies]]
        parts.append(Bogoliubov.from_densities(frame, filled @ filled.T, np.zeros((len(frame), len(frame)))))
    return tuple(parts)


def projected_space(numbers, symmetries, seed, mixing=1.0):
    """On a grid too coarse to project, where both operators must still sum the same terms."""
    random, on, first = np.random.default_rng(seed), Symmetries(), symmetries[0]
    vacua = [determinant(symmetry, numbers, random, mixing) for symmetry in symmetries]
    grid = Grid(
        on, numbers, 3, (1, 1), first.parity, first.time_even, 4 - 2 * any(s.period == TILTED for s in symmetries)
    )
    sector = (2 - sum(numbers) % 2 / 2, QuantumNumbers.of(vacua[0]).parity or 1)
    counts = tuple(grid.components(QuantumNumbers.of(vacuum), sector).shape[1] for vacuum in vacua)
    if not any(counts):
        return None
    amplitudes = Amplitudes(Team(MPI.COMM_SELF), FirstOrderSpace.of(vacua, on, False, counts))
    return ProjectedSpace(
        FockBasis(amplitudes, [SPACE.scalar(x + x.T) for x in random.normal(size=(2, 4, 4))]), grid, sector
    )


def matrix_free(projected):
    return closing(MatrixFree(projected, make_plan(projected.space, projected.grid, 1).share(0)))


def assert_agreement(projected, single=False):
    x = np.random.default_rng(0).normal(size=projected.basis.amplitudes.distribution.size)
    with closing(Assembled(projected, 3.0, np.ones(len(x), dtype=bool))) as stored, matrix_free(projected) as free:
        assert all(isinstance(item, pair.DeterminantPair) for item in free.pairs.values())
        assert np.array(free.apply(x)) == approx(np.array(stored.apply(x)), abs=1e-8)
        if single:
            free.use(SINGLE)
            exact = np.array(stored.apply(x))
            assert np.array(free.apply(x)) == approx(exact, abs=1e-4 * abs(exact).max())


@st.composite
def cases(draw):
    time_even, parity = draw(st.booleans()), draw(st.booleans())
    counts = st.sampled_from([0, 2, 4, 10] if time_even else [0, 1, 2, 3, 9, 10])
    periods = st.sampled_from([AXIAL, SIGNATURE] + ([] if time_even else [TILTED]))
    return (draw(counts), draw(counts)), [Symmetry(parity, draw(periods), time_even) for _ in range(2)]


@settings(max_examples=30)
@given(cases(), st.integers(0, 1000), st.sampled_from([0.0, 0.01, 1.0]))
def test_any_determinants(case, seed, mixing):
    """With empty and full species, other fillings of each parity, and overlaps that vanish or nearly do."""
    assume(any(case[0]) and (projected := projected_space(*case, seed, mixing)))
    assert_agreement(projected)


@pytest.mark.parametrize("time_even", [False, True])
def test_the_sizes_of_panels_and_batches_change_nothing(monkeypatch, time_even):
    for module, name in ((panels, "_PANEL"), (pair, "_BATCH"), (pair, "_CHUNK"), (points, "_HELD")):
        monkeypatch.setattr(module, name, 1)
    assert_agreement(projected_space((4, 2), [Symmetry(True, SIGNATURE, time_even)] * 2, 1))


@pytest.mark.parametrize("period", [AXIAL, SIGNATURE])
@pytest.mark.parametrize("time_even", [False, True])
def test_single_precision_differs_by_its_rounding(period, time_even):
    assert_agreement(projected_space((4, 2), [Symmetry(True, period, time_even)] * 2, 1), single=True)


@given(st.integers(0, 12), st.integers(0, 1000))
def test_the_nodes_give_a_polynomial_at_zero(degree, seed):
    coefficients, (eps, shares) = np.random.default_rng(seed).normal(size=degree + 1), points._nodes(degree)
    assert shares @ np.polyval(coefficients, eps) == approx(coefficients[-1], abs=1e-10)
