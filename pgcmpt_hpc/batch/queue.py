"""Submitting to SLURM, and asking what is in its queue. Both take the site's settings."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, PgcmptError
from .ranks import ENVIRONMENT

# SQUEUE_STATES and its like would hide jobs.
_AT_SITE = '. "$0" || exit; unset "${!SQUEUE_@}"; exec "$@"'


@dataclass(frozen=True)
class Queue:
    site: Path | None = None  # a shell file
    cluster: str | None = None

    def _call(self, arguments: list[str], folder: Path | None = None) -> str:
        if not (self.site or shutil.which(arguments[0])):
            raise PgcmptError(f"{arguments[0]} is not on the PATH")
        site = str(self.site.absolute()) if self.site else os.devnull
        done = subprocess.run(
            ["bash", "-c", _AT_SITE, site, *arguments],
            cwd=folder,
            env=ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode:
            raise PgcmptError(f"{arguments[0]} failed: {' '.join(done.stderr.split())}")
        return done.stdout

    def submit(self, script: Path, options: list[str]) -> tuple[str, str | None]:
        """The job's id, and its cluster if SLURM names one."""
        try:
            said = self._call(["sbatch", "--parsable", *options, script.name], script.parent)
        except PgcmptError as error:
            raise PgcmptError(f"{script} is written, but not submitted: {error}") from None
        if not (found := re.findall(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", said, re.MULTILINE)):
            raise PgcmptError(f"sbatch took {script}, but gave no job id: {said.strip()!r}; do not submit it again")
        return found[-1][0], found[-1][1] or None

    def states(self) -> dict[str, str]:
        """The state of each of this user's array tasks, by "job_index"."""
        where = [f"--clusters={self.cluster}"] if self.cluster else []
        said = self._call(
            ["squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}", "--format=%i %T", *where]
        )
        return {fields[0]: fields[1] for fields in map(str.split, said.splitlines()) if len(fields) == 2}


def check_site(site: Path | None) -> None:
    if site and not site.is_file():
        raise InputError(f"{site}: no such file")
