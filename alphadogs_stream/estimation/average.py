"""The mean of one series, with its error bar."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.settling import settle
from alphadogs_stream.series import rare_events, steady
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.running_average import is_running_average
from alphadogs_stream.series.transient import Flag
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean
from alphadogs_stream.util.arrays import Timed
from alphadogs_stream.util.validation import told_transient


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
    with np.errstate(over="ignore", invalid="ignore"):  # Only the unused variance can overflow.
        return _of_run(run, may_cut=told is None)


def _of_run(run: Run, *, may_cut: bool) -> Average:
    blocks, statistics = run.blocks, Statistics([Mean(0)])
    is_running = is_running_average(run, 0)
    if not is_running and (drift := steady.remaining_drift(blocks, [0])) is not None:
        last = steady.moments_at_the_end(blocks, [0])
        return Average(float(last.mean[0]), float(drift[0]), run.count - last.count, None)
    cut, flag, _, period = settle(blocks, statistics, may_cut=may_cut)
    kept = Kept(blocks, cut, statistics, may_cycle=period > 0)
    sigma, dof = kept.error(np.ones(1))
    if (sparse := rare_events.sparse(run, 0)) and sparse.size:
        sigma = math.hypot(sigma, rare_events.unseen_error(sparse, sparse, kept.moments.count))
    return Average(
        float(kept.moments.mean[0]),
        sigma * float(student_factor(dof)) if dof else math.inf,
        run.count - kept.moments.count,
        "running average" if is_running else flag,
    )
