"""A look into another basin, which the model may have written off too early.

The model learns its shape mostly from the minimizer's basin, where the points are, and is then too
sure that no other is deeper. So the others are judged by a sceptical model, at long odds.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.models.posterior import Posterior, around
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence, Request
from alphadogs_stream.strategies.bayes import sizes
from alphadogs_stream.strategies.bayes.levels import at_the_best_level
from alphadogs_stream.util.arrays import Floats, Mask

# A place is worth a look while it is fewer standard deviations than this above the minimizer.
_ODDS = 6.0
# A ridge of this many typical gaps parts two basins. It is sought at these shares of the way.
_RIDGE, _WAY = 0.03, np.array([0.12, 0.25, 0.5, 0.75])
_PLACES = 160
# Before a claim: how much narrower a feature is allowed for, and at what odds.
_NARROWER, _CLAIM_ODDS, _IN_A_BASIN = 1.5, 5.0, 3.0


def explore(posterior: Posterior, minimizer: Floats) -> Request | None:
    """A short look at the place beyond a ridge that is most likely to beat the minimizer."""
    evidence, sceptic = posterior.evidence, posterior.sceptical()
    points = np.vstack([minimizer, evidence.region.at_depth(evidence.points[posterior.rows], 0)])
    values = sceptic.central(points)
    beyond = np.flatnonzero(_is_beyond_a_ridge(sceptic, points, values, minimizer))
    if not len(beyond):
        return None
    rng = np.random.default_rng([evidence.seed, evidence.spent, evidence.promised, 1])
    places = sceptic.confine(_near_the_lowest(points[beyond], values[beyond], rng))
    central, odds, variances = _odds(sceptic, places, values.min())
    hopeful = np.flatnonzero((odds < _ODDS) & sceptic.is_clear(places))
    hopeful = hopeful[_is_beyond_a_ridge(sceptic, places[hopeful], central[hopeful], minimizer)]
    return _look(sceptic, places[hopeful], odds[hopeful], variances[hopeful])


def doubt(posterior: Posterior, answer: Floats, tol: float) -> Request | None:
    """A look at a place that would be better by `tol`, were some feature narrower than all so far.

    A run claims to have converged only once there is none.
    """
    evidence, sceptic = posterior.evidence, posterior.sceptical(narrower=_NARROWER)
    points = np.vstack([answer, evidence.region.at_depth(evidence.points[posterior.rows], 0)])
    values = sceptic.central(points)
    rng = np.random.default_rng([evidence.seed, evidence.spent, evidence.promised, 1])
    anywhere = rng.random((2 * _PLACES, len(answer)))
    places = sceptic.confine(np.vstack([_near_the_lowest(points, values, rng), anywhere]))
    central, odds, variances = _odds(sceptic, places, values.min() - tol)
    # The variance is that of the whole box, much of it flat. Beside a second basin it is larger.
    depth = (1 - (central - values.min()) / sceptic.scaled.gap).clip(0, 1)
    odds /= 1 + _IN_A_BASIN * depth * _is_beyond_a_ridge(sceptic, places, central, answer)
    # What lies close to a stream is for the ordinary posterior to judge.
    is_far = cdist(places, points).min(axis=1) > sceptic.length / 2
    hopeful = (odds < _CLAIM_ODDS) & is_far & sceptic.is_clear(places)
    return _look(sceptic, places[hopeful], odds[hopeful], variances[hopeful])


def poll(evidence: Evidence, level: float) -> Floats | None:
    """A place between a good point and its neighbour, where the slopes leave room for `level`.

    It needs no model, which would smooth over a cliff or a narrow well.
    """
    order = evidence.ranking()
    dips = [
        _deepest_dip(evidence, row)
        for row in order[evidence.settled[order]][: 2 + 3 * evidence.dimension]
    ]
    lowest, place = min(dips, key=lambda dip: dip[0], default=(math.inf, None))
    return place if lowest < level else None


def _deepest_dip(evidence: Evidence, best: int) -> tuple[float, Floats]:
    rows = np.flatnonzero(evidence.settled)
    lengths = np.linalg.norm(evidence.points[rows] - evidence.points[best], axis=1)
    nearest = np.argsort(lengths)[: 10 + 10 * evidence.dimension]
    rows, lengths = rows[nearest], lengths[nearest]
    arms, value, sigma = (
        evidence.points[rows] - evidence.points[best],
        evidence.value[rows],
        evidence.sigma[rows],
    )
    steps = np.abs(value - value[:, None]) - 3 * np.hypot(sigma, sigma[:, None])
    slopes = steps.clip(0) / np.maximum(cdist(arms, arms), 1e-300)
    # The steepest among the points within two lengths of each arm.
    within = np.searchsorted(lengths, 2 * lengths, side="right")
    steepest = np.maximum.accumulate(np.tril(slopes).max(axis=1))[within - 1]
    # A smooth dip is half as deep as a V with those slopes.
    ends = np.minimum(value, evidence.value[best])
    depths = (steepest * lengths - np.abs(value - evidence.value[best])) / 4
    # Only Gabriel neighbours count: no other point lies in the ball whose diameter is the arm.
    is_hidden = (arms @ arms.T > (1 + 1e-9) * lengths**2 + 1e-300).any(axis=1)
    lows = np.where(is_hidden | (depths <= 0), np.inf, ends - depths)
    return float(lows.min()), evidence.points[best] + arms[lows.argmin()] / 2


def _near_the_lowest(points: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    ranks = (len(points) ** rng.random(_PLACES)).astype(int) - 1  # The lowest get the most.
    return around(points[np.argsort(values)][ranks], 0.03, 0.3, rng).clip(0, 1)


def _odds(sceptic: Posterior, places: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Each place's value, its standard deviations above `level`, and its statistics' variances."""
    at, gap = [process.at(places) for process in sceptic.anticipating()], sceptic.scaled.gap
    means = np.column_stack([each.mean for each in at])
    variances = np.column_stack([each.variance for each in at]) + 1e-20
    central = sceptic.scaled.objective(means, places)
    steps = np.sqrt(variances)[:, None] * np.eye(len(at))
    moved = sceptic.scaled.objective(means[:, None] + np.stack([steps, -steps]), places[:, None])
    spread = np.linalg.norm((central[:, None] - moved.min(axis=0)).clip(0) / gap, axis=1)
    return central, (central - level) / gap / np.maximum(spread, 1e-12), variances


def _look(sceptic: Posterior, places: Floats, odds: Floats, variances: Floats) -> Request | None:
    evidence = sceptic.evidence
    if not len(places) or grid.find(evidence.points, places[best := odds.argmin()]) is not None:
        return None
    # Long enough for an error of half of what is unknown there.
    enough = 4 * float((sceptic.noise_at(places[best, None])[0] / variances[best]).min())
    samples = min(max(math.ceil(enough), sizes.shortest(evidence)), sizes.look(evidence))
    return at_the_best_level(sceptic, Request("identify", places[best], samples=samples))


def _is_beyond_a_ridge(model: Posterior, places: Floats, values: Floats, minimizer: Floats) -> Mask:
    if not len(places):
        return np.zeros(0, dtype=bool)
    between = places + _WAY[:, None, None] * (minimizer - places)
    heights = model.central(between.reshape(-1, len(minimizer))).reshape(len(_WAY), -1)
    beyond: Mask = heights.max(axis=0) > values + _RIDGE * model.scaled.gap
    return beyond
