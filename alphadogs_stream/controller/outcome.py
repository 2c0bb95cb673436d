"""A ledger as a `Result`."""

import math
from typing import Literal

import numpy as np

from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.averaging.selection import without_luck
from alphadogs_stream.controller.ledger import Ledger, Site
from alphadogs_stream.methods.landscape import DELAUNAY_LIMIT
from alphadogs_stream.result import Detail, Point, Result, Trace

UNFINISHED = "The run has not ended: it is still going, or was cut off."


def answer(pool: Pool, candidate: int) -> tuple[float, float]:
    """The value to report at the candidate, and its standard error."""
    rivals = pool.settled | (np.arange(len(pool.value)) == candidate)
    return without_luck(np.where(rivals, pool.value, np.nan), pool.sigma, candidate)


def result_of(ledger: Ledger, pool: Pool) -> Result:
    points = [_point(site, pool, index) for index, site in enumerate(ledger.sites)]
    best = ledger.candidate
    if best is None or ledger.sites[best].failed:
        best, x, fun, sigma = None, np.full(len(ledger.box.names), np.nan), math.nan, math.nan
    else:
        x, (fun, sigma) = ledger.sites[best].x.copy(), answer(pool, best)
    ending = ledger.message or UNFINISHED
    return Result(
        x=x,
        params=ledger.box.params(x),
        fun=fun,
        sigma=sigma,
        success=best is not None and _is_usable(ledger, pool, best),
        message=" ".join([ending, *_remarks(ledger, points, best)]),
        n_samples=ledger.n_samples,
        points=points,
        history=list(ledger.history),
        _detail=Detail(ledger.box.pairs(), best, list(ledger.course), _trace(ledger, best), ending),
    )


def _trace(ledger: Ledger, best: int | None) -> Trace | None:
    """Of the longest run. Where there are several, each is taken to have discarded as much."""
    if best is None or ledger.layout is None or (estimate := ledger.sites[best].estimate) is None:
        return None
    runs = ledger.sites[best].runs
    run = max(runs, key=lambda run: run.count)
    blocks, cut = run.blocks, min(estimate.discarded // len(runs), run.count)
    means, weights, first = blocks.means.copy(), blocks.weights.copy(), run.count - blocks.count
    return Trace(ledger.layout.names, run.head, means, weights, first, blocks.size, cut)


def _is_usable(ledger: Ledger, pool: Pool, best: int) -> bool:
    """An average of the length that the user fixed is an answer, with an error bar or without."""
    length = (ledger.method_state or {}).get("length", math.inf)
    return bool(pool.settled[best] or (pool.kept[best] >= length and not pool.drifting[best]))


def _point(site: Site, pool: Pool, index: int) -> Point:
    measured = not math.isnan(pool.value[index])
    flag: Literal["too short", "not stationary"] | None = None
    if not site.failed and not pool.settled[index]:
        flag = "not stationary" if pool.drifting[index] else "too short"
    return Point(
        x=site.x.copy(),
        fun=float(pool.value[index]),
        sigma=float(pool.sigma[index]) if measured else math.nan,
        n_samples=site.pulled,
        n_discarded=site.pulled - int(pool.kept[index]),
        status="failed" if site.failed else site.status,
        error=failure(site),
        flag=flag,
        n_restarts=max(site.starts - 1, 0),
    )


def failure(site: Site) -> str | None:
    if site.undefined and site.status != "failed":
        return "the objective is NaN or infinite for this point's statistics"
    return site.error


def _remarks(ledger: Ledger, points: list[Point], best: int | None) -> list[str]:
    remarks = []
    if best is None:
        remarks.append("No point has a value.")
    elif points[best].flag == "not stationary":
        remarks.append("No stream has settled: the best is not stationary, so do not trust it yet.")
    elif points[best].flag:
        remarks.append("No stream is long enough for an error bar: pull more, or tell sigma.")
    else:
        better = [point for point in points if point.flag and point.fun < points[best].fun]
        if drifting := [point for point in better if point.flag == "not stationary"]:
            place = ledger.box.describe(min(drifting, key=lambda point: point.fun).x)
            remarks.append(f"The stream at {place} looks better, but is still drifting.")
    if ledger.box.dimension > DELAUNAY_LIMIT and "model" in (ledger.method_state or {}):
        remarks.append(
            f"With more than {DELAUNAY_LIMIT} free parameters, the model searched alone, without "
            "the steps of α-DOGS."
        )
    if failed := [point for point in points if point.status == "failed"]:
        place, reason = ledger.box.describe(failed[0].x), str(failed[0].error).rstrip(".")
        remarks.append(f"{len(failed)} of {len(points)} points failed, first at {place}: {reason}.")
    if restarts := sum(point.n_restarts for point in points):
        remarks.append(
            f"Streams with no snapshot were restarted as new, independent runs ({restarts} in "
            "all), each with a transient of its own, and pooled with the old ones."
        )
    return remarks
