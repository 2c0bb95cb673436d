"""A look into another basin, which the model may have written off too early.

The model learns its shape mostly from the favourite's basin, where the points are, and is then too
sure that no other is deeper. So the others are judged by a sceptical model, at long odds.
"""

import math

import numpy as np

from alphadogs_stream.arrays import Floats, Mask
from alphadogs_stream.methods import sizes
from alphadogs_stream.methods.evidence import Request
from alphadogs_stream.methods.posterior import Posterior, around
from alphadogs_stream.space import grid

# A place is worth a look while it is fewer standard deviations than this above the favourite.
_ODDS = 6.0
# A ridge of this many typical gaps parts two basins. It is sought at these shares of the way.
_RIDGE, _WAY = 0.03, np.array([0.12, 0.25, 0.5, 0.75])
_PLACES = 160


def explore(model: Posterior, favourite: Floats) -> Request | None:
    """A short look at the place beyond a ridge that is most likely to beat the favourite."""
    evidence, sceptic = model.evidence, model.sceptical()
    points = np.vstack([favourite, evidence.points[model.rows]])
    values = sceptic.central(points)
    beyond = np.flatnonzero(_is_beyond_a_ridge(sceptic, points, values, favourite))
    if not len(beyond):
        return None
    rng = np.random.default_rng([evidence.seed, evidence.spent, evidence.promised, 1])
    ranks = (len(beyond) ** rng.random(_PLACES)).astype(int) - 1  # The lowest get the most.
    centres = points[beyond[np.argsort(values[beyond])][ranks]]
    places = around(centres, 0.03, 0.3, rng).clip(0, 1)

    at = [process.at(places) for process in sceptic.anticipating()]
    means = np.column_stack([each.mean for each in at])
    variances = np.column_stack([each.variance for each in at]) + 1e-20
    central = sceptic.scaled.objective(means)
    steps = np.sqrt(variances)[:, None] * np.eye(len(at))
    moved = sceptic.scaled.objective(means[:, None] + np.stack([steps, -steps]))
    spread = np.linalg.norm(
        (central[:, None] - moved.min(axis=0)).clip(0) / model.scaled.gap, axis=1
    )
    odds = (central - values.min()) / model.scaled.gap / np.maximum(spread, 1e-12)
    hopeful = np.flatnonzero((odds < _ODDS) & sceptic.is_clear(places))
    hopeful = hopeful[_is_beyond_a_ridge(sceptic, places[hopeful], central[hopeful], favourite)]
    if not len(hopeful):
        return None
    best = hopeful[odds[hopeful].argmin()]
    if grid.find(evidence.points, places[best]) is not None:
        return None
    # Long enough for an error of half of what is unknown there.
    enough = 4 * float((sceptic.noise_at(places[best, None])[0] / variances[best]).min())
    samples = min(max(math.ceil(enough), sizes.shortest(evidence)), sizes.look(evidence))
    return Request("identify", places[best], samples=samples)


def _is_beyond_a_ridge(model: Posterior, places: Floats, values: Floats, favourite: Floats) -> Mask:
    if not len(places):
        return np.zeros(0, dtype=bool)
    between = places + _WAY[:, None, None] * (favourite - places)
    heights = model.central(between.reshape(-1, len(favourite))).reshape(len(_WAY), -1)
    beyond: Mask = heights.max(axis=0) > values + _RIDGE * model.scaled.gap
    return beyond
