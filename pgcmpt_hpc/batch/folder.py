"""The folder of a sweep or a scaling series: its manifest, and the state of each task."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from ..config.document import read_document
from ..config.schema import Config, InteractionKeys
from ..config.validate import files_of, load
from ..config.writing import toml_text
from ..errors import InputError, Interrupted, PgcmptError
from ..inputs.identity import Content, without_own_vacua
from ..results.summary import Summary
from ..storage.claim import is_claimed
from ..storage.files import load_json, make_folder, write_atomically, write_json
from ..storage.results import read_status, read_summary
from . import launch
from .expand import Task
from .queue import Queue

FORMAT = 1
FINISHED = ("done", "unconverged")
ACTIVE = ("running", "queued")


@dataclass(frozen=True)
class State:
    name: str
    state: str  # done, unconverged, running, queued, interrupted, failed, stale, pending or unknown
    reason: str = ""
    note: str = ""  # for the rows of a finished task


def _last_words(log: Path) -> str:
    lines = (
        [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip("- ")]
        if log.exists()
        else []
    )
    errors = [line.removeprefix("pgcmpt: error: ") for line in lines[-40:] if line.startswith("pgcmpt: error: ")]
    return (errors or lines or ["no output"])[-1]


def _holds(path: Path, task: Task) -> bool:
    """Whether the file says what the task's text does, however it is laid out."""
    with suppress(InputError):
        return toml_text(read_document(path)[0]) == task.text
    return False


def _absent_file(config: Config) -> Path | None:
    return next((path for path in files_of(config) if not os.access(path, os.R_OK)), None)


def _refuse_unknown(states: list[State]) -> None:
    for state in states:
        if state.state == "unknown":
            raise PgcmptError(f"nothing is submitted, since {state.name} may be in the queue already: {state.reason}")


class Batch:
    def __init__(self, folder: Path, manifest: dict[str, Any], site: Path | None = None) -> None:
        self.folder, self.manifest, self.site = folder, manifest, site
        self._contents: dict[InteractionKeys, Content | InputError] = {}  # so that a command reads each file once

    @classmethod
    def open(cls, folder: Path, site: Path | None = None) -> "Batch":
        if not (folder / "batch.json").exists():
            raise InputError(f"{folder}: this is not the folder of a sweep or a scaling study")
        return cls(folder, load_json(folder / "batch.json", FORMAT), site)

    @classmethod
    def prepare(cls, folder: Path, kind: str, tasks: list[Task], site: Path | None, to_queue: bool) -> "Batch":
        """Tasks that the folder has already keep their job ids and their results."""
        earlier = (
            cls.open(folder, site) if (folder / "batch.json").exists() else cls(folder, {"kind": kind, "tasks": {}})
        )
        if earlier.manifest["kind"] != kind:
            raise InputError(f"{folder}: it holds a {earlier.manifest['kind']} already; choose another --output")
        states = earlier.states(compare=False)
        if to_queue:
            _refuse_unknown(states)
        entries = {t.name: earlier.manifest["tasks"].get(t.name, {}) | {"values": t.values} for t in tasks}
        batch = cls(folder, {"format": FORMAT, "kind": kind, "tasks": entries}, site)
        changed = {task.name: task for task in tasks if not _holds(batch.place(task.name) / "input.toml", task)}
        for state in states:
            if state.state in ACTIVE and state.name in changed:
                path = batch.place(state.name) / "input.toml"
                raise InputError(f"{path}: the task is running or queued with another input; cancel it first")
        for name, task in changed.items():
            make_folder(batch.place(name))
            write_atomically(batch.place(name) / "input.toml", task.text)
        for name in entries:
            batch._remember_comparison(name, name in changed)
        batch.save()
        return batch

    def save(self) -> None:
        write_json(self.folder / "batch.json", self.manifest)

    def place(self, name: str) -> Path:
        return self.folder / "tasks" / name

    def _content(self, keys: InteractionKeys) -> Content:
        keys = replace(keys, name=None)
        if keys not in self._contents:
            try:
                self._contents[keys] = Content.read(keys)
            except InputError as error:
                self._contents[keys] = error
        if isinstance(found := self._contents[keys], InputError):
            raise found
        return found

    def _staleness(self, name: str, config: Config, summary: Summary) -> str | None:
        """Why these are not the results of the input. Where its files are absent, the last comparison stands."""
        changed = "its input or a file of it has changed since its results; --overwrite runs it again"
        if _absent_file(config):
            return changed if self.manifest["tasks"][name].get("stale") == summary.input_key else None
        try:
            content = self._content(config.interaction)
            return None if any(content.has_made(x, summary) for x in (config, without_own_vacua(config))) else changed
        except InputError as error:
            return f"a file of its input has changed since its results, and is now refused: {error}"

    def _remember_comparison(self, name: str, changed: bool) -> None:
        """For a later look at the folder from where the files are not at hand."""
        entry = self.manifest["tasks"][name]
        with suppress(InputError):  # it has no results, or fails by its input
            summary, config = read_summary(self.place(name)), load(self.place(name) / "input.toml")
            if self._staleness(name, config, summary) or (changed and _absent_file(config)):
                entry["stale"] = summary.input_key
            else:
                entry.pop("stale", None)

    def _finished(self, name: str) -> State:
        summary, config = read_summary(self.place(name)), load(self.place(name) / "input.toml")
        if reason := self._staleness(name, config, summary):
            return State(name, "stale", reason)
        if not summary.converged and config.pt2.max_iterations > summary.input["pt2"]["max_iterations"]:
            return State(name, "pending")
        absent = _absent_file(config)
        doubt = f"its results are not compared with {absent}, which is not there" if absent else ""
        if summary.converged:
            return State(name, "done", doubt, doubt)
        return State(name, "unconverged", "; ".join(filter(None, [doubt, *summary.warnings])), doubt)

    def _state(self, name: str, queued: dict[str, str], compare: bool) -> State:
        place, job = self.place(name), self.manifest["tasks"][name].get("job")
        if is_claimed(place) or job in queued:
            return State(
                name, "running" if queued.get(job) != "PENDING" else "queued", f"job {job}" if job in queued else ""
            )
        try:
            status = read_status(place)
            ended = (place / "exit_status").read_text().strip() if (place / "exit_status").exists() else None
            if status["state"] in FINISHED:
                return self._finished(name) if compare else State(name, status["state"])
        except InputError as error:
            return State(name, "failed", str(error))
        if status["state"] == "interrupted" and ended in (None, "4"):
            return State(name, "interrupted", status["message"])
        if status["state"] == "running":
            return State(name, "failed", f"it was killed; its last words: {_last_words(place / 'log.txt')}")
        if status["state"] == "failed" or ended:
            return State(name, "failed", _last_words(place / "log.txt") if ended else status["message"])
        if job and (place / "log.txt").exists():
            return State(name, "failed", f"job {job} could not start it: {_last_words(place / 'log.txt')}")
        return State(name, "pending", f"job {job} left the queue without running it; see logs/" if job else "")

    def _queue_of(self, name: str) -> Queue:
        """That which took its job. The site file of this command stands in for one that is not known, or gone."""
        entry = self.manifest["tasks"][name]
        site = Path(entry["site"]) if entry.get("site") and Path(entry["site"]).is_file() else self.site
        return Queue(site, entry.get("cluster"))

    def states(self, compare: bool = True) -> list[State]:
        """With `compare`, results are held against the content of their input, which takes a pass over its files."""

        @cache
        def ask(queue: Queue) -> tuple[dict[str, str], str]:
            try:
                return queue.states(), ""
            except PgcmptError as error:
                return {}, str(error)

        def state(name: str) -> State:
            job = self.manifest["tasks"][name].get("job")
            queued, trouble = ask(self._queue_of(name)) if job else ({}, "")
            found = self._state(name, queued, compare)
            settled = found.state in FINISHED + ACTIVE
            if trouble and not (settled or (self.place(name) / "exit_status").exists()):
                return State(name, "unknown", f"job {job}: {trouble}")
            return found

        return list(map(state, self.manifest["tasks"]))

    def unfinished(self, overwrite: bool, to_queue: bool) -> list[str]:
        """A task of unknown state may run here, since its claim keeps a second job out."""
        states = self.states()
        if to_queue:
            _refuse_unknown(states)
        return [s.name for s in states if (overwrite if s.state == "stale" else s.state not in FINISHED + ACTIVE)]

    def run_here(self, name: str, ranks: int, overwrite: bool) -> None:
        place = self.place(name)
        self.manifest["tasks"][name].pop("job", None)
        self.save()
        (place / "exit_status").unlink(missing_ok=True)
        arguments = ["run", str((place / "input.toml").absolute()), "--output", str(place.absolute())]
        if overwrite:
            arguments.append("--overwrite")
        self._contents.clear()  # the files may change while it runs
        ending = launch.run_here(arguments, ranks, place / "log.txt")
        status = Interrupted.exit_status if ending.was_stopped and not ending.forced else ending.status
        write_atomically(place / "exit_status", f"{status}\n")
        if ending.forced:
            raise KeyboardInterrupt
        if ending.signals:
            raise Interrupted(f"a signal came during {name}; the same command goes on from there")

    def write_job(self, names: list[str], request: launch.Request, overwrite: bool) -> Path:
        make_folder(self.folder / "logs")  # for what SLURM itself says
        script = self.folder / f"job{len(list(self.folder.glob('job*.sh'))) + 1}.sh"
        write_atomically(script, launch.job_script(self.folder, names, request, self.site, overwrite))
        return script

    def submit(self, names: list[str], script: Path, options: list[str]) -> str:
        for name in names:
            (self.place(name) / "exit_status").unlink(missing_ok=True)
        job, cluster = Queue(self.site).submit(script, options)
        where = {"cluster": cluster, "site": self.site and str(self.site.absolute())}
        for index, name in enumerate(names):
            self.manifest["tasks"][name] |= where | {"job": f"{job}_{index}"}
        self.save()
        return f"{job} on {cluster}" if cluster else job
