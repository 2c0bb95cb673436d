"""Checks on single arguments, with messages that name them."""

import difflib
import heapq
import math
import operator
import sys
from collections.abc import Iterable
from numbers import Real

# Two letters swapped in three make 0.67. Unrelated words, as 'percentile' and 'ceil', reach 0.6.
_ALIKE = 0.65
_MOST_COMPARED, _LONGEST_COMPARED = 300, 200


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Floats such as 1e5 pass."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not math.isfinite(value) or value != math.floor(value) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return operator.index(math.floor(value))


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    number = finite_number(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'0 or more' if or_zero else 'positive'}, not {value!r}")
    return number


def is_flag(value: object) -> bool:
    numpy = sys.modules.get("numpy")  # It is not imported here, so that --help stays quick.
    return isinstance(value, bool) or (numpy is not None and isinstance(value, numpy.bool_))


def flag(name: str, value: object) -> bool:
    if not is_flag(value):
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest right one, if any is close."""
    # Of names that differ only in case, the one that begins as this one does comes last, and wins.
    ordered = sorted(known, key=lambda each: each[:1] == name[:1])
    folded = {each.casefold(): each for each in ordered if 0 < len(each) <= _LONGEST_COMPARED}
    name = name.casefold()[:_LONGEST_COMPARED]
    pairs = {name[i : i + 2] for i in range(len(name) - 1)}
    likely = heapq.nlargest(  # Comparing in full is slow.
        _MOST_COMPARED, folded, lambda each: (sum(map(each.__contains__, pairs)), -len(each))
    )
    close = difflib.get_close_matches(name, likely, n=1, cutoff=_ALIKE) or [
        each  # One may be short for the other.
        for each in likely
        if min(len(each), len(name)) > 2 and (each.startswith(name) or name.startswith(each))
    ]
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def is_auto(name: str, value: object) -> bool:
    if isinstance(value, str) and value != "auto":
        raise ValueError(f'{name} must be "auto" or a number, not {value!r}')
    return isinstance(value, str)


def told_transient(transient: object) -> int | None:
    """The number of samples to discard, or None for "auto"."""
    return None if is_auto("transient", transient) else whole_number("transient", transient, 0)
