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


def test_no_rank_gets_the_vacua_of_all_starts(tmp_path):
    text = """
        import gc, sys
        from pgcmpt_hpc.parallel import stack
        world = stack.start(whole_job=True)
        from pgcmpt_hpc.cli.main import main
        from pgcmpt_hpc.stages import search
        held, lowest = [0], search._lowest
        def counted(outcomes):
            gc.collect()
            held.append(sum(isinstance(item, search.Outcome) for item in gc.get_objects()))
            return lowest(outcomes)
        search._lowest = counted
        status = main()
        print("held", max(held), flush=True)
        sys.exit(status)
    """
    settings = {"states.list": [], "vacua.q20": [-2.0, 1.0, 3.0], "vacua.starts": 8, "vacua.pairing": 0}
    done = pgcmpt("run", small_input(tmp_path), *sets(settings), ranks=3, program=script(tmp_path, text), cwd=tmp_path)
    held = [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("held")]
    assert done.returncode == 0 and len(held) == 3 and 8 <= max(held) < 3 * 8
