"""Why the vacua cannot make a state of the list. The run goes on if they can make another."""

from dataclasses import dataclass
from typing import NoReturn

from ..common.nucleus import Label, halved
from ..common.words import counted
from ..config.schema import Config
from ..config.validate import refuse
from ..meanfield.vacuum import QuantumNumbers
from ..pgcm.mixing import NOISE, Mixing
from ..projection.grids import GridRule
from ..results.doubts import Doubt


@dataclass(frozen=True)
class Missing:
    label: Label
    key: str  # of the input, that is to blame
    cause: str

    def refuse(self, config: Config) -> NoReturn:
        refuse(config.origin, self.key, self.cause)

    @property
    def doubt(self) -> Doubt:
        return Doubt(f"{self.label}: it is left out. {self.key}: {self.cause}", True)


def by_symmetry(label: Label, rule: GridRule, numbers: list[QuantumNumbers]) -> Missing | None:
    """If no vacuum has a part with this J and parity."""
    if any(rule.components(item, label.sector).size for item in numbers):
        return None
    if not (right := [item for item in numbers if item.parity != -label.parity]):
        cure = "add one with q30" if rule.time_even else "add one of the other parity with vacua.blocked"
        cause = f"all of them conserve parity; {cure}"
    elif rule.time_even:
        cause = "axial time-even vacua give only 0+, 1-, 2+, 3-, ..., and triaxial ones no 0- or 1+"
    else:
        least = halved(min(abs(item.k) for item in right))
        cause = f"the least K of that parity is {least}, and J cannot be lower; name a lower one in vacua.blocked"
    return Missing(label, "states.list", f"the vacua cannot make {label}: {cause}")


def by_norm(label: Label, mixing: Mixing, norm_cut: float, coarse: dict[str, int]) -> Missing | None:
    """If the mixing has too few states. `coarse` holds the user's grids that lie below the automatic ones."""
    values, count = mixing.norm_eigenvalues, len(mixing.energies)
    if label.index <= count:
        return None
    largest = f"norm eigenvalues up to {max(values[0], 0):.1e}, cut {mixing.cut:.1e}"
    if label.index <= len(values):
        if NOISE < values[label.index - 1] <= norm_cut * values[0] and values[-1] > -NOISE:
            return Missing(label, "states.norm_cut", f"it removes {label} ({largest}); lower it")
        for name, enough in coarse.items():
            cure = f"leave the key out, which gives {enough} points"
            return Missing(label, f"projection.{name}", f"the grid is too coarse for {label} ({largest}); {cure}")
    cause = f"they span only {counted(count, 'such state')}" if count else "its projected norm is zero"
    return Missing(label, "states.list", f"the vacua cannot make {label}: {cause} ({largest})")
