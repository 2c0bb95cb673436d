"""How a finding in one series is believed among many.

A finding that k of m series share must be m / k times less likely by chance than one series needs
it to be. That is the rule of Simes, and of Benjamini and Hochberg. A lone finding has to be strong,
one that all series share needs no more than usual, and copies of a series count as one.

Each test takes this factor as `among`, and is its plain self where that is 1. The plain tests have
no known chances far out in their tails, so among many their findings must pass a t test too.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from scipy.special import chdtri, stdtrit

from alphadogs_stream.series.autoregression import MeanError, mean_error
from alphadogs_stream.util.arrays import Floats

_Series = TypeVar("_Series")

# The share of stationary series in which a plain test is meant to find something.
_LEVEL = 0.01
# A start is tried at several lengths, which are worth about so many independent tests.
_LENGTHS = 4
_POWERS = np.array([[1 / 2], [1 / 4], [1 / 16]])
_BATCHES = 6


def discoveries(
    several: Iterable[_Series], shows: Callable[[_Series, float], object]
) -> list[_Series]:
    """The most series that all show something at the level that their number allows."""
    found = list(several)
    count = len(found)
    while found:
        passed = [each for each in found if shows(each, count / len(found))]
        if len(passed) == len(found):
            break
        found = passed
    return found


def largest(variances: Floats, dofs: Floats) -> float:
    """The most that some k of these estimates reach, less the luck of a k-th largest."""
    count, dofs, best = len(variances), np.maximum(dofs, 2.0), 0.0
    for sharing in (count >> halved for halved in range(count.bit_length())):
        luck = chdtri(dofs, min((sharing - 0.5) / count, 0.5)) / chdtri(dofs, 0.5)
        best = max(best, float(np.sort(variances / luck)[-sharing]))
    return best


def slopes(series: Floats, among: float) -> bool:
    """Whether a trend is believed."""
    if among == 1:
        return True
    line = np.linspace(-1, 1, len(series))
    slope = series @ line / (line @ line)
    sigma, dof = _wary_error(series - slope * line)
    return bool(abs(slope) > bar(among, dof) * math.sqrt(3) * sigma)


def stands_out(series: Floats, misfit: int, among: float) -> bool:
    """Whether a misfit of so many first terms is believed.

    Some of many series have a burst or a stray value that misfits by any amount. But few have it at
    their very beginning, and larger than all that follows.
    """
    if among == 1:
        return True
    if misfit <= 0:
        return False
    apart = np.abs(series - series[misfit:].mean())
    # Even in the heaviest tails, the chance of a value falls in proportion to its size.
    if apart[:misfit].max() > 2 * among * apart[misfit:].max() or not np.ptp(series[misfit:]):
        return True
    return _is_off(series, misfit, among) and _is_off(_unskewed(series, misfit), misfit, among)


def _is_off(series: Floats, misfit: int, among: float) -> bool:
    for length in {-(-misfit // 2**halved) for halved in range(misfit.bit_length() + 1)}:
        # What follows the misfit was chosen for being quiet, so more is taken where there is more.
        rest = series[min(misfit, 4 * length) :]
        shift, rest = abs(series[:length].mean() - rest.mean()), rest - rest.mean()
        sums = np.append(0.0, rest.cumsum())
        if shift * length > np.abs(sums[length:] - sums[:-length]).max(initial=0.0):
            sigma, dof = _wary_error(rest)
            by_chance = min(sigma * math.sqrt(1 + len(rest) / length), rest.std())
            if shift > bar(_LENGTHS * among, dof) * by_chance:
                return True
    return False


def bar(among: float, dof: float) -> float:
    """The standard errors that a shift must exceed."""
    return float(-stdtrit(max(dof, 2.0), _LEVEL / 2 / among))


def _wary_error(series: Floats) -> MeanError:
    """The series that is picked out of many is often one whose model missed its correlation."""
    sigma, dof = mean_error(series)
    means = series[len(series) % _BATCHES :].reshape(_BATCHES, -1).mean(axis=1)
    of_batches = float(means.std(ddof=1)) / math.sqrt(_BATCHES)
    return MeanError(max(sigma, of_batches), min(dof / 2, math.sqrt(len(series))))


def _unskewed(series: Floats, first: int) -> Floats:
    """A root of the series, if that makes its terms from `first` on more like Gaussian noise.

    Skewed noise, such as the squares behind a variance, is far louder where it is high. This is the
    transform of Box and Cox, chosen by the likelihood of an autoregression of order 1.
    """
    choices = [series[None]]
    for heights in (series - series.min(), series.max() - series):
        heights += 0.02 * np.median(heights[first:]) + 1e-9 * np.ptp(series[first:])
        unit = np.exp(np.log(heights[first:]).mean())  # gives all powers the same Jacobian
        choices.append(unit * (heights / unit) ** _POWERS / _POWERS)
    roots = np.vstack(choices)
    later = roots[:, first:] - roots[:, first:].mean(axis=1, keepdims=True)
    squares, products = (later**2).sum(axis=1), (later[:, 1:] * later[:, :-1]).sum(axis=1)
    best: Floats = roots[np.argmin(squares - products**2 / squares)]
    return best
