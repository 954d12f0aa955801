"""Sizes past 32 bits. The limits are lowered here, or the large job is never begun."""

import numpy as np
import pytest
from helpers import energies, one_message, pgcmpt, run, script, sets, small_input, summary
from pytest import approx

import pgcmpt_hpc


def test_messages_longer_than_mpi_takes(tmp_path):
    """This communicator takes 4000 bytes in one pickle, as MPI takes 2 GiB."""
    text = """
        import pickle
        from mpi4py import MPI
        from pgcmpt_hpc.parallel import team
        def bounded(name):
            def call(self, item):
                found = getattr(MPI.Intracomm, name)(self, item)
                assert len(pickle.dumps(found)) < 4000
                return found
            return call
        methods = {name: bounded(name) for name in ("bcast", "gather", "allgather", "alltoall")}
        ranks = team.Team(type("Narrow", (MPI.Intracomm,), methods)(MPI.COMM_WORLD))
        getattr(team, "messages", team).ROUND = 2000
        items = [list(range(size)) for size in (3000, 0, 9000)]
        assert ranks.gather(items[ranks.rank]) == items and ranks.on_root(lambda: items) == items
        assert ranks.to_root(items[ranks.rank]) == items * (ranks.rank == 0)
        assert ranks.to_each([(ranks.rank, item) for item in items]) == [(k, items[ranks.rank]) for k in range(3)]
    """
    done = pgcmpt(ranks=3, program=("-m", "mpi4py", *script(tmp_path, text)))
    assert done.returncode == 0, done.stderr


SHORT_ROUNDS = """
    import sys
    from pgcmpt_hpc.parallel import stack
    stack.start(whole_job=True)
    from pgcmpt_hpc.cli.main import main
    from pgcmpt_hpc.parallel import messages
    messages.ROUND = 2000
    sys.exit(main())
"""


def test_messages_and_files_move_in_rounds(tmp_path):
    path, program, out = small_input(tmp_path), script(tmp_path, SHORT_ROUNDS), tmp_path / "out"
    settings = {
        "states.list": ["0+1"],
        "pt2.operator": "assembled",
        "vacua.starts": 1,
        "vacua.q20": [],
        "vacua.grow": 0,
    }
    done = pgcmpt("run", path, "-o", out, *sets(settings | {"pt2.max_iterations": 1}), ranks=2, program=program)
    assert done.returncode == 3, done.stderr
    run(path, out, settings, ranks=2, program=program)
    assert summary(out)["states"][0]["resumed_steps"] == 1
    assert energies(summary(out)) == approx(energies(pgcmpt_hpc.run(path, settings=settings).details), abs=1e-7)


def test_no_rank_gets_the_vacua_of_all_starts(tmp_path):
    text = """
        import gc, pathlib, sys
        from pgcmpt_hpc.parallel import stack
        world = stack.start(whole_job=True)
        from pgcmpt_hpc.cli.main import main
        from pgcmpt_hpc.stages import search
        held, lowest = [], search._lowest
        def counted(outcomes):
            if not held:
                gc.collect()
                held.append(sum(isinstance(item, search.Outcome) for item in gc.get_objects()))
            return lowest(outcomes)
        search._lowest = counted
        status = main()
        pathlib.Path(f"held{world.rank}").write_text(str(*held))
        sys.exit(status)
    """
    settings = {"states.list": [], "vacua.q20": [-2.0, 1.0, 3.0], "vacua.starts": 4, "vacua.pairing": 0}
    done = pgcmpt("run", small_input(tmp_path), *sets(settings), ranks=3, program=script(tmp_path, text), cwd=tmp_path)
    held = [int(path.read_text()) for path in tmp_path.glob("held*")]
    assert done.returncode == 0 and len(held) == 3 and 4 <= max(held) < 3 * 4


@pytest.fixture
def short_indices():
    from petsc4py import PETSc

    if np.iinfo(PETSc.IntType).bits > 32:
        pytest.skip("this PETSc has 64-bit indices")


@pytest.mark.usefixtures("short_indices")
def test_more_amplitudes_than_petsc_can_index(tmp_path):
    huge = {"nucleus.name": "Ne20", "interaction.emax": 12, "vacua.method": "vap", "run.memory": 1e6}
    # The force is never built, so a job that was not refused ends here too.
    text = """
        import sys
        from pgcmpt_hpc.cli.main import main
        from pgcmpt_hpc.interaction import gaussian
        gaussian.gaussian_force = None
        sys.exit(main())
    """
    options = {"program": script(tmp_path, text), "cwd": tmp_path}
    one_message(pgcmpt("run", small_input(tmp_path), *sets(huge), **options), 2, "input.toml", "--with-64-bit-indices")


@pytest.mark.usefixtures("short_indices")
def test_a_vector_one_entry_too_long():
    from mpi4py import MPI

    from pgcmpt_hpc import InputError
    from pgcmpt_hpc.parallel.team import Team
    from pgcmpt_hpc.parallel.vectors import Distribution

    team, edges = Team(MPI.COMM_SELF), np.array([0, 2**30])
    assert Distribution(team, edges - [0, 1], edges - [0, 1]).size == 2**30 - 1
    with pytest.raises(InputError, match="32-bit"):
        Distribution(team, edges, edges)
