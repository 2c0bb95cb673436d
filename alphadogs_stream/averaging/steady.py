"""A run that approaches a steady state, as a steady solver does before it ends.

Its value is its last one, not a mean, and its error is the drift that was still to come.
"""

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.blocks import Blocks
from alphadogs_stream.averaging.transient import MIN_LENGTH

# From each quarter of the run to the next, the range must shrink to this share or less. Noise does
# not, and a slower approach leaves too much to extrapolate.
_SHRINKS = 0.6
# The last quarter's range, over the whole run's: at most, and where only rounding is left.
_SMALL, _NEGLIGIBLE = 0.05, 1e-4
# A flow that has yet to begin shedding is seldom as still as this before it does.
_STOPPED = 1e-6


def has_stopped(series: Floats) -> bool:
    """Whether blocks × channels have moved smoothly to a level, and no longer leave it."""
    if len(series) < 2 * MIN_LENGTH or not (whole := np.ptp(series, axis=0)).any():
        return False
    is_still = np.ptp(series[-len(series) // 4 :], axis=0) <= _STOPPED * whole
    # Rare events also leave a quiet end, but they are no approach.
    moves = np.diff(series[: MIN_LENGTH // 2], axis=0).astype(bool).sum(axis=0)
    return bool((is_still & ((moves > MIN_LENGTH // 4) | (whole == 0))).all())


def remaining_drift(blocks: Blocks, channels: list[int]) -> Floats | None:
    """For each channel, or None if the run does not approach a steady state in all of them."""
    if len(blocks) < MIN_LENGTH or not channels:
        return None
    series = blocks.means[:, channels]
    whole = np.ptp(series, axis=0)
    _, second, third, fourth = (np.ptp(part, axis=0) for part in np.array_split(series, 4))
    shrinks = (third <= _SHRINKS * second) & (fourth <= _SHRINKS * third) & (third > 0)
    shrinks &= fourth <= _SMALL * whole
    at_rest = (fourth <= _NEGLIGIBLE * whole) | (fourth <= 1e-9 * np.abs(series[-1]))
    if not (shrinks.any() and (shrinks | at_rest).all()):
        return None
    # The rest of a geometric series; but a slower mode may hide, so no less than the latest range.
    ratio = np.divide(fourth, third, out=np.zeros(len(channels)), where=shrinks)
    latest = np.ptp(series[-max(4, len(series) // 8) :], axis=0)
    drift: Floats = np.maximum(fourth * ratio / (1 - ratio), latest)
    return drift
