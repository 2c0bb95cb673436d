"""What a model is fitted to: the statistics that the objective reads, and the constraints."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.pooling import Pool, shrink
from alphadogs_stream.problem.assessor import Assessed
from alphadogs_stream.problem.traced import Reads, Traced
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.space.box import Box
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.util.arrays import Floats, Ints

# A skewed stream that looks low also looks quiet, so as weights, noise levels are shared widely.
_CREDIT = 64.0


class Responses(NamedTuple):
    """Points × responses. Where the objective is modelled whole, `function` is None.

    The constraints come last, each as a whole, so that its error holds all its correlations.
    """

    values: Floats
    noise: Floats  # A in the standard error A / sqrt(kept)
    bias: Floats  # how far an unsettled value may still move
    # Of rows of statistics; and of their places in the unit box, if `reads_params`.
    function: Callable[[Floats, Floats | None], Floats] | None = None
    reads_params: bool = False
    penalties: Floats = np.empty(0)  # one for each constraint
    labels: tuple[str, ...] = ()  # of the objective's statistics

    @property
    def constraints(self) -> slice:
        """Their columns."""
        return slice(self.values.shape[1] - len(self.penalties), None)

    @property
    def is_plain(self) -> bool:
        """Whether the objective is the only response."""
        return self.function is None and not len(self.penalties)

    def objective(self, responses: Floats, places: Floats) -> Floats:
        """For responses along the last axis, and places that broadcast against them."""
        if self.function is None:
            return responses[..., 0]
        *shape, size = responses.shape
        rows, at = responses.reshape(-1, size)[:, : self.constraints.start], None
        if self.reads_params:
            at = np.broadcast_to(places, (*shape, places.shape[-1])).reshape(len(rows), -1)
        return self.function(rows, at).reshape(shape)

    def penalty(self, responses: Floats) -> Floats:
        return np.asarray(responses[..., self.constraints].clip(0) @ self.penalties)

    def take(self, rows: Ints) -> "Responses":
        return self._replace(values=self.values[rows], noise=self.noise[rows], bias=self.bias[rows])

    def seen_through(self, decode: Callable[[Floats], Floats]) -> "Responses":
        """For places in other coordinates."""
        if (function := self.function) is None or not self.reads_params:
            return self
        return self._replace(
            function=lambda rows, at: function(rows, None if at is None else decode(at))
        )

    def subject_to(self, constraints: Sequence["Responses"], penalties: Floats) -> "Responses":
        values, noise, bias = np.concatenate([each[:3] for each in (self, *constraints)], axis=2)
        return self._replace(values=values, noise=noise, bias=bias, penalties=penalties)


def whole(points: Floats, pool: Pool, told_noise: float | None) -> Responses:
    """An outcome as one response."""
    if told_noise is None:
        noise = shrink(points, pool.noise, pool.dof, pool.settled, _CREDIT, pool.apart)[0]
    else:
        noise = np.full(len(points), told_noise)
    noise = np.hypot(noise, pool.residual_bias * np.sqrt(pool.kept))
    return Responses(pool.value[:, None], noise[:, None], pool.bias[:, None])


def by_statistic(
    points: Floats,
    pool: Pool,
    assessed: Sequence[Assessed | None],
    objective: Traced,
    box: Box,
    *,
    is_alone: bool,
) -> Responses | None:
    """The statistics that the objective reads; None if that gains nothing.

    `is_alone`: there is no other response, so an objective of the parameters alone has to be one.
    """
    if objective.is_plain_mean:
        return None
    known = {i: each for i, each in enumerate(assessed) if each and np.isfinite(pool.value[i])}
    used, reads_params = Reads.union(each.reads for each in known.values())
    if not (used or (reads_params and not is_alone)):
        return None
    rows, first = list(known), next(iter(known.values()))
    table = np.full((len(points), len(used), 3), np.nan)
    table[rows] = np.reshape([_row(each, used) for each in known.values()], table[rows].shape)
    values, noise, residual_bias = table.transpose(2, 0, 1).copy()
    is_itself = len(used) == 1 and np.array_equal(
        objective.sign * values[rows, 0], pool.value[rows]
    )
    if is_itself and not reads_params:
        return None
    noise = _shared(points, pool, noise.T).T
    noise[rows] = np.hypot(noise[rows], residual_bias[rows] * np.sqrt(pool.kept[rows, None]))
    # A statistic that is twice as noisy as the objective is taken to have twice its bias.
    bias = np.divide(pool.bias, pool.noise, out=np.zeros(len(points)), where=pool.noise > 0)
    # It may read the parameters only at places that are yet to be seen. Then any are better than
    # none.
    somewhere = objective.at(box.params(box.to_user(points[rows[0]])))
    function = functools.partial(_evaluate, somewhere, box, first.measurement.moments, used)
    labels = tuple(each.label(objective.names) for each in used)
    return Responses(values, noise, noise * bias[:, None], function, reads_params, labels=labels)


def _row(point: Assessed, statistics: Statistics) -> Floats:
    """One that nothing reads at this point has a value, and has to borrow its noise."""
    moments, measured = point.measurement.moments, point.measurement.statistics
    if measured == statistics:
        return point.modelled
    read = dict(zip(measured, point.modelled.tolist(), strict=True))
    rows = [read.get(each) or (each.modelled(moments)[0], np.nan, 0.0) for each in statistics]
    return np.reshape(rows, (-1, 3))


def _shared(points: Floats, pool: Pool, noise: Floats) -> Floats:
    """Statistics × points. Those that are unknown or constant at the same points go together."""
    alike = defaultdict(list)
    for row, signs in enumerate(np.nan_to_num(np.sign(noise), nan=-1)):
        alike[signs.tobytes()].append(row)
    shared = np.nan_to_num(noise)
    for rows in alike.values():
        dof = np.where(np.isnan(noise[rows[0]]), 0.0, pool.dof)
        shared[rows] = shrink(points, shared[rows], dof, pool.settled, _CREDIT, pool.apart)[0]
    return shared


def _evaluate(
    objective: Traced,
    box: Box,
    others: Moments,
    statistics: Statistics,
    rows: Floats,
    places: Floats | None,
) -> Floats:
    means, stds = (
        np.repeat(each[:, None], len(rows), axis=1).T for each in (others.mean, np.sqrt(others.var))
    )
    for statistic, values in zip(statistics, rows.T, strict=True):
        statistic.column(means, stds)[:] = values
    return objective.imagine(
        means, stds, box, None if places is None else box.to_user(places.clip(0, 1))
    )
