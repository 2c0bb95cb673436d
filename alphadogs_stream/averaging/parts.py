"""The statistics that the objective is made of, at all points."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.averaging.estimator import Reading
from alphadogs_stream.averaging.kept import Statistics
from alphadogs_stream.averaging.pooling import Pool, borrow
from alphadogs_stream.averaging.stats import Objective

# Each part costs a model. Beyond this many, the objective is modelled as a whole.
_MOST_PARTS = 8
# A skewed stream that looks low also looks quiet, so as weights, noise levels are shared widely.
_CREDIT = 64.0


class Parts(NamedTuple):
    """Points × statistics. Where the objective is its own only part, `function` is None."""

    values: Floats
    noise: Floats  # A in the standard error A / sqrt(kept)
    doubt: Floats  # how far an unsettled value may still move
    function: Callable[[Floats], Floats] | None = None

    @property
    def is_plain(self) -> bool:
        return self.function is None

    def combine(self, statistics: Floats) -> Floats:
        """The objective, for statistics along the last axis."""
        if self.function is None:
            return statistics[..., 0]
        rows = statistics.reshape(-1, statistics.shape[-1])
        return self.function(rows).reshape(statistics.shape[:-1])

    def take(self, rows: Ints) -> "Parts":
        return Parts(self.values[rows], self.noise[rows], self.doubt[rows], self.function)


def whole(points: Floats, pool: Pool, told_noise: float | None) -> Parts:
    """The objective as its own only part."""
    if told_noise is None:
        noise = borrow(points, pool.noise, pool.dof, pool.settled, _CREDIT, pool.apart)[0]
    else:
        noise = np.full(len(points), told_noise)
    noise = np.hypot(noise, pool.leftover * np.sqrt(pool.kept))
    return Parts(pool.value[:, None], noise[:, None], pool.doubt[:, None])


def split(
    points: Floats, pool: Pool, readings: Sequence[Reading | None], objective: Objective
) -> Parts | None:
    """The means and standard deviations that the objective reads; None if that gains nothing."""
    if objective.is_plain_mean:
        return None
    known = {i: each for i, each in enumerate(readings) if each and np.isfinite(pool.value[i])}
    used = Statistics.union(each.statistics for each in known.values())
    size = len(used.means) + len(used.variances)
    if not 0 < size <= _MOST_PARTS:
        return None
    rows, first = list(known), next(iter(known.values()))
    columns = [*used.means, *(len(first.values) // 2 + channel for channel in used.variances)]
    values, noise = np.full((2, len(points), size), np.nan)
    values[rows] = np.array([each.values for each in known.values()])[:, columns]
    noise[rows] = np.array([each.noise for each in known.values()])[:, columns]
    if size == 1 and np.array_equal(values[rows, 0], pool.value[rows]):
        return None
    for column in noise.T:
        dof = np.where(np.isnan(column), 0.0, pool.dof)
        column[:] = borrow(points, np.nan_to_num(column), dof, pool.settled, _CREDIT, pool.apart)[0]
    leftover = np.array([each.leftover for each in known.values()])[:, columns]
    noise[rows] = np.hypot(noise[rows], leftover * np.sqrt(pool.kept[rows, None]))
    # A statistic that is twice as noisy as the objective is taken to be twice as doubtful.
    doubt = np.divide(pool.doubt, pool.noise, out=np.zeros(len(points)), where=pool.noise > 0)
    function = functools.partial(_evaluate, objective, first.values, columns)
    return Parts(values, noise, noise * doubt[:, None], function)


def _evaluate(objective: Objective, others: Floats, columns: list[int], rows: Floats) -> Floats:
    full = np.tile(others, (len(rows), 1))
    full[:, columns] = rows
    return objective.imagine(*np.hsplit(full, 2))
