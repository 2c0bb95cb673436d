"""A statistic of one stream, and a set of them.

Each is the mean of some series of block values, at least to first order. So the transient, the
cycles and the error of any statistic are found by the numerics of one series.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from alphadogs_stream.series.blocks import Blocks, Moments
from alphadogs_stream.util.arrays import Floats


class Statistic(Protocol):
    """It is frozen and hashable."""

    @property
    def channel(self) -> int: ...

    @property
    def order(self) -> tuple[int, int]:
        """Its place among others."""

    def label(self, names: Sequence[str]) -> str:
        """As a study file writes it on its modelled scale. `names` are the channels', if any."""

    def value(self, moments: Moments) -> float: ...

    def influence(self, blocks: Blocks, centre: Floats) -> Floats:
        """One number for each block. The error of their mean is the statistic's."""

    def modelled(self, moments: Moments) -> tuple[float, float]:
        """Its value on the scale that a model sees, and the factor that takes an error there."""

    def column(self, means: Floats, spreads: Floats) -> Floats:
        """A view of its place in two tables of cases × channels."""


class Statistics(tuple[Statistic, ...]):
    """Distinct statistics in a fixed order. A vector of values or errors has an entry for each."""

    def __new__(cls, members: Iterable[Statistic] = ()) -> "Statistics":
        return super().__new__(cls, sorted(set(members), key=lambda each: each.order))

    @classmethod
    def union(cls, several: Iterable["Statistics"]) -> "Statistics":
        return cls(each for members in several for each in members)

    @property
    def channels(self) -> list[int]:
        return sorted({each.channel for each in self})

    def channels_of(self, kind: type[Statistic]) -> tuple[int, ...]:
        return tuple(each.channel for each in self if isinstance(each, kind))

    def of(self, moments: Moments) -> Floats:
        return np.array([each.value(moments) for each in self], dtype=float)

    def series(self, blocks: Blocks, centre: Floats) -> Floats:
        """Blocks × statistics: series whose means are the statistics."""
        rows = np.array([each.influence(blocks, centre) for each in self], dtype=float)
        return rows.reshape(len(self), len(blocks)).T
