"""Strong and weak scaling series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..config.validate import load, refuse, resolved
from ..config.writing import toml_text
from ..results.fields import result
from ..results.summary import Summary
from ..storage.results import read_summary
from .expand import Task
from .folder import FINISHED, Batch
from .tables import Cell


def series(path: Path, settings: Mapping[str, Any], ranks: list[int], weak: bool) -> list[Task]:
    """The work of a weak series goes as the square of the number of vacua, which therefore grows as sqrt(ranks)."""
    config, tasks = load(path, settings), []
    keys = config.vacua
    axis = "q20" if keys.q20 else "beta2"
    values = getattr(keys, axis)
    if weak and (
        len(set(values)) < 2 or keys.files or any(len(v) > 1 for name, v in keys.coordinates.items() if name != axis)
    ):
        refuse(
            config.origin,
            "vacua",
            "a weak series refines one list of q20 or beta2; give two or more values, and no other list",
        )
    for count in sorted(set(ranks)):
        tables = resolved(config)
        tables["run"].setdefault("threads", 1)  # or few ranks would use the idle cores
        if weak:
            vacua = round(keys.count * math.sqrt(count / min(ranks))) - keys.with_minimum
            tables["vacua"][axis] = np.linspace(min(values), max(values), vacua).tolist()
        tasks.append(Task(f"ranks{count}", {"ranks": count}, toml_text(tables)))
    return tasks


@dataclass(frozen=True, kw_only=True)
class ScalingRow:
    ranks: int = result("Of the run")
    vacua: int = result("Of the run")
    seconds: float = result("Its wall time", "s")
    speed_up: float = result("Against the smallest finished run")
    efficiency: float = result("The speed-up over the ratio of ranks")
    imbalance: float = result("Of the longest stage")
    communication: float = result("Of all stages", "s")
    waiting: float = result("Of all stages", "s")
    peak_memory: float = result("Of the fullest rank", "MiB")
    resumed: bool = result("Whether it used checkpoints")
    stages: dict[str, float | None] = result("The time of each", "s")
    task: str = result("Its folder")

    def cells(self) -> dict[str, Cell]:
        own = {name: value for name, value in vars(self).items() if name not in ("stages", "task")}
        return own | self.stages | {"task": self.task}


def _work(summary: Summary) -> float:
    """Pairs of vacua, times products where there are any."""
    products = sum(state.correction.products for state in summary.states if state.correction)
    return float(len(summary.vacua) ** 2 * max(products, 1))


def _row(name: str, summary: Summary, base: Summary, weak: bool) -> ScalingRow:
    timings, stages = summary.timings, summary.timings.stages
    speed_up = base.timings.seconds / timings.seconds * (_work(summary) / _work(base) if weak else 1)
    return ScalingRow(
        ranks=timings.ranks,
        vacua=len(summary.vacua),
        seconds=timings.seconds,
        speed_up=speed_up,
        efficiency=speed_up * base.timings.ranks / timings.ranks,
        imbalance=max(stages.values(), key=lambda stage: stage.seconds).imbalance,
        communication=sum(stage.communication for stage in stages.values()),
        waiting=sum(stage.waiting for stage in stages.values()),
        peak_memory=max(timings.peak_memory),
        resumed=summary.from_checkpoints,
        stages={stage: stages[stage].seconds if stage in stages else None for stage in base.timings.stages},
        task=name,
    )


def scaling_rows(batch: Batch) -> list[ScalingRow]:
    """Against the smallest finished run. A weak series counts the work that each run really did."""
    found = [(s.name, read_summary(batch.place(s.name))) for s in batch.states() if s.state in FINISHED]
    return [_row(name, summary, found[0][1], batch.manifest["kind"] == "weak scaling") for name, summary in found]
