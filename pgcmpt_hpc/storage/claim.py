"""One job at a time in a folder, without locks, which may fail or hold within one node only.

The holder's name stands in `.claim`, which it rewrites as a sign of life. On its own node a claim lasts as long as its
process. Elsewhere it ends when the signs stop.
"""

import json
import os
import socket
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..common.arrays import fingerprint
from ..common.processes import status
from ..errors import InputError, PgcmptError
from .files import make_folder, writing

FORMAT = 1
BEAT, LEASE = 2.0, 60.0  # seconds between signs of life, and without one until a claim ends
_PATIENCE = 3.0  # seconds; the ranks of a killed job take a moment to go


def _system() -> list[str]:
    """Within it a process number means one process. Containers may share a host name."""
    names = [socket.gethostname()]
    with suppress(OSError):
        names += [Path("/proc/sys/kernel/random/boot_id").read_text().strip(), os.readlink("/proc/self/ns/pid")]
    return names


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b"" if path.is_symlink() else None


def _create(path: Path, record: dict[str, Any]) -> bool:
    try:
        with path.open("x") as file:
            json.dump(record, file)
    except FileExistsError:
        return False
    return True


def _holder(content: bytes | None) -> dict[str, Any]:
    """Empty for a claim that is still being written, or damaged."""
    with suppress(ValueError, RecursionError):
        found = json.loads(content or b"")
        if isinstance(found, dict) and isinstance(found.get("pid"), int) and found["pid"] > 0:
            return found
    return {}


def _started(pid: int) -> int | None:
    """None for a process that has ended, and where there is no /proc."""
    with suppress(OSError):
        if (found := status(pid)).state != "Z":
            return found.started
    return None


def _is_alive(holder: dict[str, Any]) -> bool | None:
    """None where only its signs of life can tell: on another node, or when /proc hides it."""
    if holder.get("system") != _system():
        return None
    try:
        os.kill(holder["pid"], 0)
        found = status(holder["pid"])
    except (OSError, OverflowError) as error:
        return False if isinstance(error, ProcessLookupError) else None
    if found.state == "Z":
        return False
    return found.started == holder["started"] if holder.get("started") else None


def _age(path: Path) -> float:
    try:
        return time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return float("inf")


def _keep_alive(path: Path, record: dict[str, Any], ended: threading.Event) -> None:
    beats = 0
    while not ended.wait(BEAT):
        beats += 1
        # Opened anew each time, since NFS shows a change to other nodes only once the file is closed.
        with suppress(OSError), path.open("r+b") as file:
            if _holder(file.read()).get("token") == record["token"]:
                file.seek(0)
                file.write(json.dumps(record | {"beats": beats}).encode())


def _withdraw(path: Path, token: str) -> None:
    with suppress(OSError):
        if _holder(_read(path)).get("token") == token:
            path.unlink()


class Claim:
    """Holds the folder until `close`, or the end of a `with` block. `tell` hears of a long wait."""

    def __init__(self, folder: Path, tell: Callable[[str], None] = lambda _: None) -> None:
        self.folder, self._path, self._token = folder, folder / ".claim", uuid.uuid4().hex
        record = {"format": FORMAT, "system": _system(), "pid": os.getpid(), "token": self._token}
        record["started"] = _started(os.getpid())
        make_folder(folder)
        with ExitStack() as stack, writing(folder):
            stack.callback(_withdraw, self._path, self._token)
            self._take(self._path, record, tell)
            ended = threading.Event()
            thread = threading.Thread(target=_keep_alive, args=(self._path, record, ended), daemon=True)
            thread.start()
            stack.callback(thread.join, BEAT)
            stack.callback(ended.set)
            self.close = weakref.finalize(self, stack.pop_all().close)

    def _refusal(self) -> InputError:
        holder = _holder(_read(self._path))
        who = f" (process {holder['pid']} on {holder['system'][0]})" if holder.get("system") else ""
        return InputError(
            f"{self.folder}: another job is running in this folder{who}; wait for it, or choose another --output"
        )

    def _take(self, path: Path, record: dict[str, Any], tell: Callable[[str], None]) -> None:
        """Two jobs may see one claim end. It is replaced by the one that gets a file named after it."""
        while not _create(path, record):
            if (ended := self._outlast(path, tell)) is None:
                continue
            heir = path.with_name(f".claim-{fingerprint(path.name, ended)}")
            self._take(heir, record, tell)
            if _read(path) == ended:
                heir.replace(path)
                return
            heir.unlink()

    def _outlast(self, path: Path, tell: Callable[[str], None]) -> bytes | None:
        """The claim once it has ended; None if it was withdrawn. Clocks differ, so even an old one is watched."""
        first, start = _read(path), time.monotonic()
        wait, told = min(max(LEASE - _age(path), 3 * BEAT), LEASE), False
        while (now := _read(path)) is not None and (alive := _is_alive(_holder(now))) is not False:
            if (waited := time.monotonic() - start) > _PATIENCE and (alive or now != first):
                raise self._refusal()
            if waited > wait and now == first and not alive:
                break
            if waited > _PATIENCE and not told:
                tell(f"the last job in {self.folder} gives no sign of life; its claim ends in {wait - waited:.0f} s")
                told = True
            time.sleep(0.1)
        return now

    def confirm(self) -> None:
        """Before a write. A job that stood still for longer than the lease may have lost its folder."""
        with writing(self.folder):
            if _holder(_read(self._path)).get("token") != self._token:
                raise PgcmptError(f"{self.folder}: another job has taken this folder, or {self._path} was removed")

    def __enter__(self) -> "Claim":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def is_claimed(folder: Path) -> bool:
    """Without waiting, so a job that died on another node counts until its lease ends."""
    with suppress(OSError):
        alive = _is_alive(_holder(_read(folder / ".claim")))
        return _age(folder / ".claim") < LEASE if alive is None else alive
    return False
