"""What a result's message says beyond why the run ended."""

from alphadogs_stream.controller.ledger import Ledger
from alphadogs_stream.methods.landscape import DELAUNAY_LIMIT
from alphadogs_stream.result import Point
from alphadogs_stream.space.box import Box

RUN_LONGER = (
    "Let the simulation run longer: raise its end time or its number of steps, such as `endTime` "
    "in OpenFOAM, `run` in LAMMPS or `nsteps` in GROMACS."
)


def remarks(ledger: Ledger, points: list[Point], best: int | None) -> list[str]:
    found = ["No point has a value."] if best is None else _on_the_answer(ledger, points, best)
    if ledger.box.dimension > DELAUNAY_LIMIT and "model" in (ledger.method_state or {}):
        found.append(
            f"With more than {DELAUNAY_LIMIT} free parameters, the model searched alone, without "
            "the steps of α-DOGS."
        )
    if failed := [point for point in points if point.status == "failed"]:
        place, reason = ledger.box.describe(failed[0].x), str(failed[0].error).rstrip(".")
        found.append(f"{len(failed)} of {len(points)} points failed, first at {place}: {reason}.")
    if restarts := sum(point.n_restarts for point in points):
        found.append(
            f"Streams with no snapshot were restarted as new, independent runs ({restarts} in "
            "all), each with a transient of its own, and pooled with the old ones."
        )
    return [*found, *ledger.remarks.values()]


def _on_the_answer(ledger: Ledger, points: list[Point], best: int) -> list[str]:
    answer, box = points[best], ledger.box
    if answer.flag and RUN_LONGER in (ledger.message or ""):
        return []
    if answer.flag and answer.status == "ended" and not answer.error:
        why = "before it had settled" if answer.flag == "not stationary" else "too early to average"
        return [f"The best stream ended after {answer.n_samples} samples, {why}. {RUN_LONGER}"]
    if answer.flag == "not stationary":
        return ["No stream has settled: the best is not stationary, so do not trust it yet."]
    if answer.flag:
        return ["No stream is long enough for an error bar: pull more, or tell sigma."]
    found = []
    drifting = [point for point in points if point.flag == "not stationary"]
    if better := [point for point in drifting if point.fun < answer.fun]:
        place = box.describe(min(better, key=lambda point: point.fun).x)
        found.append(f"The stream at {place} looks better, but is still drifting.")
    elif longer := [point for point in drifting if point.n_samples > answer.n_samples]:
        longest = max(longer, key=lambda point: point.n_samples)
        found.append(
            f"The stream at {box.describe(longest.x)} is still drifting after {longest.n_samples} "
            "samples. The answer's is shorter, and its error bar may miss the same drift."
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
    return [*found, *_on_bounds(box, answer)]


def _on_bounds(box: Box, answer: Point) -> list[str]:
    sides = [f"the {side} bound of {name}" for name, side, _ in box.bounds_at(answer.x)]
    advice = "a better one may lie beyond, and a checkpoint goes on with wider bounds"
    return [f"The answer lies on {' and '.join(sides)}: {advice}."] if sides else []
