"""The folder of a sweep or a scaling series: its manifest, and the state of each task."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..config.schema import PATH_KEYS
from ..config.validate import load, resolved
from ..errors import InputError, Interrupted, PgcmptError
from ..results.summary import Tables
from ..storage.claim import is_claimed
from ..storage.files import load_json, make_folder, write_atomically, write_json
from ..storage.results import STATUS_FORMAT, read_summary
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


def _last_words(log: Path) -> str:
    lines = (
        [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip("- ")]
        if log.exists()
        else []
    )
    errors = [line.removeprefix("pgcmpt: error: ") for line in lines[-40:] if line.startswith("pgcmpt: error: ")]
    return (errors or lines or ["no output"])[-1]


def _physics(tables: Tables) -> Tables:
    """Without the [run] keys, and with files by name, so that the folder may move."""
    tables = {name: dict(table) for name, table in tables.items() if name != "run"}
    for section, word in PATH_KEYS:
        given = tables[section].get(word, [])
        tables[section][word] = [Path(name).name for name in ([given] if isinstance(given, str) else given)]
    return tables


def _refuse_unknown(states: list[State]) -> None:
    for state in states:
        if state.state == "unknown":
            raise PgcmptError(f"nothing is submitted, since {state.name} may be in the queue already: {state.reason}")


class Batch:
    def __init__(self, folder: Path, manifest: dict[str, Any], site: Path | None = None) -> None:
        self.folder, self.manifest, self.site = folder, manifest, site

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
        states = earlier.states()
        if to_queue:
            _refuse_unknown(states)
        active = {state.name for state in states if state.state in ACTIVE}
        entries = {t.name: earlier.manifest["tasks"].get(t.name, {}) | {"values": t.values} for t in tasks}
        batch = cls(folder, {"format": FORMAT, "kind": kind, "tasks": entries}, site)
        make_folder(folder / "logs")
        for task in tasks:
            path = batch.place(task.name) / "input.toml"
            make_folder(path.parent)
            if not path.exists() or path.read_text(encoding="utf-8") != task.text:
                if task.name in active:
                    raise InputError(f"{path}: the task is running or queued with another input; cancel it first")
                write_atomically(path, task.text)
        batch.save()
        return batch

    def save(self) -> None:
        write_json(self.folder / "batch.json", self.manifest)

    def place(self, name: str) -> Path:
        return self.folder / "tasks" / name

    def _finished(self, name: str) -> State:
        place = self.place(name)
        summary = read_summary(place)
        now, then = _physics(resolved(load(place / "input.toml"))), _physics(summary.input)
        limit, earlier_limit = (tables["pt2"].pop("max_iterations") for tables in (now, then))
        if any(
            now[section].get(word) != value for section, table in then.items() for word, value in table.items()
        ) or any(word not in then[section] for section, table in now.items() for word in table):
            return State(name, "stale", "its input has changed since its results; --overwrite runs it again")
        if not summary.converged and limit > earlier_limit:
            return State(name, "pending")
        return State(name, "done") if summary.converged else State(name, "unconverged", "; ".join(summary.warnings))

    def _state(self, name: str, queued: dict[str, str]) -> State:
        place, job = self.place(name), self.manifest["tasks"][name].get("job")
        if is_claimed(place) or job in queued:
            return State(
                name, "running" if queued.get(job) != "PENDING" else "queued", f"job {job}" if job in queued else ""
            )
        try:
            status = (
                load_json(place / "status.json", STATUS_FORMAT)
                if (place / "status.json").exists()
                else {"state": "pending"}
            )
            ended = (place / "exit_status").read_text().strip() if (place / "exit_status").exists() else None
            if status["state"] in FINISHED:
                return self._finished(name)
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

    def states(self) -> list[State]:
        @cache
        def ask(queue: Queue) -> tuple[dict[str, str], str]:
            try:
                return queue.states(), ""
            except PgcmptError as error:
                return {}, str(error)

        def state(name: str) -> State:
            job = self.manifest["tasks"][name].get("job")
            queued, trouble = ask(self._queue_of(name)) if job else ({}, "")
            found = self._state(name, queued)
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
        arguments = ["run", str((place / "input.toml").absolute()), "--output", str(place.absolute())] + [
            "--overwrite"
        ] * overwrite
        ending = launch.run_here(arguments, ranks, place / "log.txt")
        status = Interrupted.exit_status if ending.was_stopped and not ending.forced else ending.status
        write_atomically(place / "exit_status", f"{status}\n")
        if ending.forced:
            raise KeyboardInterrupt
        if ending.signals:
            raise Interrupted(f"a signal came during {name}; the same command goes on from there")

    def write_job(self, names: list[str], request: launch.Request, overwrite: bool) -> Path:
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
