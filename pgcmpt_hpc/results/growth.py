"""What a run says of the vacua that it has grown."""

from dataclasses import dataclass

from .fields import result


@dataclass(frozen=True, kw_only=True)
class RoundState:
    label: str = result("The state")
    e_pgcm: float = result("Its energy after this round", "MeV")
    variance: float | None = result("Its ⟨(H - e_pgcm)²⟩, if that was computed", "MeV^2")


@dataclass(frozen=True, kw_only=True)
class Round:
    vacua: int = result("How many had been grown")
    states: tuple[RoundState, ...] = result("The wanted ones, and their close rivals")


@dataclass(frozen=True, kw_only=True)
class GrowthRecord:
    symmetry: str = result("That of the grown determinants")
    stopped: str = result("Why no more were added")
    lawson: float = result("The largest [Lawson factor that set spurious states apart](growth.md#spurious-states)")
    rounds: tuple[Round, ...] = result("Each adds some determinants and relaxes all")
