"""Tables as CSV and as HDF5."""

import csv
import io
import math
from pathlib import Path
from typing import Any

from ..storage.derived import TABLE_KIND, remove_tables
from ..storage.files import write_atomically, writing

FORMAT = 1
Cell = str | float | None
Row = dict[str, Cell]


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r") else value


def write_csv(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*rows[0], "format"])
    writer.writerows([*map(_inert, row.values()), FORMAT] for row in rows)
    write_atomically(path, text.getvalue())


def _compound(rows: list[Row]) -> Any:
    """A missing number is NaN."""
    import h5py
    import numpy as np

    numeric = {name: all(isinstance(row[name], (int, float)) or row[name] is None for row in rows) for name in rows[0]}
    kind = np.dtype([(name, float if number else h5py.string_dtype()) for name, number in numeric.items()])
    cells = [
        tuple((math.nan if v is None else v) if numeric[name] else str(v).replace("\0", " ") for name, v in row.items())
        for row in rows
    ]
    return np.array(cells, dtype=kind)


def write_tables(folder: Path, tables: dict[str, list[Row]], units: dict[str, str], latex: str = "") -> list[Path]:
    """Each table that has rows becomes a CSV file and a dataset of table.h5. Gives the paths."""
    import h5py
    import numpy as np

    tables, image = {name: rows for name, rows in tables.items() if rows}, io.BytesIO()
    names = [f"{name}.csv" for name in tables] + (["table.tex"] if latex else [])
    with writing(folder / "table.h5"), h5py.File(image, "w") as file:
        file.attrs["kind"], file.attrs["format"] = np.bytes_(TABLE_KIND), FORMAT
        file.attrs["beside"] = np.bytes_(" ".join(names))
        for name, rows in tables.items():
            table = file.create_dataset(name, data=_compound(rows))
            table.attrs.update({f"unit of {column}": units[column] for column in rows[0] if column in units})
    remove_tables(folder, keep=[*names, "table.h5"])
    write_atomically(folder / "table.h5", image.getvalue())
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", rows)
    if latex:
        write_atomically(folder / "table.tex", latex)
    return [folder / name for name in (*names, "table.h5")]
