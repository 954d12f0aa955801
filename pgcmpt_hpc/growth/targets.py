"""Which states the determinants are chosen for."""

import math
from collections.abc import Mapping, Sequence

from ..common.nucleus import Label, Sector

_LEAST_WEIGHT = 0.04


def wanted_states(labels: Sequence[Label], energies: Mapping[Label, float]) -> list[Label]:
    """The listed states with all below them in their sectors, and the lowest levels as far as they are asked for."""
    count = max((label.index for label in labels if not label.parity), default=0)
    tops = [label for label in labels if label.parity] + sorted(energies, key=energies.__getitem__)[:count]
    return list(dict.fromkeys(Label(*top.sector, k + 1) for top in tops for k in range(top.index)))


def weights_of(
    labels: Sequence[Label], energies: Mapping[Label, float], doubt: float
) -> dict[Sector, tuple[float, ...]]:
    """The wanted states have the weight 1. Any other that might yet fall below one of them gets a part of that.

    A state that nothing is optimised for stays too high, and would be missed. `doubt` is how far the energies of
    wanted states may still fall. Among the lowest levels, the next state of each J and parity always keeps a part.
    """
    wanted = wanted_states(labels, energies)
    count = max((label.index for label in labels if not label.parity), default=0)
    common = sorted(energies.values())[:count][-1:]
    found: dict[Sector, list[float]] = {}
    following = {Label(*label.sector, label.index + 1) for label in wanted} if count > 1 else set()
    for label in sorted({*wanted, *energies, *following}):
        weight = 1.0
        if label not in wanted:
            edges = common + [energies[x] for x in labels if x.sector == label.sector and x in energies]
            weight = 1 / (1 + ((energies.get(label, math.inf) - max(edges)) / doubt) ** 2) if edges else 0.0
            weight = max(weight, _LEAST_WEIGHT) if label in following else weight
        if weight >= _LEAST_WEIGHT and len(own := found.setdefault(label.sector, [])) == label.index - 1:
            own.append(min([weight, *own]))
    return {sector: tuple(own) for sector, own in found.items() if own}
