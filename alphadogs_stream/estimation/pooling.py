"""Error bars for all points together: a short stream's noise is shrunk to its neighbours'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.transients.starts import LONGEST_RUNS
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.util.arrays import Floats, Ints, Mask, compiled, rows_of

# A noise level known to this many degrees of freedom is pooled, and counts as this many.
POOLED_DOF = 8.0
# With fewer, own and pooled together, there is no error bar to report.
_REPORTABLE = 3.0
# An exponential decay starts this many times as far off as its mean over five time constants.
_STEEPEST = 5.0
_EXACT = 1e6  # degrees of freedom of an error that is no estimate of noise
_NOTHING = Estimate(np.nan, 0.0, 0.0, 0, 0, "too short", 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Pool:
    value: Floats  # NaN where there is no estimate
    sigma: Floats
    bias: Floats  # how far an unsettled value may still move
    kept: Ints
    drifting: Mask
    short: Mask
    steady: Mask  # The run has come to rest, and its error is what drift was left.
    proven: Mask  # the error bar rests on the point's own samples, or was told
    correlation_time: int
    noise: Floats  # each point's own A in A / sqrt(kept)
    dof: Floats  # how well that is known
    apart: Mask  # It is periodic or still relaxes, so its error says nothing of its neighbours'.
    residual_bias: Floats  # of its start; part of `sigma`
    is_true: Mask  # It is on the true level of fidelity.

    @property
    def settled(self) -> Mask:
        return ~(np.isnan(self.value) | self.drifting | self.short)

    def take(self, rows: Ints) -> "Pool":
        return rows_of(self, rows)


def pool(
    points: Floats, estimates: Sequence[Estimate | None], told_noise: float | None, is_true: Mask
) -> Pool:
    """`points` are in the unit box, and `told_noise` is A in A / sqrt(kept)."""
    rows = [estimate or _NOTHING for estimate in estimates]
    columns = np.array(
        [
            (e.value, e.noise, e.dof, e.kept, e.discarded, e.correlation_time, e.transient_size)
            for e in rows
        ]
    )
    value, noise, dof, kept, discarded, correlation_times, transient_size = columns.reshape(-1, 7).T
    drifting = np.array([e.flag == "not stationary" for e in rows], dtype=bool)
    short = np.array([e.flag == "too short" for e in rows], dtype=bool)
    steady = np.array([e.flag == "steady" for e in rows], dtype=bool)
    apart = np.array([e.flag in ("periodic", "relaxing") for e in rows], dtype=bool)
    residual_bias = np.array([e.residual_bias for e in rows])
    sound = ~(np.isnan(value) | drifting | short)

    longest = np.flatnonzero(sound if sound.any() else ~np.isnan(value))
    longest = longest[np.argsort(-kept[longest], kind="stable")[:LONGEST_RUNS]]
    longest = longest[kept[longest] >= kept[longest].max(initial=0) / 4]
    correlation_time = max(1, int(_median(correlation_times[longest]) + 0.25))
    bias = np.where(drifting, 2 * transient_size, 0.0)
    moved = longest[transient_size[longest] > 0]
    # A start dies away, so over the first n-th of a transient it is at most n times as far off.
    ages = np.maximum(kept + discarded, 1)[short]
    bias[short] = transient_size[moved].max(initial=0) * (_median(discarded[moved]) / ages).clip(
        1, _STEEPEST
    )

    # A run shorter than the autocorrelation time looks quiet and uncorrelated, and is neither.
    dof = np.where(apart, dof.clip(2), np.clip(kept / correlation_time - 1, 0, dof))
    dof[steady] = _EXACT
    if told_noise is None:
        level, total_dof = shrink(points, noise, dof, sound, POOLED_DOF, apart)
        sigma = level * student_factor(total_dof) / np.sqrt(np.maximum(kept, 1))
        sigma[total_dof <= 0] = np.inf
        short = short | ((total_dof < _REPORTABLE) & ~apart)
        proven = sound & ((dof >= POOLED_DOF) | apart)
    else:
        sigma, proven = told_noise / np.sqrt(np.maximum(kept, 1)), sound
    sigma[steady] = noise[steady] / np.sqrt(kept[steady])
    sigma, counts = np.hypot(sigma, residual_bias), kept.astype(np.int64)
    return Pool(
        value, sigma, bias, counts, drifting, short, steady, proven, correlation_time, noise, dof,
        apart, residual_bias, is_true,
    )  # fmt: skip


def shrink(
    points: Floats, noise: Floats, dof: Floats, sound: Mask, most_credit: float, apart: Mask
) -> tuple[Floats, Floats]:
    """Each noise level blended with the others' nearby, and the blend's degrees of freedom.

    The others count for at most `most_credit` of them. Those `apart` take no part.
    `noise` may have a row for each of several statistics, if their zeros are at the same points.
    """
    # Among noisy streams, a constant one may only be waiting for its first event.
    rows = np.atleast_2d(noise)
    able = sound & (rows[0] > 0) if (sound & (rows[0] > 0)).any() else sound
    able = able & (dof > 0) & ~apart
    if not able.any():
        return noise, dof
    sources = np.flatnonzero(able & (dof >= min(POOLED_DOF, dof[able].max() / 2)))
    sources = sources[np.argsort(rows[0, sources], kind="stable")]
    distances = cdist(points, points[sources], "sqeuclidean")
    weights = np.minimum(dof[sources], 64) / (distances + 0.01) ** 2
    weights[sources, range(len(sources))] = 0
    # A median, so that one wild stream does not widen every error bar around it.
    levels = np.ascontiguousarray(rows[:, sources])
    pooled = _weighted_medians(levels, levels.argsort(kind="stable"), weights).reshape(noise.shape)
    credit = np.minimum(most_credit, (weights > 0) @ dof[sources])
    # A point that is far quieter or louder than its neighbours, and shows it, is believed.
    log_ratio = np.log(np.maximum(noise, 1e-300)) - np.log(np.maximum(pooled, 1e-300))
    distinct = (noise > 0) & (np.abs(log_ratio) > 1 + 4 / np.sqrt(np.maximum(dof, 1e-9)))
    credit = np.where(apart | distinct | ((log_ratio > np.log(3)) & (dof > 0)), 0.0, credit)
    total = dof + credit
    share = np.divide(credit, total, out=np.zeros(total.shape), where=total > 0)
    return np.hypot(np.sqrt(share) * pooled, np.sqrt(1 - share) * noise), total


@compiled
def _weighted_medians(values: Floats, orders: Ints, weights: Floats) -> Floats:
    """Of each row of `values`, which `orders` sorts, under each row of `weights`."""
    medians = np.empty((len(values), len(weights)))
    for j in range(len(weights)):
        half = weights[j].sum() / 2
        for i in range(len(values)):
            below = 0.0
            for k in orders[i]:
                medians[i, j] = values[i, k]
                below += weights[j, k]
                if below >= half:
                    break
    return medians


def _median(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0
