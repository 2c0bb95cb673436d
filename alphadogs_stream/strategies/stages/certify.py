"""The stop rules that look at the answer: `tol`, `target`, and the rule for a run with no limit."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.goal import Target
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.strategies.base import Needs, Pull
from alphadogs_stream.strategies.staged import Belief, Choice, some
from alphadogs_stream.util.arrays import Floats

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
# For the patience, an error bar is held to take so many decorrelation lengths for each parameter.
_LEAST_LENGTH = 25


class Bounded(Belief, Protocol):
    """A belief that can say how much better than its incumbent other places may be."""

    @property
    def needs(self) -> Needs: ...

    def lowest_unexplored(self) -> tuple[float, Pull | None]:
        """A merit that no place without a stream is likely to be below, and a pull there."""

    def lowest_at_streams(self) -> Floats:
        """The same for each stream."""

    def doubt(self, tol: float) -> tuple[str, Pull | None] | None:
        """Why those may be wrong by more than `tol`, and a pull that would tell."""


def ending_for(reason: Reason, context: Context, tol: float | None = None) -> Ending:
    sign, target = context.problem.sign, context.goal.target
    stated, further = target and sign * target.value + 0.0, "lower" if sign > 0 else "higher"
    return Ending(reason, _MESSAGES[reason].format(tol=tol, target=stated, further=further))


class Certify:
    """End the run once its answer meets the goal, and pull what alone stands in the way."""

    name = "convergence test"

    def __init__(self, *, only_judges: bool = False) -> None:
        self._only_judges = only_judges

    def propose(self, belief: Bounded) -> Choice:
        context, best, seen = belief.context, belief.incumbent, belief.context.seen
        if best is None or len(seen) < belief.needs.designs or not seen.settled[best]:
            return None
        ending, blocker, pull = _Test(belief, best, self._only_judges).verdict()
        if ending or self._only_judges or context.budget.room <= 0:
            return ending
        if blocker is None or not seen.available[blocker]:
            return some(pull)
        if seen.points.size and 2 * seen.effort[blocker] > context.budget.spent:
            return None  # It has had most of the effort.
        samples = max(3 * seen.scales.decorrelation, int(seen.kept[blocker]) // 4)
        return [Pull.more(context, blocker, samples)]


class _Verdict(NamedTuple):
    ending: Ending | None = None
    blocker: int | None = None  # the stream whose uncertainty is all that stands in the way
    pull: Pull | None = None  # or the unexplored place that is


class _Test:
    def __init__(self, belief: Bounded, best: int, to_the_letter: bool) -> None:
        self._belief, self._best, self._to_the_letter = belief, best, to_the_letter
        self._context = context = belief.context
        self._goal, self._seen = context.goal, context.seen
        self._outcomes, self._own = context.outcomes, context.outcomes.objective
        self._merit = float(context.outcomes.merit[best])
        self._is_trusted = bool(self._own.proven[best] or self._own.sigma[best] == 0)

    def verdict(self) -> _Verdict:
        goal, own, best = self._goal, self._own, self._best
        if not are_met(constraints := self._belief.recommend().constraints):
            return self._without_a_feasible_point(np.array(constraints))
        if own.steady[best] and self._seen.ended[best] and self._is_at_rest():
            return _Verdict(_AT_REST)
        if goal.target is not None:
            verdict = self._reached(goal.target)
            if verdict != _Verdict() or goal.is_bounded:
                return verdict
            tol = goal.tol or self._own_tol()
            if own.value[best] - 2 * own.sigma[best] - tol <= goal.target.value:
                return _Verdict()
            return self._converged(tol, Reason.OUT_OF_REACH)
        if goal.tol is not None:
            return self._converged(goal.tol, Reason.TOL)
        return _Verdict() if goal.is_bounded else self._converged(self._own_tol(), Reason.CONVERGED)

    def _reached(self, target: Target) -> _Verdict:
        if self._own.value[self._best] > target.value:
            return _Verdict()
        fun, sigma = answer(self._own, self._best)
        if target.is_shown(fun, sigma, to_the_letter=self._to_the_letter) and self._is_trusted:
            return _Verdict(ending_for(Reason.TARGET, self._context))
        return _Verdict(blocker=self._best if fun <= target.value else None)

    def _converged(self, tol: float, reason: Reason) -> _Verdict:
        belief, seen = self._belief, self._seen
        # Ruling out every unexplored place is the costly part, and only `tol` promises it in full.
        reach = self._goal.tol or belief.tuning.lenience * tol
        lowest, pull = belief.lowest_unexplored()
        if lowest < self._merit - reach:
            if self._is_out_of_patience(tol / 2):
                return _unresolved("the model still allows for a better place")
            return _Verdict(pull=pull if self._own.sigma[self._best] <= tol else None)
        if (blocker := self._blocker(tol)) is not None:
            return _Verdict(blocker=blocker)
        if (~seen.measured & ~seen.failed & ~seen.ended).any():
            return _Verdict()
        if doubt := belief.doubt(reach):
            return (
                _unresolved(doubt[0]) if self._is_out_of_patience(tol) else _Verdict(pull=doubt[1])
            )
        return _Verdict(ending_for(reason, self._context, tol))

    def _blocker(self, tol: float) -> int | None:
        seen, best = self._seen, self._best
        fun, sigma = answer(self._own, best)
        if sigma > tol or not self._is_trusted:
            return best
        lowest, penalty = self._belief.lowest_at_streams(), self._merit - self._own.value[best]
        # A stream that has ended, or will not settle, can say no more.
        is_stuck = seen.ended | (seen.drifting & (seen.pulled > 4 * seen.pulled[best]))
        rivals = seen.measured & ~is_stuck & (lowest < fun + penalty - tol)
        rivals[best] = False
        return int(np.where(rivals, lowest, np.inf).argmin()) if rivals.any() else None

    def _without_a_feasible_point(self, constraints: Floats) -> _Verdict:
        """A budget is used up in the search for one. Otherwise it ends once none is expected."""
        belief, seen, (values, sigmas) = self._belief, self._seen, constraints.T
        if self._goal.is_bounded and self._goal.tol is None:
            return _Verdict()
        # The part of its penalty that is beyond doubt. A feasible place would be better by that.
        miss, pull = float((values - 3 * sigmas).clip(0) @ self._outcomes.responses.penalties), None
        if miss and belief.lowest_unexplored()[0] > self._merit - miss / 2:
            rivals = seen.measured & ~seen.ended & (belief.lowest_at_streams() < self._merit - miss)
            if not ((doubt := belief.doubt(miss)) or rivals.any()):
                return _Verdict(Ending(Reason.INFEASIBLE, "The problem looks infeasible."))
            pull = doubt[1] if doubt else None
        if self._is_out_of_patience(0.0):
            return _unresolved("no point has been shown to meet the constraints")
        return _Verdict(pull=pull)

    def _is_at_rest(self) -> bool:
        """A steady solver has ended, so nothing tells places apart by less than its last drift."""
        goal, belief, (fun, sigma) = self._goal, self._belief, answer(self._own, self._best)
        meets_a_rule = goal.tol is not None and sigma <= goal.tol
        if goal.target is not None:
            meets_a_rule = goal.target.is_shown(fun, sigma, to_the_letter=False)
        if meets_a_rule or belief.lowest_unexplored()[0] < self._own.value[self._best] - 2 * sigma:
            return False
        return not belief.doubt(2 * sigma)

    def _is_out_of_patience(self, tol: float) -> bool:
        """With no budget, a search that cannot vouch for its answer has to end some time."""
        if self._goal.is_bounded:
            return False
        context, scales = self._context, self._seen.scales
        length = (self._outcomes.typical_noise(np.array([self._best])) / tol) ** 2 if tol else 0.0
        length = max(length, _LEAST_LENGTH * context.space.dimension * scales.decorrelation)
        return context.budget.spent > self._belief.tuning.patience * (length + scales.transient)

    def _own_tol(self) -> float:
        """A share of the way from the best value to the median, unless the noise forbids that."""
        tuning, own, best = self._belief.tuning, self._own, self._best
        gain = float(np.median(self._outcomes.merit[self._seen.settled])) - self._merit
        noise = float(self._outcomes.sigma[best]) * math.sqrt(own.kept[best] / own.correlation_time)
        return max(tuning.own_tol * gain, noise / tuning.own_tol_noise)


def _unresolved(why: str) -> _Verdict:
    message = f"Stopped, but cannot vouch for convergence: {why}. A budget goes further."
    return _Verdict(Ending(Reason.UNRESOLVED, message))
