"""The mean of a periodic or quasi-periodic series, free of the error of its unfinished cycle.

Sinusoids are fitted at the series' spectral lines, and their long-time mean is known to be zero.
Each may change linearly in amplitude and phase, so that a cycle which is still settling fits too.
The error is that of the residual, and of any trend in the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from alphadogs_stream.series.autoregression import mean_error
from alphadogs_stream.series.multiplicity import bar
from alphadogs_stream.util.arrays import Floats

# The cycles without which a line cannot be told from a trend, and those that a new look should
# have.
_LEAST_CYCLES, ENOUGH_CYCLES = 2.2, 2.8
_LEAST_LENGTH, _MOST_LINES, _PADDING = 24, 8, 4
# Shares of the variance: the least for the strongest line, and for all together. A line with the
# last needs no test, which its neighbours would spoil.
_STRONGEST, _EXPLAINED, _STRONG = 0.2, 0.85, 0.01
# Chaos and resonant noise also look periodic for some cycles. But their strongest line changes by
# more than this share, or they leave a smooth residual with more of the variance, for each cycle.
_MODULATION, _SMOOTH = 0.3, 5e-4
# A line is left to the residual once it is this much weaker than the first.
_FAINTEST = 2e-3
# What is left of a decay is about this share of its change over the samples kept.
_STILL_TO_COME = 0.6
# And while the amplitude changes, the mean is off by about this share of that change.
_MEAN_FIELD = 0.25
# Trends, in standard deviations of the series: one that is over, and one that leaves no answer.
SETTLED, _DRIFTING = 0.1, 0.3
_NOISY = 4.0  # degrees of freedom
_CLEARLY = 2.0  # the factor in the error that is worth a cut
_CUTS = (5 / 8, 1 / 2, 3 / 8, 1 / 4, 3 / 16, 1 / 8, 1 / 16, 0.0)


class Cycles(NamedTuple):
    mean: float
    residual: Floats  # scaled so that the error of its plain mean is that of `mean`
    trend: float  # the change over the whole series; 0 if it may be chance
    drift: float  # how far the mean may still move
    frequencies: Floats  # in cycles per term, the strongest first

    @property
    def period(self) -> float:
        """The longest, in terms."""
        return float(1 / self.frequencies.min())

    def error(self) -> float:
        return math.hypot(mean_error(self.residual).sigma, self.drift)


class Onset(NamedTuple):
    """Where a series has become periodic. Lengths are in terms."""

    cut: int  # that gives the least error
    settled: int  # from here on, the mean over a cycle is near its limit
    period: float  # the longest
    strongest: float  # the period of the strongest line
    error: float  # of the mean, after `cut`


def find_cycles(series: Floats, weights: Floats) -> Cycles | None:
    """None unless a few lines explain the series. `weights` are the terms' durations."""
    series = _evenly_spaced(series, weights)
    frequencies = _find_lines(series)
    return None if frequencies is None else _cycles(series, frequencies)


def find_onset(
    series: Floats, weights: Floats, *, may_cut: bool, among: float = 1.0
) -> Onset | None:
    """None if the series does not end in settled cycles."""
    even, fits = _evenly_spaced(series, weights), dict[int, Cycles]()
    cuts = [int(share * len(even)) for share in (_CUTS if may_cut else [0])]
    if not any(_has_a_strong_line(even[cut:]) for cut in (cuts[1:6:2] or cuts)):
        return None
    failures = 0
    for cut in cuts:
        lines = fits[min(fits)].frequencies if fits else _find_lines(even[cut:])
        if lines is None:
            continue
        if fit := _cycles(even[cut:], lines, among):
            fits[cut] = fit
        elif (failures := failures + 1) > 2:
            break
    if not fits or (len(fits) == 1 and len(even) - min(fits) < 3 * _LEAST_LENGTH and min(fits)):
        return None
    # A longer stretch is believed unless a shorter one is clearly better, and not by chance.
    errors = {cut: fit.error() for cut, fit in fits.items()}
    good = sorted(cut for cut in fits if errors[cut] <= _CLEARLY * min(errors.values()))
    cut = good[min(1, len(good) - 1)] if good[0] else 0
    best, spread = fits[cut], even[cut:].std()
    earliest = abs(fits[min(fits)].trend) / (len(even) - min(fits))
    is_steady_drift = len(fits) > 2 and abs(fits[max(fits)].trend) > 0.8 * earliest * (
        len(even) - max(fits)
    )
    if abs(best.trend) > (SETTLED / 2 if is_steady_drift else _DRIFTING) * spread:
        return None
    onset = Onset(cut, 0, best.period, float(1 / best.frequencies[0]), errors[cut])
    if not (cut or best.trend) or not may_cut:
        return onset
    length = round(best.period)
    sums = np.cumsum(np.append(even[: cut + length] - best.mean, 0.0)[::-1])[::-1]
    off = np.flatnonzero(np.abs(sums[length:] - sums[:-length]) > SETTLED * spread * length)
    settled = min(int(off[-1]) + 1, cut) if len(off) else 0
    ends = np.cumsum(weights) * (len(even) / weights.sum())
    cut, settled = np.searchsorted(ends, [cut + 1e-6, settled + 1e-6]).tolist()
    return onset._replace(cut=cut, settled=settled)


def gains_by_cut(series: Floats, weights: Floats, onset: Onset, among: float) -> bool:
    """Whether `onset` makes the error of this series smaller by more than chance would."""
    if among == 1:
        return True
    cycles = find_cycles(series, weights)
    error = cycles.error() if cycles else mean_error(series).sigma
    return error > _CLEARLY * bar(among, _NOISY) / bar(1, _NOISY) * onset.error


def _evenly_spaced(series: Floats, weights: Floats) -> Floats:
    """As many terms, of equal duration, with the same integral."""
    if np.ptp(weights) <= 1e-9 * weights[0]:
        return series
    times = np.append(0.0, np.cumsum(weights))
    # From the end, so that a huge start does not swallow the digits of the rest.
    sums = -np.append(np.cumsum(((series - series[-1]) * weights)[::-1])[::-1], 0.0)
    even: Floats = np.diff(np.interp(np.linspace(0, times[-1], len(times)), times, sums))
    return float(series[-1]) + even * (len(series) / float(times[-1]))


def _spectrum(series: Floats) -> tuple[Floats, Floats]:
    """Frequencies, and the variance of the sinusoid at each; 0 where there are too few cycles."""
    size = 1 << (_PADDING * len(series) - 1).bit_length()
    frequencies = np.arange(size // 2 + 1) / size
    power = 2 * np.abs(np.fft.rfft(series - series.mean(), size) / len(series)) ** 2
    cycles = frequencies * len(series)
    return frequencies, power * (cycles > _LEAST_CYCLES - 0.3) * (cycles < len(series) / 2 - 1)


def _has_a_strong_line(series: Floats) -> bool:
    if len(series) < _LEAST_LENGTH or not 0 < (extent := np.ptp(series)) < math.inf:
        return False
    series = (series - series[-1]) / extent
    return bool(_spectrum(series)[1].max() > _STRONGEST * series.var())


def _find_lines(series: Floats) -> Floats | None:
    """The strongest line of what is left, again and again, while it stands out of the noise."""
    if not _has_a_strong_line(series):
        return None
    residual = series = (series - series[-1]) / np.ptp(series)
    lines, length, first = np.empty(0), len(series), 0.0
    while len(lines) < min(_MOST_LINES, length // 24 + 1):
        frequencies, power = _spectrum(residual)
        cycles = frequencies * length
        is_free = (np.abs(cycles[:, None] - lines * length) > 1.5).all(axis=1)
        peak = (power * is_free).argmax()
        nearby = power[is_free & (power > 0) & (np.abs(cycles - cycles[peak]) < 10)]
        if not len(nearby) or power[peak] < _FAINTEST**2 * first:
            break
        # White noise has a highest peak of log(length) times its mean. A median is 0.7 of that.
        by_chance = (math.log(length) + 4) * np.median(nearby) / 0.7
        if power[peak] < min(by_chance, _STRONG * series.var()):
            break
        first, lines = first or power[peak], np.append(lines, frequencies[peak])
        for _ in range(2):
            coefficients, residual, _ = _regress(series, lines)
            lines = lines + _mistuning(coefficients) / length
        if len(lines) == 3 and residual.var() > series.var() / 4:
            return None
        if lines.min() * length < _LEAST_CYCLES and len(lines) > 1:
            lines = lines[:-1]
            break
    return lines if len(lines) and lines.min() * length >= _LEAST_CYCLES else None


def _regress(
    series: Floats, frequencies: Floats, *, is_rigid: bool = False
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the residual, and the coefficients' variances for unit white noise.

    They are the constant's, the trend's, and then those of the cosines, the sines, and each × time.
    A rigid fit has no terms in time.
    """
    time = (np.arange(len(series)) + 0.5) / len(series) - 0.5
    angles = np.outer(2 * np.pi * len(series) * frequencies, time)
    waves = np.vstack([np.cos(angles), np.sin(angles)])
    design = np.vstack([np.ones(len(series)), time, waves, waves * time])
    if is_rigid:
        design = np.vstack([np.ones(len(series)), waves])
    inverse = np.linalg.inv(design @ design.T + 1e-9 * np.eye(len(design)))
    coefficients = inverse @ (design @ series)
    return coefficients, series - coefficients @ design, inverse.diagonal()


def _mistuning(coefficients: Floats) -> Floats:
    """A phase that changes linearly is an error of frequency: this many cycles in the series."""
    cos, sin, cos_t, sin_t = coefficients[2:].reshape(4, -1)
    cycles: Floats = (sin * cos_t - cos * sin_t) / (2 * np.pi * (cos**2 + sin**2) + 1e-300)
    return cycles.clip(-0.3, 0.3)


def _cycles(series: Floats, frequencies: Floats, among: float = 1.0) -> Cycles | None:
    level, extent, length = series[-1], np.ptp(series), len(series)
    series = (series - level) / extent
    frequencies = frequencies + _mistuning(_regress(series, frequencies)[0]) / length
    coefficients, residual, variances = _regress(series, frequencies)
    # The chance that slow noise leaves a small share goes as that share to the number of cycles.
    rarer = among ** (1 / max(length * frequencies[0], _LEAST_CYCLES))
    if not rarer * residual.var() < (1 - _EXPLAINED) * series.var():
        return None
    waves = coefficients[2:].reshape(2, 2, -1)
    steady, changing = waves[:, :, (main := np.linalg.norm(waves[0], axis=0).argmax())]
    amplitude, growth = np.linalg.norm(steady), changing @ steady / np.linalg.norm(steady)
    smooth = abs(residual[1:] @ residual[:-1]) / length - 2 * residual.var() / math.sqrt(length)
    if rarer * np.linalg.norm(changing) > _MODULATION * amplitude:
        return None
    if rarer * smooth > _SMOOTH * length * frequencies[0] * series.var():
        return None
    residual = _restored(residual, len(coefficients))
    noise, dof = mean_error(residual)
    # A residual that is too smooth to have an error of its own is no noise, and excuses no change.
    by_chance = 2.5 * noise * math.sqrt(length) * (dof > _NOISY)
    trend = coefficients[1] * (abs(coefficients[1]) > by_chance * math.sqrt(variances[1]))
    leverage = math.sqrt(variances[2:].reshape(2, 2, -1)[1, :, main].mean())
    growth *= abs(growth) > max(by_chance, 2.5 * residual.std()) * leverage
    drift = math.hypot(_STILL_TO_COME * trend, _MEAN_FIELD * growth)
    if not drift:  # Fewer terms then say more of the noise.
        rigid = _regress(series, frequencies, is_rigid=True)
        if rigid[1].var() < 1.3 * residual.var():
            coefficients, residual, variances = rigid
            residual = _restored(residual, len(coefficients) + len(frequencies))
    mean, scale = level + extent * coefficients[0], extent * math.sqrt(length * variances[0])
    return Cycles(mean, scale * residual, extent * trend, extent * drift, frequencies)


def _restored(residual: Floats, fitted: int) -> Floats:
    """As large as it was before a fit used up so many of its independent terms."""
    share = max(mean_error(residual).sigma ** 2 / (residual.var() + 1e-300), 1 / len(residual))
    return residual / math.sqrt(1 - min(fitted * share, 0.6))
