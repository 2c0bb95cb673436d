"""The table reader that all dialects share: it turns cells into rows, and counts what it drops."""

from collections import deque
from dataclasses import replace

import numpy as np

from alphadogs_stream.readers.tables.table import (
    Clock,
    Piece,
    Seam,
    Table,
    Ties,
    UnknownColumn,
    Wanted,
)
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.account import Account, Reason
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.readers.text.lines import Lines
from alphadogs_stream.util.arrays import Floats, Ints

CUT_OFF = Reason("its line was cut off")
NO_VALUE = Reason("the program wrote no value there")
_SET_UP = Reason("a short table with no clock, above one that has a clock, is taken for the set-up")
_MINIMIZER = Reason("a minimizer's iterations are no samples in time")
# So many lines are searched for a number that shows what the mark in "1,234" means.
_PROOF_WITHIN = 500


class TableReader:
    def __init__(self, place: str, wanted: Wanted, account: Account) -> None:
        self.place, self.wanted, self._account, self.lines = place, wanted, account, Lines()
        self.table: Table | None = None  # the one that rows go into
        self.tables: dict[Names, Table] = {}  # all so far
        self.lacking: Table | None = None  # the last one without a wanted column
        self.recent: deque[list[str]] = deque(maxlen=8)  # the last rows of the table
        self.time = -np.inf  # on the last row's clock
        self.rows_met = self.rows_lacking = self._width = 0
        self.turns_met = 0  # lines that are each one probe's part of a row
        self.decimal_comma = False
        self._absent = Reason("")
        self._seam, self._minimizing, self._has_dynamics = Seam.RESTART, False, False
        self._rows: list[list[float]] = []
        self._numbers: list[int] = []
        self._pieces: list[Piece] = []
        self._minimized: list[Piece] = []

    def begin(
        self,
        names: Names,
        row: list[str],
        clock: Clock | None,
        delimiter: Delimiter = None,
        refusal: str = "",
        width: int = 0,
    ) -> Table:
        """Start a table, whose first row is `row`. With a `refusal`, no column of it is taken.

        `width` is that of the file's lines, where several of them make a row.
        """
        self._flush()
        table = Table.of(delimiter, row, names, self.wanted, clock)
        if refusal:
            table = replace(table, chosen=None, advice=refusal)
        elif table.chosen is None:
            self._absent = Reason(f"there is no column {table.missing(self.wanted)!r} there")
        if table.chosen is None:
            self.lacking = table
        self.table = self.tables[names] = table
        self._width = width or table.width
        self.recent.clear()
        return table

    def pass_over(self, table: Table) -> Table:
        """Start a table of the set-up, whose rows are no samples."""
        self._flush()
        self.table, self._absent = replace(table, chosen=None), _SET_UP
        self.recent.clear()
        return self.table

    def new_run(self, seam: Seam = Seam.RESTART, *, minimizing: bool = False) -> None:
        """A minimizer's rows count only in a file that has no others."""
        self._flush()
        self._seam, self._minimizing = seam, minimizing

    def add(self, row: list[str], line: int | None = None) -> None:
        """A row of the table. `line` is where it began, if not at the line in hand."""
        table, line = self.table, line or self.lines.number
        assert table is not None
        if table.chosen is None:
            self.rows_lacking += self._absent is not _SET_UP
            self.leave_out(self._absent, line)
        elif self.lines.unterminated and self._lost_its_end(row, table):
            self.leave_out(CUT_OFF, line)
        else:
            values = [self.number(row, column, line) for column in table.read]
            self.time = values[len(table.chosen)] if table.clock else self.time
            self._rows.append(values)
            self._numbers.append(line)
            self.rows_met += 1
        self.recent.append(row)

    def add_record(self, record: dict[str, str], line: int, clock: Clock | None) -> None:
        """A row that names its own values. One with only the first of the usual ones is cut off."""
        names, row, table = tuple(record), list(record.values()), self.table
        if table is None or names != table.names:
            if table and self.lines.at_end and names == table.names[: len(names)]:
                self.leave_out(CUT_OFF, line)
                return
            self.begin(names, row, clock)
        self.add(row, line)

    def add_clean(self, lines: list[str], numbers: Ints, *, ties: bool = True) -> bool:
        """Many lines at once, if all are plain rows on a clock that runs forward, or `ties`."""
        table = self.table
        if table is None or table.chosen is None:
            return False
        in_use = self.decimal_comma and table.delimiter != ","
        if (rows := table.parse_clean(lines, decimal_comma=in_use)) is None:
            return False
        if table.clock:
            times = rows[:, len(table.chosen)]
            steps = np.diff(times, prepend=self.time)
            if not (
                steps >= 0 if ties and table.clock.ties is not Ties.REPEAT else steps > 0
            ).all():
                return False
            self.time = float(times[-1])
        self._flush()
        self._emit(rows, numbers, table)
        self.recent.extend(cells.split(line, table.delimiter) for line in lines[-8:])
        self.rows_met += len(rows)
        return True

    def number(self, row: list[str], column: int, line: int | None = None) -> float:
        cell, table = row[column], self.table
        assert table is not None
        if not self.decimal_comma and "_" not in cell and cell.isascii():
            try:
                return float(cell)
            except ValueError:
                if cells.reads_two_ways(cell) and table.delimiter != ";":
                    self._seek_decimal_comma(table.delimiter)
        proven = self.decimal_comma and (table.delimiter != "," or "," in "".join(row))
        try:
            return cells.number(cell, decimal_comma=proven, delimiter=table.delimiter)
        except ValueError as error:
            raise self.error(f"{error}, in column {table.label(column)}", line) from None

    def notice_decimal_comma(self, row: list[str]) -> None:
        if not self.decimal_comma and any(map(cells.proves_decimal_comma, row)):
            self.decimal_comma = True
            if self.table and self.table.chosen:  # "1.234" may have been a thousand after all.
                for earlier in self.recent:
                    for column in self.table.read:
                        self.number(earlier, column)

    def leave_out(self, reason: Reason, line: int | None = None) -> None:
        self.rows_met += 1
        self._account.leave_out(1, reason, self.place, line or self.lines.number)

    def remark(self, reason: Reason, line: int | None = None) -> None:
        self._account.remark(reason, self.place, line or self.lines.number)

    def error(self, what: str, line: int | None = None) -> ValueError:
        return ValueError(f"{self.place}, line {line or self.lines.number}: {what}")

    def end(self, *, superseded: bool) -> None:
        """`superseded`: another file goes on from this one."""
        self._flush()
        if superseded:
            self._drop_minimized()
        self._pieces += self._minimized
        self._minimized = []

    def drain(self) -> list[Piece]:
        self._flush()
        pieces, self._pieces = self._pieces, []
        return pieces

    def _flush(self) -> None:
        if self._rows and self.table:
            rows, numbers = np.array(self._rows), np.array(self._numbers)
            self._rows, self._numbers = [], []
            self._emit(rows, numbers, self.table)

    def _emit(self, rows: Floats, numbers: Ints, table: Table) -> None:
        piece, self._seam = Piece(rows, numbers, self.place, table, self._seam), Seam.NONE
        for first, second in table.twins:
            ours, theirs = piece.column(first), piece.column(second)
            if (differ := (ours != theirs) & ~np.isnan(ours)).any():
                raise UnknownColumn(
                    f"{self.place}, line {numbers[differ.argmax()]}: columns {[first, second]} are "
                    f"all named {table.label(first)}, and differ: choose one by number"
                )
        (self._minimized if self._minimizing else self._pieces).append(piece)
        self._has_dynamics |= not self._minimizing
        if self._has_dynamics:
            self._drop_minimized()

    def _drop_minimized(self) -> None:
        for piece in self._minimized:
            self._account.leave_out(len(piece.lines), _MINIMIZER, self.place, int(piece.lines[0]))
        self._minimized = []

    def _seek_decimal_comma(self, delimiter: Delimiter) -> None:
        for line in self.lines.ahead(_PROOF_WITHIN):
            row = cells.split(line, delimiter)
            if self.table and len(row) >= self._width:
                self.notice_decimal_comma(row)
            if self.decimal_comma:
                return

    def _lost_its_end(self, row: list[str], table: Table) -> bool:
        last = table.numeric[-1]
        return not cells.is_numeric(row[last]) or cells.lost_its_end(row, self.recent, last)
