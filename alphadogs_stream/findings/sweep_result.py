"""The result of a sweep as a table and as text. It has no best point."""

import math
from typing import Any

from alphadogs_stream.result import Point, Result
from alphadogs_stream.util.text import format_setting, format_statistic, format_value, printable

_MOST_ROWS, _MOST_STATISTICS = 30, 6
_BOOKKEEPING = (
    "n_samples", "n_discarded", "status", "error", "flag", "n_restarts", "cost", "parent",
)  # fmt: skip


class SweepResult(Result):
    def table(self) -> dict[str, list[Any]]:
        """The designs by column: the parameters, each statistic with its error, then the rest."""
        points, figures = self.points, dict[str, list[Any]]()
        for name in self._statistics():
            for title, key in ((str(name), "value"), (f"sigma({name})", "sigma")):
                figures[_unused(title, figures)] = [point.values[name][key] for point in points]
        rest: dict[str, list[Any]] = {}
        for name in _BOOKKEEPING:
            if name not in self._unused_columns():
                rest[_unused(name, figures | rest)] = [getattr(point, name) for point in points]
        table: dict[str, list[Any]] = {}
        for name in self.params:
            table[_unused(name, table | figures | rest)] = [point.params[name] for point in points]
        return table | figures | rest

    def _statistics(self) -> list[str | int]:
        """None until the first samples have come."""
        return list(self.points[0].values)

    def _rows(self, statistics: list[str | int]) -> list[list[str]]:
        """The designs as text, under a header."""
        rows = [[*self.params, *map(format_statistic, statistics), "samples", ""]]
        for point in self.points:
            figures = (point.values[name] for name in statistics)
            rows.append(
                [
                    *map(format_setting, point.params.values()),
                    *("" if math.isnan(f["value"]) else format_value(**f) for f in figures),
                    str(point.n_samples),
                    _state(point),
                ]
            )
        return rows

    def _summary(self) -> dict[str, str]:
        statistics = self._statistics()
        shown = self._rows(statistics[:_MOST_STATISTICS])[: _MOST_ROWS + 1]
        rows = [list(map(printable, row)) for row in shown]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        for count, what in (
            (len(self.points) - _MOST_ROWS, "designs"),
            (len(statistics) - _MOST_STATISTICS, "statistics"),
        ):
            lines += [f"and {count} more {what}, in `table()` or `status --csv`"] * (count > 0)
        return {"designs": "\n".join(lines)} | super()._summary()


def _state(point: Point) -> str:
    if point.status == "ok":
        return (point.flag or "") if point.n_samples else "not started"
    return ", ".join(filter(None, [point.status, point.flag]))


def _unused(title: str, taken: dict[str, Any]) -> str:
    while title in taken:
        title += "_"
    return title
