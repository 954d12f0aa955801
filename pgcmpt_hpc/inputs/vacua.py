"""The points to search at, the vacua from files, and the projectors that an input asks for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from ..common.arrays import fingerprint
from ..common.nucleus import LOWEST, SPECIES, Label
from ..common.textfile import read_bytes
from ..config.schema import Config
from ..config.validate import blocked_levels, refuse, resolved
from ..formats.wavefunction import FileVacuum, read_vacuum
from ..interaction.model import Hamiltonian
from ..meanfield.blocking import Blocking
from ..meanfield.constraints import Point, along, beta_unit, moment
from ..meanfield.symmetry import SIGNATURE, Symmetry
from ..meanfield.vacuum import QuantumNumbers, Vacuum
from ..projection.grids import GridRule, Symmetries


def _targets(config: Config, h: Hamiltonian, values: dict[str, float]) -> dict[str, tuple[str, float]]:
    """Each constraint, with the key that it comes from."""
    found = {}
    for key, value in values.items():
        name = {"beta2": "q20", "beta3": "q30", "radius": "r2"}.get(key, key)
        unit = beta_unit(h, int(key[-1])) if key.startswith("beta") else 1
        found[name] = key, sum(h.numbers) * value**2 if key == "radius" else value * unit
    found.pop("pairing", None)
    if "gamma" in found and "q20" in found:
        cos, sin = (round(f(math.radians(values["gamma"])), 14) for f in (math.cos, math.sin))
        key, q20 = found["q20"]
        if key == "q20" and q20 and q20 * cos <= 0:
            refuse(
                config.origin, "vacua.gamma", f"no shape has gamma = {values['gamma']:g} and q20 = {q20:g}; give beta2"
            )
        total = q20 if key == "beta2" else q20 and q20 / cos
        del found["gamma"]
        found |= {"q20": (key, total * cos + 0.0), "q22": ("gamma", total * sin / math.sqrt(2) + 0.0)}
    return found


def _out_of_reach(h: Hamiltonian, values: dict[str, float], key: str, ends: tuple[float, float]) -> str:
    """With the range in the unit of the key. `ends` are those of the moment that it holds."""
    given, where = values[key], ""
    if key == "radius":
        low, high = (math.sqrt(max(end, 0) / max(sum(h.numbers), 1)) for end in ends)
    elif key in ("beta2", "gamma") and "gamma" in values:
        key = "beta2" if "beta2" in values else "q20"
        angle, given, where = math.radians(values["gamma"]), values[key], f"at gamma = {values['gamma']:g} "
        unit = 1 / beta_unit(h, 2) if key == "beta2" else math.cos(angle)
        direction = along(h, values["gamma"], Symmetry(False, SIGNATURE))
        low, high = sorted(end * unit for end in direction.reach(h.numbers))
    else:
        low, high = (end / (beta_unit(h, int(key[-1])) if key.startswith("beta") else 1) for end in ends)
    cause = f"{key} = {given:g}" if where else f"{given:g}"
    cause += f" is out of reach: {where}this space allows {key} from {low:.4g} to {high:.4g}"
    return cause if h.no_core else f"{cause}, since it counts the valence nucleons alone"


def _point(config: Config, h: Hamiltonian, values: dict[str, float]) -> Point:
    found, keys = _targets(config, h, values), config.vacua
    targets = {name: target for name, (_, target) in found.items()}
    for name, (key, target) in found.items():
        if name == "gamma":
            continue
        low, high = moment(h, name, 0.0, Symmetry(False, SIGNATURE)).reach(h.numbers)
        if not (low < target < high or abs(target - low) + abs(target - high) < 1e-9):
            refuse(config.origin, f"vacua.{key}", _out_of_reach(h, values, key, (low, high)))
    parity = not (keys.break_parity or targets.get("q30"))
    axial = not (keys.break_axial or targets.get("q22") or targets.get("gamma", 0) % 180)
    zero_by_symmetry = {"q30": parity, "q22": axial}
    kept = tuple((name, target) for name, target in targets.items() if not zero_by_symmetry.get(name))
    return Point(kept, values.get("pairing", 1.0), parity, axial)


def asked_parities(labels: Sequence[Label]) -> list[int]:
    return sorted({label.parity for label in labels} - {0}, reverse=True)


def _blockings(config: Config, h: Hamiltonian, labels: Sequence[Label], parity: bool) -> list[Blocking | None]:
    """Those that are named, or one for each parity that the states may need."""
    if config.nucleus.even_even:
        return [None]
    named = blocked_levels(config.origin, config.vacua, config.nucleus)
    for name, space, level in (
        (*item, levels[s]) for levels in named for s, item in enumerate(zip(SPECIES, h.spaces, strict=True))
    ):
        if level and not any(orbit.j >= abs(level.k) and (-1) ** orbit.l == level.parity for orbit in space.orbits):
            refuse(config.origin, "vacua.blocked", f"the space of the {name} has no level {level}")
    if named or not (parity and (asked := asked_parities(labels))):
        return list(map(Blocking, named)) or [Blocking()]
    choices = [
        {(-1) ** orbit.l for orbit in s.orbits} if n % 2 else {1} for s, n in zip(h.spaces, h.numbers, strict=True)
    ]
    possible = {p * n for p, n in product(*choices)}
    for label in (label for label in labels if label.parity not in {0, *possible}):
        refuse(config.origin, "states.list", f"the vacua cannot make {label}: no level of this space gives that parity")
    return [Blocking(parity=sign) for sign in (1, -1) if sign in possible and (sign in asked or LOWEST in labels)]


def points(config: Config, hamiltonian: Hamiltonian, labels: Sequence[Label]) -> list[Point]:
    """The constrained vacua, then the minimum; in an odd nucleus, each with the blockings for these states."""
    keys = config.vacua
    lists = list(keys.coordinates.values())
    count = max(map(len, lists), default=0)
    rows = (
        product(*lists)
        if keys.grid and lists
        else ([values[i % len(values)] for values in lists] for i in range(count))
    )
    found = [_point(config, hamiltonian, dict(zip(keys.coordinates, row, strict=True))) for row in rows]
    pairing = keys.pairing[0] if len(set(keys.pairing)) == 1 else 1.0
    if keys.with_minimum:
        found.append(Point((), pairing, not keys.break_parity, not keys.break_axial))
    return [
        replace(point, blocking=item)
        for point in found
        for item in _blockings(config, hamiltonian, labels, point.parity)
    ]


def read_files(config: Config, hamiltonian: Hamiltonian) -> list[FileVacuum]:
    return [read_vacuum(path, hamiltonian.spaces, hamiltonian.numbers) for path in config.vacua.files]


def grid_rule(config: Config, numbers: tuple[int, int], vacua: list[Vacuum]) -> GridRule:
    keys = config.projection
    on = keys.enabled
    symmetries = Symmetries(
        (on and keys.protons, on and keys.neutrons), on and keys.angular_momentum, on and keys.parity
    )
    return GridRule(symmetries, numbers, True, keys.beta_points, keys.gauge_points, True, keys.azimuth_points).on(vacua)


def highest_spin(labels: Sequence[Label], vacua: list[Vacuum]) -> float:
    """Of the states that are mixed. `ground` is sought up to J = 8, or to one above the largest K."""
    spins = [label.spin for label in labels]
    if LOWEST in labels:
        spins += [8, *(abs(QuantumNumbers.of(vacuum).k) / 2 + 1 for vacuum in vacua)]
    return max(spins)


def vacua_content(config: Config) -> dict[str, Any]:
    """The keys of [vacua], with each file as a fingerprint of its content."""
    return resolved(config)["vacua"] | {"files": [fingerprint(read_bytes(path)) for path in config.vacua.files]}
