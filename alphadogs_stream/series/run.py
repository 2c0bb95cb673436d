"""All that is remembered of one unbroken run of a simulation."""

from typing import TypedDict

import numpy as np

from alphadogs_stream.series.blocks import Blocks, BlocksChange
from alphadogs_stream.util.arrays import Floats

_HEAD = 1024


class RunChange(TypedDict):
    count: int  # of all samples so far
    head: Floats  # what is added to it
    blocks: BlocksChange


class Run:
    """Block statistics of a run after its told transient, and its first samples as they came.

    The head resolves a transient that has become shorter than a block.
    """

    def __init__(self, channels: int, told_transient: int) -> None:
        self.count = 0
        self.blocks = Blocks(channels)
        self.head: Floats = np.empty((0, channels))
        self.has_ended = False  # of its own accord
        self._told = told_transient

    def add(self, samples: Floats, weights: Floats | None = None) -> RunChange:
        """Append samples × channels, and return the change in the form that `apply` takes."""
        before, opening = self.blocks.count, samples[: _HEAD - len(self.head)].copy()
        kept = slice(max(0, self._told - self.count), None)
        self.blocks.add(samples[kept], None if weights is None else weights[kept])
        self.head = np.vstack([self.head, opening])
        self.count += len(samples)
        return {"count": self.count, "head": opening, "blocks": self.blocks.changes_since(before)}

    def apply(self, change: RunChange) -> None:
        self.count = change["count"]
        self.head = np.vstack([self.head, change["head"]])
        self.blocks.apply(change["blocks"])

    def repeats(self, other: "Run") -> bool:
        """Whether both runs began with the same samples, and too varied ones for chance."""
        length = min(len(self.head), len(other.head))
        shared = self.head[:length]
        if not np.array_equal(shared, other.head[:length]):
            return False
        whole_numbers = np.array_equal(shared, shared.round())
        changes = int(np.diff(shared, axis=0).any(axis=1).sum())
        return changes >= (16 if whole_numbers else 2)
