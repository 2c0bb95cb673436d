"""The streams over the model: along one parameter, or on a map of two."""

from typing import Any, Literal

import numpy as np

from alphadogs_stream.report.drawing import BEST, FAILED, MODEL, POINTS, legend, name_axis, nothing
from alphadogs_stream.report.surface import Surface, Table
from alphadogs_stream.space.axes import ChoiceAxis, LogAxis
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.text import format_setting, printable

with needs_extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

_MARK: Any = {"ls": "", "zorder": 4, "clip_on": False}
_MOST_PARENTS, _LONGEST_TICK = 60, 14


def places(ax: Axes, surface: Surface, names: list[str]) -> None:
    result = surface.result
    if not result.points:
        nothing(ax, "No stream has started yet.")
    elif len(names) == 2:
        _on_a_map(ax, surface, names)
    else:
        table = surface.along(names[0])
        values = np.array([(point.fun, point.sigma) for point in result.points]).T
        along(ax, surface, names[0], "objective", table["objective"] if table else None, values)
        legend(ax)


def along(
    ax: Axes, surface: Surface, name: str, label: str, band: Floats | None, values: Floats
) -> None:
    """`band` is the model's curve with its two ends, and `values` the points' with their errors."""
    across, (up, errors) = surface.x[:, surface.box.names.index(name)], values
    table, best = surface.along(name), surface.result._detail.best
    if table and band is not None:
        _band(ax, table, band, is_ordered=surface.box.axes[name].is_ordered)
    if len(surface.box.free_names) == 1:
        ax.errorbar(
            across, up, np.nan_to_num(2 * errors, posinf=0), fmt="none", ecolor=POINTS, lw=0.7
        )
    _streams(ax, surface, across, up, ax.get_xaxis_transform(), np.full(len(up), 0.97))
    is_objective = label == "objective"
    _zoom(ax, up, up if band is None else band[0], surface.result._detail.sign * is_objective)
    if best is not None and np.isfinite(up[best]):  # A stream that still drifts can be far off.
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, up[best]), max(high, up[best]))
    _scale(ax, "x", surface, name)
    name_axis(ax, "y", label)


def _band(ax: Axes, table: Table, band: Floats, *, is_ordered: bool) -> None:
    x, (middle, low, high) = table["x"], np.where(table.get("allowed", True), band, np.nan)
    if is_ordered:
        ax.fill_between(x, low, high, color=MODEL, alpha=0.15, lw=0)
        ax.plot(x, middle, c=MODEL, zorder=3.5, label="model ± 2σ")
    else:
        ax.vlines(x, low, high, color=MODEL, alpha=0.25, lw=14)
        ax.plot(x, middle, "_", c=MODEL, ms=16, zorder=3.5, label="model ± 2σ")


def _on_a_map(ax: Axes, surface: Surface, names: list[str]) -> None:
    across, up = (surface.x[:, surface.box.names.index(name)] for name in names)
    if table := surface.across(names):
        _contours(ax, table, surface.result._detail.sign)
    pairs = [(i, p.parent) for i, p in enumerate(surface.result.points) if p.parent is not None]
    if 0 < len(pairs) <= _MOST_PARENTS:
        lines = [[(across[i], up[i]) for i in pair] for pair in pairs]
        ax.add_collection(LineCollection(lines, colors="0.35", lw=0.5, label="warm starts"))
    _streams(ax, surface, across, up, ax.transData, up, clip_on=False)
    _scale(ax, "x", surface, names[0])
    _scale(ax, "y", surface, names[1])
    legend(ax)


def _contours(ax: Axes, table: Table, sign: float) -> None:
    values = np.ma.masked_where(~np.asarray(table.get("allowed", True)), table["objective"])
    # Levels crowd toward the optimum, where the detail matters.
    shares = np.linspace(0, 1, 11) ** 2
    known = values.compressed().astype(float)
    if not known.size or len(levels := np.unique(sign * np.quantile(sign * known, shares))) < 3:
        return
    norm, colours = BoundaryNorm(levels, 130), "Blues"
    filled = ax.contourf(*table["sides"], values, levels, cmap=colours, norm=norm)
    bar = ax.figure.colorbar(filled, ax=ax, format="%.3g", label="model of the objective")
    bar.ax.tick_params(labelsize=8)
    if len(table["limits"]) and (worst := np.max(table["limits"], axis=0)).max() > 0:
        broken = ax.contourf(*table["sides"], worst, [0, np.inf], colors="none", hatches=["//"])
        broken.set_edgecolor("0.55")
        broken.set_linewidth(0.8)
        ax.fill([], [], fc="none", ec="0.55", hatch="///", label="breaks a limit")


def _streams(
    ax: Axes, surface: Surface, across: Floats, up: Floats, crosses: Any, at: Floats, **more: Any
) -> None:
    """Failed points have no value, and go at the heights `at` in the coordinates `crosses`."""
    points, best = surface.result.points, surface.result._detail.best
    failed = np.array([point.status == "failed" for point in points])
    costs = np.array([point.cost or point.n_samples for point in points], dtype=float)
    areas = 16 + 400 * costs / (costs.max() or 1.0)
    what = "samples" if surface.result._detail.cost_unit == "samples" else "cost"
    for shown, style in (
        (
            surface.is_true,
            {"c": POINTS, "ec": "white", "lw": 0.4, "label": f"streams, area by {what}"},
        ),
        (~surface.is_true, {"fc": "none", "ec": POINTS, "lw": 0.9, "label": "on coarser levels"}),
    ):
        if (rows := shown & ~failed).any():
            ax.scatter(across[rows], up[rows], areas[rows], alpha=0.75, zorder=3, **style, **more)  # type: ignore[arg-type]
    if failed.any():
        ax.plot(
            across[failed], at[failed], "x", c=FAILED, transform=crosses, label="failed", **_MARK
        )
    if best is not None:
        ax.plot(across[best], up[best], "*", c=BEST, ms=11, label="the answer", **_MARK)


def _scale(ax: Axes, side: Literal["x", "y"], surface: Surface, name: str) -> None:
    """As the user wrote the parameter."""
    axis, own = surface.box.axes[name], ax.xaxis if side == "x" else ax.yaxis
    margin = 0.5 * axis.is_discrete
    if isinstance(axis, LogAxis):
        ax.set(**{f"{side}scale": "log"})
        if axis.high < 100 * axis.low:
            steps = (1, 2, 5) if axis.high > 8 * axis.low else ()
            own.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(5))
            own.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
        own.set_minor_formatter(NullFormatter())
    elif isinstance(axis, ChoiceAxis):
        texts = (printable(format_setting(each)) for each in axis.labels)
        labels = [
            text if len(text) <= _LONGEST_TICK else f"{text[: _LONGEST_TICK - 1]}…"
            for text in texts
        ]
        is_crowded = side == "x" and sum(map(len, labels)) > 24
        own.set_ticks(range(len(labels)), labels, parse_math=False, rotation=90 * is_crowded)
    elif axis.is_discrete:
        own.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(**{f"{side}lim": (axis.low - margin, axis.high + margin)})
    name_axis(ax, side, name)


def _zoom(ax: Axes, values: Floats, model: Floats, sign: float) -> None:
    """Leave out values that are far worse than most; with no `sign`, none are."""
    if not (known := values[np.isfinite(values)]).size:
        return
    turn = sign or 1.0
    both = turn * np.append(known, model[np.isfinite(model)])
    low, high = both.min(), both.max()
    if sign:
        high = min(high, low + 3 * (np.percentile(turn * known, 75) - low))
    if high > low:
        ends = turn * np.array([low - 0.12 * (high - low), high + 0.12 * (high - low)])
        ax.set_ylim(ends.min(), ends.max())
