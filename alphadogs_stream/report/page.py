"""One HTML file about a run. It has no scripts, and loads nothing."""

import base64
import contextlib
import html
import io
import itertools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from alphadogs_stream import plots
from alphadogs_stream.estimation.average import Average
from alphadogs_stream.findings.sweep_result import SweepResult
from alphadogs_stream.report import drawing, places, tables
from alphadogs_stream.report.concerns import Concern, concerns
from alphadogs_stream.report.curves import Curves
from alphadogs_stream.report.surface import Surface
from alphadogs_stream.result import Result, Trace
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.text import format_value, printable

with needs_extra("plot"):
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CHANNELS, _MOST_STATISTICS = 6, 24
_TIED = "Where limits tie parameters together, the others move so that those hold."
_SLICES = (
    "Each curve is a slice through the answer. The streams differ in the other parameters too, so "
    "they need not lie on it."
)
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
.wide { overflow-x: auto; margin: .8em 0 }
 table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15em .8em .15em 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e3e7ea; white-space: nowrap }
td:last-child { white-space: pre-wrap; min-width: 8em } summary { cursor: pointer }
</style>"""


def write_report(result: Result, title: str, path: Path) -> None:
    with _any_script():
        sections = _of_sweep(result) if isinstance(result, SweepResult) else _of_search(result)
    head = f"{_HEAD}<title>{_text(title)}</title></head>"
    page = "\n".join([head, f"<body><h1>{_text(title)}</h1>", *sections, "</body></html>\n"])
    path.write_text(page, encoding="utf-8")


def _of_search(result: Result) -> list[str]:
    surface = Surface(result)
    found = _concerns(concerns(result))
    return [_answer(surface), found, *_pictures(surface), _costs(surface), _points(result)]


def _of_sweep(result: SweepResult) -> list[str]:
    detail, statistics, curves = result._detail, result._statistics(), Curves(result)
    sections = [f"<p>{_text(detail.ending)}</p><p class=note>{result._describe_cost()}.</p>"]
    if result.success or not detail.remarks:
        sections += [f"<p class=note>{_text(remark)}</p>" for remark in detail.remarks]
    else:
        sections.append(_concerns([*map(Concern, detail.remarks)]))
    if shown := statistics[:_MOST_STATISTICS]:
        across = len(curves.views)
        figure, panels = _panels(len(shown) * across, across, 3.4 if len(shown) == 1 else 2.6)
        for ax, (statistic, name) in zip(
            panels, itertools.product(shown, curves.views), strict=True
        ):
            curves.draw(ax, statistic, name)
        note = "The bars are two standard errors each way, and may be smaller than their marks."
        if len(statistics) > len(shown):
            note += f" These are the first {len(shown)} of {len(statistics)} statistics."
        sections.append(_picture(figure, "The statistics", note))
    note = "<p class=note>Each value has one standard error.</p>"
    return [*sections, f"<h2>The designs</h2>{note}{_table(tables.designs(result))}"]


def write_series(series: Floats, transient: int | Literal["auto"], name: str, path: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    drawing.name_axis(plots.series(series, figure.subplots(), transient), "y", name)
    _save(figure, path)


def write_trace(trace: Trace, found: Average | None, name: str, path: Path) -> None:
    """The same picture, of a series of which only the blocks were kept."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    ax = figure.subplots()
    if found is None:
        drawing.nothing(ax, "There is no mean yet.")
    else:
        drawing.trace(ax, trace, 0)
        drawing.name_axis(ax, "y", name)
        if math.isfinite(found.sigma):
            drawing.mean(ax, found)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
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


def _answer(surface: Surface) -> str:
    result, detail, lines = surface.result, surface.result._detail, []
    if not math.isnan(result.fun):
        what = f"<code>{_text(detail.formula)}</code>" if detail.formula else "the objective"
        lines += [
            f'<p><span class="value">{format_value(result.fun, result.sigma)}</span> <span class='
            f'"note">is the {"least" if detail.sign > 0 else "greatest"} value of {what} that was '
            "found, with its standard error.</span></p>",
            _table(tables.parameters(surface)),
        ]
        if surface.has_model:
            lines.append(
                "<p class=note>The interval holds the true optimum with 95%. The effect is the "
                "range of the model along that parameter alone.</p>"
            )
        lines += [_table(tables.limits(result))] * bool(result.constraints)
        lines.append(_table(tables.channels(result)))
    cost = result._summary()["cost"]
    return "".join([*lines, f"<p>{_text(detail.ending)}</p><p class=note>{cost}.</p>"])


def _costs(surface: Surface) -> str:
    return (
        f"<h2>Where the cost went</h2>{_table(tables.costs(surface))}"
        if surface.result.cost
        else ""
    )


def _concerns(found: list[Concern]) -> str:
    if not found:
        return "<p class=note>No warnings: the best stream has settled, inside the bounds.</p>"
    parts = ['<section class="concerns"><h2>Warnings</h2>']
    for text, details in found:
        parts.append(f"<p><b>{_text(text)}</b></p>")
        parts += [f"<p>At {_text(place)}:</p><pre>{_text(what)}</pre>" for place, what in details]
    return "".join([*parts, "</section>"])


def _pictures(surface: Surface) -> Iterator[str]:
    result = surface.result
    figure, (ax,) = _panels(1, 1, 3.2)
    plots.convergence(result, ax)
    yield _picture(figure, "The best value against its cost", "")

    if free := surface.box.free_names:
        yield _places(surface, free)
        yield from _statistics(surface, free)

    if (run := result._detail.trace) is not None:
        width = run.head.shape[1]
        figure, panels = _panels(min(width, _MOST_CHANNELS), 1, 2.6)
        for channel, ax in enumerate(panels):
            plots.trace(result, ax, channel)
        note = "After the transient, the running mean should level off."
        if width > _MOST_CHANNELS:
            note += f" These are the first {_MOST_CHANNELS} of {width} channels."
        yield _picture(figure, "The best stream", note)


def _places(surface: Surface, free: list[str]) -> str:
    is_map = len(free) == 2 and all(surface.box.axes[name].is_ordered for name in free)
    is_map &= not surface.is_tied  # The map would be a line.
    views = [free] if is_map else [[name] for name in free]
    across = min(len(views), 3)
    figure, panels = _panels(len(views), across, 5.5 if is_map else 3.6 if across == 1 else 2.7)
    note = "The model is the posterior of the search."
    if not surface.has_model:
        note = "The model is drawn once a call has ended, with four points or more."
    for names, ax in zip(views, panels, strict=True):
        places.places(ax, surface, names)
    if len(views) > 1:
        _share_legend(figure, panels)
        for number, ax in enumerate(panels):
            ax.set_ylabel("" if number % across else "objective")
        note += f" {_SLICES}" + f" {_TIED}" * surface.is_tied
    return _picture(figure, "Where the samples went", note)


def _statistics(surface: Surface, free: list[str]) -> Iterator[str]:
    """A row for each statistic and limit, and a column for the parameters that matter most."""
    if not surface.has_model:
        return
    result, slices = surface.result, surface.result._detail.picture["slices"]
    names = sorted(free, key=lambda name: -np.ptp(slices[name]["objective"][0]))[:3]
    names = [name for name in free if name in names]
    rows = [(kind, label) for kind in ("statistics", "limits") for label in slices[free[0]][kind]]
    if not (rows := rows[:_MOST_CHANNELS]):
        return
    figure, panels = _panels(len(rows) * len(names), len(names), 2.4)
    for ax, ((kind, label), name) in zip(panels, itertools.product(rows, names), strict=True):
        title = label if kind == "statistics" else f"excess of {label}"
        places.along(
            ax, surface, name, title, slices[name][kind][label], _seen(result, kind, label)
        )
        if kind == "limits":
            ax.axhline(0, c=drawing.FAILED, lw=0.8)
        if name != names[0]:
            ax.set_ylabel("")
    _share_legend(figure, panels)
    note = "Each has a model of its own. " + "A limit holds below the red line. " * bool(
        result.constraints
    )
    yield _picture(figure, "The statistics", note + _SLICES * (len(free) > 1))


def _seen(result: Result, kind: str, label: str) -> Floats:
    """Each point's own value of a statistic or a limit, and its error where that is kept."""
    if kind == "limits":
        return np.array([(each[label], 0.0) for each in result._detail.limits]).T
    table, (statistic, _, channel) = result.table(), label.partition("(")
    errors = table[f"sigma({channel}"] if statistic == "mean" else np.zeros(len(result.points))
    return np.array([table[label], errors])


def _share_legend(figure: Figure, panels: list[Axes]) -> None:
    handles, labels = panels[-1].get_legend_handles_labels()
    options: Any = {"ncols": 5, "frameon": False, "fontsize": 8, "markerscale": 0.7}
    figure.legend(handles, labels, loc="outside upper left", **options)
    for ax in panels:
        ax.legend([], []).remove()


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
    summary, table = f"All {len(result.points)}, the dearest first", _table(tables.points(result))
    return f"<h2>The points</h2><details><summary>{summary}</summary>{table}</details>"


def _table(rows: tables.Rows) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join([line("th", rows[0]), *(line("td", row) for row in rows[1:])])
    return f'<div class="wide"><table>{body}</table></div>'
