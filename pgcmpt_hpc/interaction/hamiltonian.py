"""The Hamiltonian that an interaction makes for one nucleus."""

from dataclasses import replace

from ..basis import operators
from ..common.arrays import fingerprint
from ..common.nucleus import SPECIES, Nucleus
from ..errors import InputError
from .centre_of_mass import can_move, core_quanta, quanta_operator
from .holes import as_particles
from .kinetic import kinetic_note, kinetic_treatment, kinetic_warnings, recoil
from .model import Hamiltonian, Interaction, Outline


def _oscillator_energy(it: Interaction, mass: int, lawson: float) -> tuple[float, tuple[str, ...]]:
    """hw in MeV and its notes: as given, or for a valence space 41 A^(-1/3) or 45 A^(-1/3) - 25 A^(-2/3)."""
    if it.hw is not None:
        return it.hw, ()
    if it.no_core:
        raise InputError(f"{it.source}: neither the file nor its name gives hw; set interaction.hw")
    if it.hw_rule == "41":
        hw, rule = 41 * mass ** (-1 / 3), "41 A^(-1/3)"
    else:
        hw, rule = 45 * mass ** (-1 / 3) - 25 * mass ** (-2 / 3), "45 A^(-1/3) - 25 A^(-2/3)"
    use = "lengths, moments and the Lawson term" if lawson else "lengths and moments only"
    return hw, (f"hw = {hw:.6f} MeV is assumed, from {rule}; it sets {use}",)


def _nucleus_warnings(it: Interaction, nucleus: Nucleus) -> tuple[str, ...]:
    """Without a core the kinetic energy holds A, so another A is wrong. A valence force may serve its neighbours."""
    cure = f"convert the force for {nucleus.name}, or give its own files"
    if it.only_for and it.only_for != nucleus:
        raise InputError(f"{it.source}: this is the Hamiltonian of {it.only_for.name} alone; {cure}")
    if it.made_for in (None, nucleus.mass):
        return ()
    doubt = f"the header says that the interaction was derived for A = {it.made_for}, not for A = {nucleus.mass}"
    if it.no_core and it.one_body_recoil is None and kinetic_treatment(it) == "included":
        raise InputError(f"{it.source}: {doubt}, and it holds the kinetic energy of that A; {cure}")
    return (doubt,)


def _active_numbers(it: Interaction, nucleus: Nucleus) -> tuple[int, int]:
    """Z and N less those of the inert core. Each must fit its space."""
    numbers = (nucleus.protons - it.inert[0], nucleus.neutrons - it.inert[1])
    if nucleus.mass < 2:
        raise InputError(f"{it.source}: {nucleus.name} is a single nucleon, which has no intrinsic motion")
    for name, number, core, space in zip(SPECIES, numbers, it.inert, it.spaces, strict=True):
        where = f"{it.source}: {nucleus.name} has"
        if number < 0:
            raise InputError(f"{where} fewer {name} than the core, which has {core}")
        if number > space.size:
            raise InputError(f"{where} too many {name} for the space: {number} active, and room for {space.size}")
        if core % 2:
            raise InputError(f"{where} a core with an odd number of {name}, {core}; a core must be closed")
    return numbers


def _with_centre_of_mass(h: Hamiltonian, source: str, lawson: float) -> Hamiltonian:
    """Adds lawson (H_cm - 3/2 hw) = lawson hw / A times `quanta_operator`."""
    quanta = core_quanta(h.core, h.spaces)
    if quanta is None:
        cause = f"no shells outside the active orbits make up the core of {h.core[0]} protons and {h.core[1]} neutrons"
        if lawson:
            raise InputError(f"{source}: interaction.lawson needs the orbits of the core, and {cause}")
        if any(len(set(space.e)) > 1 for space in h.spaces):
            return replace(h, warnings=(*h.warnings, f"centre-of-mass motion is not checked, since {cause}"))
        return h
    if not (h.no_core or can_move(h.spaces, quanta)):
        note = "not used: interaction.lawson, since this space allows no centre-of-mass motion"
        return replace(h, notes=h.notes + ((note,) if lawson else ()))
    if not lawson:
        return replace(h, core_quanta=quanta)
    return replace(
        plus_centre_of_mass(replace(h, core_quanta=quanta), 1.0, lawson),
        key=h.key,
        notes=(
            *h.notes,
            f"the Lawson term {lawson:g} (H_cm - 3/2 hw) was added; each energy has {lawson:g} e_cm of it",
        ),
    )


def plus_centre_of_mass(h: Hamiltonian, share: float, lawson: float) -> Hamiltonian:
    """share x H + lawson (H_cm - 3/2 hw), in a space where the centre of mass can move."""
    assert h.core_quanta
    (zero, one, two), factor = quanta_operator(h.index, h.core_quanta), lawson * h.hw / h.nucleus.mass
    p, n = (share * own + factor * part for own, part in zip(h.one_body, one, strict=True))
    key = fingerprint(h.key, share, lawson)
    return replace(
        h,
        zero_body=share * h.zero_body + factor * zero,
        one_body=(p, n),
        two_body=share * h.two_body + factor * two,
        key=key,
    )


def hamiltonian_key(force: Outline, nucleus: Nucleus, lawson: float) -> str:
    """A fingerprint of all that `hamiltonian_for` depends on."""
    it, quanta = force.interaction, core_quanta(force.interaction.inert, force.interaction.spaces)
    key = fingerprint(force.key, nucleus, kinetic_treatment(it, nucleus.mass))
    moves = quanta is not None and (it.no_core or can_move(it.spaces, quanta))
    return fingerprint(key, lawson) if lawson and moves else key


def hamiltonian_for(it: Interaction, nucleus: Nucleus, lawson: float = 0.0) -> Hamiltonian:
    """The interaction at mass number A, with the kinetic energy it lacks, holes as particles, and the Lawson term.

    "add" adds T - T_cm = (1 - 1/A) sum_i p_i^2 / 2m - sum_(i<j) p_i.p_j / (m A); "subtract-cm" has -1/A for 1 - 1/A.
    """
    warnings = (*it.warnings, *_nucleus_warnings(it, nucleus))
    mass, numbers = nucleus.mass, _active_numbers(it, nucleus)
    hw, notes = _oscillator_energy(it, mass, lawson)
    ratio = mass / it.mass_reference
    one = [matrix * ratio**it.one_body_power for matrix in it.one_body]
    two = it.two_body * ratio**it.two_body_power
    if it.one_body_recoil is not None:
        one = [matrix + part / mass for matrix, part in zip(one, it.one_body_recoil, strict=True)]
    if it.two_body_recoil is not None:
        two += it.two_body_recoil / mass
    treatment = kinetic_treatment(it, mass)
    if treatment != "included":
        share = (treatment == "add") - 1 / mass
        one = [matrix + share * hw * operators.kinetic(s) for matrix, s in zip(one, it.spaces, strict=True)]
        two += hw / mass * recoil(it.index)
    of_holes = 0.0
    if any(it.holes):
        of_holes, one, two = as_particles(it.index, it.holes, one, two)
    outline = Outline.of(it)
    found = Hamiltonian(
        nucleus=nucleus,
        numbers=numbers,
        core=it.inert,
        spaces=it.spaces,
        hw=hw,
        no_core=it.no_core,
        zero_body=it.zero_body + of_holes,
        of_holes=of_holes,
        one_body=(one[0], one[1]),
        two_body=two,
        key=hamiltonian_key(outline, nucleus, lawson),
        made_from=outline,
        notes=(*it.notes, *notes, *it.scaling_notes, *it.hole_notes, kinetic_note(it, mass)),
        warnings=(*warnings, *kinetic_warnings(it, mass)),
    )
    return _with_centre_of_mass(found, it.source, lawson)


def as_interaction(h: Hamiltonian, source: str, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Interaction:
    """The interaction that gives this Hamiltonian as it stands."""
    return Interaction(
        source,
        h.spaces,
        h.one_body,
        h.two_body,
        h.core,
        h.zero_body,
        h.hw,
        kinetic="included",
        notes=notes,
        made_for=h.nucleus.mass,
        warnings=warnings,
        shells=h.made_from.interaction.shells,
        only_for=h.nucleus,
        currents=h.made_from.interaction.currents,
    )
