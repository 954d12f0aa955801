"""A job over two hosts made of namespaces on this machine, joined by TCP: run/python tests/two_hosts.py

It needs root, unshare, nsenter and ip. Each host has its own name, network and /dev/shm; they share the file system.
"""

import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from helpers import (
    ENVIRONMENT,
    SMALL,
    Gate,
    energies,
    is_alive,
    one_message,
    run,
    script,
    small_input,
    summary,
    wait_for,
)

NAMES = {"north": "10.77.0.1", "south": "10.77.0.2"}
INPUT = (
    SMALL.replace("Be8", "Ne20")
    .replace('"volkov"', '"brink-boeker"')
    .replace("emax = 1", "emax = 3")
    .replace("[-2.0, 3.0]", "[8.0, 14.0]\npairing = 0")
    .replace(', "2+1"', "")
    .replace("1e-7", '1e-2\noperator = "matrix-free"')
    + "[run]\ncheckpoint_interval = 0\nthreads = 1\n"
)
SHARING = """
    import json, socket
    from pgcmpt_hpc.parallel import stack
    world = stack.start(whole_job=True)
    from pgcmpt_hpc.parallel.team import Team
    team = Team(world)
    copy = team.windows.allocate(4)
    copy.values[team.rank] = team.rank + 1
    world.Barrier()
    seen = team.gather([socket.gethostname(), [k for k in range(4) if copy.values[k] == k + 1]])
    if team.rank == 0:
        print(json.dumps(seen))
"""
# The bytes on rank 0's wire in each step of the solve
TRAFFIC = """
    import json, sys
    import pgcmpt_hpc
    from pgcmpt_hpc.parallel import stack
    world = stack.start(whole_job=True)
    from pgcmpt_hpc.stages.watch import Watch
    def crossed():
        (fields,) = (line.split() for line in open("/proc/self/net/dev") if "wire" in line)
        return int(fields[1]) + int(fields[9])
    counts, step = [], Watch.__call__
    Watch.__call__ = lambda *given: (step(*given), counts.append(crossed()))
    settings = json.loads(sys.argv[2]) | {"pt2.max_iterations": 6}
    work = pgcmpt_hpc.run(sys.argv[1], settings=settings).states[0].details["work"]
    if world.rank == 0:
        print((counts[-1] - counts[0]) / (len(counts) - 1), work["message_bytes"])
"""


@dataclass(frozen=True)
class Hosts:
    folder: Path
    holders: dict  # by name, the process that keeps a host's namespaces

    def on(self, name, *call):
        return ["nsenter", "--target", str(self.holders[name]), "--net", "--uts", "--mount", *map(str, call)]

    def launch(self, each, *arguments, names=tuple(NAMES), env=ENVIRONMENT, **options):
        """`each` ranks on each host. The remote shell is a script that enters the other host."""
        listed, agent = ",".join(f"{name}:{each}" for name in names), str(self.folder / "agent")
        if "Open MPI" in subprocess.run(["mpirun", "--version"], capture_output=True, text=True).stdout:
            flags = ["--host", listed, "--mca", "plm_rsh_agent", agent, "--mca", "btl", "self,vader,tcp"]
        else:
            flags = ["-hosts", listed, "-launcher", "ssh", "-launcher-exec", agent]
        call = self.on(names[0], "mpirun", *flags, "-n", each * len(names), sys.executable, *arguments)
        return subprocess.Popen(call, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)

    def run(self, each, *arguments, **options):
        with self.launch(each, *arguments, **options) as job:
            out, err = job.communicate(timeout=900)
        return subprocess.CompletedProcess(job.args, job.returncode, out, err)

    def ranks_on(self, name, job):
        """Those processes of this job that live on that host."""
        found, network = [], os.readlink(f"/proc/{self.holders[name]}/ns/net")
        for pid in filter(str.isdigit, os.listdir("/proc")):
            try:
                here = os.readlink(f"/proc/{pid}/ns/net") == network
                words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
            except OSError:
                continue
            if here and words[:3] == [sys.executable, "-m", "pgcmpt_hpc"] and str(job) in words:
                found.append(int(pid))
        return found


@contextmanager
def two_hosts(folder):
    (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in NAMES.items()))
    with ExitStack() as stack:
        holders = {}
        for name in NAMES:
            steps = f"hostname {name} && mount -t tmpfs shm /dev/shm && mount --bind {folder}/hosts /etc/hosts"
            call = ["unshare", "--net", "--uts", "--mount", "sh", "-c", f"{steps} && echo up && exec cat"]
            holder = stack.enter_context(subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            assert holder.stdout.readline() == b"up\n"
            holders[name] = holder.pid
        hosts = Hosts(folder, holders)
        link = f"ip link add wire type veth peer name wire netns {holders['south']}"
        subprocess.run(hosts.on("north", *link.split()), check=True)
        for name, ip in NAMES.items():
            steps = f"ip addr add {ip}/24 dev wire && ip link set wire up && ip link set lo up"
            subprocess.run(hosts.on(name, "sh", "-c", steps), check=True)
        ways = "".join(f'{name}) shift; exec {shlex.join(hosts.on(name))} sh -c "$*" ;;\n' for name in NAMES)
        agent = f"#!/bin/sh\nwhile [ $# -gt 0 ]; do case $1 in\n{ways}esac; shift; done; exit 1\n"
        (folder / "agent").write_text(agent)
        (folder / "agent").chmod(0o755)
        yield hosts


def check_sharing(hosts, folder):
    done = hosts.run(2, *script(folder, SHARING))
    assert json.loads(done.stdout) == [["north", [0, 1]]] * 2 + [["south", [2, 3]]] * 2, done.stderr
    done = hosts.run(2, "-m", "pgcmpt_hpc", "doctor", "--folder", folder)
    assert "4 on 2 nodes" in done.stdout and "one copy for each node" in done.stdout, done.stderr
    print("the ranks of a host see one copy, and none of the other host's")


def check_energies(hosts, path, output, expected):
    done = hosts.run(2, "-m", "pgcmpt_hpc", "run", path, "-o", output)
    assert done.returncode == 0, done.stderr
    found = summary(output)
    change = max(abs(a - b) for a, b in zip(energies(found), expected, strict=True))
    print(f"{found['states'][0]['resumed_steps']} steps resumed; against one rank: {change:.1e} MeV")
    assert change < 1e-5
    return found["states"][0]["resumed_steps"]


def kill_a_host(hosts, path, output, name):
    gate = Gate(output.parent, step=4)
    arguments = "-m", "pgcmpt_hpc", "run", path, "-o", output
    with hosts.launch(2, *arguments, env=gate.env) as job:
        try:
            gate.wait(job)
            one_message(hosts.run(1, *arguments, names=("south",)), 2, "another job", "north")
            ranks = {host: hosts.ranks_on(host, output) for host in NAMES}
            assert [len(pids) for pids in ranks.values()] == [2, 2]
            for pid in ranks[name]:
                os.kill(pid, signal.SIGKILL)
            job.communicate(timeout=300)
        finally:
            gate.open()
    assert job.returncode not in (0, 2, 3, 4)
    wait_for(lambda: not any(is_alive(pid) for pids in ranks.values() for pid in pids), "the other host's ranks")
    print(f"a second job was refused, and the first ended when the ranks of {name} were killed")


def check_traffic(hosts, folder, path):
    for settings in ({"run.group_size": 1}, {"run.group_size": 2}, {"run.group_size": 1, "interaction.emax": 5}):
        done = hosts.run(1, *script(folder, TRAFFIC), path, json.dumps(settings))
        assert done.returncode == 0, done.stderr
        crossed, modelled = map(float, done.stdout.split())
        print(f"{settings}: {crossed / 1e6:.2f} MB cross in a step, {crossed / modelled:.2f} of the model's")
        assert 1 / 2 < crossed / modelled < 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, two_hosts(folder := Path(scratch)) as hosts:
        check_sharing(hosts, folder)
        path = small_input(folder, INPUT)
        expected = energies(run(path, folder / "alone"))
        check_energies(hosts, path, folder.joinpath(*["long" * 20] * 4), expected)
        for name in NAMES:
            (folder / name).mkdir()
            kill_a_host(hosts, path, folder / name / "out", name)
            assert check_energies(hosts, path, folder / name / "out", expected) == 3
        check_traffic(hosts, folder, path)
    print("Two hosts: all checks hold")
