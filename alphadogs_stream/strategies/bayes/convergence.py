"""What the default method can vouch for, before a stop rule claims anything of its answer."""

import math
from typing import TYPE_CHECKING

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.acquisition import Acquisition
from alphadogs_stream.strategies.bayes.other_basins import at_the_best_level, narrow_well
from alphadogs_stream.util.arrays import Floats

if TYPE_CHECKING:
    from alphadogs_stream.strategies.bayes.belief import Bayesian


def lowest_unexplored(belief: "Bayesian") -> float:
    outcomes, known, best = belief.context.outcomes, belief.context.seen.measured, belief.incumbent
    if belief.has_seen_all:
        return math.inf
    if best is None or belief.memory.whole.fits < belief.tuning.trusted_fit:
        return -math.inf
    merit, posterior = float(outcomes.merit[best]), belief.active.posterior
    if not (np.ptp(outcomes.merit[known]) or outcomes.sigma[known].any()):
        return merit  # Values that are all the same have no scale.
    if not (posterior.is_fitted and posterior.context.seen.measured[best]):
        return -math.inf
    regret = Acquisition(posterior, posterior.context.seen.points[best], anticipate=False).regret
    # The posterior holds its hyperparameters fixed, and so is too sure.
    return merit - belief.tuning.overconfidence * regret(0.95)


def lowest_at_streams(belief: "Bayesian") -> Floats:
    """`lowest_unexplored` covers the settled ones, unless the model is unsure of them."""
    seen = belief.context.seen
    covered = seen.settled & ~belief.active.unvouched() & (not belief.has_seen_all)
    return np.where(covered | ~seen.may_answer, np.inf, belief.context.outcomes.lowest)


def doubt(belief: "Bayesian", tol: float) -> tuple[str, Pull | None] | None:
    context, best, population = belief.context, belief.incumbent, belief.memory.population
    seen, outcomes = context.seen, context.outcomes
    if best is None or belief.has_seen_all:
        return None
    if not (np.ptp(outcomes.merit[seen.measured]) or outcomes.sigma[best]):
        return None
    unexplained = "the model does not explain the values near the answer"
    if population and not population.is_over:
        return unexplained, None
    if belief.has_finer_scales and not belief.active.posterior.resolves_the_best(tol):
        return unexplained, None
    if pull := belief.active.poll(tol):
        return unexplained, pull
    why = "the box has not been surveyed closely enough"
    if not (context.goal.tol and (pull := _cover(belief))):
        why = "another basin may be deeper"
        pull = narrow_well(belief.whole.posterior, belief.lengths, seen.points[best], tol)
    return (why, pull if belief.can_grow else None) if pull else None


def _cover(belief: "Bayesian") -> Pull | None:
    """The first missing Sobol point. A claim of `tol` needs two for each third of each range."""
    context, region = belief.context, belief.context.problem.region
    points = region.spread(context.seed, min(2 * int(3**region.dimension), belief.tuning.cover))
    seen = region.at_depth(context.seen.points, 0)
    if (point := grid.first_missing(seen, points[belief.memory.drawn :])) is None:
        return None
    pull = Pull(point, belief.lengths.brief)
    return at_the_best_level(belief.whole.posterior, belief.lengths, pull)
