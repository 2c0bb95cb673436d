"""The stages that follow the posterior, in the whole region or in a trust region alike."""

import math

import numpy as np

from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import Choice, some


class Refit:
    """Fit the hyperparameters anew each time that the samples have grown by a share."""

    name = "search"

    def propose(self, belief: Bayesian) -> Choice:
        if belief.context.seen.measured.any() and belief.active.is_stale():
            belief.active.refit(afresh=False)
        return None


class Revisit:
    """Pull at the minimizer of the posterior mean now and then, as a run may be stopped."""

    name = "search"

    def propose(self, belief: Bayesian) -> Choice:
        seen, memory, view, tuning = (
            belief.context.seen,
            belief.memory,
            belief.active,
            belief.tuning,
        )
        effort, start = int(seen.effort.sum()), seen.scales.transient + seen.scales.cycles
        is_due = effort > max(tuning.revisit * memory.visited_at, tuning.revisit_after * start)
        if not (is_due and seen.measured.any()) or view.is_on_target:
            return None
        memory.visited_at = effort
        return some(view.visit(belief.lengths.pull)) if view.fitted.minimizer else None


class Anchor:
    """Pull well within the constraints, until one point there meets them beyond luck."""

    name = "feasibility"

    def propose(self, belief: Bayesian) -> Choice:
        if not (view := belief.active).models_constraints:
            return None
        return some(view.anchor(view.acquisition.places[0], view.acquisition.places))


class Aim:
    """Towards a target, a stream that may show it is worth more than knowing the optimum."""

    name = "target"

    def propose(self, belief: Bayesian) -> Choice:
        view, lengths = belief.active, belief.active.lengths
        context, seen, best = view.context, view.context.seen, view.incumbent
        if context.goal.target is None or best is None:
            return None
        places = np.array([seen.points[best], minimizer := view.acquisition.places[0]])
        old, new = view.samples_to_show(places, np.array([seen.kept[best], 0]))
        prices = context.budget.costs.per_sample(places)
        first = (
            lengths.shortest if seen.scales.cycles else lengths.pull
        )  # Cycles are exact at once.
        if new * prices[1] + lengths.opening(places, prices)[1] < old * prices[0]:
            return some(view.pull_at(minimizer, first))
        if old < math.inf:
            return some(view.more(best, lengths.pull))
        if context.goal.is_aimed and view.lead(minimizer) > 2 * view.fitted.regret:
            return some(view.pull_at(minimizer, first))
        return None


class Maximize:
    """The pulls with the most value of information for their cost."""

    name = "search"

    def propose(self, belief: Bayesian) -> Choice:
        if not belief.context.seen.measured.any():
            return None
        view, lengths = belief.active, belief.active.lengths
        best = view.acquisition.best_pulls(lengths, may_start=view.can_grow)
        wanted = (
            view.pull_at(each.x, each.samples)
            if each.is_new
            else view.more(each.stream, lengths.pull)
            for each in best
        )
        if pulls := some(*wanted):
            return pulls
        return None if best and not best[0].is_new else some(view.visit(lengths.pull))
