"""Minimize long-time averages of simulations that can be paused and resumed."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from alphadogs_stream.api import load, optimize, optimize_sync, sweep, sweep_sync
    from alphadogs_stream.estimation.average import average
    from alphadogs_stream.readers.series import read_series
    from alphadogs_stream.result import Result
    from alphadogs_stream.solvers.external import ExternalSolver
    from alphadogs_stream.space.parameters import Choice, Integer, Log
    from alphadogs_stream.strategies.dogs.options import SMF, AlphaDOGS, DeltaDOGS
    from alphadogs_stream.study import Study

__all__ = [
    "SMF", "AlphaDOGS", "Choice", "DeltaDOGS", "ExternalSolver", "Integer", "Log", "Result",
    "Study", "average", "load", "optimize", "optimize_sync", "read_series", "sweep", "sweep_sync",
]  # fmt: skip

# Each is imported when it is first used: SciPy and Numba take over a second to load.
_HOMES = {
    "api": ("load", "optimize", "optimize_sync", "sweep", "sweep_sync"),
    "estimation.average": ("average",),
    "strategies.dogs.options": ("SMF", "AlphaDOGS", "DeltaDOGS"),
    "readers.series": ("read_series",),
    "result": ("Result",),
    "solvers.external": ("ExternalSolver",),
    "space.parameters": ("Choice", "Integer", "Log"),
    "study": ("Study",),
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any name.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(
                    importlib.import_module(f"{__name__}.{home}"), name
                )
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
