"""`alphadogs average`."""

import argparse
from typing import Any

from alphadogs_stream.cli import output, signals
from alphadogs_stream.cli.following import Follower, shortfall
from alphadogs_stream.estimation.average import Average, GrowingAverage, Verdict, average
from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.series import read_column
from alphadogs_stream.result import Trace
from alphadogs_stream.series import running_average
from alphadogs_stream.series.run import Run
from alphadogs_stream.util.arrays import Timed
from alphadogs_stream.util.text import format_value
from alphadogs_stream.util.validation import positive_number, told_transient


def average_column(arguments: argparse.Namespace) -> int:
    for name in ("tol", "rtol", "stall_seconds"):
        if (value := getattr(arguments, name)) is not None:
            positive_number(f"--{name.replace('_', '-')}", value)
    growing = None
    if arguments.tol or arguments.rtol:
        told = told_transient(arguments.transient)
        growing = GrowingAverage(told, arguments.tol or 0.0, arguments.rtol or 0.0)
    if arguments.follow:
        if growing is None:
            raise ValueError("--follow needs --tol or --rtol, to know when to stop")
        return _follow(arguments, growing)
    if arguments.stall_seconds:
        raise ValueError("--stall-seconds is only for --follow")
    series, reading = read_column(arguments.path, arguments.column)
    found, verdict = average(series, arguments.transient), None
    if growing:
        growing.add(series, series.steps if isinstance(series, Timed) else None)
        verdict = growing.judge(has_ended=True)
    if arguments.plot:
        from alphadogs_stream.report.page import write_series  # Only an extra installs matplotlib.

        write_series(series, arguments.transient, _label(arguments), arguments.plot)
    _show(arguments, found, len(series), reading, verdict)
    return int(verdict is not None and not verdict.is_met)


def _follow(arguments: argparse.Namespace, growing: GrowingAverage) -> int:
    follower = Follower(arguments.path, arguments.column, growing, arguments.stall_seconds)
    _plot(arguments, growing.run, None)  # If that cannot be done, it should not show hours later.
    with signals.caught() as received:
        verdict = follower.follow(received)
    if verdict is None:
        if received:
            return 128 + received[0]
        rows = f"{growing.count} rows, all within the transient" if growing.count else "no rows"
        state = f"has {rows}" if arguments.path.exists() else "has not appeared"
        raise RuntimeError(f"{arguments.path} {state}, so there is nothing to average")
    _show(arguments, verdict.average, growing.count, follower.column.output, verdict)
    _plot(arguments, growing.run, verdict.average)
    return 128 + received[0] if received else int(not verdict.is_met)


def _label(arguments: argparse.Namespace) -> str:
    return str(arguments.path.name if arguments.column is None else arguments.column)


def _plot(arguments: argparse.Namespace, run: Run, found: Average | None) -> None:
    if arguments.plot:
        from alphadogs_stream.report.page import write_trace

        blocks, cut = run.blocks, found.n_discarded if found else 0
        first = run.count - blocks.count
        trace = Trace((), run.head, blocks.means, blocks.weights, first, blocks.size, cut)
        write_trace(trace, found, _label(arguments), arguments.plot)


def _show(
    arguments: argparse.Namespace,
    found: Average,
    count: int,
    reading: Output | None,
    verdict: Verdict | None,
) -> None:
    if arguments.json:
        for notice in reading.account.notices() if reading else ():
            notice.log()
        record: dict[str, Any] = {**vars(found), "n_samples": count}
        if verdict:
            record |= {"tol": verdict.tolerance, "success": verdict.is_met}
        output.print_json(record | output.reading_as_record(reading))
        return
    print(f"mean: {format_value(found.mean, found.sigma)}")
    print(f"from {count} rows, of which the first {found.n_discarded} were discarded")
    if found.flag == "running average":
        column = "The series" if arguments.column is None else f"Column {arguments.column!r}"
        output.say(running_average.describe(column))
    elif found.flag:
        warning = "" if found.flag == "constant" else ": do not trust the error bar"
        print(f"The series is {found.flag}{warning}.")
    if verdict and verdict.is_met:
        print(f"The standard error is within the tolerance of {verdict.tolerance:.3g}.")
    elif verdict:
        print("The tolerance is not met." + ("" if found.flag else f" {shortfall(verdict)}"))
    if reading:
        output.say(*output.how_read(reading), *reading.account.sentences())
