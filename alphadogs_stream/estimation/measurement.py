"""The statistics of one stream with their joint error, from all its runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alphadogs_stream.estimation.estimate import Kind
from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.starts import FOR_A_VARIANCE
from alphadogs_stream.series.autoregression import MeanError
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Variance
from alphadogs_stream.util.arrays import Floats

_BATCHES = 24
_SLIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Measurement:
    """Vectors have an entry for each of the `statistics`. Lengths are in samples."""

    statistics: Statistics
    moments: Moments  # of what is kept
    runs: Sequence[Kept]  # the longest first; none in a steady state
    errors: Sequence[MeanError]  # in the longest, each by itself
    unseen: Floats  # the error from rare events that may have been missed
    residual_bias: Floats  # the initialization bias that the runs cannot show
    earlier: Sequence[Moments]  # of the transient, or of the parts that drift
    kind: Kind | None
    correlation_time: float
    cuts: tuple[int, ...]  # what each run has lost after a told transient; -1 for all
    discarded: int
    has_ended: bool
    drift: tuple[tuple[int, float], ...] = ()  # in a steady state: by channel, what is left
    running: tuple[int, ...] = ()  # the channels that are running averages

    @property
    def sigmas(self) -> Floats:
        return np.hypot([error.sigma for error in self.errors], self.unseen)

    @property
    def noise(self) -> Floats:
        """A in the standard error A / sqrt(kept)."""
        longest = self.runs[0].moments if self.runs else self.moments
        return np.asarray(self.sigmas * longest.count**0.5)

    def rough_covariance(self) -> Floats:
        """The statistics' own standard errors, with the correlation of batches."""
        sigmas, longest = self.sigmas, self.runs[0]
        share = longest.moments.count / self.moments.count
        if len(sigmas) < 2:
            return np.diag(sigmas**2) * share
        length = max(1, len(longest.series) // _BATCHES)
        whole = len(longest.series) // length * length
        batches = longest.series[-whole:].reshape(-1, length, len(sigmas)).mean(axis=1)
        batches -= batches.mean(axis=0)
        norms = np.linalg.norm(batches, axis=0)
        batches /= np.where(norms > 0, norms, 1.0)
        correlation = batches.T @ batches
        np.fill_diagonal(correlation, 1.0)
        return np.asarray(correlation * np.outer(sigmas, sigmas) * share)

    def correlation_time_of(self, slope: Floats) -> float:
        """Of one linear combination. A variance that adds next to no error does not lengthen it."""
        is_variance = np.array([isinstance(each, Variance) for each in self.statistics], dtype=bool)
        errors = slope * self.sigmas
        is_slight = np.linalg.norm(errors[is_variance]) < _SLIGHT * np.linalg.norm(errors)
        is_stretched = is_variance.any() and not self.runs[0].is_periodic
        return self.correlation_time / (FOR_A_VARIANCE if is_stretched and is_slight else 1)

    def noise_of(self, slope: Floats) -> tuple[float, float]:
        """A of one linear combination, with all its correlations; and its degrees of freedom."""
        runs = self.runs
        counts = np.array([run.moments.count for run in runs])
        sigmas, dofs = np.array([run.error(slope) for run in runs]).T
        # A short run cannot see the correlation, so length decides how much each run is believed.
        square = float(np.average(sigmas**2 * counts, weights=counts))
        dof = float(counts.sum() ** 2 / (counts**2 / np.maximum(dofs, 1e-9)).sum())
        if len(runs) > 1:
            values = np.array([self.statistics.of(run.moments) for run in runs])
            values = (values - values[0]) @ slope
            between = counts @ (values - np.average(values, weights=counts)) ** 2 / (len(runs) - 1)
            if between > 6 * square:  # The runs disagree: they may have found different attractors.
                square, dof = float(between), len(runs) - 1.0
        return math.sqrt(square), dof
