"""The mean of one series, finished or still growing, with its error bar."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.settling import settle
from alphadogs_stream.series import rare_events, steady
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.running_average import is_running_average
from alphadogs_stream.series.stopping import samples_to_add
from alphadogs_stream.series.transient import Flag
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean
from alphadogs_stream.util.arrays import Floats, Timed
from alphadogs_stream.util.validation import told_transient

# A growing series is first judged at this length. A drift of one standard deviation in 50 samples
# passes for stationary in 29 of 40 series if that is 64, in 5 if it is 128, and here in none.
_FIRST_LOOK = 256


@dataclass(frozen=True)
class Average:
    """What `average` found. Trust `sigma` only if `flag` is None or "constant"."""

    mean: float
    sigma: float
    n_discarded: int
    flag: Flag | Literal["running average"] | None


def average(series: ArrayLike, transient: int | Literal["auto"] = "auto") -> Average:
    """The long-time mean of a 1-D series, and its standard error, correlation included.

    `transient` is the number of leading samples to discard, or "auto" to find it. A series that
    approaches a steady state gives its last value, and the drift that is left.

    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> result = average(3 + noise + 50 * np.exp(-np.arange(10_000) / 40))
    >>> print(f"{result.mean:.2f} ± {result.sigma:.2f}", result.flag)
    3.01 ± 0.01 None
    """
    told = told_transient(transient)
    if np.ma.is_masked(series):
        raise ValueError("series has masked values: remove or fill them first")
    samples = np.asarray(series)
    if samples.dtype.kind not in "biuf":
        raise TypeError(f"series must hold real numbers, not values of type {samples.dtype}")
    if samples.ndim != 1:
        raise ValueError(f"series must be 1-D, but has shape {samples.shape}")
    if not len(samples):
        raise ValueError("series is empty: it has no samples")
    if not np.isfinite(samples).all():
        index = int(np.isfinite(samples).argmin())
        kind = "NaN" if np.isnan(samples[index]) else "infinity"
        raise ValueError(f"series has {kind} at index {index}")
    skipped = told or 0
    if skipped >= len(samples):
        raise ValueError(f"transient={told} leaves none of the {len(samples)} samples")

    run = Run(1, skipped)
    run.add(samples[:, None], series.steps if isinstance(series, Timed) else None)
    return _of_run(run, may_cut=told is None, has_ended=True)[0]


class Verdict(NamedTuple):
    average: Average
    kept: int
    tolerance: float  # for the standard error
    is_met: bool


class GrowingAverage:
    """The mean of a series that comes in parts, in bounded memory, and whether it is known yet."""

    def __init__(self, transient: int | None, tol: float, rtol: float) -> None:
        self._transient, self._tol, self._rtol = transient, tol, rtol
        self.start_over()

    def start_over(self) -> None:
        self.run = Run(1, self._transient or 0)
        # The count at which to judge next. Each look is a chance to stop on too small a bar.
        self.due = (self._transient or 0) + _FIRST_LOOK

    @property
    def count(self) -> int:
        return self.run.count

    def add(self, values: Floats, weights: Floats | None = None) -> None:
        self.run.add(values[:, None], weights)

    def judge(self, *, has_ended: bool) -> Verdict | None:
        """None if there are no samples past the transient."""
        if not self.run.blocks.count:
            return None
        found, dof = _of_run(self.run, may_cut=self._transient is None, has_ended=has_ended)
        kept = self.count - found.n_discarded
        tolerance = max(self._tol, self._rtol * abs(found.mean))
        more = samples_to_add(found.sigma, dof, kept, tolerance)
        self.due = self.count + more
        return Verdict(found, kept, tolerance, not more)


@np.errstate(over="ignore", invalid="ignore")  # Only the unused variance can overflow.
def _of_run(run: Run, *, may_cut: bool, has_ended: bool) -> tuple[Average, float]:
    """Also the degrees of freedom of the error bar: 0 if that is not to be trusted."""
    blocks, statistics = run.blocks, Statistics([Mean(0)])
    is_running = is_running_average(run, 0)
    may_be_steady = not is_running and (has_ended or steady.has_stopped(blocks, [0]))
    if may_be_steady and (drift := steady.remaining_drift(blocks, [0])) is not None:
        last = steady.moments_at_the_end(blocks, [0])
        return Average(float(last.mean[0]), float(drift[0]), run.count - last.count, None), math.inf
    cut, flag, _, period = settle(blocks, statistics, may_cut=may_cut)
    kept = Kept(blocks, cut, statistics, may_cycle=period > 0)
    sigma, dof = kept.error(np.ones(1))
    if (sparse := rare_events.sparse(run, 0)) and sparse.size:
        sigma = math.hypot(sigma, rare_events.unseen_error(sparse, sparse, kept.moments.count))
    found = Average(
        float(kept.moments.mean[0]),
        sigma * float(student_factor(dof)) if dof else math.inf,
        run.count - kept.moments.count,
        "running average" if is_running else flag,
    )
    if found.flag in (None, "constant") and not sigma:  # A probe may be at rest until a wave comes.
        return found, math.inf if has_ended else 0.0
    return found, 0.0 if found.flag else math.inf if kept.is_periodic else dof
