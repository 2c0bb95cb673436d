"""The objective at each point, estimated from that point's own runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging import events
from alphadogs_stream.averaging.autoregression import student_factor
from alphadogs_stream.averaging.blocks import Blocks, Moments
from alphadogs_stream.averaging.kept import Kept, Statistics, settle
from alphadogs_stream.averaging.propagation import linearize, rough_covariance, where_defined
from alphadogs_stream.averaging.run import Run
from alphadogs_stream.averaging.stats import Objective
from alphadogs_stream.averaging.steady import remaining_drift
from alphadogs_stream.averaging.transient import MIN_LENGTH, Flag

# The longest runs speak for the study's transient and autocorrelation time.
WITNESSES = 5
# Samples with an autocorrelation time below this are as good as independent.
_FORGETFUL = 3.0
_MARGIN = 1.25
# The errors of the channels that are read are propagated jointly, at a cost by their square.
MOST_READ = 100


class Estimate(NamedTuple):
    """Lengths are in samples."""

    value: float
    noise: float  # A in the standard error A / sqrt(kept)
    dof: float  # how well `noise` is known
    kept: int
    discarded: int
    flag: Flag | Literal["steady"] | None
    correlation_time: float  # how long the samples take to say something new
    offset: float  # how far the transient, or the drift, is from `value`
    cuts: tuple[int, ...] = ()  # what each run has lost after a told transient; -1 for all


class Reading(NamedTuple):
    """Every channel's mean, then every channel's standard deviation."""

    statistics: Statistics  # those that the objective reads here
    values: Floats
    noise: Floats  # NaN for those that it does not


class _Start(NamedTuple):
    """What a run shows of its own transient."""

    length: int
    has_ended: bool
    statistics: Statistics
    cut: int
    drifting: bool
    witnessed: int | None  # the transient's length, if this run is long enough to tell
    drift: Floats | None = None  # what is left in each channel that is read, if it ended steady

    @property
    def is_late(self) -> bool:
        """Whether the run has not settled, or has only just."""
        return self.drifting or (self.cut > 0 and self.witnessed is None)


class Estimator:
    """Estimates that depend on the runs alone; the work for a run that has not grown is kept."""

    def __init__(
        self, objective: Objective, told_transient: int | None, *, noise_told: bool = False
    ) -> None:
        self.objective = objective
        self._is_told = noise_told and told_transient is not None
        self._auto = told_transient is None
        self._all_end_early = False
        self._starts: dict[Run, _Start] = {}
        self._estimates: dict[Run, tuple[tuple[int, ...], Estimate | None]] = {}
        self._readings: dict[Run, Reading] = {}
        self._sparse: dict[Run, dict[int, events.Sparse | None]] = {}  # by channel
        self._events: dict[int, events.Sparse] = {}
        # The transient that short runs borrow, and whether any run was long enough to show it.
        self.transient = told_transient or 0
        self.transient_known = not self._auto

    def estimate(self, points: Sequence[Sequence[Run]]) -> list[Estimate | None]:
        """One estimate for each point's runs; None where nothing is kept yet."""
        every = [run for runs in points for run in runs]
        self._all_end_early = any(run.has_ended for run in every) and all(
            run.blocks.count < MIN_LENGTH for run in every
        )
        with np.errstate(all="ignore"):  # Overflow and undefined objectives come out as NaN.
            if self._auto:
                self._learn_transient(every)
            self._learn_events(every)
            return [self._cached(runs) if runs else None for runs in points]

    def readings(self, points: Sequence[Sequence[Run]]) -> list[Reading | None]:
        """What the latest estimates were made of."""
        return [self._readings.get(runs[0]) if runs else None for runs in points]

    def _learn_transient(self, runs: list[Run]) -> None:
        lengths: list[int] = []
        runs = sorted(runs, key=lambda run: -run.count)
        for run in runs:
            # A run that is shorter than the longest one's transient may be all transient unawares.
            if len(lengths) == WITNESSES or run.count < max(lengths[:1], default=0):
                break
            if (witnessed := self._start(run).witnessed) is not None:
                lengths.append(witnessed)
        self.transient_known = bool(lengths)
        typical = sorted(lengths)[(len(lengths) - 1) // 2] if lengths else 0
        starts = [self._start(run) for run in runs[:WITNESSES]]
        late = [start.length for start in starts if start.is_late]
        if len(late) > WITNESSES / 2 and (starts[0].drifting or starts[0].cut):
            # Then shorter runs that look settled may only be on a plateau before the change.
            typical = max(typical, late[-1] // 2)
        # In coarse steps, as each change estimates every point again.
        self.transient = round(2 ** (math.ceil(3 * math.log2(typical)) / 3)) if typical else 0

    def _learn_events(self, runs: list[Run]) -> None:
        for run in runs:
            self._start(run)
        known = [self._sparse[run] for run in runs]
        channels = {channel for each in known for channel, own in each.items() if own}
        found = {c: events.in_study(each.get(c) for each in known) for c in sorted(channels)}
        if (shown := {channel: each for channel, each in found.items() if each}) != self._events:
            self._events, self._estimates = shown, {}

    def _start(self, run: Run) -> _Start:
        start = self._starts.get(run)
        if start is None or (start.length, start.has_ended) != (run.count, run.has_ended):
            start = self._starts[run] = self._find_start(run)
            self._sparse[run] = {c: events.sparse(run, c) for c in start.statistics.means}
        return start

    def _find_start(self, run: Run) -> _Start:
        blocks = run.blocks
        statistics = self.objective.reads(blocks.moments(), blocks.moments(len(blocks) // 2))
        if (count := len(statistics.channels)) > MOST_READ:
            raise ValueError(
                f"the objective reads {count} channels, and the limit is {MOST_READ}: combine them "
                "in the stream, and give the combination as one channel"
            )
        if run.has_ended and (drift := remaining_drift(blocks, statistics.channels)) is not None:
            return _Start(run.count, True, statistics, 0, False, run.count, drift)
        cut, flag = settle(blocks, statistics, may_cut=self._auto)
        drifting = flag == "not stationary"
        witnessed = None
        if self._auto and not drifting and run.count >= 2 * MIN_LENGTH:
            witnessed = cut if 2.1 * cut <= run.count else None
            if blocks.size > 8 and 3 * (cut - 3 * blocks.size) <= len(run.head):
                head = Blocks(run.head.shape[1])
                head.add(run.head)
                finer = settle(head, statistics, may_cut=True)
                if finer.flag != "not stationary":
                    witnessed = finer.cut
        if witnessed is not None:
            # What is too weak to be seen in one run still biases a model that pools many. So the
            # loan has a margin, and is no shorter than the time in which the noise is forgotten.
            witnessed = round(_MARGIN * witnessed)
            kept = Kept(blocks, cut, statistics)
            correlation_time = _correlation_time(run, kept, statistics, kept.sigmas())
            if correlation_time > _FORGETFUL * _stretch(statistics):
                witnessed = max(witnessed, min(round(correlation_time), run.count // 4))
        return _Start(run.count, run.has_ended, statistics, cut, drifting, witnessed)

    def _cached(self, runs: Sequence[Run]) -> Estimate | None:
        key = (len(runs), runs[-1].count, runs[-1].has_ended, self._all_end_early, self.transient)
        cached = self._estimates.get(runs[0])
        if cached is None or cached[0] != key:
            cached = self._estimates[runs[0]] = (key, self._estimate(runs))
        return cached[1]

    def _cut(self, run: Run) -> tuple[int, Flag | None]:
        start = self._start(run)
        borrowed = self.transient if self._auto else 0
        if run.blocks.count < 1.25 * borrowed:
            return run.blocks.count // 2, "too short"
        is_final = run.has_ended or self._all_end_early
        if is_final and run.blocks.count < MIN_LENGTH and not self._is_told:
            # It cannot show whether it has settled, and no more of it will come.
            means = run.blocks.means[:, start.statistics.channels]
            if run.blocks.count and np.ptp(means, axis=0).any():
                return run.blocks.count // 2 * self._auto, "too short"
        return max(start.cut, borrowed), "not stationary" if start.drifting else None

    def _estimate(self, runs: Sequence[Run]) -> Estimate | None:
        cuts = {run: self._cut(run) for run in runs if run.blocks.count}
        if not cuts:
            return None
        if steady := [run for run in cuts if self._start(run).drift is not None]:
            return self._at_rest(runs, steady[-1])
        sound = [run for run, (_, flag) in cuts.items() if flag is None]
        longest = max(sound or cuts, key=lambda run: run.count)
        statistics, flag = self._start(longest).statistics, cuts[longest][1]
        main = Kept(longest.blocks, cuts[longest][0], statistics)
        parts = [main]
        parts += [Kept(run.blocks, cuts[run][0], statistics) for run in sound if run is not longest]
        moments = sum((part.moments for part in parts[1:]), main.moments)
        value = self._value(moments)
        discarded = sum(run.count for run in runs) - moments.count
        alone = main.errors()
        sigmas = np.array([error.sigma for error in alone])
        unseen = np.zeros(len(sigmas))
        for number, channel in enumerate(statistics.means if self._events else ()):
            own, study = self._sparse[longest][channel], self._events.get(channel)
            unseen[number] = events.unseen_error(own, study, main.moments.count)
        sigmas = np.hypot(sigmas, unseen)
        if math.isnan(value) and not longest.has_ended and np.isfinite(sigmas**2).all():
            widths = sigmas * student_factor(np.array([error.dof for error in alone]))
            if nearby := where_defined(self.objective, moments, statistics, widths):
                self._readings[runs[0]] = _reading(
                    moments, statistics, sigmas * main.moments.count**0.5
                )
                value, noise = nearby[0], nearby[1] * math.sqrt(moments.count)
                return Estimate(value, noise, 0.0, moments.count, discarded, "too short", 1.0, 0.0)
        if not (math.isfinite(value) and np.isfinite(sigmas**2).all()):
            return Estimate(math.nan, 0.0, 0.0, moments.count, discarded, flag, 1.0, 0.0)

        self._readings[runs[0]] = _reading(moments, statistics, sigmas * main.moments.count**0.5)
        covariance = rough_covariance(main, sigmas) * (main.moments.count / moments.count)
        slope, nonlinear = linearize(self.objective, moments, statistics, covariance)
        if self.objective.is_plain_mean and len(parts) == 1:
            noise, dof = alone[0].sigma * math.sqrt(moments.count), alone[0].dof
        else:
            noise, dof = _pooled_noise(parts, statistics, slope)
        noise = math.hypot(
            noise, math.hypot(nonlinear, *(slope * unseen)) * math.sqrt(moments.count)
        )
        own_sigmas = np.array([error.sigma for error in alone])
        correlation_time = _correlation_time(longest, main, statistics, own_sigmas)
        offset = self._offset(longest.blocks, *cuts[longest], value)
        lost = tuple(cuts[run][0] if run is longest or run in sound else -1 for run in runs)
        return Estimate(
            value, noise, dof, moments.count, discarded, flag, correlation_time, offset, lost
        )

    def _at_rest(self, runs: Sequence[Run], run: Run) -> Estimate:
        """The end of a run that has approached a steady state. Nothing fluctuates there."""
        start, blocks = self._start(run), run.blocks
        assert start.drift is not None
        last, statistics = blocks.moments(len(blocks) - 1), start.statistics
        moments = replace(last, squares=np.zeros_like(last.squares))
        drift = dict(zip(statistics.channels, start.drift, strict=True))
        sigmas = np.array(
            [*map(drift.get, statistics.means), *(drift[c] ** 2 for c in statistics.variances)]
        )
        value, root = self._value(moments), math.sqrt(last.count)
        discarded = sum(each.count for each in runs) - last.count
        if not math.isfinite(value):
            return Estimate(math.nan, 0.0, 0.0, last.count, discarded, None, 1.0, 0.0)
        self._readings[runs[0]] = _reading(moments, statistics, sigmas * root)
        slope, nonlinear = linearize(self.objective, moments, statistics, np.diag(sigmas**2))
        # The channels drift together, so their errors may add up in full.
        noise = math.hypot(np.abs(slope) @ sigmas, nonlinear) * root
        offset = abs(self._value(blocks.moments(len(blocks) // 2)) - value)
        offset = offset if math.isfinite(offset) else 0.0
        cuts = tuple(blocks.count - last.count if each is run else -1 for each in runs)
        return Estimate(value, noise, 0.0, last.count, discarded, "steady", 1.0, offset, cuts)

    def _value(self, moments: Moments) -> float:
        return self.objective(moments.mean, moments.var)

    def _offset(self, blocks: Blocks, cut: int, flag: Flag | None, value: float) -> float:
        parts = [blocks.moments(0, -(-cut // blocks.size))] if cut else []
        if flag == "not stationary":
            parts = [blocks.moments(len(blocks) * 7 // 8), blocks.moments(len(blocks) // 4, None)]
        offsets = [abs(self._value(part) - value) for part in parts]
        return max((offset for offset in offsets if math.isfinite(offset)), default=0.0)


def _reading(moments: Moments, statistics: Statistics, noise: Floats) -> Reading:
    std, means = np.sqrt(moments.var), len(statistics.means)
    levels = np.full((2, len(std)), np.nan)
    levels[0, list(statistics.means)], levels[1, list(statistics.variances)] = np.split(
        noise, [means]
    )
    levels[1] /= np.where(std > 0, 2 * std, 1.0)
    return Reading(statistics, np.concatenate([moments.mean, std]), levels.ravel())


def _pooled_noise(parts: list[Kept], statistics: Statistics, slope: Floats) -> tuple[float, float]:
    """The noise level of independent runs at one point, and its degrees of freedom."""
    counts = np.array([part.moments.count for part in parts])
    sigmas, dofs = np.array([part.error(slope) for part in parts]).T
    # A short run cannot see the correlation, so length decides how much each run is believed.
    square = float(np.average(sigmas**2 * counts, weights=counts))
    dof = float(counts.sum() ** 2 / (counts**2 / np.maximum(dofs, 1e-9)).sum())
    if len(parts) > 1:
        values = np.array([statistics.of(part.moments) for part in parts])
        values = (values - values[0]) @ slope
        between = counts @ (values - np.average(values, weights=counts)) ** 2 / (len(parts) - 1)
        if between > 6 * square:  # The runs disagree: they may have found different attractors.
            square, dof = float(between), len(parts) - 1.0
    return math.sqrt(square), dof


def _correlation_time(run: Run, kept: Kept, statistics: Statistics, sigmas: Floats) -> float:
    """The longer of the correlation time and about half a period, over the channels used."""
    correlation_time = 1.0
    variances = kept.moments.var[list(statistics.means)]
    for sigma, variance in zip(sigmas, variances, strict=False):
        if variance > 0:
            correlation_time = max(correlation_time, sigma**2 * kept.moments.count / variance)
    recent = run.head[len(run.head) // 2 :]
    for channel in statistics.channels:
        if len(recent) >= MIN_LENGTH and (extent := np.ptp(recent[:, channel])) > 0:
            scaled = (recent[:, channel] - recent[0, channel]) / extent
            roughness = np.mean(np.diff(scaled) ** 2) / scaled.var()
            correlation_time = max(correlation_time, math.pi / math.sqrt(roughness) - 1.5)
    return float(correlation_time * _stretch(statistics))


def _stretch(statistics: Statistics) -> int:
    """A variance taken over a short look is too low, and needs several times as long."""
    return 6 if statistics.variances else 1
