"""Reading the results and the status of an output folder."""

from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError
from ..results.fields import from_json
from ..results.summary import Summary
from .files import load_json, write_json
from .reading import MAGIC, open_stored, read_json, starts_with

KIND, FORMAT = "pgcmpt results", 1
STATUS_FORMAT = 1


def results_file(folder: Path) -> Path | None:
    return next((folder / name for name in ("results.json", "results.h5") if (folder / name).exists()), None)


def read_status(folder: Path) -> dict[str, Any]:
    path = folder / "status.json"
    return load_json(path, STATUS_FORMAT) if path.exists() else {"state": "pending", "message": ""}


def _refuse_empty(folder: Path) -> NoReturn:
    status = read_status(folder)
    why = f"; its status is {status['state']}: {status['message']}".rstrip(": ") if status["state"] != "pending" else ""
    raise InputError(f"{folder}: it holds no results.json{why}")


def read_stored(path: Path) -> dict[str, Any]:
    """From a folder, its results.json or its results.h5."""
    if path.is_dir():
        path = results_file(path) or _refuse_empty(path)
    if not (path.is_file() and starts_with(path, MAGIC)):
        summary = load_json(path, FORMAT)
    else:
        with open_stored(path, KIND, FORMAT) as file:
            summary = read_json(file["summary"])
    if not {"vacua", "states", "input"} <= summary.keys():
        raise InputError(f"{path}: these are not the results of a run")
    return summary


def as_summary(path: Path, stored: dict[str, Any]) -> Summary:
    try:
        return from_json(Summary, stored)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the results are damaged ({error!r})") from None


def read_summary(path: Path) -> Summary:
    return as_summary(path, read_stored(path))


def write_status(folder: Path, state: str, message: str = "") -> None:
    write_json(folder / "status.json", {"format": STATUS_FORMAT, "state": state, "message": message})
