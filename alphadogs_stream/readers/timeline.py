"""Rows from one or several runs, put on one line of time: no moment counts twice.

Where a run begins before the last one's end, the later run wins, except over rows already taken.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from alphadogs_stream.arrays import Floats, Ints, Mask
from alphadogs_stream.readers.parser import Piece
from alphadogs_stream.readers.table import Table

# OpenFOAM writes -1e+300 for a probe that it cannot find.
NO_VALUE = 1e299
# Steps this close are equal, but for the rounding of the printed time.
_JITTER = 0.02


@dataclass(frozen=True, eq=False)
class _Stretch:
    values: Floats
    times: Floats  # NaN without a time column
    steps: Floats  # NaN where unknown
    lines: Ints
    piece: Piece

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice | Mask) -> "_Stretch":
        return _Stretch(
            self.values[part], self.times[part], self.steps[part], self.lines[part], self.piece
        )


class Timeline:
    def __init__(self, largest: float = NO_VALUE) -> None:
        self._largest = largest
        self._waiting: deque[_Stretch] = deque()
        self.available = 0
        self.taken = 0
        self.taken_until: float | None = None  # the time of the last row taken
        self._skip_until, self._skip_rows = -math.inf, 0
        self._last: _Stretch | None = None  # the last row added
        self._offset = 0.0
        self._rises, self._ties, self._ever_rose = 0, False, False
        self._unit: float | None = None
        self._weight = 1.0

    def position(self) -> dict[str, float | None]:
        """What `skip` needs to go on from here, when the same output is read again."""
        return {"rows": self.taken, "time": self.taken_until, "unit": self._unit}

    def skip(self, position: dict[str, float | None]) -> None:
        self.taken, self.taken_until = int(position["rows"] or 0), position["time"]
        self._unit = position["unit"]
        if self.taken_until is None:
            self._skip_rows = self.taken
        else:
            self._skip_until = self.taken_until

    def add(self, piece: Piece) -> None:
        width, unknown = len(piece.table.chosen or ()), np.full(len(piece.lines), np.nan)
        timed = piece.table.time is not None
        times = piece.rows[:, width] if timed else unknown
        rows = _Stretch(piece.rows[:, :width], times, unknown, piece.lines, piece)
        if not timed:
            self._add_untimed(rows)
            return
        if not np.isfinite(times).all():
            raise _error(rows[~np.isfinite(times)], "a time that is not finite")
        starts = [0, *(np.flatnonzero(np.diff(times) < 0) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            self._add_rising(rows[start:stop], seam=piece.seam and start == 0)

    def take(self, count: int) -> tuple[Floats, Floats | None]:
        """Up to `count` rows, and their time steps over the first, if those vary."""
        parts = []
        while self._waiting and count > 0:
            part, rest = self._waiting[0][:count], self._waiting[0][count:]
            self._check(part)
            self._waiting.popleft()
            if len(rest):
                self._waiting.appendleft(rest)
            parts.append(part)
            count -= len(part)
        if not parts:
            return np.empty((0, 0)), None
        values = np.concatenate([part.values for part in parts])
        self.available, self.taken = self.available - len(values), self.taken + len(values)
        if not math.isnan(until := float(parts[-1].times[-1])):
            self.taken_until = until
        return values, self._weights(np.concatenate([part.steps for part in parts]))

    def discard(self) -> None:
        self._waiting.clear()
        self.available = 0

    def any_nonzero(self) -> bool:
        """Whether a waiting row has a value other than zero, its time aside."""
        return any(part.values[:, _values(part.piece.table)].any() for part in self._waiting)

    def _add_untimed(self, rows: _Stretch) -> None:
        last, self._last = self._last, rows[-1:]
        if last and rows.piece.repeats and np.array_equal(last.values[0], rows.values[0]):
            rows = rows[1:]
        skipped = min(self._skip_rows, len(rows))
        self._skip_rows -= skipped
        self._append(rows[skipped:])

    def _add_rising(self, rows: _Stretch, *, seam: bool) -> None:
        last, first = self._last, rows.times[0] + self._offset
        before = math.nan if last is None else float(last.times[0])
        if last and (first < before or (seam and first == before)):
            if seam and rows.piece.clock_reset:
                self._offset += before - first
            elif not seam and self._rises < 2:
                raise _error(rows, "its time goes backward, although no new run begins here")
            before = self._rewind(rows.times[0] + self._offset)
            self._rises, last = 0, None
        times = rows.times + self._offset
        steps = np.diff(times, prepend=before)
        rows = replace(rows, times=times, steps=np.where(steps > 0, steps, np.nan))
        if seam:  # Rows may be missing between two runs.
            rows.steps[0] = np.nan
        self._last = rows[-1:]
        self._rises += int((steps > 0).sum())
        self._ever_rose |= self._rises > 0
        rows = self._without_repeats(rows, steps == 0, last)
        self._append(rows[int(np.searchsorted(rows.times, self._skip_until, "right")) :])

    def _without_repeats(self, rows: _Stretch, tied: Mask, last: _Stretch | None) -> _Stretch:
        """Equal times are one row written twice, unless the time is printed too coarsely."""
        if tied.any():
            above = np.vstack([(last or rows).values[:1], rows.values[:-1]])
            self._ties |= bool((rows.values != above)[tied].any())
        if self._ties and self._ever_rose and "Inner_Iter" in rows.piece.table.names:
            raise _error(rows, "several inner iterations of a time step: write only the last")
        return rows[~tied] if tied.any() and not self._ties and self._ever_rose else rows

    def _rewind(self, time: float) -> float:
        """Drop the waiting rows from `time` on, and return the time of the last that is left."""
        if self.taken_until is not None:
            self._skip_until = self.taken_until
        while self._waiting and self._waiting[-1].times[-1] >= time:
            part = self._waiting.pop()
            self.available -= len(part)
            self._append(part[: int(np.searchsorted(part.times, time))])
        return float(self._waiting[-1].times[-1]) if self._waiting else math.nan

    def _append(self, rows: _Stretch) -> None:
        if len(rows):
            self._waiting.append(rows)
            self.available += len(rows)

    def _weights(self, steps: Floats) -> Floats | None:
        known = ~np.isnan(steps)
        if known.any() and self._unit is None:
            self._unit = float(steps[known.argmax()])
        # A step that is unknown is taken to be the one before.
        latest = np.maximum.accumulate(np.where(known, np.arange(len(steps)), -1))
        weights = np.where(latest >= 0, steps[latest] / (self._unit or 1.0), self._weight)
        weights[np.abs(weights - 1) < _JITTER] = 1.0
        self._weight = float(weights[-1])
        return None if (weights == 1).all() else weights

    def _check(self, rows: _Stretch) -> None:
        bad = ~(np.abs(rows.values) < self._largest)
        if not bad.any():
            return
        row, column = np.argwhere(bad)[0]
        value, table = rows.values[row, column], rows.piece.table
        if not np.isfinite(value):
            what = "NaN" if np.isnan(value) else "infinity"
        elif abs(value) >= NO_VALUE:
            what = f"{value:g}, which marks a missing value, such as a probe outside the mesh"
        else:
            what = f"{value:g}, past the limit of {self._largest:g}: the solver has diverged"
        raise _error(rows[row:], f"{what}, in column {table.label((table.chosen or ())[column])}")


def _values(table: Table) -> list[int]:
    others = [i for i, column in enumerate(table.chosen or ()) if column != table.time]
    return others or [0]


def _error(rows: _Stretch, what: str) -> ValueError:
    return ValueError(f"{rows.piece.place}, line {rows.lines[0]}: {what}")
