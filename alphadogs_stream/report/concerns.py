"""Reasons to look twice at an answer."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from alphadogs_stream.result import Point, Result
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.text import printable

_LISTED = 8


class Concern(NamedTuple):
    text: str
    details: tuple[tuple[str, str], ...] = ()  # each a place, and what happened there


def concerns(result: Result) -> list[Concern]:
    found = [*_of_the_answer(result), *_of_failures(result)]
    if restarts := sum(point.n_restarts for point in result.points):
        text = f"Streams with no snapshot were restarted as new runs: {restarts} in all."
        found.append(Concern(f"{text} Each paid a transient of its own."))
    return [*found, *map(Concern, result._detail.remarks)]


def _of_the_answer(result: Result) -> list[Concern]:
    if (best := result._detail.best) is None:
        return [Concern("No point has a value.")]
    found, flag = [], result.points[best].flag
    if flag == "not stationary":
        found.append(Concern("The best stream is still drifting: do not trust its value yet."))
    elif flag:
        found.append(Concern("The best stream is too short for an error bar."))
    for name, side, bound in Box.from_stored(result._detail.bounds).bounds_at(
        result._detail.places[best]
    ):
        text = f"The answer is on the {side} bound of {printable(name)}, {bound:g}."
        found.append(Concern(f"{text} A better one may lie outside the box."))
    if not result.feasible:
        found.append(Concern("No point meets the limits with 95%. The answer is the nearest miss."))
    detail, level = result._detail, [*result.params][-1] if result.levels else None
    limits = detail.limits or [dict[str, float]()] * len(result.points)
    drifting = [
        point
        for point, own in zip(result.points, limits, strict=True)
        if point.flag == "not stationary"
        and detail.sign * (point.fun - result.fun) < 0
        and max(own.values(), default=0) <= 0
        and (level is None or point.params[level] == result.params[level])
    ]
    if drifting := [point for point in drifting if not np.array_equal(point.x, result.x)]:
        details = tuple((result._place_of(p), f"{p.fun:.4g} so far") for p in drifting[:_LISTED])
        found.append(Concern("Some streams look better, but are still drifting.", details))
    return found


def _of_failures(result: Result) -> list[Concern]:
    by_error: dict[str, list[Point]] = defaultdict(list)
    for point in result.points:
        if point.error is not None:
            by_error[point.error].append(point)
    if not by_error:
        return []
    details = [
        (result._place_of(first) + (f", and {len(more)} more" if more else ""), error)
        for error, (first, *more) in by_error.items()
    ]
    count = sum(map(len, by_error.values()))
    text = f"{count} of {len(result.points)} points failed or were cut off."
    more = " The table of points has the other errors." if len(details) > _LISTED else ""
    return [Concern(text + more, tuple(details[:_LISTED]))]
