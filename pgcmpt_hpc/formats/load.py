"""From the [interaction] keys to an interaction: the format, the reader, and what the keys must agree with."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config.schema import InteractionKeys
from ..errors import InputError
from ..interaction.kinetic import with_kinetic
from ..interaction.model import Interaction
from .builtin import gaussian_interaction
from .detect import advice, by_content, file_format, named_format
from .hdf5 import read_hdf5
from .me2j import read_me2j
from .names import Truncation, combine, operator_name
from .nushell import read_int
from .snt import read_snt
from .taurus import read_taurus
from .threebody.load import holds_three_body

_INT = ("int", "upn", "xpn")


def _reconciled(it: Interaction, keys: InteractionKeys, cuts: Truncation) -> Interaction:
    if not any(it.spaces):
        raise InputError(f"{it.source}: interaction.emax = {keys.emax} leaves no orbit")
    if any(it.holes) and keys.emax is not None:
        raise InputError(f"{it.source}: interaction.emax cannot cut a space of holes")
    if keys.emax is not None and keys.emax > it.emax:
        raise InputError(
            f"{it.source}: interaction.emax = {keys.emax} contradicts the file, which ends at emax = {it.emax}"
        )
    if cuts.emax is not None and it.no_core and (it.emax > cuts.emax or (it.emax < cuts.emax and keys.emax is None)):
        raise InputError(
            f"{it.source}: its name or interaction.file_emax says emax = {cuts.emax}, but its orbits end at {it.emax}"
        )
    if None not in (cuts.hw, it.hw) and not np.isclose(cuts.hw or 0, it.hw or 0, rtol=0, atol=1e-5):
        by = "its name" if keys.hw is None else "interaction.hw"
        raise InputError(f"{it.source}: hw = {cuts.hw:g} from {by} contradicts hw = {it.hw:g} in the file")
    if cuts.hw is not None and cuts.hw <= 0:
        raise InputError(f"{it.source}: its name says hw = 0")
    if not it.two_body.any():
        raise InputError(f"{it.source}: every two-body element is zero")
    return replace(it, hw=it.hw or cuts.hw)


def _cuts(path: Path, keys: InteractionKeys) -> Truncation:
    return combine(path, Truncation(keys.hw, keys.file_emax, keys.e2max, keys.lmax))


def _check_keys(path: Path, kind: str, keys: InteractionKeys) -> None:
    if kind not in ("me2j", "hdf5") and (keys.e2max is not None or keys.lmax is not None):
        raise InputError(f"{path}: interaction.e2max and interaction.lmax describe .me2j files only")
    for name in ("orbits", "core", "mass_scaling"):
        if getattr(keys, name) and kind not in _INT:
            raise InputError(f"{path}: interaction.{name} describes .int files only")


def _read_text_format(path: Path, kind: str, keys: InteractionKeys, cuts: Truncation) -> Interaction:
    try:
        if kind == "me2j":
            found = read_me2j(path, cuts, keys.emax)
        else:
            found = (
                read_int(path, keys) if kind in _INT else (read_snt if kind == "snt" else read_taurus)(path, keys.emax)
            )
    except InputError as error:
        if hint := advice(path):
            raise InputError(f"{path}: {hint}") from None
        if (seen := by_content(path)) not in (None, "int" if kind in _INT else kind):
            raise InputError(f'{error}. Its content is that of interaction.format = "{seen}"') from None
        raise
    if not keys.format and kind != named_format(path):
        found = replace(found, notes=(*found.notes, f"the format {kind} was told from the content"))
    if (name := operator_name(path)) and not keys.format:
        doubt = (
            f"{path}: by its name this holds the operator {name}, not a Hamiltonian; interaction.format overrules that"
        )
        found = replace(found, warnings=(*found.warnings, doubt))
    return found


def checked_format(keys: InteractionKeys) -> str | None:
    """Of the file, with which the keys and its name must agree. None for a built-in force."""
    if (path := keys.file) is None:
        return None
    kind = file_format(path, keys.format)
    _check_keys(path, kind, keys)
    _cuts(path, keys)
    if kind == "hdf5" and holds_three_body(path, InteractionKeys()):
        raise InputError(
            f"{path}: this is a three-body force; give it as interaction.three_body, beside a two-body file"
        )
    return kind


def read_interaction(keys: InteractionKeys, strict: bool = True, stored: Interaction | None = None) -> Interaction:
    """By one process. `stored` is the content of an HDF5 file that has been read already.

    Unless `strict`, a file may leave open what kinetic energy it holds. A chiral force comes from `stages.chiral`.
    """
    if not (keys.file and (kind := checked_format(keys))):
        return gaussian_interaction(keys)
    cuts = _cuts(keys.file, keys)
    if kind == "hdf5":
        found = stored or read_hdf5(keys.file, keys.emax)
    else:
        found = _read_text_format(keys.file, kind, keys, cuts)
    found = _reconciled(found, keys, cuts)
    return with_kinetic(found, keys.kinetic) if strict or keys.kinetic else found
