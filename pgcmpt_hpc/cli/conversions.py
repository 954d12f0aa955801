"""The three things that `convert` writes: an interaction, a three-body force, and the Hamiltonian of a nucleus."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..api.session import Session
from ..common.progress import Progress
from ..errors import InputError
from ..formats.detect import named_format
from ..formats.names import Truncation, combine
from ..formats.snt import snt_lines
from ..formats.threebody.hdf5 import three_body_writer
from ..inputs.interaction import load_interaction, write_hdf5
from ..interaction.hamiltonian import as_interaction
from ..interaction.model import Interaction
from ..parallel.team import Team
from ..results.doubts import survives
from ..results.report import three_body_lines
from ..storage.files import write_atomically
from .interactions import ThreeBodyFile, file_keys, interaction_lines


def _write_interaction(team: Team, own: Interaction | None, target: Path) -> list[str]:
    """`own` is on rank 0."""
    interaction = team.on_root(lambda: own)
    assert interaction
    combine(target, Truncation(interaction.hw, interaction.emax if interaction.no_core else None))
    if named_format(target) == "hdf5":
        write_hdf5(team, target, interaction)
    else:
        team.on_root(lambda: write_atomically(target, snt_lines(interaction)))
    return interaction_lines(interaction)


def _write_three_body(file: ThreeBodyFile, target: Path) -> list[str]:
    team = file.team
    if named_format(target) != "hdf5":
        raise InputError(
            f"{target}: a three-body file converts to .h5 only. For a reduced Hamiltonian, convert an input file"
        )
    combine(target, Truncation(hw=file.source.hw))
    with ExitStack() as stack:
        with team.together():
            writer = stack.enter_context(three_body_writer(target, file.source, file.cuts)) if team.rank == 0 else None
        file.read(writer)
        with team.together():
            stack.close()
    return file.lines()


def _write_hamiltonian(world: Any, path: Path, target: Path, settings: dict[str, Any]) -> tuple[list[str], bool]:
    source = path if path.suffix.lower() == ".toml" else {"interaction": {"file": path}}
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
    if named_format(target) not in ("hdf5", "snt") or target.suffix.lower() == ".gz":
        raise InputError(f"{target}: the target must end in .h5 or .snt")
    if team.on_root(target.exists) and not overwrite:
        raise InputError(f"{target} exists already; give --overwrite to replace it")
    if path.suffix.lower() == ".toml" or any(name.startswith("nucleus.") for name in settings):
        return _write_hamiltonian(world, path, target, settings)
    keys = team.on_root(lambda: file_keys(path, settings))
    if keys.three_body:
        return _write_three_body(ThreeBodyFile(team, path, keys), target), True
    return _write_interaction(team, load_interaction(team, keys), target), True
