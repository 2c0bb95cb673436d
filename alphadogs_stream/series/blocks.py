"""A series of any length, summarized in bounded memory."""

import copy
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from alphadogs_stream.util.arrays import Floats, compiled

CAPACITY = 2048


@dataclass(frozen=True, eq=False)
class Moments:
    """Samples and their total weight, and each channel's mean and sum of squared deviations."""

    count: int
    weight: float
    mean: Floats
    squares: Floats

    @property
    def var(self) -> Floats:
        return self.squares / self.weight * (self.count / max(self.count - 1, 1))

    def replaced(self, mean: Floats, var: Floats) -> "Moments":
        """As many samples, with these means and variances."""
        squares = var * self.weight * max(self.count - 1, 1) / self.count
        return Moments(self.count, self.weight, mean, squares)

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.count and other.count):
            return self if self.count else other
        weight = self.weight + other.weight
        shift = other.mean - self.mean
        squares = self.squares + other.squares + shift**2 * (self.weight * other.weight / weight)
        mean = self.mean + shift * (other.weight / weight)
        return Moments(self.count + other.count, weight, mean, squares)


class BlocksChange(TypedDict):
    """A checkpoint stores these, under these names."""

    count: int  # of all samples so far
    closed: Floats  # the blocks that were finished: the means, and the squared deviations
    weights: Floats | None  # of those; None if each is its number of samples
    open: Floats  # the unfinished block


class Blocks:
    """Means and squared deviations of up to `CAPACITY` equal blocks; neighbours merge when full.

    Samples are added one by one in order, so the bits do not depend on how they were cut up.
    """

    def __init__(self, channels: int) -> None:
        self.count = 0
        self.size = 1
        self._closed = np.zeros((0, 2, channels))
        self._weights = np.zeros(CAPACITY)
        # The unfinished block: its first sample, the sums of (x - first) and of its square, and
        # its weight.
        self._open = np.zeros((4, channels))

    def __len__(self) -> int:
        """The number of finished blocks."""
        return self.count // self.size

    @property
    def means(self) -> Floats:
        return self._closed[: len(self), 0]

    @property
    def weights(self) -> Floats:
        return self._weights[: len(self)]

    def of_channel(self, channel: int) -> "Blocks":
        """A view, to be read only."""
        view, one = copy.copy(self), slice(channel, channel + 1)
        view._closed, view._open = self._closed[..., one], self._open[:, one]
        return view

    def add(self, samples: Floats, weights: Floats | None = None) -> None:
        """Append samples × channels. `weights` are their time steps, where those vary."""
        weights = np.empty(0) if weights is None else np.array(weights)
        while len(samples):
            room = CAPACITY * self.size - self.count
            part = np.require(samples[:room], float, ["C", "W"])
            self._reserve((self.count + len(part)) // self.size)
            state = (self._closed, self._weights, self._open)
            _accumulate(part, weights[:room], *state, self.count, self.size)
            samples, weights, self.count = samples[room:], weights[room:], self.count + len(part)
            if len(self) == CAPACITY:
                self._merge()

    def moments(self, start: int = 0, stop: int | None = None) -> Moments:
        """Of the blocks `start:stop`; with no `stop`, the unfinished block counts too."""
        means, squares = self._closed[: len(self)][start:stop].transpose(1, 0, 2)
        first, linear, square, weight = self._open
        total = Moments(0, 0.0, first, first)
        if len(means):
            weights = self.weights[start:stop]
            mean = means[-1] + weights @ (means - means[-1]) / weights.sum()
            squared = squares.sum(axis=0) + weights @ (means - mean) ** 2
            total = Moments(len(means) * self.size, float(weights.sum()), mean, squared)
        rest = self.count % self.size
        if rest and stop is None:
            squared = np.maximum(square - linear**2 / weight, 0)
            total += Moments(rest, float(weight[0]), first + linear / weight, squared)
        return total

    def spreads(self, centre: Floats) -> Floats:
        """Each block's mean squared distance from `centre`: the series behind a variance."""
        return self._closed[: len(self), 1] / self.weights[:, None] + (self.means - centre) ** 2

    def changes_since(self, count: int) -> BlocksChange:
        """What `apply` needs to bring a copy that holds `count` samples up to date."""
        new = slice(count // self.size, len(self))
        weights = self._weights[new]
        return {
            "count": self.count,
            "closed": self._closed[new].copy(),
            "weights": None if (weights == self.size).all() else weights.copy(),
            "open": self._open.copy(),
        }

    def apply(self, changes: BlocksChange) -> None:
        start = len(self)
        while changes["count"] >= CAPACITY * self.size:
            self._merge()
            start //= 2
        self.count = changes["count"]
        self._reserve(len(self))
        new = slice(start, len(self))
        self._closed[new], self._open[:] = changes["closed"], changes["open"]
        self._weights[new] = self.size if changes["weights"] is None else changes["weights"]

    def _reserve(self, blocks: int) -> None:
        """Memory grows with use, as a stream may have thousands of channels."""
        if blocks > (held := len(self._closed)):
            more = min(max(blocks, 2 * held), CAPACITY) - held
            self._closed = np.pad(self._closed, ((0, more), (0, 0), (0, 0)))

    def _merge(self) -> None:
        self._reserve(CAPACITY)
        left, right = self._closed[0::2], self._closed[1::2]
        weights = self._weights[0::2] + self._weights[1::2]
        with np.errstate(over="ignore", invalid="ignore"):
            share = (self._weights[1::2] / weights)[:, None]
            shift = right[:, 0] - left[:, 0]
            squares = left[:, 1] + right[:, 1] + shift**2 * share * self._weights[0::2, None]
            self._closed[: CAPACITY // 2] = np.stack([left[:, 0] + shift * share, squares], axis=1)
        self._weights[: CAPACITY // 2] = weights
        self.size *= 2


@compiled
def _accumulate(
    samples: Floats, weights: Floats, closed: Floats, totals: Floats, open_: Floats,
    count: int, size: int,
) -> None:  # fmt: skip
    for c in range(samples.shape[1]):
        block, filled = count // size, count % size
        first, linear, square, total = open_[0, c], open_[1, c], open_[2, c], open_[3, c]
        for i in range(len(samples)):
            if filled == 0:
                first, linear, square, total = samples[i, c], 0.0, 0.0, 0.0
            weight = weights[i] if len(weights) else 1.0
            shifted = samples[i, c] - first
            linear += weight * shifted
            square += weight * shifted * shifted
            total += weight
            filled += 1
            if filled == size:
                closed[block, 0, c] = first + linear / total
                closed[block, 1, c] = max(square - linear * linear / total, 0.0)
                totals[block] = total
                block, filled = block + 1, 0
        open_[0, c], open_[1, c], open_[2, c], open_[3, c] = first, linear, square, total
