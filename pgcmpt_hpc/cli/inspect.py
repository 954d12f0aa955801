"""pgcmpt inspect"""

import argparse
from pathlib import Path
from typing import Any

from ..common.terminal import Printer
from ..results.report import report
from ..storage.reading import MAGIC, kind_of, open_any, starts_with
from .guard import under_mpi


def _vacuum_lines(path: Path) -> list[str]:
    import numpy as np

    from ..common.nucleus import halved
    from ..formats.wavefunction import read_wave_function, to_vacuum
    from ..meanfield.constraints import moment_matrix
    from ..meanfield.symmetry import AXIAL, SIGNATURE
    from ..meanfield.vacuum import QuantumNumbers

    content = to_vacuum(read_wave_function(path))
    vacuum = content.vacuum
    space, symmetry, numbers = vacuum[0].space, vacuum[0].symmetry, QuantumNumbers.of(vacuum)
    shape = {AXIAL: "an axial", SIGNATURE: "a triaxial"}.get(symmetry.period, "a tilted (no signature)")
    kind = "even" if symmetry.time_even else "time-odd"
    labels = [f"K = {halved(numbers.k)}"] if symmetry.period == AXIAL else []
    if symmetry.parity:
        labels.append(f"parity {numbers.parity:+d}")
    lines = [f"{path}: {shape}, {kind}, unmixed vacuum that {'conserves' if symmetry.parity else 'breaks'} parity"]
    if labels and not symmetry.time_even:
        lines.append(f"  it has {' and '.join(labels)}")
    lines.append(
        f"  {len(space)} orbits, {space.size} states a species, "
        f"emax = {space.e.max()}: {' '.join(map(str, space.orbits))}"
    )
    for name, part in zip(("protons", "neutrons"), vacuum, strict=True):
        variance = 2 * symmetry.copies * np.sum(part.kappa**2)
        kind = (
            "a Slater determinant"
            if part.slater
            else f"paired{', blocked' if part.blocked else ''}, with number variance {variance:.4g}"
        )
        q20, q22, q30 = (
            symmetry.copies * np.vdot(moment_matrix(part.frame, x), part.rho) for x in ("q20", "q22", "q30")
        )
        across = f", q22 = {q22:.4f} b^2" if symmetry.period != AXIAL else ""
        lines.append(f"  {name}: {part.number:.6f}, {kind}; q20 = {q20:.4f} b^2{across}, q30 = {q30:.4f} b^3")
    if content.dropped:
        lines.append(f"  that is without a part of {content.dropped.size:.1e}, which mixes protons with neutrons")
    return [*lines, "  the file holds no hw, so moments are in units of the oscillator length b"]


def _is_vacuum(path: Path) -> bool:
    from ..formats.detect import named_format
    from ..formats.names import is_three_body
    from ..formats.wavefunction import looks_like_wave_function

    if named_format(path) or is_three_body(path) or starts_with(path, MAGIC):
        return False
    return looks_like_wave_function(path)


def _stored_lines(path: Path) -> list[str] | None:
    """For results and vacua, which one rank reads."""
    from ..storage.results import KIND, read_summary

    is_result = path.is_dir() or path.suffix.lower() == ".json"
    if path.is_file() and starts_with(path, MAGIC):
        with open_any(path) as file:
            is_result = kind_of(file) == KIND
    if not is_result:
        return _vacuum_lines(path) if _is_vacuum(path) else None
    summary = read_summary(path)
    run = f"pgcmpt {summary.versions['pgcmpt']}, {summary.timings.ranks} ranks, {summary.timings.seconds:.1f} s"
    return [f"{path}: results in format {summary.format} ({run})", report(summary).rstrip()]


def inspect(options: argparse.Namespace) -> int:
    def work(world: Any) -> int:
        from ..config.document import parse_settings
        from ..config.validate import force_table
        from ..parallel.team import Team
        from ..stages.chiral import two_body_of
        from ..stages.runner import plain_runner
        from .interactions import ThreeBodyFile, chiral_lines, interaction_keys, interaction_lines, is_input

        team, path = Team(world), options.path
        stored = not (options.set or is_input(path)) and team.on_root(lambda: "file" in force_table(path))
        lines = team.on_root(lambda: _stored_lines(path)) if stored else None
        keys = None if lines else team.on_root(lambda: interaction_keys(path, parse_settings(options.set)))
        if keys and (keys.file or keys.builtin):
            interaction = two_body_of(plain_runner(team, Printer()), keys, strict=False)
            lines = team.on_root(lambda: [*interaction_lines(interaction), *chiral_lines(keys)] if interaction else [])
        if keys and keys.three_body:
            file = ThreeBodyFile.of(team, keys)
            file.read()
            lines = [*(lines or ()), *file.lines()]
        if team.rank == 0:
            print("\n".join(lines or ()))
        return 0

    return under_mpi(work)
