"""What a run is doing: a live panel on a terminal, and lines through `logging` elsewhere."""

import contextlib
import logging
import math
import sys
import time
from collections import Counter
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from alphadogs_stream.engine.watching import Status, Watcher
from alphadogs_stream.findings.sweep_result import SweepResult
from alphadogs_stream.util.text import (
    format_cost,
    format_duration,
    format_params,
    format_statistic,
    format_value,
    printable,
)

logger = logging.getLogger("alphadogs_stream.progress")

_SHOWN_STREAMS, _SHOWN_STATISTICS = 6, 3


@contextlib.contextmanager
def watching(progress: bool | None) -> Iterator[Watcher | None]:
    console = Console(stderr=True, force_jupyter=False)
    on_terminal = sys.stderr is not None and sys.stderr.isatty() and not console.is_dumb_terminal
    if progress is False:
        yield None
    elif on_terminal:
        # What a simulation prints may be meant for a file, so only a terminal's is taken over.
        prints_here = sys.stdout is not None and sys.stdout.isatty()
        with Live(console=console, auto_refresh=False, redirect_stdout=prints_here) as live:
            yield _Panel(live)
    else:
        with _visible() if progress else contextlib.nullcontext():
            yield _Lines() if logger.isEnabledFor(logging.INFO) else None


@contextlib.contextmanager
def _visible() -> Iterator[None]:
    """Lines that were asked for reach standard error, once, however logging is set up."""
    handlers = (h for name in ("", "alphadogs_stream") for h in logging.getLogger(name).handlers)
    ours, level = logging.StreamHandler(), logger.level
    ours.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    if not any(
        getattr(h, "stream", None) is sys.stderr and h.level <= logging.INFO for h in handlers
    ):
        logger.addHandler(ours)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(ours)
        logger.setLevel(level)


class _Lines:
    """Often at first, and every ten minutes in a long run."""

    def __init__(self) -> None:
        self._due, self._last = 0.0, ""

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def show(self, status: Status) -> None:
        self._due = time.monotonic() + min(max(status.now.seconds / 4, 1), 600)
        news = f"{_streams(status)} | {_best(status)}"
        if (state := f"{status.now.samples} {news}") != self._last:
            logger.info("%s | %s", _budget(status), news)
        self._last = state


class _Panel:
    def __init__(self, live: Live) -> None:
        self._live, self._due = live, 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def show(self, status: Status) -> None:
        self._due = time.monotonic() + 0.25
        bar = ProgressBar(1.0 if status.share is not None else None, status.share or 0.0, width=24)
        top = Table.grid(padding=(0, 1))
        top.add_row(bar, Text(_budget(status)))
        parts: list[RenderableType] = [top, Text(_best(status), "bold"), Text(_streams(status))]
        self._live.update(Group(*parts, *_details(status)), refresh=True)


def _budget(status: Status) -> str:
    goal, now, unit = status.goal, status.now, status.result._detail.cost_unit
    limit = f" of {goal.max_samples:,}" if goal.max_samples else ""
    spent = f"{now.samples:,}{limit} samples"
    if unit != "samples" or goal.max_cost:
        limit = f" of {format_cost(goal.max_cost, unit)}" if goal.max_cost else ""
        spent = f"cost {format_cost(now.cost, '' if limit else unit)}{limit}, {spent}"
    left = "" if status.seconds_left is None else f", {format_duration(status.seconds_left)} left"
    return f"{spent} in {format_duration(now.seconds)}{left}"


def _best(status: Status) -> str:
    result = status.result
    if isinstance(result, SweepResult):
        return _designs(result)
    if math.isnan(result.fun):
        return "no value yet"
    value = (
        format_value(result.fun, result.sigma)
        if result.success
        else f"{result.fun:.4g}{result._caveat()}"
    )
    return f"best {value} at {format_params(result.params)}"


def _designs(result: SweepResult) -> str:
    settled = [point for point in result.points if point.status != "failed" and not point.flag]
    text = f"{len(settled)} of {len(result.points)} designs settled"
    errors = [
        f"{max(point.values[name]['sigma'] for point in settled):.2g} in {format_statistic(name)}"
        for name in (result._statistics()[:_SHOWN_STATISTICS] if settled else ())
    ]
    return printable(f"{text}, with errors up to {', '.join(errors)}" if errors else text)


def _running(status: Status) -> list[int]:
    """As indices into the result's points."""
    rows = status.result._detail.rows
    return status.running if rows is None else [rows[i] for i in status.running if i in rows]


def _streams(status: Status) -> str:
    running, is_sweep = _running(status), isinstance(status.result, SweepResult)
    counts = Counter(
        "running" if i in running else point.status
        for i, point in enumerate(status.result.points)
        if not is_sweep or i in running or point.n_samples or point.status != "ok"
    )
    ended = f", {counts['ended']} ended" if counts["ended"] else ""
    live = f"{counts['running']} running, {counts['ok']} paused"
    return f"streams: {live}{ended}, {counts['failed']} failed"


def _details(status: Status) -> Iterator[Text]:
    """A line for each of the first running streams, and for the last that failed."""
    result = status.result
    failed = [i for i, point in enumerate(result.points) if point.status == "failed"]
    for index in [*_running(status)[:_SHOWN_STREAMS], *failed[-1:]]:
        point = result.points[index]
        place = result._place_of(point)
        if point.status == "failed":
            line, style = f"  failed   {place}: {printable(str(point.error))}", "red"
        else:
            line, style = f"  running  {place}: {point.n_samples:,} samples", "dim"
        yield Text(line, style, no_wrap=True, overflow="ellipsis")
