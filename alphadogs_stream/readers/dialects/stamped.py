"""Blocks with a row for each probe, under a line such as `Time = 0.1` or LAMMPS's dump items."""

import re

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.probes import turns
from alphadogs_stream.readers.probes.columns import Layout, Probes, probe_of, probes_asked
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Clock, Table, Ties, Wanted
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.cells import Delimiter, Row
from alphadogs_stream.readers.text.headers import Names

_STAMP = re.compile(
    r"[#%!\s]*+(?:t|(?i:time|(?:time ?)?step|iter(?:ation)?))[=:\s]++"
    r"([-+]?\d[\d.]*+(?:[eE][-+]?\d+)?)\s*+[a-z]*+\s*"
)
_LINES_IF_GROWING, _LINES_IF_FINISHED = 200, 200_000  # in which the second block must begin


class Stamped(Dialect):
    name = "blocks under their times"
    signature = "ITEM: TIMESTEP"

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._time, self._item = "", ""
        self._above: list[str] = []
        self._first: list[Row] = []  # the first block, until it has ended
        self._table: Table | None = None  # of a block's rows, with the time after them
        self._probes: Probes | None = None

    @classmethod
    def begins_at(cls, line: str, above: Names, reader: TableReader) -> bool:
        """Whether the next block's first two rows are led as this one's are."""
        if not any(map(_STAMP.fullmatch, above[-3:])) or len(row := _split(line)) < 2:
            return False
        found = headers.candidates(above[-3:], line, _delimiter(line), len(row))
        if any(headers.time_column(n) is not None for n in found if not _STAMP.match(" ".join(n))):
            return False
        blocks, lines = [[row[0]]], reader.lines
        is_long = lines.finished or any("[" in name for name in reader.wanted.names)
        for each in lines.ahead(_LINES_IF_FINISHED if is_long else _LINES_IF_GROWING):
            if _STAMP.fullmatch(each):
                if len(blocks) == 2 or len(blocks[0]) == 1:
                    return False
                blocks.append([])
            elif _is_row(each, row := _split(each)):
                blocks[-1].append(row[0])
            if len(blocks) == 2 and len(blocks[1]) == 2:
                return blocks[0][:2] == blocks[1] and len(set(blocks[1])) == 2
        return False

    def read(self, line: str) -> None:
        if line.startswith("ITEM: "):
            self._item, *titles = line.split()[1:] or [""]
            self._above = [" ".join(titles)]
        elif stamp := _STAMP.fullmatch(f"t {line}" if self._item == "TIMESTEP" else line):
            self.end()
            self._time = stamp[1]
        elif not _is_row(line, row := _split(line)):
            self._above = [*self._above[-2:], line] if line.strip() else self._above
        elif self._time and self._item in ("", "ATOMS", "ENTRIES"):
            self._add(line, [*row, self._time])

    def end(self) -> None:
        if self._first and self._table:
            first, self._first = self._first, []
            self._begin(self._table, first)
            for row in first:
                (self._probes or self.reader).add(row)
        if self._probes:
            self._probes.end()

    def _add(self, line: str, row: Row) -> None:
        reader, time = self.reader, len(row) - 1
        if self._table is None:
            found = headers.candidates(self._above, line, _delimiter(line), time)
            titles = reader.wanted.header or next(iter(found), ())
            names = (*(titles if len(titles) == time else map(str, range(time))), "time")
            clock = Clock(time, ties=Ties.REPEAT)
            self._table = Table.of(_delimiter(line), row, names, Wanted(), clock)
        if len(row) > self._table.width:
            raise reader.error(f"{time} values, where the rows above have {self._table.width - 1}")
        if len(row) < self._table.width:
            reader.leave_out(CUT_OFF)
        elif self._first or reader.table is None:
            self._first.append(row)
            reader.turns_met += 1
        else:
            (self._probes or reader).add(row)

    def _begin(self, table: Table, block: list[Row]) -> None:
        if len(block) == 1 and not probes_asked(table, self.reader):
            self.reader.begin(table.names, block[0], table.clock, table.delimiter)
            return
        axis = (table.width - 1,)
        leading = (0,) * (all(row[0].isdigit() for row in block) and not turns.coordinates(table))
        ids = turns.id_columns(table, block[0], axis)[:1] or leading
        probes = tuple(probe_of(row, ids) for row in block)
        if not ids or len(set(probes)) < len(block):
            ids, probes = (), tuple(map(str, range(len(block))))
        self._probes = Probes(self.reader, Layout(table, axis, probes, ids), block[0])


def _delimiter(line: str) -> Delimiter:
    return next((mark for mark in ";," if mark in line), None)


def _split(line: str) -> Row:
    return cells.split(line, _delimiter(line))


def _is_row(line: str, row: Row) -> bool:
    is_numbers = bool(row) and cells.is_numeric(row[0]) and cells.is_numeric(row[-1])
    return is_numbers and not line.startswith(cells.COMMENTS)
