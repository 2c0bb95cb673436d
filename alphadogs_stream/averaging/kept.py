"""The part of a run that follows its transient, seen through the statistics that are used."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.autoregression import MeanError, mean_error
from alphadogs_stream.averaging.blocks import Blocks, Moments
from alphadogs_stream.averaging.transient import Flag, Transient, find_transient


class Statistics(NamedTuple):
    """The channels whose mean is used, and those whose variance is. Means come first in vectors."""

    means: tuple[int, ...]
    variances: tuple[int, ...]

    @classmethod
    def union(cls, several: Iterable["Statistics"]) -> "Statistics":
        distinct = set(several)
        means = {channel for each in distinct for channel in each.means}
        variances = {channel for each in distinct for channel in each.variances}
        return cls(tuple(sorted(means)), tuple(sorted(variances)))

    @property
    def channels(self) -> list[int]:
        return sorted({*self.means, *self.variances})

    def of(self, moments: Moments) -> Floats:
        return np.concatenate([moments.mean[list(self.means)], moments.var[list(self.variances)]])

    def series(self, blocks: Blocks, centre: Floats) -> Floats:
        """Blocks × statistics: series whose means are the statistics."""
        columns = blocks.means[:, list(self.means)]
        if self.variances:
            columns = np.hstack([columns, blocks.spreads(centre)[:, list(self.variances)]])
        return columns


def settle(blocks: Blocks, statistics: Statistics, *, may_cut: bool) -> Transient:
    """The latest cut, in samples, and the worst flag over all the statistics."""
    series = statistics.series(blocks, blocks.moments(len(blocks) // 2).mean)
    found = [find_transient(column, may_cut=may_cut) for column in series.T]
    flags = {flag for _, flag in found}
    worst: tuple[Flag, ...] = ("not stationary", "too short")
    flag = next((flag for flag in worst if flag in flags), None)
    # Equal block means can also come from a period that divides the block.
    if flags == {"constant"} and not blocks.moments().squares[list(statistics.means)].any():
        flag = "constant"
    return Transient(max((cut for cut, _ in found), default=0) * blocks.size, flag)


class Kept:
    """A run without its first `cut` samples, rounded up to whole blocks."""

    def __init__(self, blocks: Blocks, cut: int, statistics: Statistics) -> None:
        start = min(-(-cut // blocks.size), len(blocks) - 1)
        self.moments = blocks.moments(start)
        series, weights = (
            statistics.series(blocks, self.moments.mean)[start:],
            blocks.weights[start:],
        )
        series = series - series[-1]
        # Each block's pull on the statistics: its distance from them, times its share of the time.
        self.series = (series - weights @ series / weights.sum()) * (weights / weights.mean())[
            :, None
        ]
        self._unfinished = np.zeros(self.series.shape[1])
        if blocks.count % blocks.size:
            finished = blocks.moments(start, len(blocks))
            self._unfinished = statistics.of(self.moments) - statistics.of(finished)

    def sigmas(self) -> Floats:
        """The standard error of each statistic."""
        return np.array([error.sigma for error in self.errors()])

    def errors(self) -> list[MeanError]:
        pairs = zip(map(mean_error, self.series.T.copy()), self._unfinished, strict=True)
        return [MeanError(math.hypot(sigma, rest), dof) for (sigma, dof), rest in pairs]

    def error(self, weights: Floats) -> MeanError:
        """The standard error of a weighted sum of the statistics, with all their correlations."""
        sigma, dof = mean_error(self.series @ weights)
        # The unfinished block is not in the model, and can be all the error of a periodic series.
        return MeanError(math.hypot(sigma, self._unfinished @ weights), dof)
