"""Minimize long-time averages of simulations that can be paused and resumed."""

from alphadogs_stream.api import load, optimize, optimize_sync
from alphadogs_stream.averaging.series import average
from alphadogs_stream.methods.constants import SMF, AlphaDOGS, DeltaDOGS
from alphadogs_stream.readers.series import read_series
from alphadogs_stream.result import Result
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.space.parameters import Choice, Integer, Log
from alphadogs_stream.study import Study

__all__ = [
    "SMF",
    "AlphaDOGS",
    "Choice",
    "DeltaDOGS",
    "ExternalSolver",
    "Integer",
    "Log",
    "Result",
    "Study",
    "average",
    "load",
    "optimize",
    "optimize_sync",
    "read_series",
]
