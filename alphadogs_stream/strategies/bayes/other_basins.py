"""Where a better value may hide from the model.

The model learns its shape mostly from the minimizer's basin, where the points are, and is then too
sure that no other is deeper. So the others are judged by a conservative model, at a high z-score.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.models.candidates import around
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.lengths import Lengths
from alphadogs_stream.util.arrays import Floats, Mask

_WAY = np.array([0.12, 0.25, 0.5, 0.75])  # A ridge is sought at these shares of the way.
_PLACES = 160


def beyond_a_ridge(posterior: Posterior, lengths: Lengths, minimizer: Floats) -> Pull | None:
    """A short stream at the place in another basin that is most likely to beat the minimizer."""
    model = posterior.conservative()
    points, values = _known(model, minimizer)
    if not len(beyond := np.flatnonzero(_is_beyond_a_ridge(model, points, values, minimizer))):
        return None
    rng = np.random.default_rng(model.context.key(1))
    places = model.context.space.confine(_near_the_lowest(points[beyond], values[beyond], rng))
    central, z, variances = _z_scores(model, places, values.min())
    hopeful = np.flatnonzero((z < model.tuning.exploration_z) & model.is_clear(places))
    hopeful = hopeful[_is_beyond_a_ridge(model, places[hopeful], central[hopeful], minimizer)]
    return _pull(model, lengths, places[hopeful], z[hopeful], variances[hopeful])


def narrow_well(posterior: Posterior, lengths: Lengths, answer: Floats, tol: float) -> Pull | None:
    """A stream where it would be better by `tol`, were some feature narrower than all so far.

    A run claims to have converged only once there is none.
    """
    tuning, context = posterior.tuning, posterior.context
    model = posterior.conservative(narrower=tuning.narrower)
    (points, values), rng = _known(model, answer), np.random.default_rng(context.key(1))
    anywhere = rng.random((2 * _PLACES, len(answer)))
    places = context.space.confine(np.vstack([_near_the_lowest(points, values, rng), anywhere]))
    central, z, variances = _z_scores(model, places, values.min() - tol)
    # The variance is that of the whole box, much of it flat. Beside a second basin it is larger.
    depth = (1 - (central - values.min()) / model.scaled.gap).clip(0, 1)
    z /= 1 + tuning.basin_z * depth * _is_beyond_a_ridge(model, places, central, answer)
    # What lies close to a stream is for the ordinary posterior to judge.
    is_far = cdist(places, points).min(axis=1) > model.length / 2
    hopeful = (z < tuning.claim_z) & is_far & model.is_clear(places)
    return _pull(model, lengths, places[hopeful], z[hopeful], variances[hopeful])


def at_the_best_level(posterior: Posterior, lengths: Lengths, pull: Pull) -> Pull:
    """The same new stream, on the level that tells most of the true one there for its cost."""
    space, seen, costs = (
        posterior.context.space,
        posterior.context.seen,
        posterior.context.budget.costs,
    )
    places = np.array([space.at_depth(pull.x, depth) for depth in range(costs.levels)])
    told = posterior.explained_of_the_first(places, pull.samples)
    # One that leaves most of the doubt would only be followed by a finer one.
    is_useful = (told >= told[0] / 2) & posterior.is_clear(places)
    is_useful &= [grid.find(seen.points, place) is None for place in places]
    prices = costs.per_sample(places)
    charges = pull.samples * prices + lengths.opening(places, prices)
    return pull._replace(x=places[np.where(is_useful, told / charges, 0.0).argmax()])


def deepest_dip(context: Context, level: float) -> Floats | None:
    """A place between a good point and its neighbour, where the slopes leave room for `level`.

    It needs no model, which would smooth over a cliff or a narrow well.
    """
    order, count = context.outcomes.ranking, 2 + 3 * context.space.dimension
    is_sound = context.seen.settled & context.seen.may_answer
    dips = [_dip_beside(context, is_sound, row) for row in order[is_sound[order]][:count]]
    lowest, place = min(dips, key=lambda dip: dip[0], default=(math.inf, None))
    return place if lowest < level else None


def _dip_beside(context: Context, is_sound: Mask, best: int) -> tuple[float, Floats]:
    points, outcomes, rows = context.seen.points, context.outcomes, np.flatnonzero(is_sound)
    lengths = np.linalg.norm(points[rows] - points[best], axis=1)
    nearest = np.argsort(lengths)[: 10 + 10 * context.space.dimension]
    rows, lengths = rows[nearest], lengths[nearest]
    arms, value, sigma = points[rows] - points[best], outcomes.merit[rows], outcomes.sigma[rows]
    steps = np.abs(value - value[:, None]) - 3 * np.hypot(sigma, sigma[:, None])
    slopes = steps.clip(0) / np.maximum(cdist(arms, arms), 1e-300)
    # The steepest among the points within two lengths of each arm.
    within = np.searchsorted(lengths, 2 * lengths, side="right")
    steepest = np.maximum.accumulate(np.tril(slopes).max(axis=1))[within - 1]
    # A smooth dip is half as deep as a V with those slopes.
    ends = np.minimum(value, outcomes.merit[best])
    depths = (steepest * lengths - np.abs(value - outcomes.merit[best])) / 4
    # Only Gabriel neighbours count: no other point lies in the ball whose diameter is the arm.
    is_hidden = (arms @ arms.T > (1 + 1e-9) * lengths**2 + 1e-300).any(axis=1)
    lows = np.where(is_hidden | (depths <= 0), np.inf, ends - depths)
    return float(lows.min()), points[best] + arms[lows.argmin()] / 2


def _known(model: Posterior, first: Floats) -> tuple[Floats, Floats]:
    """That place and all that have a value, on the true level; and their merits in the model."""
    context = model.context
    points = np.vstack([first, context.space.at_depth(context.seen.points[model.rows], 0)])
    return points, model.central(points)


def _near_the_lowest(points: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    ranks = (len(points) ** rng.random(_PLACES)).astype(int) - 1  # The lowest get the most.
    return around(points[np.argsort(values)][ranks], 0.03, 0.3, rng).clip(0, 1)


def _z_scores(model: Posterior, places: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Each place's merit, its standard deviations above `level`, and its responses' variances."""
    emulator, gap = model.anticipating(), model.scaled.gap
    at, groups = emulator.at(places), emulator.groups
    variances = groups.unpooled(at.variances) + 1e-20
    central, spreads = model.scaled.merit(at.means, places), np.sqrt(variances)
    # The responses of a group may be copies of one function, so they move together: towards their
    # values at the best point, or away. Some would pass those, and undo what the others gain.
    way = model.scaled.at_the_best - at.means
    moves = [np.copysign(spreads, way), -np.copysign(spreads, way)]
    if groups.is_shared.any():
        moves.append(way.clip(-spreads, spreads) * groups.is_shared)
    steps = np.array(moves)[:, :, None] * groups.holds
    moved = model.scaled.merit(at.means[:, None] + steps, places[:, None])
    spread = np.linalg.norm((central[:, None] - moved.min(axis=0)).clip(0) / gap, axis=1)
    return central, (central - level) / gap / np.maximum(spread, 1e-12), variances


def _pull(
    model: Posterior, lengths: Lengths, places: Floats, z: Floats, variances: Floats
) -> Pull | None:
    points = model.context.seen.points
    if not len(places) or grid.find(points, places[best := z.argmin()]) is not None:
        return None
    # Long enough for an error of half of what is unknown there.
    enough = 4 * float(
        (model.noise_at(places[best, None])[0] / variances[best])[model.matters].min()
    )
    samples = min(max(math.ceil(enough), lengths.shortest), lengths.initial)
    return at_the_best_level(model, lengths, Pull(places[best], samples))


def _is_beyond_a_ridge(model: Posterior, places: Floats, values: Floats, minimizer: Floats) -> Mask:
    if not len(places):
        return np.zeros(0, dtype=bool)
    between = places + _WAY[:, None, None] * (minimizer - places)
    heights = model.central(between.reshape(-1, len(minimizer))).reshape(len(_WAY), -1)
    beyond: Mask = heights.max(axis=0) > values + model.tuning.ridge * model.scaled.gap
    return beyond
