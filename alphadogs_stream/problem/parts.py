"""The statistics that the objective is made of, at all points."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.kept import Statistics
from alphadogs_stream.estimation.pooling import Pool, borrow
from alphadogs_stream.problem.figures import Reading
from alphadogs_stream.problem.traced import Objective
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats, Ints

# Each part costs a model. Beyond this many, the objective is modelled as a whole.
_MOST_PARTS = 8
# A skewed stream that looks low also looks quiet, so as weights, noise levels are shared widely.
_CREDIT = 64.0


class Parts(NamedTuple):
    """Points × statistics. Where the objective is its own only part, `function` is None.

    The constraints come last, each as a whole, so that its error holds all its correlations.
    """

    values: Floats
    noise: Floats  # A in the standard error A / sqrt(kept)
    doubt: Floats  # how far an unsettled value may still move
    # Of rows of statistics; and of their places in the unit box, if `reads_params`.
    function: Callable[[Floats, Floats | None], Floats] | None = None
    reads_params: bool = False
    penalties: Floats = np.empty(0)  # one for each constraint
    labels: tuple[str, ...] = ()  # of the objective's parts, unless it is its own

    @property
    def limits(self) -> int:
        return len(self.penalties)

    @property
    def is_plain(self) -> bool:
        return self.function is None and not self.limits

    def objective(self, statistics: Floats, places: Floats) -> Floats:
        """For statistics along the last axis, and places that broadcast against them."""
        if self.function is None:
            return statistics[..., 0]
        *shape, size = statistics.shape
        rows, at = statistics.reshape(-1, size)[:, : size - self.limits], None
        if self.reads_params:
            at = np.broadcast_to(places, (*shape, places.shape[-1])).reshape(len(rows), -1)
        return self.function(rows, at).reshape(shape)

    def penalty(self, statistics: Floats) -> Floats:
        violations = statistics[..., statistics.shape[-1] - self.limits :].clip(0)
        return np.asarray(violations @ self.penalties)

    def take(self, rows: Ints) -> "Parts":
        return self._replace(
            values=self.values[rows], noise=self.noise[rows], doubt=self.doubt[rows]
        )

    def seen_through(self, decode: Callable[[Floats], Floats]) -> "Parts":
        """For places in other coordinates."""
        if (function := self.function) is None or not self.reads_params:
            return self
        return self._replace(
            function=lambda rows, at: function(rows, None if at is None else decode(at))
        )

    def subject_to(self, limits: Sequence["Parts"], penalties: Floats) -> "Parts":
        values, noise, doubt = np.concatenate([each[:3] for each in (self, *limits)], axis=2)
        return self._replace(values=values, noise=noise, doubt=doubt, penalties=penalties)


def whole(points: Floats, pool: Pool, told_noise: float | None) -> Parts:
    """The objective as its own only part."""
    if told_noise is None:
        noise = borrow(points, pool.noise, pool.dof, pool.settled, _CREDIT, pool.apart)[0]
    else:
        noise = np.full(len(points), told_noise)
    noise = np.hypot(noise, pool.leftover * np.sqrt(pool.kept))
    return Parts(pool.value[:, None], noise[:, None], pool.doubt[:, None])


def split(
    points: Floats,
    pool: Pool,
    readings: Sequence[Reading | None],
    objective: Objective,
    box: Box,
    *,
    has_limits: bool,
) -> Parts | None:
    """The means and standard deviations that the objective reads; None if that gains nothing."""
    if objective.is_plain_mean:
        return None
    known = {i: each for i, each in enumerate(readings) if each and np.isfinite(pool.value[i])}
    used = Statistics.union(each.statistics for each in known.values())
    size = len(used.means) + len(used.variances)
    if size > _MOST_PARTS or not (size or (has_limits and used.params)):
        return None
    rows, first = list(known), next(iter(known.values()))
    columns = [*used.means, *(len(first.values) // 2 + channel for channel in used.variances)]
    values, noise = np.full((2, len(points), size), np.nan)
    values[rows] = np.array([each.values for each in known.values()])[:, columns]
    noise[rows] = np.array([each.noise for each in known.values()])[:, columns]
    is_itself = size == 1 and np.array_equal(objective.sign * values[rows, 0], pool.value[rows])
    if is_itself and not used.params:
        return None
    for column in noise.T:
        dof = np.where(np.isnan(column), 0.0, pool.dof)
        column[:] = borrow(points, np.nan_to_num(column), dof, pool.settled, _CREDIT, pool.apart)[0]
    leftover = np.array([each.leftover for each in known.values()])[:, columns]
    noise[rows] = np.hypot(noise[rows], leftover * np.sqrt(pool.kept[rows, None]))
    # A statistic that is twice as noisy as the objective is taken to be twice as doubtful.
    doubt = np.divide(pool.doubt, pool.noise, out=np.zeros(len(points)), where=pool.noise > 0)
    # It may read the parameters only at places that are yet to be seen. Then any are better than
    # none.
    somewhere = objective.at(box.params(box.to_user(points[rows[0]])))
    function = functools.partial(_evaluate, somewhere, box, first.values, columns)
    kinds = (("mean", used.means), ("std", used.variances))
    labels = tuple(f"{kind}({objective.channel(c)})" for kind, channels in kinds for c in channels)
    return Parts(values, noise, noise * doubt[:, None], function, used.params, labels=labels)


def _evaluate(
    objective: Objective,
    box: Box,
    others: Floats,
    columns: list[int],
    rows: Floats,
    places: Floats | None,
) -> Floats:
    full = np.tile(others, (len(rows), 1))
    full[:, columns] = rows
    means, stds = np.hsplit(full, 2)
    return objective.imagine(
        means, stds, box, None if places is None else box.to_user(places.clip(0, 1))
    )
