"""What `inspect` and `convert` do with interactions. It needs MPI to be started."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.schema import InteractionKeys, Origin
from ..config.validate import check_interaction, refuse, section
from ..errors import InputError
from ..formats.threebody.load import holds_three_body, open_three_body
from ..inputs.three_body import in_rounds
from ..interaction.description import channel_summary
from ..interaction.kinetic import kinetic_note
from ..interaction.model import Interaction
from ..interaction.threebody.elements import ORBITS, Cuts, Selection, Traced
from ..parallel.team import Team
from ..results.report import channel_table


def file_keys(path: Path, settings: dict[str, Any]) -> InteractionKeys:
    """For a file that is given alone. Its `three_body` is set if it is a three-body file, and its `file` if not."""
    origin, table = Origin(str(path), {}), {}
    for dotted, value in settings.items():
        if not dotted.startswith("interaction."):
            raise InputError(f"--set {dotted}: only keys of [interaction] apply here")
        if dotted in ("interaction.lawson", "interaction.three_body", "interaction.density"):
            raise InputError(f"--set {dotted}: that term depends on the nucleus, so it needs an input, or nucleus.name")
        table[dotted.removeprefix("interaction.")] = value
    keys: InteractionKeys = section(origin, Path(), "interaction", {"file": path} | table, InteractionKeys)
    if not holds_three_body(path, keys):
        check_interaction(origin, keys)
        return keys
    for name in table.keys() - {"hw", "emax", "e3max", "three_body_cuts", "three_body_format"}:
        refuse(origin, f"interaction.{name}", "does not apply to a three-body file")
    check_interaction(origin, replace(keys, three_body=path))
    return replace(keys, file=None, three_body=path)


def interaction_lines(it: Interaction) -> list[str]:
    space = "no core" if it.no_core else f"a core of {it.inert[0]} protons and {it.inert[1]} neutrons"
    lines = [f"{it.source}: an interaction with {space}, emax = {it.emax}"]
    for name, part in zip(("protons", "neutrons"), it.spaces, strict=True):
        lines.append(f"  {name}: {len(part)} orbits, {part.size} states: {' '.join(map(str, part.orbits))}")
    missing = "set interaction.hw" if it.no_core else "a formula in A is assumed unless interaction.hw is set"
    lines.append(f"  hw = {it.hw:g} MeV" if it.hw else f"  hw is in neither the file nor its name; {missing}")
    lines += [f"  {note}" for note in (*it.notes, *it.scaling_notes, *it.hole_notes, kinetic_note(it))]
    lines.append(
        f"  zero-body term {it.zero_body:.10g} MeV; {sum((m != 0).sum() for m in it.one_body)} one-body elements"
    )
    if it.made_for:
        lines.append(f"  it was derived for {it.only_for.name if it.only_for else f'A = {it.made_for}'}")
    for name, pair in vars(it.currents).items():
        if pair:
            lines.append(f"  it states the {name.replace('_g', ' g factors')} {pair[0]:g} and {pair[1]:g}")
    lines += [f"  warning: {text}" for text in it.warnings]
    return lines + channel_table(channel_summary(it.index, it.two_body))


class ThreeBodyFile:
    """Collective. A three-body file as the keys truncate it."""

    def __init__(self, team: Team, path: Path, keys: InteractionKeys) -> None:
        source = team.on_root(lambda: open_three_body(path, keys))
        if None not in (keys.hw, source.hw) and keys.hw != source.hw:
            raise InputError(f"{path}: interaction.hw = {keys.hw:g} contradicts its hw = {source.hw:g}")
        self.team, self.source, own = team, replace(source, hw=source.hw or keys.hw), source.cuts
        e1max = own.e1max if keys.emax is None else min(keys.emax, own.e1max)
        e3max = own.e3max if keys.e3max is None else min(keys.e3max, own.e3max)
        self.cuts = Cuts(e1max, min(own.e2max, 2 * e1max), e3max, own.lmax)
        self.count, self.largest = 0, 0.0

    def read(self, take: Callable[[Traced], None] | None = None) -> None:
        """Checks the whole file, and hands its terms to rank 0's `take`."""
        orbits = self.cuts.e1max >= ORBITS.e
        selection = Selection(orbits, orbits, self.cuts.e3max)
        for _, parts in in_rounds(self.team, self.source, lambda reader, chunk: reader(chunk, selection)):
            with self.team.together():
                for part in parts:
                    self.count += int(np.count_nonzero(part.values))
                    self.largest = max(self.largest, abs(part.values).max(initial=0))
                    if take:
                        take(part)

    def lines(self) -> list[str]:
        """After `read`."""
        source = self.source
        return [
            f"{source.path}: a three-body force, as a {source.form} with {source.values:,} values",
            f"  its cuts are {source.cuts}"
            + (f"; they are lowered to {self.cuts}" if self.cuts != source.cuts else ""),
            f"  hw = {source.hw:g} MeV" if source.hw else "  it gives no hw, so a run takes that of the two-body force",
            f"  a spherical density sees {self.count:,} non-zero values, of up to {self.largest:.4g} MeV",
            *(f"  {note}" for note in source.notes),
            *(f"  warning: {text}" for text in source.warnings),
        ]
