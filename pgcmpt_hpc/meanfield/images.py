"""One fixed choice among vacua of equal energy, so that no result depends on which of them a search met."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ..basis import operators
from ..basis.orbits import Space, Turn
from ..common.arrays import Array
from ..interaction.multipoles import Force
from .constraints import Point, moment_matrix
from .energy import fields_of
from .symmetry import AXIAL, breach, simplex
from .vacuum import Bogoliubov, Vacuum, distance, vacuum_from

_NOISE = 1e-3  # of a search, in the marks of a vacuum
DISTINCT = 0.05  # a distance that no search leaves between two copies of one vacuum
_QUARTER = np.pi / 2


def _marks(vacuum: Vacuum) -> Array:
    """The octupole moment, the protons' q20, and for each species a sum over rho with irregular weights.

    Before those, a triaxial vacuum has whether it is axial about z, its q20 and its q22. The moments are tr(Q rho) over
    the stored states, in units of b.
    """
    q30, q20, q22 = ([np.vdot(moment_matrix(p.frame, name), p.rho) for p in vacuum] for name in ("q30", "q20", "q22"))
    other = [np.cos(np.arange(part.rho.size) ** 2) @ part.rho.ravel() for part in vacuum]
    shape = [is_axial(vacuum), sum(q20), sum(q22)] if vacuum[0].symmetry.period else []
    return np.array([*shape, sum(q30), q20[0], *other])


def is_preferred(vacuum: Vacuum, other: Vacuum) -> bool:
    """By the first mark in which they differ. False for the same state."""
    gaps = _marks(vacuum) - _marks(other)
    return bool(next((gap > 0 for gap in gaps if abs(gap) > _NOISE), False))


def is_axial(vacuum: Vacuum) -> bool:
    """Within the noise of a search."""
    return all(breach(replace(part.symmetry, period=AXIAL), part.space, part.whole) < _NOISE for part in vacuum)


def axial_if_possible(vacuum: Vacuum) -> Vacuum:
    """A search that was free to leave the axis and did not gives an axial vacuum, with its K."""
    if vacuum[0].symmetry.period == AXIAL or not is_axial(vacuum):
        return vacuum
    spaces = vacuum[0].space, vacuum[1].space
    return vacuum_from(replace(vacuum[0].symmetry, period=AXIAL), spaces, [part.whole for part in vacuum])


def _reflected(part: Bogoliubov) -> Bogoliubov:
    """The image under parity: row a of u and v times (-1)^l_a."""
    sign = 1 - 2 * part.space.odd[part.frame.states, None]
    return replace(part, u=sign * part.u, v=sign * part.v)


def time_reversed(vacuum: Vacuum) -> Vacuum:
    if vacuum[0].symmetry.time_even:
        return vacuum
    p, n = (replace(part, u=simplex(part.space.half) @ part.u, v=simplex(part.space.half) @ part.v) for part in vacuum)
    return p, n


def _turned(vacuum: Vacuum, turn: Turn) -> Vacuum:
    """For a turn that swaps two axes of its symmetry, and so leaves the densities real."""
    found = []
    for part in vacuum:
        r, (rho, kappa) = part.space.turned(turn), part.whole
        found.append(((r @ rho @ r.conj().T).real, (r @ kappa @ r.T).real))
    return vacuum_from(vacuum[0].symmetry, (vacuum[0].space, vacuum[1].space), found)


def _orientations(point: Point) -> list[Turn]:
    """The other namings of the axes that keep the constraints and the symmetry."""
    held = dict(point.targets)
    if point.axial or held.get("q22") or "gamma" in held:
        return []
    free = point.parity and point.blocking is None and not held.keys() & {"q20", "q22"}
    tilts = [(0.0, 0.0)] + ([(_QUARTER, 0.0), (_QUARTER, _QUARTER)] if free else [])
    return [Turn(alpha, *tilt) for tilt in tilts for alpha in (0.0, _QUARTER)][1:]


def _upright(point: Point, vacuum: Vacuum) -> Vacuum:
    """Of a blocked vacuum and its time reverse, that with a positive K; or else a positive K of the protons."""
    p, n = (part.k for part in vacuum)
    signs = ((p + n) * point.axial, p, n)
    return time_reversed(vacuum) if point.blocking and not point.blocking.named and signs < (0, 0, 0) else vacuum


@cache
def _spin_turns(space: Space) -> list[Array]:
    """Half turns of the spins alone about z, x and y, each real up to a phase. None if an orbit lacks its partner."""
    down, along, up = (operators.component(space, operators.spin(space), 1, mu) for mu in (-1, 0, 1))
    turns = [2 * along, np.sqrt(2) * (down - up), np.sqrt(2) * (down + up)]
    return turns if np.allclose(turns[0] @ turns[0], np.eye(space.size)) else []


def _with_turned_spins(part: Bogoliubov, axis: int) -> Bogoliubov | None:
    """None if the turn breaks the symmetry or changes K."""
    if not (turns := _spin_turns(part.space)):
        return None
    rho, kappa = (turns[axis] @ matrix @ turns[axis].T for matrix in part.whole)
    if breach(part.symmetry, part.space, (rho, kappa)) > _NOISE:
        return None
    turned = Bogoliubov.from_whole(part.frame, (rho, kappa))
    return turned if turned.k == part.k else None


def spin_twins(force: Force, vacuum: Vacuum) -> list[Vacuum]:
    """Other vacua of the same energy and shape, which a force without spin-orbit has.

    The projector on J tells them apart, and rounding decides which of them a search meets. So all are made from one.
    """
    p, n = ([part, *filter(None, (_with_turned_spins(part, axis) for axis in range(3)))] for part in vacuum)
    twins = [twin for twin in product(p, n) if distance(_with_positive_pairs(twin), vacuum) > DISTINCT]
    energy = fields_of(force, vacuum).energy if twins else 0.0
    return [twin for twin in twins if abs(fields_of(force, twin).energy - energy) < 1e-6]


def _with_positive_pairs(vacuum: Vacuum) -> Vacuum:
    """A quarter turn in gauge space is v -> -v, so kappa -> -kappa. It is taken where the pairs have a negative sum."""
    p, n = (replace(x, v=-x.v) if np.vdot(x.frame.unit_pair, x.kappa) < -_NOISE else x for x in vacuum)
    return p, n


def standard_image(force: Force, point: Point, vacuum: Vacuum) -> Vacuum:
    """Of its images under a quarter turn in gauge space, parity, time reversal, the exchange of species and of axes."""
    h, (p, n) = force.hamiltonian, _with_positive_pairs(vacuum)
    images = [(p, n)]
    if h.spaces[0] == h.spaces[1] and h.numbers[0] == h.numbers[1] and not (point.blocking and point.blocking.named):
        own, swapped = fields_of(force, (p, n)), fields_of(force, (n, p))
        if abs(own.energy - swapped.energy) < 1e-6 and np.allclose(own.h, swapped.h[::-1], atol=1e-5):
            images.append((n, p))
    if not point.parity and not dict(point.targets).get("q30"):
        images += [(_reflected(first), _reflected(second)) for first, second in images]
    images = [_upright(point, image) for image in images]
    images += [_turned(image, turn) for image in images for turn in _orientations(point)]
    best = images[0]
    for image in images[1:]:
        best = image if is_preferred(image, best) else best
    return best
