"""Lines to cells, and cells to numbers."""

import csv
import math
import re
from collections.abc import Collection

# A delimiter is ",", ";", a tab, or None for runs of white space.
Delimiter = str | None
Row = list[str]
COMMENTS = ("#", "%", "@", "!", "//")
# The start of a date, or of a time of day.
DATE = re.compile(r"\d{1,4}([-/.])(?:\d{1,2}|[A-Za-z]{3})\1\d{1,4}|\d{1,2}:\d\d", re.A)

_MANTISSA = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# Fortran writes D for E, and drops the letter from an exponent of three digits.
_PLAIN = re.compile(rf"({_MANTISSA})(?:[eEdDqQ]([-+]?\d+))?|([-+]?\d*\.\d+)([-+]\d{{3}})", re.A)
_NOT_FINITE = re.compile(r"[-+]?(?:(inf(?:inity)?|1\.#inf0*)|nan\w*(\(\w*\))?|1\.#\w+)", re.I)
_WITH_COMMA = re.compile(
    r"[-+]?(?:\d+,\d+(?:[eEdD][-+]?\d+)?|\d{1,3}(?:\.\d{3})+,\d+|\d{1,3}(?:,\d{3})+\.\d+)", re.A
)
# With a point or a comma before its last three digits, a number can be read in two ways.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)
# Fixed-width fields run together where a minus sign takes the gap.
_GLUED = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_NEEDS_CARE = re.compile(r'[()|"#]|\d-')
_MISSING = re.compile(r"[-–—?]+|#?(n/?a|null|none|div/0!|value!|num!|ref!)", re.I)
_NUMBER_STARTS = frozenset("0123456789+-.*nNiI")
_BRACKETS = str.maketrans("()|", "   ")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " "})


def without_brackets(text: str) -> str:
    return text.translate(_BRACKETS)


def split(line: str, delimiter: Delimiter) -> list[str]:
    if not line.isascii():
        line = line.translate(_TYPOGRAPHY)
    if delimiter is None:
        if not _NEEDS_CARE.search(line):
            return line.split()
        line = without_brackets(line.partition(" #")[0].replace("nan(ind)", "nan"))
        return [cell.strip('"') for cell in _GLUED.sub(" ", line).split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell is longer than the module allows.
        cells = line.split(delimiter)
    return [cell.strip().strip('"') for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets put at the end of a row."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def is_numeric(cell: str) -> bool:
    """Whether a cell stands where a number does; it may still be NaN, or asterisks."""
    if cell[:1] not in _NUMBER_STARTS or len(cell) > 400:
        return False
    if _PLAIN.fullmatch(cell) or _WITH_COMMA.fullmatch(cell) or _NOT_FINITE.fullmatch(cell):
        return True
    return len(cell) > 1 and not cell.strip("*")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value, as N/A does."""
    return bool(_MISSING.fullmatch(cell))


def reads_two_ways(cell: str) -> bool:
    return bool(_THOUSANDS.fullmatch(cell))


def decimals(cell: str) -> int:
    """The characters after the decimal mark, any exponent included."""
    return len(cell.replace(",", ".").partition(".")[2])


def lost_its_end(row: Row, above: Collection[Row], column: int) -> bool:
    """In a fixed format, a number that is shorter than all above it is not whole."""
    usual = {decimals(earlier[column]) for earlier in above}
    return len(above) >= 4 and len(usual) == 1 and decimals(row[column]) < min(usual)


def as_python(cell: str) -> str:
    return cell.replace(",", ".").replace("D", "E")


def roughly(cell: str) -> float:
    """For judging a table's shape, and never for a sample. NaN if it is no plain number."""
    try:
        return float(as_python(cell))
    except ValueError:
        return math.nan


def proves_decimal_comma(cell: str) -> bool:
    has_comma = bool(_WITH_COMMA.fullmatch(cell)) and cell.rfind(",") > cell.rfind(".")
    return has_comma and not _THOUSANDS.fullmatch(cell)


def number(cell: str, *, decimal_comma: bool, delimiter: Delimiter) -> float:
    """`decimal_comma` says that the file has shown one. Raises `ValueError` with the reason."""
    if not is_numeric(cell):
        raise ValueError(f"{cell[:40]!r} in place of a number" if cell else "an empty cell")
    if "*" in cell:
        raise ValueError("asterisks in place of a number: the value overflowed its format")
    if match := _NOT_FINITE.fullmatch(cell):
        return float("inf" if match[1] else "nan")
    if _THOUSANDS.fullmatch(cell):
        unclear = decimal_comma if "." in cell else not (decimal_comma or delimiter == ";")
        if unclear:
            raise ValueError(
                f"{cell!r}, which is ambiguous: its mark could be decimal or for thousands. "
                "Save the file with decimal points and no thousands separators"
            )
    if cell.rfind(",") > cell.rfind("."):
        cell = cell.replace(".", "").replace(",", ".")
    match = _PLAIN.fullmatch(cell.replace(",", ""))
    assert match is not None
    return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
