"""The stop rules that look at the answer: `tol`, `target`, and the rule for a run with no limit."""

import math
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.problem.goal import Goal, Target
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.strategies.base import Evidence, Request, Search

_LENIENCE = 3.0
OWN_BUDGET = 1_000_000

_MESSAGES = {
    Reason.TARGET: "Reached target={target:g}. A {further} target goes further.",
    Reason.OUT_OF_REACH: "Converged to about {tol:.3g}, but target={target:g} looks out of reach.",
    Reason.TOL: "Converged to within tol={tol:g}. A smaller tol goes further.",
    Reason.CONVERGED: "Converged to about {tol:.3g}, the tolerance of a run with no limit. "
    "Give tol or max_samples to go further.",
}
_AT_REST = Ending(
    Reason.CONVERGED,
    "Converged as far as the simulation does: no place is likely to be better by more than the "
    "drift that is left when it ends. A tighter convergence criterion of its own goes further.",
)
# With no budget, a search that cannot vouch for its answer stops after so many times the samples
# that the answer's error bar takes, which are held to be at least so many for each parameter.
_PATIENCE, _LEAST_LENGTH = 200, 25


def _ending(reason: Reason, goal: Goal, tol: float | None = None) -> Ending:
    target = goal.target and goal.sign * goal.target.value + 0.0
    further = "lower" if goal.sign > 0 else "higher"
    return Ending(reason, _MESSAGES[reason].format(tol=tol, target=target, further=further))


class Verdict(NamedTuple):
    ending: Ending | None = None
    blocker: int | None = None  # the point whose uncertainty is all that stands in the way
    look: Request | None = None  # or the unexplored place that is


def judge(search: Search, evidence: Evidence, pool: Pool, limits: list[list[float]]) -> Verdict:
    """`pool` is the objective's, and `limits` has each constraint at the candidate."""
    best, goal = search.candidate(), evidence.goal
    if best is None or len(evidence.points) < search.first_count:
        return Verdict()
    if search.length:
        full = pool.kept[best] >= search.length and not pool.drifting[best]
        return Verdict(_at_fixed_length(goal, search, pool, best) if full else None)
    if not evidence.settled[best]:
        return Verdict()
    if not are_met(limits):
        return _without_a_feasible_point(search, evidence, best, limits)
    if (
        pool.steady[best]
        and evidence.ended[best]
        and (ending := _at_rest(goal, search, pool, best))
    ):
        return Verdict(ending)
    tol, target = goal.tol, goal.target
    unbounded = not goal.is_bounded
    if target is not None:
        verdict = _reached(goal, target, pool, best, to_the_letter=not search.takes_advice)
        if verdict != Verdict() or not unbounded:
            return verdict
        tol = tol or _own_tol(evidence, pool, best)
        if pool.value[best] - 2 * pool.sigma[best] - tol <= target.value:
            return Verdict()
        ending = _ending(Reason.OUT_OF_REACH, tol=tol, goal=goal)
    elif tol is not None:
        ending = _ending(Reason.TOL, goal=goal, tol=tol)
    elif unbounded:
        tol = _own_tol(evidence, pool, best)
        ending = _ending(Reason.CONVERGED, goal=goal, tol=tol)
    else:
        return Verdict()
    # Ruling out every unexplored place is the costly part, and only `tol` promises it in full.
    lowest, look = search.lowest_unexplored()
    if lowest < evidence.value[best] - (goal.tol or _LENIENCE * tol):
        if unbounded and _is_out_of_patience(evidence, best, tol / 2):
            return _unresolved("the model still allows for a better place")
        return Verdict(look=look if pool.sigma[best] <= tol else None)
    verdict = _converged(tol, ending, search, evidence, pool, best)
    if verdict.ending and (objection := search.objection(goal.tol or _LENIENCE * tol)):
        why, look = objection
        if unbounded and _is_out_of_patience(evidence, best, tol):
            return _unresolved(why)
        return Verdict(look=look)
    return verdict


def _unresolved(why: str) -> Verdict:
    message = f"Stopped, but cannot vouch for convergence: {why}. A budget goes further."
    return Verdict(Ending(Reason.UNRESOLVED, message))


def _without_a_feasible_point(
    search: Search, evidence: Evidence, best: int, limits: list[list[float]]
) -> Verdict:
    """A budget is used up in the search for one. Otherwise it ends once none can be expected."""
    goal, (values, sigmas) = evidence.goal, np.transpose(limits)
    if goal.is_bounded and goal.tol is None:
        return Verdict()
    # The part of its penalty that is beyond doubt. A feasible place would be better by that.
    miss, look = float((values - 3 * sigmas).clip(0) @ evidence.parts.penalties), None
    if miss and search.lowest_unexplored()[0] > evidence.value[best] - miss / 2:
        rivals = evidence.measured & ~evidence.ended
        rivals &= search.lowest_at_streams() < evidence.value[best] - miss
        objection = search.objection(miss)
        if not (objection or rivals.any()):
            return Verdict(Ending(Reason.INFEASIBLE, "The problem looks infeasible."))
        look = objection[1] if objection else None
    if not goal.is_bounded and _is_out_of_patience(evidence, best, 0.0):
        return _unresolved("no point has been shown to meet the constraints")
    return Verdict(look=look)


def _is_out_of_patience(evidence: Evidence, best: int, tol: float) -> bool:
    length = (evidence.typical_noise(np.array([best])) / tol) ** 2 if tol else 0.0
    length = max(length, _LEAST_LENGTH * evidence.dimension * evidence.unit)
    return evidence.spent > _PATIENCE * (length + evidence.transient)


def _at_rest(goal: Goal, search: Search, pool: Pool, best: int) -> Ending | None:
    """A steady solver has ended, so nothing can tell places apart by less than its last drift."""
    fun, sigma = answer(pool, best)
    meets_a_rule = goal.tol is not None and sigma <= goal.tol
    if goal.target is not None:
        meets_a_rule = goal.target.is_shown(fun, sigma, to_the_letter=False)
    if meets_a_rule or search.lowest_unexplored()[0] < pool.value[best] - 2 * sigma:
        return None
    return None if search.objection(2 * sigma) else _AT_REST


def _at_fixed_length(goal: Goal, search: Search, pool: Pool, best: int) -> Ending | None:
    """No stream will be pulled again, so the rules cannot wait for a smaller error."""
    tol, target = goal.tol, None if goal.target is None else goal.target.value
    fun, sigma = answer(pool, best)[0], float(pool.sigma[best])
    precise = tol is None or sigma <= tol or math.isclose(sigma, tol)
    if target is not None and fun <= target and precise:
        return _ending(Reason.TARGET, goal=goal)
    if goal.is_bounded and (tol is None or target is not None):
        return None
    noise = 2 * sigma if math.isfinite(sigma) else 0.0
    reach = tol or 0.001 * float(np.nanmedian(pool.value) - pool.value[best])
    if search.lowest_unexplored()[0] < pool.value[best] - max(reach, noise):
        return None
    if not precise or (tol is None and noise > reach):
        message = f"Converged as far as samples={search.length} can show. More samples go further."
        return Ending(Reason.CONVERGED, message)
    if target is not None:
        hopeless = fun - noise - reach > target
        return _ending(Reason.OUT_OF_REACH, tol=reach, goal=goal) if hopeless else None
    return _ending(Reason.TOL if tol else Reason.CONVERGED, goal=goal, tol=reach)


def _reached(goal: Goal, target: Target, pool: Pool, best: int, *, to_the_letter: bool) -> Verdict:
    if pool.value[best] > target.value:
        return Verdict()
    fun, sigma = answer(pool, best)
    if target.is_shown(fun, sigma, to_the_letter=to_the_letter) and _trusted(pool, best):
        return Verdict(_ending(Reason.TARGET, goal=goal))
    return Verdict(blocker=best if fun <= target.value else None)


def _converged(
    tol: float, ending: Ending, search: Search, evidence: Evidence, pool: Pool, best: int
) -> Verdict:
    fun, sigma = answer(pool, best)
    if sigma > tol or not _trusted(pool, best):
        return Verdict(blocker=best)
    lowest = search.lowest_at_streams()
    # A stream that has ended, or will not settle, can say no more.
    stuck = pool.drifting & (evidence.pulled > 4 * evidence.pulled[best])
    rivals = (
        evidence.measured
        & ~evidence.ended
        & ~stuck
        & (lowest < fun + (evidence.value - pool.value)[best] - tol)
    )
    rivals[best] = False
    if rivals.any():
        return Verdict(blocker=int(np.where(rivals, lowest, np.inf).argmin()))
    unseen = ~evidence.measured & ~evidence.failed & ~evidence.ended
    return Verdict() if unseen.any() else Verdict(ending)


def _trusted(pool: Pool, best: int) -> bool:
    return bool(pool.proven[best] or pool.sigma[best] == 0)


def _own_tol(evidence: Evidence, pool: Pool, best: int) -> float:
    """1% of the way from the best value to the median, unless the noise makes that too costly."""
    gain = float(np.median(evidence.value[evidence.settled]) - evidence.value[best])
    return max(
        0.01 * gain,
        float(evidence.sigma[best]) * math.sqrt(pool.kept[best] / pool.correlation_time) / 30,
    )
