"""The columns of a table that hold text, such as dates, and what they say about a row."""

import re

from alphadogs_stream.readers.tables.table import Table
from alphadogs_stream.readers.text import cells

_SUMMARY = re.compile(
    r"^[ \"]*(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median"
    r"|std\w*|min(?:imum)?|max(?:imum)?|count)\b",
    re.I | re.M,
)


class Labels:
    def __init__(self, table: Table, first: list[str]) -> None:
        self._table, self._first = table, first
        texts = table.texts
        self._dates = [i for i in texts if cells.DATE.match(first[i])]
        self._words = [
            i for i in texts if first[i][:1].isalpha() and not cells.is_missing(first[i])
        ]
        self._leads = 0 in texts  # Otherwise a total is no row, as it has no number in front.
        self._counts = self._leads and first[0][:1].isdigit()
        # The word that leads each row of a table with no clock, such as "Energy:".
        is_tagged = 0 in self._words and table.delimiter is None and table.clock is None
        self._tag = first[0] if is_tagged and not (table.names and table.names[0]) else ""

    def is_dated(self, row: list[str]) -> bool:
        return 0 in self._dates and bool(cells.DATE.match(row[0]))

    def is_total(self, row: list[str]) -> bool:
        if self._counts:
            return not row[0][:1].isdigit()
        return self._leads and bool(_SUMMARY.match(row[0])) and not _SUMMARY.match(self._first[0])

    def are_usual(self, lines: list[str]) -> bool:
        """A quick test that no line is a total, or is led by another word."""
        if self._tag:
            return all(line.split(None, 1)[:1] == [self._tag] for line in lines)
        if self._counts:
            starts = {line[0] for line in lines}
            if not starts.isdisjoint(' "'):
                starts = {line.lstrip(' "')[:1] or " " for line in lines}
            return "".join(starts).isdigit()
        return not (self._leads and _SUMMARY.search("\n".join(lines)))

    def is_new_day(self, row: list[str], before: list[str]) -> bool:
        return any(row[i] != before[i] and ":" not in row[i] for i in self._dates)

    def has_other_tag(self, row: list[str]) -> bool:
        return bool(self._tag) and row[0] != self._tag

    def differing_word(self, row: list[str], before: list[str]) -> int | None:
        """A column in which both rows have a word, but not the same."""
        return next((i for i in self._words if "" != row[i] != before[i] != ""), None)
