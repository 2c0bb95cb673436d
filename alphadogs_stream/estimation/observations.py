"""The state of each stream, as plain data: how long it is, and whether it can be trusted."""

import enum
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from alphadogs_stream.util.arrays import Floats, Ints, Mask, rows_of


class Status(enum.IntEnum):
    FAILED = enum.auto()
    PENDING = enum.auto()  # It has no value yet.
    TOO_SHORT = enum.auto()
    DRIFTING = enum.auto()
    SETTLED = enum.auto()  # Its value and its error bar can be reported.


class Timescales(NamedTuple):
    """What the streams have in common, in samples."""

    decorrelation: int  # the shortest average that says something new
    cycles: int  # the shortest that can take out the cycles of a periodic stream; or 0
    transient: int  # what a new stream among the others is expected to discard
    cold_transient: int  # the same, if it has no parent
    told: bool  # The user gave the noise level and the transient.
    calibrated: bool  # Both are told, or have been seen well.

    @property
    def for_an_error_bar(self) -> int:
        """The fewest kept samples that give one."""
        return max(3 * self.decorrelation, self.cycles)


@dataclass(frozen=True, eq=False)
class Observations:
    """One row or entry for each stream. Lengths are in samples."""

    points: Floats  # in the unit box
    status: Ints
    kept: Ints
    pulled: Ints  # transient included
    pending: Ints  # to be kept, of the pulls that are not finished
    effort: Floats  # what it has cost, in typical samples
    ended: Mask
    available: Mask  # It can be pulled from now.
    may_answer: Mask  # It is on the true level, and where `allowed` is true now.
    may_retry: Mask  # It has failed or ended, and a pull would reopen it.
    is_warm: Mask
    verifies: Ints  # the stream whose answer it checks, or -1
    scales: Timescales

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def failed(self) -> Mask:
        return np.asarray(self.status == Status.FAILED)

    @cached_property
    def measured(self) -> Mask:
        return self.status > Status.PENDING

    @cached_property
    def drifting(self) -> Mask:
        return np.asarray(self.status == Status.DRIFTING)

    @cached_property
    def settled(self) -> Mask:
        return np.asarray(self.status == Status.SETTLED)

    @cached_property
    def eligible(self) -> Mask:
        """The streams that may be the answer: the settled ones, if there are any."""
        settled = self.settled & self.may_answer
        return settled if settled.any() else self.measured & self.may_answer

    def take(self, rows: Ints) -> "Observations":
        return rows_of(self, rows)

    def only(self, shown: Mask) -> "Observations":
        """The same streams, as if no others had samples."""
        status = np.where(shown, self.status, np.minimum(self.status, Status.PENDING))
        return replace(self, status=status, pending=self.pending * shown)
