"""A run that ends in a steady state, as that of a steady solver does.

Its value is its last one, not a mean, and its error is the drift that was still to come.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alphadogs_stream.series import approach
from alphadogs_stream.series.autoregression import mean_error, student_factor
from alphadogs_stream.series.blocks import Blocks, Moments
from alphadogs_stream.series.multiplicity import discoveries
from alphadogs_stream.series.transient import find_transient
from alphadogs_stream.util.arrays import Floats

# The independent samples without which a channel is not believed to be noise.
_NOISY = 8
_SETTLED = (None, "constant")


class End(NamedTuple):
    """Where one channel is left."""

    mean: float
    sigma: float
    var: float
    is_shown: bool  # It has calmed down, or has stationary noise.


def end_of(blocks: Blocks, channel: int, among: float = 1.0) -> End:
    """A channel with stationary noise has the mean of its last half, and others their last term."""
    blocks = blocks.of_channel(channel)
    series, last = blocks.means[:, 0], blocks.moments(len(blocks) - 1)
    mean, var = float(last.mean[0]), float(last.var[0])
    if (drift := approach.remaining_drift(series)) is not None:
        return End(mean, drift, var, True)
    sigma, dof = mean_error(late := series[len(series) // 2 :])
    if dof >= _NOISY and find_transient(late, may_cut=False, among=among).flag in _SETTLED:
        half = blocks.moments(len(blocks) // 2)
        sigma *= float(student_factor(dof))
        return End(float(half.mean[0]), sigma, float(half.var[0]), True)
    before, after = np.ptp(series[len(series) // 4 : len(series) // 2 + 1]), _last_range(series)
    return End(mean, after, var, bool(after <= before / 2))


def _last_range(series: Floats) -> float:
    return float(np.ptp(series[(len(series) - 1) * 3 // 4 :]))


def remaining_drift(blocks: Blocks, channels: Sequence[int]) -> Floats | None:
    """For each channel; None unless one approaches a limit, and none of the others drifts on."""
    varying = (each for each in blocks.means[:, channels].T if (each != each[:1]).any())
    if not discoveries(varying, approach.approaches):
        return None
    ends = [end_of(blocks, channel, len(channels)) for channel in channels]
    return np.array([end.sigma for end in ends]) if all(end.is_shown for end in ends) else None


def drift_like(blocks: Blocks, witness: Blocks, channels: Sequence[int]) -> Floats:
    """Of a run that its solver has ended too soon for it to show its approach, as `witness` has.

    One criterion has ended both, so as much is left of each: or more, if this one moves faster.
    """
    drift = []
    for channel in channels:
        own, lent = (end_of(each, channel, len(channels)) for each in (blocks, witness))
        speed, usual = (
            _last_range(each.means[:, channel]) / max(each.count / 4, 1)
            for each in (blocks, witness)
        )
        drift.append(max(own.sigma, lent.sigma * max(1.0, speed / usual if usual else 0.0)))
    return np.array(drift)


def moments_at_the_end(blocks: Blocks, channels: Sequence[int]) -> Moments:
    """Those of the last block, but for any of `channels` that has noise."""
    last = blocks.moments(len(blocks) - 1)
    mean, var = last.mean.copy(), last.var
    for channel in channels:
        mean[channel], _, var[channel], _ = end_of(blocks, channel, len(channels))
    return last.replaced(mean, var)


def has_stopped(blocks: Blocks, channels: Sequence[int]) -> bool:
    """Whether a run that goes on has come to rest, in each channel that is not constant."""
    columns = [blocks.means[:, channel] for channel in channels]
    stopped = list(map(approach.has_stopped, columns))
    others = (each for each, is_stopped in zip(columns, stopped, strict=True) if not is_stopped)
    return any(stopped) and not any(np.ptp(each[len(each) // 2 :]) for each in others)
