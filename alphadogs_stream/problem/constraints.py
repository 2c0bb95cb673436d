"""Constraints: the merit that ranks points while they are sought, and the chance that all hold.

The merit is an exact penalty function: the objective, plus each violation times a weight that is
large enough for no point that plainly breaks a constraint to look better than one that meets them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import log_ndtr, ndtr, ndtri

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.util.arrays import Floats, Mask

CONFIDENCE = 0.95
# The standard errors by which one average, looked at once, has to meet a constraint.
ONE_LOOK = float(ndtri(CONFIDENCE))
# A constraint's spread counts for this many times the objective's; and for so many times more
# while no point is feasible, and at most.
_WEIGHT, _UNTIL_FEASIBLE, _MOST = 3.0, 10.0, 1e3
# A constraint is idle where so many streams together meet it by so many standard errors.
_NEIGHBOURS, _CLEAR = 16, 3.0


def log_chance(values: Floats, sigmas: Floats) -> Floats:
    """That the constraints along the last axis all hold, if their errors are independent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.where(sigmas > 0, -values / sigmas, np.where(values <= 0, np.inf, -np.inf))
    total: Floats = log_ndtr(np.nan_to_num(scores, nan=-1e6, posinf=1e6, neginf=-1e6)).sum(axis=-1)
    return total


def are_met(constraints: ArrayLike) -> bool:
    """`constraints` has each constraint's value and error."""
    values, sigmas = np.reshape(constraints, (-1, 2)).astype(float).T
    return bool(log_chance(values, sigmas) >= np.log(CONFIDENCE))


def beyond_luck(averages: float, growth: float) -> float:
    """The standard errors by which a constraint has to be met, if there were many chances.

    Among so many independent averages, each watched while its samples grow by the factor `growth`,
    luck takes one that far in 5% of cases. In the logarithm of its length, an average over its
    error is an Ornstein-Uhlenbeck process, which reaches a high level z at the rate z φ(z) / 2.
    """

    def excess(z: float) -> float:
        rate = z * math.exp(-(z**2) / 2) / math.sqrt(8 * math.pi)
        return float(max(averages, 1) * (ndtr(-z) + rate * math.log(growth)) - (1 - CONFIDENCE))

    return float(brentq(excess, 1, 10))


def penalties(objective: Pool, constraints: Sequence[Pool], among: Mask) -> Floats:
    """The weight of each constraint, to suit these streams."""
    rows = objective.settled & among
    rows = rows if rows.sum() > 2 else ~np.isnan(objective.value) & among
    if not rows.any():
        return np.ones(len(constraints))
    weights: Floats = (
        _WEIGHT
        * _spread(objective.value[rows])
        / np.array([_spread(each.value[rows]) for each in constraints])
    )
    values = np.column_stack([each.value[rows] for each in constraints])
    sigmas = np.column_stack([np.hypot(each.sigma, each.bias)[rows] for each in constraints])
    if not (feasible := (values <= 0).all(axis=1)).any():
        return _UNTIL_FEASIBLE * weights
    value, bias = objective.value[rows], 2 * np.hypot(objective.sigma, objective.bias)[rows]
    broken = (values > 2 * sigmas).any(axis=1)
    gains = value[feasible].min() - (value + bias)[broken]
    needed = 2 * (gains / (values[broken].clip(0) @ weights)).max(initial=0.0)
    return weights * float(np.clip(needed, 1.0, _MOST))


def merit(points: Floats, objective: Pool, constraints: Sequence[Pool], weights: Floats) -> Pool:
    value, variance, bias = objective.value.copy(), objective.sigma**2, objective.bias.copy()
    idle = [_is_idle(points, each) for each in constraints]
    for constraint, weight, is_idle in zip(constraints, weights, idle, strict=True):
        with np.errstate(all="ignore"):
            # How far it matters here: not at all where it is met with room to spare.
            share = np.nan_to_num(
                ndtr(2 + constraint.value / np.hypot(constraint.sigma, constraint.bias))
            )
            share[is_idle] = 0.0
            variance = variance + (weight * share * constraint.sigma) ** 2
        value += weight * np.maximum(constraint.value, 0.0) * ~is_idle
        bias += weight * share * constraint.bias
    short = np.any([each.short for each in (objective, *constraints)], axis=0)
    proven = np.all([each.proven for each in (objective, *constraints)], axis=0)
    sigma = np.nan_to_num(np.sqrt(variance), nan=np.inf, posinf=np.inf)
    # A constraint sets the length of streams only where it matters at the best one.
    best = np.argsort(value)[:1]
    active = [each for each, mask in zip(constraints, idle, strict=True) if not mask[best].all()]
    time = max(each.correlation_time for each in (objective, *active))
    return replace(
        objective, value=value, sigma=sigma, bias=bias, short=short, proven=proven,
        correlation_time=time,
    )  # fmt: skip


def _is_idle(points: Floats, constraint: Pool) -> Mask:
    """Where the streams around show it met with room to spare, and the stream itself agrees.

    A short stream breaks it by chance, and a steep objective has a penalty far above its noise.
    """
    errors = np.hypot(constraint.sigma, constraint.bias)
    is_idle = np.zeros(len(points), dtype=bool)
    if len(rows := np.flatnonzero(np.isfinite(constraint.value + errors) & (errors > 0))) < 2:
        return is_idle
    values, errors = constraint.value[rows], errors[rows]
    around = KDTree(points[rows]).query(points[rows], min(_NEIGHBOURS, len(rows)))[1]
    weights = (errors.min() / errors)[around] ** 2 + 1e-300
    mean = (weights * values[around]).sum(axis=1) / weights.sum(axis=1)
    error = errors.min() / np.sqrt(weights.sum(axis=1))
    is_idle[rows] = (mean + _CLEAR * error < 0) & (values < mean + _CLEAR * errors)
    return is_idle


def _spread(values: Floats) -> float:
    """Wild values far from the optimum do not count."""
    return float(np.ptp(np.quantile(values, [0.1, 0.75])) or np.ptp(values) or abs(values[0]) or 1)
