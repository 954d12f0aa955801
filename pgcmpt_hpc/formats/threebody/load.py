"""From a path and the keys to a three-body source: its cuts, its layout and its precision."""

from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path

from ...common import limits
from ...common.lines import Lines, is_integer
from ...common.streams import Binary, is_text, unpacked_size
from ...common.textfile import head_of, is_gzip
from ...config.schema import InteractionKeys
from ...errors import InputError
from ...interaction.threebody.elements import Cuts
from ...storage.reading import MAGIC, kind_of, open_any, starts_with
from ..detect import named_format
from ..names import from_name, is_three_body
from .hdf5 import KIND, open_hdf5
from .layout import Layout
from .me3j import Me3j, open_values, refuse_count, text_count
from .names import cuts_of, named_width, other_content, says_no2b
from .source import Source

_BINARIES = [Binary(width, marks=marks) for marks in (False, True) for width in (4, 8, 2)] + [Binary(4, header=255)]
_KEY = "interaction.three_body_cuts"


def holds_three_body(path: Path, keys: InteractionKeys) -> bool:
    if path.is_file() and starts_with(path, MAGIC):
        with open_any(path) as file:
            return kind_of(file) == KIND
    named = is_three_body(path) and not (keys.format or named_format(path))
    return bool(named or keys.three_body_cuts or keys.three_body_format)


def _refuse_labels(path: Path) -> None:
    lines = Lines(path, [Lines(path).head], title=True)
    for *labels, value in lines:
        if len(labels) >= 9 and all(map(is_integer, labels)) and min(map(int, labels[:3])) > 0 and "." in value:
            lines.fail(
                "this is a listing with labels before each value, like NuHamil's .readable.txt, which is not read; "
                "have the force written as .me3j.gz or .stream.bin"
            )


def _ask_for_cuts(path: Path, text: bool) -> InputError:
    size = text_count(path) if text else unpacked_size(path)
    fits = []
    for e1max, no2b in product(range(1, 15), (False, True)):
        for e3max in range(e1max, min(3 * e1max, 24) + 1):
            count = Layout(Cuts(e1max, 2 * e1max, e3max), no2b).count
            if count * (1 if text else 4) == size:
                fits.append(f"[{e1max}, {2 * e1max}, {e3max}]")
            if count >= size:
                break
    hint = f"; its size fits {' or '.join(fits)}" if fits else ""
    return InputError(f"{path}: its name does not give its cuts; set {_KEY} = [e1max, e2max, e3max]{hint}")


def _layouts(cuts: Cuts, forms: tuple[bool, ...]) -> list[Layout]:
    return [Layout(cuts, no2b, loose) for no2b in forms for loose in (False, True)[: 1 + cuts.cuts_pairs]]


def _text_layout(path: Path, cuts: Cuts, no2b: bool | None) -> Layout:
    if no2b is None:  # the second element has J2 = 1 in a NO2B file, and Jab = 0 with Jde = 1 in a full one
        with closing(open_values(path, None)) as values:
            first = values.read(10)
        no2b = len(first) == 10 and bool(first[5]) and not first[7]
    layouts = _layouts(cuts, (no2b,))
    if len(layouts) == 1:
        return layouts[0]
    count = text_count(path)
    return next((layout for layout in layouts if layout.count == count), None) or refuse_count(path, layouts[0], count)


def _binary_layout(path: Path, cuts: Cuts, no2b: bool | None) -> tuple[Layout, Binary]:
    size, width = unpacked_size(path), named_width(path)
    options = list(product(_layouts(cuts, (False, True) if no2b is None else (no2b,)), _BINARIES))
    fitting = [(layout, binary) for layout, binary in options if binary.size(layout.count) == size]
    if found := next((item for item in fitting if width in (None, item[1].width)), None):
        return found
    if fitting:
        raise InputError(
            f"{path}: its name says {8 * (width or 4)}-bit reals, and its size fits {8 * fitting[0][1].width} bits; "
            "the file is truncated, or its name must begin as NuHamil's do, with half_ for 16 bits and double_ for 64"
        )
    layout, step = options[0][0], width or 4
    if size % step:
        raise InputError(f"{path}: its {size:,} bytes are no whole number of {8 * step}-bit reals; it is truncated")
    refuse_count(path, layout, size // step)


def _refuse_zeros(source: Me3j) -> None:
    with closing(open_values(source.path, source.binary)) as values:
        while len(found := values.read(2**16)):
            if found.any():
                return
    if values.position != source.values:
        refuse_count(source.path, source.layout, values.position)
    raise InputError(f"{source.path}: every three-body element is zero")


def _open_me3j(path: Path, keys: InteractionKeys) -> Me3j:
    text, cuts = is_text(head_of(path)), cuts_of(path, keys.three_body_cuts)
    if not keys.three_body_format:
        if named_format(path) or "twbme" in path.name.lower():
            raise InputError(f"{path}: by its name this is a two-body file; give it as interaction.file")
        if content := other_content(path):
            raise InputError(f"{path}: by its name this holds {content}; interaction.three_body_format overrules that")
    if text:
        _refuse_labels(path)
    if cuts is None:
        raise _ask_for_cuts(path, text)
    no2b = keys.three_body_format == "no2b" if keys.three_body_format else says_no2b(path) or None
    layout, binary = (_text_layout(path, cuts, no2b), None) if text else _binary_layout(path, cuts, no2b)
    if layout.count > limits.FILE_VALUES:
        raise InputError(f"{path}: {cuts} make {layout.count:,} values, past the limit of {limits.FILE_VALUES:,}")
    coarse = f"{path.name} holds reals of 16 bits, which can move an energy by 0.01 MeV"
    source = Me3j(
        path=path,
        cuts=cuts,
        hw=from_name(path).hw,
        form=f"{layout.name} file " + (f"of {8 * binary.width}-bit reals" if binary else "in text"),
        values=layout.count,
        chunks=len(layout.chunks) - 1,
        text=text,
        sequential=text or is_gzip(path),
        notes=("the NO2B form was told from the content",) if layout.no2b and not no2b else (),
        warnings=(coarse,) if binary and binary.width == 2 else (),
        layout=layout,
        binary=binary,
    )
    _refuse_zeros(source)
    return source


def open_three_body(path: Path, keys: InteractionKeys) -> Source:
    """By one process. Faults deeper in the file show when its chunks are read."""
    source: Source
    if path.is_file() and starts_with(path, MAGIC):
        source, named = open_hdf5(path), from_name(path).hw
        given = keys.three_body_cuts
        if given and given != (source.cuts.e1max, source.cuts.e2max, source.cuts.e3max, source.cuts.lmax)[: len(given)]:
            raise InputError(f"{path}: {_KEY} contradicts the file, which has {source.cuts}")
        if None not in (named, source.hw) and named != source.hw:
            raise InputError(f"{path}: hw = {named:g} from its name contradicts hw = {source.hw:g} in the file")
        source = replace(source, hw=source.hw or named)
    else:
        source = _open_me3j(path, keys)
    if keys.e3max is not None and keys.e3max > source.cuts.e3max and source.cuts.e3max < 3 * source.cuts.e1max:
        raise InputError(
            f"{path}: interaction.e3max = {keys.e3max} contradicts the file, which ends at e3max = {source.cuts.e3max}"
        )
    return source
