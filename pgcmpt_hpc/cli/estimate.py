"""pgcmpt estimate"""

import argparse
import json
import sys
from dataclasses import replace
from typing import Any

from ..common.terminal import duration
from ..common.words import counted
from ..costs.estimate import Estimate
from ..results.fields import to_json
from .guard import under_mpi


def _lines(found: Estimate) -> list[str]:
    lines = [
        f"one-body states    {found.states[0]} + {found.states[1]}",
        f"vacua              {found.vacua}, of which {found.paired} paired ({found.basis})",
    ]
    if pt2 := found.pt2:
        lines += [
            f"amplitudes         about {pt2.dimension:,}",
            f"operator           {pt2.operator}, about {pt2.steps} steps a state",
            f"tasks              {pt2.tasks}, for groups of {counted(pt2.group_size, 'rank')}",
        ]
    stages = ", ".join(f"{name} {duration(seconds)}" for name, seconds in found.stages.items())
    return [
        *lines,
        f"ranks              {found.ranks}, of one core at {found.speed / 1e9:.0f} GFlop/s",
        f"memory per rank    {found.memory_per_rank:.0f} MiB, and {found.memory_per_node:.0f} MiB once a node",
        f"time               {duration(found.seconds)} ({stages})",
        f"useful ranks       up to {found.useful_ranks}",
    ]


def estimate(options: argparse.Namespace) -> int:
    def work(world: Any) -> int:
        from ..config.document import parse_settings
        from ..config.validate import load
        from ..stages.forecast import Forecast

        if world.rank == 0:
            forecast = Forecast(load(options.path, parse_settings(options.set)))
            found = replace(forecast.on(options.ranks), useful_ranks=forecast.model.useful_ranks(forecast.speed))
            print(json.dumps(to_json(found), indent=1) if options.json else "\n".join(_lines(found)))
            if cause := forecast.model.too_long():
                print(f"warning: {cause}", file=sys.stderr)
        return 0

    return under_mpi(work)
