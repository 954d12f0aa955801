"""The files of an output folder, and the rule that those of another input are not overwritten unasked."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results.fields import from_json
from ..results.summary import Summary
from .derived import remove_figures, remove_tables
from .files import load_json, write_json
from .reading import MAGIC, open_stored, read_json, starts_with

KIND, FORMAT = "pgcmpt results", 1
STATUS_FORMAT = 1


def read_stored(path: Path) -> dict[str, Any]:
    """From a folder, its results.json or its results.h5."""
    if path.is_dir():
        path = next(
            (path / name for name in ("results.json", "results.h5") if (path / name).exists()), path / "results.json"
        )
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


def protect(folder: Path, input_key: str) -> None:
    """Refuses the results of another input."""
    for path in (folder / "results.json", folder / "results.h5"):
        if path.exists():
            try:
                summary = read_summary(path)
            except InputError as error:
                raise InputError(f"{error}; give --overwrite to replace it") from None
            if summary.input_key != input_key:
                raise InputError(
                    f"{folder}: it holds the results of another input; choose another --output, "
                    "or give --overwrite, which replaces them and reuses the checkpoints that still apply"
                )


def remove_outdated(folder: Path, new: Summary) -> None:
    """The figures and tables of the folder's results.json go, unless the new results only repeat those."""
    with suppress(InputError):
        old = read_summary(folder / "results.json")
        if old.converged and (old.input_key, old.input["interaction"]) == (new.input_key, new.input["interaction"]):
            return
    remove_figures(folder)
    remove_tables(folder)


def write_status(folder: Path, state: str, message: str = "") -> None:
    write_json(folder / "status.json", {"format": STATUS_FORMAT, "state": state, "message": message})
