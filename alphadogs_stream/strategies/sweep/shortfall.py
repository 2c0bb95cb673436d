"""Why a sweep has ended, and what it says of the tolerances that were not met."""

import numpy as np

from alphadogs_stream.problem.tolerance import Tolerance
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.strategies.sweep.standing import FARTHEST, Standing
from alphadogs_stream.util.text import describe_some, format_statistic, listing


def ending(standing: Standing, tolerance: Tolerance) -> Ending:
    """When no stream has more to give."""
    seen, own = standing.context.seen, standing.own
    missed = own[~(standing.is_met if tolerance.is_given else standing.trusted)[own]]
    if not len(missed) and not tolerance.is_given:
        return Ending(Reason.CONVERGED, "Every design has settled, and no stream can say more.")
    if not len(missed):
        return Ending(Reason.TOL, f"Every design is known to within {tolerance}.")
    reason = Reason.UNRESOLVED
    if (seen.failed | seen.ended)[missed].all():
        reason = Reason.FAILED if seen.failed[missed].all() else Reason.TOO_SHORT
    return Ending(reason, f"The sweep can go no further. {_count(standing, tolerance)}")


def out_of_budget(standing: Standing, tolerance: Tolerance) -> Ending:
    reason, limit = standing.context.budget.limit
    return Ending(reason, f"Used {limit}. {_count(standing, tolerance)}")


def _count(standing: Standing, tolerance: Tolerance) -> str:
    done = (standing.is_met if tolerance.is_given else standing.settled)[standing.own].sum()
    state = f"are known to within {tolerance}" if tolerance.is_given else "have settled"
    return f"{done} of {len(standing.streams)} designs {state}."


def remarks(standing: Standing, tolerance: Tolerance) -> list[str]:
    if not tolerance.is_given:
        return []
    seen, own, found = standing.context.seen, standing.own, _on_zeros(standing)
    wide = own[(standing.trusted & (standing.ratio > 1))[own]]
    if len(ended := wide[seen.ended[wide]]):
        found.append(
            f"The streams ended before their errors were small enough at "
            f"{describe_some(standing.params(ended))}: let the simulation run longer."
        )
    if len(going := wide[~seen.ended[wide]]):
        more = float(f"{standing.lacking(going, 1.0).sum():.2g}")
        found.append(
            f"The largest error is {standing.ratio[going].max():.3g} times its tolerance, and "
            f"about {max(more, 1):.10g} more samples would meet it."
        )
    if len(young := own[(standing.settled & ~standing.trusted)[own]]):
        places = describe_some(standing.params(young))
        found.append(f"The error bars are themselves still uncertain at {places}.")
    if free := [name for name in standing.pools if not any(tolerance.of(name))]:
        found.append(f"No tolerance was given for {listing(free)}.")
    return found


def _on_zeros(standing: Standing) -> list[str]:
    is_zero, budget = standing.is_zero[:, standing.own], standing.context.budget
    if not is_zero.any():
        return []
    names = [name for name, row in zip(standing.pools, is_zero, strict=True) if row.any()]
    places = describe_some(standing.params(standing.own[np.any(is_zero, axis=0)]))
    most = "the budget" if budget.is_finite else f"{FARTHEST} samples"
    return [
        f"At {places}, {' or '.join(map(format_statistic, names))} cannot be told from zero, so "
        f"rtol would take more than {most}, and perhaps for ever. Give tol too: either will do."
    ]
