"""The ledger of a sweep as a `Result`, with one point for each design."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.findings.remarks import RUN_LONGER, on_running_averages, on_the_streams
from alphadogs_stream.findings.sweep_result import SweepResult
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.result import Detail, Point, Reason, Result
from alphadogs_stream.space.designs import rows_at
from alphadogs_stream.util.text import describe_some


def result_of(
    ledger: Ledger, pools: Mapping[Any, Pool], streams: list[Point], ending: str
) -> Result:
    box = ledger.box
    assert box.designs is not None
    own = rows_at(box.to_unit(box.designs), ledger.points()).tolist()
    rows = {stream: row for row, stream in reversed(list(enumerate(own))) if stream >= 0}
    unknown = Point(box.low, math.nan, math.nan, 0, 0, "ok", None, "too short", 0)
    points = []
    for x, stream in zip(box.designs, own, strict=True):
        point = streams[stream] if stream >= 0 else unknown
        parent = None if point.parent is None else rows.get(point.parent)
        values = {name: _figure(pool, stream) for name, pool in pools.items()}
        points.append(
            replace(point, x=x.copy(), params=box.params(x), parent=parent, values=values)
        )
    distinct = [points[row] for row in sorted(rows.values())]
    remarks = [
        *_on_unsettled(ledger, distinct, ending),
        *_on_the_list(ledger, points, own),
        *(ledger.last_remarks if ledger.message else ()),
        *on_the_streams(ledger, distinct),
    ]
    are_sound = all(point.status != "failed" and not point.flag for point in points)
    nowhere = np.full(len(box.names), np.nan)
    return SweepResult(
        x=nowhere,
        params=box.params(nowhere),
        fun=math.nan,
        sigma=math.nan,
        success=bool(ledger.message and are_sound and ledger.picture.get("is_met")),
        message=" ".join([ending, *remarks]),
        n_samples=ledger.n_samples,
        points=points,
        history=list(ledger.history),
        reason=ledger.reason if ledger.message else Reason.RUNNING,
        cost=float(ledger.cost),
        _detail=Detail(
            box.stored(),
            best=None,
            course=[],
            trace=None,
            ending=ending,
            remarks=tuple(remarks),
            cost_unit=ledger.terms.cost_unit,
            stages=tuple(ledger.stages),
            rows={i: rows[j] for i, j in enumerate(_designs_of(ledger)) if j in rows},
        ),
    )


def _figure(pool: Pool, stream: int) -> dict[str, float]:
    if stream < 0 or math.isnan(pool.value[stream]):
        return {"value": math.nan, "sigma": math.nan}
    return {"value": float(pool.value[stream]), "sigma": float(pool.sigma[stream])}


def _designs_of(ledger: Ledger) -> list[int]:
    """For each stream, the one that stands for its design."""
    return [i if site.verifies is None else site.verifies for i, site in enumerate(ledger.sites)]


def _on_unsettled(ledger: Ledger, points: list[Point], ending: str) -> list[str]:
    if running := on_running_averages(ledger):
        return [running] * (running not in ending)
    found = []
    for flag, status, text in (
        ("not stationary", "ok", "The streams still drift at {}, so do not trust those values."),
        ("too short", "ok", "The streams are too short for an error bar at {}."),
        ("not stationary", "ended", "The streams ended before they had settled at {}."),
        ("too short", "ended", "The streams ended too early to average at {}."),
    ):
        if places := [p.params for p in points if (p.flag, p.status) == (flag, status)]:
            found.append(text.format(describe_some(places)))
    flags = [point.flag for point in points]
    if all(flags) and "not stationary" in flags and len(points[0].values) > 1:
        found.append("If one statistic cannot settle, such as a clock, leave it out.")
    if any(p.flag and p.status == "ended" for p in points) and RUN_LONGER not in ending:
        found.append(RUN_LONGER)
    for point in [p for p in points if p.status == "ended" and p.error][:1]:
        why = str(point.error).rstrip(".")
        found.append(f"The stream at {describe_some([point.params])} could not go on: {why}.")
    return found


def _on_the_list(ledger: Ledger, points: list[Point], own: list[int]) -> list[str]:
    found = []
    if waiting := own.count(-1):
        found.append(f"{waiting} of {len(own)} designs have not started.")
    if twice := len(own) - len({(point.x + 0.0).tobytes() for point in points}):
        found.append(
            f"Designs that are listed again ({twice} in all) share the first one's stream."
        )
    if others := set(_designs_of(ledger)) - set(own):
        found.append(
            f"The checkpoint also holds streams at {len(others)} other places, whose samples "
            "count in n_samples and in the budget."
        )
    return found
