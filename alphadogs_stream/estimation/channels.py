"""Every channel's statistics at one point, whether the objective reads it or not."""

import math
from collections.abc import Sequence

import numpy as np

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.settling import settle
from alphadogs_stream.estimation.transients.starts import MOST_READ
from alphadogs_stream.series.autoregression import student_factor
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.steady import end_of
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from alphadogs_stream.util.arrays import Floats


def summarize(runs: Sequence[Run], estimate: Estimate, *, may_cut: bool) -> Floats:
    """Channels × (mean, its standard error, standard deviation), over the samples that were kept.

    With `may_cut`, a channel whose own transient lasts longer than the objective's loses that too,
    unless there are too many to look at each.
    """
    # Format 1 has no cuts, only their sum.
    cuts = estimate.cuts or [estimate.discarded // len(runs) * may_cut] * len(runs)
    used = [
        (run, cut) for run, cut in zip(runs, cuts, strict=False) if cut >= 0 and len(run.blocks)
    ]
    width = runs[0].head.shape[1]
    table = np.full((width, 3), np.nan)
    if used and estimate.flag == "steady":
        return _at_rest(used[0][0], dict(estimate.drift))
    may_cycle = estimate.flag == "periodic" and width <= MOST_READ
    by_cuts: dict[tuple[int, ...], list[int]] = {}
    with np.errstate(all="ignore"):
        for channel in range(width if used else 0):
            own = (
                _own_cut(run, channel, may_cycle=may_cycle)
                if may_cut and 1 < width <= MOST_READ
                else 0
                for run, _ in used
            )
            by_cuts.setdefault(tuple(map(max, own, (cut for _, cut in used))), []).append(channel)
        for lost, channels in by_cuts.items():
            statistics = Statistics([*map(Mean, channels), *map(Variance, channels * may_cycle)])
            parts = [
                Kept(run.blocks, cut, statistics, may_cycle=may_cycle)
                for (run, _), cut in zip(used, lost, strict=True)
            ]
            table[channels] = _pooled(parts, channels)
    return table


def _own_cut(run: Run, channel: int, *, may_cycle: bool) -> int:
    return settle(
        run.blocks, Statistics([Mean(channel)]), may_cut=True, may_cycle=may_cycle
    ).transient


def _pooled(parts: list[Kept], channels: list[int]) -> Floats:
    moments = sum((part.moments for part in parts[1:]), parts[0].moments)
    longest = max(parts, key=lambda part: part.moments.count)
    sigmas, dofs = np.array(longest.errors()[: len(channels)]).T
    sigmas *= student_factor(dofs) * math.sqrt(longest.moments.count / moments.count)
    sigmas[dofs == 0] = math.inf
    return np.column_stack([moments.mean[channels], sigmas, np.sqrt(moments.var[channels])])


def _at_rest(run: Run, drift: dict[int, float]) -> Floats:
    """A channel that the objective does not read may not have come to rest."""
    with np.errstate(all="ignore"):
        ends = [end_of(run.blocks, c, len(drift) or 1) for c in range(run.head.shape[1])]
    return np.array([(e.mean, drift.get(c, e.sigma), e.var**0.5) for c, e in enumerate(ends)])
