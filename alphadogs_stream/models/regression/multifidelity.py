"""A covariance over places and levels of fidelity, after Kennedy and O'Hagan.

A coarse level is the true one times a gain, plus a discrepancy: an offset, a trend and a departure.
Each level inherits the discrepancies of those between it and the true one.
"""

from typing import NamedTuple

import numpy as np

from alphadogs_stream.models.regression.kernel import CONSTANT, Kernel, length_slopes
from alphadogs_stream.space.axes import depths
from alphadogs_stream.util.arrays import Floats

_OFFSET = 1.0


class LevelKernel(NamedTuple):
    """A place's last coordinate is its level. The arrays begin with the finest of the coarse."""

    true: Kernel
    stretch: float  # the discrepancies' lengths over the true level's
    gains: Floats
    trends: Floats
    departures: Floats

    @property
    def lengths(self) -> Floats:
        return self.true.lengths

    def __call__(self, a: Floats, b: Floats) -> Floats:
        pairs, (offsets, *tables) = np.ix_(depths(a), depths(b)), self._tables()
        shapes = self._shapes(a[:, :-1], b[:, :-1])
        total: Floats = offsets[pairs]
        for table, shape in zip(tables, shapes, strict=True):
            total += table[pairs] * shape
        return total

    def variance(self, a: Floats) -> Floats:
        offsets, trends, own, others = (table.diagonal()[depths(a)] for table in self._tables())
        return np.asarray(offsets + trends * self.true.trend_variance(a[:, :-1]) + own + others)

    def slopes(self, points: Floats, weights: Floats) -> Floats:
        """As `Kernel.slopes`; then by the stretch, and by each coarse level's three numbers."""
        true, places, depth = self.true, points[:, :-1], depths(points)
        weighted = [weights * shape for shape in self._shapes(places, places)]
        is_at = (depth[:, None] == np.arange(len(self.gains) + 1)).astype(float)
        by_trend, by_own, by_other = (is_at.T @ each @ is_at for each in weighted)
        gains, pairs, tables = np.append(1.0, self.gains), np.ix_(depth, depth), self._tables()
        of_own = length_slopes(true, places, weighted[1] * tables[2][pairs])
        of_other = length_slopes(self._other(), places, weighted[2] * tables[3][pairs])
        of_gains = 2 * (true.trend * by_trend + true.departure * by_own) @ gains
        coarse = [
            (of_gains[d], t * by_trend[d:, d:].sum(), s * by_other[d:, d:].sum())
            for d, (t, s) in enumerate(zip(self.trends, self.departures, strict=True), 1)
        ]
        variances = true.trend * gains @ by_trend @ gains, true.departure * gains @ by_own @ gains
        return np.hstack([variances, of_own + of_other, of_other[1:].sum(), np.ravel(coarse)])

    def _other(self) -> Kernel:
        return self.true._replace(lengths=self.stretch * self.lengths)

    def _shapes(self, a: Floats, b: Floats) -> list[Floats]:
        return [*self.true.shapes(a, b), self._other().departure_shape(a, b)]

    def _tables(self) -> list[Floats]:
        """For each pair of levels: the variances of the offset, and of each of the shapes."""
        gains, steps = np.append(1.0, self.gains), np.arange(len(self.gains) + 1)
        shared, both = np.minimum.outer(steps, steps), np.outer(gains, gains)
        return [
            CONSTANT + _OFFSET * shared,
            self.true.trend * both + np.append(0.0, self.trends.cumsum())[shared],
            self.true.departure * both,
            np.append(0.0, self.departures.cumsum())[shared],
        ]
