"""Rows from one or several runs, put on one line of time: no moment counts twice.

Where a run begins before the last one's end, the later run wins, except over rows already taken.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alphadogs_stream.readers.tables.table import Clock, Piece, Seam, Table, Ties
from alphadogs_stream.readers.tables.weights import Weights, resolution
from alphadogs_stream.readers.text.account import Account, Reason
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# OpenFOAM writes -1e+300 for a probe that it cannot find.
NO_VALUE = 1e299

_OVERLAP = Reason("a later run covers their time again, and wins")
_GOES_BACK = Reason(
    "the clock goes back, which is taken for a restart, so the later run wins. If the clock wraps "
    "around or was reset, give the file one that runs on"
)
_RESTARTED = Reason("a restart simulated their time again", routine=True)
_COUNTED = Reason("their time had been counted before the clock went back", routine=True)
_REPEATED = Reason("a row that is written again counts once", routine=True)
_INNER = Reason("only the last inner iteration of a time step is its sample")
_SHARED_TIME = Reason(
    "rows with different values show the same time, and all of them count. That is right for a "
    "clock with too few digits. If they are of several probes, add a column that names them"
)
# Before the clock has moved, so many rows may be copies of the first. More show a clock at rest.
_EARLY_COPIES = 3


@dataclass(frozen=True, eq=False)
class _Stretch:
    values: Floats
    times: Floats  # on the clock that orders the rows; NaN without one
    weights: Floats
    lines: Ints
    piece: Piece

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice | Mask) -> "_Stretch":
        return _Stretch(
            self.values[part], self.times[part], self.weights[part], self.lines[part], self.piece
        )


class Timeline:
    def __init__(self, account: Account, largest: float = NO_VALUE) -> None:
        self._account, self._largest = account, largest
        self._waiting: deque[_Stretch] = deque()
        self._count = 0
        self._unsure = False  # A later iteration may yet replace the last row.
        self.taken = 0
        self.taken_until: float | None = None  # the time of the last row taken
        self._skip_until, self._skip_rows = -math.inf, 0
        self.expects_repeats = False  # We have restarted the solver, or it rewrites its file.
        self.new_starts = 0  # runs that went all the way back to the beginning
        self.forgets_at_a_new_start = False  # Such a run then wins over the rows taken, too.
        self._start = math.inf
        self._last: _Stretch | None = None  # the last row added
        self._names: tuple[str, str] | None = None  # of its clock, and of its time
        self._elapsed = math.nan  # its time, where the clock only counts steps
        self._offset, self._step, self._finest = 0.0, 1.0, math.inf
        self._rises, self._ties, self._early = 0, False, 0
        self._weights = Weights()
        self._by_time = False

    @property
    def available(self) -> int:
        return self._count - (self._unsure and self._count > 0)

    def position(self) -> dict[str, Any]:
        """What `skip` needs to go on from here, when the same output is read again."""
        position = {"rows": self.taken, "time": self.taken_until, **self._weights.state()}
        return position | {"by_time": self._by_time}

    def skip(self, position: dict[str, Any]) -> None:
        self.taken, self.taken_until = int(position["rows"] or 0), position["time"]
        self._weights.restore(position)
        self.expects_repeats = True
        # In format 1 a position is a time wherever there is one, and never a count of steps.
        self._by_time = position.get("by_time", True)
        if self.taken_until is None:
            self._skip_rows = self.taken
        else:
            self._skip_until = self.taken_until

    def add(self, piece: Piece) -> None:
        table, clock, seam = piece.table, piece.table.clock, piece.seam
        if clock and clock.time is not None and self._by_time:
            clock = Clock(clock.time, ties=clock.ties)
        count = len(piece.lines)
        values = piece.rows[:, : len(table.chosen or ())]
        rows = _Stretch(values, np.full(count, np.nan), np.ones(count), piece.lines, piece)
        if self._names is None and (clock is None or self._skip_rows):
            self._add_untimed(rows)
            return
        if clock is None:  # After runs with a clock, the rows' own count stands in for one.
            names, ties = ("", ""), Ties.REPEAT
            first = self._elapsed + 1 if seam is Seam.NONE else 0.0
            elapsed = times = np.arange(first, first + count, dtype=float)
        else:
            time = clock.column if clock.time is None else clock.time
            names, ties = (table.label(clock.column), table.label(time)), clock.ties
            times, elapsed = piece.column(clock.column), piece.column(time)
        if not (finite := np.isfinite(times) & np.isfinite(elapsed)).all():
            raise _error(rows[~finite], "a time that is not finite")
        if self._names and self._names[1] != names[1]:
            self._weights.change_scale()
        if self._names and seam is not Seam.REPEATS and (self._names[0] != names[0] or not clock):
            seam = Seam.NONE if seam is Seam.NONE and self._names == names else Seam.FOLLOWS
        self._names, rows = names, replace(rows, times=times)
        starts = [0, *(np.flatnonzero(np.diff(times) < 0) + 1)]
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            self._add_rising(rows[start:stop], elapsed[start:stop], seam, ties)
            seam = Seam.NONE

    def close(self) -> None:
        """Nobody is writing, so the last row is final."""
        self._unsure = False

    def take(self, count: int) -> tuple[Floats, Floats | None]:
        """Up to `count` rows, and their time steps over the first, if those vary."""
        parts, count = [], min(count, self.available)
        while count > 0:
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
        self._count, self.taken = self._count - len(values), self.taken + len(values)
        if not math.isnan(until := float(parts[-1].times[-1])):
            self.taken_until = until
        weights = np.concatenate([part.weights for part in parts])
        return values, None if (weights == 1).all() else weights

    def times(self) -> Floats:
        """Of the rows that can be taken. Without a clock, they are numbered from 1."""
        times = np.concatenate([np.empty(0), *(part.times for part in self._waiting)])
        numbers = self.taken + np.arange(1.0, len(times) + 1)
        return np.where(np.isnan(times), numbers, times)[: self.available]

    def peek(self) -> Floats:
        """The values of the next row, which stays."""
        self._check(row := self._waiting[0][:1])
        return row.values

    def discard(self) -> None:
        self._waiting.clear()
        self._count = 0

    def any_nonzero(self) -> bool:
        """Whether a waiting row has a value other than zero, its time aside."""
        return any(part.values[:, _values(part.piece.table)].any() for part in self._waiting)

    def _add_untimed(self, rows: _Stretch) -> None:
        last, self._last = self._last, rows[-1:]
        if last and rows.piece.seam is Seam.REPEATS:
            self._leave_out(rows[:1], _REPEATED)
            rows = rows[1:]
        skipped = min(self._skip_rows, len(rows))
        self._skip_rows -= skipped
        if self._skip_until == -math.inf:  # Otherwise they came before the rows that were taken.
            self._append(rows[skipped:])

    def _add_rising(self, rows: _Stretch, elapsed: Floats, seam: Seam, ties: Ties) -> None:
        last = self._last
        before = math.nan if last is None else float(last.times[0])
        if seam is Seam.FROM_SCRATCH:
            self._offset = 0.0
        elif seam in (Seam.REPEATS, Seam.FOLLOWS) and not math.isnan(before):
            self._offset = before + self._step * (seam is Seam.FOLLOWS) - rows.times[0]
        times = rows.times + self._offset
        if seam is Seam.REPEATS and not math.isnan(before):
            times[0] = before  # whatever the sum has rounded to
        is_new_run = seam is not Seam.NONE
        if times[0] < before or (times[0] == before and (is_new_run or ties is not Ties.COARSE)):
            if times[0] < before and not is_new_run and self._rises < 2:
                raise _error(rows, "its time goes backward, although no new run begins here")
            if times[0] == before:
                reason = _INNER if ties is Ties.INNER and not is_new_run else _REPEATED
            else:
                reason = (
                    _RESTARTED if self.expects_repeats else _OVERLAP if is_new_run else _GOES_BACK
                )
            is_new_start = bool(times[0] <= self._start < before)
            if is_new_start and self.forgets_at_a_new_start:
                self.taken, self.taken_until, self._skip_until = 0, None, -math.inf
            replaced = self._rewind(float(times[0]), reason)
            is_new_run |= times[0] < before
            self.new_starts += is_new_start
            self._rises = 0 if is_new_run else self._rises
        else:
            replaced = None
        self._start = min(self._start, float(times[0]))
        counts = np.diff(times, prepend=math.nan if is_new_run else before)
        steps = np.diff(elapsed, prepend=math.nan if is_new_run else self._elapsed)
        rows = replace(rows, times=times)
        self._last, self._elapsed = rows[-1:], float(elapsed[-1])
        rows = self._weigh(rows, elapsed, steps, counts, ties, last)
        if replaced is not None and len(rows) and rows.times[0] == before:
            rows.weights[0] = replaced
        self._rises += int(np.count_nonzero(rising := counts > 0))
        if rising.any():
            self._step = float(counts[rising][-1])
            self._finest = min(self._finest, float(counts[rising].min()))
        self._unsure = ties is Ties.INNER
        counted = int(np.searchsorted(rows.times, self._skip_until, "right"))
        self._leave_out(rows[:counted], _COUNTED)
        self._append(rows[counted:])

    def _weigh(
        self,
        rows: _Stretch,
        elapsed: Floats,
        steps: Floats,
        counts: Floats,
        ties: Ties,
        last: _Stretch | None,
    ) -> _Stretch:
        """The rows with their weights, and without those that a tie on the clock rules out."""
        tied = counts == 0
        if not tied.any():
            return replace(rows, weights=self._weights.of(elapsed, steps, counts))
        weighed = ~(self._are_copies(rows, counts, last) if ties is Ties.COARSE else tied)
        kept = weighed if ties is Ties.COARSE else np.append(~tied[1:], True)
        self._leave_out(rows[~kept], _INNER if ties is Ties.INNER else _REPEATED)
        weights = np.ones(len(rows))
        if weighed.any():
            found = self._weights.of(elapsed[weighed], steps[weighed], counts[weighed])
            weights = found[np.maximum(np.cumsum(weighed) - 1, 0)]
        return replace(rows, weights=weights)[kept]

    def _are_copies(self, rows: _Stretch, counts: Floats, last: _Stretch | None) -> Mask:
        """Equal times are one row written twice, unless the time is printed too coarsely."""
        above = np.vstack([(last or rows).values[:1], rows.values[:-1]])
        finest = np.minimum.accumulate(np.where(counts > 0, counts, np.inf)).clip(max=self._finest)
        unexplained = (counts == 0) & ~(resolution(rows.times - self._offset) > 1.5 * finest)
        differ = unexplained & (rows.values != above).any(axis=1)
        if differ.any():
            self._account.remark(_SHARED_TIME, rows.piece.place, int(rows.lines[differ.argmax()]))
        coarse = self._ties | np.logical_or.accumulate(differ)
        self._ties = bool(coarse[-1])
        early = self._early + np.cumsum(unexplained & (finest == np.inf))
        self._early = int(early[-1])
        copies: Mask = unexplained & ~coarse & ((finest < np.inf) | (early <= _EARLY_COPIES))
        return copies

    def _rewind(self, time: float, reason: Reason) -> float | None:
        """Drop the waiting rows from `time` on, and return the weight of the first of them."""
        if self.taken_until is not None:
            self._skip_until = self.taken_until
        dropped: list[_Stretch] = []
        while self._waiting and self._waiting[-1].times[-1] >= time:
            part = self._waiting.pop()
            self._count -= len(part)
            cut = int(np.searchsorted(part.times, time))
            self._append(part[:cut])
            dropped.append(part[cut:])
        for part in reversed(dropped):
            self._leave_out(part, reason)
        return float(dropped[-1].weights[0]) if dropped else None

    def _append(self, rows: _Stretch) -> None:
        if len(rows):
            self._waiting.append(rows)
            self._count += len(rows)

    def _leave_out(self, rows: _Stretch, reason: Reason) -> None:
        if len(rows):
            self._account.leave_out(len(rows), reason, rows.piece.place, int(rows.lines[0]))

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
    clocks = (table.clock.column, table.clock.time) if table.clock else ()
    return [i for i, column in enumerate(table.chosen or ()) if column not in clocks] or [0]


def _error(rows: _Stretch, what: str) -> ValueError:
    return ValueError(f"{rows.piece.place}, line {rows.lines[0]}: {what}")
