"""The covariance of the Gaussian process: a constant, a quadratic trend, and what departs from it.

The departure is a product over the parameters of 1 - w + w r, with r a rational quadratic. At
w = 1 all parameters interact. As w falls it tends to a sum of effects of one parameter each, which
far fewer points can show.
"""

from typing import NamedTuple

import numpy as np

from alphadogs_stream.util.arrays import Floats, compiled

CONSTANT = 4.0


class Kernel(NamedTuple):
    """Variances are for values with a spread of one, and lengths are in the unit box."""

    trend: float
    departure: float
    interaction: float  # w
    lengths: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        local = self.departure_shape(a, b)
        local *= self.departure
        local += CONSTANT + self.trend * _quadratic((a - 0.5) @ (b - 0.5).T, a.shape[1])
        return local

    def variance(self, a: Floats) -> Floats:
        return CONSTANT + self.trend * self.trend_variance(a) + self.departure

    def trend_variance(self, a: Floats) -> Floats:
        return _quadratic(((a - 0.5) ** 2).sum(axis=1), a.shape[1])

    def shapes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The covariances of a trend and of a departure whose own variances are 1."""
        return _quadratic((a - 0.5) @ (b - 0.5).T, a.shape[1]), self.departure_shape(a, b)

    def departure_shape(self, a: Floats, b: Floats) -> Floats:
        return _product(self.scaled(a), self.scaled(b), self.interaction)

    def slopes(self, points: Floats, weights: Floats) -> Floats:
        """The derivatives of sum(weights * covariance) by the logarithm of each field."""
        trend, departure = self.shapes(points, points)
        local = self.departure * weights * departure
        variances = [self.trend * np.vdot(weights, trend), local.sum()]
        return np.concatenate([variances, length_slopes(self, points, local)])

    def scaled(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points / self.lengths).T)


def length_slopes(kernel: Kernel, points: Floats, weighted_departure: Floats) -> Floats:
    """By the logarithms of the interaction and of each length."""
    return _log_slopes(kernel.scaled(points), kernel.interaction, weighted_departure)


def _quadratic(inner: Floats, dimension: int) -> Floats:
    inner = inner * (8 / dimension)
    return inner * (1 + inner)


@compiled
def _product(a: Floats, b: Floats, w: float) -> Floats:
    """The points are columns."""
    product = np.ones((a.shape[1], b.shape[1]))
    for i in range(a.shape[1]):
        row = product[i]
        for d in range(len(a)):
            here, there = a[d, i], b[d]
            for j in range(len(there)):
                q = 1 / (1 + (here - there[j]) ** 2 * 0.25)
                row[j] *= 1 - w + w * q * q
    return product


@compiled
def _log_slopes(a: Floats, w: float, weights: Floats) -> Floats:
    """Weighted sums of d log(product) / d log(w), and likewise for each length."""
    sums = np.zeros((len(a) + 1, a.shape[1]))
    by_w = sums[0]
    for d in range(len(a)):
        there, by_length = a[d], sums[d + 1]
        for i in range(len(there)):
            here, row = there[i], weights[i]
            for j in range(i):
                u = (here - there[j]) ** 2 * 0.25
                q = 1 / (1 + u)
                r = q * q
                share = 2 * w * row[j] / (1 - w + w * r)
                by_w[j] += share * (r - 1)
                by_length[j] += share * 4 * u * q * r
    total: Floats = sums.sum(axis=1)
    return total
