"""What Linux says about another process."""

from pathlib import Path
from typing import NamedTuple


class Status(NamedTuple):
    name: str
    state: str  # "Z" once it has ended
    parent: int
    started: int  # in ticks since the boot; it tells a process from a later one with its number


def status(pid: int) -> Status:
    """Raises OSError where the process or /proc is missing. A name may hold spaces and brackets."""
    name, _, rest = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(")")
    fields = rest.split()
    return Status(name, fields[0], int(fields[1]), int(fields[19]))
