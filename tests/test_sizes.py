"""Sizes past 32 bits. The limits are lowered here, or the large job is never begun."""

from helpers import energies, pgcmpt, run, script, sets, small_input, summary
from pytest import approx

# A communicator that takes no more than `LIMIT` bytes in one pickle, as MPI takes no more than 2 GiB.
NARROW = """
    import pickle, sys
    from pgcmpt_hpc.parallel import stack
    start = stack.start
    world = start(whole_job=True)
    from mpi4py import MPI
    from pgcmpt_hpc import parallel
    from pgcmpt_hpc.cli.main import main
    from pgcmpt_hpc.parallel import team
    LIMIT = 4000
    def bounded(name):
        def call(self, item, **more):
            found = getattr(MPI.Intracomm, name)(self, item, **more)
            if len(pickle.dumps(found)) > LIMIT:
                raise OverflowError(name)
            return found
        return call
    names = ("bcast", "gather", "allgather", "alltoall")
    narrow = type("Narrow", (MPI.Intracomm,), {name: bounded(name) for name in names})(world)
    stack.start = lambda whole_job: narrow
    getattr(parallel, "messages", team).ROUND = LIMIT // 2
    sys.exit(main())
"""


def test_messages_and_files_move_in_rounds(tmp_path):
    path, program, out = small_input(tmp_path), script(tmp_path, NARROW), tmp_path / "out"
    settings = {"states.list": ["0+1"], "pt2.operator": "assembled"}
    done = pgcmpt("run", path, "-o", out, *sets(settings | {"pt2.max_iterations": 2}), ranks=3, program=program)
    assert done.returncode == 3, done.stderr
    run(path, out, settings, ranks=2, program=program)
    assert summary(out)["states"][0]["resumed_steps"] == 2
    assert energies(summary(out)) == approx(energies(run(path, tmp_path / "plain", settings)), abs=1e-7)
