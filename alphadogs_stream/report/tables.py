"""The report's tables, as rows of plain text. The first row of each is its header."""

import math

import numpy as np

from alphadogs_stream.findings.sweep_result import SweepResult
from alphadogs_stream.report.surface import Surface
from alphadogs_stream.result import ChannelStats, Point, Result
from alphadogs_stream.space.axes import Axis, ChoiceAxis, LogAxis
from alphadogs_stream.util.text import format_cost, format_range, format_setting, format_value

Rows = list[list[str]]
_MOST_CHANNELS = 40


def parameters(surface: Surface) -> Rows:
    result, box = surface.result, surface.box
    rows = [["parameter", "best", "interval (95%)", "bounds", "effect on the objective"]]
    for name, value in result.params.items():
        ends = result.interval.get(name) if result._detail.has_interval else None
        table = surface.along(name)
        curve = np.compress(table["allowed"], table["objective"][0]) if table else np.empty(0)
        effect = f"{np.ptp(curve):.2g}" if len(curve) else ""
        interval = format_range(*ends) if ends else ""
        rows.append([name, format_setting(value), interval, _bounds(box.axes[name]), effect])
    return _without_empty_columns(rows)


def _bounds(axis: Axis) -> str:
    if not axis.width:
        return "fixed"
    if isinstance(axis, ChoiceAxis):
        return ", ".join(map(format_setting, axis.labels))
    kind = ", logarithmic" if isinstance(axis, LogAxis) else ", whole" * axis.is_discrete
    return f"{axis.low:g} to {axis.high:g}{kind}"


def limits(result: Result) -> Rows:
    rows = [["limit", "margin", "verdict"]]
    for name, each in result.constraints.items():
        margin, sigma = -each["value"], each["sigma"]
        verdict = (
            "met" if margin >= 1.645 * sigma else "broken" if margin < -2 * sigma else "in doubt"
        )
        rows.append([name, format_value(margin, sigma), verdict])
    return rows


def channels(result: Result) -> Rows:
    """On each level, if there are several."""
    levels: dict[object, ChannelStats] = result.levels or {"": result.stats}
    rows = [
        ["channel", [*result.params][-1] if result.levels else "", "mean", "standard deviation"]
    ]
    for channel in list(result.stats)[:_MOST_CHANNELS]:
        for level, stats in levels.items():
            mean, sigma, std = (stats[channel][key] for key in ("mean", "sigma", "std"))
            rows.append(
                [str(channel), format_setting(level), format_value(mean, sigma), f"{std:.3g}"]
            )
    return _without_empty_columns(rows)


def costs(surface: Surface) -> Rows:
    result, detail = surface.result, surface.result._detail
    survey, spent = detail.picture.get("survey", 0), dict[str, float]()  # Format 2 has it.
    for index, point in enumerate(result.points):
        is_initial = index < survey or detail.purposes[index] == "initial design"
        purpose = "the initial design" if is_initial else "the search"
        purpose = "the answer's stream" if index == detail.best else purpose
        purpose = "checks of the answer" if index in detail.checks else purpose
        purpose = "failed points" if point.status == "failed" else purpose
        lost = point.n_discarded / max(point.n_samples, 1) * (point.status != "failed")
        for name, share in (("transients", lost), (purpose, 1 - lost)):
            spent[name] = spent.get(name, 0.0) + share * point.cost
    if level := surface.box.level_name:
        for label in surface.box.stored()[level]["levels"]:
            own = (point.cost for point in result.points if point.params[level] == label)
            spent[f"of all this, at {level} = {label}"] = sum(own)
    unit = {"samples": "samples", "seconds": "seconds", "given": "cost"}[detail.cost_unit]
    rows = (
        [name, format_cost(each, ""), f"{each / result.cost:.0%}"]
        for name, each in spent.items()
        if each
    )
    return [["spent on", unit, "share"], *rows]


def points(result: Result) -> Rows:
    """The dearest first."""

    def row(index: int, point: Point) -> list[str]:
        value = "" if math.isnan(point.fun) else format_value(point.fun, point.sigma)
        remark = point.error or point.flag or ("" if point.status == "ok" else point.status)
        limits = (f"{result._detail.limits[index][name]:.3g}" for name in result.constraints)
        counts = (f"{point.n_samples:,}", f"{point.n_discarded:,}")
        parent = "" if point.parent is None else str(point.parent)
        return [
            str(index),
            *map(format_setting, point.params.values()),
            value,
            *limits,
            *counts,
            parent,
            remark,
        ]

    header = [
        "point",
        *result.params,
        "value",
        *(f"excess of {name}" for name in result.constraints),
    ]
    ordered = sorted(enumerate(result.points), key=lambda pair: (-pair[1].cost, -pair[1].n_samples))
    rows = [
        [*header, "samples", "discarded", "parent", "remark"],
        *(row(*pair) for pair in ordered),
    ]
    return _without_empty_columns(rows)


def designs(result: SweepResult) -> Rows:
    """In their order."""
    (*header, _), *rows = result._rows(result._statistics())
    table = [[*header, "discarded", "remark"]]
    for (*cells, state), point in zip(rows, result.points, strict=True):
        table.append([*cells, str(point.n_discarded), point.error or state])
    return _without_empty_columns(table)


def _without_empty_columns(rows: Rows) -> Rows:
    kept = [column for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    return [list(row) for row in zip(*kept, strict=True)]
