"""A sweep through a real SLURM on loopback: run/python tests/slurm_sweep.py

It needs root and Debian's slurmctld, slurmd, slurm-client, munge and libpmix-dev. All state lives in a scratch folder.
"""

import csv
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import triples
from helpers import ENVIRONMENT, ROOT, SMALL, Gate, command, pgcmpt, run, small_input, summary, wait_for

CONFIGURATION = """\
ClusterName=trial
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
PartitionName=trial Nodes=ALL Default=YES State=UP GraceTime=120 PriorityTier=1
PartitionName=urgent Nodes=ALL State=UP PriorityTier=2
"""
INPUT = (
    SMALL.replace("emax = 1", 'emax = 2\nthree_body = "{three_body}"')
    .replace("[-2.0, 3.0]", "[1.5]\npairing = 0")
    .replace('"0+1", "2+1"', '"ground"')
    .replace("1e-7", '1e-3\noperator = "matrix-free"')
)
GOOD = ("He6", "He7", "He8")
SWEEP = '\n[sweep]\nnuclei = ["He6..He8", "Ca48"]\nodd = true\nranks = 2\nthrottle = 1\n'


def slurm(*arguments):
    return subprocess.run(list(map(str, arguments)), env=ENVIRONMENT, capture_output=True, text=True).stdout.strip()


def free_port():
    with socket.socket() as trial:
        trial.bind(("127.0.0.1", 0))
        return trial.getsockname()[1]


@contextmanager
def cluster(folder):
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder, ports=(free_port(), free_port())))
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    for name in ("state", "spool"):
        (folder / name).mkdir()
    ENVIRONMENT.update(SLURM_CONF=str(folder / "slurm.conf"), PGCMPT_PYTHON=command()[0])
    munge = [
        f"--{option}={folder}/munge.{name}"
        for option, name in (("socket", "socket"), ("pid-file", "pid"), ("seed-file", "seed"))
    ]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "daemons.log").open("w"))
        for call in (
            ["munged", "--foreground", "--force", f"--key-file={folder}/key", *munge],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            daemon = stack.enter_context(subprocess.Popen(call, env=ENVIRONMENT, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            wait_for((folder / "munge.socket").exists, "munge")
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%T") == "idle", "the node")
        stack.callback(slurm, "scancel", "--partition=trial")
        yield


def drained():
    """A requeued job would wait two minutes, so it is released."""
    for line in slurm("squeue", "-h", "-r", "-o", "%i %r").splitlines():
        if line.endswith("BeginTime"):
            time.sleep(3)  # the node refuses a job that comes back in the second of its end
            slurm("scontrol", "update", f"JobId={line.split()[0]}", "StartTime=now")
    return not slurm("squeue", "-h")


def sweep(folder):
    """From the checkout, in jobs that inherit no environment."""
    text = INPUT.format(three_body=triples.saved(folder))
    path, out = small_input(folder, text + SWEEP), folder / "a sweep"
    print(submitted := slurm("env", "SBATCH_EXPORT=NONE", ROOT / "slurm" / "array.sh", path, out))
    assert "of which 0 are to run" in slurm("env", "SQUEUE_STATES=CD", ROOT / "slurm" / "array.sh", path, out)
    job, log = submitted.split("Submitted job ")[1].split(":")[0], out / "tasks" / "He6" / "log.txt"
    wait_for(lambda: log.exists() and "step 1:" in log.read_text(), "the solve of He6")
    slurm("scancel", "--batch", "--signal=USR1", f"{job}_0")  # what SLURM sends before the time limit
    print(pgcmpt("status", out).stdout)
    wait_for(drained, "the queue")
    print(status := pgcmpt("status", out).stdout)
    assert "3 done, 1 failed" in status and "too many" in status
    assert "pgcmpt: stopped" in log.read_text() and summary(log.parent)["from_checkpoints"]
    assert "of which 1 are to run" in slurm(ROOT / "slurm" / "array.sh", path, out)
    wait_for(drained, "the queue")
    print(pgcmpt("collect", out).stdout)
    with (out / "table.csv").open() as file:
        rows = {(row["nucleus"], row["state"]): row for row in csv.DictReader(file)}
    assert [row["status"] for (name, _), row in rows.items() if name == "Ca48"] == ["missing"]
    for name in GOOD:
        for state in run(small_input(folder, text), folder / name, {"nucleus.name": name})["states"]:
            change = abs(float(rows[name, state["label"]]["e_total"]) - state["e_total"])
            print(f"{name} {state['label']}: the table and a direct run differ by {change:.1e} MeV")
            assert change < 1e-5 and summary(out / "tasks" / name)["timings"]["ranks"] == 2


def time_limit(folder):
    """SLURM's own notice comes in a step that never ends."""
    gate, log, out = Gate(folder), folder / "limit.log", folder / "limit"
    path = small_input(folder, SMALL + 'operator = "matrix-free"\n[run]\ncheckpoint_interval = 0\n')
    options = f"--output={log}", "--time=2", "--signal=B:USR1@20"
    print(slurm("env", f"PYTHONPATH={gate.env['PYTHONPATH']}", ROOT / "slurm" / "job.sh", path, out, *options))
    wait_for(lambda: drained() or (log.exists() and "queued again" in log.read_text()), "the requeue")
    assert "outlasted the notice" in log.read_text()
    gate.open()
    wait_for(drained, "the queue")
    assert summary(out)["states"][0]["resumed_steps"] == 1
    print("a step that outlasted the notice was cut off, and the job went on from its checkpoint")


def preemption(folder):
    """The ranks of srun get SIGTERM when the grace time begins, and end long before it does."""
    (folder := folder / "preempted").mkdir()
    gate, log, out = Gate(folder), folder / "job.log", folder / "out"
    path = small_input(folder, SMALL + 'operator = "matrix-free"\n')
    settings = f"PYTHONPATH={gate.env['PYTHONPATH']}", "PGCMPT_LAUNCHER=srun --mpi=pmix"
    job = slurm("env", *settings, ROOT / "slurm" / "job.sh", path, out, f"--output={log}").split()[-1]
    wait_for((gate.folder / "reached").exists, "the solve")
    slurm("sbatch", "--partition=urgent", "--ntasks=2", f"--output={folder}/urgent.log", "--wrap=true")
    wait_for(lambda: "PreemptTime=None" not in slurm("scontrol", "show", "job", job), "the preemption")
    time.sleep(3)
    gate.open()
    wait_for(drained, "the queue")
    assert "queued again" in log.read_text() and summary(out)["from_checkpoints"]
    assert not (out / ".attempts.json").exists()
    print("a preempted job queued itself again, and that did not count as a timeout")


def other_scripts(folder):
    path = small_input(folder)
    ENVIRONMENT["PGCMPT_LAUNCHER"] = "srun --mpi=pmix"
    print(slurm(ROOT / "slurm" / "job.sh", path, folder / "job", f"--output={folder}/job.log", "--nodes=1"))
    print(slurm(ROOT / "slurm" / "scaling.sh", path, folder / "scaling", 1, 2))
    wait_for(drained, "the queue")
    assert summary(folder / "job")["timings"]["ranks"] == 2
    print(report := pgcmpt("collect", folder / "scaling").stdout)
    assert "speed-up" in report and "2 done" in pgcmpt("status", folder / "scaling").stdout


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, cluster(Path(scratch)):
        try:
            sweep(Path(scratch))
            time_limit(Path(scratch))
            preemption(Path(scratch))
            other_scripts(Path(scratch))
        except BaseException:
            for log in [*Path(scratch).rglob("*.log"), *Path(scratch).rglob("log.txt")]:
                print(f"--- {log}", *log.read_text().splitlines()[-8:], sep="\n")
            raise
    print("SLURM: all checks hold")
