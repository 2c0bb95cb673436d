"""Rare events: a channel that nearly always has one value, such as 0, and now and then another.

A run that has seen few events or none looks far quieter than it is. So its error is given that of
some further events, of the size that the study has seen.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alphadogs_stream.series.run import Run
from alphadogs_stream.util.arrays import Floats

# A channel is sparse where this share of its samples has one value.
_SPARSE = 0.75
# With so many, mean + 2.5 σ is about the upper 99.4% limit of a Poisson count from 0 to 4.
_UNSEEN = 6.0
# Sizes are rounded to steps of this factor, as each change estimates every point again.
_STEP = 2**0.25


class Sparse(NamedTuple):
    usual: float  # NaN if the run has yet to get past its first sample
    size: float  # of an event; 0 if the run has seen none


def sparse(run: Run, channel: int) -> Sparse | None:
    """None if the channel is not sparse in this run. The run's start has no say."""
    blocks, told = run.blocks, run.count - run.blocks.count
    if run.count < 2 or not blocks.count:
        return Sparse(math.nan, 0.0)
    first = max(1, min(told, len(run.head) // 2))
    head = run.head[first:, channel]
    usual = float(np.partition(head, len(head) // 2)[len(head) // 2])
    if 2 * np.count_nonzero(head == usual) <= len(head):
        return None
    start = _length_of_start(head, usual)
    if np.mean(head[start:] == usual) < _SPARSE:
        return None
    skipped = -(-max(first + start - told, 0) // blocks.size)
    moments = blocks.moments(skipped)
    if not (squares := moments.squares[channel] / moments.weight):
        return Sparse(usual, 0.0) if moments.mean[channel] == usual else None
    # For events of one size and sign, the first is that size. No event is larger than the second.
    shift, total = abs(moments.mean[channel] - usual), math.sqrt(moments.squares[channel])
    size = min((squares + shift**2) / shift, total + shift) if shift else total
    if not math.isfinite(size):
        return None
    # The steps are counted from the first event, so that the channel's units do not matter.
    seen = np.append(head[start:] - usual, (blocks.means[skipped:, channel] - usual) * blocks.size)
    unit = abs(seen[(seen != 0).argmax()]) or size
    return Sparse(usual, float(unit * _STEP ** round(math.log(size / unit, _STEP))))


def _length_of_start(head: Floats, usual: float) -> int:
    """The samples before the usual value is first reached, or before it comes to rest there."""
    is_usual = head == usual
    if not is_usual[0] and is_usual[len(head) // 4 :].all():
        return int(np.flatnonzero(~is_usual)[-1]) + 1
    return int(is_usual.argmax())


def in_study(runs: Iterable[Sparse | None]) -> Sparse | None:
    """What the runs together show of a channel's events."""
    runs = [each for each in runs if each is None or not math.isnan(each.usual)]
    if eventful := [each for each in runs if each and each.size]:
        return max(eventful, key=lambda each: each.size)
    constants = [each.usual for each in runs if each]
    values = set(constants)
    # Runs that keep to one of two values may be an indicator on either side of a threshold.
    if len(values) == 2 and (len(constants) > 2 or values == {0, 1}):
        return Sparse(min(values), max(values) - min(values))
    # So may nothing but zeros, or ones. Any other constant gives no hint of an event's size.
    if values in ({0}, {1}) and len(constants) == len(runs):
        return Sparse(constants[0], 1.0)
    return None


def unseen_error(own: Sparse | None, study: Sparse | None, count: int) -> float:
    """What to add in quadrature to the standard error of a mean of `count` samples."""
    if own is None or study is None:
        return 0.0
    # Either value of an indicator may be the usual one, each in its own part of the box.
    apart = abs(own.usual - study.usual)
    is_like = not apart > 0 or study.size / _STEP < apart < study.size * _STEP
    return math.sqrt(_UNSEEN) * (study.size if is_like else own.size) / count
