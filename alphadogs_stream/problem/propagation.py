"""From the errors of the statistics to the error of an outcome."""

import functools
import math

import numpy as np
from scipy.special import ndtri

from alphadogs_stream.problem.traced import Traced
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.util.arrays import Floats


def linearize(
    objective: Traced, moments: Moments, statistics: Statistics, covariance: Floats
) -> tuple[Floats, float]:
    """The objective's best linear fit over the statistics' error, and the rms of what is left.

    A derivative would be wrong at a kink, where the slope depends on which side the truth is.
    """
    size = len(covariance)
    if (objective.is_plain_mean and size == 1) or not size:
        return np.ones(size), 0.0
    if not (scales := np.sqrt(np.diag(covariance))).any():
        return np.zeros(size), 0.0
    safe = np.where(scales > 0, scales, 1.0)
    # The ridge keeps a slope measurable along directions in which the errors cancel.
    factor = np.linalg.cholesky(covariance / np.outer(safe, safe) + 1e-4 * np.eye(size))
    normals = normal_design(size, max(16, 3 * size))
    changes = _shifted(objective, moments, statistics, normals @ factor.T * scales)
    changes -= objective(moments.mean, moments.var)
    defined = np.isfinite(changes)
    # Where the objective is undefined, the change is taken as the largest one seen.
    changes[~defined] = np.abs(changes[defined]).max(initial=0.0)
    whitened = normals.T @ changes / len(normals)
    rest = math.sqrt(np.mean((changes - normals @ whitened) ** 2))
    return np.linalg.solve(factor.T, whitened) / safe, rest


def where_defined(
    objective: Traced, moments: Moments, statistics: Statistics, sigmas: Floats
) -> tuple[float, float] | None:
    """For statistics at which the objective is undefined: a value close by, and how far off it is.

    None if it is undefined all over their error, so that more samples would not help.
    """
    if not sigmas.any():
        return None
    normals = normal_design(len(sigmas), max(16, 3 * len(sigmas)))
    # A few samples can hide most of their own spread.
    for width in (1, 2, 8) if moments.count < MIN_LENGTH else (1, 2):
        values = _shifted(objective, moments, statistics, width * normals * sigmas)
        if len(defined := values[np.isfinite(values)]) > 1:
            return float(defined.mean()), float(np.ptp(defined))
    return None


def largest_change(
    objective: Traced, moments: Moments, statistics: Statistics, shift: Floats
) -> float:
    """Of the objective, when the statistics move by `shift` or against it."""
    if not shift.any():
        return 0.0
    values = _shifted(objective, moments, statistics, np.array([shift, -shift]))
    changes = np.abs(values - objective(moments.mean, moments.var))
    return float(changes[np.isfinite(changes)].max(initial=0.0))


def _shifted(objective: Traced, moments: Moments, statistics: Statistics, shifts: Floats) -> Floats:
    means = np.tile(moments.mean, (len(shifts), 1))
    variances = np.tile(moments.var, (len(shifts), 1))
    for statistic, shift in zip(statistics, shifts.T, strict=True):
        statistic.column(means, variances)[:] += shift
    # Reflection keeps a variance positive.
    return objective.imagine(means, np.sqrt(np.abs(variances)))


@functools.cache
def normal_design(size: int, count: int) -> Floats:
    """`count` fixed pairs of opposite, near-normal points, whose covariance is the identity.

    With more than `count` / 2 columns, that holds within each run of so many, and roughly between.
    """
    levels = ndtri((np.arange(count) + 0.5) / count)
    order = np.random.default_rng(0)
    points = np.column_stack([order.permutation(levels) for _ in range(size)])
    points = np.vstack([points, -points])
    runs = np.split(points.T, range(count // 2, size, count // 2))
    whitened = [np.linalg.solve(np.linalg.cholesky(run @ run.T / len(points)), run) for run in runs]
    return np.vstack(whitened).T
