"""The drawing behind each plot."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from alphadogs_stream.estimation.average import Average
from alphadogs_stream.result import Trace
from alphadogs_stream.util.arrays import Floats, Timed
from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.text import format_value, printable

with needs_extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.ticker import LogLocator, NullFormatter

MODEL, POINTS, BEST, FAILED = "#2a6f97", "#e07a1f", "#b5179e", "#c1121f"
_LONGEST_TRACE = 2048


def name_axis(ax: Axes, axis: Literal["x", "y"], name: str) -> None:
    """With a $ in a user's name, matplotlib would typeset it."""
    text = printable(name if len(name) <= 50 else f"{name[:49]}…")
    (ax.set_xlabel if axis == "x" else ax.set_ylabel)(text, parse_math=False, usetex=False)


def nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def course(ax: Axes, rows: Floats, sign: float) -> None:
    """Each row is a cost, a value and its σ. The last is the answer's."""
    cost, value, sigma = np.nan_to_num(rows[np.isfinite(rows[:, 1])], posinf=0.0).T
    if not len(cost):
        nothing(ax, "No point has an error bar yet.")
        return
    band = value - 2 * sigma, value + 2 * sigma
    ax.fill_between(cost, *band, step="post", color=MODEL, alpha=0.2, lw=0, label="± 2σ")
    ax.step(cost, value, where="post", c=MODEL, label="the best point so far")
    ax.errorbar(cost[-1], value[-1], 2 * sigma[-1], fmt="*", c=BEST, ms=11, label="the answer")
    ax.set(xscale="log", xlabel="samples", ylabel="objective")
    if cost[-1] < 100 * cost[0]:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    # The first, poor values and wide bands would flatten the rest.
    late = cost >= cost[-1] / 3
    low, high = (sign * value - 2 * sigma)[late].min(), (sign * value + 2 * sigma)[late].max()
    if (span := high - low) > 0:
        top = max(high, min((sign * value).max(), high + 8 * span)) + span / 2
        ax.set_ylim(*sorted([sign * (low - (top - low) / 12), sign * top]))
        ax.set_xlim(cost[(sign * value < top).argmax()] / 1.5, cost[-1] * 1.15)
    legend(ax)


def as_trace(values: ArrayLike, cut: int) -> Trace:
    """A whole series in at most a few thousand blocks, one of which begins at `cut`."""
    samples = np.asarray(values, dtype=float)
    steps = values.steps if isinstance(values, Timed) else None
    size = -(-len(samples) // _LONGEST_TRACE)
    first = cut % size
    kept = slice(first, first + (len(samples) - first) // size * size)
    weights = (np.ones(len(samples)) if steps is None else steps)[kept].reshape(-1, size)
    means = np.average(samples[kept].reshape(-1, size), axis=1, weights=weights)
    return Trace((), samples[:first, None], means[:, None], weights.sum(axis=1), first, size, cut)


def trace(ax: Axes, run: Trace, column: int) -> None:
    means, ends = run.means[:, column], run.first + run.size * np.arange(1, len(run.means) + 1)
    # A told transient is in no block, so it comes from the head.
    head = run.head[: run.first, column]
    head = head[: len(head) // run.size * run.size].reshape(-1, run.size).mean(axis=1)
    what = "samples" if run.size == 1 else f"means of {run.size} samples"
    ax.plot(run.size * np.arange(0.5, len(head)), head, c="0.6", lw=0.6)
    ax.plot(ends - run.size / 2, means, c="0.6", lw=0.6, label=what)
    if run.cut:
        ax.axvspan(0, run.cut, color=POINTS, alpha=0.2, lw=0, label=f"transient: {run.cut:,}")
    kept = ends > run.cut
    running = np.cumsum((means * run.weights)[kept]) / np.cumsum(run.weights[kept])
    ax.plot(ends[kept], running, c=MODEL, lw=1.8, label="running mean")
    ax.set_xlabel("samples")
    if run.cut and kept.any():  # The spike of an impulsive start would flatten the rest.
        low, high = means[kept].min(), means[kept].max()
        late = means[ends > run.cut / 3]
        span = (high - low) or np.ptp(late)
        if span > 0:
            low, high = max(late.min(), low - 2 * span), min(late.max(), high + 2 * span)
            ax.set_ylim(low - span / 5, high + span / 5)
    ax.margins(x=0)
    several = run.head.shape[1] > 1
    name_axis(
        ax,
        "y",
        run.channels[column] if run.channels else f"channel {column}" if several else "value",
    )
    legend(ax)


def mean(ax: Axes, found: Average) -> None:
    band = found.mean - 2 * found.sigma, found.mean + 2 * found.sigma
    text = f"mean {format_value(found.mean, found.sigma)}" + (
        f", {found.flag}" if found.flag else ""
    )
    ax.axhspan(*band, color=BEST, alpha=0.3, lw=0, zorder=2.5, label=text)
    legend(ax)


def legend(ax: Axes) -> None:
    """Above the plot, where it hides nothing."""
    ncols = 4 if len(ax.get_legend_handles_labels()[1]) < 5 else 3
    options: Any = {"frameon": False, "fontsize": 8, "columnspacing": 1.2, "handletextpad": 0.4}
    drawn = ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=ncols, **options)
    for handle in drawn.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([40])  # type: ignore[union-attr]
