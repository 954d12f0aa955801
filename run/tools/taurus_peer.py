"""Running the user's own TAURUS executables on our Hamiltonian and vacua."""

import re
import resource
import shutil
import subprocess
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from pgcmpt_hpc.formats.taurus import shell_name
from pgcmpt_hpc.interaction.model import Hamiltonian


def write_type_3(h: Hamiltonian, stem: Path) -> None:
    space = h.spaces[0]
    names = list(map(shell_name, space.orbits))
    stem.with_suffix(".sho").write_text(f"H\n3\n{len(names)} {' '.join(map(str, names))}\n0 0\n2 {h.hw}\n")
    rows = [
        f"{names[a]} {names[b]} {h.one_body[0][a, b]:.12f} {h.one_body[1][a, b]:.12f}"
        for a, b in np.argwhere(space.same_wave)
    ]
    stem.with_suffix(".01b").write_text("\n".join(["H", f"{h.zero_body:.12f}", *rows, ""]))
    lines, j = ["H"], space.j
    for (a, b), (c, d) in combinations_with_replacement(list(combinations_with_replacement(range(len(names)), 2)), 2):
        spin = np.arange(max(abs(j[a] - j[b]), abs(j[c] - j[d])) // 2, min(j[a] + j[b], j[c] + j[d]) // 2 + 1)
        if len(spin) and space.l[[a, b, c, d]].sum() % 2 == 0:
            bra, ket = (-((-1.0) ** ((j[x] + j[y]) // 2 - spin)) for x, y in ((a, b), (c, d)))
            orders = [
                (0, a, b, c, d),
                (2, a, b, c, d),
                (2, a, b, d, c),
                (2, b, a, c, d),
                (2, b, a, d, c),
                (1, a, b, c, d),
            ]
            found = [h.index.locate(channel, spin, *orbits) for channel, *orbits in orders]
            values = [
                h.two_body[place] * sign * swap
                for (place, sign), swap in zip(found, (1, 1, ket, bra, bra * ket, 1), strict=True)
            ]
            lines.append(f"0 5 {names[a]} {names[b]} {names[c]} {names[d]} {spin[0]} {spin[-1]}")
            lines += [" ".join(f"{x:.12f}" for x in row) for row in np.array(values).T]
    stem.with_suffix(".2b").write_text("\n".join([*lines, ""]))


def _run(executable: Path, folder: Path, sections: list[list[object]]) -> tuple[float, str]:
    """CPU seconds and output. TAURUS reads a value from column 31, after a label that it ignores."""
    text = "\n\n".join("\n".join(["-", "-", *(f"{'-':30}{value}" for value in section)]) for section in sections) + "\n"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([executable.absolute()], input=text, cwd=folder, capture_output=True, text=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if "This is the end" not in done.stdout:  # it also exits with 0 when it refuses its input
        raise RuntimeError(f"{executable} stopped early in {folder}:\n{done.stdout[-1000:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


def hfb(executable: Path, folder: Path, numbers: tuple[int, int], q20: float) -> tuple[float, str]:
    """From a random axial start, on the files h.*; the reduced Hamiltonian is written for `projection`."""
    free = "0   0.000"
    sections: list[list[object]] = [
        ["h", 0, 0, 0],
        [f"{numbers[0]:.2f}", f"{numbers[1]:.2f}", 0, 0],
        [3, 0, 0, 1, 1, "0.00E-00", 0, 0, "0   0.05", "0   0.25", "0   0.25"],
        [2000, 0, 0, 1, "0.100E-00", "0.300E-00", "1.00E-04"],
        [1, 0, 1, "1.000E-06", free, free, f"1 {q20:8.3f}", *[free] * 22],
    ]
    return _run(executable, folder, sections)


def projection(
    executable: Path, folder: Path, numbers: tuple[int, int], beta: int, gauge: int, azimuth: int = 1
) -> tuple[float, str]:
    """Between left_wf.txt and right_wf.txt, for J up to 4.

    TAURUS drops the angles that symmetry makes needless; not for blocked vacua, where that leaves no state.
    """
    odd, blocked = sum(numbers) % 2, (numbers[0] | numbers[1]) % 2
    sections: list[list[object]] = [
        ["h", 0, 1 if (folder / "h.red").exists() else 0, 0],
        [0, 0, 0, 0, "0.000E-00", 1, "0.000E-00", 0],
        [*numbers, gauge, gauge, 0, 0],
        [odd, 8 - odd, azimuth, beta, azimuth, blocked],
        [0, 0],
    ]
    return _run(executable, folder, sections)


def projected_energy(executable: Path, folder: Path, numbers: tuple[int, int], spin: int) -> float:
    """Of an axial even-even vacuum, from the Fortran records of its matrix elements."""
    projection(executable, folder, numbers, 24, 7)
    records = np.fromfile(folder / "projmatelem_states.bin", "i4, 2i8, 4i4, 12f8, i4")
    ((norm, energy, *_),) = records["f3"][(records["f2"][:, :3] == (2 * spin, 0, 0)).all(axis=1)]
    return float(energy / norm)


def all_pairs(executable: Path, folder: Path, files: Sequence[Path], numbers: tuple[int, int], *grid: int) -> float:
    """The CPU seconds of `projection` on each pair. Their matrix elements are left joined, for `mixing`."""
    seconds, elements = 0.0, dict.fromkeys(("states", "M1", "E2"), b"")
    for pair in combinations_with_replacement(files, 2):
        for path, name in zip(pair, ("left_wf.txt", "right_wf.txt"), strict=True):
            shutil.copy(path, folder / name)
        seconds += projection(executable, folder, numbers, *grid)[0]
        for name in elements:
            elements[name] += (folder / f"projmatelem_{name}.bin").read_bytes()
    for name, content in elements.items():
        (folder / f"projmatelem_{name}.bin").write_bytes(content)
    return seconds


def mixing(executable: Path, folder: Path, numbers: tuple[int, int]) -> dict[tuple[str, ...], float]:
    """Of positive parity and with bare charges. The keys are (state, quantity) and (from, to, multipole)."""
    odd = sum(numbers) % 2
    sections: list[list[object]] = [
        [0, 0, 0, 0, 0, 30],
        [*numbers, 0, 0, odd, 8 - odd, 1, 1, "1.00", "0.00"],
        [0, "1.000E-08", "-0.00E+00", "1.000E+00", "1.000E-01", "1.000E-08", "1.000E-10", 0],
    ]
    levels, transitions = _run(executable, folder, sections)[1].split("ENERGY SPECTRUM")[1].split("ELECTROMAGNETIC")
    state, real = r"([\d/]+) +\+ +(\d+)", r" +(-?\d+\.\d+)"
    found: dict[tuple[str, ...], float] = {}
    for j, n, energy, _, quadrupole, magnetic in re.findall(state + real * 4, levels):
        for name, value in (("e_pgcm", energy), ("q_spectroscopic", quadrupole), ("magnetic_moment", magnetic)):
            found[f"{j}+{n}", name] = float(value)
    ends = ("", "")
    for line in transitions.splitlines():
        if both := re.search(f"{state}{real} +{state}", line):
            ends = "{}+{}".format(*both.group(1, 2)), "{}+{}".format(*both.group(4, 5))
        if strength := re.search(f"(E2|M1){real}", line):
            first, second = (2 * Fraction(end.split("+")[0]) + 1 for end in ends)  # it prints B from the larger J
            found[(*ends, strength[1])] = float(strength[2]) * max(first, second) / first
    return found
