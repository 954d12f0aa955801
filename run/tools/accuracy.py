"""HFB, BMBPT(2), PGCM and PGCM-PT(2) against exact diagonalisation. Prints the tables of docs/accuracy.md."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pgcmpt_hpc import run
from pgcmpt_hpc.parallel import stack

SHIFTS = [10.0, 0.0, 2.5, 5.0, 20.0]
# Nucleus, emax (None for the valence space), and the vacua in the order in which they are added
CASES: list[tuple[str, int | None, list[float]]] = [
    ("He4", 2, [-0.8, 1.5, 0.5, -1.5]),
    ("He4", 3, [-0.8, 1.5, 0.5, -1.5]),
    ("He4", 4, [-0.8, 1.5, 0.5, -1.5]),
    ("He6", 2, [-2.5, 5.0, 1.0, -1.0]),
    ("Be8", 2, [7.0, 13.0, 4.0, -4.0]),
    ("Ne20", None, [-6.0, 11.0, 5.0, -3.0]),
    ("Mg24", None, [-12.0, 14.0, 8.0, -6.0]),
]

# Nucleus, emax, its ground state, and its vacua
ODD_AND_TRIAXIAL: list[tuple[str, int | None, str, dict[str, Any]]] = [
    ("Li6", 2, "1+1", {}),
    ("Li7", 2, "3/2-1", {}),
    ("Ne21", None, "3/2+1", {}),
    ("Na22", None, "3+1", {}),
    ("Na23", None, "3/2+1", {}),
    ("Mg24", None, "0+1", {"break_axial": True}),
]


def exact(tables: dict[str, Any]) -> dict[str, Any]:
    """The lowest energy with M = J of the first state."""
    from exact import hamiltonian, lowest_energies

    from pgcmpt_hpc.config.validate import load

    energies, dimension = lowest_energies(hamiltonian(tables), 1, *load(tables).labels[0].sector)
    return {"exact": float(energies[0]), "dimension": dimension}


def one_vacuum(
    name: str, interaction: dict[str, Any], state: str, vacua: dict[str, Any], folder: Path
) -> dict[str, Any]:
    tables = {"nucleus": {"name": name}, "interaction": interaction, "states": {"list": [state]}}
    tables["vacua"] = vacua | {"minimum": True}
    results = run(tables | {"pt2": {"tolerance": 0.01, "max_iterations": 300}}, folder, overwrite=True)
    found = results.states[0]
    energies = [results.vacua[0].energy, found.e_pgcm, found.e_total if found.converged else None]
    return exact(tables) | {"state": state, "energies": energies, "warned": found.details["intruder_warning"]}


def study(name: str, interaction: dict[str, Any], q20: list[float], folder: Path) -> dict[str, Any]:
    from mpi4py import MPI

    tables = {
        "nucleus": {"name": name},
        "interaction": interaction,
        "pt2": {"tolerance": 0.01, "single_reference": True},
    }
    found = exact(tables) | {"by_vacua": {}}
    for count in (0, 2, 4):
        settings = {
            "vacua.q20": q20[:count],
            "vacua.minimum": True,
            "vacua.starts": 4,
            "pt2.shift": SHIFTS if count == 2 else SHIFTS[:1],
        }
        if name == "He4" and count:  # determinants keep the large spaces cheap
            settings["vacua.pairing"] = 0.0
        results = run(
            tables, folder, settings=settings | {"pt2.max_iterations": 300}, overwrite=True, comm=MPI.COMM_SELF
        )
        state, minimum = results.states[0], results.vacua[-1]
        found |= {"hfb": minimum.energy, "bmbpt2": minimum.energy + (minimum.bmbpt2 or 0.0)}
        shifts = [state.e_pgcm + item["e2"] if item["converged"] else None for item in state.details["shifts"]]
        found["by_vacua"][str(count + 1)] = {
            "pgcm": state.e_pgcm,
            "total": shifts,
            "warned": state.details["intruder_warning"],
        }
    return found


def markdown(heads: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [heads, ["---"] * len(heads), *rows]) + "\n"


def _less(exact: float, *values: float | None) -> list[str]:
    return ["no convergence" if value is None else f"{value - exact:+.2f}" for value in values]


def table_of_one_vacuum(studies: dict[str, dict[str, Any]]) -> str:
    heads = ["Case", "State", "Dimension", "Exact", "HFB", "PGCM", "PGCM-PT(2)", "Intruder warning"]
    rows = []
    for name, s in studies.items():
        errors, warned = _less(s["exact"], *s["energies"]), "yes" if s["warned"] else "no"
        rows.append([name, s["state"], f"{s['dimension']:,}", f"{s['exact']:.3f}", *errors, warned])
    return markdown(heads, rows)


def tables_of(studies: dict[str, dict[str, Any]]) -> str:
    methods, shifts, vacua = [], [], []
    for name, s in studies.items():
        off, three = partial(_less, s["exact"]), s["by_vacua"]["3"]
        errors = off(s["hfb"], s["bmbpt2"], three["pgcm"], three["total"][0])
        methods.append([name, f"{s['dimension']:,}", f"{s['exact']:.3f}", *errors, "yes" if three["warned"] else "no"])
        shifts.append([name, *off(*(value for _, value in sorted(zip(SHIFTS, three["total"], strict=True))))])
        vacua.append([name, *(" / ".join(off(item["pgcm"], item["total"][0])) for item in s["by_vacua"].values())])
    return "\n".join(
        [
            markdown(
                ["Case", "Dimension", "Exact", "HFB", "BMBPT(2)", "PGCM", "PGCM-PT(2)", "Intruder warning"], methods
            ),
            markdown(["Case", *(f"shift {shift:g}" for shift in sorted(SHIFTS))], shifts),
            markdown(["Case", "1 vacuum", "3 vacua", "5 vacua"], vacua),
        ]
    )


def tables_of_survey(files: dict[str, Path], output: Path, shapes: bool) -> list[str]:
    import calibration
    import survey

    def outcomes(kind: survey.Kind) -> list[survey.Outcome]:
        found = []
        for case in survey.cases(kind):
            found.append(survey.outcome(case, files, output))
            print(f"{case.name}, {kind}: done", flush=True)
        return found

    tables = (
        calibration.of_shapes(outcomes("shapes"))
        if shapes
        else calibration.of_grown(outcomes("grown"), outcomes("few"))
    )
    return [markdown(*table) for table in tables]


def main() -> None:
    parser = argparse.ArgumentParser(prog="run/accuracy", description=__doc__)
    parser.add_argument("--chiral", type=Path, required=True, help="a no-core interaction up to emax = 4")
    parser.add_argument("--usdb", type=Path, required=True, help="usdb.snt")
    parser.add_argument("--ckpot", type=Path, help="ckpot.snt, for the survey")
    parser.add_argument("--output", type=Path, default=Path("results/accuracy"), help="finished cases are kept here")
    parser.add_argument("--only", choices=("axial", "odd", "survey", "shapes"), help="one group of tables")
    options = parser.parse_args()
    if options.only in ("survey", "shapes") and not options.ckpot:
        parser.error("the survey needs --ckpot")
    stack.start(whole_job=False)

    def studies(method: Callable[..., dict[str, Any]], cases: list[Any]) -> dict[str, dict[str, Any]]:
        found = {}
        for name, emax, *rest in cases:
            interaction = {"file": options.usdb} if emax is None else {"file": options.chiral, "emax": emax}
            folder = (
                options.output / f"{name}_{interaction['file'].name}_{emax}{'_one' if method is one_vacuum else ''}"
            )
            if not (path := folder / "study.json").exists():
                path.write_text(json.dumps({"format": 1} | method(name, interaction, *rest, folder), indent=1))
            found[f"{name}, " + ("USDB" if emax is None else f"emax = {emax}")] = json.loads(path.read_text())
            print(f"{name}, emax = {emax}: done", flush=True)
        return found

    tables = []
    if options.only in (None, "axial"):
        tables.append(tables_of(studies(study, CASES)))
    if options.only in (None, "odd"):
        tables.append(table_of_one_vacuum(studies(one_vacuum, ODD_AND_TRIAXIAL)))
    for group in ("survey", "shapes"):
        if options.only in (None, group) and options.ckpot:
            tables += tables_of_survey(vars(options), options.output, group == "shapes")
    print("\nEnergies less the exact one, in MeV\n", *tables, sep="\n")


if __name__ == "__main__":
    main()
