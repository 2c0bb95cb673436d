"""Which of the lines above a row names its columns."""

import re
from collections.abc import Iterator, Sequence

from alphadogs_stream.readers import cells
from alphadogs_stream.readers.cells import Delimiter

Names = tuple[str, ...]

_UNIT = re.compile(r"\[[^]]*\]|\([^)]*\)")
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"', re.I)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.I)
_PROBES = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)\s*")
_CLOCKS = ("flowtime", "curtime", "physicaltime", "solutiontime", "time", "zeit")
_COUNTERS = ("timestep", "timeiter", "step", "iteration", "iter")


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


def candidates(above: Sequence[str], row: str, delimiter: Delimiter, width: int) -> list[Names]:
    """All readings of the lines above as names for this row, the likeliest first."""
    found = [names for names in [_xvg(above, width)] if names]
    for line in reversed(above):
        if not line.startswith("@") and len(line) < 100 * (width + 10):
            readings = (_spread(names, row) for names in _readings(line, delimiter, width))
            fitting = (names for names in readings if _fits(names, width, delimiter))
            if names := next(fitting, None):
                found.append(tuple(names))
    # A row of units, or a comment with the right number of words, can come after the real names.
    return sorted(found, key=lambda names: time_column(names) is None)


def _fits(names: list[str], width: int, delimiter: Delimiter) -> bool:
    numbers = [cells.is_numeric(name) for name in names]
    if len(names) != width or not any(names) or all(_UNIT.fullmatch(name) for name in names):
        return False
    return not numbers[0] and (delimiter is not None or not any(numbers))


def _readings(line: str, delimiter: Delimiter, width: int) -> Iterator[list[str]]:
    if probes := _PROBES.fullmatch(line):
        yield ["Time", *(f"probe{number}" for number in probes[1].split())]
    text = line.lstrip("#%!/").strip(" ")
    if delimiter is not None:
        names = cells.split(text, delimiter)
        yield names
        yield cells.trimmed(names)
        if delimiter != "\t":
            return
    text = text.strip()
    if width == 1:
        yield [text.strip('";,')]
    if '"' in text:
        yield [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,"()]+)', text)]
    yield re.sub(r"(?<!\S)\(([^()]*\s[^()]*)\)", r"\1", text.replace("|", " ")).split()
    yield re.findall(r"\S+(?:\s+(?:\[[^]]*\]|\([^)]*\)))?", text)  # "time (s)  drag [N]"
    for gap in (r"\s*\t\s*", r"\s{2,}", r"\s*,\s*"):
        yield re.split(gap, text)


def _spread(names: list[str], row: str) -> list[str]:
    """One name over a vector in brackets becomes name_x, name_y and name_z."""
    groups = [len(group.split()) for group in re.findall(r"\([^()]*\)|[^\s()]+", row)]
    if "(" not in row or len(groups) != len(names):
        return names
    return [
        name if size == 1 else f"{name}_{'xyz'[i] if size == 3 else i}"
        for name, size in zip(names, groups, strict=True)
        for i in range(size)
    ]


def _xvg(above: Sequence[str], width: int) -> Names | None:
    axes = {match[1].lower(): match[2] for line in above if (match := _AXIS.match(line))}
    legends = {int(m[1] or m[2]): m[3] for line in above if (m := _LEGEND.match(line))}
    if not legends and "y" in axes:
        legends = {0: axes["y"]}
    if not legends or sorted(legends) != list(range(width - 1)):
        return None
    return (axes.get("x", "x"), *(legends[i] for i in range(width - 1)))
