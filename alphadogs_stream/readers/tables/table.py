"""One table in a file: its shape, the columns that are wanted from it, and its rows as numbers."""

import enum
import functools
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Protocol

import numpy as np

from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.util.arrays import Floats, Ints
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

Column = str | int


class UnknownColumn(ValueError):
    """The output has no such column."""


class OfColumns(Protocol):
    columns: list[str]

    def __call__(self, rows: Floats) -> Floats: ...


@dataclass(frozen=True)
class Wanted:
    columns: tuple[Column, ...] | None = None  # None for all that hold numbers
    header: Names | None = None  # names for output that has none
    # For some of the columns: what is meant, if the output has none of that name.
    formulas: Mapping[str, OfColumns] = field(default_factory=dict, compare=False, repr=False)
    # The point's parameters and derived values, which a formula may use as it does columns.
    values: Mapping[str, float] = field(default_factory=dict, compare=False, repr=False)

    def at(self, point: Mapping[str, object]) -> "Wanted":
        numbers = {name: float(value) for name, value in point.items() if isinstance(value, Real)}
        return replace(self, values=numbers)

    def are_among(self, names: Sequence[str]) -> bool:
        """Whether a header has all the wanted names, be it for one probe or for several."""
        return all(
            headers.positions(name, names) or headers.positions(headers.of_probe(name)[0], names)
            for name in self.names
        )

    def raw_names(self) -> list[str]:
        """For a program that makes the output. Names such as Pres-XX only look like formulas."""
        names = []
        for name in map(str, self.columns or ()):
            is_formula = name in self.formulas and not re.fullmatch(r"[\w.-]+", name)
            parts = self.formulas[name].columns if is_formula else [name]
            names += [part for part in parts if not (is_formula and part in self.values)]
        return list(dict.fromkeys(names))

    @property
    def names(self) -> set[str]:
        return {column for column in self.columns or () if isinstance(column, str)}

    @property
    def by_name(self) -> bool:
        return all(isinstance(column, str) for column in self.columns or [0])


class Ties(enum.Enum):
    """What it means that two rows in a row show the same clock."""

    COARSE = enum.auto()  # It may be printed too coarsely to tell them apart.
    REPEAT = enum.auto()  # A new run begins with the last one's final step.
    INNER = enum.auto()  # They are iterations within a time step, and the last is its result.


@dataclass(frozen=True)
class Clock:
    column: int  # It orders the rows.
    time: int | None = None  # Beside a count of steps, the simulated time, which weights them.
    ties: Ties = Ties.COARSE


@dataclass(frozen=True, eq=False)
class Table:
    delimiter: Delimiter
    width: int
    numeric: tuple[int, ...]  # the columns that held numbers in the first row
    names: Names
    chosen: tuple[int, ...] | None  # None if a wanted column is not here
    clock: Clock | None
    twins: tuple[tuple[int, int], ...]  # a chosen column, and another of its name
    advice: str = ""  # for a user who asks for a column that is not here

    @classmethod
    def of(
        cls, delimiter: Delimiter, row: list[str], names: Names, wanted: Wanted, clock: Clock | None
    ) -> "Table":
        numeric = tuple(i for i, cell in enumerate(row) if cells.is_numeric(cell))
        found = [_positions(column, names, len(row)) for column in wanted.columns or numeric]
        chosen = tuple(positions[0] for positions in found) if all(found) else None
        twins = tuple((positions[0], i) for positions in found for i in positions[1:])
        clock = clock if clock and clock.column in numeric else None
        return cls(delimiter, len(row), numeric, names, chosen, clock, twins)

    @functools.cached_property
    def read(self) -> tuple[int, ...]:
        """The columns of a parsed row: the chosen ones, then the clocks, then the twins."""
        clocks = (self.clock.column, self.clock.time) if self.clock else ()
        others = (*clocks, *(twin for _, twin in self.twins))
        return (*(self.chosen or ()), *(column for column in others if column is not None))

    @functools.cached_property
    def texts(self) -> list[int]:
        return sorted(set(range(self.width)).difference(self.numeric))

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names and self.names[column] else str(column)

    def describe(self) -> str:
        return listing(self.names) if self.names else f"0 to {self.width - 1}, with no names"

    def describe_clock(self) -> str:
        if self.clock is None:
            return "none, so all rows count alike"
        if self.clock.time is None:
            return self.label(self.clock.column)
        return f"{self.label(self.clock.column)}, with weights from {self.label(self.clock.time)}"

    def has(self, column: Column, *, any_case: bool = True) -> bool:
        return not self.advice and bool(_positions(column, self.names, self.width, any_case))

    def missing(self, wanted: Wanted) -> Column:
        return next(c for c in wanted.columns or () if not _positions(c, self.names, self.width))

    def lacks(self, wanted: Wanted, place: object) -> UnknownColumn:
        if self.advice:
            return UnknownColumn(f"{place} {self.advice}: its columns are {self.describe()}")
        missing = self.missing(wanted)
        hint = nearest(missing, self.names) if isinstance(missing, str) else ""
        hint = advice_on(missing) or hint
        return UnknownColumn(
            f"{place} has no column {missing!r}: its columns are {self.describe()}{hint}"
        )

    def parse_clean(self, lines: Sequence[str], *, decimal_comma: bool) -> Floats | None:
        """Many rows at once; None unless every line is a plain row of exactly this shape."""
        text = original = "\n".join(lines)
        if "\0" in text:
            return None
        if decimal_comma:
            if "." in text:
                return None
            text = text.replace(",", ".")
        if self.delimiter is None and ("(" in text or "|" in text):
            text = cells.without_brackets(text)
        if "D" in text:
            text = text.replace("D", "E")
        distinct = sorted({*self.read, self.numeric[0], self.numeric[-1]})
        needs_all = len(distinct) == self.width and not text.endswith(self.delimiter or "\n")
        # With the right number of cells in all, no row is too long if none is too short.
        if not needs_all and self._count_cells(text, len(lines)) != self.width * len(lines):
            return None
        try:
            with warnings.catch_warnings(action="ignore"):  # about lines that are all blank
                rows = np.loadtxt(
                    lines if text is original else text.split("\n"),
                    delimiter=self.delimiter,
                    usecols=None if needs_all else distinct,
                    comments=None,
                    ndmin=2,
                )
        except ValueError:
            return None
        wanted = [distinct.index(column) for column in self.read]
        return rows[:, wanted] if rows.shape == (len(lines), len(distinct)) else None

    def _count_cells(self, text: str, lines: int) -> int:
        if self.delimiter is not None:
            count = text.count(self.delimiter) + lines
            ragged = count != self.width * lines and self.delimiter != "\t"
            # Rows that all end in a delimiter have one empty cell more.
            return count - (text.count(self.delimiter + "\n") + 1 if ragged else 0)
        if not text.isascii():
            return 0
        blank = np.frombuffer(f" {text}".encode(), np.uint8) <= 32
        return int(np.count_nonzero(blank[:-1] > blank[1:]))


class Seam(enum.Enum):
    """How a row follows the one before it."""

    NONE = enum.auto()
    RESTART = enum.auto()  # A new run on the same clock: it wins where they overlap.
    FROM_SCRATCH = enum.auto()  # The same, and any earlier reset of the clock is forgotten.
    REPEATS = enum.auto()  # It is the last row again, whatever its clock shows.
    FOLLOWS = enum.auto()  # It comes next, whatever its clock shows.


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive rows of one table, as `table.read` orders their columns."""

    rows: Floats
    lines: Ints
    place: str
    table: Table
    seam: Seam  # before its first row

    def column(self, index: int) -> Floats:
        return self.rows[:, self.table.read.index(index)]


def advice_on(missing: Column) -> str:
    """The end of a message about a column that was likely meant as a formula."""
    return ". In a formula, write ** for a power, not ^" if "^" in str(missing) else ""


def _positions(column: Column, names: Names, width: int, any_case: bool = True) -> list[int]:
    if isinstance(column, int):
        return [column % width] if -width <= column < width else []
    return headers.positions(column, names, any_case=any_case)
