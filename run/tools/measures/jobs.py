"""Whole jobs on two ranks, from the text files to the report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measures.bench import Bench, Row
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.stages.forecast import Forecast


def job(bench: Bench, name: str, path: Path, settings: dict[str, Any], alone: bool = False) -> Iterator[Row]:
    """With `alone`, it runs on one rank too."""
    found, forecast = bench.run_file(path, 2, settings), Forecast(load(path, settings)).on(2)
    memory = found["timings"]["peak_memory"]
    yield f"{name}, two ranks", found["wall"], "s"
    if alone:
        yield (
            "  two ranks against one",
            bench.run_file(path, 1, settings | {"run.threads": 1})["wall"] / found["wall"],
            "times",
        )
    for stage, timing in found["timings"]["stages"].items():
        if timing["seconds"] > found["wall"] / 20:
            yield f"  of that, {stage}", timing["seconds"], "s"
    if found.get("growth"):
        state = found["states"][0]
        yield f"  {state['label']} with {len(found['vacua'])} vacua", f"{state['e_pgcm']:.3f}", "MeV"
        yield "  its quoted energy", f"{state['energy']:.3f} +- {state['energy_error']:.3f}", "MeV"
    yield "  memory of both", sum(memory) / 1024, "GiB"
    yield "  estimate / measured: time", forecast.seconds / found["wall"], ""
    yield "  estimate / measured: memory", (forecast.memory_per_rank + forecast.memory_per_node) / max(memory), ""
    if found["states"] and (state := found["states"][0])["e2"] is not None:
        yield f"  E(2) of {state['label']}", f"{state['e2']:.4f} +- {state['e2_error']:.4f}", "MeV"
        yield "  products until the solver stops", state["products"], ""
    if len(found["states"]) == 1 and state["e2"] is not None and state["operator"] == "matrix-free":
        # The stage ends with one product on a finer grid, and the first two belong to the set-up.
        step, operations = (
            found["timings"]["stages"]["PT2 solve"]["seconds"] / state["products"],
            state["work"]["operations"],
        )
        precision = "single" if state["precision"] == "single" else "double"
        share = operations / step / (2 * bench.speeds[precision])
        yield "  operations of a product", operations, ""
        yield f"  a whole step against a large matrix product in {precision} precision", share, "of its speed"


def _jobs(bench: Bench, *names: str) -> Iterator[Row]:
    for name in names:
        yield from job(bench, name, bench.input(name), {})


def small(bench: Bench) -> Iterator[Row]:
    yield from _jobs(bench, "be8_triaxial", "ne20_emax3")


def large(bench: Bench) -> Iterator[Row]:
    yield from _jobs(bench, "ne20_emax10", "ne20_emax6", "ne20_emax8", "ne21_blocked", "mg24_triaxial")


def spectrum(bench: Bench) -> Iterator[Row]:
    one, three = (bench.run("ne20_emax6", 2, {"states.list": ["0+1", "2+1", "4+1"][:count]}) for count in (1, 3))
    yield f"ne20_emax6: {three['wall']:.0f} s for 0+1, 2+1 and 4+1 over 0+1 alone", three["wall"] / one["wall"], ""


def long(bench: Bench) -> Iterator[Row]:
    for name in ("ne22_window", "ne20_emax4"):
        yield from job(bench, name, bench.input(name), {}, alone=True)
