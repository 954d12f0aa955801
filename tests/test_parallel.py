"""Rank counts, failures of single ranks, and the checks of the stack."""

import json
import os
import pty
import subprocess

import h5py
import pytest
from helpers import ENVIRONMENT, ROOT, command, energies, one_message, pgcmpt, run, script, small_input
from pytest import approx

from pgcmpt_hpc import open_results
from pgcmpt_hpc.cli.doctor import blas_warning
from pgcmpt_hpc.parallel import machine

PAIRED = {"vacua.method": "vap", "nucleus.name": "He6", "vacua.q20": [-1.0, 2.0]}


@pytest.mark.parametrize("operator", ["matrix-free", "assembled"])
def test_results_do_not_depend_on_ranks_groups_or_threads(tmp_path, operator):
    path, settings = small_input(tmp_path), PAIRED | {"pt2.operator": operator, "states.list": ["2+1"]}
    alone = run(path, tmp_path / "1", settings | {"run.threads": 2})
    assert alone["timings"]["threads"] == 2
    for ranks, more in ((2, {}), (3, {"run.group_size": 3})):
        assert energies(run(path, tmp_path / str(ranks), settings | more, ranks=ranks)) == approx(
            energies(alone), abs=1e-7
        )


@pytest.mark.parametrize("operator", ["matrix-free", "assembled"])
def test_more_ranks_than_work(tmp_path, operator):
    """One vacuum, one angle and one amplitude."""
    settings = {
        "nucleus.name": "He4",
        "interaction.emax": 0,
        "vacua.q20": [],
        "vacua.minimum": True,
        "states.list": ["0+1"],
        "pt2.operator": operator,
    }
    many, one = (run(small_input(tmp_path), tmp_path / f"a:{ranks}", settings, ranks=ranks) for ranks in (5, 1))
    assert energies(many) == approx(energies(one), abs=1e-10) and many["states"][0]["dimension"] == 1


def test_results_files_agree(tmp_path):
    found = run(small_input(tmp_path), tmp_path / "out", ranks=3)
    assert open_results(tmp_path / "out" / "results.h5") == open_results(tmp_path / "out")
    with h5py.File(tmp_path / "out" / "results.h5") as file:
        assert file.attrs["format"] == found["format"] == 1
        assert file["states/2+1/e2"][()] == found["states"][1]["e2"] and file["pgcm/0+/norm"].shape == (2, 2)
        assert json.loads(file["input"][()].tobytes())["pt2"]["shift"] == [10.0]
    assert {"petsc", "mpi"} <= found["versions"].keys() and len(found["timings"]["peak_memory"]) == 3


FAULTY = """
    import os, sys
    from pgcmpt_hpc.cli.main import main
    from pgcmpt_hpc.parallel import stack
    world = stack.start(whole_job=True)
    from pgcmpt_hpc.pt2.kernels import wick
    from pgcmpt_hpc.pt2.kernels.determinants.pair import DeterminantPair
    from pgcmpt_hpc.pt2.solver import subspace
    def fail(*_):
        {fault}
    if world.rank == 1:
        {place} = fail
    sys.exit(main())
"""


@pytest.mark.parametrize("place", ["wick.carry", "subspace.Subspace._append"])
def test_an_exception_on_one_rank_ends_the_job(tmp_path, place):
    program = script(tmp_path, FAULTY.format(place=place, fault="raise MemoryError('no room')"))
    done = pgcmpt(
        "run", small_input(tmp_path), "-o", tmp_path / "out", "--set=pt2.operator=matrix-free", ranks=3, program=program
    )
    one_message(done, 1, "rank 1", "no room")
    assert not (tmp_path / "out" / "results.json").exists()


def test_a_killed_rank_ends_the_job(tmp_path):
    program = script(tmp_path, FAULTY.format(place="subspace.Subspace._append", fault="os.kill(os.getpid(), 9)"))
    assert pgcmpt("run", small_input(tmp_path), "-o", tmp_path / "out", ranks=2, program=program).returncode not in (
        0,
        2,
        3,
        4,
    )


def test_the_api_on_communicators_of_the_caller(tmp_path):
    program = script(
        tmp_path,
        """
        import json, sys
        from mpi4py import MPI
        import pgcmpt_hpc
        world, path = MPI.COMM_WORLD, sys.argv[1]
        comm, found = world.Split(min(world.rank, 1)), None
        if world.rank:  # rank 0 never calls the package
            try:
                pgcmpt_hpc.run(path, comm=comm, settings={"states.list": ["0+9"]})
            except pgcmpt_hpc.InputError:
                with pgcmpt_hpc.Calculation(path, comm=comm) as calculation:
                    stages = calculation.vacua(), calculation.pgcm(), calculation.pt2()
                found = [len(stages[0].states), stages[1].state("2+").e2, stages[2].state("2+").e_total]
        found = world.gather(found)
        if world.rank == 0:
            print(json.dumps(found))
        """,
    )
    done = pgcmpt(small_input(tmp_path), ranks=3, program=program)
    assert done.returncode == 0, done.stderr
    expected = [0, None, approx(run(tmp_path / "input.toml", tmp_path / "out")["states"][1]["e_total"], abs=1e-7)]
    assert json.loads(done.stdout) == [None, expected, expected]
    reader = "import sys, pgcmpt_hpc; pgcmpt_hpc.open_results(sys.argv[1]); print('mpi4py' in sys.modules)"
    assert pgcmpt(tmp_path / "out", program=("-c", reader)).stdout == "False\n"


def test_ranks_that_run_unequal_numbers_of_calculations(tmp_path):
    text = """
        from pgcmpt_hpc.parallel import stack
        world = stack.start(whole_job=True)  # as a program does that uses PETSc itself
        import pgcmpt_hpc
        from mpi4py import MPI
        for _ in range(world.rank):
            with pgcmpt_hpc.Calculation("input.toml", comm=MPI.COMM_SELF):
                pass
    """
    small_input(tmp_path)
    assert pgcmpt(ranks=2, program=script(tmp_path, text), cwd=tmp_path).returncode == 0


def test_doctor(tmp_path):
    done = pgcmpt("doctor", ranks=3, cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.count("collective write") == 1 and "GFlop/s" in done.stdout
    assert "agrees with one rank" in done.stdout and not list(tmp_path.iterdir())


def test_doctor_fails_where_a_run_would(tmp_path):
    program = script(tmp_path, FAULTY.format(place="DeterminantPair._call", fault="raise OSError('a broken library')"))
    one_message(pgcmpt("doctor", ranks=2, program=program, cwd=tmp_path), 1, "a broken library")
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


@pytest.mark.parametrize(
    ("flags", "speed", "slow"),
    [("avx fma avx512f", 21e9, True), ("avx fma avx512f", 44e9, False), ("avx fma", 12e9, True), ("avx", 12e9, False)],
)
def test_a_blas_far_below_the_peak(tmp_path, flags, speed, slow):
    (tmp_path / "cpu").write_text(f"cpu MHz\t\t: 3000.0\nflags\t\t: sse2 {flags}\n" * 2)
    assert bool(blas_warning(speed, machine.peak_speed(tmp_path / "cpu"))) == slow
    assert machine.peak_speed(tmp_path / "none") is None and blas_warning(3e9, None) and not blas_warning(speed, None)


def test_a_slow_spell_does_not_set_the_measured_speed(monkeypatch):
    now = [0.0]

    def product(*_):
        now[0] += 0.08 if now[0] < 0.5 else 0.04

    monkeypatch.setattr(machine.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(machine.np, "matmul", product)
    assert machine.blas_speed() == approx(2 * 800**3 / 0.04)


@pytest.mark.parametrize("arguments", [["doctor"], ["run", "input.toml"]])
def test_a_foreign_launcher_and_a_serial_h5py(tmp_path, arguments):
    small_input(tmp_path)
    one_message(pgcmpt(*arguments, cwd=tmp_path, env={"PMI_SIZE": "4", "PMI_RANK": "0"}), 1, "another MPI")
    (tmp_path / "h5py.py").write_text("class get_config:\n    mpi = False\n")
    one_message(pgcmpt(*arguments, cwd=tmp_path, ranks=2), 1, "serial build", "HDF5_MPI=ON")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_bar_on_a_terminal_and_lines_in_a_log(tmp_path, ranks):
    path = small_input(tmp_path)
    log = pgcmpt("run", path, "-o", tmp_path / "log", ranks=ranks).stdout
    assert "\x1b" not in log and log.count("PT2 solve 2+1") == 1
    ours, theirs = pty.openpty()
    call = command("run", path, "-o", tmp_path / "bar", ranks=ranks)
    with subprocess.Popen(call, stdin=subprocess.DEVNULL, stdout=theirs, env=ENVIRONMENT):
        seen = b""
        while b"Results are in" not in seen:
            seen += os.read(ours, 4096)
    assert b"\x1b[K[###" in seen


@pytest.mark.parametrize(
    "first",
    [
        "import h5py",
        "import pgcmpt_hpc; pgcmpt_hpc.open_results(stored)",
        "from slepc4py import SLEPc; from mpi4py import MPI; import h5py",
    ],
)
def test_any_order_of_imports(tmp_path, first):
    script = f"""
from pgcmpt_hpc.parallel.stack import _find_debian_bindings
_find_debian_bindings()
stored = {str(ROOT / "tests/stored/1/out/results.h5")!r}
{first}
import h5py, pgcmpt_hpc
results = pgcmpt_hpc.run("input.toml", "out", settings={{"states.list": []}})
assert pgcmpt_hpc.open_results("out/results.h5").vacua == results.vacua
assert h5py.File("out/results.h5")["vacua/0/energy"][()] == results.vacua[0].energy
"""
    small_input(tmp_path)
    done = pgcmpt(program=("-c", script), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
