"""What the name of a three-body file says."""

import re
from pathlib import Path

from ...common import limits
from ...errors import InputError
from ...interaction.threebody.elements import Cuts


def _number(pattern: str, name: str) -> int | None:
    match = re.search(rf"(?<![A-Za-z0-9]){pattern}_?([0-9]{{1,3}})(?![0-9])", name)
    return int(match[1]) if match else None


def _named_cuts(name: str) -> tuple[int | None, ...]:
    """NuHamil has ms8_16_8; Darmstadt has eMax8 and EMax8, of which the second is e3max; imsrg++, E3_14_e_14."""
    lower, lmax = name.lower(), _number("lmax", name.lower())
    three = r"([0-9]{1,2})_([0-9]{1,2})_([0-9]{1,2})"
    if match := re.search(rf"(?<![a-z0-9])ms{three}(?![0-9])", lower) or re.search(rf"_{three}\.[a-z]", lower):
        return *map(int, match.groups()), lmax
    e1max, e3max = _number("(?:e1?[mM]ax|E1[mM]ax)", name), _number("(?:[eE]3[mM]ax|E[mM]ax)", name)
    if e3max is None and (e3max := _number("E3(?=_)", name)) is not None and e1max is None:
        e1max = _number("e", name)
    return e1max, _number("e2max", lower), e3max, lmax


def cuts_of(path: Path, given: tuple[int, ...] | None) -> Cuts | None:
    """From `interaction.three_body_cuts` and the name, which must not contradict it."""
    found = list(_named_cuts(path.name))
    for k, (value, name) in enumerate(zip(given or (), ("e1max", "e2max", "e3max", "lmax"), strict=False)):
        if found[k] not in (None, value):
            raise InputError(
                f"{path}: interaction.three_body_cuts has {name} = {value}, and the file's name says {found[k]}. "
                "That key describes the file; interaction.emax and interaction.e3max truncate it"
            )
        found[k] = value
    e1max, e2max, e3max, lmax = found
    if e1max is None or e3max is None:
        return None
    if min(e1max, e3max) > limits.THREE_BODY_EMAX:
        raise InputError(f"{path}: its e1max = {e1max} is past the limit of {limits.THREE_BODY_EMAX}")
    return Cuts(e1max, 2 * e1max if e2max is None else e2max, e3max, lmax)


def says_no2b(path: Path) -> bool:
    return "no2b" in path.name.lower()


def named_width(path: Path) -> int | None:
    """The bytes of a value, where NuHamil's name has them."""
    match = re.search(r"(?:^|_)(half_|double_)?thbme_", path.name.lower())
    return match and {"half_": 2, "double_": 8}.get(match[1], 4)


def other_content(path: Path) -> str | None:
    """For a name that NuHamil gives to files of another layout."""
    if re.match(r"monopole_", path.name.lower()):
        return "only monopole elements"
    match = re.match(r"(?!no2b_|half_|double_)(\w+?)_(?:no2b_)?(?:half_|double_)?thbme_", path.name.lower())
    return match and f"the operator {path.name[: match.end(1)]}"
