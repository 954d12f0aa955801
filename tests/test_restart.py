"""Checkpoints and full disks."""

import resource

import pytest
from helpers import energies, model, one_message, pgcmpt, run, small_input, summary
from kill_and_resume import trials
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc import InputError, Interrupted, PgcmptError
from pgcmpt_hpc.meanfield.search import Search
from pgcmpt_hpc.pgcm.basis import Pair
from pgcmpt_hpc.stages import correction
from pgcmpt_hpc.storage import files

TABLES = model(vacua={"q20": [-2.0, 3.0]}, pt2={"tolerance": 1e-8})


@pytest.fixture
def work(monkeypatch):
    """Counts of searches, kernels and solves."""
    counts = {}
    for module, name in ((Search, "from_start"), (Pair, "elements"), (correction, "solve")):
        original = getattr(module, name)

        def counted(*arguments, name=name, original=original):
            counts[name] = counts.get(name, 0) + 1
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)
    return counts


@pytest.mark.parametrize(
    ("settings", "redone"),
    [
        ({}, set()),
        ({"observables.charges": [1.5, 0.5]}, set()),
        ({"states.list": ["0+1", "2+1"]}, {"solve"}),
        ({"pt2.shift": 4.0}, {"solve"}),
        ({"projection.beta_points": 20}, {"elements", "solve"}),
        ({"vacua.q20": [1.0, -2.0, 3.0]}, {"from_start", "elements", "solve"}),
        ({"interaction.hw": 16.001}, {"from_start", "elements", "solve"}),
    ],
)
def test_a_changed_input_redoes_what_it_affects(tmp_path, work, settings, redone):
    pgcmpt_hpc.run(TABLES, tmp_path)
    work.clear()
    resumed = pgcmpt_hpc.run(TABLES, tmp_path, settings=settings, overwrite=True)
    again = dict(work)
    work.clear()
    assert energies(resumed.details) == approx(energies(pgcmpt_hpc.run(TABLES, settings=settings).details), abs=1e-9)
    assert set(again) == redone and again.get("solve", 1) == 1
    if "vacua.q20" in settings:
        assert 3 * again["from_start"] == work["from_start"] and 2 * again["elements"] == work["elements"]


def test_rounding_in_a_computed_hamiltonian_is_the_same_input(tmp_path, monkeypatch):
    from pgcmpt_hpc.basis import operators

    pgcmpt_hpc.run(TABLES, tmp_path)
    radial = operators.radial
    monkeypatch.setattr(operators, "radial", lambda *arguments: radial(*arguments) * (1 + 1e-15))
    assert pgcmpt_hpc.run(TABLES, tmp_path).details["from_checkpoints"]


def test_an_edited_interaction_is_another_input(tmp_path):
    import writers

    tables = {
        "nucleus": {"name": "He4"},
        "interaction": {"file": tmp_path / "v_hw16.snt"},
        "vacua": {"starts": 1},
        "states": {"list": []},
    }
    (tmp_path / "v_hw16.snt").write_text(writers.snt())
    first = pgcmpt_hpc.run(tables, tmp_path / "out")
    (tmp_path / "v_hw16.snt").write_text(writers.snt(columns=lambda s, o, j, v: [1.1 * v]))
    with pytest.raises(InputError, match="results of another input"):
        pgcmpt_hpc.run(tables, tmp_path / "out")
    assert pgcmpt_hpc.open_results(tmp_path / "out").vacua == first.vacua
    assert abs(pgcmpt_hpc.run(tables, tmp_path / "out", overwrite=True).vacua[0].energy - first.vacua[0].energy) > 0.01


def test_every_attempt_at_the_wall_time_gets_further_and_damage_is_redone(tmp_path):
    expected, attempts = energies(pgcmpt_hpc.run(TABLES).details), 0
    while len(list(tmp_path.glob("checkpoints/basis-*.h5"))) < 3:
        with pytest.raises(Interrupted):
            pgcmpt_hpc.run(TABLES, tmp_path, settings={"run.wall_time": 0})
        attempts += 1
    assert attempts == 7  # three kinds of search, the kernels, and three steps
    damaged = [
        sorted(tmp_path.glob(f"checkpoints/{stage}-*.h5"))[k] for stage, k in (("vacua", 0), ("pairs", 0), ("basis", 1))
    ]
    damaged[0].write_bytes(damaged[0].read_bytes()[:500])
    for path in damaged[1:]:
        content = bytearray(path.read_bytes())
        content[-20] ^= 1
        path.write_bytes(content)
    results = pgcmpt_hpc.run(TABLES, tmp_path)
    assert energies(results.details) == approx(expected, abs=1e-9) and results.states[0].details["resumed_steps"] == 1
    assert all(any(path.name in text for text in results.warnings) for path in damaged)


def test_sigkill_at_seeded_moments(tmp_path):
    assert max(change for _, change in trials(tmp_path, 2)) < 1e-7


def test_a_failed_write_leaves_earlier_results_whole(tmp_path):
    path, output = small_input(tmp_path), tmp_path / "out"
    before = run(path, output)
    limited = (
        "import resource, signal, sys; from pgcmpt_hpc.parallel import stack; "
        "stack.start(True); from pgcmpt_hpc.cli.main import main;"
        f"signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit({resource.RLIMIT_FSIZE}, "
        "(100000, 100000)); sys.exit(main())"
    )
    done = pgcmpt("run", path, "-o", output, "--overwrite", "--set=pt2.shift=3", ranks=2, program=("-c", limited))
    one_message(done, 1, "cannot write")
    kept = output / "replaced"
    assert summary(kept) == before == pgcmpt_hpc.open_results(kept / "results.h5").details
    one_message(pgcmpt("run", path, "-o", path / "below a file", ranks=2), 1, "cannot write")


def test_an_atomic_write_keeps_the_old_file(tmp_path):
    def lines():
        yield "new"
        raise OSError(28, "No space left on device")

    files.write_atomically(tmp_path / "a", "old")
    with pytest.raises(PgcmptError, match="No space left"):
        files.write_atomically(tmp_path / "a", lines())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]
