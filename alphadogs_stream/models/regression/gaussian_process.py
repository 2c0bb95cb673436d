"""Gaussian process regression with known errors, and the choice of its hyperparameters."""

from functools import cache, cached_property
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
_ALONE = np.ones(1)


class Data(NamedTuple):
    """Values with a spread of about one."""

    points: Floats
    values: Floats  # one for each point, or a row of them
    errors: Floats  # as variances
    regret: Floats  # normalized: 0 at the best point, and about 1 at a typical place in the box


class _Fields(NamedTuple):
    """Where each hyperparameter is among the logarithms. Checkpoints hold them in this order."""

    nuggets: slice
    trend: int
    departure: int
    interaction: int
    lengths: slice
    # With levels of fidelity; each coarser level has a gain, a trend and a departure in a row.
    stretch: int
    gains: slice
    level_trends: slice
    level_departures: slice


@cache
def _fields(dimension: int) -> _Fields:
    end = 6 + dimension
    of_levels = (slice(end + first, None, 3) for first in (1, 2, 3))
    return _Fields(slice(3), 3, 4, 5, slice(6, end), end, *of_levels)


class Hyper:
    """Hyperparameters, from their logarithms."""

    def __init__(self, logs: Floats, levels: int = 1) -> None:
        self.logs, self.levels, numbers = logs, levels, np.exp(logs)
        self.dimension = len(logs) - 6 - (3 * levels - 2) * (levels > 1)
        self.fields = at = _fields(self.dimension)
        self._nugget = numbers[at.nuggets]
        kernel = Kernel(
            numbers[at.trend], numbers[at.departure], numbers[at.interaction], numbers[at.lengths]
        )
        self.kernel: Kernel | LevelKernel = kernel
        if levels > 1:
            variances = numbers[at.level_trends], numbers[at.level_departures]
            self.kernel = LevelKernel(kernel, numbers[at.stretch], logs[at.gains], *variances)

    @classmethod
    def typical(cls, dimension: int, levels: int = 1) -> "Hyper":
        medians = _prior(dimension, levels)[0]
        medians[_fields(dimension).lengths] *= dimension**0.3
        return cls(np.log(medians), levels)

    @property
    def largest_gain(self) -> float:
        """Of the coarser levels."""
        return float(np.abs(self.logs[self.fields.gains]).max(initial=0.0))

    def unrelated(self) -> "Hyper":
        """With coarse levels that say nothing of the true one."""
        logs, at = self.logs.copy(), self.fields
        logs[at.departure], logs[at.stretch], logs[at.gains] = -2.0, -0.5, 0.0
        logs[at.level_trends], logs[at.level_departures] = -1.0, 0.0
        return Hyper(logs, self.levels)

    def conservative(self, narrower: float = 1.0) -> "Hyper":
        """With all parameters alike and interacting, and no value put down to nugget."""
        logs, at = self.logs.copy(), self.fields
        logs[at.nuggets] = np.minimum(logs[at.nuggets], np.log(_PRIOR[at.nuggets, 0]))
        logs[at.interaction] = 0
        logs[at.lengths] = logs[at.lengths].mean() - np.log(narrower)
        return Hyper(logs, self.levels)

    def nuggets(self, regret: Floats) -> Floats:
        """Variances of what the kernel does not explain, which may grow with a point's regret.

        So a jump or a wall far from the optimum does not bend the model near it.
        """
        nuggets: Floats = self._nugget * regret[:, None] ** np.array([0, 2, 4])
        return nuggets


class Process:
    """The posterior. Columns of values are independent, and share all else."""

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

    def neg_log_likelihood(self, shares: Floats = _ALONE) -> tuple[float, Floats]:
        """Its mean over the columns by their `shares`, and its gradient by the logarithms."""
        whitened, weights = (
            each.reshape(len(each), -1) * np.sqrt(shares) for each in (self._whitened, self.weights)
        )
        value = np.vdot(whitened, whitened) / 2 - np.log(self._root.diagonal()).sum()
        slope = (self._root.T @ self._root - np.dot(weights, weights.T)) / 2
        nugget = slope.diagonal() @ self.hyper.nuggets(self.data.regret)
        return float(value), np.concatenate([nugget, self.kernel.slopes(self.data.points, slope)])


class Prediction(NamedTuple):
    places: Floats
    mean: Floats
    variance: Floats
    explained: Floats

    def take(self, rows: Ints) -> "Prediction":
        return Prediction(*(field[rows] for field in self))


def fit(data: Data, starts: list[Hyper], shares: Floats = _ALONE) -> Hyper:
    """The most probable hyperparameters that a descent from any of `starts` finds.

    Several columns count as one together, as they may all be copies of one function.
    """
    dimension, levels, at = starts[0].dimension, starts[0].levels, starts[0].fields
    centre = Hyper.typical(dimension, levels).logs
    _, widths, low, high = _prior(dimension, levels)
    prior = np.diag(widths**2)
    prior[at.lengths, at.lengths] += _COMMON_SPREAD**2
    for variances in (at.level_trends, at.level_departures):
        prior[variances, variances] += _SPREAD_OF_LEVELS**2
    # A statistic that departs far from its trend will differ between the levels likewise.
    tie = np.eye(len(prior))
    tie[at.level_departures, at.departure] = 0.6
    prior = tie @ prior @ tie.T
    precision = np.linalg.inv(prior)

    def neg_log_posterior(steps: Floats) -> tuple[float, Floats]:
        logs = steps * widths
        value, slope = Process(Hyper(logs, levels), data).neg_log_likelihood(shares)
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
