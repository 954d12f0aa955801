"""The chiral forces as a stage: their keys, ranks, cache, restarts and conversions."""

import json
import subprocess
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, command, energies, one_message, pgcmpt, run, sets, small_input, summary

from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.errors import InputError

HELIUM = """\
[nucleus]
name = "He4"

[interaction]
builtin = "em1.8/2.0"
emax = 2

[vacua]
minimum = true
starts = 1

[pt2]
tolerance = 1e-7
"""
COMPUTED = ("partial waves,", "Jacobi blocks")


def own_cache(folder):
    """It starts without a force, and shares the compiled loops."""
    (folder / "cache").mkdir()
    (compiled := Path(ENVIRONMENT["PGCMPT_CACHE"], "compiled")).mkdir(exist_ok=True)
    (folder / "cache" / "compiled").symlink_to(compiled)
    return {"PGCMPT_CACHE": str(folder / "cache")}


def computed(text):
    return [word in text for word in COMPUTED]


@pytest.fixture(scope="module")
def helium(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helium")
    return run(small_input(folder, HELIUM), folder / "out")


@pytest.mark.parametrize(("emax", "e3max"), [(None, 8), (3, 6), (10, 14)])
def test_the_default_basis(tmp_path, emax, e3max):
    path = small_input(tmp_path, HELIUM.replace("emax = 2", f"emax = {emax}" if emax else ""))
    keys = load(path).interaction
    assert (keys.emax, keys.e3max, keys.hw) == (emax or 4, e3max, 16)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"srg": 2.0}, "srg.*evolved to 1.8"),
        ({"builtin": "volkov", "hw": 16, "srg": 2.0}, "srg.*only to the built-in forces"),
        ({"builtin": "n3lo", "cd": 1.0}, "both interaction.cd and interaction.ce"),
        ({"builtin": "n3lo", "e3max": 4}, "e3max"),
        ({"three_body": "v.me3j"}, "has its own"),
        ({"emax": 8, "e3max": 20}, "limit of 18"),
        ({"hw": 100}, "between 4 and 60"),
    ],
)
def test_keys_that_do_not_fit(tmp_path, keys, words):
    (tmp_path / "v.me3j").touch()
    with pytest.raises(InputError, match=words):
        load(small_input(tmp_path, HELIUM), {f"interaction.{name}": value for name, value in keys.items()})


def test_a_force_that_cannot_fit_is_refused_before_any_work(tmp_path):
    large = sets({"interaction.emax": 6, "interaction.e3max": 18, "run.memory": 4.0})
    done = pgcmpt("run", small_input(tmp_path, HELIUM), "-o", tmp_path / "out", *large, env=own_cache(tmp_path))
    one_message(done, 2, "three-body force needs", "e3max")
    assert not (tmp_path / "cache" / "forces").exists()


def test_the_report_names_the_force_and_its_small_basis(helium):
    assert helium["hamiltonian"]["three_body"]["file"] == "em1.8/2.0"
    assert any("has not converged" in text for text in helium["warnings"]) and helium["converged"]


def test_its_parts_by_their_keys(helium, tmp_path):
    keys = {"builtin": "n3lo", "srg": 1.8, "cd": 1.264, "ce": -0.12}
    path = small_input(tmp_path, HELIUM)
    found = run(path, tmp_path / "a", {f"interaction.{name}": value for name, value in keys.items()})
    assert energies(found) == pytest.approx(energies(helium), abs=1e-7)
    assert run(path, tmp_path / "b", {"interaction.ce": -0.5})["vacua"][0]["energy"] > found["vacua"][0]["energy"] + 1


def test_ranks_the_cache_and_its_damage(helium, tmp_path):
    path, env = small_input(tmp_path, HELIUM), own_cache(tmp_path)

    def again(name, ranks):
        done = pgcmpt("run", path, "-o", tmp_path / name, ranks=ranks, env=env)
        assert done.returncode == 0, done.stderr
        assert energies(summary(tmp_path / name)) == pytest.approx(energies(helium), abs=2e-6)
        return computed(done.stdout + done.stderr)

    assert again("first", 3) == [True, True] and again("second", 2) == [False, False]
    small, large = sorted((tmp_path / "cache").glob("forces/*/force.h5"), key=lambda file: file.stat().st_size)
    content = bytearray(large.read_bytes())
    content[len(content) // 2 : len(content) * 7 // 8] = bytes(len(content) * 7 // 8 - len(content) // 2)
    large.write_bytes(content)
    small.write_bytes(small.read_bytes()[:1000])
    assert again("damaged", 2) == [True, True] and again("mended", 1) == [False, False]


def test_a_cache_that_cannot_be_written(helium, tmp_path):
    env = own_cache(tmp_path)
    (tmp_path / "cache" / "forces").write_text("a file in the place of the folder")
    found = run(small_input(tmp_path, HELIUM), tmp_path / "out", ranks=2, env=env)
    assert energies(found) == pytest.approx(energies(helium), abs=2e-6)


def test_jobs_that_start_together_compute_it_once(tmp_path):
    path, env = small_input(tmp_path, HELIUM), ENVIRONMENT | own_cache(tmp_path)
    calls = [command("run", path, "-o", tmp_path / name, "--set", f"nucleus.name={name}") for name in ("He4", "Be8")]
    jobs = [subprocess.Popen(x, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) for x in calls]
    first, second = (computed(job.communicate(timeout=600)[0]) for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0] and first == [not x for x in second]


def test_a_stopped_force_goes_on_from_its_pieces(helium, tmp_path):
    path, env, output = small_input(tmp_path, HELIUM), own_cache(tmp_path), tmp_path / "out"
    two_body = pgcmpt("inspect", "em1.8/2.0", "--set", "interaction.emax=2", env=env)
    assert "The deuteron lies at -2.2245" in two_body.stdout and "3S1" in two_body.stdout
    for _ in range(2):
        assert pgcmpt("run", path, "-o", output, "--set", "run.wall_time=0.001", env=env).returncode == 4
    done = pgcmpt("run", path, "-o", output, ranks=2, env=env)
    assert "2 of 11 Jacobi blocks of the three-body force are taken" in done.stdout + done.stderr
    assert energies(summary(output)) == pytest.approx(energies(helium), abs=2e-6)
    assert not list(output.glob("checkpoints/force-*"))


def test_estimate_counts_the_force_and_does_not_compute_it(tmp_path):
    path, env = small_input(tmp_path, HELIUM), own_cache(tmp_path)

    def stages():
        return json.loads(pgcmpt("estimate", path, "--json", env=env).stdout)["stages"]

    assert {"Chiral force", "Three-body"} <= stages().keys() and not (tmp_path / "cache" / "forces").exists()
    run(path, tmp_path / "out", env=env)
    assert "Chiral force" not in stages()


def test_a_force_that_the_estimate_needs_for_a_probe_serves_the_run(tmp_path):
    path, env = small_input(tmp_path, HELIUM.replace("em1.8/2.0", "nnlo-opt")), own_cache(tmp_path)
    assert "Chiral force" not in json.loads(pgcmpt("estimate", path, "--json", env=env).stdout)["stages"]
    done = pgcmpt("run", path, "-o", tmp_path / "out", *sets({"pt2.enabled": False}), env=env)
    assert "the force is taken from" in done.stdout and not any(computed(done.stdout))


@pytest.mark.parametrize(
    ("two", "three"),
    [("nn_hw16_emax2.me2j", "NO2B_ThBME_hw16_ms2_4_4.stream.bin"), ("nn.snt", "ThBME.h5")],
)
def test_converted_files_are_the_same_force(helium, tmp_path, two, three):
    for name in (two, three):
        done = pgcmpt("convert", "em1.8/2.0", tmp_path / name, "--set", "interaction.emax=2", ranks=2)
        assert done.returncode == 0, done.stderr
    path = small_input(tmp_path, HELIUM.replace('builtin = "em1.8/2.0"', f'file = "{two}"\nthree_body = "{three}"'))
    assert energies(run(path, tmp_path / "out")) == pytest.approx(energies(helium), abs=1e-5)


def test_an_input_converts_to_its_reduced_hamiltonian(helium, tmp_path):
    assert pgcmpt("convert", small_input(tmp_path, HELIUM), tmp_path / "he4.snt").returncode == 0
    path = small_input(tmp_path, HELIUM.replace('builtin = "em1.8/2.0"', 'file = "he4.snt"'))
    assert energies(run(path, tmp_path / "out")) == pytest.approx(energies(helium), abs=1e-5)
