"""Whole jobs on two ranks, from the text files to the report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measures.bench import BUILTIN, ONE_STATE, STAND_INS, Bench, Row
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.costs.forecast import Forecast


def job(bench: Bench, name: str, path: Path, settings: dict[str, Any]) -> Iterator[Row]:
    found, forecast = bench.run_file(path, 2, settings), Forecast(load(path, settings)).on(2)
    memory = found["timings"]["peak_memory"]
    yield f"{name}, two ranks", found["wall"], "s"
    yield "  memory of both", sum(memory) / 1024, "GiB"
    yield "  estimate / measured: time", forecast.seconds / found["wall"], ""
    yield "  estimate / measured: memory", (forecast.memory_per_rank + forecast.memory_per_node) / max(memory), ""
    if found["states"] and (state := found["states"][0])["e2"] is not None:
        yield f"  E(2) of {state['label']}", f"{state['e2']:.4f} +- {state['e2_error']:.4f}", "MeV"
        yield "  products until the solver stops", state["products"], ""


def large(bench: Bench) -> Iterator[Row]:
    """0+1 to 10 keV in the spaces that need external orbits."""
    if bench.real:
        for case in ("ne20_emax6", "ne20_emax8"):
            yield from job(bench, case, bench.input(case), {})
        wider = {"interaction.emax": 6, "vacua.window": 3e-4, "pt2.tolerance": 0.01}
        yield from job(bench, "22Ne, emax = 6, one VAP vacuum, window 3e-4", bench.input("ne22_window"), wider)
    tables = {"nucleus": {"name": "Ne20"}, "interaction": BUILTIN | {"emax": 10}}
    path = bench.written(tables | {"vacua": {"pairing": 0}, "pt2": {"tolerance": 0.01}})
    yield from job(bench, "20Ne, emax = 10, one determinant, built-in force", path, {})


def long(bench: Bench) -> Iterator[Row]:
    yield from job(bench, "ne20_emax4_pgcm with PT(2), to 1 keV", bench.input("ne20_emax4_pgcm"), ONE_STATE)


def _chiral(bench: Bench, name: str, emax: int, state: str, vacua: dict[str, Any]) -> Path:
    """Determinants, to 10 keV."""
    force = {"file": str(bench.largest)} if bench.real else BUILTIN
    tables = {"nucleus": {"name": name}, "interaction": force | {"emax": emax}, "vacua": vacua | {"pairing": 0}}
    return bench.written(tables | {"states": {"list": [state]}, "pt2": {"tolerance": 0.01}})


def odd(bench: Bench) -> Iterator[Row]:
    path = _chiral(bench, "Ne21", 6, "3/2+1", {"blocked": "3/2+", "q20": [10.0, 18.0]})
    yield from job(bench, "21Ne 3/2+, emax = 6, two blocked determinants", path, {})


def triaxial(bench: Bench) -> Iterator[Row]:
    path = _chiral(bench, "Mg24", 4, "0+1", {"break_axial": True})
    yield from job(bench, "24Mg 0+, emax = 4, one triaxial determinant", path, {})


def jobs(bench: Bench) -> Iterator[Row]:
    for case in ("o16_emax6", "ne20_emax3", "ne20_emax2", "ne20_hfb", "ne20_emax4_pgcm", "mg24_mixed", "he4_octupole"):
        if bench.real or case in STAND_INS:
            yield from job(bench, case, bench.input(case), {})
