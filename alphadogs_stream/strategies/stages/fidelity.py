"""The two stages that know of levels of fidelity. All others choose one by its value and cost."""

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import Choice


class NestedDesign:
    """The initial design on the coarsest level, and its first few places again on each finer one.

    Those pairs show how far a coarse level can be trusted.
    """

    name = "initial design"

    def propose(self, belief: Bayesian) -> Choice:
        if belief.memory.trusts_levels and belief.memory.whole.fits:
            return None
        context, lengths, count = belief.context, belief.lengths, belief.design_size
        region, budget, least = context.problem.region, context.budget, context.space.dimension + 2
        places = np.vstack([region.centre, region.spread(context.seed, 4 * count)])
        for depth in reversed(range(budget.costs.levels)):
            row = region.at_depth(places, depth)
            pull = lengths.no_dearer(Pull(row[0], lengths.brief))
            affordable = belief.tuning.level_share * budget.total / max(lengths.cost(pull), 1)
            wanted = int(min(count, 2 + 3 * region.dimension, affordable))
            wanted *= not context.goal.is_aimed
            if depth == budget.costs.levels - 1:
                wanted = count
            elif context.seen.measured.sum() < least:  # The coarser ones fail.
                wanted = max(wanted, least)
            point = grid.first_missing(context.seen.points, region.only_allowed(row)[:wanted])
            if point is not None:
                return [pull._replace(x=point)]
        return None


class DropUselessLevels:
    """Once enough true streams have shown that no coarse level follows them, for good.

    They would only lend the model their own roughness.
    """

    name = "initial design"

    def propose(self, belief: Bayesian) -> Choice:
        context, seen = belief.context, belief.context.seen
        if context.budget.costs.levels == 1 or not belief.whole.has_refitted:
            return None
        is_known = (seen.measured & seen.may_answer).sum() >= 4 + 4 * context.space.dimension
        if not is_known or belief.whole.posterior.largest_gain >= belief.tuning.least_gain:
            return None
        belief.memory.trusts_levels, belief.memory.whole.hypers = False, []
        belief.rebuild()
        if not (design := NestedDesign().propose(belief)):
            belief.active.refit(afresh=False)
        return design
