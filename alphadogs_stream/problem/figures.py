"""A function of one point's statistics, with its error: the objective's, or a constraint's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.kept import Kept, Statistics
from alphadogs_stream.problem.propagation import (
    largest_change,
    linearize,
    rough_covariance,
    where_defined,
)
from alphadogs_stream.problem.traced import Objective
from alphadogs_stream.series.autoregression import MeanError, student_factor
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.util.arrays import Floats


class Figure(NamedTuple):
    value: float = math.nan
    noise: float = 0.0  # A in the standard error A / sqrt(kept)
    dof: float = 0.0  # how well `noise` is known
    offset: float = 0.0  # how far the transient, or the drift, is from `value`
    leftover: float = 0.0  # how far what is left of the start may have moved `value`


class Reading(NamedTuple):
    """Every channel's mean, then every channel's standard deviation."""

    statistics: Statistics  # those that the objective reads here
    values: Floats
    noise: Floats  # NaN for those that nothing reads
    leftover: Floats


@dataclass(frozen=True, eq=False)
class Measured:
    """The statistics that are read at a point. Vectors have an entry for each."""

    moments: Moments
    statistics: Statistics
    parts: Sequence[Kept]  # the longest first; none if the run is at rest
    errors: Sequence[MeanError]  # in the longest, each by itself
    unseen: Floats  # the error from rare events that may have been missed
    leftover: Floats
    earlier: Sequence[Moments]  # of the transient, or of the parts that drift

    @property
    def sigmas(self) -> Floats:
        return np.hypot([error.sigma for error in self.errors], self.unseen)

    def figure(self, function: Objective) -> Figure:
        moments, statistics, sigmas = self.moments, self.statistics, self.sigmas
        value, root = function(moments.mean, moments.var), math.sqrt(moments.count)
        if not (math.isfinite(value) and np.isfinite(sigmas**2).all()):
            return Figure()
        offsets = (abs(function(part.mean, part.var) - value) for part in self.earlier)
        offset = max(filter(math.isfinite, offsets), default=0.0)
        if not self.parts:  # The channels drift together, so their errors may add up in full.
            slope, nonlinear = linearize(function, moments, statistics, np.diag(sigmas**2))
            return Figure(value, math.hypot(np.abs(slope) @ sigmas, nonlinear) * root, 0.0, offset)
        main = self.parts[0]
        covariance = rough_covariance(main, sigmas) * (main.moments.count / moments.count)
        slope, nonlinear = linearize(function, moments, statistics, covariance)
        if function.is_plain_mean and len(self.parts) == len(sigmas) == 1:
            noise, dof = self.errors[0].sigma * root, self.errors[0].dof
        else:
            noise, dof = _pooled_noise(self.parts, statistics, slope)
        noise = math.hypot(noise, math.hypot(nonlinear, *(slope * self.unseen)) * root)
        leftover = largest_change(function, moments, statistics, self.leftover)
        return Figure(value, noise, dof, offset, leftover)

    def figure_nearby(self, function: Objective) -> Figure:
        """For a function that is undefined here, but perhaps not within the error."""
        value, sigmas = function(self.moments.mean, self.moments.var), self.sigmas
        if not (math.isnan(value) and self.parts and np.isfinite(sigmas**2).all()):
            return Figure()
        widths = sigmas * student_factor(np.array([error.dof for error in self.errors]))
        nearby = where_defined(function, self.moments, self.statistics, widths)
        return Figure(nearby[0], nearby[1] * math.sqrt(self.moments.count)) if nearby else Figure()

    def reading(self, read: Statistics) -> Reading:
        statistics, std = self.statistics, np.sqrt(self.moments.var)
        means, count = (
            len(statistics.means),
            (self.parts[0].moments if self.parts else self.moments).count,
        )

        def by_channel(errors: Floats, elsewhere: float) -> Floats:
            table = np.full((2, len(std)), elsewhere)
            table[0, list(statistics.means)] = errors[:means]
            table[1, list(statistics.variances)] = errors[means:]
            table[1] /= np.where(std > 0, 2 * std, 1.0)
            return table.ravel()

        noise, left = (
            by_channel(self.sigmas * count**0.5, np.nan),
            by_channel(np.abs(self.leftover), 0.0),
        )
        return Reading(read, np.concatenate([self.moments.mean, std]), noise, left)


def _pooled_noise(
    parts: Sequence[Kept], statistics: Statistics, slope: Floats
) -> tuple[float, float]:
    """The noise level of independent runs at one point, and its degrees of freedom."""
    counts = np.array([part.moments.count for part in parts])
    sigmas, dofs = np.array([part.error(slope) for part in parts]).T
    # A short run cannot see the correlation, so length decides how much each run is believed.
    square = float(np.average(sigmas**2 * counts, weights=counts))
    dof = float(counts.sum() ** 2 / (counts**2 / np.maximum(dofs, 1e-9)).sum())
    if len(parts) > 1:
        values = np.array([statistics.of(part.moments) for part in parts])
        values = (values - values[0]) @ slope
        between = counts @ (values - np.average(values, weights=counts)) ** 2 / (len(parts) - 1)
        if between > 6 * square:  # The runs disagree: they may have found different attractors.
            square, dof = float(between), len(parts) - 1.0
    return math.sqrt(square), dof
