"""What may be wrong with a result. Each check returns its doubts, and changes nothing."""

import numpy as np

from ..common.nucleus import SPECIES, Label
from ..config.schema import Pt2Keys
from ..interaction.model import Hamiltonian
from ..interaction.threebody.densities import shell_model_density
from ..meanfield.constraints import Point
from ..meanfield.vacuum import Vacuum
from ..projection.grids import GridRule
from ..pt2.solver.error import LEAST_STEPS, RESOLUTION
from ..pt2.solver.factored import LARGEST
from ..results.doubts import Doubt
from ..results.hamiltonian import ThreeBodyRecord
from ..results.second_order import Correction
from ..results.states import Expectations
from ..results.vacua import NUMBER_DRIFT, VacuumRecord

PROJECTED = 1e-4  # the largest miss of a projected quantum number that needs no word
_MOVES = 0.05  # E(2) moves strongly when it changes by this share at the probing shift
_MATTERS = 0.1  # MeV
_CLOSE_CALL = 0.5  # MeV, by which PT(2) commonly misplaces two levels
_LARGE_NORM = 1.0
_DIVERGENT = 1e12  # a first-order norm at which rounding decides E(2)


def of_three_body(h: Hamiltonian, found: ThreeBodyRecord, settled: bool) -> list[Doubt]:
    space, doubts = h.spaces[0], []
    top = int(max(space.e[np.diag(rho) > 0].max(initial=0) for rho in shell_model_density(h)))
    if found.e3max < 3 * top:
        text = f"e3max = {found.e3max} is too low: three nucleons in the occupied shell e = {top} need {3 * top}"
        doubts.append(Doubt(f"{text}, so part of the three-body force between occupied orbits is missing"))
    if (highest := min(*found.file_cuts, found.e3max)) < space.e.max():
        text = f"the three-body space is smaller than the two-body one: it ends at e = {highest}"
        doubts.append(Doubt(f"{text}, and the shells up to emax = {space.e.max()} feel the two-body force alone"))
    elif found.lmax is not None and found.lmax < space.l.max():
        doubts.append(Doubt(f"the three-body space is smaller than the two-body one: it ends at l = {found.lmax}"))
    text = f"the density {found.density} of the rank reduction did not settle; choose another interaction.density"
    return doubts + ([Doubt(text, True)] if not settled else [])


def of_numbers(h: Hamiltonian, point: Point, vacuum: Vacuum) -> list[Doubt]:
    """A search that cannot meet its shape may buy it with more nucleons, and so end below the exact energy."""
    misses = [
        f"{part.number:.3f} {name} of {number}"
        for name, part, number in zip(SPECIES, vacuum, h.numbers, strict=True)
        if not abs(part.number - number) <= NUMBER_DRIFT
    ]
    if not misses:
        return []
    text = f"there is no vacuum at {point}: its search did not converge, and ended with {' and '.join(misses)}"
    return [Doubt(f"{text}. The point may be out of reach", True)]


def of_file(vacuum: VacuumRecord, numbers: tuple[int, int]) -> list[Doubt]:
    doubts = []
    if vacuum.pn_mixing is not None:
        text = f"the vacuum {vacuum.source} mixes protons with neutrons by {vacuum.pn_mixing:.1e}; that part is dropped"
        doubts.append(Doubt(f"{text}, which changes its energy by {vacuum.pn_mixing_cost:+.1e} MeV"))
    if max(abs(vacuum.protons - numbers[0]), abs(vacuum.neutrons - numbers[1])) >= 1:
        text = f"the vacuum {vacuum.source} has {vacuum.protons:.2f} active protons and {vacuum.neutrons:.2f} neutrons"
        doubts.append(Doubt(f"{text}, so only its projected energies are those of this nucleus"))
    return doubts


def of_groups(groups: list[list[Label]]) -> list[Doubt]:
    """`groups` are states of one parity, by the set of vacua that they live on."""
    if len(groups) < 2:
        return []
    named = " and those of ".join(", ".join(map(str, group)) for group in groups)
    text = f"the vacua of {named} do not mix, so the strengths between these groups vanish and are no predictions"
    cure = 'Pairing links them: leave vacua.pairing at 1 and set vacua.method = "vap", or add shapes between theirs'
    return [Doubt(f"{text}. {cure}")]


def of_single_reference(number: int, gap: float) -> list[Doubt]:
    text = f"vacuum {number}: (B)MBPT(2) has a denominator of {gap:.3f} MeV, so its value means little"
    return [Doubt(text)] if gap < 1 else []


def of_projection(rule: GridRule, label: Label, values: Expectations) -> tuple[float, list[Doubt]]:
    """Also the largest miss of a projected quantum number."""
    misses = {"J(J+1)": values.j_squared - label.spin * (label.spin + 1)} if rule.symmetries.spin else {}
    for s, name in enumerate(SPECIES):
        if rule.symmetries.numbers[s]:
            misses[f"the number of {name}"] = values.numbers[s] - rule.numbers[s]
            misses[f"the variance of the number of {name}"] = values.number_variance[s]
    error = max(map(abs, misses.values()), default=0.0)
    if error <= PROJECTED:
        return error, []
    worst = max(misses, key=lambda name: abs(misses[name]))
    given = [name for name in ("beta_points", "azimuth_points", "gauge_points") if getattr(rule, name)]
    cure = f"raise or leave out projection.{' and projection.'.join(given)}, or " if given else ""
    cure += "raise states.norm_cut"
    return error, [Doubt(f"{label}: {worst} is off by {misses[worst]:.1e} after projection; {cure}", not error < 1e-2)]


def of_free_numbers(rule: GridRule, label: Label, values: Expectations, with_pt2: bool) -> list[Doubt]:
    """A paired vacuum that is not projected holds other nuclei too, and the mixing favours the more bound ones."""
    free = [s for s in (0, 1) if not rule.symmetries.numbers[s]]
    drifted = [s for s in free if abs(values.numbers[s] - rule.numbers[s]) > NUMBER_DRIFT]
    spread = [s for s in free if values.number_variance[s] > 1e-7]
    cure = f"project on the {' and '.join(SPECIES[s] for s in drifted or spread)}, or use vacua.pairing = 0"
    if drifted:
        numbers = " and ".join(f"{values.numbers[s]:.3f} {SPECIES[s]} of {rule.numbers[s]}" for s in drifted)
        return [Doubt(f"{label}: it has {numbers}, so its energy is not that of this nucleus; {cure}", True)]
    second = "; E(2) also gains from changing that number, which BMBPT(2) avoids" if with_pt2 else ""
    text = f"{label}: it has no good particle number, so its energy may lie below the exact one{second}"
    return [Doubt(f"{text}. To avoid that, {cure}")] if spread else []


def of_centre_of_mass(label: Label, values: Expectations, hw: float) -> list[Doubt]:
    if (values.e_cm or 0) <= hw / 2:
        return []
    text = f"{label}: its centre-of-mass energy is {values.e_cm:.2f} MeV, over half of hw; the state may be spurious"
    return [Doubt(f"{text}. interaction.lawson raises such states")]


def of_solve(keys: Pt2Keys, label: str, found: Correction) -> list[Doubt]:
    doubts = []
    if not found.converged:
        errors = [item.e2_error for item in found.shifts if item.e2_error is not None]
        error = "unknown" if len(errors) < len(found.shifts) else f"about {max(errors):.1e} MeV"
        text = f"{label}: E(2) is not converged after {found.iterations} steps; its error is {error}"
        doubts.append(Doubt(f"{text}. Raise pt2.max_iterations", True))
    factored = found.operator == "assembled" and found.kept_amplitudes <= LARGEST
    if keys.tolerance < RESOLUTION and found.iterations >= LEAST_STEPS and not factored:
        text = f"{label}: E(2) may be off by 2 keV, whatever pt2.tolerance; the error estimate misses nearly redundant"
        doubts.append(
            Doubt(f"{text} directions, which only an assembled operator of up to {LARGEST} amplitudes resolves")
        )
    if found.grid_error > keys.tolerance:
        text = f"{label}: E(2) moves by {found.grid_error:.1e} MeV on a finer grid"
        doubts.append(Doubt(f"{text}; raise projection.beta_points, azimuth_points and gauge_points", True))
    if any(item.first_order_norm > _DIVERGENT for item in found.shifts):
        doubts.append(Doubt(f"{label}: a denominator vanishes, so E(2) diverges; use a shift above zero", True))
    if abs(found.e2_lost) > keys.tolerance:
        cuts = [f"pt2.{name}" for name in ("energy_cut", "importance_cut") if getattr(keys, name) is not None]
        text = f"{label}: the cut loses about {found.e2_lost:.3f} MeV beside E(2) = {found.e2:.3f} MeV"
        kept = f"{found.kept_amplitudes} of {found.dimension} amplitudes"
        doubts.append(Doubt(f"{text}, with {kept}; loosen {' and '.join(cuts)}"))
    return doubts


def of_rivals(last: Label, rivals: list[Label]) -> Doubt:
    others = " or ".join(map(str, rivals))
    return Doubt(
        f"{others} may truly lie below {last}, since the PGCM has them close; more grown vacua or PT(2) decide"
    )


def of_close_calls(energies: dict[Label, float], kept: list[Label]) -> list[Doubt]:
    """PT(2) has put the others of these states above the lowest levels, and so they are in no table."""
    return [
        Doubt(f"after PT(2), {rival} is only {gap:.2f} MeV above {label}, and may truly be the lower; list both")
        for rival in energies
        for label in kept
        if rival not in kept and label in energies and 0 <= (gap := energies[rival] - energies[label]) < _CLOSE_CALL
    ]


def of_intruders(keys: Pt2Keys, label: str, found: Correction, grown: bool = False) -> list[Doubt]:
    """Grown vacua may leave so little to E(2) that a large share of it does not matter; their bar holds that move."""
    causes, probe = [], found.probe
    if abs(probe.e2 - found.e2) > max(_MOVES * abs(found.e2), 2 * keys.tolerance, _MATTERS if grown else 0):
        causes.append(
            f"E(2) moves from {found.e2:.3f} MeV at shift {found.shift:g} to about {probe.e2:.3f} at {probe.shift:g}"
        )
    if found.first_order_norm > _LARGE_NORM:
        causes.append(f"the first-order norm is {found.first_order_norm:.2f}")
    named = [
        f"{' '.join(a.quasiparticles) or 'no excitation'} on vacuum {a.vacuum + 1} (gap {a.gap:.1f} MeV)"
        for a in found.largest_amplitudes[:3]
    ]
    text = f"{label}: intruder states: {', and '.join(causes)}. The largest amplitudes are {'; '.join(named)}"
    return [Doubt(text)] if causes else []
