"""One HTML file about a run. It has no scripts, and loads nothing."""

import base64
import contextlib
import html
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from alphadogs_stream import plots
from alphadogs_stream.arrays import Floats
from alphadogs_stream.extras import needs_extra
from alphadogs_stream.report import drawing
from alphadogs_stream.report.concerns import Concern, concerns
from alphadogs_stream.report.surface import Surface
from alphadogs_stream.result import Point, Result
from alphadogs_stream.space.box import Box
from alphadogs_stream.text import format_value, printable

with needs_extra("plot"):
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CHANNELS = 6
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2328; background: white;
  max-width: 60em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .3em } p { margin: .4em 0 }
img { max-width: 100% } .note { color: #59636c } .value { font-size: 1.7em; font-weight: 600 }
.concerns { background: #fff6e5; border-left: 4px solid #e07a1f; padding: .2em 1em .6em }
.concerns h2 { margin-top: .5em }
pre { white-space: pre-wrap; margin: .1em 0 .5em; font-size: .85em }
.wide { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15em .8em .15em 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e3e7ea; white-space: nowrap }
td:last-child { white-space: pre-wrap; min-width: 8em } summary { cursor: pointer }
</style>"""


def write_report(result: Result, title: str, path: Path) -> None:
    with _any_script():
        sections = [
            _answer(result),
            _concerns(concerns(result)),
            *_pictures(result),
            _points(result),
        ]
    head = f"{_HEAD}<title>{_text(title)}</title></head>"
    page = "\n".join([head, f"<body><h1>{_text(title)}</h1>", *sections, "</body></html>\n"])
    path.write_text(page, encoding="utf-8")


def write_series(series: Floats, transient: int | Literal["auto"], name: str, path: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    drawing.name_axis(plots.series(series, figure.subplots(), transient), "y", name)
    with _any_script():
        figure.savefig(path, format=path.suffix[1:].lower() or "png", dpi=120)


@contextlib.contextmanager
def _any_script() -> Iterator[None]:
    """A name in Chinese, say, is not in matplotlib's font. In the page, the browser draws it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _text(text: str) -> str:
    return html.escape(printable(text, "\n"))


def _answer(result: Result) -> str:
    lines = []
    if not math.isnan(result.fun):
        value = format_value(result.fun, result.sigma)
        rows = [
            [name, f"{value:.6g}", "fixed" if low == high else f"{low:g} to {high:g}"]
            for (name, (low, high)), value in zip(
                result._detail.bounds.items(), result.x, strict=True
            )
        ]
        lines += [
            f'<p><span class="value">{value}</span> <span class="note">the objective at the best '
            "point, and its standard error</span></p>",
            _table(["parameter", "best", "bounds"], rows),
        ]
    cost = result._summary()["cost"]
    return "".join([*lines, f"<p>{_text(result._detail.ending)}</p><p class=note>{cost}.</p>"])


def _concerns(found: list[Concern]) -> str:
    if not found:
        return "<p class=note>No warnings: the best stream has settled, inside the bounds.</p>"
    parts = ['<section class="concerns"><h2>Warnings</h2>']
    for text, details in found:
        parts.append(f"<p><b>{_text(text)}</b></p>")
        parts += [f"<p>At {_text(place)}:</p><pre>{_text(what)}</pre>" for place, what in details]
    return "".join([*parts, "</section>"])


def _pictures(result: Result) -> Iterator[str]:
    figure, (ax,) = _panels(1, 1, 3.2)
    plots.convergence(result, ax)
    yield _picture(figure, "The best value against its cost", "")

    box = Box.from_stored(result._detail.bounds)
    if free := box.free_names:
        yield _places(result, box, free)

    if (run := result._detail.trace) is not None:
        width = run.head.shape[1]
        figure, panels = _panels(min(width, _MOST_CHANNELS), 1, 2.6)
        for channel, ax in enumerate(panels):
            plots.trace(result, ax, channel)
        note = "After the transient, the running mean should level off."
        if width > _MOST_CHANNELS:
            note += f" These are the first {_MOST_CHANNELS} of {width} channels."
        yield _picture(figure, "The best stream", note)


def _places(result: Result, box: Box, free: list[str]) -> str:
    views = [free] if len(free) <= 2 else [[name] for name in free]
    across = 1 if len(views) == 1 else 3
    figure, panels = _panels(len(views), across, {1: 3.6, 2: 5.5}.get(len(free), 2.5))
    surface, note = (
        Surface.of(result, box),
        "The model is fitted to the points' values, as a guide.",
    )
    for names, ax in zip(views, panels, strict=True):
        drawing.places(ax, result, box, names, surface)
    if len(views) > 1:
        figure.legend(
            *ax.get_legend_handles_labels(),
            loc="outside upper left",
            ncols=4,
            frameon=False,
            fontsize=8,
            markerscale=0.7,
        )
        for number, ax in enumerate(panels):
            ax.legend([], []).remove()
            ax.set_ylabel("" if number % across else "objective")
        note += (
            " Each curve is its slice through the answer. The streams differ in the other "
            "parameters too, so most lie above it."
        )
    return _picture(figure, "Where the samples went", note)


def _panels(count: int, across: int, height: float) -> tuple[Figure, list[Axes]]:
    rows = -(-count // across)
    figure = Figure(figsize=(9, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, across, number + 1) for number in range(count)]


def _picture(figure: Figure, title: str, note: str) -> str:
    image = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<h2>{title}</h2><p class=note>{note}</p><img alt="{title}" src="{source}">'


def _points(result: Result) -> str:
    def row(point: Point) -> list[str]:
        value = "" if math.isnan(point.fun) else format_value(point.fun, point.sigma)
        remark = point.error or point.flag or ("" if point.status == "ok" else point.status)
        counts = (f"{point.n_samples:,}", f"{point.n_discarded:,}")
        return [*(f"{each:.6g}" for each in point.x), value, *counts, remark]

    ordered = sorted(result.points, key=lambda point: -point.n_samples)
    table = _table(
        [*result.params, "value", "samples", "discarded", "remark"], list(map(row, ordered))
    )
    summary = f"All {len(ordered)}, the longest stream first"
    return f"<h2>The points</h2><details><summary>{summary}</summary>{table}</details>"


def _table(header: list[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join([line("th", header), *(line("td", row) for row in rows)])
    return f'<div class="wide"><table>{body}</table></div>'
