"""What a run shows of its own transient."""

import math
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.settling import settle
from alphadogs_stream.series.approach import length_of_approach
from alphadogs_stream.series.blocks import Blocks
from alphadogs_stream.series.multiplicity import largest
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.steady import has_stopped, remaining_drift
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from alphadogs_stream.util.arrays import Floats

# The longest runs speak for the study's transient and autocorrelation time.
LONGEST_RUNS = 5
# Samples with an autocorrelation time below this are as good as independent.
_FORGETFUL = 3.0
MARGIN = 1.25
# A variance over a short run is too low, so it needs so many times the length that a mean does.
FOR_A_VARIANCE = 6
# Fewer periods than this may all lie on a plateau before the flow changes.
_CONVINCING_CYCLES = 4.5
# The errors of the channels that are read are propagated jointly, at a cost by their square.
MOST_READ = 100


class Start(NamedTuple):
    """Lengths are in samples."""

    length: int
    has_ended: bool
    statistics: Statistics
    cut: int
    drifting: bool
    evident: int | None  # the transient to pool, if this run is long enough to tell
    period: float = 0.0  # 0 unless it has settled into cycles
    settled: int = 0  # where those begin
    drift: Floats | None = None  # what is left in each channel that is read, if it comes to rest
    has_stopped: bool = False  # It goes on, but nothing moves any more.

    @property
    def is_late(self) -> bool:
        """Whether the run has not settled, or has only just."""
        return self.drifting or (self.cut > 0 and self.evident is None)


def find_start(
    run: Run, statistics: Statistics, *, may_cut: bool, may_cycle: bool, may_rest: bool
) -> Start:
    """`may_rest`: an approach to a steady state is believed before it has all but stopped."""
    blocks = run.blocks
    if (count := len(statistics.channels)) > MOST_READ:
        raise ValueError(
            f"the objective reads {count} channels, and the limit is {MOST_READ}: combine them "
            "in the stream, and give the combination as one channel"
        )
    if run.has_ended and (drift := remaining_drift(blocks, statistics.channels)) is not None:
        return Start(run.count, True, statistics, 0, False, run.count, drift=drift)
    cut, flag, transient, period = settle(blocks, statistics, may_cut=may_cut, may_cycle=may_cycle)
    if may_cut and not period and (rest := _rest(run, statistics, may_rest=may_rest)):
        return rest
    drifting, evident = flag == "not stationary", None
    if may_cut and not drifting and run.count >= 2 * MIN_LENGTH:
        if period:  # Cycles show what is left of their start, so they need no margin.
            evident = transient if run.count >= _CONVINCING_CYCLES * period else None
        else:
            evident = _evident_transient(run, statistics, cut)
    return Start(run.count, run.has_ended, statistics, cut, drifting, evident, period, transient)


def cut_after(run: Run, statistics: Statistics, pooled: int) -> int | None:
    """A run that is mostly transient seems to drift. Its cut, if it does not after `pooled`."""
    blocks = run.blocks
    first = -(-pooled // blocks.size)
    if 4 * first < len(blocks) or len(blocks) - first < MIN_LENGTH:
        return None
    found = settle(blocks, statistics, may_cut=True, may_cycle=False, first=first)
    return None if found.flag == "not stationary" else blocks.size * first + found.cut


def _rest(run: Run, statistics: Statistics, *, may_rest: bool) -> Start | None:
    """Of a run that goes on, but has come to a steady state."""
    blocks, channels = run.blocks, statistics.channels
    stopped = len(blocks) >= 2 * MIN_LENGTH and has_stopped(blocks, channels)
    is_believed = stopped or (may_rest and len(blocks) >= MIN_LENGTH)
    if not is_believed or (drift := remaining_drift(blocks, channels)) is None:
        return None
    length = blocks.size * max(length_of_approach(blocks.means[:, c]) for c in channels)
    return Start(
        run.count, run.has_ended, statistics, length, False, length, 0.0, length, drift, stopped
    )


def _evident_transient(run: Run, statistics: Statistics, cut: int) -> int | None:
    evident = cut if 2.1 * cut <= run.count else None
    if run.blocks.size > 8 and 3 * (cut - 3 * run.blocks.size) <= len(run.head):
        head = Blocks(run.head.shape[1])
        head.add(run.head)
        finer = settle(head, statistics, may_cut=True, may_cycle=False)
        if finer.flag != "not stationary":
            evident = finer.cut
    if evident is None:
        return None
    # What is too weak to be seen in one run still biases a model that pools many. So this has a
    # margin, and is no shorter than the time in which the noise is forgotten.
    evident, kept = round(MARGIN * evident), Kept(run.blocks, cut, statistics)
    time = correlation_time(run, kept, statistics, kept.sigmas())
    if time > _FORGETFUL * _stretch(statistics):
        evident = max(evident, min(round(time), run.count // 4))
    return evident


def coarsely(length: float) -> float:
    """Rounded up to a third of an octave, as each change estimates every point again."""
    return float(2 ** (math.ceil(3 * math.log2(length)) / 3)) if length > 0 else 0.0


def correlation_time(run: Run, kept: Kept, statistics: Statistics, sigmas: Floats) -> float:
    """The longer of the correlation time and about half a period, over the channels used."""
    variances = kept.moments.var[list(statistics.channels_of(Mean))]
    varies = variances > 0
    times = sigmas[: len(variances)][varies] ** 2 * kept.moments.count / variances[varies]
    # As for an autoregression of order 1, which knows its error to so many degrees of freedom.
    dofs = kept.moments.count / (run.blocks.size + 2 * np.maximum(times, run.blocks.size))
    recent, rough = run.head[len(run.head) // 2 :], []
    for channel in statistics.channels:
        if len(recent) >= MIN_LENGTH and (extent := np.ptp(recent[:, channel])) > 0:
            scaled = (recent[:, channel] - recent[0, channel]) / extent
            rough.append(np.mean(np.diff(scaled) ** 2) / scaled.var())
    roughness = np.array(rough)
    halves = math.pi / np.sqrt(roughness) - 1.5  # of a period; a root has 4 times the degrees
    time = max(1.0, largest(times, dofs), largest(halves, 4 * len(recent) / (1 + 4 / roughness)))
    return float(time * (1 if kept.is_periodic else _stretch(statistics)))


def _stretch(statistics: Statistics) -> int:
    return FOR_A_VARIANCE if statistics.channels_of(Variance) else 1
