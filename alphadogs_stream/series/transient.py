"""Where a series' initial transient ends, and whether what follows has settled.

An autoregressive model of the last half whitens the whole series. A start that does not belong
leaves prediction errors that are too large, singly or in batches. The cut drops batches while their
squares exceed twice what is expected, which is the marginal standard error rule (MSER), but only
where chance is an unlikely reason: plain MSER cuts something off most short stationary series.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from alphadogs_stream.series.approach import approaches, has_stopped
from alphadogs_stream.series.autoregression import burg, innovations, mean_error
from alphadogs_stream.series.multiplicity import slopes, stands_out
from alphadogs_stream.util.arrays import Floats, compiled

Flag = Literal["constant", "too short", "not stationary"]

MIN_LENGTH = 16
# Evidence needed for a cut; white noise gives it in under one series of a hundred.
_SIGNIFICANT = 14.0
_CONTINUED = 3.0
# A decay goes on below the noise after it was last seen.
MARGIN = 1.3
# A shift between two parts, in standard errors, that counts as drift.
_DRIFT = 4.0
# In ranges of the last half: a start that is farther off than this says no more.
_FARTHEST = 1e6
# A series is slow if the error of its mean has fewer degrees of freedom than this.
_SLOW = 6.0


class Transient(NamedTuple):
    cut: int
    flag: Flag | None


def find_transient(series: Floats, *, may_cut: bool = True, among: float = 1.0) -> Transient:
    """The number of terms to drop, at most half, and what is wrong with the rest."""
    if len(series) < MIN_LENGTH:
        return Transient(0, "too short")
    if np.ptp(series) == 0:
        return Transient(0, "constant")
    if approaches(series, among):
        return of_approach(series, may_cut=may_cut)
    noisy = NoisySeries(series)
    cut = noisy.cut if may_cut and noisy.needs_more(0, among) else 0
    # Once it has shown a transient, it is no longer one of many.
    return Transient(cut, "not stationary" if noisy.drifts(cut, 1.0 if cut else among) else None)


def of_approach(series: Floats, *, may_cut: bool) -> Transient:
    """Without noise, an approach never becomes stationary, only negligible."""
    return Transient(len(series) // 2 * may_cut, None if has_stopped(series) else "not stationary")


class NoisySeries:
    """One of at least `MIN_LENGTH` terms that is not constant, to be tested at several levels."""

    def __init__(self, series: Floats) -> None:
        self._series = series = _in_its_own_units(series)
        self._seen = _misfit_start(series, len(series) // 2)
        if self._seen > len(series) // 16 and not _starts_apart(series, self._seen):
            # A burst in a chaotic series misfits too. A long cut is costly, so it needs more.
            self._seen = _misfit_start(series, len(series) // 16)
        self.cut = min(math.ceil(MARGIN * self._seen), len(series) // 2)  # if it were alone

    def needs_more(self, cut: int, among: float) -> bool:
        """Whether some of its transient lies beyond `cut`."""
        return self.cut > cut and stands_out(self._series[cut:], self._seen - cut, among)

    def is_slow(self, cut: int) -> bool:
        return mean_error(self._series[cut:]).dof < _SLOW

    def drifts(self, cut: int, among: float) -> bool:
        """Whether what follows `cut` has yet to settle."""
        series, half = self._series, len(self._series) // 2
        at_limit = (
            MARGIN * self._seen >= half
            and _shifted(series[half:], series[half // 2 : half], 2.0)
            and stands_out(series[half // 2 :], self._seen - half // 2, among)
        )
        kept = series[cut:]
        tests = (_trends, _changes_late, _falls_quiet)
        return at_limit or any(test(kept, among) for test in tests)


def _in_its_own_units(series: Floats) -> Floats:
    """Those of the last half, in which the start has no say; if that is flat, its least event."""
    series = series - series[-1]
    unit = np.ptp(series[len(series) // 2 :]) or np.abs(series[series != 0]).min()
    scaled: Floats = series.clip(-_FARTHEST * unit, _FARTHEST * unit) / unit
    return scaled


def _starts_apart(series: Floats, seen: int) -> bool:
    """A transient is at its strongest in the beginning: off in its level, or louder."""
    start, rest = series[: -(-seen // 3)], series[seen:]
    sigma = mean_error(rest).sigma * math.sqrt(1 + len(rest) / len(start))
    by_chance = max(min(sigma, rest.std()), rest.std() / len(start))
    return bool(abs(start.mean() - rest.mean()) > 3 * by_chance or start.var() > 4 * rest.var())


def _trends(series: Floats, among: float) -> bool:
    """Whether the two halves differ by more than the scatter about a straight line explains."""
    half = len(series) // 2
    shift = series[half:].mean() - series[:half].mean()
    sigma, dof = mean_error(series - shift * np.linspace(-1, 1, len(series)))
    is_shifted = abs(shift) > _DRIFT * 2 * sigma * (1 + 4 / max(dof, 2.0))
    return (is_shifted or _wanders(series, shift)) and slopes(series, among)


def _wanders(series: Floats, shift: float) -> bool:
    """Such a series has no scatter to compare with: it is hardly longer than its memory."""
    if abs(shift) > series.std() * max(1.0, 7 / math.sqrt(len(series))):
        return True
    sigma, dof = mean_error(series)
    return bool(dof < 2 and sigma > series.std() / 2)


def _changes_late(series: Floats, among: float) -> bool:
    """Whether the end departs from the beginning, by enough to move the mean."""
    late = _misfit_start(series[::-1].copy(), len(series) // 2) if len(series) >= MIN_LENGTH else 0
    # One stray value is no change of state.
    is_shifted = late >= 4 and _shifted(series[:-late], series[-late:], _DRIFT)
    return is_shifted and stands_out(series[::-1], late, among)


def _falls_quiet(series: Floats, among: float) -> bool:
    """As when chaos collapses. A model of the loud part explains a quiet end all too well."""
    if len(series) < 4 * MIN_LENGTH:
        return False
    *early, _, _, _, last = np.array_split(series, 8)
    quieter = 10 * among ** (1 / len(early))  # Each early part must be loud by chance.
    sizes = (np.ptp, lambda part: np.median(np.abs(np.diff(part))))
    return all(quieter * size(last) < min(map(size, early)) for size in sizes)


def _shifted(reference: Floats, other: Floats, errors: float) -> bool:
    sigma, dof = mean_error(reference)
    shift = abs(other.mean() - reference.mean())
    by_chance = sigma * math.sqrt(1 + len(reference) / len(other)) * (1 + 4 / max(dof, 2.0))
    moves_mean = shift * len(other) / (len(other) + len(reference)) > sigma
    # Isolated spikes move a mean too, but not a median.
    lasting = abs(np.median(other) - np.median(reference)) > shift / 4
    return bool(shift > errors * by_chance and moves_mean and lasting)


def _misfit_start(series: Floats, limit: int) -> int:
    """How many leading terms the model of the last half cannot explain, up to `limit`."""
    half = len(series) // 2
    centred = series - series[half:].mean()
    reflections, variance = burg(centred[half:])
    if not np.ptp(series[half:]):  # A start differs in most of its terms, and rare events do not.
        differs = np.flatnonzero(series[:limit] != series[-1])
        is_dense = 2 * np.arange(1, len(differs) + 1) > differs
        return int(differs[is_dense].max(initial=-1)) + 1
    cut = _longest_misfit(innovations(centred, reflections, variance), len(reflections), limit)
    if 0 < cut < limit:
        # Whitening hides a decay that is as slow as the noise, so follow it in the series too.
        gain = np.cumsum(centred[cut:limit] ** 2 / variance - 2)
        cut += int(gain.argmax()) + 1 if gain.max() > 0 else 0
    return cut


@compiled
def _longest_misfit(errors: Floats, order: int, limit: int) -> int:
    length, half = len(errors), len(errors) // 2
    # A model fits the terms that it was made from better than any others.
    optimism = 1 + (2 * order + 8) / half
    cut, batch = 0, 1
    while batch <= limit // 2:
        expected, batches = 0.0, 0
        for start in range(half, length - batch + 1, batch):
            expected += errors[start : start + batch].sum() ** 2 / batch
            batches += 1
        expected = optimism * max(1.0, (expected + 4) / (batches + 4))
        # Each scale goes on from the finer one's cut, and sees a fainter tail of the same decay.
        evidence, most, reach = 0.0, 0.0, 3 * cut
        for start in range(cut, limit, batch):
            square = errors[start : start + batch].sum() ** 2 / batch / expected
            evidence += min(square, _SIGNIFICANT + 6) - 2  # Capped, for heavy tails.
            if evidence > max(most, _CONTINUED if start + batch <= reach else _SIGNIFICANT):
                most, cut = evidence, min(start + batch, limit)
        batch *= 2
    return cut
