"""PGCM-PT(2) for nuclei. The names in `__all__` are the public interface; every module is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, Interrupted, PgcmptError
from .version import __version__

if TYPE_CHECKING:
    from .api.calculation import Calculation, run
    from .api.results import Results, StateResult, Transition, VacuumResult, open_results

__all__ = [
    "Calculation",
    "InputError",
    "Interrupted",
    "PgcmptError",
    "Results",
    "StateResult",
    "Transition",
    "VacuumResult",
    "__version__",
    "open_results",
    "run",
]

if not TYPE_CHECKING:  # on first use, since the scripts of a checkout import the package just to look for its stack

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = ".api.calculation" if name in ("Calculation", "run") else ".api.results"
        return getattr(import_module(home, __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
