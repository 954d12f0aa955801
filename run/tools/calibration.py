"""The survey's errors, the fit of the error bar to one half of it, and its test on the other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.stats import spearmanr
from survey import Outcome

from pgcmpt_hpc.common.arrays import Array
from pgcmpt_hpc.results.states import StateRecord
from pgcmpt_hpc.results.uncertainty import EXCITATION, TOTAL, Figure, Rule, spread, width, with_errors

SHARE = 0.9  # of the errors that the bar is to cover
FIGURES: dict[str, Figure] = {
    "None: a constant": lambda found: 1.0,
    "First-order norm": lambda found: found.first_order_norm,
    "Spread over shifts": spread,
    "Variance": lambda found: found.variance,
    "Root of the variance": width,
    "Size of E(2)": lambda found: abs(found.e2),
}
Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class Point:
    outcome: Outcome
    state: StateRecord
    miss: float  # PGCM-PT(2) less exact
    miss_pgcm: float
    bar: float

    def terms(self, rule: Rule) -> tuple[float, float, float]:
        return rule.terms(self.state, self.outcome.summary.sectors)


def points(outcomes: list[Outcome], excitation: bool) -> Iterator[Point]:
    """With the bars of today's rule."""
    for outcome in outcomes:
        states = with_errors(outcome.summary.states, outcome.summary.sectors)
        misses = {s.label: np.subtract((s.e_total, s.e_pgcm), outcome.exact[s.label]) for s in states}
        zero = next(state.label for state in states if state.ex_total == 0)
        for state in states:
            if not state.converged:
                raise RuntimeError(f"{outcome.case.name}: {state.label} has not converged")
            if not excitation:
                yield Point(outcome, state, *misses[state.label], state.e_total_error)
            elif state.label != zero:
                yield Point(outcome, state, *(misses[state.label] - misses[zero]), state.ex_total_error)


def quantile_fit(terms: Array, sizes: Array) -> Array:
    """The weights, none negative, that give the least `_loss`."""
    count, free = terms.shape
    costs = np.r_[np.zeros(free), np.full(count, SHARE), np.full(count, 1 - SHARE)]
    return linprog(costs, A_eq=np.c_[terms, np.eye(count), -np.eye(count)], b_eq=sizes).x[:free]


def _loss(bars: Array, sizes: Array) -> float:
    return float(np.mean(np.maximum(SHARE * (sizes - bars), (1 - SHARE) * (bars - sizes))))


def _fitted(outcomes: list[Outcome], rule: Rule, excitation: bool) -> tuple[Array, Array, Array]:
    """Of the fitted half: the terms, the sizes of the errors, and the cases."""
    own = [point for point in points(outcomes, excitation) if not point.outcome.case.held_out]
    rows = [(point.terms(rule), abs(point.miss), outcomes.index(point.outcome)) for point in own]
    terms, sizes, cases = map(np.array, zip(*rows, strict=True))
    return terms, sizes, cases


def _unseen_loss(terms: Array, sizes: Array, cases: Array) -> str:
    """Each case gets the weights of all others."""
    bars = np.zeros(len(sizes))
    for own in (cases == case for case in set(cases)):
        bars[own] = terms[own] @ quantile_fit(terms[~own], sizes[~own])
    return f"{_loss(bars, sizes):.2f}"


def predictors(outcomes: list[Outcome]) -> Table:
    rows = []
    for name, figure in FIGURES.items():
        (terms, sizes, cases), above = (_fitted(outcomes, Rule(figure, ()), kind) for kind in (False, True))
        ranks = f"{spearmanr(terms[:, 0], sizes)[0]:.2f}" if np.ptp(terms[:, 0]) else ""
        losses = [_unseen_loss(terms[:, :1], sizes, cases), _unseen_loss(terms, sizes, cases), _unseen_loss(*above)]
        rows.append([name, ranks, *losses])
    return ["Figure", "Rank correlation", "Loss, alone", "With the height", "The same for `ex_total`"], rows


def weights(outcomes: list[Outcome]) -> Table:
    rows = []
    for name, rule in (("e_total_error", TOTAL), ("ex_total_error", EXCITATION)):
        fitted = quantile_fit(*_fitted(outcomes, rule, rule is EXCITATION)[:2])
        rows.append([name, *(" ".join(f"{x:.3f}" for x in own) for own in (fitted, rule.weights))])
    return ["Weights", "Fitted", "In the program"], rows


_KINDS: dict[str, Callable[[Point], bool]] = {
    "Lowest PGCM state": lambda point: not any(point.terms(TOTAL)[1:]),
    "Other first states of a J": lambda point: point.terms(TOTAL)[1] > 0,
    "Second states of a J": lambda point: point.terms(TOTAL)[2] > 0,
    "All": lambda point: True,
    "Of those, without a core": lambda point: bool(point.outcome.case.emax),
}


def _groups(outcomes: list[Outcome]) -> dict[str, list[Point]]:
    totals, above = (list(points(outcomes, excitation)) for excitation in (False, True))
    groups = {name: list(filter(belongs, totals)) for name, belongs in _KINDS.items()}
    return groups | {
        "Excitation energies: first states": [point for point in above if not point.terms(TOTAL)[2]],
        "Excitation energies: second states": [point for point in above if point.terms(TOTAL)[2]],
    }


def errors(outcomes: list[Outcome]) -> Table:
    rows = []
    for name, own in _groups(outcomes).items():
        before, after = np.abs([(point.miss_pgcm, point.miss) for point in own]).T
        figures = np.median(before), np.median(after), np.quantile(after, SHARE), after.max()
        rows.append([name, str(len(own)), *(f"{x:.2f}" for x in figures)])
    return ["States", "Number", "PGCM, median", "PGCM-PT(2), median", "Nine in ten", "Largest"], rows


def coverage(outcomes: list[Outcome]) -> Table:
    rows = []
    for name, own in _groups([outcome for outcome in outcomes if outcome.case.held_out]).items():
        sizes, bars = np.array([(abs(point.miss), point.bar) for point in own]).T
        ratio = max(sizes / np.maximum(bars, 1e-3))
        rows.append([name, f"{sum(sizes <= bars + 1e-6)} of {len(own)}", f"{np.median(bars):.2f}", f"{ratio:.1f}"])
    return ["Held-out states", "Within the bar", "Median bar", "Largest error over its bar"], rows


def by_case(outcomes: list[Outcome]) -> Table:
    rows = []
    for outcome in outcomes:
        found = {point.state.label: point for point in points([outcome], False)}
        texts = {label: f"{round(point.miss, 2) + 0.0:+.2f}" for label, point in found.items()}
        texts |= {label: f"**{texts[label]}**" for label, point in found.items() if abs(point.miss) > point.bar + 1e-6}
        levels = ", ".join(f"{label}: {texts.get(label, 'none')}" for label in outcome.exact)
        rows.append([outcome.case.name + (" †" if outcome.case.held_out else ""), levels])
    return ["Case", "PGCM-PT(2) less exact"], rows


def tables(outcomes: list[Outcome]) -> list[Table]:
    return [table(outcomes) for table in (errors, predictors, weights, coverage, by_case)]
