"""Whether a job fits in memory, and which operator it gets."""

import math

from ..config.schema import Config
from ..errors import InputError
from .second_order import Need

BASE = 150 * 2**20  # bytes of a rank with its libraries loaded


def gib(size: float) -> str:
    return f"{size / 2**30:.3g} GiB"


def kept_bytes(need: Need, room: float) -> float:
    """For the matrix-free operator to keep its matrices in: a quarter of what a rank can spare, up to 1 GiB."""
    return min(max(room - BASE - need.memory, 0) / 4, 2**30)


def _fits_easily(assembled: Need, room: float) -> bool:
    """The assembled operator is only ever a gain in time, so it must fit with room to spare."""
    return assembled.memory <= room / 2


def automatic(needs: dict[str, Need], room: float) -> str:
    assembled = needs["assembled"]
    return (
        "assembled" if _fits_easily(assembled, room) and assembled.cost < needs["matrix-free"].cost else "matrix-free"
    )


def patience(config: Config, needs: dict[str, Need], room: float) -> float:
    """The matrix-free steps after which `auto` turns to the assembled operator.

    No count tells a long solve from a short one. Turning at equal cost takes at most twice the least time.
    """
    assembled = needs["assembled"]
    return assembled.break_even if config.pt2.operator == "auto" and _fits_easily(assembled, room - BASE) else math.inf


def check_assembled(config: Config, needs: dict[str, Need], room: float) -> None:
    needed = needs["assembled"].memory
    if needed > room:
        amount = f"{gib(needed)} of memory a rank" if needed < math.inf else "more entries a rank than PETSc can index"
        raise InputError(
            f"{config.origin.of('pt2.operator')}: the assembled operator needs {amount}, and a rank has {gib(room)}; "
            f'pt2.operator = "matrix-free" needs {gib(needs["matrix-free"].memory)}'
        )


def choose_operator(config: Config, needs: dict[str, Need], room: float) -> tuple[str, str | None]:
    """The operator for a rank with `room` bytes, and the reason if the input left the choice open."""
    wanted = config.pt2.operator
    if wanted == "assembled":
        check_assembled(config, needs, room - BASE)
    if wanted != "auto":
        return wanted, None
    name = automatic(needs, room - BASE)
    ratio, size = needs["assembled"].cost / needs["matrix-free"].cost, needs["assembled"].memory
    detail = f"needs {gib(size)} a rank and {ratio:.2g} times the time" if size < math.inf else "is far too large"
    return name, f"auto picks the {name} operator: against matrix-free, assembled {detail}"
