"""Every option, declared once for Python, study files and flags.

`alphadogs --help` reads this table, so nothing that it imports may load NumPy.
"""

import enum
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from alphadogs_stream.config import arguments, flag_texts
from alphadogs_stream.util.validation import (
    finite_number,
    flag,
    nearest,
    positive_number,
    told_transient,
    whole_number,
)

Options = Mapping[str, Any]  # every option by name, as `checked` returns them


class Where(enum.Flag):
    OPTIMIZE = enum.auto()
    STUDY = enum.auto()
    SWEEP = enum.auto()
    RUN_TABLE = enum.auto()  # [run] in a study file
    FLAG = enum.auto()  # of `alphadogs run`


class Flag(NamedTuple):
    """How an option is written on the command line. A switch takes no text."""

    placeholder: str | None = None
    read: Callable[[str], Any] | None = None
    has_opposite: bool = False  # a switch that has a form with --no-


class Option(NamedTuple):
    name: str
    where: Where
    check: Callable[[str, Any], Any]  # It takes the name and the value, and returns what is used.
    help: str
    flag: Flag = Flag()
    default: Any = None  # A default of None stands for "not given", and is not checked.


def _later(_: str, value: Any) -> Any:
    """For an option that `settings` checks, because that takes the parameters."""
    return value


_SEARCH = Where.OPTIMIZE | Where.STUDY
_RUNNING = Where.OPTIMIZE | Where.SWEEP  # These hold the streams themselves.
_ALL = _SEARCH | Where.SWEEP
_WRITTEN = Where.RUN_TABLE | Where.FLAG

# Two rows may share a name, if they are for different entry points.
OPTIONS = (
    Option("objective", _SEARCH, arguments.as_plain_function,
           "the function of the statistics to minimize"),
    Option("maximize", _SEARCH, flag,
           "maximize the objective instead", default=False),
    Option("constraints", _SEARCH, arguments.as_constraints,
           "functions of the statistics, by name, that must be at most 0"),
    Option("allowed", _SEARCH, arguments.as_plain_function,
           "a function of the parameters that is false where no simulation may start"),
    Option("statistics", Where.SWEEP, arguments.as_statistics,
           "functions of the statistics, by name, that are to be known at each design"),
    Option("x0", _SEARCH | Where.RUN_TABLE, _later,
           "points to try first"),
    Option("fidelity", _SEARCH, _later,
           "one setting and its levels, the cheapest first"),
    Option("adopt", _RUNNING, _later,
           "pairs of a point and a stream that exists already"),
    Option("max_samples", _ALL | _WRITTEN, whole_number,
           "budget over all streams, transients included", Flag("N", flag_texts.count)),
    Option("max_cost", _ALL | _WRITTEN, positive_number,
           "budget in the units of --cost", Flag("C", float)),
    Option("cost", _ALL | _WRITTEN, arguments.as_cost,
           "of one sample: seconds to measure it, or a formula of the parameters", Flag("F", str)),
    Option("warm_start", _ALL | _WRITTEN, arguments.as_warm_start,
           "true, false, or verify to check the answer from cold",
           Flag("W", flag_texts.truth_or_word)),
    Option("max_seconds", _ALL | _WRITTEN, positive_number,
           "wall-clock limit of this call", Flag("S", float)),
    Option("tol", _SEARCH | _WRITTEN, positive_number,
           "stop once the answer is known to within T", Flag("T", float)),
    Option("tol", Where.SWEEP, arguments.as_tolerance,
           "the largest standard error of each statistic"),
    Option("rtol", Where.SWEEP | _WRITTEN, arguments.as_tolerance,
           "for a sweep: the largest standard error, as a share of the value", Flag("R", float)),
    Option("target", _SEARCH | _WRITTEN, finite_number,
           "stop once the objective is V or less", Flag("V", float)),
    Option("method", _SEARCH | _WRITTEN, arguments.as_method,
           'AlphaDOGS, "DeltaDOGS(samples=N)", "SMF(samples=N)" or default', Flag("M", str)),
    Option("transient", _ALL | _WRITTEN, lambda _, value: told_transient(value),
           "samples to discard at the start of each stream",
           Flag("N", flag_texts.count_or_auto), default="auto"),
    Option("sigma", _SEARCH | _WRITTEN, arguments.as_noise,
           "the standard error is A / sqrt(samples kept)",
           Flag("A", flag_texts.number_or_auto), default="auto"),
    Option("seed", _ALL | _WRITTEN, lambda name, value: whole_number(name, value, 0),
           "makes a run with one worker repeatable", Flag("S", flag_texts.count)),
    Option("workers", _ALL | _WRITTEN, arguments.as_workers,
           "streams that advance at the same time",
           Flag("W", flag_texts.count), default=arguments.DEFAULT_WORKERS),
    Option("max_live", _RUNNING | _WRITTEN, whole_number,
           "most streams held open at once", Flag("N", flag_texts.count)),
    Option("stall_seconds", _RUNNING | _WRITTEN, positive_number,
           "fail a point whose stream is silent for so long", Flag("S", float)),
    Option("cluster", _RUNNING | Where.FLAG, arguments.as_client,
           'an address, "local(processes=N)", "slurm(...)", "pbs(...)" or none', Flag("C", str)),
    Option("checkpoint", _ALL | _WRITTEN, arguments.as_folder,
           "save to this folder, and continue from it", Flag("DIR", str)),
    Option("progress", _RUNNING | Where.FLAG, arguments.as_progress,
           "by default it is shown on a terminal; in a batch log it is plain lines",
           Flag(has_opposite=True)),
    Option("retry", _ALL | _WRITTEN, flag,
           "try a checkpoint's failed points again", default=False),
    Option("callback", _ALL, arguments.as_function,
           "called with the result so far after each step; a true return stops the run"),
)  # fmt: skip

_ENTRY_POINTS = {Where.OPTIMIZE: "an optimization", Where.STUDY: "a Study", Where.SWEEP: "a sweep"}


def options_of(where: Where) -> dict[str, Option]:
    return {option.name: option for option in OPTIONS if where in option.where}


def checked(given: Mapping[str, Any], entry_point: Where) -> dict[str, Any]:
    """Every option of the table. One that is not given, or not taken here, has its default."""
    taken = options_of(entry_point)
    for name in given:
        if name not in taken:
            raise TypeError(_refusal(name, entry_point))
    values = {}
    for name, option in ({each.name: each for each in OPTIONS} | taken).items():
        value = given.get(name, option.default)
        is_absent = value is None and option.default is None
        values[name] = None if is_absent else option.check(name, value)
    return values


def _refusal(name: str, entry_point: Where) -> str:
    subject = _ENTRY_POINTS[entry_point]
    if entry_point is Where.STUDY and name in ("streams", *options_of(Where.OPTIMIZE)):
        return f"{subject} runs no streams, so it takes no {name}"
    if other := next((each for each in _ENTRY_POINTS if name in options_of(each)), None):
        return f"{subject} takes no {name}: that is for {_ENTRY_POINTS[other]}"
    return f"{subject} takes no {name!r}{nearest(name, options_of(entry_point))}"
