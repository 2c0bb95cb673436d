"""Why rows show the same time: probes that take turns, inner iterations, or a coarse clock."""

import enum
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np

from alphadogs_stream.readers.probes.columns import Layout, probe_of
from alphadogs_stream.readers.tables.table import Table, Ties
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.cells import Row

_TIMES = 12  # So many decide, where no column names the probes.
_TIME = re.compile(
    r"(?i:time|zeit|date|step|iter|cycle|frame|\b(?:year|month|day|hour|minute|second)s?\b)"
    r"|^t\b|:[tT]$"
)
_ITERATION = re.compile(r"iter|\bit\b|inner|corrector|newton|sweep", re.I)
_ID = re.compile(
    r"^(?:probe|sensor|point|pt|node|station|gauge|gage|monitor|channel|chunk|bin|cell|zone|patch"
    r"|site|body|particle|atom|walker|replica|rank|depth|level|layer)"
    r" ?(?:id|no|nr|num\w*|index)?$|\bid$",
    re.I,
)
_COORDINATE = re.compile(r"^(?:(?:\w+[ :])?[xyz]\d?|r|coord.*|pos(?:ition)?|lat\w*|lon\w*)$", re.I)
_OR_COARSE = (
    " If it is rather one series whose clock has too few digits, print more, or give the column "
    "another name."
)


class Verdict(enum.Enum):
    UNDECIDED = enum.auto()
    ONE_SERIES = enum.auto()
    INNER = enum.auto()  # iterations within a time step


def named_axis(table: Table, row: Row) -> tuple[int, ...]:
    """The columns that show the time, as far as names and dates tell."""
    dates = [i for i in table.texts if cells.DATE.match(row[i])]
    times = [table.clock.column] if table.clock else _matching(table, _TIME)
    return tuple(sorted({*dates, *times}))


def id_columns(table: Table, row: Row, axis: tuple[int, ...]) -> tuple[int, ...]:
    """Those that hold words, or are named as a probe's number is."""
    words = [i for i in table.texts if row[i] and not cells.is_missing(row[i])]
    others = [i for i in table.numeric if i not in axis]
    named = [i for i in _matching(table, _ID) if others != [i]]
    return tuple(i for i in sorted({*words, *named}) if i not in axis)


def coordinates(table: Table) -> list[int]:
    return sorted(set(_matching(table, _COORDINATE)).intersection(table.numeric))


def examine(
    table: Table, rows: Iterable[Row], asked: Sequence[str], *, final: bool
) -> Layout | Verdict:
    """`rows` begin with a time's first. `asked` has the probes that the user has named.

    It reads no further than it must. `final`: no rows come after these.
    """
    rest = iter(rows)
    start = list(itertools.islice(rest, 2))
    axis = named_axis(table, start[0]) or tied_column(table, start)
    axis = axis or table.numeric[:-1][: bool(asked)]
    if not axis:
        return Verdict.ONE_SERIES if final or len(start) > 1 else Verdict.UNDECIDED
    times = _Times(table, axis, asked, [start[:1]])
    for row in itertools.chain(start[1:], rest):
        if all(row[i] == times.groups[-1][0][i] for i in axis):
            times.groups[-1].append(row)
        elif (verdict := times.judge(last=len(times.groups) == _TIMES)) is Verdict.UNDECIDED:
            times.groups.append([row])
        else:
            return verdict
    if not final:
        return Verdict.UNDECIDED
    if len(times.groups) > 1 and len(times.groups[-1]) < len(times.groups[-2]):
        times.groups.pop()  # It may have been cut off.
    return times.judge(last=True)


def tied_column(table: Table, start: list[Row]) -> tuple[int, ...]:
    """With no name to go by, the time is the first number, or the second after a probe's own."""
    leading = table.numeric[:-1][:2]
    if table.names and len(table.texts) > 1:  # A date in words, beside the probe's name.
        leading = (*leading, *table.texts[:2])
    tied = [i for i in leading if len(start) > 1 and start[0][i] == start[1][i]]
    return tuple(tied[:1])


def _matching(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [i for i, name in enumerate(table.names) if pattern.search(headers.as_words(name))]


class _Times:
    """The rows of the first few times."""

    def __init__(
        self, table: Table, axis: tuple[int, ...], asked: Sequence[str], groups: list[list[Row]]
    ) -> None:
        self._table, self._axis, self._asked, self.groups = table, axis, asked, groups
        self._others = [i for i in table.numeric if i not in axis]

    def judge(self, *, last: bool) -> Layout | Verdict:
        sizes, first = [len(group) for group in self.groups], self.groups[0][0]
        if sizes == [1] and not self._asked:
            return Verdict.ONE_SERIES
        if len(sizes) < 2 and not last:
            return Verdict.UNDECIDED
        named = id_columns(self._table, first, self._axis)
        if (self._asked or sizes[-1] > 1) and (layout := self._by_id(named)):
            return layout
        if self._asked:
            if not last and sizes[-1] != sizes[-2]:
                return Verdict.UNDECIDED
            count = self._usual_size() if last else sizes[-1]
            if count == 1 and named:
                return Layout(
                    self._table, self._axis, tuple(self._asked), named[:1], is_stacked=True
                )
            if count == 1 and list(self._asked) != ["0"]:
                return Verdict.ONE_SERIES
            return self._by_id(self._labels(named, count)) or self._by_turn(count)
        if self._has_inner_iterations():
            return Verdict.INNER
        if sizes[-1] == 1:
            return Verdict.ONE_SERIES
        return self._without_names(named, sizes) if last else Verdict.UNDECIDED

    def _without_names(self, named: tuple[int, ...], sizes: list[int]) -> Layout | Verdict:
        count = self._usual_size()
        rises = self._steps() > 0
        is_regular = count > 1 and sizes.count(count) >= max(2, 0.7 * len(sizes))
        is_time = bool(named_axis(self._table, self.groups[0][0]))
        if not (is_regular and (is_time or rises.mean() >= 0.7)):
            return Verdict.ONE_SERIES
        layout = self._by_id(self._labels(named, count)) or self._by_turn(count)
        if not (layout.ids or is_time or self._axis == self._table.numeric[:1]):
            return Verdict.ONE_SERIES  # The column before it counts the rows.
        if layout.ids or layout.coordinates or not self._may_be_coarse():
            return layout
        # One series changes no more from row to row than from time to time, while probes may.
        values = np.array(
            [[[cells.roughly(r[i]) for i in self._others] for r in g] for g in self._whole(count)]
        )
        rows = values.reshape(len(values) * count, -1)
        to_next = np.abs(np.diff(rows, axis=0))[: len(rows) - count].reshape(values[1:].shape)
        to_own = np.abs(np.diff(values, axis=0)).reshape(len(rows) - count, -1)
        if (to_next.min(axis=0) > 3 * np.median(to_own, axis=0)).any() and len(values) > 2:
            return layout
        has_name = [bool(self._table.names[i]) if self._table.names else True for i in self._others]
        is_smooth = (to_next.mean(axis=0).max(axis=0) < 0.6 * to_own.mean(axis=0))[has_name].any()
        # Rounding gives the first time fewer rows than the others, and six digits are the default.
        digits = len(re.sub(r"[eEdD].*|\D", "", self.groups[1][0][self._axis[0]]).lstrip("0"))
        if is_smooth or set(sizes) != {count} or len(sizes) < 3 or digits >= 6:
            return Verdict.ONE_SERIES
        if self._table.names and not is_time:  # It may number runs, say.
            return Verdict.ONE_SERIES
        return replace(layout, doubt=_OR_COARSE)

    def _usual_size(self) -> int:
        return Counter(map(len, reversed(self.groups))).most_common(1)[0][0]

    def _whole(self, count: int) -> list[list[Row]]:
        return [group for group in self.groups if len(group) == count]

    def _is_stable(self, column: int, count: int) -> bool:
        return len({tuple(sorted(row[column] for row in g)) for g in self._whole(count)}) == 1

    def _labels(self, named: tuple[int, ...], count: int) -> tuple[int, ...]:
        """With the columns of whole numbers that lead the values, and are the same at each time."""
        end = min(coordinates(self._table), default=self._table.width)
        leading = itertools.takewhile(
            lambda i: all(cells.roughly(row[i]).is_integer() for g in self.groups for row in g),
            [i for i in self._others[:-1] if i < end],
        )
        return tuple(sorted({*named, *(i for i in leading if self._is_stable(i, count))}))

    def _by_id(self, columns: tuple[int, ...]) -> Layout | None:
        groups, rows = self.groups, [row for group in self.groups for row in group]
        # An id differs within a time, and comes again at the next.
        columns = tuple(
            i
            for i in columns
            if any(len({row[i] for row in group}) > 1 for group in groups)
            and (len(groups) == 1 or 4 * len({row[i] for row in rows}) <= 3 * len(rows))
        )
        count = len({probe_of(row, columns) for row in rows})
        ids = next(((i,) for i in columns if len({row[i] for row in rows}) == count), columns)
        turns = [[probe_of(row, ids) for row in group] for group in groups if len(group) > 1]
        if not ids or not turns:
            return None
        are_apart = 2 * sum(len(set(each)) == len(each) for each in turns) >= len(turns)
        in_cycles = all(a != b for each in turns for a, b in itertools.pairwise(each))
        if not (are_apart or (in_cycles and self._may_be_coarse())):
            return None
        probes = tuple(dict.fromkeys(probe_of(row, ids) for row in rows))
        ties = Ties.REPEAT if are_apart else Ties.COARSE
        return Layout(self._table, self._axis, probes, ids, ties=ties)

    def _by_turn(self, count: int) -> Layout:
        layout = Layout(self._table, self._axis, tuple(map(str, range(count))))
        columns = tuple(i for i in coordinates(self._table) if self._is_stable(i, count))
        places = tuple(tuple(row[i] for i in columns) for row in self._whole(count)[0])
        if len(set(places)) == count > 1:
            return replace(layout, coordinates=columns, places=places)
        return layout

    def _has_inner_iterations(self) -> bool:
        if not self._table.clock or len(self.groups) < 2:
            return False
        for column in set(_matching(self._table, _ITERATION)) & set(self._others):
            counts = [cells.roughly(row[column]) for row in (*self.groups[0], self.groups[1][0])]
            counts_up = (
                all(count.is_integer() for count in counts) and min(np.diff(counts[:-1])) > 0
            )
            if counts_up and (counts[-1] <= counts[-2] or not self._may_be_coarse()):
                return True
        return False

    def _steps(self) -> np.ndarray:
        return np.diff([cells.roughly(group[0][self._axis[0]]) for group in self.groups])

    def _may_be_coarse(self) -> bool:
        """Whether the clock moves on by no more than its last digit, or a single float's."""
        names, shown = self._table.names, [group[0][self._axis[0]] for group in self.groups]
        if names and re.search("step|iter", names[self._axis[0]], re.I):
            return False
        try:
            last = min(int(Decimal(cells.as_python(cell)).as_tuple().exponent) for cell in shown)
        except (InvalidOperation, ValueError):  # It is a date.
            return True
        finest = max(1.5 * 10.0 ** min(last, 300), 2.5e-7 * abs(cells.roughly(shown[-1])))
        return len(self._axis) > 1 or not (np.abs(self._steps()) > finest).all()
