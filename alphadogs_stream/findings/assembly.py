"""A ledger as a `Result`."""

import math
from typing import Any, Literal

import numpy as np

from alphadogs_stream.estimation.channels import summarize
from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.findings import cold_check, sweep
from alphadogs_stream.findings.remarks import remarks
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.problem.tolerance import unpooled
from alphadogs_stream.result import ChannelStats, Detail, Point, Reason, Result, Trace
from alphadogs_stream.space import grid

UNFINISHED = "The run has not ended: it is still going, or was cut off."


def result_of(ledger: Ledger, pool: Pool) -> Result:
    if ledger.box.designs is not None:
        pools = {name: unpooled(each) for name, each in ledger.pools_of_reported().items()}
        first = next(iter(pools.values()), pool)
        streams = [_point(ledger, first, index) for index in range(len(ledger.sites))]
        return sweep.result_of(ledger, pools, streams, ledger.message or UNFINISHED)
    points = [_point(ledger, pool, index) for index in range(len(ledger.sites))]
    best, sign, names = ledger.candidate, ledger.terms.sign, ledger.terms.constraints
    if best is None or ledger.sites[best].failed:
        best, x, fun, sigma = None, np.full(len(ledger.box.names), np.nan), math.nan, math.nan
    else:
        x, (fun, sigma) = ledger.sites[best].x.copy(), answer(pool, best)
    ending = ledger.message or UNFINISHED
    disagrees, checked = False, list[str]()
    if best is not None and ledger.message:
        disagrees, said = cold_check.verdict(ledger, pool, best)
        checked = [said] if said else []
    limits = (
        ledger.constraints if best is not None and len(ledger.constraints) == len(names) else []
    )
    limits, interval = limits or [[math.nan, math.nan]] * len(names), _interval(ledger)
    constraints = {
        name: {"value": v, "sigma": s} for name, (v, s) in zip(names, limits, strict=True)
    }
    feasible, own = are_met(limits), [each.value.tolist() for each in ledger.pools_of_constraints()]
    axes = ledger.box.axes
    return Result(
        x=ledger.box.public(x),
        params=ledger.box.params(x),
        fun=sign * fun,
        sigma=sigma,
        success=best is not None and _is_usable(ledger, pool, best) and feasible and not disagrees,
        message=" ".join([ending, *checked, *remarks(ledger, points, best, constraints)]),
        n_samples=ledger.n_samples,
        points=points,
        history=list(ledger.history),
        stats={} if best is None else points[best].stats,
        reason=ledger.reason if ledger.message else Reason.RUNNING,
        interval=interval,
        constraints=constraints,
        feasible=feasible,
        levels=_levels(ledger, points, best),
        cost=float(ledger.cost),
        _detail=Detail(
            ledger.box.stored(),
            best,
            list(ledger.course),
            _trace(ledger, best),
            ending,
            (*(checked if disagrees else ()), *ledger.remarks.values()),
            ledger.terms.cost_unit,
            sign,
            any(ends != (axes[name].low, axes[name].high) for name, ends in interval.items()),
            tuple(dict(zip(names, row, strict=True)) for row in zip(*own, strict=True)),
            tuple(site.x for site in ledger.sites),
            frozenset(i for i, site in enumerate(ledger.sites) if site.verifies is not None),
            ledger.terms.formula,
            ledger.picture if ledger.message else {},
            tuple(site.purpose for site in ledger.sites),
            tuple(ledger.stages),
        ),
    )


def _levels(ledger: Ledger, points: list[Point], best: int | None) -> dict[Any, ChannelStats]:
    if best is None or (name := ledger.box.level_name) is None:
        return {}
    box, design = ledger.box, ledger.box.public(ledger.sites[best].x)
    places = (box.to_unit(np.append(design, level)) for level in range(box.levels - 1))
    coarser = (grid.find(ledger.points(), place) for place in places)
    rows = [index for index in coarser if index is not None and points[index].flag is None]
    labels = ledger.box.stored()[name]["levels"]
    return {
        labels[int(ledger.sites[i].x[-1])]: points[i].stats
        for i in [*rows, best]
        if points[i].stats
    }


def _interval(ledger: Ledger) -> dict[str, tuple[float, float]]:
    """It is worked out when a call ends. Until then, only the bounds are certain."""
    axes = {name: ledger.box.axes[name] for name in ledger.box.free_names}
    known = ledger.interval if ledger.message else {}
    ends = {name: known.get(name, (axis.low, axis.high)) for name, axis in axes.items()}
    return {
        name: (axes[name].value(low), axes[name].value(high))
        for name, (low, high) in ends.items()
        if axes[name].is_ordered
    }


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
        x=ledger.box.public(site.x).copy(),
        fun=ledger.terms.sign * float(pool.value[index]),
        sigma=float(pool.sigma[index]) if measured else math.nan,
        n_samples=site.pulled,
        n_discarded=site.pulled - int(pool.kept[index]),
        status="failed" if site.failed else site.status,
        error=failure(site, ledger),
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
        channel: {
            "mean": mean,
            "sigma": sigma if mean == ledger.terms.sign * estimate.value else own,
            "std": std,
        }
        for channel, (mean, own, std) in rows
    }


def failure(site: Site, ledger: Ledger) -> str | None:
    if site.undefined and site.status != "failed":
        what = "the objective or a constraint" if ledger.terms.constraints else "the objective"
        what = what if ledger.terms.has_objective else "a statistic"
        return f"{what} is NaN or infinite for this point's statistics"
    return site.error
