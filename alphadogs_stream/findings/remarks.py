"""What a result's message says beyond why the run ended."""

import math

from alphadogs_stream.findings import level_order
from alphadogs_stream.findings.unseen import on_unseen_events
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.result import Point
from alphadogs_stream.series import running_average
from alphadogs_stream.space.axes import Axis
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import describe, format_value

# A range whose ends are this far apart should be a `Log`, if the answer is within this share of it.
_DECADES, _CROWDED = 100, 0.05

RUN_LONGER = (
    "Let the simulation run longer: raise its end time or its number of steps, such as `endTime` "
    "in OpenFOAM, `run` in LAMMPS or `nsteps` in GROMACS."
)


def remarks(
    ledger: Ledger, points: list[Point], best: int | None, constraints: dict[str, dict[str, float]]
) -> list[str]:
    found = [_no_answer(ledger, points)] if best is None else _on_the_answer(ledger, points, best)
    if best is not None:
        found[:0] = _on_limits(constraints)
    found += on_unseen_events(ledger, points, best)
    found += ledger.last_remarks if ledger.message else []
    if ledger.terms.cost_unit == "seconds" and ledger.box.levels > 1:
        found += level_order.by_seconds(ledger.box, ledger.sites)
    return [*found, *on_the_streams(ledger, points)]


def on_the_streams(ledger: Ledger, points: list[Point]) -> list[str]:
    """Their failures and restarts, and what was noted while they ran."""
    found = []
    if failed := [point for point in points if point.status == "failed"]:
        place, reason = describe(failed[0].params), str(failed[0].error).rstrip(".")
        found.append(f"{len(failed)} of {len(points)} points failed, first at {place}: {reason}.")
    if restarts := sum(point.n_restarts for point in points):
        found.append(
            f"Streams with no snapshot were restarted as new, independent runs ({restarts} in "
            "all), each with a transient of its own, and pooled with the old ones."
        )
    return [*found, *ledger.remarks.values()]


def on_running_averages(ledger: Ledger) -> str:
    """Empty unless the objective or a constraint reads one."""
    estimates = (site.estimate for site in ledger.sites if site.estimate and not site.failed)
    channels = sorted({channel for each in estimates for channel in each.running})
    return running_average.describe_channels(channels, ledger.layout.names if ledger.layout else ())


def _no_answer(ledger: Ledger, points: list[Point]) -> str:
    if all(math.isnan(point.fun) for point in points):
        return "No point has a value."
    where = "on the last level" if ledger.box.levels > 1 else "that is allowed"
    return f"No point {where} has a value."


def _on_limits(constraints: dict[str, dict[str, float]]) -> list[str]:
    if are_met([[each["value"], each["sigma"]] for each in constraints.values()]):
        return []
    is_plain = any(each["value"] > 2 * each["sigma"] for each in constraints.values())
    verdict = "No feasible point was found" if is_plain else "No point is feasible with 95% yet"
    values = "; ".join(
        f"{name}: {format_value(each['value'], each['sigma'])}"
        for name, each in constraints.items()
    )
    return [
        f"{verdict}. The answer is the nearest miss, where these should be 0 or less: {values}."
    ]


def _on_the_answer(ledger: Ledger, points: list[Point], best: int) -> list[str]:
    answer, box, sign = points[best], ledger.box, ledger.terms.sign
    if running := on_running_averages(ledger):
        return [] if running in (ledger.message or "") else [running]
    if answer.flag and RUN_LONGER in (ledger.message or ""):
        return []
    if answer.flag and answer.status == "ended" and not answer.error:
        why = "before it had settled" if answer.flag == "not stationary" else "too early to average"
        return [f"The best stream ended after {answer.n_samples} samples, {why}. {RUN_LONGER}"]
    if answer.flag == "not stationary":
        return ["No stream has settled: the best is not stationary, so do not trust it yet."]
    if answer.flag and any(point.flag == "not stationary" for point in points):
        return ["No stream has settled: each is too short or not stationary. Pull more."]
    if answer.flag:
        return ["No stream is long enough for an error bar: pull more, or tell sigma."]
    found = []
    pairs = zip(points, ledger.sites, strict=True)
    drifting = [(p, s) for p, s in pairs if p.flag == "not stationary" and _is_a_rival(box, s)]
    if better := [each for each in drifting if sign * each[0].fun < sign * answer.fun]:
        rival, site = min(better, key=lambda each: sign * each[0].fun)
        found.append(f"The stream at {describe(rival.params)} looks better, but {_drifts(site)}.")
    elif longer := [each for each in drifting if each[0].n_samples > answer.n_samples]:
        longest, site = max(longer, key=lambda each: each[0].n_samples)
        found.append(
            f"The stream at {describe(longest.params)} {_drifts(site)} after "
            f"{longest.n_samples} samples. The answer's is shorter, and its error bar may miss the "
            "same drift."
        )
    estimate = ledger.sites[best].estimate
    if answer.status == "ended" and not ledger.sites[best].adopted and estimate:
        if answer.error:
            found.append(f"The best stream could not go on: {answer.error.rstrip('.')}.")
        elif estimate.flag != "steady" and answer.sigma > 0:
            found.append(
                f"The best stream ended after {answer.n_samples} samples, so its error bar can "
                "shrink no further. If a wall-clock limit ended it, note that paused time counts."
            )
    return [*found, *_on_bounds(box, ledger.sites[best].x), *_on_scales(box, ledger.sites[best].x)]


def _drifts(site: Site) -> str:
    has_ended = site.status == "ended" and not site.adopted
    return "has ended unsettled" if has_ended else "is still drifting"


def _is_a_rival(box: Box, site: Site) -> bool:
    limits = site.estimate.others if site.estimate else ()
    return not box.depth(site.x) and all(each.value <= 2 * each.transient_size for each in limits)


def _on_bounds(box: Box, x: Floats) -> list[str]:
    sides = [f"the {side} bound of {name}" for name, side, _ in box.bounds_at(x)]
    advice = "a better one may lie beyond, and a checkpoint goes on with wider bounds"
    return [f"The answer lies on {' and '.join(sides)}: {advice}."] if sides else []


def _on_scales(box: Box, x: Floats) -> list[str]:
    return [
        f"The range of {name} spans decades, and the answer crowds its lower end: "
        f"Log({axis.low:g}, {axis.high:g}), or log = true in a study file, would resolve it better."
        for name, share in box.shares(x).items()
        if type(axis := box.axes[name]) is Axis
        and 0 < _DECADES * axis.low <= axis.high
        and share < _CROWDED
    ]
