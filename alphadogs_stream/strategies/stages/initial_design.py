"""Streams that are placed without a model: the user's points, and points all over the region."""

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.lengths import within_half_the_budget
from alphadogs_stream.strategies.staged import Choice, some


class Given:
    """The user's points, and the centre."""

    name = "initial design"

    def propose(self, belief: Bayesian) -> Choice:
        context, lengths = belief.context, belief.lengths
        if (point := grid.first_missing(context.seen.points, belief.given)) is None:
            return None
        samples = within_half_the_budget(context, lengths.initial, belief.needs.designs)
        return [lengths.no_dearer(Pull(point, samples))]


class InitialDesign:
    """Short streams at Sobol points. Once the posterior is in use, it stays so."""

    name = "initial design"

    def propose(self, belief: Bayesian) -> Choice:
        seen = belief.context.seen
        count = len(seen) - (1 - belief.tuning.failure_weight) * seen.failed.sum()
        if belief.memory.whole.fits or count >= belief.design_size:
            return None
        return [belief.lengths.no_dearer(pull) for pull in some(_next_spread(belief))]


class FillSpace:
    """More of the same, when no other stage has a pull."""

    name = "search"

    def propose(self, belief: Bayesian) -> Choice:
        return some(_next_spread(belief))


def _next_spread(belief: Bayesian) -> Pull | None:
    context, memory, seen = belief.context, belief.memory, belief.context.seen
    while belief.can_grow:
        if (
            len(row := context.problem.region.spread(context.seed, memory.drawn + 1))
            <= memory.drawn
        ):
            return None
        point = row[-1]
        memory.drawn += 1
        nearest = np.argsort(np.linalg.norm(seen.points - point, axis=1))[:2]
        is_hopeless = seen.measured.any() and seen.failed[nearest].all()
        is_skipped = is_hopeless and memory.drawn % belief.tuning.among_failures
        if not is_skipped and grid.find(seen.points, point) is None:
            return Pull(point, belief.lengths.brief)
    return None
