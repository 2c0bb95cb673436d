"""A ledger as a `Result`."""

import math
from typing import Literal

import numpy as np

from alphadogs_stream.averaging.channels import summarize
from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.averaging.selection import without_selection_bias
from alphadogs_stream.controller import warm_starts
from alphadogs_stream.controller.ledger import Ledger, Site
from alphadogs_stream.controller.remarks import remarks
from alphadogs_stream.result import ChannelStats, Detail, Point, Reason, Result, Trace

UNFINISHED = "The run has not ended: it is still going, or was cut off."


def answer(pool: Pool, candidate: int) -> tuple[float, float]:
    """The value to report at the candidate, and its standard error."""
    rivals = pool.settled | (np.arange(len(pool.value)) == candidate)
    return without_selection_bias(np.where(rivals, pool.value, np.nan), pool.sigma, candidate)


def result_of(ledger: Ledger, pool: Pool) -> Result:
    points = [_point(ledger, pool, index) for index in range(len(ledger.sites))]
    best = ledger.candidate
    if best is None or ledger.sites[best].failed:
        best, x, fun, sigma = None, np.full(len(ledger.box.names), np.nan), math.nan, math.nan
    else:
        x, (fun, sigma) = ledger.sites[best].x.copy(), answer(pool, best)
    ending = ledger.message or UNFINISHED
    disagrees, checked = False, list[str]()
    if ledger.terms.verify and best is not None and ledger.message:
        disagrees, *checked = warm_starts.verdict(ledger, pool, best, 1.0)
    return Result(
        x=x,
        params=ledger.box.params(x),
        fun=fun,
        sigma=sigma,
        success=best is not None and _is_usable(ledger, pool, best) and not disagrees,
        message=" ".join([ending, *checked, *remarks(ledger, points, best)]),
        n_samples=ledger.n_samples,
        points=points,
        history=list(ledger.history),
        stats={} if best is None else points[best].stats,
        reason=ledger.reason if ledger.message else Reason.RUNNING,
        interval=_interval(ledger),
        cost=float(ledger.cost),
        _detail=Detail(
            ledger.box.pairs(),
            best,
            list(ledger.course),
            _trace(ledger, best),
            ending,
            (*(checked if disagrees else ()), *ledger.remarks.values()),
            ledger.terms.cost_unit,
        ),
    )


def _interval(ledger: Ledger) -> dict[str, tuple[float, float]]:
    """It is worked out when a call ends. Until then, only the bounds are certain."""
    known = ledger.box.pairs() | (ledger.interval if ledger.message else {})
    return {name: (known[name][0], known[name][1]) for name in ledger.box.free_names}


def _trace(ledger: Ledger, best: int | None) -> Trace | None:
    """Of the longest run. Where there are several, each is taken to have discarded as much."""
    if best is None or ledger.layout is None or (estimate := ledger.sites[best].estimate) is None:
        return None
    runs = ledger.sites[best].valid_runs
    run = max(runs, key=lambda run: run.count)
    blocks, cut = run.blocks, min(estimate.discarded // len(runs), run.count)
    means, weights, first = blocks.means.copy(), blocks.weights.copy(), run.count - blocks.count
    return Trace(ledger.layout.names, run.head, means, weights, first, blocks.size, cut)


def _is_usable(ledger: Ledger, pool: Pool, best: int) -> bool:
    """An average of the length that the user fixed is an answer, with an error bar or without."""
    length = (ledger.method_state or {}).get("length", math.inf)
    return bool(pool.settled[best] or (pool.kept[best] >= length and not pool.drifting[best]))


def _point(ledger: Ledger, pool: Pool, index: int) -> Point:
    site, measured = ledger.sites[index], not math.isnan(pool.value[index])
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
        n_restarts=max(site.starts - site.void - 1, 0),
        stats=_stats(ledger, site, float(pool.sigma[index])) if measured else {},
        params=ledger.box.params(site.x),
        cost=float(ledger.cost_of(site)),
        parent=site.parent,
    )


def _stats(ledger: Ledger, site: Site, sigma: float) -> ChannelStats:
    estimate, layout = site.estimate, ledger.layout
    assert estimate is not None
    assert layout is not None
    if site.summary is None or site.summary[0] != estimate:
        table = summarize(site.valid_runs, estimate, may_cut=ledger.transient is None)
        site.summary = (estimate, table)
    channels: list[str | int] = [*layout.names] or [*range(layout.width)]
    rows = zip(channels, site.summary[1].tolist(), strict=True)
    # Where the objective is a channel's mean, its error bar is better: it can borrow.
    return {
        channel: {"mean": mean, "sigma": sigma if mean == estimate.value else own, "std": std}
        for channel, (mean, own, std) in rows
    }


def failure(site: Site) -> str | None:
    if site.undefined and site.status != "failed":
        return "the objective is NaN or infinite for this point's statistics"
    return site.error
