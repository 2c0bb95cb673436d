"""Whether a series approaches a limit without noise, and how far it still has to go.

The last three quarters are compared with each other only, never with the start or with the value.
So a verdict depends neither on how large the start was, nor on the units or the offset.
"""

import itertools

import numpy as np

from alphadogs_stream.util.arrays import Floats

# From each quarter to the next, the range must shrink to this share or less; and from the second
# to the fourth, the path length to this. A slower approach leaves too much to extrapolate.
_SHRINKS, _SHRINKS_TWICE = 0.6, 0.2
# The chance that k steps of noise are shorter than k others by a factor f goes as f ** k.
_BY_CHANCE = 1e-6
# A flow that has yet to begin shedding seldom slows down as much as this before it does.
_STOPPED = 1e-3
_NEAR = 0.02  # share of the range that an approach has after its start
_SLOWEST = 0.75  # ratio of one quarter's range to the one before, in what is still to come


def _quarters(series: Floats) -> list[Floats]:
    """The last three. Neighbours share a term, so that no step is lost."""
    ends = (len(series) - 1) * np.arange(1, 5) // 4
    return [series[start : stop + 1] for start, stop in itertools.pairwise(ends)]


def _path(series: Floats) -> float:
    return float(np.abs(np.diff(series)).sum())


def _slowing(series: Floats) -> float | None:
    """The last quarter's path over the second's, up to the last change. None for no approach."""
    changes = np.flatnonzero(series[1:] != series[:-1])
    if len(changes) < 4:
        return None
    parts = _quarters(series := series[: changes[-1] + 2])
    second, third, fourth = map(np.ptp, parts)
    if not (third <= _SHRINKS * second and fourth <= _SHRINKS * third):
        return None
    early, late = np.abs(np.diff(parts[0])), np.abs(np.diff(parts[2]))
    slowing = float(late.mean() / early.mean())
    by_chance = 1.0 if _glides(series[1:]) else _BY_CHANCE ** (1 / np.count_nonzero(late))
    most = min(_SHRINKS_TWICE, by_chance)
    # In noise with heavy tails, one stray value makes a path long, but not its typical step.
    is_typical = np.median(late) < 1.5 * most * np.median(early)
    return slowing if slowing <= most and is_typical else None


def _glides(series: Floats) -> bool:
    """One way, in ever shorter steps: noise does not do that even for a few terms."""
    steps = np.diff(series) * np.sign(series[-1] - series[0])
    return bool(len(steps) > 3 and (np.diff(steps) < 0).all() and 0 < 30 * steps[-1] < steps[0])


def approaches(series: Floats, among: float = 1.0) -> bool:
    """A burst of noise dies away too. The chance that it slows by a factor is about that factor."""
    slowing = _slowing(series)
    return slowing is not None and (slowing * among <= _SHRINKS_TWICE or _glides(series[1:]))


def remaining_drift(series: Floats) -> float | None:
    """How far the last term may be from the limit, or None if the series approaches none."""
    if _slowing(series) is None:
        return None
    second, third, fourth = map(float, map(np.ptp, _quarters(series)))
    if not (third and fourth):  # The limit may lie a printed digit further.
        steps = np.abs(np.diff(series))
        return max(fourth, float(steps[steps > 0].min()))
    # The rest of a geometric series, whose ratio goes on growing if a slower mode is emerging.
    ratio = min(fourth / third * max(1.0, fourth / third * (second / third)), _SLOWEST)
    return max(fourth * ratio / (1 - ratio), float(np.ptp(series[-max(2, len(series) // 8) :])))


def has_stopped(series: Floats) -> bool:
    """Whether an approach has all but arrived, with no sign of noise beneath it."""
    if (slowing := _slowing(series)) is None:
        return False
    last = _quarters(series)[2]
    before, after = _path(last[: len(last) // 2 + 1]), _path(last[len(last) // 2 :])
    return not before + after or (slowing <= _STOPPED and after <= before / 2)


def length_of_approach(series: Floats) -> int:
    """After how many terms the series has shown its approach, or has come near its limit."""
    length = len(series)
    while (shorter := length * 7 // 8) and _slowing(series[:shorter]) is not None:
        length = shorter
    is_off = np.abs(series - series[-1]) > _NEAR * np.ptp(series[length // 8 :])
    return min(length, int(np.flatnonzero(is_off).max(initial=0)) + 1)
