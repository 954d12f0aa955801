"""The three things that `convert` writes: an interaction, a three-body force, and the Hamiltonian of a nucleus."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..api.session import Session
from ..common.progress import Progress
from ..common.terminal import Printer
from ..config.schema import InteractionKeys
from ..config.validate import force_table
from ..errors import InputError
from ..formats.detect import named_format
from ..formats.me2j import me2j_lines
from ..formats.names import Truncation, combine, is_three_body
from ..formats.snt import snt_lines
from ..formats.threebody.hdf5 import three_body_writer
from ..formats.threebody.no2b import check_name, no2b_writer
from ..inputs.interaction import write_hdf5
from ..interaction.hamiltonian import as_interaction
from ..interaction.model import Interaction
from ..parallel.team import Team
from ..results.doubts import survives
from ..results.report import three_body_lines
from ..stages.chiral import two_body_of
from ..stages.runner import plain_runner
from ..storage.files import write_atomically
from .interactions import ThreeBodyFile, interaction_keys, interaction_lines, is_input


def _write_interaction(team: Team, own: Interaction | None, target: Path) -> list[str]:
    """`own` is on rank 0."""

    def describe_and_write_text() -> list[str]:
        assert own
        combine(target, Truncation(own.hw, own.emax if own.no_core else None))
        if (kind := named_format(target)) != "hdf5":
            write_atomically(target, snt_lines(own) if kind == "snt" else me2j_lines(own))
        return interaction_lines(own)

    lines = team.on_root(describe_and_write_text)
    if named_format(target) == "hdf5":
        write_hdf5(team, target, own)
    return lines


def _is_no2b(target: Path) -> bool:
    return target.name.lower().endswith(".stream.bin")


def _write_three_body(team: Team, keys: InteractionKeys, target: Path) -> list[str]:
    if named_format(target) != "hdf5" and not _is_no2b(target):
        cause = "a three-body file converts to .h5 or .stream.bin only"
        raise InputError(f"{target}: {cause}. For a reduced Hamiltonian, convert an input file")
    file = ThreeBodyFile.of(team, keys)
    combine(target, Truncation(hw=file.source.hw))
    if _is_no2b(target):
        check_name(target, file.cuts, file.source.hw)
    with ExitStack() as stack:
        with team.together():
            own = (
                no2b_writer(target, file.cuts)
                if _is_no2b(target)
                else three_body_writer(target, file.source, file.cuts)
            )
            writer = stack.enter_context(own) if team.rank == 0 else None
        file.read(writer)
        with team.together():
            stack.close()
    return file.lines()


def _write_hamiltonian(world: Any, path: Path, target: Path, settings: dict[str, Any]) -> tuple[list[str], bool]:
    source = path if is_input(path) else {"interaction": force_table(path)}
    session = Session(source, settings | {"pt2.enabled": False}, None, world, False, Progress(), lambda: False)
    h, doubts = session.pipeline.hamiltonian, session.job.doubts
    notes = (f"it is the Hamiltonian of {h.nucleus.name} alone", *three_body_lines(h.three_body))
    own = as_interaction(h, str(path), notes, tuple(doubt.text for doubt in doubts))
    lines = _write_interaction(session.team, own, target)
    session.close()
    return lines, survives(doubts)


def write_converted(
    world: Any, path: Path, target: Path, settings: dict[str, Any], overwrite: bool
) -> tuple[list[str], bool]:
    """Collective. Lines that describe what was written, and whether all steps to it converged."""
    team = Team(world)
    kind = named_format(target)
    if not _is_no2b(target) and (kind not in ("hdf5", "snt", "me2j") or target.suffix.lower() == ".gz"):
        raise InputError(f"{target}: the target must end in .h5, .snt, .me2j or .stream.bin")
    if team.on_root(target.exists) and not overwrite:
        raise InputError(f"{target} exists already; give --overwrite to replace it")
    three_body = _is_no2b(target) or (kind == "hdf5" and is_three_body(target))
    if (is_input(path) or any(name.startswith("nucleus.") for name in settings)) and not (three_body or kind == "me2j"):
        return _write_hamiltonian(world, path, target, settings)
    keys = team.on_root(lambda: interaction_keys(path, settings))
    if three_body or not (keys.file or keys.builtin):
        return _write_three_body(team, keys, target), True
    lines = _write_interaction(team, two_body_of(plain_runner(team, Printer()), keys), target)
    alone = "this is the two-body force alone; a target that ends in .stream.bin gets the three-body one"
    return lines + ([alone] if keys.three_body or keys.has_own_three_body else []), True
