"""Short tables that describe a run's set-up, above the table of its samples."""

from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.readers.tables.table import Table
from alphadogs_stream.readers.text import cells, headers

_MOST_ROWS, _WITHIN = 20, 500  # its rows, and the lines down to the table of samples


def is_setup(table: Table, line: str, reader: TableReader) -> bool:
    """For the first row of a table with no clock: whether one with a clock follows soon."""
    # The rows of a running solver do not wait for this, unless they are ruled or of no use.
    wait = reader.lines.finished or "|" in line or table.chosen is None
    rows, titles, above = 1, 0, ""
    for each in reader.lines.ahead(_WITHIN, wait=wait):
        delimiter = next((mark for mark in ";,\t" if mark in (above if titles else each)), None)
        row = cells.split(each.lstrip("#%! "), None if delimiter == "\t" else delimiter)
        if any(map(cells.is_numeric, row)) and not each.startswith(cells.COMMENTS):
            if len(row) == titles and all(map(cells.is_numeric, row)):
                return True
            titles, rows = 0, rows + (len(cells.split(each, table.delimiter)) == table.width)
            if rows > _MOST_ROWS:
                return False
        elif len(row) > 1:
            above = each
            is_better = table.chosen is None or reader.wanted.are_among(row)
            titles = len(row) if is_better and headers.time_column(tuple(row)) is not None else 0
    return False
