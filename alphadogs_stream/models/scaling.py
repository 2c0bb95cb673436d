"""The measured points in units that suit a Gaussian process, whatever the user's are."""

import numpy as np

from alphadogs_stream.models.gaussian_process import Data
from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# Beyond this many typical gaps above the best, values count by their logarithm.
_FAR = 10.0
_HUGE = 1e5
# A value whose error is so many times the range of the settled ones shows only its stream's start.
_BLIND = 30.0
_RETREAT = (0.75, 0.5, 0.25, 0.0)


class Scaled:
    def __init__(self, measured: Evidence, spread_out: int) -> None:
        """The scales come from the first `spread_out` points: later ones crowd the optimum."""
        self._parts = parts = measured.parts
        value, sigma = measured.value, np.nan_to_num(measured.sigma, posinf=0.0)
        errors = np.hypot(sigma, measured.doubt)
        first, highs = _telling(value, errors, measured.settled)[:spread_out], value + 2 * errors
        # Each level has a best point of its own, as their values differ by an offset.
        depths, bests = measured.region.depths(measured.points), np.zeros(len(value), dtype=int)
        for depth in np.unique(depths):
            bests[depths == depth] = np.where(depths == depth, highs, np.inf).argmin()
        best = bests[depths.argmin()]
        self._defined = parts.values[
            np.where(measured.eligible, value + 2 * sigma, np.inf).argmin()
        ]
        self._best = float(value[best])
        gaps = np.maximum(value - value[bests], 0.0)
        # What a typical place in the box is worse than the best by.
        self.gap = float(np.median(gaps[first]) + np.median(sigma[first]) or gaps.max() or 1.0)

        far = np.maximum(gaps / (_FAR * self.gap), 1.0)[:, None]
        shrink = np.tile((1 + np.log(far)) / far, parts.values.shape[1])
        self.limits = slice(parts.values.shape[1] - parts.limits, None)
        shrink[:, self.limits] = 1.0  # A constraint must keep its sign.
        values, noise = (parts.values - parts.values[bests]) * shrink, parts.noise * shrink
        values += parts.values[bests] - parts.values[best]
        # Unsettled streams are all off the same way, so their number must not average that out.
        doubt = parts.doubt * np.sqrt(np.count_nonzero(measured.doubt))
        chance = noise / np.sqrt(measured.kept[:, None])
        errors = np.hypot(chance, doubt * shrink)
        middle = values[first].mean(axis=0)
        values -= middle
        self._centre = parts.values[best] + middle
        self._scale = _rms(values[first]) + _rms(chance[first]) / 4
        self._scale = np.where(self._scale > 0, self._scale, np.abs(values).max(axis=0))
        self._scale[self._scale == 0] = self.gap

        values, errors, noise = (
            (each / self._scale).clip(-_HUGE, _HUGE) for each in (values, errors, noise)
        )
        self.noise = noise**2  # Points × statistics: the variance of one sample.
        badness = self.badness(value - 2 * sigma - (value[bests] - self._best))
        columns = zip(values.T, errors.T**2, strict=True)
        self.data = [Data(measured.points, *pair, badness) for pair in columns]

    def objective(self, statistics: Floats, places: Floats, *, with_penalty: bool = True) -> Floats:
        """Of scaled statistics along the last axis.

        Where it is undefined, the first value on the way to the best point's statistics stands in.
        """
        statistics, parts = self.unscaled(statistics), self._parts
        value = np.array(parts.objective(statistics, places))
        for share in _RETREAT:
            if (undefined := np.isnan(value)).any():
                nearer = self._defined + share * (statistics[undefined] - self._defined)
                at = np.broadcast_to(places, (*value.shape, places.shape[-1]))[undefined]
                value[undefined] = parts.objective(nearer, at)
        reach = _HUGE * self.gap
        value = np.where(np.isfinite(value), value, self._best + _FAR * self.gap)
        if with_penalty and parts.limits:
            value += parts.penalty(statistics)
        return value.clip(self._best - reach, self._best + reach)

    def unscaled(self, statistics: Floats) -> Floats:
        return np.asarray(self._centre + self._scale * statistics)

    def constraints(self, means: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """In the user's units, from all the scaled statistics."""
        return self.unscaled(means)[..., self.limits], (self._scale * spreads)[..., self.limits]

    def relative(self, value: Floats) -> Floats:
        return (value - self._best) / self.gap

    def badness(self, value: Floats) -> Floats:
        return self.relative(value).clip(0, _FAR)


def _telling(value: Floats, errors: Floats, settled: Mask) -> Ints:
    """The rows that may set the scales, which must not depend on how large a start is."""
    if not settled.any():
        return np.arange(len(value))
    known = np.ptp(value[settled]) + errors[settled].max()
    apart = np.abs(value - value[settled].min())
    return np.flatnonzero(settled | (errors <= np.maximum(_BLIND * known, apart)))


def _rms(columns: Floats) -> Floats:
    largest = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    rms: Floats = largest * np.sqrt(np.mean((columns / largest) ** 2, axis=0))
    return rms
