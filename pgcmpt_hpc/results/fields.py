"""A result is one field of a frozen dataclass. Its name is its key, and it carries its unit and meaning."""

import dataclasses
import types
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

R = TypeVar("R")


def result(
    meaning: str, unit: str = "", *, key: str = "", default: Any = MISSING, null: bool = False, table: bool = False
) -> Any:
    """A field with a `default` may be absent from a file, and is left out of one while it is None, unless `null`.

    So every field that is added after a release needs one. `table` makes it a column of `collect`.
    """
    metadata = {"meaning": meaning, "unit": unit, "key": key, "null": null, "table": table}
    return dataclasses.field(default=default, metadata=metadata)


def inline(default: Any = MISSING) -> Any:
    """A record whose keys stand beside those of its parent. A key that both have is the parent's."""
    return dataclasses.field(default=default, metadata={"inline": True})


@dataclass(frozen=True)
class Key:
    name: str
    path: tuple[str, ...]  # the attributes that lead to its value
    unit: str
    meaning: str
    optional: bool
    null: bool  # written even while the inline record that holds it is None
    table: bool
    record: type | None  # of its value, or of the items of its value

    def of(self, record: object) -> Any:
        for name in self.path:
            record = None if record is None else getattr(record, name)
        return record


def _record_in(hint: Any) -> type | None:
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint
    return next(filter(None, map(_record_in, get_args(hint))), None)


def keys(kind: type) -> Mapping[str, Key]:
    """The keys of a record in a file, in order."""
    return _keys(kind)


@cache
def _keys(kind: type) -> Mapping[str, Key]:
    own, found = {field.metadata.get("key") or field.name for field in dataclasses.fields(kind)}, {}
    for field in dataclasses.fields(kind):
        meta, record = field.metadata, _record_in(field.type)
        if meta.get("inline") and record:
            for name, key in keys(record).items():
                if name not in own:
                    found[name] = dataclasses.replace(key, path=(field.name, *key.path))
        else:
            name, optional = meta["key"] or field.name, field.default is not MISSING
            found[name] = Key(
                name, (field.name,), meta["unit"], meta["meaning"], optional, meta["null"], meta["table"], record
            )
    return found


def records_under(kind: type, name: str = "") -> Iterator[tuple[str, type]]:
    """This kind of record and all within it, each with its place, such as `states.shifts`."""
    yield name, kind
    for key in keys(kind).values():
        if key.record:
            yield from records_under(key.record, f"{name}.{key.name}".lstrip("."))


def _is_written(key: Key, record: object) -> bool:
    holder = dataclasses.replace(key, path=key.path[:-1]).of(record)
    return key.null or key.of(record) is not None or not (key.optional or holder is None)


def to_json(value: Any) -> Any:
    """Records, tuples and numpy values as plain dictionaries, lists and numbers."""
    if dataclasses.is_dataclass(value):
        return {name: to_json(key.of(value)) for name, key in keys(type(value)).items() if _is_written(key, value)}
    if isinstance(value, Mapping):
        return {name: to_json(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [to_json(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _typed(hint: Any, value: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if value is None:
        return None
    if origin is types.UnionType:
        return _typed(arguments[0], value)
    if origin is tuple:
        return tuple(_typed(arguments[0], item) for item in value)
    if origin is dict:
        return {name: _typed(arguments[1], item) for name, item in value.items()}
    return from_json(hint, value) if isinstance(hint, type) and dataclasses.is_dataclass(hint) else value


def from_json(kind: type[R], stored: Mapping[str, Any]) -> R:
    """Raises KeyError for a missing key. An optional inline record is None if its first key is missing."""
    values = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if field.metadata.get("inline"):
            if field.default is MISSING or next(iter(keys(get_args(field.type)[0]))) in stored:
                values[field.name] = _typed(field.type, stored)
        elif (name := field.metadata["key"] or field.name) in stored or field.default is MISSING:
            values[field.name] = _typed(field.type, stored[name])
    return kind(**values)
