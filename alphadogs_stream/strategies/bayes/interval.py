"""Where the true minimizer lies, from the minimizers of posterior samples."""

import numpy as np

from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.models.trust_region import MOST_ROWS
from alphadogs_stream.strategies.base import Evidence, Search
from alphadogs_stream.strategies.bayes.acquisition import scatter
from alphadogs_stream.strategies.default import AcceleratedSearch
from alphadogs_stream.util.arrays import Floats

_PLACES, _DRAWS, _ROUNDS = 128, 128, 3
# The posterior holds its hyperparameters fixed, and is too sure by about this factor.
_WIDER = 1.2


def of(search: Search, evidence: Evidence, best: int) -> Floats | None:
    """Low and high ends, as rows like `x`; None if the points are too few to tell."""
    if not evidence.dimension or evidence.settled.sum() < 2 * evidence.dimension + 2:
        return None
    posterior = search.posterior() if isinstance(search, AcceleratedSearch) else None
    if posterior is None or not posterior.evidence.measured[best]:
        count = len(evidence.points)
        seen = evidence.only(np.isin(range(count), [best, *evidence.ranking()[:MOST_ROWS]]))
        posterior = Posterior(seen, Posterior(seen, [], count).fit(afresh=False), count)
    return _credible_box(posterior, posterior.evidence.points[best])


def _credible_box(posterior: Posterior, answer: Floats) -> Floats:
    """`answer` is in the posterior's frame, and lies within what comes back."""
    rng, frame = np.random.default_rng([posterior.evidence.seed, 3]), posterior.frame
    places = scatter(posterior, answer, rng)
    for _ in range(_ROUNDS):  # Each round crowds its places where the last one's minimizers were.
        draws = posterior.sample(places, _DRAWS, rng, wider=_WIDER)
        winners = places[draws.argmin(axis=1)]
        pairs = winners[rng.integers(_DRAWS, size=(3, _PLACES))]
        nearest = np.sort(np.linalg.norm(places - winners[0], axis=1))[min(2, len(places) - 1)]
        moves = 0.7 * (pairs[1] - pairs[2]) + 0.1 * nearest * rng.normal(size=pairs[0].shape)
        more = posterior.confine(pairs[0] + moves)
        places = np.vstack([np.unique(winners, axis=0), more[posterior.is_clear(more)]])
    box = posterior.evidence.region.box
    winners, answer = (
        box.to_user(frame.decode(each) if frame else each) for each in (winners, answer)
    )
    low, high = np.quantile(winners, [0.02, 0.98], axis=0)
    return np.array([np.minimum(low, answer), np.maximum(high, answer)])
