"""Rare events: a channel that nearly always has one value, such as 0, and now and then another.

A run that has seen few events or none looks far quieter than it is. So its error is given that of
some further events, of the size that the study has seen.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alphadogs_stream.averaging.run import Run

# A channel is sparse where this share of its samples has one value.
_SPARSE = 0.75
# With so many, mean + 2.5 σ is about the upper 99.4% limit of a Poisson count from 0 to 4.
_UNSEEN = 6.0


class Sparse(NamedTuple):
    usual: float
    size: float  # of an event; 0 if the run has seen none


def sparse(run: Run, channel: int) -> Sparse | None:
    """None if the channel is not sparse in this run."""
    head = run.head[:, channel]
    usual = float(np.partition(head, len(head) // 2)[len(head) // 2])
    if np.count_nonzero(head == usual) < _SPARSE * len(head) or not run.blocks.count:
        return None
    moments = run.blocks.moments()
    if not (squares := moments.squares[channel] / moments.weight):
        return Sparse(usual, 0.0) if moments.mean[channel] == usual else None
    if head[0] != usual and len(head) > 8 and (head[len(head) // 4 :] == usual).all():
        return None  # It has come to rest, which is no event.
    # For events of one size and sign, the first is that size. No event is larger than the second.
    shift, total = abs(moments.mean[channel] - usual), math.sqrt(moments.squares[channel])
    size = min((squares + shift**2) / shift, total + shift) if shift else total
    return Sparse(usual, float(size)) if math.isfinite(size) else None


def in_study(runs: Iterable[Sparse | None]) -> Sparse | None:
    """What the runs together show of a channel's events."""
    runs = list(runs)
    if eventful := [each for each in runs if each and each.size]:
        usual, size = max(eventful, key=lambda each: each.size)
        # In coarse steps, as each change estimates every point again.
        return Sparse(usual, 2 ** (round(4 * math.log2(size)) / 4))
    # Nothing but zeros, or ones, may be an indicator that is waiting for its first event.
    if runs and runs[0] and runs[0] in ((0, 0), (1, 0)) and len(set(runs)) == 1:
        return Sparse(runs[0].usual, 1.0)
    return None


def unseen_error(own: Sparse | None, study: Sparse | None, count: int) -> float:
    """What to add in quadrature to the standard error of a mean of `count` samples."""
    is_like = own is not None and study is not None and own.usual == study.usual
    return math.sqrt(_UNSEEN) * study.size / count if is_like and study else 0.0
