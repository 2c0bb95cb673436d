"""Numbers and users' text, made fit to be shown."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

_LISTING, _LONGEST_NAME = 600, 200  # characters
_MOST_PLACES = 3


class Notice(NamedTuple):
    """Something to tell the user once, however many streams come upon it."""

    topic: str
    text: str
    routine: bool = False  # It needs no warning.
    lasting: bool = False  # It belongs in the result's message too.

    def log(self) -> None:
        level = logging.INFO if self.routine else logging.WARNING
        logging.getLogger("alphadogs_stream").log(level, "%s", printable(self.text, "\n"))


def format_value(value: float, sigma: float) -> str:
    """A value with as many digits as its error bar supports."""
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        return f"{value:.10g} ± {sigma:g}"
    places = 1 - math.floor(math.log10(sigma))
    value = round(float(value), places)
    digits = min(places + 1 + math.floor(math.log10(abs(value))), 17) if value else 1
    shown = f"{value + 0.0:#.{digits}g}", f"{sigma:#.2g}"
    return " ± ".join(each.removesuffix(".").replace(".e", "e") for each in shown)


def format_range(low: float, high: float) -> str:
    """With two digits of its width."""
    if low == high:
        return format_setting(low)
    size = max(abs(low), abs(high))
    digits = min(2 + math.ceil(math.log10(size / (high - low))), 17)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def format_setting(value: object) -> str:
    """A parameter's value: a number, or any of a choice's."""
    return f"{value:.6g}" if isinstance(value, float) else str(getattr(value, "__name__", value))


def format_statistic(name: str | int) -> str:
    """The mean of a channel with no name goes by that channel's index."""
    return name if isinstance(name, str) else f"mean({name})"


def describe(params: Mapping[str, object]) -> str:
    """A point, within a sentence."""
    return ", ".join(f"{name}={format_setting(each)}" for name, each in params.items())


def format_params(params: Mapping[str, object]) -> str:
    return printable(", ".join(f"{name} = {format_setting(each)}" for name, each in params.items()))


def describe_some(places: Sequence[Mapping[str, object]]) -> str:
    """The first of several points, within a sentence."""
    more = len(places) - _MOST_PLACES
    return "; ".join(map(describe, places[:_MOST_PLACES])) + f" and {more} more" * (more > 0)


def listing(names: Iterable[object]) -> str:
    """As a list is printed. Of a long one, the first few, the last, and how many there are."""
    every, length = list(names), 0
    shown: list[str] = []
    for name in every:
        if length > _LISTING and len(shown) < len(every) - 1:
            return f"[{', '.join(shown)}, ..., {_brief(every[-1])}] ({len(every)} in all)"
        shown.append(_brief(name))
        length += len(shown[-1]) + 2
    return f"[{', '.join(shown)}]"


def _brief(name: object) -> str:
    text = repr(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}..."


def format_duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def format_cost(cost: float, unit: str) -> str:
    number = f"{cost:,.0f}" if 1000 <= cost < 1e9 else f"{cost:.4g}"
    return f"{number} s of simulation" if unit == "seconds" else number


def printable(text: str, keep: str = "") -> str:
    """Control characters as escapes, so that a name or a solver's log cannot steer a terminal."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)


def as_cell(text: str) -> str:
    """For CSV: a spreadsheet would run a cell that begins like a formula."""
    text = printable(text, "\n")
    return f"'{text}" if text.lstrip()[:1] in set("=+-@") else text
