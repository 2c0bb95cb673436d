"""All the output of one solver as one table, though its files have clocks and rates of their own.

A sample is a row of the file that is written most often, the lead. Beside it stands, from each
other file, the first row that is not earlier: that row stands for the time since the one before it.
"""

from typing import Any

import numpy as np

from alphadogs_stream.readers.computed import Computed
from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.sources import Source, locate
from alphadogs_stream.readers.tables.table import Table, UnknownColumn, Wanted
from alphadogs_stream.readers.tables.timeline import NO_VALUE
from alphadogs_stream.readers.text.account import Account
from alphadogs_stream.util.arrays import Floats, Ints

Position = dict[str, Any]


class Outputs:
    def __init__(self, sources: list[Source], wanted: Wanted, largest: float = NO_VALUE) -> None:
        self.sources, self.wanted, self._largest = sources, wanted, largest
        self.account = Account()
        self.each: list[Output] = []  # empty until the wanted columns have been found
        self._order: list[int] = []  # the wanted columns, in the order of the files
        self._lead: int | None = None
        self._computed = Computed(wanted, (), ())
        self._resumed: Position | None = None

    @property
    def available(self) -> int:
        if len(self.each) == 1:
            return self.each[0].timeline.available
        if not self.each or not all(output.timeline.available for output in self.each):
            return 0
        return len(self._align()[0])

    @property
    def taken(self) -> int:
        return max((output.timeline.taken for output in self.each), default=0)

    @property
    def progress(self) -> int:
        """It grows while all the files do."""
        return min((output.progress for output in self.each), default=0)

    @property
    def rows_seen(self) -> int:
        return min((output.rows_seen for output in self.each), default=0)

    @property
    def new_starts(self) -> int:
        return max((output.timeline.new_starts for output in self.each), default=0)

    @property
    def is_timed(self) -> bool:
        """False once a file has shown that it has no clock."""
        return all(output.table is None or output.table.clock for output in self.each)

    def read(self, *, final: bool = False) -> bool:
        """Read some more, and say whether there was any. `final`: nobody is writing now."""
        if not self.each:
            self._locate(final=final)
        return sum(output.read(final=final) for output in self.each) > 0

    def read_all(self, *, final: bool = False) -> None:
        while self.read(final=final):
            pass

    def missing_column(self, *, final: bool) -> UnknownColumn | None:
        errors = (output.missing_column(final=final) for output in self.each)
        return next(filter(None, errors), None)

    def names(self) -> tuple[str, ...]:
        """Of the columns that `take` gives. Empty if they have none, or one twice."""
        if self.wanted.columns:
            names = tuple(map(str, self.wanted.columns))
        else:
            names = tuple(name for name, _ in self._all_columns())
        return names if len(set(names)) == len(names) and all(names) else ()

    def take(self, count: int) -> tuple[Floats, Floats | None]:
        """Up to `count` samples, and their weights if those vary."""
        rows, weights = self._take(count)
        return self._computed(rows), weights

    def _take(self, count: int) -> tuple[Floats, Floats | None]:
        if len(self.each) == 1:
            return self.each[0].timeline.take(count)
        self._lead, weights, parts = self._fastest(), None, []
        for number, (output, rows) in enumerate(zip(self.each, self._align(), strict=True)):
            rows, timeline = rows[:count], output.timeline
            if number == self._lead:
                values, weights = timeline.take(len(rows))
            else:  # Its last row may stand beside later samples too.
                used = [timeline.take(int(rows[-1]))[0]] if rows[-1] else []
                values = np.vstack([*used, timeline.peek()])[rows]
            parts.append(values)
        kept = np.argsort(self._order) if self._order else [i for _, i in self._all_columns()]
        return np.hstack(parts)[:, kept], weights

    def position(self) -> Position:
        """What `skip` needs to go on from here, when the same output is read again."""
        each = [output.timeline.position() for output in self.each]
        if len(each) == 1:
            return each[0]
        return each[self._lead or 0] | {"lead": self._lead, "each": each}

    def skip(self, position: Position) -> None:
        self._resumed = position

    def discard(self) -> None:
        for output in self.each:
            output.timeline.discard()

    def any_nonzero(self) -> bool:
        return any(output.timeline.any_nonzero() for output in self.each)

    def _locate(self, *, final: bool) -> None:
        if (computed := Computed.decide(self.sources, self.wanted, final=final)) is None:
            return
        self._computed, shares = computed, locate(self.sources, computed.wanted, final=final)
        self.each = [Output(s.files, s.wanted, self.account, self._largest) for s in shares]
        self._order = [position for share in shares for position in share.positions]
        if self.each and (position := self._resumed):
            each = position.get("each", [])
            self._lead = position.get("lead") if len(each) == len(self.each) else None
            for number, output in enumerate(self.each):
                own = position if self._lead is None else each[number]
                output.timeline.skip(own if position["rows"] else {**own, "rows": 0})

    def _tables(self) -> list[Table]:
        return [output.table for output in self.each if output.table]

    def _all_columns(self) -> list[tuple[str, int]]:
        """With no wish for any: each name and position, without the clocks of the later files."""
        columns = [
            (
                table.names[column] or str(column) if table.names else "",
                number and table.clock and column == table.clock.column,
            )
            for number, table in enumerate(self._tables())
            for column in table.chosen or ()
        ]
        return [(name, i) for i, (name, is_clock) in enumerate(columns) if not is_clock]

    def _fastest(self) -> int:
        counts = [output.rows_seen for output in self.each]
        return counts.index(max(counts)) if self._lead is None else self._lead

    def _align(self) -> list[Ints]:
        """For each file, which of its waiting rows stands in each sample that is complete."""
        lead, tables = self._fastest(), self._tables()
        times = [output.timeline.times() for output in self.each]
        rows = []
        for own, table in zip(times, tables, strict=True):
            wanted = times[lead] * _scale(own, table, times[lead], tables[lead])
            rows.append(np.searchsorted(own, wanted - 1e-9 * np.abs(wanted)))
        rows[lead] = np.arange(len(times[lead]))
        count = min(
            int(np.searchsorted(each, len(own))) for each, own in zip(rows, times, strict=True)
        )
        return [each[:count] for each in rows]


def _scale(times: Floats, table: Table, lead_times: Floats, lead: Table) -> float:
    """From the lead's clock to another. Two of different names go by how far they have got."""
    if table.clock and lead.clock:
        names = table.names[table.clock.column], lead.names[lead.clock.column]
        if names[0].casefold() == names[1].casefold():
            return 1.0
    return float(times[-1] / lead_times[-1]) if min(times[-1], lead_times[-1]) > 0 else 1.0
