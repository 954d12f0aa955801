"""One job in a folder, on one node and on several."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
from helpers import ENVIRONMENT, model

import pgcmpt_hpc
from pgcmpt_hpc import InputError, PgcmptError
from pgcmpt_hpc.common.processes import status

TABLES = model("He4", vacua={"starts": 1}, pt2={"enabled": False})
# A job that holds its folder until its input closes.
HOLDER = """
import json, socket, sys
socket.gethostname = lambda: sys.argv[2]
import pgcmpt_hpc
from pgcmpt_hpc.storage import claim
claim.BEAT = 0.05
with pgcmpt_hpc.Calculation(json.loads(sys.argv[3]), sys.argv[1]):
    print("holding", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def holder(tmp_path):
    jobs = []

    def start(host):
        call = [sys.executable, "-c", HOLDER, str(tmp_path), host, json.dumps(TABLES)]
        jobs.append(subprocess.Popen(call, env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert jobs[-1].stdout.readline() == b"holding\n"
        return jobs[-1]

    yield start
    for job in jobs:
        job.stdin.close()
        job.stdout.close()
        job.wait()


@pytest.fixture
def claim(monkeypatch):
    from pgcmpt_hpc.storage import claim

    for name, seconds in (("BEAT", 0.05), ("_PATIENCE", 0.1), ("LEASE", 1.0)):
        monkeypatch.setattr(claim, name, seconds)
    return claim


@pytest.mark.parametrize("host", ["node7", socket.gethostname()])
def test_a_second_job_is_refused(tmp_path, holder, host):
    job = holder(host)
    with pytest.raises(InputError, match=f"another job .*process {job.pid} on {host}"):
        pgcmpt_hpc.run(TABLES, tmp_path)
    job.communicate()
    assert pgcmpt_hpc.run(TABLES, tmp_path).converged and not list(tmp_path.glob(".*"))


def test_a_suspended_job_keeps_its_folder_on_its_own_node(tmp_path, holder, claim):
    job = holder(socket.gethostname())
    job.send_signal(signal.SIGSTOP)
    try:
        os.utime(tmp_path / ".claim", (0, 0))
        assert claim.is_claimed(tmp_path)
        with pytest.raises(InputError, match="another job"):
            claim.Claim(tmp_path)
    finally:
        job.send_signal(signal.SIGCONT)


def test_a_later_process_with_the_holders_number_holds_nothing(tmp_path, claim):
    (tmp_path / ".claim").write_text(json.dumps({"system": claim._system(), "pid": os.getpid(), "started": -1}))
    assert not claim.is_claimed(tmp_path)


def test_of_two_jobs_that_see_a_claim_end_one_gets_the_folder(tmp_path, claim, monkeypatch):
    """The first stands still from the moment when it has seen the end until the second holds the folder."""
    (tmp_path / ".claim").write_text(json.dumps({"system": claim._system(), "pid": os.getpid(), "started": -1}))
    outlast, second = claim.Claim._outlast, []

    def slow(self, *arguments):
        ended = outlast(self, *arguments)
        if threading.current_thread() is threading.main_thread() and not second:
            rival = threading.Thread(target=lambda: second.append(claim.Claim(tmp_path)))
            rival.start()
            rival.join()
        return ended

    monkeypatch.setattr(claim.Claim, "_outlast", slow)
    with pytest.raises(InputError, match="another job"):
        claim.Claim(tmp_path)
    with second[0] as held:
        held.confirm()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("host", ["node7", socket.gethostname()], ids=["elsewhere", "here"])
def test_the_claim_of_a_dead_job_ends(tmp_path, holder, claim, monkeypatch, host):
    job = holder(host)
    with monkeypatch.context() as patch:
        patch.setattr(claim, "LEASE", 600.0)
        assert claim.is_claimed(tmp_path)
        job.kill()
        job.wait()
        assert claim.is_claimed(tmp_path) == (host == "node7")
    assert pgcmpt_hpc.run(TABLES, tmp_path).converged and not claim.is_claimed(tmp_path)


@pytest.mark.parametrize("content", [b"", b"\xff{", b"[1]", b'{"pid": -1}'])
@pytest.mark.parametrize("clock", [-1e6, 1e6])
def test_a_damaged_claim_ends_whatever_its_clock(tmp_path, claim, content, clock):
    (tmp_path / ".claim").write_bytes(content)
    os.utime(tmp_path / ".claim", (time.time() + clock,) * 2)
    with claim.Claim(tmp_path) as held:
        held.confirm()
    assert not (tmp_path / ".claim").exists()


def test_a_job_that_lost_its_folder_writes_no_more(tmp_path):
    with pytest.raises(PgcmptError, match="another job has taken"), pgcmpt_hpc.Calculation(TABLES, tmp_path) as job:
        (tmp_path / ".claim").unlink()
        (tmp_path / ".claim").write_text(theirs := json.dumps({"pid": 1, "token": "theirs"}))
        job.pt2()
    assert not list(tmp_path.rglob("*.h5")) and (tmp_path / ".claim").read_text() == theirs
    assert json.loads((tmp_path / "status.json").read_text())["state"] == "running"


def test_status_of_a_process_with_brackets_in_its_name(tmp_path):
    (link := tmp_path / "a) Z (b").symlink_to(shutil.which("cat"))
    with subprocess.Popen(["cat"], executable=link, stdin=subprocess.PIPE) as child:
        found = status(child.pid)
    assert (found.name, found.parent) == (link.name, os.getpid()) and found.state != "Z"
