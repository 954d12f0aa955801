"""Many nuclei with the inputs that `init` writes, beside their exact levels."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pgcmpt_hpc import run
from pgcmpt_hpc.common.nucleus import Nucleus
from pgcmpt_hpc.common.progress import Progress
from pgcmpt_hpc.results.summary import Summary
from pgcmpt_hpc.storage.results import read_summary

# Every second entry of a row is held out of the fit. A number after a colon is emax.
NUCLEI = {
    "ckpot": [
        "He6 Be8 Be10 C12 C14",
        "Be9 Li7 B11 Li9 C13",
        "Li6 Li8 B10 B12 N14",
    ],
    "usdb": [
        "O20 O22 Ne20 Ne22 Ne24 Mg24 Mg26 Si28 Si30 S32 S34 Ar36",
        "F19 O21 Na23 Ne21 Mg25 Ne23 Al27 Si29 P31 Cl35",
        "F20 Na22 Na24 Al26",
    ],
    "chiral": [
        "He4:2 He6:2 Be8:2 He8:2 He4:4",
        "Li7:2 Li6:2 He5:2 He7:2 H3:4 Li8:2",
        "He4:3",
    ],
}
EVEN_STATES = ("0+1", "2+1", "4+1", "0+2", "2+2")  # for shapes, where they are among the ten lowest levels
# With a core the default leaves little to PT(2), so its bar is fitted to these nuclei with few vacua.
FEW = {"B10": 2, "C12": 2, "O20": 3, "F20": 3, "Ne22": 6, "Ne21": 6, "Mg24": 3, "Na23": 3}
Kind = Literal["grown", "few", "shapes"]


@dataclass(frozen=True)
class Case:
    force: str
    nucleus: Nucleus
    emax: int | None
    held_out: bool
    kind: Kind

    @property
    def name(self) -> str:
        return self.nucleus.name + (f", emax = {self.emax}" if self.emax else "")


@dataclass(frozen=True)
class Outcome:
    case: Case
    exact: dict[str, float]  # by rising energy
    summary: Summary  # it may lack a state of `exact`, or have others


def cases(kind: Kind) -> Iterator[Case]:
    for force, rows in NUCLEI.items():
        for place, entry in (item for row in rows for item in enumerate(row.split())):
            name, _, emax = entry.partition(":")
            if kind != "few":
                yield Case(force, Nucleus.parse(name), int(emax) if emax else None, bool(place % 2), kind)
            elif name in FEW and not emax:
                yield Case(force, Nucleus.parse(name), None, bool(list(FEW).index(name) % 2), kind)


def _exact(case: Case, tables: dict[str, Any]) -> dict[str, float]:
    from exact import hamiltonian, lowest_levels

    h, nucleus = hamiltonian(tables), case.nucleus
    parity = 1 if case.force == "usdb" else (-1) ** sum(max(number - 2, 0) for number in nucleus.numbers)
    count = (2 if nucleus.mass > 4 else 1) if case.emax else 10 if nucleus.even_even else 4
    return {str(label): energy for label, energy in lowest_levels(h, count, parity).items()}


def _compared(case: Case, levels: dict[str, float]) -> dict[str, float]:
    if case.kind == "shapes" and case.nucleus.even_even:
        return {label: energy for label, energy in levels.items() if label in EVEN_STATES}
    return dict(list(levels.items())[: 2 if case.kind == "few" else 4])


def _input(case: Case, file: Path, labels: list[str]) -> dict[str, Any]:
    from mpi4py import MPI

    from pgcmpt_hpc.api.recipe import recipe

    keys = {"interaction.file": str(file)} | ({"interaction.emax": case.emax} if case.emax else {})
    tables = recipe(case.nucleus, keys, MPI.COMM_SELF, Progress(), case.kind == "shapes").tables
    if case.kind == "grown" and not case.emax:
        return tables | {"states": {"lowest": 5}, "pt2": {"enabled": False}}
    few = {"vacua": {"grow": FEW[case.nucleus.name]}} if case.kind == "few" else {}
    return tables | few | {"states": {"list": labels}}


def outcome(case: Case, files: Mapping[str, Path], output: Path) -> Outcome:
    """A finished case is read from its folder."""
    file = files[case.force]
    folder = output / f"{case.nucleus.name}_{file.name}_{case.emax}_survey"
    if not (stored := folder / "exact.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        keys = {"file": str(file)} | ({"emax": case.emax} if case.emax else {})
        levels = _exact(case, {"nucleus": {"name": case.nucleus.name}, "interaction": keys})
        stored.write_text(json.dumps({"format": 1, "levels": levels}))
    levels = _compared(case, json.loads(stored.read_text())["levels"])
    if not (results := folder / case.kind / "results.json").exists():
        run(_input(case, file, list(levels)), results.parent)
    return Outcome(case, levels, read_summary(results))
