"""The mean and the variance of a channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from alphadogs_stream.series.blocks import Blocks, Moments
from alphadogs_stream.util.arrays import Floats


@dataclass(frozen=True, slots=True)
class Mean:
    channel: int

    @property
    def order(self) -> tuple[int, int]:
        return 0, self.channel

    def label(self, names: Sequence[str]) -> str:
        return f"mean({names[self.channel] if names else self.channel})"

    def value(self, moments: Moments) -> float:
        return float(moments.mean[self.channel])

    def influence(self, blocks: Blocks, centre: Floats) -> Floats:
        return blocks.means[:, self.channel]

    def modelled(self, moments: Moments) -> tuple[float, float]:
        return self.value(moments), 1.0

    def column(self, means: Floats, spreads: Floats) -> Floats:
        return means[:, self.channel]


@dataclass(frozen=True, slots=True)
class Variance:
    """It is modelled by its root, the standard deviation."""

    channel: int

    @property
    def order(self) -> tuple[int, int]:
        return 1, self.channel

    def label(self, names: Sequence[str]) -> str:
        return f"std({names[self.channel] if names else self.channel})"

    def value(self, moments: Moments) -> float:
        return float(moments.var[self.channel])

    def influence(self, blocks: Blocks, centre: Floats) -> Floats:
        return blocks.of_channel(self.channel).spreads(centre[[self.channel]])[:, 0]

    def modelled(self, moments: Moments) -> tuple[float, float]:
        std = math.sqrt(max(self.value(moments), 0.0))
        return std, 1 / (2 * std) if std > 0 else 1.0

    def column(self, means: Floats, spreads: Floats) -> Floats:
        return spreads[:, self.channel]
