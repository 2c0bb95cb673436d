"""What a run gives back."""

import csv
import enum
import html
import io
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple

from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import (
    as_cell,
    format_cost,
    format_params,
    format_range,
    format_value,
    printable,
)

# For each channel, by name or index: its "mean", that mean's standard error "sigma", and its "std".
ChannelStats = dict[str | int, dict[str, float]]
# What `cost` counts: samples, measured seconds, or the units of the user's function.
CostUnit = Literal["samples", "seconds", "given"]
_MOST_SHOWN = 8


class Reason(enum.StrEnum):
    """Why a run ended. A limit or a rule goes by the name of its argument."""

    MAX_SAMPLES = "max_samples"
    MAX_COST = "max_cost"
    MAX_SECONDS = "max_seconds"
    TOL = "tol"
    TARGET = "target"
    CALLBACK = "callback"
    CONVERGED = "converged"  # as far as a run with no limit goes, or as its streams can show
    OUT_OF_REACH = "out_of_reach"  # the target
    INFEASIBLE = "infeasible"  # The search has converged, and no point meets the constraints.
    UNRESOLVED = "unresolved"  # The search cannot vouch for convergence, and has no way to.
    EXHAUSTED = "exhausted"  # The method has no step left.
    TOO_SHORT = "too_short"  # The streams end too early.
    OUTAGE = "outage"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    RUNNING = "running"  # or killed


class Ending(NamedTuple):
    reason: Reason
    message: str


@dataclass(frozen=True, eq=False)
class Point:
    """One datapoint. `fun` is its own average: NaN if it failed or has no samples yet."""

    x: Floats
    fun: float
    sigma: float
    n_samples: int
    n_discarded: int
    status: Literal["ok", "ended", "failed"]
    error: str | None
    flag: Literal["too short", "not stationary"] | None
    n_restarts: int
    stats: ChannelStats = field(default_factory=dict)
    params: dict[str, Any] = field(default_factory=dict)
    cost: float = 0.0
    parent: int | None = None  # the point that it started from
    # In a sweep, each statistic by name: its "value", and that value's standard error "sigma".
    values: dict[str | int, dict[str, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Step:
    kind: Literal["identify", "supplement", "refine"]
    x: Floats
    n_samples: int


class Trace(NamedTuple):
    """What is remembered of a run. Positions are in samples, and columns are channels."""

    channels: tuple[str, ...]  # empty where they go by index
    head: Floats  # the first samples
    means: Floats  # of equal blocks
    weights: Floats
    first: int  # where the blocks begin
    size: int  # of a block
    cut: int  # where the transient ends


class Detail(NamedTuple):
    """What plots need beyond the public fields."""

    bounds: dict[str, Any]  # as a checkpoint stores them
    best: int | None
    course: list[tuple[int, float, float]]  # earlier answers: n_samples, fun, sigma
    trace: Trace | None  # of the best point
    ending: str  # `message`, without its remarks
    remarks: tuple[str, ...]  # those that the points do not show
    cost_unit: CostUnit = "samples"
    sign: float = 1.0  # -1 if the objective is maximized
    has_interval: bool = False  # It is narrower than the bounds.
    limits: tuple[dict[str, float], ...] = ()  # each point's own value of each constraint
    places: tuple[Floats, ...] = ()  # each point's x, with its level
    checks: frozenset[int] = frozenset()  # the points that only check the answer
    formula: str = ""
    picture: Mapping[str, Any] = {}  # of the search's model
    purposes: tuple[str, ...] = ()  # the stage that started each point
    stages: tuple[str, ...] = ()  # and that chose each step
    rows: Mapping[int, int] | None = None  # in `points`, by stream, where the two orders differ


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point so far. With no such point, `x`, `fun` and `sigma` are NaN."""

    x: Floats
    params: dict[str, Any]
    fun: float
    sigma: float
    success: bool
    message: str
    n_samples: int
    points: list[Point]
    history: list[Step]
    stats: ChannelStats = field(default_factory=dict)
    reason: Reason = Reason.RUNNING
    interval: dict[str, tuple[float, float]] = field(default_factory=dict)
    cost: float = 0.0
    constraints: dict[str, dict[str, float]] = field(default_factory=dict)
    feasible: bool = True
    levels: dict[Any, ChannelStats] = field(default_factory=dict)
    _detail: Detail = field(kw_only=True)

    def table(self) -> dict[str, list[Any]]:
        """The points by column, as `pandas.DataFrame` takes them: the parameters, then the rest."""
        rest = {
            each.name: [getattr(point, each.name) for point in self.points]
            for each in fields(Point)[1:]
            if each.name not in ("stats", "params", "values", *self._unused_columns())
        }
        for channel in dict.fromkeys(channel for point in self.points for channel in point.stats):
            for kind in ("mean", "sigma", "std"):
                column = (point.stats.get(channel, {}).get(kind, math.nan) for point in self.points)
                rest[f"{kind}({channel})"] = list(column)
        for name in self.constraints:
            rest[f"constraint({name})"] = [each[name] for each in self._detail.limits]
        table: dict[str, list[Any]] = {}
        for name in self.params:
            title = name
            while title in rest or title in table:
                title += "_"
            table[title] = [point.params[name] for point in self.points]
        return table | rest

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """`table` as CSV, also written to `path`. Text that begins like a formula gets a '."""
        table, text = self.table(), io.StringIO()
        for row in [list(table), *zip(*table.values(), strict=True)]:
            cells = (as_cell(cell) if isinstance(cell, str) else cell for cell in row)
            csv.writer(text, lineterminator="\n").writerow(cells)
        if path is not None:
            Path(path).write_text(text.getvalue(), encoding="utf-8")
        return text.getvalue()

    def _unused_columns(self) -> list[str]:
        is_cold = all(point.parent is None for point in self.points)
        return ["cost"] * (self._detail.cost_unit == "samples") + ["parent"] * is_cold

    def _describe_cost(self) -> str:
        warm = sum(point.parent is not None for point in self.points)
        streams = f"{len(self.points)} streams" + f" ({warm} warm)" * bool(warm)
        text = f"{self.n_samples} samples from {streams}, in {len(self.history)} steps"
        unit = self._detail.cost_unit
        return text if unit == "samples" else f"{format_cost(self.cost, unit)}, for {text}"

    def _place_of(self, point: Point) -> str:
        return format_params(point.params)

    def _own_value(self) -> float:
        return math.nan if self._detail.best is None else self.points[self._detail.best].fun

    def _describe_channels(self) -> str:
        lines = [
            f"mean({printable(str(channel))}) = {format_value(each['mean'], each['sigma'])}, "
            f"std = {each['std']:.3g}"
            for channel, each in list(self.stats.items())[:_MOST_SHOWN]
        ]
        more = len(self.stats) - len(lines)
        return "\n".join([*lines, *[f"and {more} more, in `stats`"] * bool(more)])

    def _describe_limits(self) -> list[str]:
        lines = []
        for name, each in self.constraints.items():
            side = "over it" if each["value"] > 0 else "to spare"
            lines.append(
                f"{printable(name)}: {format_value(abs(each['value']), each['sigma'])} {side}"
            )
        return lines

    def _describe_levels(self) -> list[str]:
        lines = []
        for level, stats in self.levels.items():
            means = (
                f"mean({channel}) = {format_value(each['mean'], each['sigma'])}"
                for channel, each in list(stats.items())[: _MOST_SHOWN // 2]
            )
            lines.append(printable(f"{[*self.params][-1]} = {level}: {', '.join(means)}"))
        return lines

    def _caveat(self) -> str:
        if self.success or self._detail.best is None:
            return ""
        if self.points[self._detail.best].flag:
            return " (unsettled)"
        return " (not reproduced from cold)" if self.feasible else " (not shown to be feasible)"

    def _summary(self) -> dict[str, str]:
        answer = {
            "best": format_params(self.params),
            "objective": format_value(self.fun, self.sigma) + self._caveat(),
        }
        if self.constraints:
            answer["limits"] = "\n".join(self._describe_limits())
        if self._detail.has_interval:
            ranges = (
                f"{printable(name)} {format_range(*ends)}" for name, ends in self.interval.items()
            )
            answer["interval"] = f"{', '.join(ranges)} (95%)"
        if [(key, each["mean"]) for key, each in self.stats.items()] != [(0, self._own_value())]:
            answer["channels"] = self._describe_channels()
        if len(self.levels) > 1:
            answer["levels"] = "\n".join(self._describe_levels())
        return ({} if math.isnan(self.fun) else answer) | {
            "cost": self._describe_cost(),
            "reason": self.reason,
            "message": printable(self.message, "\n"),
        }

    def __repr__(self) -> str:
        lines = (f"{name + ':':<11}{text}" for name, text in self._summary().items())
        return "\n".join(line.replace("\n", "\n" + " " * 11) for line in lines)

    def _repr_html_(self) -> str:
        # Jupyter would set what lies between two $ as mathematics, except in <code>.
        style = 'style="text-align: left; white-space: pre-wrap"'
        rows = (
            f"<tr><th>{name}</th><td {style}><code>{html.escape(text)}</code></td></tr>"
            for name, text in self._summary().items()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
