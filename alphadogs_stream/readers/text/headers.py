"""Which of the lines above a row names its columns."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.cells import Delimiter

Names = tuple[str, ...]

_UNIT = re.compile(r"\[[^]]*\]|\([^)]*\)")
_DATE_AND_TIME = re.compile(r"\s*\d\S+\s+\d+:\d\d")
_CLOCKS = ("flowtime", "curtime", "physicaltime", "solutiontime", "time", "zeit")
_COUNTERS = ("timestep", "timeiter", "step", "iteration", "iter")


@functools.lru_cache(maxsize=256)
def time_column(names: Names) -> int | None:
    """Simulated time if there is such a column, else a count of steps."""
    keys = [re.sub(r"[\s_-]", "", _UNIT.sub("", name)) for name in names]
    if keys and keys[0] == "t":  # "T" is a temperature.
        return 0
    keys = [key.casefold() for key in keys]
    found = next((keys.index(key) for key in _CLOCKS if key in keys), None)
    if found is None and keys and keys[0] in _COUNTERS:
        return 0
    return found


def positions(name: str, names: Sequence[str], *, any_case: bool = True) -> list[int]:
    """The columns of this name. Failing that, those of the one name that is spelt nearly so."""
    if name in names:
        return [i for i, each in enumerate(names) if each == name]
    # The micro sign may stand for the Greek mu, say, or a space be doubled.
    name = _plain(name)
    alike = _by_folded_name(tuple(names)).get(name.casefold(), [])
    found = [i for i in alike if _plain(names[i]) == name]
    if not found and any_case and name not in ("t", "T"):  # a time, and a temperature
        found = alike
    return found if len({_plain(names[i]) for i in found}) == 1 else []


@functools.lru_cache(maxsize=8)
def _by_folded_name(names: Names) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        found.setdefault(_plain(name).casefold(), []).append(i)
    return found


def of_probe(name: str) -> tuple[str, str]:
    """`p[left]` is the column p of the probe "left". The probe is empty if none is named."""
    match = re.fullmatch(r"(.+)\[([^][]+)\]", name)
    return (match[1], match[2]) if match else (name, "")


def as_words(name: str) -> str:
    """Without its unit, and with spaces between its words."""
    return " ".join(re.sub(r"[_.-]|(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", name)).split())


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def candidates(above: Sequence[str], row: str, delimiter: Delimiter, width: int) -> list[Names]:
    """All readings of the lines above as names for this row, the likeliest first."""
    found = []
    for line in reversed(above):
        if not line.startswith("@") and len(line) < 100 * (width + 10):
            readings = (spread(names, row) for names in _readings(line, delimiter, width))
            if delimiter is None and _DATE_AND_TIME.match(row):
                readings = (
                    each for names in readings for each in (names, _with_time(names, width))
                )
            fitting = (names for names in readings if _fits(names, width, delimiter))
            if names := next(fitting, None):
                found.append(tuple(names))
    # A row of units, or a comment with the right number of words, can come after the real names.
    return sorted(found, key=lambda names: time_column(names) is None)


def _with_time(names: list[str], width: int) -> list[str]:
    """One name can stand over a date and a time of day, which a space parts."""
    if not names or "," in names[0] or not 0 < width - len(names) < 3:
        return names
    return [names[0], *[f"{names[0]} (time of day)"] * (width - len(names)), *names[1:]]


def _fits(names: list[str], width: int, delimiter: Delimiter) -> bool:
    numbers = [cells.is_numeric(name) for name in names]
    if len(names) != width or not any(names) or all(_UNIT.fullmatch(name) for name in names):
        return False
    is_row = numbers[0] or cells.DATE.match(names[0])
    return not is_row and (delimiter is not None or not any(numbers))


def _readings(line: str, delimiter: Delimiter, width: int) -> Iterator[list[str]]:
    text = line.lstrip("#%!/").strip(" ")
    if delimiter is not None:
        names = cells.split(text, delimiter)
        yield names
        yield cells.trimmed(names)
        if delimiter == ";" or (delimiter == "," and len(names) > 1):
            return
    text = text.strip()
    if width == 1:
        yield [text.strip('";,')]
    if '"' in text:
        yield [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,"()]+)', text)]
    yield re.sub(r"(?<!\S)\(([^()]*\s[^()]*)\)", r"\1", text.replace("|", " ")).split()
    yield re.findall(r"\S+(?:\s+(?:\[[^]]*\]|\([^)]*\)))?", text)  # "time (s)  drag [N]"
    for gap in (r"\s*\t\s*", r"\s{2,}"):
        yield re.split(gap, text)
    if not _is_sentence(names := re.split(r"\s*,\s*", text)):
        yield names


def _is_sentence(parts: list[str]) -> bool:
    """Whether commas part a comment, so that the names in it may stand over the wrong columns."""
    if any(part.count("(") != part.count(")") for part in parts):
        return True
    last = _UNIT.sub("", parts[-1])
    trails_off = not parts[-1] or last.endswith(":") or len(last.split()) > 2
    return trails_off and time_column(tuple(parts)) is None


def spread(names: list[str], row: str) -> list[str]:
    """One name over a vector in brackets becomes name_x, name_y and name_z."""
    groups = [len(group.strip("()").split()) for group in re.findall(r"\([^()]*\)|[^\s()]+", row)]
    if "(" not in row or len(groups) != len(names):
        return names
    return [
        name if size == 1 else f"{name}_{'xyz'[i] if size == 3 else i}"
        for name, size in zip(names, groups, strict=True)
        for i in range(size)
    ]
