"""The probes of Nek5000 and Neko: their count, a line of coordinates for each, then the rows."""

import re

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.headers import Names

# Nek5000 reads the count and ignores the rest of its line. Neko goes on with the fields' names.
_COUNT = re.compile(
    r"\s*([1-9]\d{0,5})(?:\s*[!#].*|\s+[A-Za-z=].*|\s*,\s*\d+\s*,\s*([A-Za-z].*)|\s*)"
)


class Nek(Plain):
    name = "Nek5000 or Neko"
    _fields: Names = ()
    _to_skip: int | None = None

    @classmethod
    def begins_at(cls, line: str, above: Names, reader: TableReader) -> bool:
        if not (count := _COUNT.fullmatch(line)) or not all(s.startswith("#") for s in above):
            return False
        # It may be the first sample of a single column, and those do not wait.
        wait = reader.lines.finished or reader.wanted.columns not in (None, (0,))
        rows = map(
            _numbers, filter(str.strip, reader.lines.ahead(2 * int(count[1]) + 9, wait=wait))
        )
        width = 0
        for _, found in zip(range(int(count[1])), rows, strict=False):
            if (width := found) not in (2, 3):
                return False
        first = next(rows, width + 1) if width else 0
        return bool(first and count[2]) or first > width

    def read(self, line: str) -> None:
        if self._to_skip is None and (count := _COUNT.fullmatch(line)):
            self._to_skip = self.declared_probes = int(count[1])
            self._fields = tuple(filter(None, cells.split(count[2] or "", ",")))
        elif self._to_skip:
            self._to_skip -= bool(line.strip())
        else:
            super().read(line)

    def declared_names(self, line: str, width: int) -> Names | None:
        """Nek5000 does not say which fields it writes, so they go by their numbers."""
        fields = self._fields if len(self._fields) == width - 1 else map(str, range(1, width))
        return ("time", *fields)


def _numbers(line: str) -> int:
    """How many numbers a line holds, if it holds nothing else but a comment."""
    row = line.partition("!")[0].replace(",", " ").split()
    return len(row) if all(map(cells.is_numeric, row)) else 0
