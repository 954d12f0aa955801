"""The survey's errors, the fit of each error bar to one half of it, and its test on the other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog, minimize_scalar
from survey import Outcome

from pgcmpt_hpc.common.arrays import Array
from pgcmpt_hpc.growth.extrapolation import BEND, extrapolated
from pgcmpt_hpc.results.states import StateRecord
from pgcmpt_hpc.results.uncertainty import GROWN, GROWN_WITHOUT_CORE, NAMED, Bar, above, rule_for, with_error

SHARE = 0.9  # of the errors that a bar is to cover
Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class Point:
    outcome: Outcome
    state: StateRecord
    miss: float  # the estimate less the exact value
    miss_pgcm: float
    bar: float

    @property
    def covered(self) -> bool:
        return abs(self.miss) <= self.bar + 1e-6


def _compared(outcome: Outcome) -> list[StateRecord]:
    return [state for state in outcome.summary.states if state.label in outcome.exact]


def points(outcomes: list[Outcome], excitation: bool = False) -> Iterator[Point]:
    """Of PGCM-PT(2), with the bars of today's rule."""
    for outcome in outcomes:
        rule = rule_for(bool(outcome.summary.growth), bool(outcome.case.emax))
        states = [with_error(state, rule) for state in _compared(outcome) if state.correction]
        misses = {s.label: np.subtract((s.e_total, s.e_pgcm), outcome.exact[s.label]) for s in states}
        for state in states:
            if not state.converged:
                raise RuntimeError(f"{outcome.case.name}: {state.label} has not converged")
            zero = next(other for other in states if other.ex_total == 0)
            if not excitation:
                yield Point(outcome, state, *misses[state.label], state.e_total_error)
            elif state is not zero:
                bar = above(state, zero, rule).ex_total_error
                yield Point(outcome, state, *(misses[state.label] - misses[zero.label]), bar)


def limits(outcomes: list[Outcome], bend: float = BEND, earlier: bool = False) -> Iterator[Point]:
    """The extrapolated energies by today's rule; with `earlier`, those after every round."""
    for outcome in outcomes:
        rounds = outcome.summary.growth.rounds
        for state in _compared(outcome):
            for count in range(1 if earlier else len(rounds), len(rounds) + 1):
                if limit := extrapolated(rounds[:count], state.label, bend):
                    last = next(x.e_pgcm for x in rounds[count - 1].states if x.label == state.label)
                    exact = outcome.exact[state.label]
                    yield Point(outcome, state, limit.energy - exact, last - exact, limit.error)


def quantile_fit(terms: Array, sizes: Array) -> Array:
    """The weights, none negative, of the bars that cover their share of the sizes most tightly."""
    count, free = terms.shape
    costs = np.r_[np.zeros(free), np.full(count, SHARE), np.full(count, 1 - SHARE)]
    return linprog(costs, A_eq=np.c_[terms, np.eye(count), -np.eye(count)], b_eq=sizes).x[:free]


def _fitted(outcomes: list[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if not outcome.case.held_out]


def _weights(name: str, bar: Bar, own: Iterator[Point]) -> list[str]:
    found = [(x.state, x.state.correction, abs(x.miss)) for x in own]
    terms, sizes = zip(*((bar.terms(state, e2), miss - bar.given(e2)) for state, e2, miss in found), strict=True)
    fitted = quantile_fit(np.array(terms), np.array(sizes))
    return [name, *(" ".join(f"{x:.3f}" for x in values) for values in (fitted, bar.weights))]


def _bend(outcomes: list[Outcome]) -> list[str]:
    def loss(bend: float) -> float:
        return float(np.mean([abs(x.miss) / (x.miss_pgcm + 0.01) for x in limits(outcomes, bend, earlier=True)]))

    return [
        "The bend of the extrapolation",
        f"{minimize_scalar(loss, bounds=(0, 2), method='bounded').x:.3f}",
        f"{BEND:.3f}",
    ]


def errors(groups: dict[str, list[Point]]) -> Table:
    rows = []
    for name, own in groups.items():
        before, after = np.abs([(point.miss_pgcm, point.miss) for point in own]).T
        figures = np.median(before), before.max(), np.median(after), after.max(), np.median([x.bar for x in own])
        unseen = [point.covered for point in own if point.outcome.case.held_out]
        rows.append([name, str(len(own)), *(f"{x:.3f}" for x in figures), f"{sum(unseen)} of {len(unseen)}"])
    heads = (
        "States",
        "Number",
        "PGCM, median",
        "Largest",
        "Estimate, median",
        "Largest",
        "Median bar",
        "Held out, within it",
    )
    return list(heads), rows


def by_case(outcomes: list[Outcome], of: Callable[[list[Outcome]], Iterator[Point]]) -> Table:
    """Misses outside their bars are bold."""
    rows = []
    for outcome in outcomes:
        texts = {x.state.label: ("{:+.3f}" if x.covered else "**{:+.3f}**").format(x.miss) for x in of([outcome])}
        levels = ", ".join(f"{label}: {texts.get(label, 'none')}" for label in outcome.exact)
        rows.append([outcome.case.name + (" †" if outcome.case.held_out else ""), levels])
    return ["Case", "Estimate less exact"], rows


def of_grown(outcomes: list[Outcome], few: list[Outcome]) -> list[Table]:
    core, no_core = ([x for x in outcomes if bool(x.case.emax) == wanted] for wanted in (False, True))
    groups = {
        "p shell, extrapolated": list(limits([x for x in core if x.case.force == "ckpot"])),
        "sd shell, extrapolated": list(limits([x for x in core if x.case.force == "usdb"])),
        "The same after every earlier round": list(limits([x for x in core if x.case.force == "usdb"], earlier=True)),
        "Without a core, PGCM-PT(2)": list(points(no_core)),
        "With a core and few vacua, PGCM-PT(2)": list(points(few)),
    }
    fits = [
        _bend(_fitted(core)),
        _weights("e_total_error with a core", GROWN.total, points(_fitted(few))),
        _weights("e_total_error without", GROWN_WITHOUT_CORE.total, points(_fitted(no_core))),
    ]
    weights = ["Weights", "Fitted", "In the program"], fits
    return [errors(groups), weights, by_case(core, limits), by_case(no_core + few, points)]


def of_shapes(outcomes: list[Outcome]) -> list[Table]:
    totals, excitations = (list(points(outcomes, kind)) for kind in (False, True))
    groups = {
        "Lowest PGCM state": [x for x in totals if x.state.height < 1e-6],
        "Other first states of a J": [x for x in totals if x.state.height >= 1e-6 and x.state.label.endswith("1")],
        "Later states of a J": [x for x in totals if not x.state.label.endswith("1")],
        "All": totals,
        "Excitation energies": excitations,
    }
    fits = [
        _weights("e_total_error", NAMED.total, points(_fitted(outcomes))),
        _weights("ex_total_error", NAMED.excitation, points(_fitted(outcomes), excitation=True)),
    ]
    return [errors(groups), (["Weights", "Fitted", "In the program"], fits), by_case(outcomes, points)]
