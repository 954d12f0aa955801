"""The default job, which names a force and states and nothing else, against exact levels.

Each file of `--exact` is JSON, with the `nucleus`, the `file` of its force, further keys of `interaction`, the table
`states`, and the `levels`, each with a `label` and an `energy`.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from measures.bench import Bench, Row
from measures.jobs import job
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.stages.forecast import Forecast


def _median_and_largest(values: list[float], digits: int) -> str:
    return f"{np.median(np.abs(values)):.{digits}f}, {np.abs(values).max():.{digits}f}"


def _against_exact(bench: Bench, name: str) -> Iterator[Row]:
    errors, bars, times, estimates = [], [], [], []
    for path in sorted((bench.options.exact / name).glob("*.json")):
        exact = json.loads(path.read_text())
        force = {"file": str(bench.file(Path(exact["file"]).name))} | exact.get("interaction", {})
        tables = {"nucleus": {"name": exact["nucleus"]}, "interaction": force, "states": exact["states"]}
        found = bench.run_tables(tables, 2)
        states, first = {state["label"]: state for state in found["states"]}, len(errors)
        errors += [states[level["label"]]["e_total"] - level["energy"] for level in exact["levels"]]
        bars += [states[level["label"]]["e_total_error"] for level in exact["levels"]]
        times.append(found["wall"])
        estimates.append(Forecast(load(tables)).on(2).seconds / found["wall"])
        yield f"  {exact['nucleus']} in {times[-1]:.0f} s: its largest error", max(errors[first:], key=abs), "MeV"
    if not times:
        yield f"Default job, {name}", "skipped", f"{bench.options.exact / name} has no exact levels"
        return
    yield f"Default job, {name}: error of e_total, median and largest", _median_and_largest(errors, 3), "MeV"
    yield "  its error bar", _median_and_largest(bars, 3), "MeV"
    yield f"  levels within their bars, of {len(bars)}", int((np.abs(errors) <= np.add(bars, 1e-4)).sum()), ""
    yield "  time of a nucleus on two ranks", _median_and_largest(times, 0), "s"
    yield "  estimate / measured: time, least and largest", f"{min(estimates):.2f}, {max(estimates):.2f}", ""


def default_light(bench: Bench) -> Iterator[Row]:
    yield from _against_exact(bench, "light")


def default_no_core(bench: Bench) -> Iterator[Row]:
    yield from _against_exact(bench, "no_core")


def default_large(bench: Bench) -> Iterator[Row]:
    yield from job(bench, "ne20_grown", bench.input("ne20_grown"), {})
