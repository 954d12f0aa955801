"""The first use of a checkout on a machine without the stack. The installers are stand-ins."""

import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

# It makes an environment whose Python is this one, under another name.
CONDA = f"""echo "$*" >>"$0.calls"
[ -z "$BROKEN" ] || {{ mkdir -p "$4/bin"; echo no space left; exit 1; }}
mkdir -p "$4/bin" "$4/conda-meta"
printf '#!/bin/sh\\nOWN=1 exec {sys.executable} "$@"\\n' >"$4/bin/python"
printf '#!/bin/sh\\n' >"$4/bin/mpirun"
chmod +x "$4"/bin/*
"""
PROBE = "import os, shutil; print(os.environ['OWN'], shutil.which('mpirun'))"


@pytest.fixture
def first_use(tmp_path):
    shutil.copytree(ROOT / "run", tmp_path / "run")
    (tmp_path / "pgcmpt_hpc" / "parallel").mkdir(parents=True)
    (tmp_path / "pgcmpt_hpc" / "__init__.py").touch()
    (tmp_path / "pgcmpt_hpc/parallel/stack.py").write_text("def is_complete():\n    return False\n")
    for name in ("threadpoolctl", "tomlkit", "webencodings", "tomllib"):
        (tmp_path / f"{name}.py").touch()
    (tmp_path / "bin").mkdir()
    for name in ("bash", "chmod", "dirname", "mkdir", "mktemp", "readlink", "rm", "tail", "touch"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))

    def start(commands, **env):
        for name, text in commands.items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / "bin" / name).chmod(0o755)
        env |= {"PATH": str(tmp_path / "bin"), "TMPDIR": str(tmp_path)}
        call = [tmp_path / "run" / "python", "-c", PROBE]
        return subprocess.run(call, env=env, cwd=tmp_path, capture_output=True, text=True)

    return start


@pytest.mark.parametrize(
    ("conda", "machine"), [("micromamba", {"id": "echo 0"}), ("conda", {"id": "echo 1000", "apt-get": "exit 1"})]
)
def test_without_apt_or_without_root_conda_sets_up(tmp_path, first_use, conda, machine):
    failed = first_use(machine | {conda: CONDA}, BROKEN="1")
    assert failed.returncode == 1 and "no space left" in failed.stderr
    for _ in range(2):
        assert first_use({}).stdout.split() == ["1", str(tmp_path.resolve() / ".local/conda/bin/mpirun")]
    calls = (tmp_path / "bin" / f"{conda}.calls").read_text().splitlines()
    assert len(calls) == 2 and "libblas=*=*openblas" in calls[1] and "h5py=*=mpi_" in calls[1]


def test_with_neither_it_says_what_to_do(first_use):
    done = first_use({"id": "echo 1000", "apt-get": "exit 1"})
    assert done.returncode == 1 and "sudo apt-get" in done.stderr and "micromamba" in done.stderr
