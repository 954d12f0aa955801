"""What a run says of the second-order correction of a state."""

from dataclasses import dataclass, replace

from .fields import result


@dataclass(frozen=True, kw_only=True)
class ShiftRecord:
    shift: float = result("The imaginary shift", "MeV")
    e2: float = result("E(2)", "MeV", null=True, table=True)
    e2_error: float | None = result("The solver's estimate of its error; `null` while unknown", "MeV", table=True)
    residual: float = result("The relative residual of the solve")
    first_order_norm: float = result("⟨Ψ1\\|Ψ1⟩")
    converged: bool = result("Whether the error is within `pt2.tolerance`")


@dataclass(frozen=True, kw_only=True)
class Probe:
    shift: float = result("Another shift", "MeV")
    e2: float = result("E(2) there, estimated from the basis of the same solve", "MeV")


@dataclass(frozen=True, kw_only=True)
class Amplitude:
    vacuum: int = result("Counted from 0 here, and from 1 in the report")
    quasiparticles: tuple[str, ...] = result("Each by its largest orbit and its m; `^-1` marks a hole")
    amplitude: float = result("Its size. The sign is that of the quasiparticles, so arbitrary")
    norm_share: float = result("Its share of `first_order_norm`")
    gap: float = result("The sum of its quasiparticle energies", "MeV")


@dataclass(frozen=True, kw_only=True)
class WorkRecord:
    tasks: int = result("Pairs of vacua, times rows of turns")
    operations: float = result("Of the large matrix products")
    message_bytes: float = result("The most that a rank receives and sends")


@dataclass(frozen=True, kw_only=True)
class Correction(ShiftRecord):
    """The values at the first shift, and all that holds for the whole solve."""

    e2_shift_spread: float | None = result(
        "The range of E(2) over the listed shifts, and over half and twice the first",
        "MeV",
        default=None,
        table=True,
    )
    shift_range: tuple[float, ...] | None = result("The least and the largest of those shifts", "MeV", default=None)
    e2_lost: float = result("An estimate of what a cut lost", "MeV", table=True)
    grid_error: float = result("The change of E(2) on a finer grid, in double precision", "MeV")
    variance: float = result("⟨(H - e_pgcm)²⟩", "MeV^2", null=True)
    leading: tuple[int, ...] | None = result("The vacua that bring excitations, from 0, unless all do", default=None)
    variance_share: float | None = result("The share of `variance` that those hold, estimated from below", default=None)
    e2_by_vacuum: tuple[float, ...] = result("E(2) by vacuum. The basis is redundant, so only the sum is unique", "MeV")
    e2_vacua: float = result("The part of E(2) from 0 quasiparticles, with the same caveat", "MeV")
    e2_singles: float = result("From 2 quasiparticles", "MeV")
    e2_doubles: float = result("From 4 quasiparticles", "MeV")
    shifts: tuple[ShiftRecord, ...] = result("Every shift that was solved")
    probe: Probe = result("The test for [intruders](method.md#intruders)")
    intruder_warning: bool | None = result("Whether that test warned", default=None)
    largest_amplitudes: tuple[Amplitude, ...] = result("Those with the largest share of the norm")
    history: tuple[float, ...] = result("E(2) at each step", "MeV")
    iterations: int = result("The steps of the solve")
    resumed_steps: int = result("Those that came from checkpoints")
    products: int = result("How often the kernels were applied")
    stalled: bool = result("Whether the solve ran out of vectors")
    dimension: int = result("The amplitudes of the first-order space")
    kept_amplitudes: int = result("Those that a cut left")
    operator: str = result("`assembled` or `matrix-free`")
    precision: str | None = result(
        "Of the solver's products, `single`, `double`, or `mixed` if it went from one to the other", default=None
    )
    solver: str = result("`galerkin`, or the type of another KSP")
    beta_points: int = result("Of the grid of the solve")
    azimuth_points: int | None = result("Of that grid, if a vacuum is not axial", default=None)
    gauge_points: tuple[int, ...] = result("Of that grid, for protons and neutrons")
    group_size: int = result("The ranks that shared a task")
    work: WorkRecord = result("The counts of one matrix-free product")

    def with_spread(self, *more: Probe) -> "Correction":
        """With the range of E(2) over the shifts that were solved, the probe, and more estimates."""
        e2 = {item.shift: item.e2 for item in (self.probe, *more)} | {item.shift: item.e2 for item in self.shifts}
        return replace(self, e2_shift_spread=max(e2.values()) - min(e2.values()), shift_range=(min(e2), max(e2)))
