"""One transient and one verdict for several noisy series of the same run.

What is too weak to be seen in any one of them still moves a function of them all by many standard
errors. Their sum shows it if they are off in one direction, and the sum of their squares shows a
start that is off in any.
"""

import functools
import math
from collections.abc import Callable
from statistics import median_low

import numpy as np
from scipy.special import stdtrit

from alphadogs_stream.series.multiplicity import discoveries
from alphadogs_stream.series.transient import MARGIN, NoisySeries, Transient, find_transient
from alphadogs_stream.util.arrays import Floats

# In standard deviations: what is farther off is left to the tests of each series.
_FARTHEST = 3.0
# The series one by one, their sum and their squares are three tries.
_TRIES = 3.0
_BY_CHANCE = 0.01  # for the squares, at each size of batch
_LEAST_BATCHES = 8


def find_joint_transient(series: Floats, least: int, *, may_cut: bool) -> Transient:
    """`series` is terms × series, of which `least` terms are cut in any case."""
    several = [NoisySeries(column) for column in series.T if np.ptp(column) != 0]
    cut, started = least, set[NoisySeries]()
    # The typical cut of the series that show a transient, until none shows any beyond it.
    while may_cut and (starting := _showing(NoisySeries.needs_more, several, cut, started)):
        cut = median_low(each.cut for each in starting)
        started.update(starting)
    if len(several) > 1:
        cut, flag = _of_all_together(series, cut, may_cut=may_cut, is_lone=len(started) == 1)
        if flag == "not stationary":
            return Transient(cut, flag)
    drifting = _showing(NoisySeries.drifts, several, cut, started)
    return Transient(cut, "not stationary" if drifting else None)


def _showing(
    test: Callable[[NoisySeries, int, float], bool],
    several: list[NoisySeries],
    cut: int,
    started: set[NoisySeries],
) -> list[NoisySeries]:
    """The series in which a test finds something after `cut`.

    Nearly all false findings are in the slow series. So these are also tested among themselves,
    with those that have shown a transient: one that drifts is then not hidden by many quick ones.
    """
    shows = functools.cache(lambda each, among: test(each, cut, among))
    if (found := discoveries(several, shows)) or not any(shows(each, 1.0) for each in several):
        return found
    return discoveries((each for each in several if each in started or each.is_slow(cut)), shows)


def _of_all_together(series: Floats, cut: int, *, may_cut: bool, is_lone: bool) -> Transient:
    """`is_lone`: the cut is that of one series, which has been followed to its end."""
    scores, half = _scores(series, series[cut:]), len(series) // 2
    of_sum = find_transient(scores.sum(axis=1), may_cut=may_cut, among=_TRIES)
    if may_cut:
        cut = min(cut + math.ceil(MARGIN * _misfit_of_squares(scores[cut:])), half)
    if 0 < cut < half and not is_lone:
        # The start shows in which direction to follow it. The terms that give that direction are
        # bound to lie off in it, so they must end well within the cut.
        along = scores @ scores[: -(-cut // 2)].mean(axis=0)
        cut = max(cut, find_transient(along).cut)
    return Transient(max(cut, of_sum.cut), of_sum.flag)


def _scores(series: Floats, reference: Floats) -> Floats:
    """In standard deviations from the means of `reference`; 0 where that is constant."""
    extent = np.ptp(reference, axis=0)
    extent[extent == 0] = math.inf
    series, reference = ((each - reference[-1]) / extent for each in (series, reference))
    spread = reference.std(axis=0)
    scores: Floats = (series - reference.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    return scores.clip(-_FARTHEST, _FARTHEST)


def _misfit_of_squares(scores: Floats) -> int:
    """How many leading terms lie farther from the means, in batches, than the later ones do."""
    seen, longest = 0, len(scores) // _LEAST_BATCHES
    for batch in (longest >> halved for halved in reversed(range(longest.bit_length()))):
        if (count := (len(scores) - seen) // batch) < _LEAST_BATCHES:
            break
        means = scores[seen : seen + count * batch].reshape(count, batch, -1).mean(axis=1)
        # The cube root of a sum of squares is close to Gaussian, however they are correlated.
        sizes = np.cbrt((_scores(means, means) ** 2).sum(axis=1))
        later = sizes[count // 4 :]
        errors = -stdtrit(len(later) - 1, _BY_CHANCE) * math.sqrt(1 + 1 / len(later))
        # Both ends of a slow series lie farther from its mean than the middle does.
        is_off = sizes > max(later.mean(), later[-1]) + errors * later.std(ddof=1)
        seen += batch * int(is_off.argmin())
    return seen
