"""One job at a time in a folder, also where locks fail or hold within one node only.

The holder's name stands in `.claim`, which it rewrites as a sign of life. A claim ends when its process is seen to be
gone, or when the signs stop.
"""

import fcntl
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
from typing import IO, Any

from ..common.processes import status
from ..errors import InputError, PgcmptError
from .files import make_folder, writing

FORMAT = 1
BEAT, LEASE = 2.0, 60.0  # seconds between signs of life, and without one until a claim ends
_PATIENCE = 3.0  # seconds; the ranks of a killed job take a moment to go


def _locked_out(file: IO[str], mode: int) -> bool:
    """File systems without locks fail with all kinds of codes, such as 524 on Cray's DVS."""
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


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
        return None


def _holder(content: bytes | None) -> dict[str, Any]:
    """Empty for a claim that is still being written, or damaged."""
    with suppress(ValueError, RecursionError):
        found = json.loads(content or b"")
        if isinstance(found, dict) and isinstance(found.get("pid"), int) and found["pid"] > 0:
            return found
    return {}


def _is_gone(holder: dict[str, Any]) -> bool:
    if holder.get("system") != _system():
        return False
    try:
        os.kill(holder["pid"], 0)
        return status(holder["pid"]).state == "Z"
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)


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
        make_folder(folder)
        with ExitStack() as stack, writing(folder):
            self._lock(stack.enter_context((folder / ".lock").open("a")))
            stack.callback(_withdraw, self._path, self._token)
            while not self._create(record):
                self._outlast(tell)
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

    def _lock(self, file: IO[str]) -> None:
        """A job of an earlier release holds this lock and makes no claim."""
        deadline = time.monotonic() + _PATIENCE
        while _locked_out(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise self._refusal()
            time.sleep(0.1)

    def _create(self, record: dict[str, Any]) -> bool:
        try:
            with self._path.open("x") as file:
                json.dump(record, file)
        except FileExistsError:
            return False
        return True

    def _outlast(self, tell: Callable[[str], None]) -> None:
        """Returns when the claim that is there has ended. Clocks differ, so even an old one is watched a while."""
        first, start = _read(self._path), time.monotonic()
        wait, told = min(max(LEASE - _age(self._path), 3 * BEAT), LEASE), False
        while (now := _read(self._path)) is not None and not _is_gone(_holder(now)):
            if (waited := time.monotonic() - start) > _PATIENCE and now != first:
                raise self._refusal()
            if waited > wait and now == first:
                break
            if waited > _PATIENCE and not told:
                tell(f"the last job in {self.folder} gives no sign of life; its claim ends in {wait - waited:.0f} s")
                told = True
            time.sleep(0.1)
        if now is not None or self._path.is_symlink():
            self._path.unlink(missing_ok=True)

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
    with suppress(OSError), (folder / ".lock").open() as file:
        if _locked_out(file, fcntl.LOCK_SH):
            return True
    with suppress(OSError):
        return _age(folder / ".claim") < LEASE and not _is_gone(_holder(_read(folder / ".claim")))
    return False
