"""Records as aligned text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .fields import keys

R = TypeVar("R")


@dataclass(frozen=True)
class Column(Generic[R]):
    """`value` is a key of the record, whose unit then fills `{}` in the heading; or a function of the record."""

    value: str | Callable[[R], Any]
    heading: str
    form: str = "s"

    def cells(self, records: Sequence[R]) -> list[str] | None:
        """The heading and a text for each record; None if no record has a value."""
        if isinstance(self.value, str):
            key = keys(type(records[0]))[self.value]
            heading, values = self.heading.format(key.unit), list(map(key.of, records))
        else:
            heading, values = self.heading, list(map(self.value, records))
        if all(value is None for value in values):
            return None
        return [heading, *(cell(value, self.form) for value in values)]


def cell(value: Any, form: str) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return " ".join(format(item, form) for item in value)
    text = format(value, form)
    return text[1:] if isinstance(value, float) and text.startswith("-") and not float(text) else text


def table(title: str, columns: Sequence[Column[R]], records: Sequence[R], numbered: bool = False) -> list[str]:
    """Text stands to the left, as does a format that begins with <. A column without any value is left out."""
    if not records:
        return []
    numbers = ["#", *map(str, range(1, len(records) + 1))]
    aligned = [[text.rjust(len(numbers[-1])) for text in numbers]] if numbered else []
    for column in columns:
        if cells := column.cells(records):
            pad = str.ljust if column.form[:1] in ("s", "<") else str.rjust
            aligned.append([pad(text, max(map(len, cells))) for text in cells])
    return ["", title, *(f"  {'  '.join(row)}".rstrip() for row in zip(*aligned, strict=True))]
