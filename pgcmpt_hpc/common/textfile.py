"""From a file, plain or gzipped, to blocks of bytes or of text. Only small files are held whole."""

import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import webencodings

from ..errors import InputError
from . import limits

_BLOCK = 2**19  # bytes; the parser's arrays then stay in the processor's cache
_LONGEST = 2**20  # characters without a blank
UNDECODED = "\ufffd"  # stands for bytes that are not UTF-8, which do no harm in a comment
NOT_UTF8 = "it holds a byte that is not UTF-8; save the file as UTF-8"


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def reading(path: Path) -> Iterator[io.BufferedIOBase]:
    """The content, unpacked if it is gzip, whatever the name. A failure to read becomes an `InputError`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'not a regular file'}")
        with gzip.GzipFile(path) if is_gzip(path) else path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is truncated or damaged ({error})") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


def byte_blocks(path: Path, limit: int | None = None) -> Generator[bytes, None, None]:
    with reading(path) as stream:
        size = 0
        while block := stream.read(_BLOCK):
            size += len(block)
            if limit and max(size, path.stat().st_size) > limit:
                raise InputError(f"{path}: the content is larger than the limit of {limit / 2**20:.0f} MiB")
            yield block


def head_of(path: Path) -> bytes:
    with closing(byte_blocks(path)) as blocks:
        return next(blocks, b"")


def read_bytes(path: Path) -> bytes:
    return b"".join(byte_blocks(path, limits.VACUUM_BYTES))


def _decoded(path: Path, limit: int | None) -> Iterator[str]:
    """UTF-8, unless a byte-order mark says UTF-16; with plain newlines and blanks."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for text in webencodings.iter_decode(byte_blocks(path, limit), "utf-8")[0]:
        yield newlines.decode(text).replace("\xa0", " ")
    yield newlines.decode("", final=True)


def _nul_error(path: Path, limit: int | None) -> InputError:
    """Lines are counted only now, in a second pass, which keeps the first one quick."""
    line = 1
    for text in _decoded(path, limit):
        line += text.partition("\0")[0].count("\n")
        if "\0" in text:
            break
    return InputError(
        f"{path}, line {line}: it holds a NUL byte, which no text has; "
        "the file is damaged or binary, or must be saved as UTF-8"
    )


def text_blocks(path: Path, limit: int | None = None) -> Generator[str, None, None]:
    """Runs of whole lines. A line that is longer than any block is cut at a blank."""
    rest = ""
    for number, text in enumerate(_decoded(path, limit)):
        if "\0" in text:
            raise _nul_error(path, limit)
        if number == 0 and text.startswith("version https://git-lfs"):
            raise InputError(f"{path}, line 1: this is a Git LFS pointer, not the data; fetch it with `git lfs pull`")
        rest += text
        cut = rest.rfind("\n") + 1
        if not cut and len(rest) > _LONGEST and not (cut := max(rest.rfind(" "), rest.rfind("\t")) + 1):
            raise InputError(f"{path}: it has {_LONGEST} characters without a blank, so it is no text")
        if cut:
            yield rest[:cut]
            rest = rest[cut:]
    if last := rest.rstrip("\x1a"):  # DOS ends a file with this mark
        yield last


def read_text(path: Path, limit: int) -> str:
    return "".join(text_blocks(path, limit))
