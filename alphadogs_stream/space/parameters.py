"""The kinds of parameter that may stand in place of a pair (low, high)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from alphadogs_stream.util.validation import finite_number

_LARGEST_WHOLE = 2**53  # `x` holds it as a float.


@dataclass(frozen=True)
class Log:
    """A positive parameter whose range spans decades. It is searched by its logarithm."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _check_ends(self)
        if self.low <= 0:
            raise ValueError(f"{self} must have positive ends, as 0 has no logarithm")


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        _check_ends(self)
        if any(
            end != math.floor(end) or abs(end) > _LARGEST_WHOLE for end in (self.low, self.high)
        ):
            raise ValueError(f"{self} must have whole numbers as its ends, within ±2**53")


@dataclass(frozen=True, init=False, repr=False)
class Choice:
    """One of these values, which have no order. `x` holds its index."""

    values: tuple[Any, ...]

    def __init__(self, *values: Any) -> None:
        if not values:
            raise ValueError("Choice() is empty: give it at least one value")
        if len(values) == 1 and isinstance(values[0], list | set | range | np.ndarray):
            raise TypeError(f"Choice takes its values one by one: write Choice(*{values[0]!r:.60})")
        plain = tuple(each.item() if isinstance(each, np.generic) else each for each in values)
        object.__setattr__(self, "values", plain)

    def __repr__(self) -> str:
        return f"Choice({', '.join(map(repr, self.values))})"


def _check_ends(kind: Log | Integer) -> None:
    name = type(kind).__name__
    if finite_number(f"{name}'s low", kind.low) > finite_number(f"{name}'s high", kind.high):
        raise ValueError(f"{kind} is reversed: low is above high")
