"""What `inspect` and `convert` do with interactions. It needs MPI to be started."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.terminal import Printer
from ..config.schema import InteractionKeys, Origin
from ..config.validate import checked_interaction, force_table, load, refuse, section
from ..errors import InputError
from ..formats.builtin import chiral_three_body, chiral_two_body, three_body_name
from ..formats.threebody.load import holds_three_body, open_three_body
from ..formats.threebody.source import Source
from ..inputs.three_body import in_rounds
from ..interaction.chiral.potentials import POTENTIALS
from ..interaction.chiral.scattering import deuteron, phase_shifts
from ..interaction.description import channel_summary
from ..interaction.kinetic import kinetic_note
from ..interaction.model import Interaction
from ..interaction.threebody.elements import ORBITS, Cuts, Selection, Traced
from ..parallel.team import Team
from ..results.report import channel_table
from ..results.tables import Column, table
from ..stages.chiral import three_body_of
from ..stages.runner import plain_runner

_ENERGIES = (25.0, 50.0, 100.0, 200.0)  # MeV


def is_input(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def interaction_keys(path: Path, settings: dict[str, Any]) -> InteractionKeys:
    """Of an input, a file that is given alone, or the name of a built-in force.

    A three-body file is their `three_body`.
    """
    if is_input(path):
        return load(path, settings).interaction
    origin, table = Origin(str(path), {}), {}
    for dotted, value in settings.items():
        if not dotted.startswith("interaction."):
            raise InputError(f"--set {dotted}: only keys of [interaction] apply here")
        if dotted in ("interaction.lawson", "interaction.three_body", "interaction.density"):
            raise InputError(f"--set {dotted}: that term depends on the nucleus, so it needs an input, or nucleus.name")
        table[dotted.removeprefix("interaction.")] = value
    keys: InteractionKeys = section(origin, Path(), "interaction", force_table(path) | table, InteractionKeys)
    if keys.builtin or not holds_three_body(path, keys):
        return checked_interaction(origin, keys)
    for name in table.keys() - {"hw", "emax", "e3max", "three_body_cuts", "three_body_format"}:
        refuse(origin, f"interaction.{name}", "does not apply to a three-body file")
    return replace(checked_interaction(origin, replace(keys, three_body=path)), file=None)


def chiral_lines(keys: InteractionKeys) -> list[str]:
    """What a built-in chiral force gives for two nucleons."""
    if not (force := chiral_two_body(keys)):
        return []
    potential, three_body = POTENTIALS[force.name], chiral_three_body(keys)
    bound, phases = deuteron(potential), {energy: phase_shifts(potential, energy) for energy in _ENERGIES}
    columns: list[Column[float]] = [Column(lambda energy: energy, "Tlab [MeV]", "g")]
    columns += [Column(partial(_phase, phases, name), name, ".2f") for name in phases[_ENERGIES[0]]]
    lines = ["", f"The deuteron lies at {bound.energy:.6f} MeV. Before any flow, its D state has {bound.d_state:.3%}."]
    lines += table("Phase shifts of a neutron and a proton, in degrees after Stapp", columns, _ENERGIES)
    return lines + (["", f"The three-body force has {three_body}; e3max = {three_body.e3max}"] if three_body else [])


def _phase(phases: dict[float, dict[str, float]], name: str, energy: float) -> float:
    return phases[energy][name]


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

    def __init__(self, team: Team, source: Source, keys: InteractionKeys) -> None:
        if None not in (keys.hw, source.hw) and keys.hw != source.hw:
            raise InputError(f"{source.path}: interaction.hw = {keys.hw:g} contradicts its hw = {source.hw:g}")
        self.team, self.source, own = team, replace(source, hw=source.hw or keys.hw), source.cuts
        e1max = own.e1max if keys.emax is None else min(keys.emax, own.e1max)
        e3max = own.e3max if keys.e3max is None else min(keys.e3max, own.e3max)
        self.cuts = Cuts(e1max, min(own.e2max, 2 * e1max), e3max, own.lmax)
        self.count, self.largest = 0, 0.0

    @classmethod
    def of(cls, team: Team, keys: InteractionKeys) -> "ThreeBodyFile":
        if force := chiral_three_body(keys):
            return cls(team, three_body_of(plain_runner(team, Printer()), force, three_body_name(keys)), keys)
        if not (path := keys.three_body):
            raise InputError("the target is a three-body file, and this interaction has no three-body force")
        return cls(team, team.on_root(lambda: open_three_body(path, keys)), keys)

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
            f"{source.title or source.path}: a three-body force, as a {source.form} with {source.values:,} values",
            f"  its cuts are {source.cuts}"
            + (f"; they are lowered to {self.cuts}" if self.cuts != source.cuts else ""),
            f"  hw = {source.hw:g} MeV" if source.hw else "  it gives no hw, so a run takes that of the two-body force",
            f"  a spherical density sees {self.count:,} non-zero values, of up to {self.largest:.4g} MeV",
            *(f"  {note}" for note in source.notes),
            *(f"  warning: {text}" for text in source.warnings),
        ]
