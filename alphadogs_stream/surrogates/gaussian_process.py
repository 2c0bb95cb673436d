"""Gaussian process regression with known errors, and the choice of its hyperparameters."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dtrmm
from scipy.optimize import minimize

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.surrogates.kernel import Kernel

# Relative to the prior variance. It keeps exact values at close points from breaking the factoring.
_JITTER = 1e-11
# The log-normal prior of each hyperparameter: its median, its spread, and its logarithm's range.
_PRIOR = np.array(
    [
        (1e-5, 3.0, -30, 3),  # nugget anywhere
        (1e-5, 4.0, -30, 3),  # nugget by the square of the badness
        (1e-5, 4.0, -30, 3),  # and by its fourth power
        (0.5, 2.0, -10, 12),  # trend
        (1.0, 2.5, -20, 14),  # departure
        (0.35, 1.5, -7, 0),  # interaction
        (0.28, 0.4, -4.5, 3),  # each length, in one dimension
    ]
)
# The lengths tend to be alike: this much spread is common to them.
_COMMON_SPREAD = 0.8


class Data(NamedTuple):
    """Values with a spread of about one."""

    points: Floats
    values: Floats
    errors: Floats  # as variances
    badness: Floats  # 0 at the best point, and about 1 at a typical place in the box


class Hyper:
    """Hyperparameters, from their logarithms: three of the nugget, then the kernel's fields."""

    def __init__(self, logs: Floats) -> None:
        self.logs, numbers = logs, np.exp(logs)
        self._nugget = numbers[:3]
        self.kernel = Kernel(numbers[3], numbers[4], numbers[5], numbers[6:])

    @classmethod
    def typical(cls, dimension: int) -> "Hyper":
        medians = _prior(dimension)[0]
        medians[6:] *= dimension**0.3
        return cls(np.log(medians))

    def sceptical(self, narrower: float = 1.0) -> "Hyper":
        """With all parameters alike and interacting, and no value put down to nugget."""
        logs = self.logs.copy()
        logs[:3], logs[5], logs[6:] = (
            np.minimum(logs[:3], np.log(_PRIOR[:3, 0])),
            0,
            logs[6:].mean() - np.log(narrower),
        )
        return Hyper(logs)

    def nuggets(self, badness: Floats) -> Floats:
        """Variances of what the kernel does not explain, which may grow with a point's badness.

        So a jump or a wall far from the optimum does not bend the model near it.
        """
        nuggets: Floats = self._nugget * badness[:, None] ** np.array([0, 2, 4])
        return nuggets


class Process:
    """The posterior."""

    def __init__(self, hyper: Hyper, data: Data) -> None:
        self.hyper, self.data, self.kernel = hyper, data, hyper.kernel
        matrix = self.kernel(data.points, data.points)
        diagonal = np.einsum("ii->i", matrix)
        jitter = _JITTER * diagonal.max()
        diagonal += data.errors + hyper.nuggets(data.badness).sum(axis=1)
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
        nugget = slope.diagonal() @ self.hyper.nuggets(self.data.badness)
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
    dimension = data.points.shape[1]
    centre = Hyper.typical(dimension).logs
    _, widths, low, high = _prior(dimension)
    prior = np.diag(widths**2)
    prior[6:, 6:] += _COMMON_SPREAD**2
    precision = np.linalg.inv(prior)

    def neg_log_posterior(steps: Floats) -> tuple[float, Floats]:
        logs = steps * widths
        value, slope = Process(Hyper(logs), data).neg_log_likelihood()
        pull = precision @ (logs - centre)
        return value + pull @ (logs - centre) / 2, (slope + pull) * widths

    bounds = list(zip(low / widths, high / widths, strict=True))
    options: Any = {"maxfun": 20, "ftol": 0.0, "gtol": 0.2}
    found = [
        minimize(neg_log_posterior, start.logs / widths, jac=True, bounds=bounds, options=options)
        for start in starts
    ]
    return Hyper(min(found, key=lambda result: result.fun).x * widths)


def _prior(dimension: int) -> Floats:
    return np.repeat(_PRIOR, [1] * 6 + [dimension], axis=0).T
