"""The measured points in units that suit a Gaussian process, whatever the user's are."""

import numpy as np

from alphadogs_stream.models.regression.gaussian_process import Data
from alphadogs_stream.problem.context import Context
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints, Mask

_HUGE = 1e5
_RETREAT = (0.75, 0.5, 0.25, 0.0)
# A statistic is weighed at the points that are these shares of the way from the best to the worst.
_RANKS = np.array([0, 1 / 8, 1 / 2])
_LIGHTEST = 1e-6


class Scaled:
    def __init__(self, measured: Context, tuning: Tuning, spread_out: int) -> None:
        """The scales come from the first `spread_out` points: later ones crowd the optimum."""
        seen, outcomes, self._far = measured.seen, measured.outcomes, tuning.far
        self._responses = own = outcomes.responses
        merit, sigma = outcomes.merit, np.nan_to_num(outcomes.sigma, posinf=0.0)
        errors = np.hypot(sigma, outcomes.bias)
        first = _telling(merit, errors, seen.settled, tuning.blind)[:spread_out]
        # Each level has a best point of its own, as their values differ by an offset.
        depths, bests = measured.space.depths(seen.points), np.zeros(len(merit), dtype=int)
        for depth in np.unique(depths):
            bests[depths == depth] = np.where(depths == depth, merit + 2 * errors, np.inf).argmin()
        best = bests[depths.argmin()]
        self._defined = own.values[np.where(seen.eligible, merit + 2 * sigma, np.inf).argmin()]
        self._best = float(merit[best])
        gaps = np.maximum(merit - merit[bests], 0.0)
        # What a typical place in the box is worse than the best by.
        self.gap = float(np.median(gaps[first]) + np.median(sigma[first]) or gaps.max() or 1.0)

        far = np.maximum(gaps / (tuning.far * self.gap), 1.0)[:, None]
        shrink = np.tile((1 + np.log(far)) / far, own.values.shape[1])
        shrink[:, own.constraints] = 1.0  # A constraint must keep its sign.
        values, noise = (own.values - own.values[bests]) * shrink, own.noise * shrink
        values += own.values[bests] - own.values[best]
        # Unsettled streams are all off the same way, so their number must not average that out.
        bias = own.bias * np.sqrt(np.count_nonzero(outcomes.bias))
        chance = noise / np.sqrt(seen.kept[:, None])
        errors = np.hypot(chance, bias * shrink)
        middle = values[first].mean(axis=0)
        values -= middle
        self._centre = own.values[best] + middle
        self._scale = _rms(values[first]) + _rms(chance[first]) / 4
        self._scale = np.where(self._scale > 0, self._scale, np.abs(values).max(axis=0))
        self._scale[self._scale == 0] = self.gap

        values, errors, noise = (
            (each / self._scale).clip(-_HUGE, _HUGE) for each in (values, errors, noise)
        )
        self.noise = noise**2  # Points × responses: the variance of one sample.
        regret = self.regret(merit - 2 * sigma - (merit[bests] - self._best))
        self.data = Data(seen.points, values, errors**2, regret)
        self.at_the_best: Floats = values[best]
        order = np.argsort(merit, kind="stable")
        self._good = np.unique(order[(len(order) * _RANKS).astype(int)])

    def weights(self) -> Floats:
        """How much each response matters, from 1 down. A constraint always does.

        That is the root of what the objective changes by, when a statistic moves by its spread.
        """
        weights, count = np.ones(len(self._scale)), self._responses.constraints.start
        if count > 1:
            values, places = self.data.values[self._good, None], self.data.points[self._good, None]
            steps = np.eye(count, len(weights))
            moved = self.objective(values + np.stack([steps, -steps])[:, None], places)
            changes = np.abs(moved - self.objective(values, places)).max(axis=(0, 1))
            if changes.any():
                weights[:count] = np.sqrt(changes / changes.max()).clip(_LIGHTEST)
        return weights

    def objective(self, responses: Floats, places: Floats) -> Floats:
        """Of scaled responses along the last axis."""
        return self._within_reach(self._defined_objective(self.unscaled(responses), places))

    def merit(self, responses: Floats, places: Floats) -> Floats:
        """The same, with the penalties."""
        responses = self.unscaled(responses)
        value = self._defined_objective(responses, places)
        if len(self._responses.penalties):
            value += self._responses.penalty(responses)
        return self._within_reach(value)

    def _defined_objective(self, responses: Floats, places: Floats) -> Floats:
        """Where it is undefined, the first value on the way to the best point's stands in."""
        objective = self._responses.objective
        value = np.array(objective(responses, places))
        for share in _RETREAT:
            if (undefined := np.isnan(value)).any():
                nearer = self._defined + share * (responses[undefined] - self._defined)
                at = np.broadcast_to(places, (*value.shape, places.shape[-1]))[undefined]
                value[undefined] = objective(nearer, at)
        return np.where(np.isfinite(value), value, self._best + self._far * self.gap)

    def _within_reach(self, value: Floats) -> Floats:
        return value.clip(self._best - _HUGE * self.gap, self._best + _HUGE * self.gap)

    def unscaled(self, responses: Floats) -> Floats:
        return np.asarray(self._centre + self._scale * responses)

    def in_users_units(self, spreads: Floats) -> Floats:
        return np.asarray(self._scale * spreads)

    def constraints(self, means: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """In the user's units, from their own scaled columns."""
        centre, scale = (each[self._responses.constraints] for each in (self._centre, self._scale))
        return centre + scale * means, scale * spreads

    def relative(self, value: Floats) -> Floats:
        return (value - self._best) / self.gap

    def regret(self, value: Floats) -> Floats:
        """Normalized: 0 at the best point, and about 1 at a typical place."""
        return self.relative(value).clip(0, self._far)


def _telling(value: Floats, errors: Floats, settled: Mask, blind: float) -> Ints:
    """The rows that may set the scales, which must not depend on how large a start is."""
    if not settled.any():
        return np.arange(len(value))
    known = np.ptp(value[settled]) + errors[settled].max()
    apart = np.abs(value - value[settled].min())
    return np.flatnonzero(settled | (errors <= np.maximum(blind * known, apart)))


def _rms(columns: Floats) -> Floats:
    largest = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    rms: Floats = largest * np.sqrt(np.mean((columns / largest) ** 2, axis=0))
    return rms
