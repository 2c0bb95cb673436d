"""Keeps the rows of several probes from passing for one series."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from alphadogs_stream.readers.probes import turns
from alphadogs_stream.readers.probes.columns import Layout, probe_of, probes_asked, titles_of
from alphadogs_stream.readers.probes.turns import Verdict
from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.readers.tables.table import Clock, Table, Ties, UnknownColumn
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.cells import Row

# Rows wait for so many lines at most while nothing but a tie on the clock speaks of probes.
_SOON = 200
_MOST_ROWS = 1_000_000  # of the times that decide
_UNTIED = 8  # rows of a table with no clock, within which a time must have come twice
_MOST_UNTIMED = 5000  # rows that begin alike in a table with no clock, before that is a constant


def layout_of(table: Table, row: Row, reader: TableReader) -> Layout | None:
    """At a table's first row: its probes, if some are wanted by name, or all columns are."""
    asked = probes_asked(table, reader)
    is_timed = reader.lines.finished or bool(turns.named_axis(table, row))
    if not asked and not (reader.wanted.columns is None and is_timed and table.width > 1):
        return None
    most = _MOST_ROWS if asked or reader.lines.finished else _SOON
    rows = itertools.chain([row], _ahead(table, reader, most))
    verdict = turns.examine(table, rows, asked, final=most > _SOON)
    return verdict if isinstance(verdict, Layout) and not verdict.doubt else None


def _ahead(table: Table, reader: TableReader, most: int) -> Iterator[Row]:
    for line in reader.lines.ahead(most):
        row = cells.split(line, table.delimiter)
        if table.delimiter and not any(row[table.width :]):
            row = row[: table.width]
        is_row = len(row) == table.width and cells.is_numeric(row[table.numeric[0]])
        if is_row and not line.lstrip().startswith(cells.COMMENTS):
            yield row


class Watch:
    """Sees the rows of a table that is read as one series, until it is clear that they are one."""

    def __init__(self, table: Table, first: Row, reader: TableReader) -> None:
        self._table, self._first, self._reader = table, first, reader
        self._axis = turns.named_axis(table, first) if table.chosen else ()
        self._ids = turns.id_columns(table, first, self._axis) if self._axis else ()
        self._rows: list[Row] = []  # of the latest time, and of all since a tie
        self._is_tied, self._times, self._untied, self._line = False, 0, 0, 0
        self.inner: Clock | None = None  # the clock, once the rows have shown to be iterations
        is_open = table.clock is None or table.clock.ties is Ties.COARSE
        self.is_on = is_open and table.chosen is not None and table.width > 1

    def lets_pass(self, lines: list[str]) -> bool:
        """Whether these rows need not be seen, provided that no two show the same time."""
        if self.is_on and (self._is_tied or not self._table.clock):
            return False
        start = self._first[self._axis[0]] if self._ids and not self._table.clock else None
        return start is None or start not in "\n".join(lines)

    def forget(self) -> None:
        """The next row does not follow the last one seen."""
        if not self._is_tied:
            self._rows = []

    def follow(self, row: Row) -> None:
        self._rows = [row]

    def see(self, row: Row) -> bool:
        """Raises for probes. True once the rows have shown to be inner iterations."""
        if self._ids:
            self._refuse_stacked(row)
        if not self.is_on or self._line == self._reader.lines.number:
            return False
        verdict = self._judge(row)
        self._line = self._reader.lines.number
        return self._conclude(verdict)

    def end(self) -> None:
        if self.is_on and self._is_tied:
            verdict = turns.examine(self._table, self._rows, (), final=True)
            self._conclude(verdict if isinstance(verdict, Layout) else Verdict.UNDECIDED)

    def _judge(self, row: Row) -> Layout | Verdict:
        table, rows = self._table, self._rows
        axis = self._axis or turns.tied_column(table, [*rows[:2], row][:2])
        is_tie = bool(rows and axis) and all(row[i] == rows[-1][i] for i in axis)
        verdict: Layout | Verdict = Verdict.UNDECIDED
        if self._is_tied:
            self._times += not is_tie
            if len(rows) > (_MOST_ROWS if self._times or table.clock else _MOST_UNTIMED):
                verdict = Verdict.ONE_SERIES
            elif not is_tie:
                verdict = turns.examine(table, [*rows, row], (), final=False)
        elif not table.clock:
            self._is_tied, self._untied = is_tie, self._untied + 1
            if not is_tie:
                rows.clear()
                verdict = Verdict.ONE_SERIES if self._untied > _UNTIED else verdict
        elif not is_tie:
            rows.clear()
        elif row != rows[-1]:  # A copy may be a restart's, and counts once in any case.
            ahead = _ahead(table, self._reader, _SOON)
            verdict = turns.examine(table, itertools.chain(rows, [row], ahead), (), final=False)
            self._is_tied = True
        rows.append(row)
        return verdict

    def _conclude(self, verdict: Layout | Verdict) -> bool:
        if isinstance(verdict, Layout):
            raise verdict.refusal(self._reader)
        if verdict is not Verdict.UNDECIDED:
            self.is_on, self._is_tied, self._rows = False, False, []
        if verdict is Verdict.INNER and self._table.clock:
            self.inner = replace(self._table.clock, ties=Ties.INNER)
        return verdict is Verdict.INNER

    def _refuse_stacked(self, row: Row) -> None:
        """For a file that is sorted by probe, where each begins at the same time."""
        first, recent = self._first, self._reader.recent
        if not recent or any(row[i] != first[i] for i in self._axis):
            return
        went_back = any(row[i] != recent[-1][i] for i in self._axis)
        column = self._ids[0]
        if went_back and first[column] == recent[-1][column] != row[column]:
            raise self.mixture("the first time again", [first, row], column)

    def mixture(self, what: str, rows: list[Row], column: int) -> UnknownColumn:
        table, titles = self._table, titles_of(self._table)
        example = f"{titles[(table.chosen or (0,))[-1]]}[{probe_of(rows[0], (column,))}]"
        return UnknownColumn(
            f"{self._reader.place}, line {self._reader.lines.number}: {what}, with "
            f"{[row[column] for row in rows]} in column {table.label(column)}: a mean would mix "
            f"them. Name one in brackets, as in {example!r}"
        )
