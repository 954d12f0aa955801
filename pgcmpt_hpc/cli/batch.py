"""pgcmpt sweep, scaling and status"""

import argparse
import math
import os
import shutil
from collections import Counter
from pathlib import Path

from ..batch import launch
from ..batch.expand import SweepKeys, expand
from ..batch.folder import Batch
from ..batch.queue import check_site
from ..batch.scaling import series
from ..common.words import counted
from ..config.document import parse_settings
from ..config.validate import load
from ..errors import NOT_CONVERGED, InputError
from ..parallel import stack
from ..storage.claim import Claim
from ..storage.derived import remove_figures, remove_tables
from .collect import collect_scaling

_ARRAY = 1000  # tasks in one array; SLURM's default MaxArraySize is 1001
_MARGIN = 2.5  # on the estimate, which is good to a factor of two


def _request(batch: Batch, names: list[str], keys: SweepKeys) -> launch.Request:
    """What the largest task needs, where the keys do not say. A task with bad input fails in its own job."""
    ranks, minutes, memory = keys.ranks, 10.0, 500.0
    if None in (keys.ranks, keys.minutes, keys.memory):
        stack.start(whole_job=False)
        from ..stages.forecast import Forecast

        forecasts = []
        for name in names:
            try:
                forecasts.append(Forecast(load(batch.place(name) / "input.toml")))
            except InputError as error:
                print(f"{name} will fail: {error}", flush=True)
        # Enough ranks to end in about an hour, and no more than are useful
        ranks = ranks or max((f.ranks_for(3600) for f in forecasts), default=1)
        for found in (f.on(ranks) for f in forecasts):
            minutes = max(minutes, _MARGIN * found.seconds / 60)
            memory = max(memory, _MARGIN * found.memory_per_rank + found.memory_per_node)
    minutes += launch.notice_for(minutes) / 60 + 1  # the signal may come a minute before its time
    wanted = keys.minutes or min(math.ceil(minutes), keys.max_minutes)
    return launch.Request(ranks or 1, wanted, keys.memory or math.ceil(memory), keys.requeues)


def _queue(
    batch: Batch, names: list[str], keys: SweepKeys, options: argparse.Namespace, extra: tuple[str, ...] = ()
) -> None:
    request = _request(batch, names, keys)
    for first in range(0, len(names), _ARRAY):
        part = names[first : first + _ARRAY]
        script = batch.write_job(part, request, getattr(options, "overwrite", False))
        flags = [f"--array=0-{len(part) - 1}%{keys.throttle}", *extra]
        what = (
            f"{counted(len(part), 'task')} of {request.ranks} ranks, "
            f"{request.minutes} min and {request.memory} MiB a rank"
        )
        if options.write_only:
            print(f"Wrote {script} for {what}. In {batch.folder}, run: sbatch {' '.join(flags)} {script.name}")
        else:
            print(f"Submitted job {batch.submit(part, script, flags)}: {what}")


def _print_states(batch: Batch) -> Counter[str]:
    states = batch.states()
    width, counts = max(len(state.name) for state in states), Counter(state.state for state in states)
    for state in states:
        print(f"{state.name:{width}}  {state.state:11}  {state.reason}".rstrip())
    print(", ".join(f"{count} {name}" for name, count in counts.items()))
    return counts


def _outcome(counts: Counter[str]) -> int:
    return 0 if set(counts) <= {"done"} else NOT_CONVERGED if set(counts) <= {"done", "unconverged"} else 1


def _folder(options: argparse.Namespace, suffix: str = "") -> Path:
    check_site(options.site)
    folder: Path = options.output or Path("results", options.path.stem + suffix)
    return folder


def sweep(options: argparse.Namespace) -> int:
    keys, tasks = expand(options.path, parse_settings(options.set))
    folder, to_queue = _folder(options), options.submit or options.write_only
    with Claim(folder, print):
        batch = Batch.prepare(folder, "sweep", tasks, options.site, to_queue)
        names = batch.unfinished(options.overwrite, to_queue)
        print(f"{len(tasks)} tasks in {folder}, of which {len(names)} are to run", flush=True)
        if names and options.overwrite:
            remove_figures(folder)
            remove_tables(folder)
        if to_queue:
            if names:
                _queue(batch, names, keys, options)
            return 0
        for number, name in enumerate(names, 1):
            print(f"[{number}/{len(names)}] {name}", flush=True)
            batch.run_here(name, int(os.environ.get("PGCMPT_RANKS") or keys.ranks or 1), options.overwrite)
    return _outcome(_print_states(batch))


def scaling(options: argparse.Namespace) -> int:
    tasks = series(options.path, parse_settings(options.set), options.ranks, options.weak)
    folder = _folder(options, "_weak" if options.weak else "_strong")
    kind, to_queue = "weak scaling" if options.weak else "strong scaling", options.submit or options.write_only
    with Claim(folder, print):
        batch = Batch.prepare(folder, kind, tasks, options.site, to_queue)
        if any(state.state == "stale" for state in batch.states()):
            raise InputError(f"{folder}: it holds the series of another input; choose another --output")
        for name in batch.unfinished(False, to_queue):
            ranks = batch.manifest["tasks"][name]["values"]["ranks"]
            shutil.rmtree(batch.place(name) / "checkpoints", ignore_errors=True)  # a resumed run times nothing
            if to_queue:
                _queue(batch, [name], SweepKeys(ranks=ranks, requeues=0), options, ("--exclusive",))
            else:
                print(counted(ranks, "rank"), flush=True)
                batch.run_here(name, ranks, overwrite=False)
    if to_queue:
        return 0
    counts = _print_states(batch)
    collect_scaling(batch)
    return _outcome(counts)


def status(options: argparse.Namespace) -> int:
    _print_states(Batch.open(options.path))
    return 0
