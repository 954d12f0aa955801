"""N, F and h1, element by element, and the way in which their work is cut up."""

import weakref
from contextlib import closing
from dataclasses import replace
from itertools import combinations, zip_longest

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from oracle import TWO_S, Part, random_part, vacuum_text, world_of
from oracle import Force as ExplicitForce
from oracle_turns import AXIAL, SIGNATURE, TILTED, Kind, force_for, random_vacuum
from pytest import approx

from pgcmpt_hpc.basis.orbits import Orbit, Space
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.costs.sharing import make_plan
from pgcmpt_hpc.formats.snt import read_snt
from pgcmpt_hpc.formats.wavefunction import _to_file_basis, read_vacuum
from pgcmpt_hpc.interaction.hamiltonian import hamiltonian_for
from pgcmpt_hpc.interaction.multipoles import Force
from pgcmpt_hpc.meanfield.vacuum import QuantumNumbers, with_common_parity
from pgcmpt_hpc.meanfield.window import windowed
from pgcmpt_hpc.parallel.shares import deal, group_of
from pgcmpt_hpc.parallel.team import Team
from pgcmpt_hpc.projection.grids import Grid, Symmetries
from pgcmpt_hpc.pt2.kernels import assembled, external
from pgcmpt_hpc.pt2.kernels.assembled import Assembled
from pgcmpt_hpc.pt2.kernels.determinants.pair import DeterminantPair
from pgcmpt_hpc.pt2.kernels.matrix_free import MatrixFree
from pgcmpt_hpc.pt2.kernels.projected import FockBasis, ProjectedSpace
from pgcmpt_hpc.pt2.space.first_order import Amplitudes, FirstOrderSpace
from pgcmpt_hpc.stages.first_order import _h_on_vacua

WORLD, NUMBERS = world_of(TWO_S), (4, 2)
SPACE = Space.of([Orbit(*orbit) for orbit in TWO_S])
EXPLICIT = ExplicitForce(WORLD, 2)


def space_of(folder, seed, paired, parity, spin, window=None):
    (folder / "force.snt").write_text(EXPLICIT.snt())
    h = hamiltonian_for(read_snt(folder / "force.snt"), Nucleus(*NUMBERS))
    vacua = []
    for q in range(2):
        (folder / "v.txt").write_text(
            vacuum_text([random_part(WORLD, NUMBERS[s], seed + 2 * q + s, paired[2 * q + s], parity) for s in (0, 1)])
        )
        vacuum = read_vacuum(folder / "v.txt", h.spaces, NUMBERS).vacuum
        if window:  # the emptiest pair of orbits goes
            vacuum = tuple(p if p.slater else windowed(p, np.linalg.eigvalsh(p.rho)[:2].mean()) for p in vacuum)
        vacua.append(vacuum)
    space = FirstOrderSpace.of(with_common_parity(vacua), Symmetries(), bool(window))
    noise = np.random.default_rng(seed).normal(size=(2, 3, 3))
    fock = [s.scalar(x + x.T) for s, x in zip(h.spaces, noise, strict=True)]
    grid = Grid(Symmetries(), NUMBERS, 8, (5, 5), space.vacua[0][0].parity)
    basis = FockBasis(Amplitudes(Team(MPI.COMM_SELF), space), fock)
    return h, fock, ProjectedSpace(basis, grid, (spin, (-1) ** spin))


def explicit_vectors(space, change):
    """One row for each amplitude: the excitation plus its time-reversed image."""
    rows = []
    for q, vacuum in enumerate(space.vacua):
        parts, layout = [Part(WORLD, change @ p.big_u, change @ p.big_v) for p in vacuum], space.layout(q)
        for product in layout.quasiparticles(slice(0, layout.size)).T.tolist():
            real = [[k - 8 * s for k in product if k // 8 == s] for s in (0, 1)]
            swaps = sum(x // 8 == 1 and y // 8 == 0 for x, y in combinations(product, 2))
            vector = WORLD.join(*(part.excited(ks) for part, ks in zip(parts, real, strict=True)))
            image = WORLD.join(*(part.excited([(k + 4) % 8 for k in ks]) for part, ks in zip(parts, real, strict=True)))
            both = vector + (-1) ** sum(k >= 4 for ks in real for k in ks) * image
            rows.append((-1) ** swaps * both / np.linalg.norm(both))
    return np.array(rows)


@settings(max_examples=16)
@given(
    st.integers(0, 1000),
    st.lists(st.booleans(), min_size=4, max_size=4),
    st.sampled_from([(True, 0), (True, 2), (False, 0), (False, 1)]),
    st.booleans(),
)
def test_norm_fock_and_h1(tmp_path_factory, seed, paired, case, window):
    h, fock, projected = space_of(tmp_path_factory.mktemp("kernels"), seed, paired, *case, window)
    change, space = _to_file_basis(h.spaces[0], list(TWO_S)), projected.space
    vectors, amplitudes = explicit_vectors(space, change), projected.basis.amplitudes
    f, size, first = WORLD.total(*(change @ part @ change.T for part in fock)), len(vectors), space.layout(0).size
    c, is_vacuum = _h_on_vacua(Force(h), amplitudes), amplitudes.each(lambda _: [np.ones(8)] * 2) == 0
    x, share = np.random.default_rng(seed).normal(size=size), make_plan(space, projected.grid, 1).share(0)
    for operator in (Assembled(projected, 3.0, np.ones(size, dtype=bool)), MatrixFree(projected, share)):
        norm, with_fock = operator.apply(x)
        # The sign of a vacuum is a convention: take the one that fits.
        signed = [vectors * np.where(np.arange(size) < first, 1, sign)[:, None] for sign in (1, -1)]
        images = [WORLD.project(rows, NUMBERS, case[1], (-1) ** case[1]) for rows in signed]
        rows = images[int(np.argmin([abs(rows @ (x @ rows) - norm).max() for rows in images]))]
        assert norm == approx(rows @ (x @ rows), abs=1e-9)
        assert with_fock == approx(rows @ f @ (x @ rows), abs=1e-8)
        assert operator.apply(c)[0] == approx(rows @ EXPLICIT.matrix @ (is_vacuum @ rows), abs=1e-7)
        operator.close()


@st.composite
def turned_cases(draw):
    numbers = draw(st.sampled_from([(3, 2), (3, 3), (4, 2), (2, 5)]))
    time_even, parity = numbers == (4, 2) and draw(st.integers(0, 3)) > 0, draw(st.integers(0, 3)) > 0
    periods, level = st.sampled_from([AXIAL, SIGNATURE] + ([TILTED] if not time_even else [])), st.integers(0, 7)
    kind = st.builds(
        Kind,
        st.sampled_from(["ss", "sp", "ps", "pp"]),
        periods,
        st.tuples(level, level),
        st.just(parity),
        st.just(time_even),
    )
    return numbers, [draw(kind), draw(kind)]


@settings(max_examples=14)
@given(turned_cases(), st.integers(0, 1000), st.booleans(), st.booleans())
def test_the_operators_agree_on_odd_and_triaxial_vacua(tmp_path_factory, case, seed, window, spin):
    """On a grid too coarse to project, where they must still sum the same terms."""
    (numbers, kinds), path, spaces, vacua = case, tmp_path_factory.mktemp("turned") / "v.txt", (SPACE, SPACE), []
    for k, kind in enumerate(kinds):
        path.write_text(vacuum_text(random_vacuum(force_for(TWO_S, (3, 2)).world, numbers, kind, seed + k)))
        vacuum = read_vacuum(path, spaces, numbers).vacuum
        vacua.append(tuple(windowed(p, 0.2) for p in vacuum) if window else vacuum)
    vacua, symmetries = with_common_parity(vacua), Symmetries(spin=spin)
    grid = Grid(
        symmetries,
        numbers,
        1 + vacua[0][0].parity,
        (3, 3),
        vacua[0][0].parity,
        kinds[0].time_even,
        4 - 2 * (TILTED in [k.period for k in kinds]),
    )
    sector = (spin * (2 - sum(numbers) % 2 / 2), QuantumNumbers.of(vacua[0]).parity or 1)
    counts = tuple(grid.components(QuantumNumbers.of(vacuum), sector).shape[1] for vacuum in vacua)
    assume(any(counts))
    space, random = FirstOrderSpace.of(vacua, symmetries, window, counts), np.random.default_rng(seed)
    fock = [SPACE.scalar(x + x.T) for x in random.normal(size=(2, 3, 3))]
    projected = ProjectedSpace(FockBasis(Amplitudes(Team(MPI.COMM_SELF), space), fock), grid, sector)
    x = random.normal(size=projected.basis.amplitudes.distribution.size)
    with (
        closing(Assembled(projected, 3.0, np.ones(len(x), dtype=bool))) as stored,
        closing(MatrixFree(projected, make_plan(space, grid, 1).share(0))) as free,
    ):
        assert np.array(free.apply(x)) == approx(np.array(stored.apply(x)), abs=1e-8)


def test_kept_matrices_change_nothing_and_stay_in_their_room(tmp_path):
    projected = space_of(tmp_path, 2, [True, True, False, False], True, 2)[2]
    share = make_plan(projected.space, projected.grid, 1).share(0)
    x, found, held = np.random.default_rng(0).normal(size=projected.basis.amplitudes.distribution.size), [], []
    for room in (0, 20_000, 2**30):
        with closing(MatrixFree(projected, share, room)) as operator:
            found += [np.array(operator.apply(x)) for _ in range(2)]
            (determinants,) = (pair for pair in operator.pairs.values() if isinstance(pair, DeterminantPair))
            others = [pair for pair in operator.pairs.values() if pair is not determinants]
            kept = [m for pair in others for angle in pair.angles for s in angle.species for m in s._kept.values()]
            held.append(sum(m.value.nbytes + m.slope.nbytes for m in kept))
            held[-1] += sum(vectors.nbytes for vectors in determinants._kept.values())
    assert np.array(found) == approx(np.array([found[0]] * 6), abs=1e-12)
    assert 0 == held[0] < held[1] <= 20_000 < held[2]


def test_the_norm_alone_is_the_same(tmp_path):
    projected = space_of(tmp_path, 3, [True, True, False, False], True, 2)[2]
    share = make_plan(projected.space, projected.grid, 1).share(0)
    x = np.random.default_rng(0).normal(size=projected.basis.amplitudes.distribution.size)
    with closing(MatrixFree(projected, share)) as both, closing(MatrixFree(projected, share, fock=False)) as alone:
        assert alone.apply(x)[0] == approx(both.apply(x)[0], abs=1e-12)


def test_operators_on_two_grids_share_their_tables_while_they_live(tmp_path):
    coarse = space_of(tmp_path, 1, [True, True, False, False], True, 0, True)[2]
    grids = coarse.grid, replace(coarse.grid, beta_points=12, gauge_points=(7, 7))
    both = [MatrixFree(replace(coarse, grid=grid), make_plan(coarse.space, grid, 1).share(0)) for grid in grids]
    x = np.random.default_rng(0).normal(size=coarse.basis.amplitudes.distribution.size)
    assert np.array(both[0].apply(x)) == approx(np.array(both[1].apply(x)), abs=1e-8)
    tables = weakref.ref(both[0].pairs[0, 1].tables)
    assert tables() is both[1].pairs[0, 1].tables
    while both:
        both.pop().close()
    assert tables() is None


@given(st.lists(st.integers(0, 4000), min_size=1, max_size=4), st.integers(1, 9))
def test_every_row_of_the_upper_blocks_is_assembled_once(counts, ranks):
    blocks = [item for rank in range(ranks) for item in assembled._own_blocks(counts, rank, ranks)]
    wanted = [(p, q, k) for p, n in enumerate(counts) for q in range(p, len(counts)) if counts[q] for k in range(n)]
    assert sorted((p, q, k) for p, q, rows in blocks for k in rows.tolist()) == wanted


@pytest.mark.parametrize("group_size", [1, 2, 7, 64])
def test_every_state_lies_in_one_run(group_size):
    spaces = (Space.oscillator(8), Space.oscillator(3))
    found = [
        run
        for group_rank in range(group_size)
        for run in external.orbit_runs(spaces, True, True, group_rank, group_size)
    ]
    for s, space in enumerate(spaces):
        assert sorted(k for run in found if run.nucleon[0] == s for k in run.states) == list(range(space.half))


@given(st.lists(st.tuples(st.floats(0.1, 100), st.integers(0, 2)), min_size=1, max_size=60), st.integers(1, 80))
def test_dealing_is_level_within_a_task_a_kind(tasks, hands):
    costs, kinds = np.array([cost for cost, _ in tasks]), [kind for _, kind in tasks]
    loads = np.bincount(deal(costs, kinds, hands), costs, hands)
    assert len(loads) == hands
    assert loads.max() <= costs.sum() / hands + costs.max() + 1e-9


@given(st.integers(1, 200), st.integers(1, 200))
def test_every_rank_has_one_place(ranks, size):
    places = [group_of(rank, ranks, size) for rank in range(ranks)]
    for group in {place[0] for place in places}:
        group_size = [place[1:] for place in places if place[0] == group]
        assert group_size == [(k, len(group_size)) for k in range(len(group_size))]


def test_ranks_assemble_their_large_blocks_at_the_same_time():
    counts = [200, 200, 30]
    sizes = [[len(rows) * counts[ket] for _, ket, rows in assembled._own_blocks(counts, rank, 2)] for rank in (0, 1)]
    assert sum(map(sum, sizes)) == 3 * 200**2 + 2 * 200 * 30 + 30**2
    assert sum(max(turn) for turn in zip_longest(*sizes, fillvalue=0)) < 0.6 * sum(map(sum, sizes))
