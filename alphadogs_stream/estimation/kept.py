"""The part of a run that follows its transient, seen through the statistics that are used."""

import math

import numpy as np

from alphadogs_stream.series.autoregression import MeanError, mean_error
from alphadogs_stream.series.blocks import Blocks
from alphadogs_stream.series.cycles import Cycles, find_cycles
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean
from alphadogs_stream.util.arrays import Floats


class Kept:
    """A run without its first `cut` samples, rounded up to whole blocks."""

    def __init__(
        self, blocks: Blocks, cut: int, statistics: Statistics, *, may_cycle: bool = False
    ) -> None:
        start = min(-(-cut // blocks.size), len(blocks) - 1)
        self.moments = blocks.moments(start)
        raw, weights = statistics.series(blocks, self.moments.mean)[start:], blocks.weights[start:]
        series = raw - raw[-1]
        # Each block's pull on the statistics: its distance from them, times its share of the time.
        shares = weights / weights.mean()
        self.series = (series - weights @ series / weights.sum()) * shares[:, None]
        self._unfinished, self._drift = np.zeros((2, self.series.shape[1]))
        if blocks.count % blocks.size:
            finished = blocks.moments(start, len(blocks))
            self._unfinished = statistics.of(self.moments) - statistics.of(finished)
        found = (find_cycles(column, weights) for column in raw.T) if may_cycle else ()
        periodic = {number: cycles for number, cycles in enumerate(found) if cycles}
        self.is_periodic = bool(periodic)
        if periodic:
            self._remove(periodic, statistics)

    def _remove(self, periodic: dict[int, Cycles], statistics: Statistics) -> None:
        plain = self.moments
        mean, var = plain.mean.copy(), plain.var
        for number, cycles in periodic.items():
            self.series[:, number] = cycles.residual
            self._unfinished[number], self._drift[number] = 0.0, cycles.drift
            channel = statistics[number].channel
            if isinstance(statistics[number], Mean):
                mean[channel] = cycles.mean
            else:  # It is about the plain mean, which the means before it have corrected.
                var[channel] = max(cycles.mean - (mean - plain.mean)[channel] ** 2, 0.0)
        self.moments = plain.replaced(mean, var)

    def sigmas(self) -> Floats:
        """The standard error of each statistic."""
        return np.array([error.sigma for error in self.errors()])

    def errors(self) -> list[MeanError]:
        pairs = zip(
            map(mean_error, self.series.T.copy()),
            np.hypot(self._unfinished, self._drift),
            strict=True,
        )
        return [MeanError(math.hypot(sigma, rest), dof) for (sigma, dof), rest in pairs]

    def error(self, weights: Floats) -> MeanError:
        """The standard error of a weighted sum of the statistics, with all their correlations."""
        sigma, dof = mean_error(self.series @ weights)
        # The unfinished block is not in the model, and can be all the error of a periodic series.
        return MeanError(
            math.hypot(sigma, self._unfinished @ weights, self._drift @ np.abs(weights)), dof
        )
