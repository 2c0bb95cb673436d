"""Short streams in other basins, within a share of the budget."""

import numpy as np

from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.bayes.other_basins import beyond_a_ridge
from alphadogs_stream.strategies.staged import Choice


class Explore:
    name = "exploration"

    def propose(self, belief: Bayesian) -> Choice:
        memory, lengths, pause = belief.memory, belief.lengths, belief.tuning.exploration_pause
        memory.explore_in = max(memory.explore_in - 1, 0)
        is_due = not memory.explore_in and memory.explored < _allowance(belief)
        minimizer = (memory.local.minimizer if memory.local else []) or memory.whole.minimizer
        if not (is_due and minimizer and belief.context.seen.measured.any() and belief.can_grow):
            return None
        if belief.active.is_on_target:
            return None
        pull = beyond_a_ridge(belief.whole.posterior, lengths, np.array(minimizer))
        memory.explore_in = pause if pull else 3 * pause
        if pull is None:
            return None
        memory.explored += lengths.cost(pull := lengths.no_dearer(pull))
        return [pull]


def _allowance(belief: Bayesian) -> float:
    """What it may have had by now. A better basin is worth most when it is found early."""
    context, tuning, budget = belief.context, belief.tuning, belief.context.budget
    # It takes more points to descend in more parameters.
    share = min(tuning.exploration_share * context.space.dimension, tuning.exploration_most)
    if not budget.is_finite or context.goal.is_aimed:
        return share * budget.spent
    return share * min(budget.total, tuning.exploration_lead * budget.spent)
