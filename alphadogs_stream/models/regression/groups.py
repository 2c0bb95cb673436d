"""Responses that share one Gaussian process, so that many cost about as much as a few."""

import numpy as np

from alphadogs_stream.models.regression.gaussian_process import Data, Hyper
from alphadogs_stream.util.arrays import Floats, Ints

# A smaller variance, beside a spread of one, counts as this: all exact responses are alike.
_EXACT = 1e-10
# Within a group, the factor by which a response may be rescaled to have the others' errors.
_RESCALED = 4.0
_ROUNDS = 4


class Groups:
    """A group has one set of errors, and each response is rescaled so that they suit it.

    A response has a say in its group's errors and hyperparameters in proportion to its weight.
    """

    def __init__(self, labels: Ints, weights: Floats, errors: Floats) -> None:
        """`labels` has the group of each response, and `errors` is points × responses."""
        self.labels = labels
        self.holds = labels == np.arange(labels.max() + 1)[:, None]  # groups × responses
        self.members = [np.flatnonzero(row) for row in self.holds]
        self.is_shared = self.holds.sum(axis=1)[labels] > 1
        self._shares = self.holds * weights / (self.holds @ weights)[:, None]
        logs = np.log(np.median(errors, axis=0) + _EXACT) / 2
        self.scales = np.exp(logs - (self._shares @ logs)[labels]).clip(1 / _RESCALED, _RESCALED)

    def pooled(self, variances: Floats) -> Floats:
        """Those of the groups, from those of the responses along the last axis."""
        return np.asarray(variances / self.scales**2 @ self._shares.T)

    def unpooled(self, variances: Floats) -> Floats:
        """The reverse."""
        return np.asarray(variances[..., self.labels] * self.scales**2)

    def split(self, data: Data) -> list[Data]:
        """Of each group, from `data` with a column of values and of errors for each response."""
        values, errors = (data.values / self.scales).T, self.pooled(data.errors).T
        columns = (values[own].T if len(own) > 1 else values[own[0]] for own in self.members)
        return [Data(data.points, *pair, data.regret) for pair in zip(columns, errors, strict=True)]

    def shares(self, group: int) -> Floats:
        return np.asarray(self._shares[group, self.members[group]])

    def join(self, parts: list[Floats]) -> Floats:
        """Rows × responses, from each group's rows × members, or its rows if it has one member."""
        joined = np.empty((len(self.labels), len(parts[0])))
        for own, part in zip(self.members, parts, strict=True):
            joined[own] = part.T * self.scales[own, None]
        return joined.T

    def directions(self, count: int) -> Floats:
        """`count` × groups × responses: fixed, random directions within each group.

        The mean square of the slopes along them is the sum of the members' squared slopes.
        """
        normals = np.random.default_rng(0).normal(size=(count, len(self.labels)))
        norms = np.sqrt(normals**2 @ self.holds.T / self.holds.sum(axis=1))
        factors = np.where(self.is_shared, normals / norms[:, self.labels], 1.0) * self.scales
        return np.asarray(self.holds * factors[:, None])


def alike(data: Data, weights: Floats, typical: Hyper, most: int) -> Ints:
    """A group for each column of `data`: its own if there are at most `most`, or by k-means.

    A column that weighs much is the first to get a group to itself.
    """
    if len(weights) <= most:
        return np.arange(len(weights))
    spectra = _spectra(data, typical)

    def distances(centres: list[Floats]) -> Floats:
        return np.array([((spectra - centre) ** 2).sum(axis=1) for centre in centres])

    centres = [spectra[weights.argmax()]]
    while len(centres) < most:
        centres.append(spectra[(weights * distances(centres).min(axis=0)).argmax()])
    for _ in range(_ROUNDS):
        labels: Ints = np.unique(distances(centres).argmin(axis=0), return_inverse=True)[1]
        members = (labels == group for group in range(labels.max() + 1))
        centres = [np.average(spectra[own], axis=0, weights=weights[own]) for own in members]
    return labels


def _spectra(data: Data, typical: Hyper) -> Floats:
    """Columns × bands: the logarithm of the power over that of the noise, from smooth to rough.

    The bands are of a typical kernel's eigenvectors. Hyperparameters that suit one column suit
    another with the same spectrum.
    """
    errors = data.errors + _EXACT
    precision = 1 / np.median(errors, axis=1, keepdims=True)
    root = np.sqrt(precision)
    vectors = np.linalg.eigh(root * typical.kernel(data.points, data.points) * root.T)[1].T[::-1]
    power, noise = (vectors @ (root * data.values)) ** 2, vectors**2 @ (precision * errors)
    edges = np.append(0, (data.points.shape[1] + 2) * 2 ** np.arange(8))
    ratios = np.divide(
        *(np.add.reduceat(each, edges[edges < len(root)]) for each in (power, noise))
    )
    return np.asarray(np.log(ratios.clip(1)).T)
