"""pgcmpt run"""

import argparse
import gc
import os
import signal
from pathlib import Path
from typing import Any

from ..common.progress import Progress
from ..common.terminal import Printer
from ..errors import NOT_CONVERGED, STOPPING
from ..parallel.stack import launcher_rank
from ..results.report import report
from .guard import under_mpi

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


def run(options: argparse.Namespace) -> int:
    heard: list[int] = []  # a threading.Event would deadlock if a signal came inside its lock

    def hear(number: int, _: object) -> None:
        heard.append(number)
        listen()
        if number == signal.SIGINT and not launcher_rank():
            os.write(2, f"{STOPPING}\n".encode())  # print may be what the signal has interrupted

    def listen() -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL if number == signal.SIGINT and heard else hear)

    def work(world: Any) -> int:
        listen()  # again, since starting PETSc may have replaced the handlers
        from ..api.session import Session
        from ..config.document import parse_settings

        gc.freeze()  # the libraries stay, so no collection need visit them, not even the one at exit
        gc.enable()
        folder: Path = options.output or Path("results", options.path.stem)
        settings = parse_settings(options.set) | (
            {} if options.wall_time is None else {"run.wall_time": options.wall_time}
        )
        printer = Printer()
        session = Session(
            options.path,
            settings,
            folder,
            world,
            options.overwrite,
            Progress() if options.quiet else printer,
            lambda: bool(heard),
        )
        try:
            summary = session.finish()
        except BaseException as error:
            session.close(error)
            raise
        finally:
            printer.clear()
        session.close()
        if world.rank == 0:
            print(f"\n{report(summary)}\nResults are in {folder}", flush=True)
        return 0 if summary.converged else NOT_CONVERGED

    listen()
    gc.disable()
    return under_mpi(work)
