"""Whether a line can begin a table, and what parts its cells. The header's width settles doubts."""

import re
from collections.abc import Sequence

from alphadogs_stream.readers import cells, headers
from alphadogs_stream.readers.cells import Delimiter
from alphadogs_stream.readers.reader import TableReader

Shape = tuple[Delimiter, list[str]]

_DELIMITERS: tuple[Delimiter, ...] = (";", "\t", None, ",")
# A comma that may as well stand inside a number.
_INNER_COMMA = re.compile(r"(?:^|,)\s*[-+]?\d+,\d+(?=,|\s*$)|(?:^|,)\s*[-+]?\d{1,3},\d{3}\.")


def first_row(line: str, above: Sequence[str], reader: TableReader) -> Shape | None:
    text = line.strip()
    begins_with_word = text[0].isalpha() and not cells.is_numeric(text.split(None, 1)[0])
    delimiters = [each for each in _DELIMITERS if (each in line if each else not begins_with_word)]
    if not delimiters or not text.strip("*"):
        return None
    header = [above[index] for index in range(-min(len(above), 2), 0)]
    shapes = [shape for each in delimiters if (shape := _shape(line, each, header, reader))]
    if len(shapes) > 1 and shapes[0][0] is None and shapes[1][0] == ",":
        return _comma_or_decimal(line, shapes[0], shapes[1], header, reader)
    if shapes and shapes[0][0] == ",":
        _refuse_split_numbers(line, shapes[0][1], header, reader)
    return shapes[0] if shapes else None


def _names(line: str, shape: Shape, header: list[str], reader: TableReader) -> list[headers.Names]:
    if (given := reader.wanted.header) is not None:
        return [given] * (len(given) == len(shape[1]))
    return headers.candidates(header, line, shape[0], len(shape[1]))


def _shape(line: str, delimiter: Delimiter, header: list[str], reader: TableReader) -> Shape | None:
    row = cells.split(line, delimiter)
    dated = bool(row and cells.DATE.match(row[0]))
    if not (dated or any(cells.is_numeric(cell) or _is_gap(cell) for cell in row)):
        return None
    names = _names(line, (delimiter, row), header, reader)
    if delimiter is not None and not (names and names[0][-1]):
        row = cells.trimmed(row)
        names = _names(line, (delimiter, row), header, reader)
    if all(cells.is_numeric(cell) for cell in row if cell):
        return delimiter, row
    # A row with text in it (dates, solver names) needs a header right above it.
    titles = next((each for each in names if all(each[1:])), None)
    if titles is None or any(map(cells.is_numeric, titles)):
        return None
    if not any(map(cells.is_numeric, row)):
        if delimiter or not re.search("[,;]", line):
            _refuse_gap(row, titles, reader)
        return None
    if delimiter is None:
        texts = [cell for cell in row if not (cells.is_numeric(cell) or cells.DATE.match(cell))]
        asked, marked = reader.wanted.names, bool(header) and header[-1].startswith("#")
        is_sure = marked or all(map(cells.is_missing, texts))
        fits = is_sure or (dated and bool(asked) and asked <= set(titles))
        fits &= dated or cells.is_numeric(row[0])
    else:
        fits = "(" not in line or delimiter != "\t"
    return (delimiter, row) if fits else None


def _is_gap(cell: str) -> bool:
    """A dash is none here, as it may be the unit of a pure number."""
    return len(cell) > 2 and cells.is_missing(cell)


def _refuse_gap(row: list[str], names: headers.Names, reader: TableReader) -> None:
    """For a first row that has a label and no number."""
    asked = reader.wanted.names
    for name, cell in list(zip(names, row, strict=True))[1:]:
        if name in asked or (not asked and (not cell or cells.is_missing(cell))):
            what = f"{cell[:40]!r} in place of a number" if cell else "an empty cell"
            raise reader.error(f"{what}, in column {name!r}")


def _comma_or_decimal(
    line: str, within: Shape, between: Shape, header: list[str], reader: TableReader
) -> Shape:
    """For a line such as "1,300.5", which is one number or two."""
    asked = reader.wanted.names
    as_marks, as_gaps = (_names(line, shape, header, reader) for shape in (within, between))
    if as_gaps and (reader.wanted.header or "," in "".join(as_marks[0] if as_marks else ",")):
        return between
    # The names are parted by spaces, which a single name may hold too.
    for names in as_gaps:
        if asked <= set(names) and (asked or headers.time_column(names) is not None):
            return between
    if as_marks or len(within[1]) > 1 or re.search(r",0\d", line):  # No integer begins with 0.
        return within
    raise reader.error(
        f"{line.strip()!r}, which is ambiguous: two columns, or one with a decimal comma or a "
        "comma for thousands? Put a line of column names above it"
    )


def _refuse_split_numbers(
    line: str, row: list[str], header: list[str], reader: TableReader
) -> None:
    if header and _INNER_COMMA.search(line) and not _names(line, (",", row), header, reader):
        names = cells.trimmed(cells.split(header[-1], ","))
        if 1 < len(names) < len(row) <= 2 * len(names) and not any(map(cells.is_numeric, names)):
            raise reader.error(
                f"{len(row)} values under {len(names)} names, which is ambiguous: do commas stand "
                "inside the numbers too? Save it with decimal points and no thousands separators"
            )
