"""A list of numbers written as { from = -10, to = 20, step = 5 }."""

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

WORDS = ("from", "to", "step")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def values_of(given: Mapping[str, Any], most: int) -> list[float]:
    """As if typed: decimal arithmetic gives 0.3 and not 0.30000000000000004. Raises ValueError with the cause."""
    if set(given) != set(WORDS):
        found = ", ".join(map(str, given))[:60] or "no key"
        raise ValueError(f"a range is written like {{ from = -10, to = 20, step = 5 }}, and this has {found}")
    for word, value in given.items():
        if not (_is_number(value) and abs(value) < math.inf):
            raise ValueError(f"`{word}` of a range must be a finite number, not {repr(value)[:60]}")
    first, last, step = (Fraction(str(given[word])) for word in WORDS)
    if not step or (last - first) * step < 0:
        raise ValueError(f"a step of {given['step']} does not lead from {given['from']} to {given['to']}")
    if (count := (last - first) // step + 1) > most:
        raise ValueError(f"the range has more values than the limit of {most}")
    if max(abs(first), abs(last)) > 1e100:
        raise ValueError("the range is outside the limits of any key")
    kind = int if all(isinstance(given[word], numbers.Integral) for word in ("from", "step")) else float
    return [kind(first + k * step) for k in range(count)]
