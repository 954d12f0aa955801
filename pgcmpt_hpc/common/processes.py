"""What Linux says about another process."""

from pathlib import Path
from typing import NamedTuple


class Status(NamedTuple):
    name: str
    state: str  # "Z" once it has ended
    parent: int


def status(pid: int) -> Status:
    """Raises OSError where the process or /proc is missing. A name may hold spaces and brackets."""
    name, _, rest = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(")")
    state, parent = rest.split()[:2]
    return Status(name, state, int(parent))
