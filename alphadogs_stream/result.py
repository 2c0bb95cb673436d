"""What a run gives back."""

import csv
import html
import io
import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple

from alphadogs_stream.arrays import Floats
from alphadogs_stream.text import as_cell, format_params, format_value, printable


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

    bounds: dict[str, list[float]]
    best: int | None
    course: list[tuple[int, float, float]]  # earlier answers: n_samples, fun, sigma
    trace: Trace | None  # of the best point
    ending: str  # `message`, without its remarks


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point so far. With no such point, `x`, `fun` and `sigma` are NaN."""

    x: Floats
    params: dict[str, float]
    fun: float
    sigma: float
    success: bool
    message: str
    n_samples: int
    points: list[Point]
    history: list[Step]
    _detail: Detail = field(kw_only=True)

    def table(self) -> dict[str, list[Any]]:
        """The points by column, as `pandas.DataFrame` takes them: the parameters, then the rest."""
        rest = {
            each.name: [getattr(point, each.name) for point in self.points]
            for each in fields(Point)[1:]
        }
        table: dict[str, list[Any]] = {}
        for column, name in enumerate(self.params):
            while name in rest or name in table:
                name += "_"
            table[name] = [float(point.x[column]) for point in self.points]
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

    def _place_of(self, point: Point) -> str:
        return format_params(dict(zip(self.params, point.x, strict=True)))

    def _summary(self) -> dict[str, str]:
        answer = {
            "best": format_params(self.params),
            "objective": format_value(self.fun, self.sigma) + " (unsettled)" * (not self.success),
        }
        streams, steps = len(self.points), len(self.history)
        return ({} if math.isnan(self.fun) else answer) | {
            "cost": f"{self.n_samples} samples from {streams} streams, in {steps} steps",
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
