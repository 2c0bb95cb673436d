"""Recognizing a column that is the average of all its rows so far.

Such a column looks far quieter than the quantity behind it, so its own error bar is too narrow.
Undoing the average gives a series of even size. For an ordinary column, it gives one that grows in
proportion to the row's number.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import digamma

from alphadogs_stream.series.autoregression import mean_error
from alphadogs_stream.series.multiplicity import bar, discoveries
from alphadogs_stream.series.run import Run
from alphadogs_stream.util.arrays import Floats

_LEAST_LENGTH, _OCTAVES = 64, 4
# The size goes as the row's number to the power of 0 or of 1. The estimate must be so near to 0,
# and so many standard errors from 1.
_NEAR, _DECISIVE = 0.35, 5.0
# Rows that the average has had before the first one, which may also be a state before any sample.
_ORIGINS = (0, 1, -1)
_RATES, _FLOORS = np.geomspace(1, 24, 14), np.geomspace(0.002, 0.25, 14)


def describe(column: str) -> str:
    return (
        f"{column} looks like a running average, whose error bar would be far too narrow. Use the "
        "instantaneous values instead (in LAMMPS, `fix ave/time` with `ave one`)."
    )


def describe_channels(channels: Sequence[int], names: Sequence[str]) -> str:
    columns = " and ".join(repr(names[each] if names else each) for each in channels[:3])
    return describe(f"{'Each of' if channels[1:] else 'Channel'} {columns}") if channels else ""


def running_averages(run: Run, channels: Sequence[int]) -> tuple[int, ...]:
    """Those of the channels that are one, by a test that allows for their number."""
    return tuple(discoveries(channels, functools.partial(is_running_average, run)))


def is_running_average(run: Run, channel: int, among: float = 1.0) -> bool:
    blocks, head = run.blocks, run.head[:, channel]
    series = blocks.means[:, channel]
    if _shows_it(series, blocks.size, run.count - blocks.count, among):
        return True
    # Its steps soon sink below the printed digits. From then on it only creeps.
    late = series[len(series) // 2 :]
    creeps = len(late) > _LEAST_LENGTH and (not np.ptp(late) or _wanders(late - late[-1]))
    return creeps and any(_shows_it(head[:length], 1, 0, among) for length in (256, len(head)))


def _shows_it(series: Floats, size: int, skipped: int, among: float) -> bool:
    """Each term is the mean of `size` rows, and `skipped` rows came before the first."""
    first = max(len(series) >> _OCTAVES, 2)
    if len(series) < _LEAST_LENGTH or not 0 < (extent := np.ptp(series[first:])) < math.inf:
        return False
    series = (series[first:] - series[-1]) / extent
    steps = np.abs(np.diff(series))
    if steps[len(steps) // 2 :].mean() > steps[: len(steps) // 4].mean() / 2:  # Most end here.
        return False
    edges = skipped + size * np.arange(first, first + len(series) + 1) + 1.0
    for origin in _ORIGINS:
        # The harmonic mean of a block's counts takes a start of any size out exactly.
        counts = size / np.diff(digamma(edges + origin))
        undone = np.diff(counts * series) / np.diff(counts)
        mean, sums = _regress(counts * series, counts)
        if not _wanders(sums):
            # The average of a periodic quantity is told from ringing by its envelope alone.
            if _is_even(np.diff(undone), counts[2:], among, exactly=True):
                return True
        # Steps suit a smooth quantity, and deviations one that seldom changes.
        elif any(
            _is_even(swings, counts[-len(swings) :], among)
            for swings in (np.diff(undone), undone - mean)
        ):
            return True
    return False


def _wanders(series: Floats) -> bool:
    """As a random walk does: much of its variance lies between long stretches."""
    return bool(np.var([part.mean() for part in np.array_split(series, 6)]) > series.var() / 4)


def _is_even(swings: Floats, counts: Floats, among: float, *, exactly: bool = False) -> bool:
    parts = np.array_split(np.sign(swings), 4)
    if min(np.count_nonzero(np.diff(part)) for part in parts) < 3:
        return False
    if np.count_nonzero(np.abs(swings) < 1e-6 * np.abs(swings).mean()) > len(swings) / 8:
        return False
    sizes, logs = np.log(np.abs(swings).clip(np.abs(swings).mean() / 30)), np.log(counts)
    power, residual = _regress(sizes, logs)
    scatter = mean_error(residual).sigma
    decisive = _DECISIVE * (bar(among, math.inf) / bar(1, math.inf))
    if abs(power) > _NEAR or (1 - power) * logs.std() < decisive * scatter:
        return False
    # Ringing that dies away exponentially, and sinks into noise, can have this power on the whole.
    decays = np.exp(-2 * _RATES[:, None, None] * counts / counts[-1]) + _FLOORS[:, None] ** 2
    gain = (sizes - logs - np.log(decays) / 2).var(axis=2).min() - sizes.var()
    if gain < (4 if exactly else -4) * scatter**2:
        return False
    octave = np.minimum((logs[-1] - logs) / math.log(2), _OCTAVES - 1).astype(int)
    groups = (sizes[octave == each] - sizes.mean() for each in np.unique(octave))
    return all(
        abs(group.mean()) < _NEAR / 2 + 3 * scatter * math.sqrt(len(sizes) / len(group))
        for group in groups
    )


def _regress(values: Floats, on: Floats) -> tuple[float, Floats]:
    """The slope and the residual."""
    values, on = values - values.mean(), on - on.mean()
    slope = float(values @ on / (on @ on))
    return slope, values - slope * on
