"""Gaussian process regression with known errors, and the choice of its hyperparameters."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dtrmm
from scipy.optimize import minimize

from alphadogs_stream.models.regression.kernel import Kernel
from alphadogs_stream.models.regression.multifidelity import LevelKernel
from alphadogs_stream.util.arrays import Floats, Ints

# Relative to the prior variance. It keeps exact values at close points from breaking the factoring.
_JITTER = 1e-11
# The log-normal prior of each hyperparameter: its median, its spread, and its logarithm's range.
_PRIOR = np.array(
    [
        (1e-5, 3.0, -30, 3),  # nugget anywhere
        (1e-5, 4.0, -30, 3),  # nugget by the square of the normalized regret
        (1e-5, 4.0, -30, 3),  # and by its fourth power
        (0.5, 2.0, -10, 12),  # trend
        (1.0, 2.5, -20, 14),  # departure
        (0.35, 1.5, -7, 0),  # interaction
        (0.28, 0.4, -4.5, 3),  # each length, in one dimension
    ]
)
_PRIOR_OF_STRETCH = (1.0, 1.0, -3, 3)  # the lengths of the discrepancies between levels
# The same for the coarsest level. Its gain is normal, not log-normal: it may be 0 or less.
_PRIOR_OF_A_LEVEL = np.array(
    [
        (np.e, 0.6, -3, 4),  # e to the gain
        (0.05, 1.2, -12, 8),  # trend of the discrepancy
        (0.08, 1.5, -16, 8),  # its departure
    ]
)
# A second-order scheme has a quarter of the error on each finer level. What the coarser ones
# show goes for the finer too: this much spread is common to the variances of their discrepancies.
_FINER, _SPREAD_OF_LEVELS = 1 / 16, 1.5
# The lengths tend to be alike: this much spread is common to them.
_COMMON_SPREAD = 0.8


class Data(NamedTuple):
    """Values with a spread of about one."""

    points: Floats
    values: Floats
    errors: Floats  # as variances
    regret: Floats  # normalized: 0 at the best point, and about 1 at a typical place in the box


class Hyper:
    """Hyperparameters, from their logarithms: three of the nugget, then the kernel's fields."""

    def __init__(self, logs: Floats, levels: int = 1) -> None:
        self.logs, self.levels, numbers = logs, levels, np.exp(logs)
        end = len(logs) - (3 * levels - 2) * (levels > 1)
        self._nugget, self._lengths = numbers[:3], slice(6, end)
        kernel = Kernel(numbers[3], numbers[4], numbers[5], numbers[self._lengths])
        self.kernel: Kernel | LevelKernel = kernel
        if levels > 1:
            gains, trends, departures = (
                logs[end + 1 :: 3],
                numbers[end + 2 :: 3],
                numbers[end + 3 :: 3],
            )
            self.kernel = LevelKernel(kernel, numbers[end], gains, trends, departures)

    @classmethod
    def typical(cls, dimension: int, levels: int = 1) -> "Hyper":
        medians = _prior(dimension, levels)[0]
        medians[6 : 6 + dimension] *= dimension**0.3
        return cls(np.log(medians), levels)

    @property
    def largest_gain(self) -> float:
        """Of the coarser levels."""
        kernel = self.kernel
        return float(np.abs(kernel.gains).max()) if isinstance(kernel, LevelKernel) else 0.0

    def unrelated(self) -> "Hyper":
        """With coarse levels that say nothing of the true one."""
        logs = self.logs.copy()
        logs[self._lengths.stop :] = [-0.5, *[0.0, -1.0, 0.0] * (self.levels - 1)]
        logs[4] = -2.0
        return Hyper(logs, self.levels)

    def conservative(self, narrower: float = 1.0) -> "Hyper":
        """With all parameters alike and interacting, and no value put down to nugget."""
        logs = self.logs.copy()
        logs[:3], logs[5] = np.minimum(logs[:3], np.log(_PRIOR[:3, 0])), 0
        logs[self._lengths] = logs[self._lengths].mean() - np.log(narrower)
        return Hyper(logs, self.levels)

    def nuggets(self, regret: Floats) -> Floats:
        """Variances of what the kernel does not explain, which may grow with a point's regret.

        So a jump or a wall far from the optimum does not bend the model near it.
        """
        nuggets: Floats = self._nugget * regret[:, None] ** np.array([0, 2, 4])
        return nuggets


class Process:
    """The posterior."""

    def __init__(self, hyper: Hyper, data: Data) -> None:
        self.hyper, self.data, self.kernel = hyper, data, hyper.kernel
        matrix = self.kernel(data.points, data.points)
        diagonal = np.einsum("ii->i", matrix)
        jitter = _JITTER * diagonal.max()
        diagonal += data.errors + hyper.nuggets(data.regret).sum(axis=1)
        for _ in range(12):
            diagonal += jitter
            factor, failure = lapack.dpotrf(matrix.T, lower=True)
            if not failure:
                break
            jitter *= 10
        self._root = lapack.dtrtri(factor, lower=True)[0]
        self._whitened = self._root @ data.values
        self.weights: Floats = self._root.T @ self._whitened

    def mean(self, places: Floats) -> Floats:
        return self.kernel(places, self.data.points) @ self.weights

    def at(self, places: Floats) -> "Prediction":
        cross = self.kernel(places, self.data.points)
        explained = dtrmm(1.0, self._root, cross.T, lower=True).T
        variance = self.kernel.variance(places) - np.einsum("ij,ij->i", explained, explained)
        return Prediction(places, cross @ self.weights, np.maximum(variance, 0.0), explained)

    def covariance(self, a: "Prediction", b: "Prediction") -> Floats:
        return self.kernel(a.places, b.places) - a.explained @ b.explained.T

    def influence(self, prediction: "Prediction") -> Floats:
        """Places × data: the derivative of each mean by each value."""
        influence: Floats = prediction.explained @ self._root
        return influence

    @cached_property
    def precisions(self) -> Floats:
        """For each value, one over its variance given all the others."""
        precisions: Floats = np.einsum("ij,ij->j", self._root, self._root)
        return precisions

    def neg_log_likelihood(self) -> tuple[float, Floats]:
        """The negative log likelihood, and its gradient by the hyperparameters' logarithms."""
        value = self._whitened @ self._whitened / 2 - np.log(self._root.diagonal()).sum()
        slope = (self._root.T @ self._root - np.outer(self.weights, self.weights)) / 2
        nugget = slope.diagonal() @ self.hyper.nuggets(self.data.regret)
        return float(value), np.concatenate([nugget, self.kernel.slopes(self.data.points, slope)])


class Prediction(NamedTuple):
    places: Floats
    mean: Floats
    variance: Floats
    explained: Floats

    def take(self, rows: Ints) -> "Prediction":
        return Prediction(*(field[rows] for field in self))


def fit(data: Data, starts: list[Hyper]) -> Hyper:
    """The most probable hyperparameters that a descent from any of `starts` finds."""
    dimension, levels = len(starts[0].kernel.lengths), starts[0].levels
    centre = Hyper.typical(dimension, levels).logs
    _, widths, low, high = _prior(dimension, levels)
    prior = np.diag(widths**2)
    prior[6 : 6 + dimension, 6 : 6 + dimension] += _COMMON_SPREAD**2
    for first in (8 + dimension, 9 + dimension):
        prior[first::3, first::3] += _SPREAD_OF_LEVELS**2
    # A statistic that departs far from its trend will differ between the levels likewise.
    tie = np.eye(len(prior))
    tie[9 + dimension :: 3, 4] = 0.6
    prior = tie @ prior @ tie.T
    precision = np.linalg.inv(prior)

    def neg_log_posterior(steps: Floats) -> tuple[float, Floats]:
        logs = steps * widths
        value, slope = Process(Hyper(logs, levels), data).neg_log_likelihood()
        pull = precision @ (logs - centre)
        return value + pull @ (logs - centre) / 2, (slope + pull) * widths

    bounds = list(zip(low / widths, high / widths, strict=True))
    options: Any = {"maxfun": 20 + 10 * (levels > 1), "ftol": 0.0, "gtol": 0.2}
    found = [
        minimize(neg_log_posterior, start.logs / widths, jac=True, bounds=bounds, options=options)
        for start in starts
    ]
    return Hyper(min(found, key=lambda result: result.fun).x * widths, levels)


def _prior(dimension: int, levels: int) -> Floats:
    own = np.repeat(_PRIOR, [1] * 6 + [dimension], axis=0)
    coarse = np.tile(_PRIOR_OF_A_LEVEL, (levels - 1, 1, 1))
    coarse[:, 1:, 0] *= _FINER ** np.arange(levels - 1)[::-1, None]
    return np.vstack([own, *[_PRIOR_OF_STRETCH] * (levels > 1), *coarse]).T
