"""Probes that take turns under one time become columns: `p[left]` is p at the probe "left"."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from alphadogs_stream.readers.tables.reader import CUT_OFF, NO_VALUE, TableReader
from alphadogs_stream.readers.tables.table import Clock, Table, Ties, UnknownColumn
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.account import Reason
from alphadogs_stream.readers.text.cells import Row
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.util.text import listing

# A growing file is given up when a wanted probe has had no row in so many times.
_PATIENCE = 200
# A kill and a restart spoil the count of rows at two times in a row at most.
_MISCOUNTS = 3
_INCOMPLETE = Reason("some of the probes have no row at that time")
_FIRST_PROBE = Reason(
    "several probes take turns, and a column's number means the first of them. For another, give "
    "the column's name with the probe in brackets"
)


@dataclass(frozen=True)
class Layout:
    """How the rows of a table make up one time."""

    table: Table
    axis: tuple[int, ...]  # the columns that show the time
    probes: tuple[str, ...]
    ids: tuple[int, ...] = ()  # the columns that name a row's probe; without any, its turn does
    coordinates: tuple[int, ...] = ()
    places: tuple[tuple[str, ...], ...] = ()  # the coordinates of each probe
    is_stacked: bool = False  # A probe may have all its times before the next has any.
    is_declared: bool = False  # The file says how many probes it has.
    ties: Ties = Ties.REPEAT  # what it means that all probes come again at one time
    doubt: str = ""  # what else the rows may be

    @property
    def values(self) -> list[int]:
        return [i for i in range(self.table.width) if i not in self.axis and i not in self.ids]

    @property
    def names(self) -> Names:
        titles = titles_of(self.table)
        own = [titles[i] for i in self.values]
        each = (f"{title}[{probe}]" for probe in self.probes for title in own)
        return (*(titles[i] for i in self.axis), *each)

    def advice(self) -> str:
        titles = titles_of(self.table)
        by = " and ".join(repr(titles[i]) for i in self.ids)
        how = f"named in column {by}" if by else "numbered from 0 in the order of their rows"
        return (
            f"has {len(self.probes)} probes that take turns under one time, {how}, and a mean "
            f"would mix them.{self.doubt} Name one in brackets"
        )

    def refusal(self, reader: TableReader) -> UnknownColumn:
        return UnknownColumn(
            f"{reader.place} {self.advice()}: its columns are {listing(self.names)}"
        )


def titles_of(table: Table) -> Names:
    """A column without a name goes by its number."""
    return tuple(name or str(i) for i, name in enumerate(table.names or [""] * table.width))


def probes_asked(table: Table, reader: TableReader) -> list[str]:
    """The probes in those wanted names that the table has only without the brackets."""
    lacking = (name for name in sorted(reader.wanted.names) if "[" in name and not table.has(name))
    asked = (headers.of_probe(name) for name in lacking)
    found = (probe for name, probe in asked if probe and headers.positions(name, titles_of(table)))
    return list(dict.fromkeys(found))


def probe_of(row: Row, ids: tuple[int, ...]) -> str:
    return ",".join(_as_name(row[i]) for i in ids)


def _as_name(cell: str) -> str:
    if cell.isdigit() or not cells.is_numeric(cell):
        return cell.rstrip(":")
    return f"{cells.roughly(cell):.15g}"


class Probes:
    """Gathers the rows of each time into one, and hands that to the reader."""

    def __init__(
        self, reader: TableReader, layout: Layout, first: Row, no_value: Collection[str] = ()
    ) -> None:
        self._reader, self._layout, self._no_value = reader, layout, no_value
        self._values, lead = layout.values, len(layout.axis)
        self._row = [first[i] for i in (*layout.axis, *self._values * len(layout.probes))]
        self._starts = {p: lead + i * len(self._values) for i, p in enumerate(layout.probes)}
        self._by_place = dict(zip(layout.places, layout.probes, strict=False))
        self._table = self._begin()
        chosen = [i - lead for i in self._table.chosen or () if i >= lead] or [0]
        self._needed = {layout.probes[i // max(len(self._values), 1)] for i in chosen}
        self._moment: Row = []
        self._turns: list[tuple[Row, int]] = []  # the rows of this time, and their lines
        self._open: dict[tuple[str, ...], dict[str, tuple[Row, int]]] = {}  # by time and probe
        self._seen: dict[str, None] = {}
        self._recent: deque[Row] = deque(maxlen=8)
        self._miscounts = self._barren = 0
        self.restarts = False  # A new run begins with the next time.

    def add(self, row: Row) -> None:
        reader, layout = self._reader, self._layout
        if reader.lines.unterminated and cells.lost_its_end(row, self._recent, len(row) - 1):
            return reader.leave_out(CUT_OFF)
        self._recent.append(row)
        reader.turns_met += 1
        if (moment := [row[i] for i in layout.axis]) != self._moment:
            if not layout.is_stacked:
                self._close(goes_on=_is_later(moment, self._moment))
            self._count_time(moment)
        if not layout.ids:
            return self._turns.append((row, reader.lines.number))
        self._seen[probe := probe_of(row, layout.ids)] = None
        if probe in self._needed:
            found = self._open.setdefault(tuple(moment), {})
            found[probe] = row, reader.lines.number
            if len(found) == len(self._needed):
                self._hand_in(found)
                del self._open[tuple(moment)]
        return None

    def end(self) -> None:
        if self._layout.is_stacked and (absent := self._needed - self._seen.keys()):
            raise self._lacks(absent)
        self._close(goes_on=False)

    def _begin(self) -> Table:
        reader, layout, narrow = self._reader, self._layout, self._layout.table
        has_clock = len(layout.axis) == 1 and layout.axis[0] in narrow.numeric
        clock = Clock(0, ties=layout.ties) if has_clock else None
        wanted, titles = reader.wanted.columns or (), titles_of(narrow)
        own = [titles[i] for i in (*layout.ids, *self._values)]
        numbers = [column for column in wanted if isinstance(column, int)]
        is_mixed = any(headers.positions(name, own) for name in reader.wanted.names)
        # A number could only be the first probe's, and a guess at the probes is no ground for that.
        is_first = layout.is_declared and all(0 <= number < narrow.width for number in numbers)
        if is_mixed or (numbers and not is_first):
            reader.begin(layout.names, self._row, clock, narrow.delimiter, layout.advice())
            raise layout.refusal(reader)
        if numbers:
            reader.remark(_FIRST_PROBE)
        return reader.begin(layout.names, self._row, clock, narrow.delimiter, width=narrow.width)

    def _count_time(self, moment: Row) -> None:
        self._moment, self._barren = moment, self._barren + 1
        if self.restarts:
            self._reader.new_run()
            self.restarts = False
        if self._barren > _PATIENCE and not self._reader.lines.finished:
            if self._layout.is_stacked and (absent := self._needed - self._seen.keys()):
                raise self._lacks(absent)
            raise self._reader.error(f"{_PATIENCE} times in a row lack one of the wanted probes")

    def _lacks(self, absent: set[str]) -> UnknownColumn:
        return UnknownColumn(
            f"{self._reader.place} has no probe {min(absent)!r}, only {listing(self._seen)}"
        )

    def _close(self, *, goes_on: bool) -> None:
        """A time ends. `goes_on`: a later one follows, so that its last rows are a whole set."""
        reader, turns, count = self._reader, self._turns, len(self._layout.probes)
        if turns:
            pairs = zip(turns, turns[count:], strict=False)
            are_copies = self._layout.is_declared or all(a == b for (a, _), (b, _) in pairs)
            fits = len(turns) % count == 0
            self._miscounts = 0 if fits and are_copies else self._miscounts + 1
            if self._miscounts >= _MISCOUNTS:
                raise reader.error(
                    f"{len(turns)} rows for one time, where the probes took {count} turns before: "
                    "nothing tells which is which. Give each row its probe's name",
                    turns[0][1],
                )
            if fits or (goes_on and len(turns) > count):
                self._hand_in(self._in_order(turns[-count:]))
            else:
                reader.leave_out(_INCOMPLETE, turns[0][1])
        elif self._moment and self._barren and not self._open:
            reader.leave_out(_INCOMPLETE)
        for found in self._open.values():
            reader.leave_out(_INCOMPLETE, min(line for _, line in found.values()))
        self._turns, self._open, self._moment = [], {}, []

    def _in_order(self, turns: list[tuple[Row, int]]) -> dict[str, tuple[Row, int]]:
        """By their coordinates, unless the probes have moved."""
        if columns := self._layout.coordinates:
            places = (tuple(row[i] for i in columns) for row, _ in turns)
            found = {self._by_place.get(p, ""): turn for p, turn in zip(places, turns, strict=True)}
            if found.keys() == self._starts.keys():
                return found
        return dict(zip(self._layout.probes, turns, strict=True))

    def _hand_in(self, found: dict[str, tuple[Row, int]]) -> None:
        wide, line = [*self._moment, *self._row[len(self._moment) :]], 0
        for probe in self._needed:
            (row, at), start = found[probe], self._starts[probe]
            wide[start : start + len(self._values)] = [row[i] for i in self._values]
            line = max(line, at)
        if any(wide[i] in self._no_value for i in self._table.chosen or ()):
            self._reader.leave_out(NO_VALUE, line)
        else:
            self._reader.add(wide, line)
        self._barren = 0


def _is_later(moment: Row, before: Row) -> bool:
    return not (before and cells.roughly(moment[0]) < cells.roughly(before[0]))
