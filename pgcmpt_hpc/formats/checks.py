"""Checks that every reader of labelled elements shares."""

from collections.abc import Callable

import numpy as np

from ..basis.orbits import Orbit, Space, Spaces
from ..common import limits
from ..common.arrays import Array
from ..common.lines import Lines
from ..errors import InputError
from ..interaction.twobody import element_count

AGREE = 2e-6  # MeV; files hold six decimals or more
NEGLIGIBLE = 1e-6


def checked_orbit(fail: Callable[[str], None], n: int, l: int, j: int) -> Orbit:
    if n < 0 or l < 0 or j < 1 or abs(j - 2 * l) != 1:
        fail(f"n = {n}, l = {l}, 2j = {j} is not an orbit")
    if 2 * n + l > limits.FILE_EMAX:
        fail(f"the orbit n = {n}, l = {l} has 2n + l past the limit of {limits.FILE_EMAX}")
    return Orbit(n, l, j)


def checked_core(lines: Lines, protons: int, neutrons: int) -> tuple[int, int]:
    if not 0 <= min(protons, neutrons) <= max(protons, neutrons) <= limits.NUCLEONS:
        lines.fail(f"a core of {protons} protons and {neutrons} neutrons is not supported")
    return protons, neutrons


def check_size(source: object, spaces: Spaces) -> None:
    if (emax := max(space.e.max(initial=0) for space in spaces)) > limits.EMAX:
        raise InputError(f"{source}: emax = {emax} is past the limit of {limits.EMAX}; cut it with interaction.emax")
    size = element_count(spaces)
    if size > limits.TWO_BODY_ELEMENTS:
        limit = limits.TWO_BODY_ELEMENTS
        raise InputError(
            f"{source}: the space has {size:,} two-body elements, past the limit of {limit:,}; lower interaction.emax"
        )


def refuse(lines: Lines, numbers: Array, wrong: Array, cause: str) -> None:
    """Fail at the first line where `wrong` holds."""
    if wrong.any():
        lines.fail(cause, int(numbers[np.argmax(wrong)]))


class OneBody:
    """Collects the one-body elements of one species. A repeat must agree, unless the format is `adding`."""

    def __init__(self, space: Space, adding: bool = False) -> None:
        self.space, self.matrix, self._adding = space, np.zeros((len(space), len(space))), adding
        self.repeats: list[tuple[int, int]] = []  # the line, and the earlier one that it is added to
        self._seen: dict[frozenset[int], int] = {}

    def add(self, lines: Lines, left: Orbit, right: Orbit, value: float) -> None:
        if left[1:] != right[1:] and abs(value) > NEGLIGIBLE:
            broken = "parity" if (left.l + right.l) % 2 else "angular momentum"
            lines.fail(f"the one-body element between {left} and {right} breaks {broken}")
        if left[1:] != right[1:] or left not in self.space.orbits or right not in self.space.orbits:
            return
        a, b = self.space.orbits.index(left), self.space.orbits.index(right)
        earlier = self._seen.setdefault(frozenset((a, b)), lines.number)
        if earlier != lines.number and self._adding:
            value += self.matrix[a, b]
            self.repeats.append((lines.number, earlier))
        elif earlier != lines.number and abs(self.matrix[a, b] - value) > AGREE:
            lines.fail(f"this element repeats the one of line {earlier} with a different value")
        self.matrix[a, b] = self.matrix[b, a] = value
