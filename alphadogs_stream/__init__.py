"""Minimize long-time averages of simulations that can be paused and resumed."""

from alphadogs_stream.api import load, optimize, optimize_sync
from alphadogs_stream.averaging.series import average
from alphadogs_stream.methods.constants import AlphaDOGS
from alphadogs_stream.result import Result

__all__ = ["AlphaDOGS", "Result", "average", "load", "optimize", "optimize_sync"]
