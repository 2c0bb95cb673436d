"""`alphadogs average --follow`: read a growing output until its mean is known well enough."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

from alphadogs_stream.estimation.average import GrowingAverage, Verdict
from alphadogs_stream.readers.growing import GrowingColumn
from alphadogs_stream.readers.tables.table import Column
from alphadogs_stream.series import running_average
from alphadogs_stream.util.text import format_duration, format_value, printable

# An output has stopped once it is quiet for so many times its longest pause, and so many seconds.
_PAUSES, _LEAST_SECONDS = 10, 60.0
# Until it has grown so often, its pace is unknown, and it gets this long at least.
_PACED, _UNPACED_SECONDS = 3, 600.0
_NAP_SECONDS = 0.1


class Pace:
    """How an output has grown, and so how long it may be quiet. Times count from our start."""

    def __init__(self, stall_seconds: float | None) -> None:
        self._told = stall_seconds
        self.last_growth, self._longest_pause, self._growths = 0.0, 0.0, 0

    def saw_growth(self, now: float) -> None:
        if self._growths:  # The wait before the first is a set-up, or a queue.
            self._longest_pause = max(self._longest_pause, now - self.last_growth)
        self.last_growth, self._growths = now, self._growths + 1

    @property
    def patience(self) -> float:
        least = _LEAST_SECONDS if self._growths >= _PACED else _UNPACED_SECONDS
        return self._told or max(_PAUSES * self._longest_pause, least)


class Follower:
    def __init__(
        self,
        path: Path,
        column: Column | None,
        average: GrowingAverage,
        stall_seconds: float | None,
    ) -> None:
        self._path, self._average = path, average
        self.column, self.pace = GrowingColumn(path, column), Pace(stall_seconds)
        self._next_word = 0.0  # when to say something again

    def follow(self, signals: Sequence[int]) -> Verdict | None:
        """Until the tolerance is met, the output stops, or a signal comes. None with no rows."""
        began, average, pace = time.monotonic(), self._average, self.pace
        verdict = None
        _say(f"Following {self._path}.")
        while True:
            if self._read(signals):
                pace.saw_growth(time.monotonic() - began)
            now = time.monotonic() - began
            if signals:
                return average.judge(has_ended=False)
            if average.count >= average.due:
                verdict = average.judge(has_ended=False)
                if verdict and verdict.is_met:
                    return verdict
            if (quiet := now - pace.last_growth) >= pace.patience:
                _say(f"Nothing has come for {format_duration(quiet)}, so the output has stopped.")
                self._read(signals, final=True)
                return average.judge(has_ended=True)
            if now >= self._next_word:
                self._next_word = now + min(max(now / 4, 2), 600)
                _say(self._state(verdict if average.count else None, quiet))
            # A long run is asked less often, for the sake of a shared file system.
            wake = time.monotonic() + min(now / 200, 5.0, pace.patience / 10)
            time.sleep(_NAP_SECONDS)
            while time.monotonic() < wake and not signals:
                time.sleep(_NAP_SECONDS)

    def _read(self, signals: Sequence[int], *, final: bool = False) -> bool:
        has_grown = False
        for values, weights, starts_over in self.column.read(final=final):
            has_grown = True
            if starts_over and self._average.count:
                _say(f"The output begins again, so its {self._average.count} rows no longer count.")
                self._average.start_over()
            self._average.add(values, weights)
            if signals:
                break
        return has_grown

    def _state(self, verdict: Verdict | None, quiet: float) -> str:
        if not (count := self._average.count):
            text = "It has no rows yet." if self._path.exists() else "It does not exist yet."
        elif verdict is None:
            text = f"{count:,} rows, which are too few to judge."
        else:
            found = verdict.average
            text = f"{count:,} rows: {format_value(found.mean, found.sigma)}. {shortfall(verdict)}"
        if not count or quiet > self.pace.patience / _PAUSES / 2:
            left = format_duration(self.pace.patience - quiet)
            text += f" Giving up if nothing comes in {left} (--stall-seconds)."
        return text


def shortfall(verdict: Verdict) -> str:
    """Why the tolerance is not met."""
    found = verdict.average
    if found.flag == "running average":
        return running_average.describe("The series")
    if found.flag == "constant":
        return "All values are equal so far, and may yet change."
    if found.flag:
        return f"The series is {found.flag}."
    if found.sigma <= verdict.tolerance:
        return "The error bar rests on too few independent samples."
    if not (verdict.tolerance and (ratio := found.sigma / verdict.tolerance) < 1e6):
        return f"An error of {verdict.tolerance:.2g} is out of reach."
    more = max(float(f"{verdict.kept * (ratio**2 - 1):.2g}"), 1)
    return f"An error of {verdict.tolerance:.2g} takes about {more:,.0f} more rows."


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
