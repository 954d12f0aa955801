"""Ctrl-C and other signals. A terminal sends Ctrl-C to every process of the foreground group."""

import os
import signal
import subprocess
from contextlib import contextmanager

import pytest
from helpers import ROOT, SMALL, Gate, command, is_alive, pgcmpt, sets, small_input, wait_for

import pgcmpt_hpc

SETTINGS = {
    "vacua.starts": 1,
    "vacua.q20": [],
    "vacua.pairing": 0,
    "vacua.grow": 0,
    "states.list": ["0+1"],
    "pt2.operator": "matrix-free",
    "run.checkpoint_interval": 1e6,
}


@contextmanager
def in_a_long_step(folder, ranks, action="run", text=SMALL):
    gate, launch = Gate(folder), [ROOT / "run" / "pgcmpt", "-n", str(ranks)] if ranks > 1 else command()
    call = [*launch, action, small_input(folder, text), "-o", folder / "out", *sets(SETTINGS)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(call, env=gate.env, **options) as job:
        try:
            yield job, gate, gate.wait(job)
        finally:
            gate.open()


def press_ctrl_c(job):
    os.killpg(job.pid, signal.SIGINT)
    assert any("Another Ctrl-C" in line for line in job.stderr)


def has_heard(rank):
    """A rank that was asked to stop no longer catches Ctrl-C."""
    with open(f"/proc/{rank}/status") as file:
        caught = next(int(line.split()[1], 16) for line in file if line.startswith("SigCgt"))
    return not caught >> (signal.SIGINT - 1) & 1


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 1), (signal.SIGTERM, 2)]
)
def test_a_signal_checkpoints(tmp_path, number, ranks):
    with in_a_long_step(tmp_path, ranks) as (job, gate, rank):
        press_ctrl_c(job) if number == signal.SIGINT else job.send_signal(number)
        wait_for(lambda: has_heard(rank), "the signal")
        gate.open()
        assert "pgcmpt: stopped" in job.stderr.read() and job.wait() == 4
    found = pgcmpt_hpc.run(tmp_path / "input.toml", tmp_path / "out", settings=SETTINGS)
    assert found.converged and found.states[0].details["resumed_steps"] == 2


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_second_ctrl_c_ends_a_long_step(tmp_path, ranks):
    with in_a_long_step(tmp_path, ranks) as (job, _, rank):
        press_ctrl_c(job)
        os.killpg(job.pid, signal.SIGINT)
        assert job.wait(600) in (130, -signal.SIGINT)
        wait_for(lambda: not is_alive(rank), "the ranks to end")
    assert pgcmpt_hpc.run(tmp_path / "input.toml", tmp_path / "out", settings=SETTINGS).details["from_checkpoints"]


def test_the_ranks_end_with_the_script(tmp_path):
    with in_a_long_step(tmp_path, 2) as (job, _, rank):
        assert is_alive(rank)
        job.kill()
        wait_for(lambda: not is_alive(rank), "the ranks to end")


def test_ctrl_c_stops_a_sweep(tmp_path):
    with in_a_long_step(tmp_path, 2, "sweep", SMALL + '[sweep]\nnuclei = ["Be8", "He6"]\n') as (job, gate, rank):
        press_ctrl_c(job)
        wait_for(lambda: has_heard(rank), "the signal")
        gate.open()
        assert "pgcmpt: stopped" in job.stderr.read() and job.wait() == 4
    assert "1 interrupted, 1 pending" in pgcmpt("status", tmp_path / "out").stdout
