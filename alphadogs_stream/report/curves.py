"""A statistic of a sweep against one parameter, with a line for each value of the others."""

from collections import defaultdict
from typing import Any

import numpy as np

from alphadogs_stream.report.drawing import FAILED, MODEL, legend, name_axis, nothing
from alphadogs_stream.result import Result
from alphadogs_stream.space.axes import Axis, ChoiceAxis
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.text import format_params, format_setting, format_statistic, printable

with needs_extra("plot"):
    from matplotlib import colormaps
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator

_MOST_LINES, _MOST_VIEWS, _LONGEST_LABEL = 12, 3, 40
_MARKERS = "osD^vP"


class Curves:
    def __init__(self, result: Result) -> None:
        self.result, self._box = result, Box.from_stored(result._detail.bounds)
        self._x = np.array([point.x for point in result.points])
        counts = dict(zip(self._box.names, map(len, map(set, self._x.T)), strict=True))
        # The likeliest abscissa first: numbers before choices, and then by how many there are.
        self.names = sorted(
            [name for name, count in counts.items() if count > 1] or self._box.names[:1],
            key=lambda name: (not self._box.axes[name].is_ordered, -counts[name]),
        )

    @property
    def views(self) -> list[str]:
        """Designs that lie on no few lines are seen along several parameters."""
        return self.names[: 1 if self._lines(self.names[0]) else _MOST_VIEWS]

    def _lines(self, name: str) -> list[list[int]]:
        """The designs that differ in this parameter alone; none if they are too scattered."""
        lines = defaultdict(list)
        for row, others in enumerate(np.delete(self._x, self._box.names.index(name), axis=1)):
            lines[tuple(others)].append(row)
        is_scattered = len(lines) > _MOST_LINES or len(lines) == len(self._x) > 1
        return [] if is_scattered else [lines[key] for key in sorted(lines)]

    def draw(self, ax: Axes, statistic: str | int | None, name: str) -> None:
        """The bars are ±2σ. A design that has not settled is hollow, and on no line."""
        points, axis = self.result.points, self._box.axes[name]
        if statistic is None:
            nothing(ax, "No stream has a value yet.")
            return
        across, lines = self._x[:, self._box.names.index(name)], self._lines(name)
        figures = [point.values[statistic] for point in points]
        up, sigmas = np.array([(each["value"], each["sigma"]) for each in figures]).T
        bars = np.nan_to_num(2 * sigmas, posinf=0.0)
        is_sound = np.array([point.status != "failed" and not point.flag for point in points])
        for number, line in enumerate(lines or [list(range(len(points)))]):
            rows = np.array(sorted(line, key=lambda row: across[row]))
            # Choices side by side would hide each other's bars.
            x = across[rows] + 0.4 * (not axis.is_ordered) * (
                (number + 0.5) / len(lines or "1") - 0.5
            )
            style = _style(number, len(lines))
            others = {n: points[line[0]].params[n] for n in self.names if n != name and lines}
            ax.errorbar(
                x,
                np.where(is_sound, up, np.nan)[rows],
                bars[rows],
                ls="-" if lines and axis.is_ordered else "",
                label=_as_label(format_params(others)),
                **style,
            )
            if (hollow := (~is_sound & np.isfinite(up))[rows]).any():
                ax.errorbar(x[hollow], up[rows][hollow], ls="", mfc="white", **style)
        if (~is_sound & np.isfinite(up)).any():
            ax.plot([], [], "o", c="0.4", mfc="white", ms=4, label="not settled")
        if (failed := np.array([point.status == "failed" for point in points])).any():
            top = {"transform": ax.get_xaxis_transform(), "label": "failed"}
            ax.plot(across[failed], np.full(failed.sum(), 0.97), "x", c=FAILED, **top)  # type: ignore[arg-type]
        _scale(ax, axis, across)
        name_axis(ax, "x", name)
        name_axis(ax, "y", format_statistic(statistic))
        ax.grid(color="0.92")
        if ax.get_legend_handles_labels()[0]:
            legend(ax)


def _style(number: int, count: int) -> dict[str, Any]:
    colour = MODEL if count < 2 else colormaps["tab10"](number % 10)
    return {"color": colour, "marker": _MARKERS[number % 6], "ms": 4, "lw": 1.2, "capsize": 3}


def _as_label(text: str) -> str:
    """Matplotlib would typeset what follows a $, and hide a label that begins with _."""
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")


def _scale(ax: Axes, axis: Axis, across: Floats) -> None:
    values = np.unique(across)
    if isinstance(axis, ChoiceAxis):
        labels = [_as_label(format_setting(axis.labels[int(each)])) for each in values]
        ax.set_xticks(values, labels, rotation=90 * (sum(map(len, labels)) > 40))
        ax.set_xlim(values[0] - 0.5, values[-1] + 0.5)
    elif len(values) > 2 and values[0] > 0 and np.median(values) < values[-1] / 5:
        ax.set_xscale("log")
    elif axis.is_discrete:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
