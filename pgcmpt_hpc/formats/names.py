"""What the name of an interaction file says, and the files that go with it."""

import re
from dataclasses import dataclass, fields
from pathlib import Path

from ..errors import InputError
from ..results.caption import HW_IN_NAME
from .header import HAMILTONIANS


@dataclass(frozen=True)
class Truncation:
    hw: float | None = None
    emax: int | None = None
    e2max: int | None = None
    lmax: int | None = None


_KEYS = {"hw": "hw", "emax": "file_emax", "e2max": "e2max", "lmax": "lmax"}
_OPERATOR = re.compile(
    r"^(\w+?)_TwBME|(R[pnm][24](?:so|lab)?|R2(?:CM|_\w+)|Rso|HCM|GamowTeller|Fermi|M0nu\w*)(?:_2b)?\.(?:snt|int)\b"
)


def from_name(path: Path) -> Truncation:
    def find(pattern: str) -> str | None:
        match = re.search(r"(?<![a-z0-9])" + pattern, path.name.lower())
        return match[1] if match else None

    hw = find(HW_IN_NAME)
    emax, e2max, lmax = (find(name + r"_?([0-9]{1,4})") for name in ("emax", "e2max", "lmax"))
    return Truncation(
        float(hw.replace("p", ".")) if hw else None, *(int(text) if text else None for text in (emax, e2max, lmax))
    )


def combine(path: Path, given: Truncation) -> Truncation:
    """The input's keys together with the name, which they must not contradict."""
    named, values = from_name(path), {}
    for field in fields(Truncation):
        mine, theirs = getattr(given, field.name), getattr(named, field.name)
        if mine is not None and theirs is not None and abs(mine - theirs) > 1e-6:
            key = f"interaction.{_KEYS[field.name]} = {mine:g}"
            raise InputError(f"{path}: {key} contradicts the file's name, which says {field.name} = {theirs:g}")
        values[field.name] = theirs if mine is None else mine
    return Truncation(**values)


def is_three_body(path: Path) -> bool:
    return bool(
        re.search(r"\.me3j|(?<![a-z0-9])thbme|3bme|^no2b|(?<![a-z0-9])ms[0-9]+_[0-9]+_[0-9]+", path.name.lower())
    )


def operator_name(path: Path) -> str | None:
    """imsrg++ and NuHamil name the file of another operator after it, and some of their headers do not."""
    match = _OPERATOR.search(path.name)
    name = match and (match[1] or match[2])
    return None if not name or name.lower() in HAMILTONIANS else name


def stem(path: Path) -> str:
    return re.sub(r"(\.[^.]*)?(\.gz)?$", "", path.name, count=1, flags=re.IGNORECASE)


def companion(path: Path, extension: str) -> Path | None:
    """The file of the same name with this extension, in either case and perhaps gzipped."""
    endings = [f".{case}{packed}" for case in (extension, extension.upper()) for packed in ("", ".gz", ".GZ")]
    return next((found for ending in endings if (found := path.with_name(stem(path) + ending)).exists()), None)
