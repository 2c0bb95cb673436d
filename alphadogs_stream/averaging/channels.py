"""Every channel's statistics at one point, whether the objective reads it or not."""

import math
from collections.abc import Sequence

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.autoregression import student_factor
from alphadogs_stream.averaging.estimator import Estimate
from alphadogs_stream.averaging.kept import Kept, Statistics, settle
from alphadogs_stream.averaging.run import Run
from alphadogs_stream.averaging.steady import remaining_drift


def summarize(runs: Sequence[Run], estimate: Estimate, *, may_cut: bool) -> Floats:
    """Channels × (mean, its standard error, standard deviation), over the samples that were kept.

    With `may_cut`, a channel whose own transient lasts longer than the objective's loses that too.
    """
    # Format 1 has no cuts, only their sum.
    cuts = estimate.cuts or [estimate.discarded // len(runs) * may_cut] * len(runs)
    used = [
        (run, cut) for run, cut in zip(runs, cuts, strict=False) if cut >= 0 and len(run.blocks)
    ]
    width = runs[0].head.shape[1]
    with np.errstate(all="ignore"):
        rows = [
            _channel(used, channel, estimate, may_cut and width > 1) for channel in range(width)
        ]
    return np.array(rows)


def _channel(
    used: list[tuple[Run, int]], channel: int, estimate: Estimate, may_cut: bool
) -> tuple[float, float, float]:
    if not used:
        return math.nan, math.nan, math.nan
    if estimate.flag == "steady":
        blocks = used[0][0].blocks
        drift = remaining_drift(blocks, [channel])
        error = np.ptp(blocks.means[-len(blocks) // 4 :, channel]) if drift is None else drift[0]
        return float(blocks.moments(len(blocks) - 1).mean[channel]), float(error), 0.0
    statistics, parts = Statistics((channel,), ()), []
    for run, cut in used:
        own = settle(run.blocks, statistics, may_cut=True).cut if may_cut else 0
        parts.append(Kept(run.blocks, max(cut, own), statistics))
    moments = sum((part.moments for part in parts[1:]), parts[0].moments)
    longest = max(parts, key=lambda part: part.moments.count)
    sigma, dof = longest.error(np.ones(1))
    sigma *= math.sqrt(longest.moments.count / moments.count)
    sigma = sigma * float(student_factor(dof)) if dof else math.inf
    return float(moments.mean[channel]), sigma, math.sqrt(moments.var[channel])
