"""The value of a point that was picked for looking best, with its luck taken out.

Among many points of like value, the lowest average is too low. So the spread of the true values is
estimated from all points (empirical Bayes, by the EM algorithm on a grid), and the chosen point's
average is moved to its posterior mean. A point that stands alone does not move.
"""

import math

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.util.arrays import Floats

_NEAR = np.arange(-3.0, 6.25, 0.25)
_ROUNDS = 100
# A point with an error this many times wider was no rival for a long look to be picked among.
_COMPARABLE = 2.5


def answer(pool: Pool, candidate: int) -> tuple[float, float]:
    """The value to report at the candidate, and its standard error."""
    rivals = (pool.settled & pool.is_true) | (np.arange(len(pool.value)) == candidate)
    return without_selection_bias(np.where(rivals, pool.value, np.nan), pool.sigma, candidate)


def without_selection_bias(values: Floats, sigmas: Floats, chosen: int) -> tuple[float, float]:
    """The corrected value of point `chosen`, and its standard error."""
    value, sigma = float(values[chosen]), float(sigmas[chosen])
    if not 0 < sigma < math.inf:
        return value, sigma
    gaps, widths = (values - value) / sigma, np.maximum(sigmas / sigma, 0.25)
    rivals = np.isfinite(gaps) & np.isfinite(widths) & (gaps < _NEAR[-1] + 3 * widths)
    rivals &= widths < _COMPARABLE
    rivals[chosen] = False
    if not rivals.any():
        return value, sigma
    gaps, widths = np.append(gaps[rivals], 0.0), np.append(widths[rivals], 1.0)
    outside = gaps[(gaps < _NEAR[0]) | (gaps > _NEAR[-1])]
    far = np.quantile(outside, np.linspace(0, 1, 16)) if len(outside) else outside
    levels = np.concatenate([_NEAR, far])
    likelihood = np.exp(-0.5 * np.minimum(((gaps[:, None] - levels) / widths[:, None]) ** 2, 200))
    prior = np.full(len(levels), 1 / len(levels))
    for _ in range(_ROUNDS):
        prior *= (likelihood.T @ (1 / (likelihood @ prior))) / len(gaps)
    posterior = prior * likelihood[-1]
    shift = max(0.0, float(posterior @ levels / posterior.sum()))
    # Beyond all values that were seen, it might be one that cannot be, such as a rate below 0.
    corrected = min(value + shift * sigma, float(np.nanmax(values)))
    # The correction is itself uncertain: the point may be as good as it looks.
    return corrected, sigma * math.hypot(1.0, shift / 2)
