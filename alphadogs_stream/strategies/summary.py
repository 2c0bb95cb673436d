"""What any optimizer says when a call ends: where the minimizer lies, and slices for the report."""

from functools import cache

import numpy as np

from alphadogs_stream.models import interval, slices
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.models.trust_region import MOST_ROWS
from alphadogs_stream.problem.context import Context
from alphadogs_stream.strategies.base import Summary
from alphadogs_stream.tuning import Tuning

_LEAST_TO_DRAW = 4


def summarize(
    context: Context,
    tuning: Tuning,
    best: int | None,
    whole: Posterior | None = None,
    local: Posterior | None = None,
) -> Summary:
    """A posterior is fitted here if the strategy has none of the `whole` region, or near `best`."""
    seen, dimension = context.seen, context.space.dimension
    if best is None or not dimension:
        return Summary()

    @cache
    def fitted() -> Posterior:
        rows = [best, *context.outcomes.ranking[:MOST_ROWS]]
        shown = context.only(np.isin(range(len(seen)), rows))
        fit = Posterior(shown, tuning, None, len(seen)).fit(afresh=False)
        return Posterior(shown, tuning, fit, len(seen))

    summary = Summary()
    if seen.settled.sum() >= 2 * dimension + 2:
        near = (
            local if local and local.is_fitted and local.context.seen.measured[best] else fitted()
        )
        summary = summary._replace(interval=interval.credible_box(near, best))
    if whole and whole.is_fitted:
        return summary._replace(slices=slices.through(whole, best))
    if (seen.measured & ~seen.drifting).sum() >= _LEAST_TO_DRAW:
        return summary._replace(slices=slices.through(fitted(), best))
    return summary
