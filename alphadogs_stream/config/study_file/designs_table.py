"""A sweep's designs from a CSV file: a header of parameters, and a row for each design."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.decoding import decode

_LARGEST = 2**20
_DELIMITERS = "\t;,|"
_SPREADSHEET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A spreadsheet's #DIV/0! is no comment.
_REMARK = re.compile(r'"?(#+(\s|$)|sep=.$)')
_TRUTHS = {"true": True, "false": False}
# A whole number with a leading zero is the name of a case.
_WHOLE, _PADDED = re.compile(r"[-+]?\d{1,30}", re.A), re.compile(r"0\d+", re.A)
# It would reach the solver as text, where a number was meant.
_ALMOST_A_NUMBER = re.compile(r"[-+(]?[$€£]?\s?[\d.,' ]*\d[\d.,' ]*[%$€£)-]?")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_designs(path: Path) -> list[dict[str, Any]]:
    if not path.is_file():
        raise ValueError(f"[sweep] designs: there is no file {path}")
    try:
        if path.stat().st_size > _LARGEST:
            raise ValueError(f"it may have {_LARGEST} bytes at most")
        if (data := path.read_bytes()).startswith(_SPREADSHEET):
            raise ValueError("it is a spreadsheet or an archive: save it as CSV")
        return _designs(decode(data))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"cannot read the designs in {path}: {error}") from None


def _designs(text: str) -> list[dict[str, Any]]:
    text = text.translate(str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " "}))
    delimiter, rows = _split(text)
    if len(rows) < 2:
        raise ValueError("it needs a line of parameter names, and then a line for each design")
    header, *rows = rows
    # pandas writes its index first, with no name, and a sheet may have an empty margin.
    first = next(number for number, name in enumerate(header.cells) if name)
    names = header.cells[first:]
    for name in names:
        if not name or cells.is_numeric(name.lstrip("nNiI") or "x"):
            raise ValueError(f"line {header.line} must name each parameter, but has {name!r}")
        if names.count(name) > 1:
            raise ValueError(f"line {header.line} names {name!r} twice")
    for row in rows:
        if len(row.cells) != len(header.cells):
            hint = ". With decimal commas, separate the cells by ;" * (
                delimiter == "," and len(row.cells) > len(header.cells)
            )
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values, and the header on line "
                f"{header.line} has {len(header.cells)} names{hint}"
            )
    has_comma = any(cells.proves_decimal_comma(cell) for row in rows for cell in row.cells)
    columns = [
        _column(name, [(row.line, row.cells[at]) for row in rows], delimiter, has_comma=has_comma)
        for at, name in enumerate(names, first)
    ]
    return [dict(zip(names, design, strict=True)) for design in zip(*columns, strict=True)]


def _split(text: str) -> tuple[str, list[_Row]]:
    """By the delimiter that parts the most rows. A title is left out."""
    lines = ["" if _REMARK.match(line.strip()) else line for line in text.split("\n")]
    tables = {delimiter: _rows(lines, delimiter) for delimiter in _DELIMITERS}

    def fit(delimiter: str) -> int:
        ends = sum(line.rstrip(" ").endswith(delimiter) for line in lines)
        return max(sum(len(row.cells) > 1 for row in tables[delimiter]), ends)

    delimiter = max(_DELIMITERS, key=fit)
    rows = tables[delimiter]
    has_one_name = (
        rows and delimiter == "," and len(rows[0].cells) == 1 < max(len(r.cells) for r in rows)
    )
    if has_one_name and all(cells.is_numeric(",".join(row.cells)) for row in rows[1:]):
        return "\t", tables["\t"]  # Its commas are decimal.
    while len(rows) > 1 and _is_a_title(rows[0], rows[1]):
        rows = rows[1:]
    return delimiter, rows


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = (_Row(reader.line_num, cells.trimmed([c.strip() for c in row])) for row in reader)
    return [row for row in rows if row.cells]


def _is_a_title(row: _Row, below: _Row) -> bool:
    """A title has one cell, and a wider row of words below it."""
    are_words = not any(map(cells.is_numeric, below.cells))
    return sum(map(bool, row.cells)) == 1 < sum(map(bool, below.cells)) and are_words


def _column(
    name: str, column: list[tuple[int, str]], delimiter: str, *, has_comma: bool
) -> list[Any]:
    texts = [text for _, text in column]
    if all(text.lower() in _TRUTHS for text in texts):
        return [_TRUTHS[text.lower()] for text in texts]
    has_numbers = any(cells.is_numeric(t) or _ALMOST_A_NUMBER.fullmatch(t) for t in texts)
    is_text = not has_numbers or any(map(_PADDED.fullmatch, texts))
    values: list[Any] = []
    for line, text in column:
        try:
            if not text:
                raise ValueError("an empty cell")
            if re.search(r"[\x00-\x1f]", text):
                raise ValueError(f"a control character or a line break in {text!r:.40}")
            values.append(text if is_text else _number(text, delimiter, has_comma=has_comma))
        except ValueError as error:
            hint = ". For numbers and texts in one parameter, list the designs in the study file"
            hint *= bool(text) and text[0].isalpha() and not cells.is_numeric(text)
            raise ValueError(f"on line {line}, {name!r} has {error}{hint}") from None
    return values


def _number(text: str, delimiter: str, *, has_comma: bool) -> float:
    if _WHOLE.fullmatch(text):
        return int(text)
    if not math.isfinite(value := cells.number(text, decimal_comma=has_comma, delimiter=delimiter)):
        raise ValueError(f"{text!r}, which is no finite number")
    return value
