"""The pictures of a report. Each draws on a matplotlib `Axes`, or on a new one, and returns it."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from alphadogs_stream.estimation.average import average
from alphadogs_stream.findings.sweep_result import SweepResult
from alphadogs_stream.report import drawing, places
from alphadogs_stream.report.curves import Curves
from alphadogs_stream.report.surface import Surface
from alphadogs_stream.result import Result
from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

with needs_extra("plot"):
    from matplotlib.axes import Axes

__all__ = ["convergence", "samples", "series", "trace"]


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The best value and its band of ±2σ, against the samples spent."""
    earlier, ax = _checked(result)._detail.course, _axes(ax)
    now = [(result.n_samples, result.fun, result.sigma)] if math.isfinite(result.fun) else []
    drawing.course(ax, np.array([*earlier, *now]).reshape(-1, 3), result._detail.sign)
    return ax


def samples(
    result: Result,
    ax: Axes | None = None,
    parameters: str | Sequence[str] | None = None,
    statistic: str | int | None = None,
) -> Axes:
    """Where the samples went, over a model's slice along one parameter or its contours in two.

    The other parameters are at the answer's values. By default: the first two that are not fixed.
    Of a sweep: one `statistic` against one parameter, with a line for each value of the others.
    """
    if isinstance(result, SweepResult):
        return _of_sweep(result, ax, parameters, statistic)
    if statistic is not None:
        raise ValueError("statistic is for the result of a sweep")
    surface = Surface(_checked(result))
    free = surface.box.free_names
    names = [parameters] if isinstance(parameters, str) else list(parameters or free[:2])
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise ValueError(f"parameters must be one or two of the free ones, {free}, not {names}")
    for name in names:
        if name not in free:
            raise ValueError(
                f"{name!r} is not among the free parameters {free}{nearest(name, free)}"
            )
    ax = _axes(ax)
    places.places(ax, surface, names)
    return ax


def trace(result: Result, ax: Axes | None = None, channel: int | str = 0) -> Axes:
    """One channel of the best point's stream, with its transient shaded and its running mean."""
    run = _checked(result)._detail.trace
    if run is None:
        return drawing.nothing(_axes(ax), "No stream has a value yet.")
    known: list[int | str] = [*run.channels, *range(run.head.shape[1])]
    if channel not in known:
        raise ValueError(
            f"there is no channel {channel!r}: there are "
            f"{listing(run.channels) if run.channels else known}"
        )
    column = run.channels.index(channel) if isinstance(channel, str) else channel
    ax = _axes(ax)
    drawing.trace(ax, run, column)
    return ax


def series(
    values: ArrayLike, ax: Axes | None = None, transient: int | Literal["auto"] = "auto"
) -> Axes:
    """One series as `average` sees it, in the manner of `trace`."""
    found, ax = average(values, transient), _axes(ax)
    drawing.trace(ax, drawing.as_trace(values, found.n_discarded), 0)
    if math.isfinite(found.sigma):
        drawing.mean(ax, found)
    return ax


def _of_sweep(
    result: SweepResult,
    ax: Axes | None,
    parameters: str | Sequence[str] | None,
    statistic: str | int | None,
) -> Axes:
    curves, known = Curves(result), result._statistics()
    names = [parameters] if isinstance(parameters, str) else list(parameters or curves.names[:1])
    if len(names) != 1 or names[0] not in result.params:
        raise ValueError(f"parameters must be one of {list(result.params)}, not {names}")
    if statistic is not None and known and statistic not in known:
        raise ValueError(f"there is no statistic {statistic!r}: there are {listing(known)}")
    ax = _axes(ax)
    curves.draw(ax, (statistic if statistic in known else next(iter(known), None)), names[0])
    return ax


def _checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"expected a Result, as optimize() or load() returns, not {result!r:.80}")
    if isinstance(result, SweepResult):
        raise ValueError("a sweep has no best point: `samples` draws its statistics")
    return result


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").subplots()
    return ax
