"""Nodes that are unlike this machine, or unlike each other. `two_hosts.py` crosses a network."""

import h5py
import pytest
from helpers import ROOT, SMALL, SPIN_ORBIT, energies, one_message, pgcmpt, run, script, sets, small_input, summary
from pytest import approx

import pgcmpt_hpc
from pgcmpt_hpc.config.writing import toml_value
from pgcmpt_hpc.parallel import stack

# Like another LAPACK on every rank but the first: other last bits, other signs, another basis in a degenerate space.
OTHER_LIBRARIES = """
    import sys
    import numpy as np
    from pgcmpt_hpc.parallel import stack
    world = stack.start(whole_job=True)
    noise = np.random.default_rng(world.rank)
    def shaken(function):
        def call(matrix, *rest, **more):
            matrix = np.asarray(matrix)
            change = 2e-16 * noise.normal(size=matrix.shape) * abs(matrix).max(initial=0)
            return function(matrix + change * (matrix != 0), *rest, **more)
        return call
    def flipped(*given, eigh=shaken(np.linalg.eigh)):
        values, vectors = eigh(*given)
        return values, vectors * noise.choice([-1, 1], values.shape)[..., None, :]
    if world.rank:
        for name in ("svd", "solve", "inv", "det", "eigvalsh"):
            setattr(np.linalg, name, shaken(getattr(np.linalg, name)))
        np.linalg.eigh = flipped
    from pgcmpt_hpc.cli.main import main
    sys.exit(main())
"""
INPUT = SMALL.replace("emax = 1", f"emax = 1\nterms = {toml_value(SPIN_ORBIT)}")
ONE = {
    "vacua.starts": 1,
    "vacua.pairing": 0,
    "states.list": ["0+1"],
    "pt2.operator": "matrix-free",
    "run.group_size": 2,
}


@pytest.mark.parametrize(
    "settings",
    [
        {"pt2.energy_cut": 45},
        {"nucleus.name": "Li7", "vacua.blocked": ["1/2-", "3/2-"], "vacua.q20": [1.0], "states.list": ["3/2-1"]},
    ],
    ids=["truncated", "orthogonal"],
)
def test_ranks_that_round_differently(tmp_path, settings):
    path, program = small_input(tmp_path, INPUT), script(tmp_path, OTHER_LIBRARIES)
    found = run(path, tmp_path / "out", ONE | settings, ranks=2, program=program)
    assert not any("share the lowest energy" in text for text in found["warnings"])
    assert energies(found) == approx(energies(pgcmpt_hpc.run(path, settings=ONE | settings).details), abs=1e-6)
    assert pgcmpt_hpc.open_results(tmp_path / "out" / "results.h5").details == found
    assert bool(found["states"][0]["e2_lost"]) == ("pt2.energy_cut" in settings)


def test_a_collective_file_has_the_arrays_of_the_first_rank(tmp_path):
    text = """
        import pathlib
        import numpy as np
        from pgcmpt_hpc.parallel import stack
        world = stack.start(whole_job=True)
        from pgcmpt_hpc.parallel.team import Team
        from pgcmpt_hpc.storage.hdf5 import write_file
        arrays = {"a": np.arange(3.0 + world.rank) + world.rank, f"only{world.rank}": np.array(7)}
        write_file(Team(world), pathlib.Path("a.h5"), "trial", 1, arrays)
    """
    assert pgcmpt(ranks=2, program=script(tmp_path, text), cwd=tmp_path).returncode == 0
    with h5py.File(tmp_path / "a.h5") as file:
        assert {name: file[name][()].tolist() for name in file} == {"a": [0, 1, 2], "only0": 7}


@pytest.mark.parametrize("length", [200, 900])
def test_long_paths(tmp_path, length):
    folder = tmp_path
    while len(str(folder)) < length:
        folder /= "é" + "x" * 20
    folder.mkdir(parents=True)
    force = ROOT / "tests" / "stored" / "1" / "force.h5"
    assert pgcmpt("convert", force, folder / "v.h5", ranks=2).returncode == 0
    assert "orbits" in pgcmpt("inspect", folder / "v.h5").stdout
    found = run(small_input(folder, INPUT), folder / "out", ONE, ranks=2)
    assert pgcmpt_hpc.open_results(folder / "out" / "results.h5").details == found
    if length == 200:
        one_message(pgcmpt("convert", force, tmp_path / f"{'v' * 235}.h5"), 2, "too long")


NO_WINDOWS = """
    import shutil, sys
    from pgcmpt_hpc.parallel import stack
    stack.start(whole_job=True)
    from mpi4py import MPI
    from pgcmpt_hpc.cli.main import main
    class Refusing:
        def Allocate_shared(*_, **more):
            raise MPI.Exception(MPI.ERR_WIN)
    def usage(path, real=shutil.disk_usage):
        return real(path)._replace(free=100) if str(path) == "/dev/shm" else real(path)
    {fault}
    sys.exit(main())
"""


@pytest.mark.parametrize(
    ("fault", "osc", "cause"),
    [("pass", "rdma", "no shared-memory windows"), ("shutil.disk_usage = usage", "", "/dev/shm has only")],
    ids=["no windows", "no room"],
)
def test_a_copy_for_each_rank(tmp_path, fault, osc, cause):
    if osc and "Open MPI v4" not in stack.mpi_library():
        fault = "MPI.Win = Refusing"
    options = {"ranks": 2, "program": script(tmp_path, NO_WINDOWS.format(fault=fault)), "cwd": tmp_path}
    options["env"] = {"OMPI_MCA_osc": osc} if osc else {}
    done = pgcmpt("run", small_input(tmp_path, INPUT), "-o", "out", *sets(ONE), **options)
    assert done.returncode == 0 and done.stdout.count(cause) == 1, done.stderr
    expected = energies(pgcmpt_hpc.run(tmp_path / "input.toml", settings=ONE).details)
    assert energies(summary(tmp_path / "out")) == approx(expected, abs=1e-7)
