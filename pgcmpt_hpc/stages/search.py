"""The lowest vacuum at each point: seeded starts first, then other fillings and the neighbours, until none gains."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basis.orbits import Spaces
from ..common.arrays import fingerprint
from ..common.ties import SAME_ENERGY, rising
from ..interaction.multipoles import Force
from ..meanfield.constraints import Point, neighbours
from ..meanfield.images import DISTINCT, is_preferred, spin_twins, standard_image
from ..meanfield.minimise import Minimum
from ..meanfield.search import Search
from ..meanfield.vacuum import Vacuum, distance, from_arrays, to_arrays, vacuum_key
from ..results.doubts import Doubt
from ..results.vacua import SearchRecord
from ..storage.checkpoints import Entry
from .job import Job
from .reuse import Reuse

_EQUAL = 1e-6  # MeV; energies that agree within the rounding of a search
_CONFIRMS = 1e-4  # MeV
Work = Callable[[], list[Minimum]]
Pieces = dict[str, tuple[Point, list[Work]]]  # by the key of their checkpoint


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best of some searches at one point."""

    best: Minimum
    energies: tuple[float | None, ...]  # where each ended; None if it did not converge
    unfinished: float | None  # the lowest of those that met the constraints and did not converge
    degenerate: bool  # whether another vacuum has the same energy

    @classmethod
    def of(cls, minimum: Minimum) -> "Outcome":
        unfinished = minimum.energy if minimum.violation < 1e-4 and not minimum.converged else None
        return cls(minimum, (minimum.energy if minimum.converged else None,), unfinished, False)

    def entry(self) -> Entry:
        search = {"gradient": self.best.gradient, "violation": self.best.violation, "start_energies": self.energies}
        return to_arrays(self.best.vacuum) | {
            "search": search | {"unfinished_lower": self.unfinished, "degenerate": self.degenerate}
        }

    def standard(self, force: Force, point: Point) -> "Outcome":
        return replace(self, best=replace(self.best, vacuum=standard_image(force, point, self.best.vacuum)))

    def among_twins(self, force: Force, point: Point) -> "Outcome":
        """With the one fixed choice among the vacua that differ from it by turned spins."""
        best = own = self.best.vacuum
        twins = [standard_image(force, point, twin) for twin in spin_twins(force, own)] if self.best.converged else []
        others = [twin for twin in twins if distance(twin, own) > DISTINCT]
        for other in others:
            best = other if is_preferred(other, best) else best
        return replace(self, best=replace(self.best, vacuum=best), degenerate=self.degenerate or bool(others))

    @classmethod
    def from_entry(cls, spaces: Spaces, entry: Entry) -> "Outcome":
        search, vacuum = entry["search"], from_arrays(spaces, entry)
        energy = min((energy for energy in search["start_energies"] if energy is not None), default=np.inf)
        best = Minimum(vacuum, energy, search["gradient"], search["violation"])
        return cls(best, tuple(search["start_energies"]), search["unfinished_lower"], search.get("degenerate", False))


def _misfit(outcome: Outcome) -> float:
    return outcome.best.violation + outcome.best.gradient


def _lowest(outcomes: list[Outcome]) -> Outcome:
    """Among copies of one vacuum the first is kept, so that stored kernels stay valid."""
    usable = [item for item in outcomes if item.best.converged]
    least = min((item.best.energy for item in usable), default=0.0)
    tied = [item for item in usable if item.best.energy < least + _EQUAL]
    best = (tied or [item for item in outcomes if _misfit(item) < 2 * min(map(_misfit, outcomes))] or outcomes)[0].best
    others = [item.best for item in tied if distance(item.best.vacuum, best.vacuum) > DISTINCT]
    for other in others:
        best = other if is_preferred(other.vacuum, best.vacuum) else best
    return Outcome(
        best,
        tuple(energy for item in outcomes for energy in item.energies),
        min((item.unfinished for item in outcomes if item.unfinished is not None), default=None),
        bool(others) or any(item.degenerate for item in tied),
    )


def _best_of(results: list[list[Outcome]]) -> Outcome | None:
    outcomes = [outcome for result in results for outcome in result]
    return _lowest(outcomes) if outcomes else None


def _outcomes(job: Job, force: Force, wanted: Pieces, doing: str) -> dict[str, Outcome]:
    """Each named piece is shared out over the ranks, or taken from its checkpoint. One with no result is left out."""
    team, spaces = job.team, force.hamiltonian.spaces
    stored: Reuse[Outcome | None] = Reuse(
        "vacua", lambda item: item.entry() if item else {}, lambda e: Outcome.from_entry(spaces, e) if e else None
    )

    def attempt(task: tuple[str, Work]) -> list[Outcome]:
        return [Outcome.of(minimum).standard(force, wanted[task[0]][0]) for minimum in task[1]()]

    def compute(missing: list[str]) -> Iterator[dict[str, Outcome | None]]:
        batches = np.cumsum([0] + [len(wanted[name][1]) for name in missing])[:-1] // (8 * team.size)
        for number in np.unique(batches):
            names = [missing[k] for k in np.flatnonzero(batches == number)]
            groups = [[(name, work) for work in wanted[name][1]] for name in names]
            yield dict(zip(names, team.fold(attempt, groups, _best_of), strict=True))
            job.progress.step((missing.index(names[-1]) + 1) / len(missing), f"{doing} at {wanted[names[-1]][0]}")
            job.stop_if_asked()

    found = stored.get(job, list(wanted), compute, "{} searches for vacua are taken from checkpoints")
    return team.on_root(lambda: {name: item.standard(force, wanted[name][0]) for name, item in found.items() if item})


@dataclass(frozen=True, eq=False)
class Searched:
    outcome: Outcome  # of all searches
    starts: Outcome
    from_neighbour: bool

    @property
    def hits(self) -> int:
        least = self.outcome.best.energy
        return sum(energy is not None and energy < least + _CONFIRMS for energy in self.outcome.energies)

    @property
    def record(self) -> SearchRecord:
        best = self.outcome.best
        return SearchRecord(
            gradient=best.gradient, violation=best.violation, start_energies=self.starts.energies, times_found=self.hits
        )

    def doubts(self, point: Point) -> list[Doubt]:
        """Why the vacuum may not be the lowest, or not the only one."""
        outcome, found = self.outcome, []
        if not outcome.best.converged:
            misses = f"gradient {outcome.best.gradient:.1e} MeV, constraints off by {outcome.best.violation:.1e}"
            return [Doubt(f"the vacuum at {point} did not converge ({misses}); the point may be out of reach", True)]
        failed, starts = self.starts.energies.count(None), len(self.starts.energies)
        if 2 * failed > starts:
            found.append(f"{failed} of {starts} starts did not converge")
        if self.from_neighbour:
            found.append("only a neighbour's vacuum led to the lowest energy")
        elif self.hits == 1:
            found.append("the lowest energy was found once only")
        if outcome.unfinished is not None and outcome.unfinished < outcome.best.energy - 1e-3:
            found.append(f"a search that did not converge reached {outcome.unfinished:.4f} MeV, below the vacuum kept")
        doubts = (
            [f"at {point} {', and '.join(found)}; a lower vacuum may exist, so raise vacua.starts"] if found else []
        )
        tie = f"at {point} different vacua share the lowest energy, and results may depend on which one is kept"
        return list(map(Doubt, doubts + ([tie] if outcome.degenerate else [])))


def _piece(h_key: str, search: Search, way: Callable[[Vacuum], list[Minimum]], source: Outcome) -> Pieces:
    vacuum = source.best.vacuum
    name = fingerprint(h_key, search.point, search.vap, way.__name__, vacuum_key(vacuum))
    return {name: (search.point, [partial(way, vacuum)])}


def _other_fillings(h_key: str, searches: dict[Point, Search], found: dict[Point, Outcome], tried: set[str]) -> Pieces:
    wanted: Pieces = {}
    for point, search in searches.items():
        if found[point].best.converged or not tried:
            wanted |= _piece(h_key, search, search.from_fillings, found[point])
    return {name: piece for name, piece in wanted.items() if name not in tried}


def _from_neighbours(h_key: str, searches: dict[Point, Search], found: dict[Point, Outcome], tried: set[str]) -> Pieces:
    wanted: Pieces = {}
    for point, others in neighbours(list(searches)).items():
        sources = [found[other] for other in others if found[other].best.converged]
        if not point.targets:  # the minimum must lie below the lowest point
            sources = [sources[k] for k in rising([source.best.energy for source in sources], SAME_ENERGY)[:1]]
        for source in sources:
            wanted |= _piece(h_key, searches[point], searches[point].from_vacuum, source)
    return {name: piece for name, piece in wanted.items() if name not in tried}


def _merged(found: dict[Point, Outcome], wanted: Pieces, new: dict[str, Outcome]) -> dict[Point, Outcome]:
    return {
        p: _lowest([old, *(item for name, item in new.items() if wanted[name][0] == p)]) for p, old in found.items()
    }


def quick_minima(job: Job, force: Force, points: list[Point]) -> dict[Point, Minimum]:
    """From two starts each, and nothing more."""
    keys, searches = job.config.vacua, {point: Search(force, point, False) for point in points}
    names = {point: fingerprint(force.hamiltonian.key, point, keys.seed, "quick") for point in points}
    pieces: Pieces = {
        names[p]: (p, [partial(x.from_start, keys.seed, start) for start in (0, 1)]) for p, x in searches.items()
    }
    found = _outcomes(job, force, pieces, "other blockings")
    return {point: found[names[point]].best for point in points}


def search_points(job: Job, force: Force, points: list[Point]) -> dict[Point, Searched]:
    """Every round starts from the same state at all points, so their order does not matter."""
    keys, h_key = job.config.vacua, force.hamiltonian.key
    searches = {point: Search(force, point, keys.method == "vap") for point in points}
    # Without pairing the key has a revision: format 1 holds starts that ended in a filling out of the target's reach.
    names = {
        p: fingerprint(h_key, p, keys.method, keys.starts, keys.seed, *([2] if not p.pairing else [])) for p in searches
    }
    seeded: Pieces = {
        names[p]: (p, [partial(search.from_start, keys.seed, start) for start in range(keys.starts)])
        for p, search in searches.items()
    }
    first = _outcomes(job, force, seeded, "the starts")
    found = {point: first[names[point]] for point in searches}
    tried: set[str] = set()
    own = found  # what each point reaches without its neighbours
    while True:
        if wanted := _other_fillings(h_key, searches, found, tried):
            new = _outcomes(job, force, wanted, "other fillings")
            own = job.team.on_root(partial(_merged, own, wanted, new))
        elif wanted := _from_neighbours(h_key, searches, found, tried):
            new = _outcomes(job, force, wanted, "the neighbours' vacua")
        else:
            break
        tried |= wanted.keys()
        found = job.team.on_root(partial(_merged, found, wanted, new))
    found = job.team.on_root(lambda: {point: outcome.among_twins(force, point) for point, outcome in found.items()})
    return {
        p: Searched(found[p], first[names[p]], found[p].best.energy < own[p].best.energy - _CONFIRMS) for p in found
    }
