"""Nothing in an output folder passes for the result of another input, and none is lost to a run that fails.

With --overwrite the earlier results move to `replaced/` when the run starts, and go when the new ones are whole.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..results.summary import Summary
from .derived import FIGURES, figure_paths, remove, remove_figures, remove_tables, table_paths
from .files import make_folder, writing
from .results import read_summary, results_file

_REPLACED = "replaced"


def vacuum_names(style: str | None, count: int) -> list[str]:
    """Of the wave functions that a run writes."""
    ending = "bin" if style == "binary" else "txt"
    return [f"vacuum{number}.{ending}" for number in range(1, count + 1)] if style else []


def summary_in(folder: Path) -> Summary | None:
    with suppress(InputError):
        return read_summary(folder)
    return None


def _vacuum_files(summary: Summary | None) -> list[str]:
    """Other files of such a name are the user's."""
    if summary is None:
        return []
    written = vacuum_names(summary.input["run"].get("wave_functions"), len(summary.vacua))
    return [Path(name).name for name in summary.wave_functions or written]


def _without(inputs: Collection[Path], paths: list[Path]) -> list[Path]:
    needed = {path.resolve() for path in inputs}
    return [path for path in paths if path.resolve() not in needed]


def _own_files(folder: Path) -> list[Path]:
    """The results come last, since they tell which of the others are ours."""
    figures = [path for name in FIGURES for path in figure_paths(folder, name)]
    names = [*_vacuum_files(summary_in(folder)), "report.txt", "results.h5", "results.json"]
    return [path for path in (*figures, *table_paths(folder), *(folder / name for name in names)) if path.exists()]


def _is_a_run(folder: Path) -> bool:
    """Results that were set aside have no status."""
    return (folder / "status.json").exists()


def make_room(folder: Path, is_ours: Callable[[Summary], bool], overwrite: bool, inputs: Collection[Path]) -> None:
    """Results of another input are refused, or with `overwrite` set aside. Files among the `inputs` stay."""
    paths = [path for path in (folder / "results.json", folder / "results.h5") if path.exists()]
    try:
        if all(is_ours(read_summary(path)) for path in paths):
            return
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}; give --overwrite to replace it") from None
    if not overwrite:
        raise InputError(
            f"{folder}: it holds the results of another input; choose another --output, "
            "or give --overwrite, which replaces them and reuses the checkpoints that still apply"
        )
    if _is_a_run(folder / _REPLACED):
        raise InputError(f"{folder / _REPLACED}: --overwrite needs this name for the earlier results; move that run")
    for path in _without(inputs, _own_files(folder)):
        target = folder / _REPLACED / path.relative_to(folder)
        make_folder(target.parent)
        with writing(target):
            path.replace(target)


def remove_replaced(folder: Path) -> None:
    if results_file(replaced := folder / _REPLACED) and not _is_a_run(replaced):
        remove(_own_files(replaced))
        for empty in (replaced / "plots", replaced):
            with suppress(OSError):
                empty.rmdir()


def wave_functions_after(folder: Path, style: str | None, count: int) -> tuple[str, ...] | None:
    """Once a run of the folder's own input has written its results. Those of an earlier one stay if they still fit."""
    earlier = summary_in(folder)
    kept = _vacuum_files(earlier) if earlier and len(earlier.vacua) == count else []
    return tuple(dict.fromkeys([*vacuum_names(style, count), *kept])) or None


def remove_outdated(folder: Path, new: Summary, inputs: Collection[Path]) -> None:
    """What was made from the folder's results.json goes, unless the new results only repeat those."""
    old = summary_in(folder) if (folder / "results.json").exists() else None
    remove(_without(inputs, [folder / name for name in _vacuum_files(old) if name not in (new.wave_functions or ())]))
    if old and old.converged and (old.input_key, old.input["interaction"]) == (new.input_key, new.input["interaction"]):
        return
    remove_figures(folder)
    remove_tables(folder)
