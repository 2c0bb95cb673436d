"""Where the true minimizer lies, from the minimizers of posterior samples."""

import math

import numpy as np

from alphadogs_stream.models.candidates import scatter
from alphadogs_stream.models.posterior import Posterior

_PLACES, _DRAWS, _ROUNDS = 128, 128, 3


def credible_box(posterior: Posterior, best: int) -> dict[str, list[float]]:
    """The ends for each parameter, in the user's units. They hold the stream `best`."""
    context = posterior.context
    space, answer = context.space, context.seen.points[best]
    rng = np.random.default_rng([context.seed, 3])
    places = scatter(posterior, answer, rng)
    for _ in range(_ROUNDS):  # Each round crowds its places where the last one's minimizers were.
        # The posterior holds its hyperparameters fixed, and so is too sure.
        draws = posterior.sample(places, _DRAWS, rng, wider=posterior.tuning.interval_width)
        winners = places[draws.argmin(axis=1)]
        pairs = winners[rng.integers(_DRAWS, size=(3, _PLACES))]
        nearest = np.sort(np.linalg.norm(places - winners[0], axis=1))[min(2, len(places) - 1)]
        moves = 0.7 * (pairs[1] - pairs[2]) + 0.1 * nearest * rng.normal(size=pairs[0].shape)
        more = space.confine(pairs[0] + moves)
        places = np.vstack([np.unique(winners, axis=0), more[posterior.is_clear(more)]])
    box = context.problem.region.box
    winners, answer = (box.to_user(space.to_box(each)) for each in (winners, answer))
    lows, highs = np.quantile(winners, [0.02, 0.98], axis=0)
    ends = np.minimum(lows, answer).tolist(), np.maximum(highs, answer).tolist()
    return {
        name: [math.floor(low), math.ceil(high)] if axis.is_discrete else [low, high]
        for (name, axis), low, high in zip(box.axes.items(), *ends, strict=True)
    }
