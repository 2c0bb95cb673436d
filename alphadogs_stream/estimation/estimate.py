"""What one point's own runs say of the objective and the constraints, as it is stored."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from alphadogs_stream.problem.figures import Figure
from alphadogs_stream.series.transient import Flag

Kind = Flag | Literal["steady", "periodic", "relaxing"]


class Estimate(NamedTuple):
    """Lengths are in samples."""

    value: float
    noise: float  # A in the standard error A / sqrt(kept)
    dof: float  # how well `noise` is known
    kept: int
    discarded: int
    flag: Kind | None
    correlation_time: float  # how long the samples take to say something new
    offset: float  # how far the transient, or the drift, is from `value`
    cuts: tuple[int, ...] = ()  # what each run has lost after a told transient; -1 for all
    leftover: float = 0.0  # how far what is left of the start may have moved `value`
    limits: tuple[Figure, ...] = ()  # the constraints'
    drift: tuple[tuple[int, float], ...] = ()  # in a steady state: by channel, what is left
    running: tuple[int, ...] = ()  # the channels that are running averages

    @classmethod
    def stored(cls, fields: Sequence[Any]) -> "Estimate":
        estimate = cls(*fields)
        limits = tuple(Figure(*each) for each in estimate.limits)
        drift = tuple((channel, left) for channel, left in estimate.drift)
        return estimate._replace(
            cuts=tuple(estimate.cuts), limits=limits, drift=drift, running=tuple(estimate.running)
        )

    def of_limit(self, number: int) -> "Estimate":
        figure = self.limits[number] if number < len(self.limits) else Figure()
        return self._replace(**figure._asdict())
