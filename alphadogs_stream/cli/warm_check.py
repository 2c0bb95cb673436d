"""The part of `alphadogs check` that runs a distant design twice: from warm, and from cold."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import anyio
import numpy as np

from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.measurement import Measurement
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.solvers.rehearsal import Rehearsal
from alphadogs_stream.solvers.running.stream import SolverStream
from alphadogs_stream.space.region import Region
from alphadogs_stream.streams.faults import DesignFailure
from alphadogs_stream.streams.items import StreamMistake
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import format_value

# Both runs double until they agree. A slow transient looks like a fault, so only the end counts.
_LENGTHS, _MOST_SECONDS = (50, 100, 200, 400, 800, 1600, 3200), 90.0
_SIGMAS = 4.0
# They may also differ by this share of what the design changes, and by a steady solver's tolerance.
_SHARE, _TOLERANCE = 0.1, 1e-3
# Agreement counts if what they may differ by is at most this share of what the design changes.
_SHARP = 1 / 3
# A gap counts if, over the last two doublings, neither run has moved by this share of it.
_MOVING = 0.2
_FAR = 0.1372  # From the far side of each range. No parameter is a round number there.

# From rows, and whether they have ended.
Estimating = Callable[[Floats, bool], tuple[Estimate, Measurement | None]]


class Verdict(NamedTuple):
    kind: Literal["right", "open", "wrong"]
    text: str


class _Statistics(NamedTuple):
    """Every channel's mean, then its standard deviation. Those that nothing reads have no sigma."""

    values: Floats
    sigmas: Floats
    is_settled: bool

    @classmethod
    def of(cls, samples: Floats, has_ended: bool, estimating: Estimating) -> "_Statistics":
        estimate, measured = estimating(samples, has_ended)
        values, sigmas = np.full((2, 2, 1, samples.shape[1]), np.nan)
        if measured is None:
            return cls(values.ravel(), sigmas.ravel(), False)
        values[:, 0] = measured.moments.mean, np.sqrt(measured.moments.var)
        errors = np.hypot(measured.noise / math.sqrt(max(estimate.kept, 1)), measured.residual_bias)
        for statistic, error in zip(measured.statistics, errors, strict=True):
            statistic.column(*sigmas)[:] = error * statistic.modelled(measured.moments)[1]
        is_settled = estimate.flag not in ("too short", "not stationary")
        return cls(values.ravel(), sigmas.ravel(), is_settled)

    def show(self, number: int) -> str:
        return format_value(self.values[number], self.sigmas[number])


class _Comparison:
    def __init__(self, warm: _Statistics, cold: _Statistics, parent: _Statistics) -> None:
        self.warm, self.cold, self.parent = warm, cold, parent
        self.is_settled = warm.is_settled and cold.is_settled
        self.gaps = np.abs(warm.values - cold.values)
        changes = np.nan_to_num(np.abs(parent.values - cold.values))
        allowed = _SIGMAS * np.hypot(warm.sigmas, cold.sigmas)
        allowed += _SHARE * changes + _TOLERANCE * np.abs(cold.values)
        self.differs = self.gaps > allowed
        self.is_sharp = allowed < _SHARP * changes
        self.agrees = self.is_settled and self.is_sharp.any() and not self.differs.any()

    def describe(self, number: int, names: Sequence[object]) -> str:
        kind, channel = divmod(number, len(names))
        return (
            f"{('mean', 'std')[kind]}({names[channel]}) is {self.warm.show(number)} from warm and "
            f"{self.cold.show(number)} from cold, and the parent's is {self.parent.show(number)}"
        )


def distant(region: Region, x: Floats) -> Floats:
    """A design that differs from `x` in every parameter, if one is allowed."""
    here = region.box.to_unit(x)
    place = region.snap(np.where(here.round(6) >= 0.5, _FAR, 1 - _FAR))
    if not region.allows(place[None])[0]:
        others = region.spread(0, 64)
        place = others[np.sqrt(np.abs(others - here)).sum(axis=1).argmax()]
    return region.box.to_user(place)


class _Run:
    def __init__(self, stream: SolverStream) -> None:
        self.stream, self.has_ended = stream, False
        self.parts: list[Floats] = []

    def lacks(self, length: int) -> int:
        return 0 if self.has_ended else max(0, length - sum(map(len, self.parts)))

    async def extend(self, length: int) -> None:
        if count := self.lacks(length):
            rows = await self.stream.pull(count)
            self.has_ended = rows is None
            self.parts += [rows.samples] if rows else []


async def compare(
    settings: Settings, launcher: Launcher, parent: Rehearsal, x: Floats, estimate: Estimating
) -> Verdict:
    params = launcher.box.params(x)
    warm, cold = (_Run(launcher(x, np.random.default_rng(seed), params)) for seed in (1, 2))
    warm.stream.start_from({"folder": parent.folder.name})
    failures: dict[_Run, DesignFailure] = {}
    history: list[_Comparison] = []
    deadline, theirs = math.inf, _Statistics.of(parent.samples, parent.has_ended, estimate)
    async with contextlib.aclosing(warm.stream), contextlib.aclosing(cold.stream):
        for length in (each + (settings.transient or 0) for each in _LENGTHS):
            while (warm.lacks(length) or cold.lacks(length)) and anyio.current_time() < deadline:
                for run in (warm, cold):
                    try:
                        await run.extend(length)
                    except StreamMistake as mistake:
                        return Verdict("wrong", f"A warm start {mistake}")
                    except DesignFailure as error:
                        failures[run] = error
                if failures:
                    return _on_failure(failures.get(warm), failures.get(cold), launcher, parent)
                deadline = min(deadline, anyio.current_time() + _MOST_SECONDS)
            if warm.lacks(length) or cold.lacks(length):
                break
            one, other = (
                _Statistics.of(np.vstack(run.parts), run.has_ended, estimate)
                for run in (warm, cold)
            )
            history.append(_Comparison(one, other, theirs))
            if _agree(history):
                break
    names = parent.output.names() or range(parent.samples.shape[1])
    return _verdict(history, names, sum(map(len, cold.parts)))


def _agree(history: list[_Comparison]) -> bool:
    """Two transients may cross, so agreement must have lasted."""
    return len(history) > 1 and history[-1].agrees and not history[-2].differs.any()


def _verdict(history: list[_Comparison], names: Sequence[object], rows: int) -> Verdict:
    if _agree(history):
        figures = history[-1].describe(int(history[-1].is_sharp.argmax()), names)
        return Verdict("right", f"The warm start agrees with the cold one: {figures}.")
    why = "the runs have not settled"
    if len(recent := history[-3:]) == 3 and (last := recent[-1]).is_settled:
        moves = np.ptp([[each.warm.values, each.cold.values] for each in recent], axis=0)
        if (lasting := last.differs & (moves.max(axis=0) < _MOVING * last.gaps)).any():
            return Verdict(
                "wrong",
                f"The warm start is wrong: {last.describe(int(lasting.argmax()), names)}. What "
                "warm_setup copies may hold a setting of the parent, as a restart file holds its "
                "box: set that again after the state is read. If the system itself remembers its "
                "start, set warm_start = false",
            )
        why = why if last.differs.any() else "the two designs are too alike for the noise"
    text = (
        f"After {rows} rows {why}, so they cannot show whether a warm start agrees with a cold one"
    )
    if history and history[-1].differs.any():
        text += f". So far, {history[-1].describe(int(history[-1].differs.argmax()), names)}"
    return Verdict("open", f"{text}.")


def _on_failure(
    warm: DesignFailure | None, cold: DesignFailure | None, launcher: Launcher, parent: Rehearsal
) -> Verdict:
    if cold:
        return Verdict("open", f"That design fails from cold, so it checks no warm start: {cold}")
    recipe = launcher.plan.recipe
    if recipe.stops_whole or recipe.driven or recipe.segments or parent.has_ended:
        return Verdict("wrong", f"The warm start fails, so points would start cold: {warm}")
    why = "perhaps only as the parent wrote no restart point in its short run"
    return Verdict("open", f"The warm start fails, {why}: {warm}")
