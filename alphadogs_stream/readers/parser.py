"""One file's lines, sorted into rows, headers and other text.

A line that begins like a row and is not one is an error. Only what is plainly text is passed over.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.readers import cells, headers
from alphadogs_stream.readers.cells import Delimiter
from alphadogs_stream.readers.table import Table, Wanted
from alphadogs_stream.readers.text import LONGEST_LINE, Decoder

_BROKEN_NUMBER = re.compile(
    r"[-+.]{0,2}\d|[-–—?]+$|#?(n/?a|null|none|div/0!|value!|num!|ref!)$", re.I
)
_TWO_INTEGERS = re.compile(r"\s*[-+]?\d+,\d+\s*")
# Fewer lines than this are read one by one.
_FEW = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive rows of one table, as `table.read` orders their columns."""

    rows: Floats
    lines: Ints
    place: str
    table: Table
    seam: bool  # a new file or a repeated header comes before it
    clock_reset: bool
    repeats: bool  # its first row may be the last one again, as in every run of LAMMPS


class Parser:
    def __init__(self, place: str, wanted: Wanted) -> None:
        self._place, self._wanted, self._decoder = place, wanted, Decoder()
        self.table: Table | None = None  # the one that rows are taken from, or last were
        self.other: Table | None = None  # the last one that lacked a wanted column
        self.rows_passed_over = 0
        self.is_lammps = False
        self._current: Table | None = None
        self._above: deque[str] = deque(maxlen=300)
        self._line = 0
        self._recent: deque[str] = deque(maxlen=8)
        self._decimal_comma = self._seam = self._clock_reset = False

    def feed(self, data: bytes, *, final: bool = False) -> Iterator[Piece]:
        """With `final`, a last line that has no line end counts if it is whole."""
        lines = self._decoder.feed(data, final=final)
        if len(self._decoder.rest) > LONGEST_LINE or max(map(len, lines), default=0) > LONGEST_LINE:
            self._line += next(
                (i for i, s in enumerate(lines) if len(s) > LONGEST_LINE), len(lines)
            )
            self._line += 1
            raise self._error(f"more than {LONGEST_LINE} characters, which is the limit")
        self._look_for_decimal_comma(lines)
        yield from self._consume(lines)
        if final and (last := self._decoder.rest):
            self._decoder.rest = ""
            if not self._is_cut_off(last):
                self._look_for_decimal_comma([last])
                yield from self._consume([last])

    def _consume(self, lines: list[str]) -> Iterator[Piece]:
        first, last = self._line + 1, self._line + len(lines)
        numbers = np.arange(first, last + 1)
        if piece := self._at_once(lines, numbers):
            yield piece
        else:
            filled = [i for i, line in enumerate(lines) if line.strip(',;"\t ')]
            for _, group in groupby(filled, lambda i: lines[i].lstrip()[:1] in "0123456789+-."):
                stretch = list(group)
                yield from self._by_halves([lines[i] for i in stretch], numbers[stretch])
        self._line = last

    def _by_halves(self, lines: list[str], numbers: Ints) -> Iterator[Piece]:
        """Whole stretches where they are clean, and single lines where they are not."""
        if len(lines) < _FEW:
            yield from self._one_by_one(lines, numbers)
        elif piece := self._at_once(lines, numbers):
            yield piece
        else:
            split = len(lines) // 2
            yield from self._by_halves(lines[:split], numbers[:split])
            yield from self._by_halves(lines[split:], numbers[split:])

    def _at_once(self, lines: list[str], numbers: Ints) -> Piece | None:
        table = self._current
        if len(lines) < _FEW or table is None or not table.chosen or self._above:
            return None
        rows = table.parse_clean(
            lines, decimal_comma=self._decimal_comma and table.delimiter != ","
        )
        if rows is None:
            return None
        self._recent.extend(lines[-8:])
        return self._piece(rows, numbers, table)

    def _one_by_one(self, lines: list[str], numbers: Ints) -> Iterator[Piece]:
        for line, number in zip(lines, numbers.tolist(), strict=True):
            self._line = number
            row, table = self._as_row(line), self._current
            if row is None or table is None:
                continue
            self._above.clear()
            self._recent.append(line)
            if table.chosen is None:
                self.rows_passed_over += 1
            else:
                values = np.array([[self._number(row, column, table) for column in table.read]])
                yield self._piece(values, np.array([self._line]), table)

    def _piece(self, rows: Floats, lines: Ints, table: Table) -> Piece:
        repeats = self._seam and self.is_lammps
        piece = Piece(rows, lines, self._place, table, self._seam, self._clock_reset, repeats)
        self._seam = self._clock_reset = False
        return piece

    def _as_row(self, line: str) -> list[str] | None:
        """The cells of a row of the current table, which this may change; None for other lines."""
        text, table = line.strip(), self._current
        if not text:
            return None
        # Fixed-width exports pad their text with zeros. Anywhere else, they are lost data.
        if "\0" in (text if text[0] in "+-.0123456789" else text.rstrip("\0") or text):
            raise self._error("zero bytes: the file is not text, or is damaged")
        if not text.startswith(cells.COMMENTS) or text.upper().startswith(("#N/A", "#DIV", "#VAL")):
            if table is not None and (row := self._fitting(line, table)):
                if self._above:
                    self._look_for_header(line, row, table)
                return row
            if found := self._any_row(line):
                return self._begin_table(line, *found)
            if table is not None and table.chosen:
                self._refuse_if_damaged(line, table)
        self.is_lammps |= text.startswith("LAMMPS (")
        self._clock_reset |= text.startswith("reset_timestep")
        if text.startswith("Loop time of"):  # LAMMPS ends a table so.
            self._current, self.is_lammps = None, True
        self._above.append(line.strip(" "))
        return None

    def _fitting(self, line: str, table: Table) -> list[str] | None:
        row = cells.split(line, table.delimiter)
        if table.delimiter is not None and not any(row[table.width :]):
            row = row[: table.width]
        fits = len(row) == table.width and cells.is_numeric(row[table.numeric[0]])
        return row if fits else None

    def _any_row(self, line: str) -> tuple[Delimiter, list[str]] | None:
        """How this line splits, if it can be the first row of a table."""
        delimiters: tuple[Delimiter, ...] = (";", "\t", None, ",")
        if _TWO_INTEGERS.fullmatch(line):
            delimiters = (self._comma_or_decimal(line),)
        for delimiter in delimiters:
            if delimiter is not None and delimiter not in line:
                continue
            row = cells.split(line, delimiter)
            if delimiter is not None and not self._names_for(line, delimiter, len(row), last=True):
                row = cells.trimmed(row)
            numbers = [cells.is_numeric(cell) for cell in row if cell]
            if not any(numbers) or not line.strip("* \t"):
                continue
            if all(numbers) or self._has_labels(line, delimiter, row):
                return delimiter, row
        return None

    def _has_labels(self, line: str, delimiter: Delimiter, row: list[str]) -> bool:
        """Whether a row with text in it (dates, solver names) has a header right above it."""
        names = self._names_for(line, delimiter, len(row), last=True)
        if not names or not all(names[1:]) or any(map(cells.is_numeric, names)) or self.is_lammps:
            return False
        if delimiter is None:
            return cells.is_numeric(row[0]) and self._above[-1].startswith("#")
        return "(" not in line or delimiter != "\t"

    def _comma_or_decimal(self, line: str) -> Delimiter:
        if self._wanted.header:
            return "," if len(self._wanted.header) == 2 else None
        if self._above or re.search(r",0\d", line):  # No integer has a leading zero.
            return "," if self._names_for(line, ",", 2, last=True) else None
        raise self._error(
            f"{line.strip()!r}, which is ambiguous: two columns, or one with a decimal comma? "
            "Put a line of column names above it"
        )

    def _names_for(
        self, line: str, delimiter: Delimiter, width: int, *, last: bool = False
    ) -> headers.Names:
        above = list(self._above)[-2:] if last else list(self._above)
        if self.is_lammps:  # Its input is echoed, and its header has no comment mark.
            above = [text for text in above[-3:] if not text.startswith("#")]
        found = headers.candidates(above, line, delimiter, width)
        asked = {column for column in self._wanted.columns or () if isinstance(column, str)}
        return next((names for names in found if asked <= set(names)), found[0] if found else ())

    def _look_for_header(self, line: str, row: list[str], table: Table) -> None:
        """Decide whether the text between two rows of one shape held a new header."""
        text = "\n".join(self._above)
        if table.chosen and table.names and not any(name in text for name in table.names):
            return
        names = self._names_for(line, table.delimiter, table.width)
        new = Table.of(table.delimiter, row, names, self._wanted) if names else table
        if new is table or self._wanted.header:
            return
        same_clock = new.time is not None and (not table.names or names[new.time] in table.names)
        if sorted(names) == sorted(table.names) or (not table.chosen and new.chosen):
            self._switch(new)
        elif same_clock and table.chosen and not new.chosen and self._clock_goes_on(row, table):
            raise self._error(
                f"a row after the line {' '.join(names)!r}, which is ambiguous: it could be a "
                "message, or the header of another table. Remove it, or split the file"
            )
        elif same_clock or not table.chosen:
            self._switch(new)

    def _clock_goes_on(self, row: list[str], table: Table) -> bool:
        if table.time is None:
            return True
        before = cells.split(self._recent[-1], table.delimiter)
        return self._number(row, table.time, table) > self._number(before, table.time, table)

    def _begin_table(self, line: str, delimiter: Delimiter, row: list[str]) -> list[str] | None:
        names = self._names_for(line, delimiter, len(row))
        if self._wanted.header is not None:
            names = self._wanted.header if len(self._wanted.header) == len(row) else ()
        if self.is_lammps and not names:
            return None
        old = self._current
        if old and old.chosen and (not names or (old.names and not set(names) & set(old.names))):
            raise self._error(self._wrong_width(len(row), old))
        self._switch(Table.of(delimiter, row, names, self._wanted))
        return row

    def _switch(self, table: Table) -> None:
        by_name = all(isinstance(column, str) for column in self._wanted.columns or [0])
        if (
            self.table
            and not by_name
            and (table.names, table.width)
            != (
                self.table.names,
                self.table.width,
            )
        ):
            raise self._error(
                f"the start of a second table, with columns {table.describe()} after "
                f"{self.table.describe()}: choose the columns by name"
            )
        self._current, self._seam = table, True
        if table.chosen:
            self.table = table
        else:
            self.other = table

    def _refuse_if_damaged(self, line: str, table: Table) -> None:
        row = cells.trimmed(cells.split(line, table.delimiter))
        first = row[table.numeric[0]] if len(row) > table.numeric[0] else None
        if "**" in line and not re.search("[A-Za-z]{2}", line) and re.search(r"\d", line):
            raise self._error("asterisks in place of a number: the value overflowed its format")
        numbers = sum(map(cells.is_numeric, row))
        if first is None or not (first == "" or _BROKEN_NUMBER.match(first)):
            return
        if len(row) == table.width and numbers >= len(table.numeric) - 1:
            self._number(row, table.numeric[0], table)
        if 2 * numbers >= len(row) and numbers >= len(table.numeric) - 1 and numbers > 1:
            raise self._error(self._wrong_width(len(row), table))

    def _is_cut_off(self, line: str) -> bool:
        table = self._current
        if table is None:
            return False
        row = self._fitting(line, table)
        if row is None or not cells.is_numeric(last := row[table.numeric[-1]]):
            return True
        # In a fixed format, a number that is shorter than all above it has lost its end.
        above = [cells.split(text, table.delimiter)[table.numeric[-1]] for text in self._recent]
        decimals = {_decimals(cell) for cell in above}
        return len(above) >= 4 and len(decimals) == 1 and _decimals(last) < min(decimals)

    def _look_for_decimal_comma(self, lines: list[str]) -> None:
        if self._decimal_comma or (self._current and self._current.delimiter == ","):
            lines = [line for line in lines[:50] if '"' in line and not self._decimal_comma]
        for line in lines[:500]:
            if "," in line:
                delimiter = ";" if ";" in line else "," if '",' in line or ',"' in line else None
                row = cells.split(line, delimiter)
                if all(cells.is_numeric(cell) for cell in row[1:] if cell):
                    self._decimal_comma |= any(map(cells.proves_decimal_comma, row))

    def _number(self, row: list[str], column: int, table: Table) -> float:
        proven = self._decimal_comma and (table.delimiter != "," or "," in "".join(row))
        try:
            return cells.number(row[column], decimal_comma=proven, delimiter=table.delimiter)
        except ValueError as error:
            raise self._error(f"{error}, in column {table.label(column)}") from None

    def _wrong_width(self, count: int, table: Table) -> str:
        return f"{count} values, where the rows above have {table.width}"

    def _error(self, what: str) -> ValueError:
        return ValueError(f"{self._place}, line {self._line}: {what}")


def _decimals(cell: str) -> int:
    """The characters after the decimal mark, any exponent included."""
    return len(cell.replace(",", ".").partition(".")[2])
