"""Time and memory against the number of ranks."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from measures.bench import Bench, Row, arguments
from pgcmpt_hpc.basis.orbits import Space
from pgcmpt_hpc.batch.ranks import ENVIRONMENT, PGCMPT
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.costs.model import assumed_model
from pgcmpt_hpc.stages.forecast import Forecast


def _beside_a_copy(bench: Bench, case: str, settings: dict[str, Any]) -> dict[str, Any]:
    """On one rank, while the other core does the same. Cores may share their caches, memory and vector units."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
        call = [*PGCMPT, *arguments(bench.input(case), Path(folder), settings)]
        with subprocess.Popen(call, env=ENVIRONMENT, stdout=subprocess.DEVNULL):
            return bench.run(case, 1, settings)


def ranks(bench: Bench) -> Iterator[Row]:
    def speedup(what: str, case: str, stage: str | None, settings: dict[str, Any]) -> Iterator[Row]:
        runs = [  # the better of two counts
            [bench.run(case, 1, settings), bench.run(case, 2, settings), _beside_a_copy(bench, case, settings)]
            for _ in range(2)
        ]
        times = [[run["timings"]["stages"][stage]["seconds"] if stage else run["wall"] for run in row] for row in runs]
        one, two, crowded = np.min(times, axis=0)
        yield f"Two ranks against one: {what}, {one:.1f} s", one / two, "times"
        yield "  two separate jobs against one, which is what the machine allows", 2 * one / crowded, "times"

    eight = {"vacua.q20": [-12.0, -8.0, -4.0, 2.0, 6.0, 14.0, 20.0], "vacua.starts": 1, "pt2.enabled": False}
    yield from speedup("PGCM kernels, 8 vacua", "ne20_emax4", "PGCM kernels", eight)
    yield from speedup("the whole of ne20_emax8", "ne20_emax8", None, {})


def memory(bench: Bench) -> Iterator[Row]:
    """Two steps of the emax = 4 case. A whole solve adds its basis, which is spread evenly."""
    settings = {"pt2.max_iterations": 2}
    forecast = Forecast(load(bench.input("ne20_emax4"), settings))
    for ranks in (1, 2, 4, 8):
        found, model = bench.run("ne20_emax4", ranks, settings), forecast.on(ranks).pt2
        yield f"Peak memory of a rank, {ranks} ranks", max(found["timings"]["peak_memory"]), "MiB"
        counts = found["states"][0]["work"] | {"dimension": found["states"][0]["dimension"]}
        ratios = ", ".join(f"{name} {getattr(model, name) / value:.2f}" for name, value in counts.items())
        yield "  model / counted", ratios, ""


def model(bench: Bench) -> Iterator[Row]:
    for emax in (8, 12):
        tables = {"nucleus": {"name": "Ne20"}, "interaction": {"builtin": "volkov", "emax": emax, "hw": 16}}
        config = load(
            tables,
            {"vacua.q20": list(range(10)), "vacua.window": 3e-4, "pt2.tolerance": 0.01, "pt2.operator": "matrix-free"},
        )
        model = assumed_model(config, (Space.oscillator(emax),) * 2, (10, 10), no_core=True, paired=True)
        found = {ranks: model.estimate(ranks, 35e9, np.inf) for ranks in (1, 64, 256, 1024, 4096)}
        for ranks, item in list(found.items())[1:]:
            pt2, efficiency = item.pt2, found[1].seconds / item.seconds / ranks
            details = (
                f"{item.memory_per_rank / 1024:.1f} GiB a rank, groups of {pt2.group_size}, "
                f"{pt2.message_bytes / 2**20:.0f} MiB a product"
            )
            yield (
                f"Model, emax = {emax}, {pt2.dimension:.1e} amplitudes, {ranks} ranks",
                item.seconds / 3600,
                f"h, {efficiency:.0%} efficient, {details}",
            )
