"""From the [interaction] keys to a built-in force."""

from dataclasses import replace

from ..basis.orbits import Space
from ..config.schema import CHIRAL, EM, EM_SRG, InteractionKeys, TermKeys
from ..interaction.chiral.forces import EM_CONTACTS, EM_CUTOFF, EM_POWER, ThreeBodyForce
from ..interaction.chiral.potentials import POTENTIALS
from ..interaction.chiral.three_body import Couplings
from ..interaction.chiral.two_body import TwoBodyForce
from ..interaction.gaussian import FORCES, Term, gaussian_force
from ..interaction.model import Interaction
from .checks import check_size


def _basis(keys: InteractionKeys) -> tuple[int, float]:
    assert keys.hw and keys.emax is not None
    check_size("the built-in force", (Space.oscillator(keys.emax),) * 2)
    return keys.emax, keys.hw


def chiral_two_body(keys: InteractionKeys) -> TwoBodyForce | None:
    if keys.builtin not in CHIRAL:
        return None
    name, srg = ("n3lo", EM_SRG) if keys.builtin == EM else (keys.builtin, keys.srg)
    return TwoBodyForce(name, srg, keys.coulomb is not False, *_basis(keys))


def chiral_three_body(keys: InteractionKeys) -> ThreeBodyForce | None:
    """Its pion couplings are by default those of the two-body force."""
    if not (keys.has_own_three_body and (two_body := chiral_two_body(keys))):
        return None
    (c1, _, c3, c4), emax = POTENTIALS[two_body.name].couplings, two_body.emax
    given = keys.c1, keys.c3, keys.c4, keys.cd, keys.ce
    c1, c3, c4, cd, ce = (own if x is None else x for x, own in zip(given, (c1, c3, c4, *EM_CONTACTS), strict=True))
    couplings = Couplings(c1, c3, c4, cd, ce, keys.three_body_cutoff or EM_CUTOFF, keys.three_body_power or EM_POWER)
    assert keys.e3max is not None
    return ThreeBodyForce(couplings, emax, min(keys.e3max, 3 * emax), two_body.hw)


def three_body_name(keys: InteractionKeys) -> str:
    plain = replace(keys, c1=None, c3=None, c4=None, cd=None, ce=None, three_body_cutoff=None, three_body_power=None)
    return (
        EM if keys.builtin == EM and chiral_three_body(plain) == chiral_three_body(keys) else "the leading chiral one"
    )


def _term(keys: TermKeys) -> Term:
    exchange = (keys.bartlett, keys.heisenberg, keys.majorana)
    wigner = float(not any(exchange)) if keys.wigner is None else keys.wigner
    return Term(keys.strength or 0.0, keys.range or (keys.kappa or 1.0) ** -0.5, wigner, *exchange, keys.spin_orbit)


def gaussian_interaction(keys: InteractionKeys) -> Interaction:
    assert keys.builtin in FORCES
    coulomb = keys.builtin != "custom" if keys.coulomb is None else keys.coulomb
    return gaussian_force(keys.builtin, [*FORCES[keys.builtin], *map(_term, keys.terms)], coulomb, *_basis(keys))
