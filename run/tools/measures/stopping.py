"""The true error of E(2) against the reported one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from measures.bench import Bench, Row
from pgcmpt_hpc.config.validate import load
from pgcmpt_hpc.pt2.solver.factored import LARGEST

_PLAIN, _VAP = {"pairing": 0}, {"method": "vap", "minimum": True}
OWN = (  # none was used to choose the rule: the nucleus, emax, the vacua, the state and the shift
    ("Be8", 3, {"beta2": [0.8, 1.4]} | _PLAIN, "4+1", 10.0),
    ("Be10", 4, {"beta2": [0.6]} | _PLAIN, "0+1", 10.0),
    ("C12", 3, {"beta2": [-0.6, -0.3]} | _PLAIN, "2+1", 5.0),
    ("O16", 2, {"beta3": [0.15, 0.3]} | _PLAIN, "3-1", 10.0),
    ("Ne22", 4, {"beta2": [0.35]} | _PLAIN, "2+1", 10.0),
    ("Mg24", 3, {"beta2": [-0.2, 0.4]} | _PLAIN, "0+2", 10.0),
    ("S32", 3, {"beta2": [0.2]} | _PLAIN, "0+1", 2.0),
    ("He8", 3, _VAP | {"window": 3e-3}, "0+1", 10.0),
    ("Be10", 2, _VAP, "2+1", 10.0),
    ("O20", 2, {"beta2": [0.1], "pairing": 1.5}, "0+1", 10.0),
    ("C16", 2, {"beta2": [0.3], "method": "vap"}, "0+1", 5.0),
    ("Mg26", 2, {"beta2": [-0.25], "pairing": 1.5}, "2+1", 10.0),
    ("Be9", 3, {"blocked": "3/2-"} | _PLAIN, "3/2-1", 10.0),
    ("Li6", 3, _PLAIN, "1+1", 10.0),
    ("O19", 2, _VAP, "5/2+1", 10.0),
    ("Be10", 3, {"beta2": [0.5], "gamma": [20.0]} | _PLAIN, "0+1", 10.0),
)
_FINEST = 1e-5  # MeV; a lower tolerance would change the grid
_LONGER = 4


def _limits(bench: Bench, path: Path, states: list[dict[str, Any]]) -> list[float]:
    """From the Cholesky factor where that is cheap, and else from several times as many steps."""
    most = LARGEST // (4 if states[0].get("azimuth_points") else 2)  # three angles make the assembly dear
    small = all(state["dimension"] <= most or state["operator"] == "assembled" for state in states)
    steps = 100 if small else _LONGER * max(state["iterations"] for state in states)
    keys = {"operator": "assembled" if small else "matrix-free", "tolerance": _FINEST, "max_iterations": steps}
    return [state["e2"] for state in bench.run_file(path, 2, {f"pt2.{k}": v for k, v in keys.items()})["states"]]


def _is_corrected(path: Path) -> bool:
    config = load(path)
    return config.pt2.enabled and bool(config.labels)


def _problems(bench: Bench) -> Iterator[tuple[str, Path, list[dict[str, Any]]]]:
    """Our own run matrix-free, the harder way, and at two tolerances. The reference cases run as they are."""
    for name, emax, vacua, label, shift in OWN:
        tables = {
            "nucleus": {"name": name},
            "interaction": bench.two_body(emax),
            "vacua": vacua | {"starts": 2, "grow": 0},
        }
        path = bench.written(tables | {"states": {"list": [label]}, "pt2": {"shift": shift, "operator": "matrix-free"}})
        yield f"{name}, emax = {emax}", path, [{"pt2.tolerance": value} for value in (1e-2, 2e-3)]
    cases = sorted(bench.options.cases.glob("*/input.toml"))
    yield from ((path.parent.name, path, [{}]) for path in cases if _is_corrected(path))


def stopping(bench: Bench) -> Iterator[Row]:
    ratios = []
    for name, path, settings in _problems(bench):
        runs = [bench.run_file(path, 2, keys)["states"] for keys in settings]
        limits = _limits(bench, path, runs[-1])
        for state, limit in (pair for states in runs for pair in zip(states, limits, strict=True)):
            ratios.append(abs(state["e2"] - limit) / max(state["e2_error"], _FINEST))
            detail = f"of {1000 * state['e2_error']:.2f} keV, after {state['iterations']} steps"
            yield f"True over reported error: {name}, {state['label']}", ratios[-1], detail
    yield f"Solves within the reported error, of {len(ratios)}", sum(ratio <= 1 for ratio in ratios), ""
    yield "The largest true over reported error", np.max(ratios), ""
