"""Stages that see to the budget, the workers and second tries, and choose no design."""

from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import Belief, Choice, Stage

_OWN_BUDGET = 1_000_000


class Retry:
    """Reopen the streams that are worth another try."""

    name = "retry"

    def __init__(self, length: int = 0) -> None:
        self._length = length

    def propose(self, belief: Belief) -> Choice:
        context, seen = belief.context, belief.context.seen
        if not seen.may_retry.any() or context.budget.room <= 0:
            return None
        samples = max(self._length, 3 * seen.scales.decorrelation, MIN_LENGTH)
        return [Pull.more(context, int(seen.may_retry.argmax()), samples)]


class StopRunaway:
    """A run that was given no limit and no goal does not go on for ever."""

    name = "stop"

    def propose(self, belief: Belief) -> Choice:
        if not belief.context.goal.has_no_limit or belief.context.budget.drawn < _OWN_BUDGET:
            return None
        return Ending(
            Reason.MAX_SAMPLES,
            f"Stopped after {_OWN_BUDGET} samples, the most for a run with no limit. "
            "Give max_samples to go further.",
        )


class StopAtBudget:
    name = "stop"

    def propose(self, belief: Belief) -> Choice:
        seen, budget, goal = belief.context.seen, belief.context.budget, belief.context.goal
        if budget.room > 0:
            return None
        best, (reason, limit) = belief.incumbent, budget.limit
        is_futile = best is not None and seen.ended[best] and not seen.settled[best]
        is_unmet = goal.tol is not None and goal.target is None
        unmet = " Convergence to within tol has not been shown." * is_unmet
        advice = " A larger budget goes further." * (not is_futile)
        return Ending(reason, f"Used {limit}.{unmet}{advice}")


class InTime:
    """Shorten the pulls of a stage near the end, so that the workers finish together."""

    name = ""

    def __init__(self, stage: Stage[Bayesian]) -> None:
        self.stages = (stage,)

    def propose(self, belief: Bayesian) -> Choice:
        choice = self.stages[0].propose(belief)
        if not choice or isinstance(choice, Ending):
            return choice
        return [belief.lengths.in_time(pull) for pull in choice]
