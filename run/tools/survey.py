"""Many nuclei with the input that `init` writes, beside their exact levels."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pgcmpt_hpc import InputError, run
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
        "He4:2 He6:2 Be8:2 He8:2",
        "Li7:2 Li6:2 He5:2 He7:2 H3:4 Li8:2",
        "He4:3 He6:3 He4:4",
    ],
}
EVEN_STATES = ("0+1", "2+1", "4+1", "0+2", "2+2")  # where they are among the ten lowest levels


@dataclass(frozen=True)
class Case:
    force: str
    nucleus: Nucleus
    emax: int | None
    held_out: bool

    @property
    def name(self) -> str:
        return self.nucleus.name + (f", emax = {self.emax}" if self.emax else "")


@dataclass(frozen=True)
class Outcome:
    case: Case
    exact: dict[str, float]  # by rising energy
    summary: Summary  # with those states of `exact` that the vacua can make


def cases() -> Iterator[Case]:
    for force, rows in NUCLEI.items():
        for place, entry in (item for row in rows for item in enumerate(row.split())):
            name, _, emax = entry.partition(":")
            yield Case(force, Nucleus.parse(name), int(emax) if emax else None, bool(place % 2))


def _exact(case: Case, tables: dict[str, Any]) -> dict[str, float]:
    from exact import hamiltonian, lowest_levels

    h, nucleus = hamiltonian(tables), case.nucleus
    parity = 1 if case.force == "usdb" else (-1) ** sum(max(number - 2, 0) for number in nucleus.numbers)
    count = (2 if nucleus.mass > 4 else 1) if case.emax else 10 if nucleus.even_even else 4
    levels = {str(label): energy for label, energy in lowest_levels(h, count, parity).items()}
    return {label: energy for label, energy in levels.items() if label in EVEN_STATES or not nucleus.even_even}


def _measure(case: Case, file: Path, folder: Path) -> None:
    from mpi4py import MPI

    from pgcmpt_hpc.api.recipe import recipe

    keys = {"interaction.file": str(file)} | ({"interaction.emax": case.emax} if case.emax else {})
    tables = recipe(case.nucleus, keys, MPI.COMM_SELF, Progress()).tables
    if not (levels := folder / "exact.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        levels.write_text(json.dumps({"format": 1, "levels": _exact(case, tables)}))

    def can_make(label: str) -> bool:
        try:
            run(tables, folder / "run", settings={"states.list": [label], "pt2.enabled": False}, overwrite=True)
        except InputError as error:
            if "cannot make" not in str(error):
                raise
            return False
        return True

    labels = list(filter(can_make, json.loads(levels.read_text())["levels"]))
    run(tables, folder / "run", settings={"states.list": labels}, overwrite=True)
    (folder / "run" / "results.json").replace(folder / "results.json")


def outcome(case: Case, files: Mapping[str, Path], output: Path) -> Outcome:
    """A finished case is read from its folder."""
    folder = output / f"{case.nucleus.name}_{files[case.force].name}_{case.emax}_init"
    if not (folder / "results.json").exists():
        _measure(case, files[case.force], folder)
    levels = json.loads((folder / "exact.json").read_text())["levels"]
    return Outcome(case, levels, read_summary(folder / "results.json"))
