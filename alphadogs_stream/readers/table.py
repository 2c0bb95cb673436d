"""One table in a file: its shape, the columns that are wanted from it, and its rows as numbers."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.readers import cells, headers
from alphadogs_stream.readers.cells import Delimiter
from alphadogs_stream.readers.headers import Names
from alphadogs_stream.validation import nearest

Column = str | int


class UnknownColumn(ValueError):
    """The output has no such column."""


@dataclass(frozen=True)
class Wanted:
    columns: tuple[Column, ...] | None = None  # None for all that hold numbers
    header: Names | None = None  # names for output that has none


@dataclass(frozen=True, eq=False)
class Table:
    delimiter: Delimiter
    width: int
    numeric: tuple[int, ...]  # the columns that held numbers in the first row
    names: Names
    chosen: tuple[int, ...] | None  # None if a wanted column is not here
    time: int | None

    @classmethod
    def of(cls, delimiter: Delimiter, row: list[str], names: Names, wanted: Wanted) -> "Table":
        numeric = tuple(i for i, cell in enumerate(row) if cells.is_numeric(cell))
        time = headers.time_column(names)
        found = [_position(column, names, len(row)) for column in wanted.columns or numeric]
        chosen = None if None in found else tuple(i for i in found if i is not None)
        return cls(delimiter, len(row), numeric, names, chosen, time if time in numeric else None)

    @property
    def read(self) -> tuple[int, ...]:
        """The columns of a parsed row: the chosen ones, then the time."""
        return (*(self.chosen or ()), *(() if self.time is None else (self.time,)))

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names and self.names[column] else str(column)

    def describe(self) -> str:
        return str(list(self.names)) if self.names else f"0 to {self.width - 1}, with no names"

    def lacks(self, wanted: Wanted, place: object) -> UnknownColumn:
        missing = next(
            c for c in wanted.columns or () if _position(c, self.names, self.width) is None
        )
        hint = nearest(missing, self.names) if isinstance(missing, str) else ""
        return UnknownColumn(
            f"{place} has no column {missing!r}: its columns are {self.describe()}{hint}"
        )

    def parse_clean(self, lines: Sequence[str], *, decimal_comma: bool) -> Floats | None:
        """Many rows at once; None unless every line is a plain row of exactly this shape."""
        text = original = "\n".join(lines)
        if decimal_comma:
            if "." in text:
                return None
            text = text.replace(",", ".")
        if self.delimiter is None and ("(" in text or "|" in text):
            text = cells.without_brackets(text)
        if "D" in text:
            text = text.replace("D", "E")
        if not text.isascii() or self._count_cells(text, len(lines)) != self.width * len(lines):
            return None
        # With the right number of cells in all, no row is too long if none is too short.
        columns = (*self.read, self.numeric[0], self.numeric[-1])
        distinct = sorted(set(columns))
        try:
            with warnings.catch_warnings(action="ignore"):  # about lines that are all empty
                source = lines if text is original else text.split("\n")
                rows = np.loadtxt(
                    source, delimiter=self.delimiter, usecols=distinct, comments=None, ndmin=2
                )
        except ValueError:
            return None
        wanted = [distinct.index(column) for column in self.read]
        return rows[:, wanted] if len(rows) == len(lines) else None

    def _count_cells(self, text: str, lines: int) -> int:
        if self.delimiter is not None:
            count = text.count(self.delimiter) + lines
            ragged = count != self.width * lines and self.delimiter != "\t"
            # Rows that all end in a delimiter have one empty cell more.
            return count - ragged * (text.count(self.delimiter + "\n") + 1)
        blank = np.frombuffer(f" {text}".encode(), np.uint8) <= 32
        return int(np.count_nonzero(blank[:-1] > blank[1:]))


def _position(column: Column, names: Names, width: int) -> int | None:
    if isinstance(column, int):
        return column % width if -width <= column < width else None
    matches = [i for i, name in enumerate(names) if name == column]
    if not matches:  # The micro sign and the Greek mu, say, or a doubled space.
        matches = [i for i, name in enumerate(names) if _plain(name) == _plain(column)]
    if len(matches) > 1:
        raise UnknownColumn(f"columns {matches} are all named {column!r}: choose one by number")
    return matches[0] if matches else None


def _plain(name: str) -> str:
    return re.sub(r"\s+", " ", unicodedata.normalize("NFKC", name)).strip()
