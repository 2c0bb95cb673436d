"""The standard error of a mean, from an autoregressive model of the series.

The model is fitted by Burg's method, with its order chosen by the corrected AIC. The variance is
that of a mean of *this many* terms under the model: the zero-frequency limit is far too small for
an oscillation. A slow mode that is too weak for the fit to see fools it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from alphadogs_stream.util.arrays import Floats, compiled

_MAX_ORDER = 40
# The gain in log-likelihood, doubled and less 5 for each order, without which a model
# may not claim less error than independent samples have.
_DECISIVE = 12.0
# An allowance for choosing the order and the cut from the same data that they are applied to.
_SELECTION = 1.05


class MeanError(NamedTuple):
    sigma: float
    dof: float  # how well `sigma` itself is known, as degrees of freedom


def mean_error(series: Floats) -> MeanError:
    """The standard error of the mean of a stationary series, before any Student factor."""
    if len(series) < 2:
        return MeanError(0.0, 0.0)
    scale = float(np.ptp(series))
    if scale == 0:
        return MeanError(0.0, len(series) - 1.0)
    scaled = (series - series[-1]) / scale
    scaled -= scaled.mean()
    covered = 1.0
    # A smooth series loses nothing by pairing its terms, and the model then sees further back.
    while len(scaled) >= 512 and scaled[1:] @ scaled[:-1] > 0.25 * (scaled @ scaled):
        odd = len(scaled) % 2
        covered *= 1 - odd / len(scaled)
        scaled = (scaled[odd::2] + scaled[odd + 1 :: 2]) / 2
    reflections, variance = burg(scaled)
    share, dof = _share_of_variance(reflections, len(scaled))
    if len(scaled) * np.log1p(-(reflections**2)).sum() + 5 * len(reflections) > -_DECISIVE:
        share = max(share, 1 / len(scaled))
    # The series' own variance is too low by the variance of its mean.
    return MeanError(scale * math.sqrt(covered * variance * share / max(1 - share, 0.25)), dof)


def student_factor(dof: Floats | float) -> Floats:
    """Widens a σ known to `dof` degrees of freedom, so that ±1.96σ still covers 95%."""
    return np.asarray(_SELECTION * stdtrit(np.maximum(dof, 2.0), 0.975) / 1.959964)


@compiled
def burg(series: Floats) -> tuple[Floats, float]:
    """The reflection coefficients of the best model for a centred series, and its variance."""
    length = len(series)
    forward, backward = series.copy(), series.copy()
    reflections = np.zeros(min(_MAX_ORDER, length // 4))
    variance = 0.0
    for t in range(length):
        variance += series[t] ** 2 / length
    unexplained, order, best = 1.0, 0, 0.0
    for k in range(len(reflections)):
        cross, power = 0.0, 0.0
        for t in range(length - k - 1):
            cross += forward[t + 1] * backward[t]
            power += forward[t + 1] ** 2 + backward[t] ** 2
        if power <= 0 or unexplained < 1e-13:  # The rest is rounding.
            break
        reflection = min(max(2 * cross / power, -1 + 1e-12), 1 - 1e-12)
        for t in range(length - k - 1):
            ahead, behind = forward[t + 1], backward[t]
            forward[t], backward[t] = ahead - reflection * behind, behind - reflection * ahead
        reflections[k] = reflection
        unexplained *= 1 - reflection**2
        score = length * math.log(unexplained) + 2 * (k + 1) * length / (length - k - 3.0)
        if score < best:
            order, best = k + 1, score
    return reflections[:order].copy(), variance


@compiled
def innovations(series: Floats, reflections: Floats, variance: float) -> Floats:
    """The model's one-step prediction errors, each over its standard deviation."""
    coefficients = np.zeros(len(reflections))
    errors = np.empty(len(series))
    for t in range(len(series)):
        if 0 < t <= len(reflections):
            _extend(coefficients, t - 1, reflections[t - 1])
            variance *= 1 - reflections[t - 1] ** 2
        error = series[t]
        for j in range(min(t, len(reflections))):
            error -= coefficients[j] * series[t - 1 - j]
        errors[t] = error / math.sqrt(variance)
    return errors


@compiled
def _extend(coefficients: Floats, order: int, reflection: float) -> None:
    """Levinson's step from `order` to `order + 1`, in place."""
    for j in range((order + 1) // 2):
        low, high = coefficients[j], coefficients[order - 1 - j]
        coefficients[j] = low - reflection * high
        coefficients[order - 1 - j] = high - reflection * low
    coefficients[order] = reflection


@compiled
def _share_of_variance(reflections: Floats, length: int) -> tuple[float, float]:
    """var(mean) / var(series) under the model, and the degrees of freedom of that estimate."""
    order = len(reflections)
    coefficients, correlation = np.zeros(order), np.ones(length)
    unexplained, spectrum, inverse_spectra, total = 1.0, 1.0, 0.0, 1.0
    for lag in range(1, length):
        value = 0.0
        for j in range(min(lag - 1, order)):
            value += coefficients[j] * correlation[lag - 1 - j]
        if lag <= order:
            reflection = reflections[lag - 1]
            value += reflection * unexplained
            _extend(coefficients, lag - 1, reflection)
            unexplained *= 1 - reflection**2
            inverse_spectra += 1 / spectrum
            spectrum *= (1 + reflection) / (1 - reflection)
        correlation[lag] = value if abs(value) > 1e-30 else 0.0  # Subnormals are slow.
        total += 2 * (1 - lag / length) * value
    share = max(total / length, 1e-15)
    # The delta method on the log of the spectrum at zero frequency gives the degrees of freedom.
    dof = (length - 1) / (1 + 2 * spectrum * inverse_spectra)
    # But most of an oscillation's error is from its unfinished cycle, which is known better.
    of_cycles = min(dof * (share * length / spectrum) ** 2, length / (1 + 2 * order), 1 / share - 1)
    # And a series that is worth dozens of independent samples is not short, whatever its residue.
    of_length = min(8.0, (1 / share - 1) / 8)
    return share, min(max(dof, of_cycles, of_length), length - 1.0)
