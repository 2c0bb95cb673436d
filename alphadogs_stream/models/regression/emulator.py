"""A model of all responses at once. They are independent, and a group shares its covariance."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from alphadogs_stream.models.regression.gaussian_process import Data, Hyper, Prediction, Process
from alphadogs_stream.models.regression.groups import Groups
from alphadogs_stream.util.arrays import Floats, Ints


class Forecast(NamedTuple):
    places: Floats
    means: Floats  # places × responses
    variances: Floats  # places × groups
    parts: list[Prediction]

    def take(self, rows: Ints) -> "Forecast":
        parts = [part.take(rows) for part in self.parts]
        return Forecast(self.places[rows], self.means[rows], self.variances[rows], parts)


class Emulator:
    def __init__(self, hypers: list[Hyper], groups: Groups, data: Data) -> None:
        """`data` has a column of values and of errors for each response."""
        self.groups, self.data, self._hypers = groups, data, hypers
        self.processes = [Process(*pair) for pair in zip(hypers, groups.split(data), strict=True)]

    def expecting(self, places: Floats, errors: Floats, regret: Floats) -> "Emulator":
        """As it will be if new values with these errors come out as expected."""
        more = (places, self.means(places), errors, regret)
        data = Data(*map(np.concatenate, zip(self.data, more, strict=True)))
        return Emulator(self._hypers, self.groups, data)

    def means(self, places: Floats) -> Floats:
        return self.groups.join([process.mean(places) for process in self.processes])

    def at(self, places: Floats) -> Forecast:
        parts = [process.at(places) for process in self.processes]
        variances = np.column_stack([part.variance for part in parts])
        return Forecast(places, self.groups.join([part.mean for part in parts]), variances, parts)

    def left_out(self) -> Floats:
        """Points × responses: each value as all the others predict it."""
        misses = [(process.weights.T / process.precisions).T for process in self.processes]
        return self.data.values - self.groups.join(misses)

    def covariance(self, a: Forecast, b: Forecast) -> Floats:
        """Groups × places of `a` × places of `b`."""
        triples = zip(self.processes, a.parts, b.parts, strict=True)
        return np.array([process.covariance(*pair) for process, *pair in triples])

    def sample(
        self, at: Forecast, covariance: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Samples × places × responses, in opposite pairs."""
        half, size = count // 2, len(at.places)
        draws = np.empty((len(self.groups.labels), 2, half, size))
        for own, matrix in zip(self.groups.members, covariance, strict=True):
            # Pivoting copes with places so close that their covariance is singular.
            factor, order, rank, _ = lapack.dpstrf(matrix, lower=True)
            root = np.tril(factor)[np.argsort(order), :rank]
            shifts = (rng.normal(size=(len(own) * half, rank)) @ root.T).reshape(-1, half, size)
            shifts *= self.groups.scales[own, None, None]
            means = at.means.T[own, None]
            draws[own, 0], draws[own, 1] = means + shifts, means - shifts
        return draws.reshape(-1, 2 * half, size).transpose(1, 2, 0)

    def explained_by_more(
        self, at: Forecast, contrasts: Floats, weights: Floats, left: Floats
    ) -> Floats:
        """For each of the first points: what would be explained, were its errors only `left`.

        That is a sum, with these `weights`, of the variances of linear combinations. The
        `contrasts` are groups × combinations × places of `at`, and `left` is points × groups.
        """
        total, count = np.zeros(len(left)), len(left)
        for process, part, own, after in zip(
            self.processes, at.parts, contrasts, left.T, strict=True
        ):
            influence = own @ process.influence(part)[:, :count]
            errors = process.data.errors[:count]
            rest = np.maximum(
                1 - (errors - after) * process.precisions[:count], after / (errors + 1e-300)
            )
            total += weights @ influence**2 * (errors - after) / (rest + 1e-12)
        return total

    def explained_by_new(
        self, at: Forecast, contrasts: Floats, weights: Floats, new: Forecast, errors: Floats
    ) -> Floats:
        """The same for a value at each `new` place, whose `errors` are cases × places × groups."""
        shared = weights @ (contrasts @ self.covariance(at, new)) ** 2
        return np.asarray((shared.T / (new.variances + errors)).sum(axis=-1))

    def nuggets(self, regret: Floats) -> Floats:
        """Places × groups."""
        return np.column_stack([hyper.nuggets(regret).sum(axis=1) for hyper in self._hypers])
