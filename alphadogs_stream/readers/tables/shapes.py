"""Whether a line can begin a table, and what parts its cells. The header's width settles doubts."""

import re
from collections.abc import Sequence

from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.cells import Delimiter

Shape = tuple[Delimiter, list[str]]

_DELIMITERS: tuple[Delimiter, ...] = (";", "\t", None, ",")
# Without titles that vouch for them, so many lines with words make a table, and these many lines
# may stand between two.
_TAGGED_ROWS, _BETWEEN = 20, 5
# A comma that may as well stand inside a number.
_INNER_COMMA = re.compile(r"(?:^|,)\s*[-+]?\d+,\d+(?=,|\s*$)|(?:^|,)\s*[-+]?\d{1,3},\d{3}\.")


def first_row(line: str, above: Sequence[str], reader: TableReader) -> Shape | None:
    text = line.strip()
    begins_with_word = text[0].isalpha() and not cells.is_numeric(text.split(None, 1)[0])
    if begins_with_word and (row := _led_by_word(line, above, reader)):
        return None, row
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


def _led_by_word(line: str, above: Sequence[str], reader: TableReader) -> list[str] | None:
    """The row, if this line and those after it are the file's first table and no messages."""
    if (
        (reader.table and reader.table.chosen)
        or re.search("[,;=]", line)
        or not re.search(r"\s[-+.]?\d", line)
    ):
        return None
    row, wanted = cells.split(line, None), reader.wanted
    header = [above[index] for index in range(-min(len(above), 2), 0)]
    if "\t" in line and _names(line, ("\t", cells.split(line, "\t")), header, reader):
        return None
    titles = next(iter(_names(line, (None, row), header, reader)), None)
    if titles and _are_titles(titles, row, reader):
        return row if wanted.names or _comes_again(row, reader, 1) else None
    if len(row) < 3 or not all(map(cells.is_numeric, row[1:])):
        return None
    names = titles or next(iter(_names(line, (None, row[1:]), header, reader)), None)
    known = ("", *names)[-len(row) :] if names else tuple(map(str, range(len(row))))
    return row if wanted.are_among(known) and _comes_again(row, reader, _TAGGED_ROWS) else None


def _are_titles(titles: headers.Names, row: list[str], reader: TableReader) -> bool:
    """For a row with words in it: whether the line above has the wanted names, or a clock's."""
    clock = headers.time_column(titles)
    if clock is not None:
        return cells.is_numeric(row[clock])
    return (
        bool(reader.wanted.names)
        and reader.wanted.are_among(titles)
        and _comes_again(row, reader, 1)
    )


def _comes_again(row: list[str], reader: TableReader, times: int) -> bool:
    """Whether rows with words in the same places follow, before any row of numbers alone does."""
    pattern, found = list(map(cells.is_numeric, row)), 0
    for line in reader.lines.ahead(_BETWEEN * times):
        other = list(map(cells.is_numeric, cells.split(line, None)))
        found += other == pattern
        if found == times:
            return True
        if other and all(map(cells.is_numeric, re.split(r"[\s,;]+", line.strip()))):
            return False
    return found > 0 and reader.lines.at_end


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
        fits = is_sure or (dated and bool(asked) and reader.wanted.are_among(titles))
        if not (fits or dated or (reader.table and reader.table.chosen)) and cells.is_numeric(
            row[0]
        ):
            is_mostly_numbers = len(row) - len(texts) > 1 and not re.search("[,;=]", line)
            fits = is_mostly_numbers and (
                _are_titles(titles, row, reader) or _comes_again(row, reader, _TAGGED_ROWS)
            )
        fits &= dated or cells.is_numeric(row[0])
    else:
        fits = "(" not in line or delimiter != "\t"
    return (delimiter, row) if fits else None


def _is_gap(cell: str) -> bool:
    """A dash is none here, as it may be the unit of a pure number, and many are a rule."""
    return len(cell) > 2 and "----" not in cell and cells.is_missing(cell)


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
        if reader.wanted.are_among(names) and (asked or headers.time_column(names) is not None):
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
