"""The drawing behind each plot."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from alphadogs_stream.arrays import Floats, Timed
from alphadogs_stream.averaging.series import Average
from alphadogs_stream.extras import needs_extra
from alphadogs_stream.report.surface import Surface
from alphadogs_stream.result import Result, Trace
from alphadogs_stream.space.box import Box
from alphadogs_stream.text import format_value, printable

with needs_extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import LogLocator, NullFormatter

_MODEL, _POINTS, _BEST, _FAILED = "#2a6f97", "#e07a1f", "#b5179e", "#c1121f"
_LONGEST_TRACE = 2048


def name_axis(ax: Axes, axis: Literal["x", "y"], name: str) -> None:
    """With a $ in a user's name, matplotlib would typeset it."""
    text = printable(name if len(name) <= 50 else f"{name[:49]}…")
    (ax.set_xlabel if axis == "x" else ax.set_ylabel)(text, parse_math=False, usetex=False)


def nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def course(ax: Axes, rows: Floats) -> None:
    """Each row is a cost, a value and its σ."""
    cost, value, sigma = rows[np.isfinite(rows).all(axis=1)].T
    if not len(cost):
        nothing(ax, "No point has an error bar yet.")
        return
    band = value - 2 * sigma, value + 2 * sigma
    ax.fill_between(cost, *band, step="post", color=_MODEL, alpha=0.2, lw=0, label="± 2σ")
    ax.step(cost, value, where="post", c=_MODEL, label="the best point so far")
    ax.errorbar(cost[-1], value[-1], 2 * sigma[-1], fmt="*", c=_BEST, ms=11, label="the answer")
    ax.set(xscale="log", xlabel="samples", ylabel="objective")
    if cost[-1] < 300 * cost[0]:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    # The first, poor values and wide bands would flatten the rest.
    late = cost >= cost[-1] / 3
    low, high = band[0][late].min(), band[1][late].max()
    if (span := high - low) > 0:
        top = max(high, min(value.max(), high + 8 * span)) + span / 2
        ax.set_ylim(low - (top - low) / 12, top)
        ax.set_xlim(cost[(value < top).argmax()] / 1.5, cost[-1] * 1.15)
    _legend(ax)


def places(ax: Axes, result: Result, box: Box, names: list[str], surface: Surface | None) -> None:
    if not result.points:
        nothing(ax, "No stream has started yet.")
        return
    columns = [box.names.index(name) for name in names]
    x = np.array([point.x for point in result.points])
    counts = np.array([point.n_samples for point in result.points])
    failed = np.array([point.status == "failed" for point in result.points])
    dots: Any = {
        "c": _POINTS,
        "alpha": 0.75,
        "ec": "white",
        "lw": 0.4,
        "zorder": 3,
        "clip_on": False,
    }
    dots |= {
        "s": 16 + 400 * counts[~failed] / max(counts.max(), 1),
        "label": "streams, area by samples",
    }
    across, best = x[:, columns[0]], result._detail.best
    if len(names) == 2:
        up, under = x[:, columns[1]], x[failed, columns[1]]
        crosses = ax.transData
        if surface and best is not None:
            _contours(ax, box, columns, result.x, surface)
        ax.set_ylim(box.low[columns[1]], box.high[columns[1]])
    else:
        up, under = np.array([point.fun for point in result.points]), np.full(failed.sum(), 0.97)
        crosses = ax.get_xaxis_transform()
        if box.dimension == 1:
            errors = [2 * p.sigma if np.isfinite(p.sigma) else 0 for p in result.points]
            ax.errorbar(across, up, errors, fmt="none", ecolor=_POINTS, lw=0.7)
        dots["clip_on"] = True
        shown = (
            _slice(ax, box, columns[0], result.x, surface) if surface and best is not None else up
        )
        _zoom(ax, up, shown)
        if best is not None:  # A stream that still drifts can be far from most.
            ax.set_ylim(top=max(ax.get_ylim()[1], up[best]))
    ax.scatter(across[~failed], up[~failed], **dots)
    marks: Any = {"ls": "", "zorder": 4, "clip_on": False}
    if failed.any():
        ax.plot(across[failed], under, "x", c=_FAILED, transform=crosses, label="failed", **marks)
    if best is not None:
        ax.plot(across[best], up[best], "*", c=_BEST, ms=11, label="the answer", **marks)
    ax.set_xlim(box.low[columns[0]], box.high[columns[0]])
    name_axis(ax, "x", names[0])
    name_axis(ax, "y", names[1] if len(names) == 2 else "objective")
    _legend(ax)


def _contours(ax: Axes, box: Box, columns: list[int], through: Floats, surface: Surface) -> None:
    mesh = np.meshgrid(*(np.linspace(box.low[c], box.high[c], 60) for c in columns))
    x = np.tile(through, (mesh[0].size, 1))
    x[:, columns] = np.column_stack([each.ravel() for each in mesh])
    values = surface(x)[0].reshape(mesh[0].shape)
    # Levels crowd toward the minimum, where the detail matters.
    levels = np.unique(np.quantile(values, np.linspace(0, 1, 11) ** 2))
    if len(levels) > 2:
        norm = BoundaryNorm(levels, 130)
        filled = ax.contourf(*mesh, values, levels, cmap="Blues", norm=norm)
        bar = ax.figure.colorbar(filled, ax=ax, format="%.3g", label="model of the objective")
        bar.ax.tick_params(labelsize=8)


def _slice(ax: Axes, box: Box, column: int, through: Floats, surface: Surface) -> Floats:
    x = np.tile(through, (200, 1))
    x[:, column] = np.linspace(box.low[column], box.high[column], len(x))
    middle, low, high = surface(x)
    ax.fill_between(x[:, column], low, high, color=_MODEL, alpha=0.15, lw=0)
    ax.plot(x[:, column], middle, c=_MODEL, zorder=3.5, label="model ± 2σ")
    return middle


def _zoom(ax: Axes, values: Floats, model: Floats) -> None:
    """Leave out values that are far above most."""
    if not (known := values[np.isfinite(values)]).size:
        return
    low = min(known.min(), np.nanmin(model))
    high = min(max(known.max(), np.nanmax(model)), low + 3 * (np.percentile(known, 75) - low))
    if high > low:
        ax.set_ylim(low - 0.12 * (high - low), high + 0.12 * (high - low))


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
        ax.axvspan(0, run.cut, color=_POINTS, alpha=0.2, lw=0, label=f"transient: {run.cut:,}")
    kept = ends > run.cut
    running = np.cumsum((means * run.weights)[kept]) / np.cumsum(run.weights[kept])
    ax.plot(ends[kept], running, c=_MODEL, lw=1.8, label="running mean")
    ax.set_xlabel("samples")
    ax.margins(x=0)
    several = run.head.shape[1] > 1
    name_axis(
        ax,
        "y",
        run.channels[column] if run.channels else f"channel {column}" if several else "value",
    )
    _legend(ax)


def mean(ax: Axes, found: Average) -> None:
    band = found.mean - 2 * found.sigma, found.mean + 2 * found.sigma
    text = f"mean {format_value(found.mean, found.sigma)}" + (
        f", {found.flag}" if found.flag else ""
    )
    ax.axhspan(*band, color=_BEST, alpha=0.3, lw=0, zorder=2.5, label=text)
    _legend(ax)


def _legend(ax: Axes) -> None:
    """Above the plot, where it hides nothing."""
    options: Any = {"frameon": False, "fontsize": 8, "columnspacing": 1.2, "handletextpad": 0.4}
    legend = ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, **options)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([40])  # type: ignore[union-attr]
