"""After --overwrite nothing in a folder passes for the result of another input, and a failure loses nothing."""

import pytest
from helpers import model

from pgcmpt_hpc import InputError, Interrupted, open_results, run
from pgcmpt_hpc.cli.main import main

TABLES = model(vacua={"q20": [-2.0, 1.0, 3.0], "starts": 1}, pt2={"enabled": False}, run={"wave_functions": "text"})


def files(folder):
    return {path.name for path in folder.iterdir()} - {"checkpoints", "status.json"}


def test_fewer_vacua_leave_no_wave_function_behind(tmp_path):
    run(TABLES, tmp_path)
    run(TABLES | {"run": {}}, tmp_path)
    assert "vacuum3.txt" in files(tmp_path)  # the input is the same
    (tmp_path / "vacuum7.txt").write_text("the user's own")
    run(TABLES, tmp_path, settings={"vacua.q20": 3.0, "run.wave_functions": "binary"}, overwrite=True)
    assert files(tmp_path) == {"report.txt", "results.h5", "results.json", "vacuum1.bin", "vacuum7.txt"}


def test_a_wave_function_that_the_new_input_reads_stays(tmp_path):
    earlier = run(TABLES, tmp_path)
    found = run(TABLES | {"vacua": {"files": [tmp_path / "vacuum3.txt"]}, "run": {}}, tmp_path, overwrite=True)
    assert found.vacua[0].energy == pytest.approx(earlier.vacua[2].energy)
    assert {name for name in files(tmp_path) if name.startswith("vacuum")} == {"vacuum3.txt"}


def test_a_run_of_the_users_under_the_name_replaced_is_safe(tmp_path):
    own = run(TABLES, tmp_path / "replaced")
    run(TABLES, tmp_path)
    with pytest.raises(InputError, match="move that run"):
        run(TABLES, tmp_path, settings={"vacua.q20": 3.0}, overwrite=True)
    assert open_results(tmp_path / "replaced") == own


@pytest.mark.parametrize(
    ("settings", "error"), [({"vacua.q20": 99.0}, InputError), ({"vacua.q20": 2.0, "run.wall_time": 0}, Interrupted)]
)
def test_a_run_that_ends_early_sets_the_old_results_aside(tmp_path, capsys, settings, error):
    earlier = run(TABLES, tmp_path)
    assert main(["collect", str(tmp_path)]) == 0
    before = files(tmp_path)
    with pytest.raises(error):
        run(TABLES, tmp_path, settings=settings, overwrite=True)
    assert files(tmp_path) == {"replaced"} and files(tmp_path / "replaced") == before
    assert open_results(tmp_path / "replaced") == earlier
    assert main(["collect", str(tmp_path)]) == 2 and "its status is" in capsys.readouterr().err
    run(TABLES, tmp_path, settings={"vacua.q20": 2.0})
    assert files(tmp_path) == {"report.txt", "results.h5", "results.json", "vacuum1.txt"}
