"""A series of any length, summarized in bounded memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alphadogs_stream.arrays import Floats, compiled

CAPACITY = 2048


@dataclass(frozen=True, eq=False)
class Moments:
    """A count of samples, and each channel's mean and sum of squared deviations."""

    count: int
    mean: Floats
    squares: Floats

    @property
    def var(self) -> Floats:
        return self.squares / max(self.count - 1, 1)

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        shift = other.mean - self.mean
        between = shift**2 * (self.count * other.count / count)
        mean = self.mean + shift * (other.count / count)
        return Moments(count, mean, self.squares + other.squares + between)


class Blocks:
    """Means and squared deviations of up to `CAPACITY` equal blocks; neighbours merge when full.

    Samples are added one by one in order, so the bits do not depend on how they were cut up.
    """

    def __init__(self, channels: int) -> None:
        self.count = 0
        self.size = 1
        self._closed = np.zeros((CAPACITY, 2, channels))
        # The unfinished block: its first sample, and the sums of (x - first) and (x - first)².
        self._open = np.zeros((3, channels))

    def __len__(self) -> int:
        """The number of finished blocks."""
        return self.count // self.size

    @property
    def means(self) -> Floats:
        return self._closed[: len(self), 0]

    def add(self, samples: Floats) -> None:
        """Append samples × channels."""
        while len(samples):
            room = CAPACITY * self.size - self.count
            part, samples = np.require(samples[:room], float, ["C", "W"]), samples[room:]
            _accumulate(part, self._closed, self._open, self.count, self.size)
            self.count += len(part)
            if len(self) == CAPACITY:
                self._merge()

    def moments(self, start: int = 0, stop: int | None = None) -> Moments:
        """Of the blocks `start:stop`; with no `stop`, the unfinished block counts too."""
        means, squares = self._closed[: len(self)][start:stop].transpose(1, 0, 2)
        total = Moments(0, self._open[0], self._open[0])
        if len(means):
            mean = means[-1] + (means - means[-1]).mean(axis=0)
            between = self.size * ((means - mean) ** 2).sum(axis=0)
            total = Moments(len(means) * self.size, mean, squares.sum(axis=0) + between)
        rest = self.count % self.size
        if rest and stop is None:
            first, linear, square = self._open
            total += Moments(rest, first + linear / rest, np.maximum(square - linear**2 / rest, 0))
        return total

    def spreads(self, centre: Floats) -> Floats:
        """Each block's mean squared distance from `centre`: the series behind a variance."""
        return self._closed[: len(self), 1] / self.size + (self.means - centre) ** 2

    def changes_since(self, count: int) -> dict[str, Any]:
        """What `apply` needs to bring a copy that holds `count` samples up to date."""
        return {
            "count": self.count,
            "closed": self._closed[count // self.size : len(self)].copy(),
            "open": self._open.copy(),
        }

    def apply(self, changes: dict[str, Any]) -> None:
        while changes["count"] >= CAPACITY * self.size:
            self._merge()
        start, self.count = len(self), changes["count"]
        self._closed[start : len(self)] = changes["closed"]
        self._open[:] = changes["open"]

    def _merge(self) -> None:
        left, right = self._closed[0::2], self._closed[1::2]
        with np.errstate(over="ignore", invalid="ignore"):
            shift = right[:, 0] - left[:, 0]
            squares = left[:, 1] + right[:, 1] + shift**2 * (self.size / 2)
            self._closed[: CAPACITY // 2] = np.stack([left[:, 0] + shift / 2, squares], axis=1)
        self.size *= 2


@compiled
def _accumulate(samples: Floats, closed: Floats, open_: Floats, count: int, size: int) -> None:
    for c in range(samples.shape[1]):
        block, filled = count // size, count % size
        first, linear, square = open_[0, c], open_[1, c], open_[2, c]
        for i in range(len(samples)):
            if filled == 0:
                first, linear, square = samples[i, c], 0.0, 0.0
            shifted = samples[i, c] - first
            linear += shifted
            square += shifted * shifted
            filled += 1
            if filled == size:
                closed[block, 0, c] = first + linear / size
                closed[block, 1, c] = max(square - linear * linear / size, 0.0)
                block, filled = block + 1, 0
        open_[0, c], open_[1, c], open_[2, c] = first, linear, square
