"""Tables as people and small programs write them: names, then rows, with any text in between.

A line that begins like a row and is not one is an error. Only what is plainly text is passed over.
Programs that write such tables subclass `Plain`, and override what they do differently.
"""

import math
import re
from collections import deque
from typing import ClassVar

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.probes.columns import Layout, Probes, probes_asked
from alphadogs_stream.readers.probes.watch import Watch, layout_of
from alphadogs_stream.readers.tables import setup_tables, shapes
from alphadogs_stream.readers.tables.labels import Labels
from alphadogs_stream.readers.tables.reader import CUT_OFF, NO_VALUE, TableReader
from alphadogs_stream.readers.tables.table import Clock, Seam, Table, Ties, Wanted
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.account import Reason
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.util.arrays import Ints

_BROKEN_NUMBER = re.compile(r"[-+.]{0,2}\d")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV", "#VAL", "#NUM", "#REF")
_DIGITS = re.compile(r"[0-9]+")
_CLOCK_WORD = re.compile(r"time|zeit|step|iter|\bt\b", re.I)
_MOST_KNOWN = 20_000
_TOTALS = Reason("a row with a word in place of its time or label, such as a total, is no sample")
_WRAPS = Reason("the clock wraps around as the date changes, and all rows count")
_MAY_BE_A_HEADER = Reason("a line was taken for a message, though it has a word for each column")


class Plain(Dialect):
    name = "plain table"
    # What the program writes where it has no value yet. Anywhere else, a gap is an error.
    no_value: ClassVar[frozenset[str]] = frozenset()
    ties: ClassVar[Ties] = Ties.COARSE

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self.above: deque[str] = deque(maxlen=300)  # the text since the last row
        self.table: Table | None = None
        self.declared_probes = 0  # that take turns, where the program says how many there are
        self._probes: Probes | None = None
        self._watch: Watch | None = None
        self._labels: Labels | None = None
        self._heading: list[str] = []  # the text above the table
        self._step = 0.0
        # Messages come again and again, but for their digits. They are examined only once.
        self._known: set[str] = set()
        self._unknown = 0  # lines of `above`
        self._short: tuple[int, float, str] | None = None  # a short row: line, time, complaint

    def declared_names(self, line: str, width: int) -> Names | None:
        """The names for this row, where the program has a syntax for them."""
        return None

    def clock(self, names: Names, row: list[str], delimiter: Delimiter) -> Clock | None:
        column = headers.time_column(names)
        return None if column is None else Clock(column, ties=self.ties)

    def goes_on(self, row: list[str], time: float) -> bool:
        """Whether a row whose clock has gone back, with no header above it, comes next anyway."""
        next_day = self._labels is not None and self._labels.is_new_day(row, self.reader.recent[-1])
        if wraps := next_day and 0 <= time <= 1.5 * self._step:
            self.reader.remark(_WRAPS)
        return wraps

    def read(self, line: str) -> None:
        text, table = line.strip(), self.table
        if not text.strip(',;"\t '):
            return None
        if self._known and not self._unknown and _gist(text) in self._known:
            return self.above.append(line.strip(" "))
        # Fixed-width exports pad their text with zeros. Anywhere else, they are lost data.
        if "\0" in (text if text[0] in "+-.0123456789" else text.rstrip("\0") or text):
            raise self.reader.error("zero bytes: the file is not text, or is damaged")
        if not text.startswith(cells.COMMENTS) or text.upper().startswith(_SPREADSHEET_ERRORS):
            row = self._split(line, table) if table else []
            if table and len(row) == table.width and self._fills(row[table.numeric[0]], row):
                return self._take(line, row, self._table_after_text(line, row, table))
            if shape := shapes.first_row(line, self.above, self.reader):
                return self._begin_other_shape(line, *shape)
            if table and table.chosen and self._is_broken_row(line, row, table):
                return None
        self._unknown += 1
        return self.above.append(line.strip(" "))

    def read_at_once(self, lines: list[str], numbers: Ints) -> bool:
        if self.above or self._short or (self._labels and not self._labels.are_usual(lines)):
            return False
        if (watch := self._watch) is None or not watch.lets_pass(lines):
            return False
        if not self.reader.add_clean(lines, numbers, ties=not watch.is_on):
            return False
        watch.follow(self.reader.recent[-1])
        if self.table and self.table.clock and len(self.reader.recent) > 1:
            self._step = self.reader.time - self._time(self.reader.recent[-2], self.table)
        return True

    def end(self) -> None:
        self._end_table()
        self._refuse_short_row()

    def _end_table(self) -> None:
        if ongoing := self._probes or self._watch:
            ongoing.end()

    def _refuse_short_row(self) -> None:
        short, self._short = self._short, None
        if short:
            raise self.reader.error(short[2], short[0])

    def names_for(self, line: str, delimiter: Delimiter, width: int) -> Names:
        if (header := self.reader.wanted.header) is not None:
            return header if len(header) == width else ()
        if (declared := self.declared_names(line, width)) is not None:
            return declared
        found = headers.candidates(self.above, line, delimiter, width)
        if not found and delimiter is None and line.lstrip()[:1].isalpha():
            # The word that leads each row may have no name above it.
            found = [("", *each) for each in headers.candidates(self.above, line, None, width - 1)]
        return next(filter(self.reader.wanted.are_among, found), found[0] if found else ())

    def _split(self, line: str, table: Table) -> list[str]:
        row = cells.split(line, table.delimiter)
        if table.delimiter is not None and not any(row[table.width :]):
            return row[: table.width]
        return row

    def _fills(self, cell: str, row: list[str]) -> bool:
        """Whether the cell that tells a row from a message is a number, or stands for one."""
        return cells.is_numeric(cell) or (self._labels is not None and self._labels.is_dated(row))

    def _time(self, row: list[str], table: Table) -> float:
        assert table.clock is not None
        return self.reader.number(row, table.clock.column)

    def _begin(self, line: str, names: Names, row: list[str], delimiter: Delimiter) -> Table:
        reader, old = self.reader, self.table
        is_again = old and (old.names, old.width, old.delimiter) == (names, len(row), delimiter)
        if old and is_again and self._probes:
            self._probes.restarts, table = True, old
        else:
            table = Table.of(
                delimiter, row, names, reader.wanted, self.clock(names, row, delimiter)
            )
            if old and is_again and self._watch:
                table = self._begin_again(table, row, self._watch)
            else:
                table = self._begin_anew(line, table, row)
        self.table = table
        self._labels = Labels(table, row) if len(table.numeric) < table.width else None
        self._heading, self._known, self._unknown = list(self.above), set(), 0
        self.above.clear()
        return table

    def _begin_again(self, table: Table, row: list[str], watch: Watch) -> Table:
        watch.forget()
        self.reader.new_run()
        return self.reader.begin(table.names, row, watch.inner or table.clock, table.delimiter)

    def _begin_anew(self, line: str, table: Table, row: list[str]) -> Table:
        reader, layout = self.reader, self._layout(table, row)
        may_be_setup = not (layout or table.clock or any(t.chosen for t in reader.tables.values()))
        is_setup = may_be_setup and setup_tables.is_setup(table, line, reader)
        self._end_table()
        self._probes = self._watch = None
        reader.new_run()
        if is_setup:
            return reader.pass_over(table)
        if layout:
            self._probes = Probes(reader, layout, row, self.no_value)
            return Table.of(table.delimiter, row, table.names, Wanted(), table.clock)
        table = reader.begin(table.names, row, table.clock, table.delimiter)
        self._watch = Watch(table, row, reader)
        return table

    def _layout(self, table: Table, row: list[str]) -> Layout | None:
        if not (self.declared_probes and table.clock):
            return layout_of(table, row, self.reader)
        if self.declared_probes == 1 and not probes_asked(table, self.reader):
            return None
        probes = tuple(map(str, range(self.declared_probes)))
        return Layout(table, (table.clock.column,), probes, is_declared=True)

    def _begin_other_shape(self, line: str, delimiter: Delimiter, row: list[str]) -> None:
        names, old = self.names_for(line, delimiter, len(row)), self.table
        if old and old.chosen and (not names or (old.names and not set(names) & set(old.names))):
            self._refuse_width(self._split(line, old), len(row), old)
        else:
            self._take(line, row, self._begin(line, names, row, delimiter))

    def _take(self, line: str, row: list[str], table: Table) -> None:
        reader, watch = self.reader, self._watch
        if "," in line and (table.delimiter != "," or '"' in line):
            reader.notice_decimal_comma(row)
        if self._probes:
            if self._short:  # Its time lacks a probe, and is left out for that.
                self._settle_short_row(None, new_run=True)
            return self._probes.add(row)
        if self._labels and self._labels.is_total(row):
            return reader.leave_out(_TOTALS)
        if watch and watch.see(row):
            table = self.table = reader.begin(table.names, row, watch.inner, table.delimiter)
        if self.no_value and any(row[column] in self.no_value for column in table.chosen or ()):
            return reader.leave_out(NO_VALUE)
        time = self._time(row, table) if table.chosen and table.clock else None
        if self._short:
            self._settle_short_row(time, new_run=not reader.recent)
        if time is not None and time > reader.time > -math.inf:
            self._step = time - reader.time
        elif time is not None and reader.recent and time < reader.time and self.goes_on(row, time):
            reader.new_run(Seam.FOLLOWS)
        if watch and self._labels and reader.recent and table.chosen:
            self._refuse_mixture(row, self._labels, watch, is_tie=time == reader.time)
        return reader.add(row)

    def _refuse_mixture(
        self, row: list[str], labels: Labels, watch: Watch, *, is_tie: bool
    ) -> None:
        """For words that differ where the rows do not take regular turns."""
        before = self.reader.recent[-1]
        if labels.has_other_tag(row):
            raise watch.mixture("a row that another word leads", [before, row], 0)
        if is_tie and (column := labels.differing_word(row, before)) is not None:
            raise watch.mixture("a second row for the same time", [before, row], column)

    def _table_after_text(self, line: str, row: list[str], table: Table) -> Table:
        """Decide whether the text between two rows of one shape held a new header."""
        if self._unknown and not self.reader.wanted.header and self._may_begin_run(row, table):
            names = self.names_for(line, table.delimiter, table.width)
            if names and self._is_header(names, row, table):
                return self._begin(line, names, row, table.delimiter)
            if headers.time_column(names) is None and len(self._known) < _MOST_KNOWN:
                self._known.update(map(_gist, self.above))
        self.above.clear()
        self._unknown = 0
        return table

    def _may_begin_run(self, row: list[str], table: Table) -> bool:
        """Quick tests, for output with text between all its rows."""
        if not (table.clock and table.chosen):
            return True
        if list(self.above) == self._heading[-len(self.above) :] and not self._short:
            return not 0 < self._time(row, table) - self.reader.time < 1.5 * self._step
        return any(s.startswith(cells.COMMENTS) or _CLOCK_WORD.search(s) for s in self.above)

    def _is_header(self, names: Names, row: list[str], table: Table) -> bool:
        if not table.chosen or sorted(names) == sorted(table.names):
            return True
        clock, shared = self.clock(names, row, table.delimiter), set(names) & set(table.names)
        new = Table.of(table.delimiter, row, names, self.reader.wanted, clock)
        if table.clock and new.clock:
            if self._time(row, table) <= self.reader.time or (shared and new.chosen):
                return True
        elif table.clock or not table.names or table.width == 1:
            return new.clock is not None
        elif new.clock or (table.delimiter and ":" not in "".join(names)):
            return True
        if shared:
            raise self.reader.error(
                f"a row after the line {' '.join(names)!r}, which is ambiguous: it could be a "
                "message, or the header of another table. Remove it, or split the file"
            )
        if ":" not in "".join(names):
            self.reader.remark(_MAY_BE_A_HEADER, self.reader.lines.number - 1)
        return False

    def _is_broken_row(self, line: str, row: list[str], table: Table) -> bool:
        """Raises for a row that is damaged, and accounts for one that is no sample."""
        if "**" in line and not re.search("[A-Za-z]{2}", line) and re.search(r"\d", line):
            raise self.reader.error(
                "asterisks in place of a number: the value overflowed its format"
            )
        if len(row) <= table.numeric[0]:
            return False
        first, numbers = row[table.numeric[0]], sum(map(cells.is_numeric, row))
        if numbers < len(table.numeric) - 1:
            return False
        if first and not _BROKEN_NUMBER.match(first) and not cells.is_missing(first):
            if is_total := len(row) == table.width and numbers > 0:
                self.reader.leave_out(_TOTALS)
            return is_total
        if len(row) == table.width:
            self.reader.number(row, table.numeric[0])
        if 2 * numbers >= len(row) and numbers > 1:
            self._refuse_width(row, len(cells.trimmed(row)), table)
            return True
        return False

    def _refuse_width(self, row: list[str], count: int, table: Table) -> None:
        """A short row may be the last of a run that was killed. The next row will tell."""
        complaint = f"{count} values, where the rows above have {table.width}"
        if count >= table.width or self._short:
            self._refuse_short_row()
            raise self.reader.error(complaint)
        whole = table.clock is not None and table.clock.column < len(row) - 1
        time = self._time(row, table) if whole else self.reader.time + self._step
        self._short = (self.reader.lines.number, time, complaint)

    def _settle_short_row(self, time: float | None, *, new_run: bool) -> None:
        assert self._short is not None
        if new_run or (time is not None and time <= self._short[1]):
            self.reader.leave_out(CUT_OFF, self._short[0])
            self._short = None
            self.reader.new_run()
        self._refuse_short_row()


def _gist(line: str) -> str:
    return _DIGITS.sub("0", line.strip())
