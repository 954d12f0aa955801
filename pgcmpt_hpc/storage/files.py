"""Plain files, written atomically."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, PgcmptError
from .reading import check_version


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise PgcmptError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None


@contextmanager
def drafted(path: Path) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is whole."""
    draft = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with draft.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    """An iterable gives the lines."""
    with drafted(path) as file:
        if isinstance(content, (str, bytes)):
            file.write(content.encode(errors="surrogateescape") if isinstance(content, str) else content)
        else:
            file.writelines(f"{line}\n".encode() for line in content)


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, json.dumps(value, indent=1, allow_nan=False) + "\n")


def json_bytes(value: Any) -> Array:
    """Parallel HDF5 cannot write strings of variable length, so text is stored as UTF-8 bytes."""
    return np.frombuffer(json.dumps(value, allow_nan=False).encode(), dtype=np.uint8)


def load_json(path: Path, version: int) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the file is damaged ({error})") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path}: this file was not written by pgcmpt")
    check_version(path, content["format"], version)
    return content


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
