"""How a warm start forgets its parent: exponentially, from a jump that grows with their distance.

The time constant is fitted to all runs together, as one run's noise can hide it. It gives each warm
run its transient, and what is left of the parent in the samples that are kept.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.starts import LONGEST_RUNS, Start, coarsely
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.series.run import Run
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean
from alphadogs_stream.util.arrays import Floats, Ints

_TIMES = 2.0 ** (np.arange(60) / 3)
# Part of a jump may happen at once. These shares of it are tried for the rest.
_SHARES = np.array([[1.0], [0.5], [0.25]])
# Gains in χ²: what shows a decay, and how far below the best a longer time is still allowed for.
_SHOWN, _PLAUSIBLE = 12.0, 2.0
# A cold transient lasts at most so many time constants; with no noise to hide its end, so many.
_LONGEST, _LONGEST_IF_QUIET = 6.0, 4.0
# Until a warm run has shown otherwise, a parent this far off is no better than a cold start.
_FAR = 0.5
# After so many time constants, what is left of a jump cannot make a bad point look good.
_ENOUGH = 2.5


class Origin(NamedTuple):
    """Where a warm run began."""

    distance: float  # to its parent, in the unit box
    moments: Moments  # of the parent's latest samples


class Relaxation(NamedTuple):
    time: float = 0.0  # the time constant, in samples
    longest: float = 0.0  # the transient at a distance of 1
    most: float = 0.0  # at any distance; 0 for no limit

    def transients(self, distances: Floats) -> Ints:
        lengths = self.longest + self.time * np.log(np.maximum(distances, 1e-12))
        return np.asarray(np.ceil(lengths.clip(0, self.most or None)), dtype=np.int64)

    def explains_drift(self, run: Run, channels: list[int]) -> bool:
        """Whether a warm run that still drifts is only dying away as expected."""
        if not 0 < _ENOUGH * self.time <= run.count:
            return False
        quarters = [each.mean(axis=0) for each in np.array_split(run.blocks.means[:, channels], 4)]
        steps = np.abs(np.diff(quarters, axis=0))
        return bool((steps[2] <= steps[:2].max(axis=0) / 2).all())

    def residual_bias(self, jump: Floats, cut: int, kept: int) -> Floats:
        """The bias of an average, for the `jump` that it shows from the parent's."""
        if not self.time:
            return 0 * jump
        share = self.time / kept * math.exp(-cut / self.time) * -math.expm1(-kept / self.time)
        # The jump that is seen falls short of the true one by that same share.
        return jump * (share / max(1 - share, 0.1))


class Learner:
    """It keeps the work for runs that have not grown."""

    def __init__(self) -> None:
        self._gains: dict[Run, tuple[tuple[int, ...], Floats]] = {}

    def learn(
        self,
        origins: Mapping[Run, Origin | None],
        start: Callable[[Run], Start],
        cold: int,
        slowest: float,
    ) -> Relaxation:
        """`cold` is the transient of a cold start, and `slowest` bounds the time constant."""
        runs = sorted((run for run in origins if len(run.blocks) > 3), key=lambda run: -run.count)
        if not runs:
            return Relaxation(0.0, cold)
        warm = {run: origin for run in runs if (origin := origins[run])}
        longest = start(runs[0])
        if longest.has_ended and longest.drift is not None:
            # Its runs end by themselves, so to ask for more than a warm one needs costs nothing.
            return Relaxation(0.0, cold)
        jumps = 0.0
        if longest.period or longest.drift is not None:  # No noise hides anything.
            time = cold / _LONGEST_IF_QUIET
        else:
            time, jumps = self._fit(runs, warm, start, cold, slowest)
        time = coarsely(time)
        most = cold if longest.drift is not None else _ENOUGH * time
        told = sorted(warm, key=lambda run: -warm[run].distance)
        seen = [
            length - time * math.log(max(warm[run].distance, 1e-3)) if start(run).cut else 0.0
            for run in told[: 4 * LONGEST_RUNS]
            if (length := _seen_transient(start(run), is_periodic=longest.period > 0)) is not None
        ][:LONGEST_RUNS]
        if not (seen or jumps):
            return Relaxation(time, cold - time * math.log(_FAR), most)
        by_sight = sorted(seen)[len(seen) // 2] if seen else 0.0
        return Relaxation(time, coarsely(max(by_sight, time * math.log(max(jumps, 1.0)))), most)

    def _fit(
        self,
        runs: list[Run],
        warm: dict[Run, Origin],
        start: Callable[[Run], Start],
        cold: int,
        slowest: float,
    ) -> tuple[float, float]:
        """The time constant, and a jump over a distance of 1 in units of one that is harmless."""
        longest = start(runs[0])
        kept = Kept(runs[0].blocks, longest.cut, Statistics(map(Mean, longest.statistics.channels)))
        noise = kept.sigmas() * math.sqrt(kept.moments.count)
        channels = np.array(longest.statistics.channels, dtype=int)[noise > 0].tolist()
        noise, time = noise[noise > 0], cold / _LONGEST
        if not channels:
            return time, 0.0
        for group in ([run for run in runs if run not in warm][:LONGEST_RUNS], list(warm)):
            gains = sum(self._gain(run, channels, warm.get(run)) for run in group)
            if group:
                time = max(
                    time,
                    _longest_plausible(
                        gains / noise**2, min(runs[0].count, 2 * slowest), is_warm=group[0] in warm
                    ),
                )
        if not (warm and time):
            return time, 0.0
        rows = [_squared_jump(run, origin, channels, noise, time) for run, origin in warm.items()]
        weight = sum(weight**2 for weight, _ in rows) + 1e-300
        # By weighted least squares, and a standard error more: short runs leave any jump open.
        squared = np.max(sum(weight * seen for weight, seen in rows)) / weight
        squared = max(squared, 0.0) + math.sqrt(2 / weight)
        # What is left of a jump of A / 2√τ is under half the error of an average of any length.
        return time, max(2 * math.sqrt(squared * time), 1.0)

    def _gain(self, run: Run, channels: list[int], origin: Origin | None) -> Floats:
        key = (run.count, *channels)
        if (known := self._gains.get(run)) is None or known[0] != key:
            known = self._gains[run] = (key, _gains(run, channels, origin))
        return known[1]


def _seen_transient(start: Start, *, is_periodic: bool) -> int | None:
    """Few cycles will do here, as a warm run has no plateau to leave."""
    if is_periodic and not start.period:
        return None
    return start.settled if start.period else start.evident


def _gains(run: Run, channels: list[int], origin: Origin | None) -> Floats:
    """Shares × times × channels: the squares that a decay explains, beside a constant."""
    series, size = _without_spikes(run.blocks.means[:, channels]), run.blocks.size
    lengths = size / _TIMES[:, None]
    decays = (
        np.exp(-np.minimum(lengths * np.arange(len(series)), 50)) * -np.expm1(-lengths) / lengths
    )
    centred = series - series.mean(axis=0)
    if origin is None:
        decays -= decays.mean(axis=1, keepdims=True)
        free = (decays @ centred) ** 2 / ((decays**2).sum(axis=1, keepdims=True) + 1e-300)
        return np.broadcast_to(size * free, (len(_SHARES), *free.shape))
    # The parent's average is one more observation, of the level at which the run starts.
    count, length = origin.moments.count, size * len(series)
    weight, jump = count * length / (count + length), origin.moments.mean[channels] - series.mean(0)
    shapes = _SHARES[:, None] * decays
    level = shapes.mean(axis=2, keepdims=True)
    products = size * shapes @ centred + weight * (1 - level) * jump
    squares = size * ((shapes - level) ** 2).sum(axis=2, keepdims=True) + weight * (1 - level) ** 2
    gains: Floats = products**2 / (squares + 1e-300) - weight * jump**2
    return gains


def _without_spikes(series: Floats) -> Floats:
    """First terms that dwarf all that follows are no relaxation, and would hide one."""
    sizes = np.abs(series - series[-1])
    after = np.maximum.accumulate(sizes[::-1])[::-1]
    early = max(1, len(series) // 8)
    dwarfs = sizes[:early] > 2 * after[1 : early + 1]
    first = (dwarfs * np.arange(1, early + 1)[:, None]).max(axis=0)
    rows = np.maximum(np.arange(len(series))[:, None], first)
    return np.take_along_axis(series, rows, axis=0)


def _longest_plausible(gains: Floats, length: float, *, is_warm: bool) -> float:
    """Over the channels whose decay is shown; `length` is that of the longest run.

    Warm runs that show none may be slow to leave their parents, unless they have been seen to jump.
    """
    gains = gains[:, length / 2 >= _TIMES]
    shown = gains.max(axis=0)[:, gains.max(axis=(0, 1)) > _SHOWN]
    if is_warm and not shown.size:
        shown = gains[0].sum(axis=1, keepdims=True)
    plausible = np.flatnonzero((shown >= shown.max(axis=0) - _PLAUSIBLE).any(axis=1))
    return float(_TIMES[plausible[-1]]) if len(plausible) else 0.0


def _squared_jump(
    run: Run, origin: Origin, channels: list[int], noise: Floats, time: float
) -> tuple[float, Floats]:
    """What a jump of A over a distance of 1 would show here, and what does show, beyond noise.

    Both are squares, over the variance of the difference from the parent.
    """
    late = run.blocks.moments(len(run.blocks) // 2)
    share, variance = (
        -math.expm1(-0.75 * run.count / time),
        1 / late.count + 1 / origin.moments.count,
    )
    jump = (late.mean - origin.moments.mean)[channels] / noise
    return (share * origin.distance) ** 2 / variance, jump**2 / variance - 1
