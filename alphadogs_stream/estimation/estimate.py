"""What one point's own runs say of the outcomes, as it is stored."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from alphadogs_stream.series.transient import Flag

Kind = Flag | Literal["steady", "periodic", "relaxing"]


class Figure(NamedTuple):
    value: float = math.nan
    noise: float = 0.0  # A in the standard error A / sqrt(kept)
    dof: float = 0.0  # how well `noise` is known
    transient_size: float = 0.0  # how far the transient, or the drift, is from `value`
    residual_bias: float = 0.0  # how far what is left of the start may have moved `value`
    correlation_time: float = 0.0  # 0 for that of the first outcome


class Estimate(NamedTuple):
    """The first outcome's figure, with what holds for them all. Lengths are in samples."""

    value: float
    noise: float  # A in the standard error A / sqrt(kept)
    dof: float  # how well `noise` is known
    kept: int
    discarded: int
    flag: Kind | None
    correlation_time: float  # how long the samples take to say something new
    transient_size: float  # how far the transient, or the drift, is from `value`
    cuts: tuple[int, ...] = ()  # what each run has lost after a told transient; -1 for all
    residual_bias: float = 0.0  # how far what is left of the start may have moved `value`
    others: tuple[Figure, ...] = ()  # of the further outcomes
    drift: tuple[tuple[int, float], ...] = ()  # in a steady state: by channel, what is left
    running: tuple[int, ...] = ()  # the channels that are running averages

    @classmethod
    def stored(cls, fields: Sequence[Any]) -> "Estimate":
        estimate = cls(*fields)
        others = tuple(Figure(*each) for each in estimate.others)
        drift = tuple((channel, left) for channel, left in estimate.drift)
        return estimate._replace(
            cuts=tuple(estimate.cuts), others=others, drift=drift, running=tuple(estimate.running)
        )

    def of_outcome(self, number: int) -> "Estimate":
        if not number:
            return self
        figure = self.others[number - 1] if number <= len(self.others) else Figure()
        time = figure.correlation_time or self.correlation_time
        return self._replace(**figure._replace(correlation_time=time)._asdict())
