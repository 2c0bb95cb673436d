"""The statistics of each stream, from its own runs and what the others show of transients."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.estimate import Kind
from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.measurement import Measurement
from alphadogs_stream.estimation.transients import cold_starts
from alphadogs_stream.estimation.transients.relaxation import Learner, Origin, Relaxation
from alphadogs_stream.estimation.transients.starts import (
    LONGEST_RUNS,
    Start,
    correlation_time,
    cut_after,
    find_start,
)
from alphadogs_stream.series import rare_events, steady
from alphadogs_stream.series.autoregression import MeanError
from alphadogs_stream.series.blocks import Blocks, Moments
from alphadogs_stream.series.cycles import ENOUGH_CYCLES
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.running_average import running_averages
from alphadogs_stream.series.transient import MIN_LENGTH, Flag
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from alphadogs_stream.util.arrays import Floats, Ints

# Among periodic runs, one whose cycles have not settled is off by about this share of its spread.
_UNSETTLED_CYCLES = 0.25
# A finer level may take so many times the samples for the same time.
_FINER = 4


class Series(NamedTuple):
    """All that was simulated at one point."""

    runs: Mapping[Run, Statistics]  # each with what is wanted of it
    place: Floats  # in the unit box
    origin: Origin | None = None  # None for a cold start


class Estimator:
    """Estimates that depend on the runs alone; the work for a run that has not grown is kept."""

    def __init__(self, told_transient: int | None, *, noise_told: bool = False) -> None:
        self._statistics: dict[Run, Statistics] = {}
        self._is_told = noise_told and told_transient is not None
        self._auto = told_transient is None
        self._all_end_early = False
        self._origins: dict[Run, Origin | None] = {}
        self._longest: list[Run] = []
        self._starts: dict[Run, tuple[tuple[int, ...], Start]] = {}
        self._rests = False  # The longest run has come to rest.
        self._converged: Run | None = None  # the longest that has ended in a steady state
        self._latest_end = 0
        self._running: tuple[int, ...] = ()  # the channels that are running averages
        self._tried_for_running: Start | None = None
        self._estimates: dict[Run, tuple[tuple[float, ...], Measurement | None]] = {}
        self._sparse: dict[Run, dict[int, rare_events.Sparse | None]] = {}  # by channel
        self._events: dict[int, rare_events.Sparse] = {}
        self._learner = Learner()
        self.cold = cold_starts.ColdStarts(told_transient or 0, not self._auto)
        self.relaxation = Relaxation(0.0, self.cold.typical)
        self._pooled: dict[Run, int] = {}  # the transient that the others show for each
        self.cycles = 0  # the samples that it takes to average cycles, if the runs are periodic

    def estimate(
        self, points: Sequence[Series], *, is_warm: bool = False, coarser: "Estimator | None" = None
    ) -> list[Measurement | None]:
        """One for each point; None where nothing is kept yet.

        `is_warm`: new runs may be. What these runs cannot show is taken from a `coarser` level's.
        """
        self._origins = {run: each.origin for each in points for run in each.runs}
        self._statistics = {run: wanted for each in points for run, wanted in each.runs.items()}
        every = list(self._origins)
        self._all_end_early = any(run.has_ended for run in every) and all(
            run.blocks.count < MIN_LENGTH for run in every
        )
        with np.errstate(all="ignore"):  # Overflow comes out as NaN.
            self._learn_from_the_longest(every)
            self._learn_from_the_ended(every)
            if self._auto:
                cold = {run: each.place for each in points if not each.origin for run in each.runs}
                self.cold = cold_starts.learn(cold, self._start)
                if coarser and not self.cold.is_known and coarser.cold.typical > self.cold.typical:
                    self.cold = cold_starts.ColdStarts(coarser.cold.typical, False)
            if coarser and not any(run.count > 4 * coarser.cycles for run in self._longest):
                self.cycles = self.cycles or coarser.cycles
            if self._auto and (is_warm or any(self._origins.values())):
                slowest = _FINER * max(coarser.relaxation.time, 1.0) if coarser else math.inf
                self.relaxation = self._learner.learn(
                    self._origins, self._start, self.cold.typical, slowest
                )
            self._learn_events(every)
            lengths = self.transients([each.origin for each in points], [p.place for p in points])
            self._pooled = {
                run: length
                for each, length in zip(points, lengths.tolist(), strict=True)
                for run in each.runs
            }
            return [self._cached([*each.runs]) if each.runs else None for each in points]

    def transients(self, origins: Sequence[Origin | None], places: Sequence[Floats]) -> Ints:
        """What runs with these origins are expected to discard."""
        lengths = self.cold.transients(np.array(places))
        if any(self._origins.values()):  # Noise may hide that a cold start relaxes as these do.
            lengths = np.maximum(lengths, int(self.relaxation.time))
        if warm := [row for row, origin in enumerate(origins) if origin]:
            distances = np.array([origin.distance for origin in origins if origin])
            lengths[warm] = self.relaxation.transients(distances)
        return lengths

    def _learn_from_the_longest(self, runs: list[Run]) -> None:
        """Chaos looks periodic in a short run, so those are only tried if a long one is."""
        runs = sorted(runs, key=lambda run: -run.count)[:LONGEST_RUNS]
        self._longest = [run for run in runs if 2 * run.count >= runs[0].count]
        self._rests = any(self._start(run).has_stopped for run in runs[:1])
        if runs and (start := self._start(runs[0])) is not self._tried_for_running:
            self._tried_for_running = start  # It is replaced whenever its run grows.
            if (running := running_averages(runs[0], start.statistics.channels)) != self._running:
                self._running, self._estimates = running, {}
        elif not runs:
            self._running, self._tried_for_running = (), None
        period = max((self._start(run).period for run in self._longest), default=0.0)
        self.cycles = (
            round(ENOUGH_CYCLES * 2 ** (round(12 * math.log2(period)) / 12)) if period else 0
        )

    def _learn_from_the_ended(self, runs: list[Run]) -> None:
        ended = [run for run in runs if run.has_ended]
        converged = (run for run in ended if self._start(run).drift is not None)
        longest = max(converged, key=lambda run: run.count, default=None)
        latest = max(run.count for run in ended) if longest else 0
        if (longest, latest) != (self._converged, self._latest_end):
            self._converged, self._latest_end, self._estimates = longest, latest, {}

    def _drift(self, run: Run) -> Floats | None:
        """What is left in each channel that is read, if the run is in a steady state.

        A solver that has been seen to converge, and that ends sooner than it does elsewhere, has
        met a criterion of its own and not an end time.
        """
        if self._running:
            return None
        start = self._start(run)
        ends_sooner = run.has_ended and run.count < self._latest_end and not start.period
        if start.drift is None and ends_sooner and self._converged:
            return steady.drift_like(run.blocks, self._converged.blocks, start.statistics.channels)
        return start.drift

    def _learn_events(self, runs: list[Run]) -> None:
        for run in runs:
            self._start(run)
        known = [self._sparse[run] for run in runs]
        channels = {channel for each in known for channel, own in each.items() if own}
        found = {c: rare_events.in_study(each.get(c) for each in known) for c in sorted(channels)}
        if (shown := {channel: each for channel, each in found.items() if each}) != self._events:
            self._events, self._estimates = shown, {}

    def _start(self, run: Run) -> Start:
        may_cycle = self.cycles > 0 or run in self._longest
        # A flow that has yet to begin shedding comes to rest too, so a long run must have shown it.
        may_rest = self._rests and run not in self._longest[:1]
        key, start = self._starts.get(run, ((), None))
        wanted = (run.count, run.has_ended, may_rest, may_cycle)
        if start and (key == wanted or (key == (*wanted[:3], True) and not start.period)):
            return start
        start = find_start(
            run, self._statistics[run], may_cut=self._auto, may_cycle=may_cycle, may_rest=may_rest
        )
        self._starts[run] = wanted, start
        self._sparse[run] = {
            c: rare_events.sparse(run, c) for c in start.statistics.channels_of(Mean)
        }
        return start

    def _cached(self, runs: Sequence[Run]) -> Measurement | None:
        last, origin = runs[-1], self._origins[runs[-1]]
        key = (
            len(runs), last.count, last.has_ended, self._all_end_early, self.cycles,
            self._start(last).drift is None,
            self._pooled[last], self.relaxation.time if origin else 0.0,
            *(self._start(run).period for run in runs),
        )  # fmt: skip
        cached = self._estimates.get(runs[0])
        if cached is None or cached[0] != key:
            cached = self._estimates[runs[0]] = (key, self._estimate(runs))
        return cached[1]

    def _cut(self, run: Run) -> tuple[int, Flag | None]:
        start = self._start(run)
        pooled = self._pooled[run] if self._auto else 0
        needed = (1 if start.drift is not None else 1.25) * pooled
        if run.blocks.count < needed and not (start.period and self._origins[run]):
            return run.blocks.count // 2, "too short"
        is_final = run.has_ended or self._all_end_early
        if is_final and run.blocks.count < MIN_LENGTH and not self._is_told:
            # It cannot show whether it has settled, and no more of it will come.
            means = run.blocks.means[:, start.statistics.channels]
            if run.blocks.count and np.ptp(means, axis=0).any():
                return run.blocks.count // 2 * self._auto, "too short"
        if self._running:
            return max(start.cut, pooled), "not stationary"
        if self._is_relaxing(run):
            return run.blocks.count * 3 // 4, None
        if start.period:  # Its error bar holds what is left of its start, but it needs its cycles.
            pooled = min(pooled, int(run.count - ENOUGH_CYCLES * start.period))
        elif start.drifting and (later := cut_after(run, start.statistics, pooled)):
            return later, None
        return max(start.cut, pooled), "not stationary" if start.drifting else None

    def _is_relaxing(self, run: Run) -> bool:
        start = self._start(run)
        is_suspect = start.drifting and self._origins[run] is not None and not self.cycles
        return is_suspect and self.relaxation.explains_drift(run, start.statistics.channels)

    def _estimate(self, runs: Sequence[Run]) -> Measurement | None:
        cuts = {run: self._cut(run) for run in runs if run.blocks.count}
        if not cuts:
            return None
        for run in reversed(cuts):
            if (run.has_ended or cuts[run][1] is None) and (drift := self._drift(run)) is not None:
                return self._at_rest(runs, run, drift)
        sound = [run for run, (_, flag) in cuts.items() if flag is None]
        longest = max(sound or cuts, key=lambda run: run.count)
        statistics, flag = self._start(longest).statistics, cuts[longest][1]
        parts = [
            Kept(run.blocks, cuts[run][0], statistics, may_cycle=self._start(run).period > 0)
            for run in dict.fromkeys([longest, *sound])
        ]
        main = parts[0]
        moments = sum((part.moments for part in parts[1:]), main.moments)
        errors, unseen = main.errors(), np.zeros(main.series.shape[1])
        for number, channel in enumerate(statistics.channels_of(Mean) if self._events else ()):
            own, study = self._sparse[longest][channel], self._events.get(channel)
            unseen[number] = rare_events.unseen_error(own, study, main.moments.count)
        sigmas = np.array([error.sigma for error in errors])
        left = self._residual_bias(longest, main, statistics, np.hypot(sigmas, unseen))
        earlier = _earlier(longest.blocks, *cuts[longest])
        kind: Kind | None = flag or ("periodic" if main.is_periodic else None)
        return Measurement(
            statistics, moments, parts, errors, unseen, left, earlier,
            kind=kind or ("relaxing" if self._is_relaxing(longest) else None),
            correlation_time=correlation_time(longest, main, statistics, sigmas),
            cuts=tuple(cuts[run][0] if run is longest or run in sound else -1 for run in runs),
            discarded=sum(run.count for run in runs) - moments.count,
            has_ended=runs[-1].has_ended,
            running=self._running,
        )  # fmt: skip

    def _residual_bias(
        self, run: Run, kept: Kept, statistics: Statistics, sigmas: Floats
    ) -> Floats:
        """For each statistic: the bias that is left of the start, and that the run cannot show."""
        moments, origin = kept.moments, self._origins[run]
        if kept.is_periodic or not self._auto:
            return np.zeros(len(sigmas))
        if moments.count < 2 * self.cycles:
            spreads = statistics.of(replace(moments, mean=np.sqrt(moments.var)))
            return _UNSETTLED_CYCLES * spreads
        if origin is None:
            return np.zeros(len(sigmas))
        jump = statistics.of(moments) - statistics.of(origin.moments)
        jump = np.copysign(np.hypot(jump, sigmas), jump)
        left = self.relaxation.residual_bias(jump, run.count - moments.count, moments.count)
        if self._is_relaxing(run):  # A slower mode may outlast the one that was fitted.
            before = run.blocks.moments(len(run.blocks) // 2, len(run.blocks) * 3 // 4)
            left = np.hypot(left, (statistics.of(moments) - statistics.of(before)) / 2)
        return left

    def _at_rest(self, runs: Sequence[Run], run: Run, left: Floats) -> Measurement:
        """The end of a run that has approached a steady state."""
        blocks, statistics = run.blocks, self._start(run).statistics
        moments = steady.moments_at_the_end(blocks, statistics.channels)
        drift, stds = dict(zip(statistics.channels, left.tolist(), strict=True)), moments.var**0.5
        of_variances = (
            drift[c] * (drift[c] + 2 * stds[c]) for c in statistics.channels_of(Variance)
        )
        sigmas = np.array([*map(drift.get, statistics.channels_of(Mean)), *of_variances])
        errors, zeros = [MeanError(sigma, 0.0) for sigma in sigmas], np.zeros(len(sigmas))
        earlier = [blocks.moments(len(blocks) // 2)]
        cuts = tuple(blocks.count - moments.count if each is run else -1 for each in runs)
        return Measurement(
            statistics, moments, (), errors, zeros, zeros, earlier, "steady", 1.0, cuts,
            discarded=sum(each.count for each in runs) - moments.count,
            has_ended=runs[-1].has_ended,
            drift=(*drift.items(),),
            running=self._running,
        )  # fmt: skip


def _earlier(blocks: Blocks, cut: int, flag: Flag | None) -> list[Moments]:
    """The parts of a run that show how far it has moved."""
    if flag == "not stationary":
        return [blocks.moments(len(blocks) * 7 // 8), blocks.moments(len(blocks) // 4, None)]
    return [blocks.moments(0, -(-cut // blocks.size))] if cut else []
