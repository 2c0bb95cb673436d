"""One parameter: its place in `x`, its coordinates in the unit box, and the value that users see.

`encode` takes an array of places in `x`, and gives one more axis, of the coordinates.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from alphadogs_stream.space.parameters import Choice, Integer, Log
from alphadogs_stream.util.arrays import Floats, Ints

# Neighbouring levels of fidelity are this far apart in the unit box, with the true one at 1. So a
# stream borrows its noise, or its start, from another level at its place before a distant stream.
LEVEL_GAP = 1 / 16
MOST_LEVELS = 8
# Each takes a coordinate, and the default method takes no more of those.
MOST_CHOICES = 100
_ULPS = 16


def depths(places: Floats) -> Ints:
    """How many levels below the true one each place is."""
    return np.asarray(np.rint((1 - places[..., -1]) / LEVEL_GAP), dtype=np.int64)


class Axis:
    """A plain range."""

    is_discrete, is_ordered = False, True

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = float(low), float(high)
        self.width = int(high > low)  # its coordinates

    @property
    def count(self) -> float:
        """Of its values."""
        return self.high - self.low + 1 if self.is_discrete or not self.width else math.inf

    def encode(self, x: Floats) -> Floats:
        return ((x - self.low) / (self.high - self.low))[..., None]

    def decode(self, unit: Floats) -> Floats:
        # Rounding must not carry a point off a face or out of the box.
        x = np.minimum(self.low + unit[..., 0] * (self.high - self.low), self.high)
        return np.where(unit[..., 0] == 1, self.high, x)

    def value(self, x: float) -> Any:
        return float(x)

    def rounding(self, x: float) -> float:
        """What the way onto a plane, and to the unit box and back, may change a value by."""
        return 0.0 if self.is_discrete else _ULPS * math.ulp(max(abs(self.low), abs(self.high)))

    def place(self, value: Any, *, by_name: bool) -> float:
        """In `x`, for a value that the user gave. The error completes "it is …"."""
        rounding = 8 * np.spacing(max(abs(self.low), abs(self.high)))  # as in 0.1 + 0.2 for 0.3
        if not self.low - rounding <= (x := float(value)) <= self.high + rounding:
            raise LookupError(f"outside its bounds ({self.low}, {self.high})")
        if self.is_discrete and not x.is_integer():
            raise LookupError("not a whole number")
        return min(max(x, self.low), self.high)

    def stored(self) -> Any:
        """As JSON, in the form that a study file has."""
        return [self.low, self.high]

    def holds(self, other: "Axis") -> bool:
        """Whether each of the other's places in `x` means the same here."""
        is_whole = other.is_discrete or (other.low == other.high and other.low.is_integer())
        within = self.low <= other.low and other.high <= self.high
        return within and other.is_ordered and (is_whole or not self.is_discrete)


class LogAxis(Axis):
    def encode(self, x: Floats) -> Floats:
        span = math.log(self.high) - math.log(self.low)
        return ((np.log(x) - math.log(self.low)) / span).clip(0, 1)[..., None]

    def decode(self, unit: Floats) -> Floats:
        share = unit[..., 0]
        x = (self.low ** (1 - share) * self.high**share).clip(self.low, self.high)
        return np.asarray(x)

    def rounding(self, x: float) -> float:
        return _ULPS * math.ulp(x) * (1 + max(abs(math.log(self.low)), abs(math.log(self.high))))

    def stored(self) -> Any:
        return {"range": [self.low, self.high], "log": True}


class IntegerAxis(Axis):
    """Each number has a cell of equal width, so that a random place favours none."""

    is_discrete = True

    def encode(self, x: Floats) -> Floats:
        return ((x - self.low + 0.5) / self.count)[..., None]

    def decode(self, unit: Floats) -> Floats:
        return np.asarray(
            (self.low + np.floor(unit[..., 0] * self.count)).clip(self.low, self.high)
        )

    def value(self, x: float) -> Any:
        return int(x)

    def stored(self) -> Any:
        return {"range": [int(self.low), int(self.high)], "integer": True}


class ListedAxis(Axis):
    """A range in which only some numbers are run. Each of those is seen as it was given."""

    def __init__(self, low: float, high: float, values: Sequence[Any], *, is_whole: bool) -> None:
        super().__init__(low, high)
        self.is_discrete = is_whole
        self._given = {float(each): each for each in reversed(values)}
        self._listed = np.array(sorted(self._given))

    def decode(self, unit: Floats) -> Floats:
        return np.asarray(self._listed[np.abs(unit - self.encode(self._listed).T[0]).argmin(-1)])

    def value(self, x: float) -> Any:
        return self._given.get(x, int(x) if self.is_discrete else float(x))

    def stored(self) -> Any:
        return {"range": [self.low, self.high], "integer": self.is_discrete}


class ChoiceAxis(IntegerAxis):
    """Three or more values have a coordinate each, so that all are equally far apart."""

    is_ordered = False

    def __init__(self, values: Sequence[Any]) -> None:
        super().__init__(0, len(values) - 1)
        self.values, self.labels = values, [_label(*pair) for pair in enumerate(values)]
        self.width = len(values) if len(values) > 2 else self.width
        written = Counter((isinstance(label, bool), label) for label in self.labels)
        if twice := [label for (_, label), count in written.items() if count > 1]:
            raise ValueError(f"has {twice[0]!r} twice")
        # A nameless value is labelled by its position, and comes from a checkpoint as that text.
        self.was_nameless = [label == f"choice {i}" for i, label in enumerate(self.labels)]
        self.is_nameless = [
            nameless and not isinstance(value, str)
            for nameless, value in zip(self.was_nameless, values, strict=True)
        ]

    def encode(self, x: Floats) -> Floats:
        if self.width < 3:
            return super().encode(x)
        return np.where(x[..., None] == np.arange(self.width), 0.75, 0.25)

    def decode(self, unit: Floats) -> Floats:
        return super().decode(unit) if self.width < 3 else unit.argmax(axis=-1).astype(float)

    def value(self, x: float) -> Any:
        return self.values[int(x)]

    def place(self, value: Any, *, by_name: bool) -> float:
        """In a sequence, as in `x`, a number that can be an index is one."""
        if not by_name and isinstance(value, Real) and value in range(len(self.values)):
            return float(value)
        for index, (each, label) in enumerate(zip(self.values, self.labels, strict=True)):
            if each is value or label == _label(-1, value):
                return float(index)
        raise LookupError(f"not among its choices {self.labels}")

    def stored(self) -> Any:
        return {"choices": self.labels}

    def holds(self, other: Axis) -> bool:
        return type(other) is ChoiceAxis and self.labels[: len(other.labels)] == other.labels


class LevelAxis(ChoiceAxis):
    """The levels of fidelity, from the cheapest to the true one."""

    def __init__(self, values: Sequence[Any]) -> None:
        super().__init__(values)
        self.width = min(self.width, 1)

    @property
    def count(self) -> float:
        return 1  # It adds no places to choose from.

    def encode(self, x: Floats) -> Floats:
        return (1 - LEVEL_GAP * (self.high - x))[..., None]

    def decode(self, unit: Floats) -> Floats:
        return np.asarray((self.high - depths(unit)).clip(0, self.high))

    def stored(self) -> Any:
        return {"levels": self.labels}

    def holds(self, other: Axis) -> bool:
        return isinstance(other, LevelAxis) and all(each in self.labels for each in other.labels)


def level_axis(fidelity: Any) -> tuple[str, LevelAxis]:
    example = "as in {'cells': [24, 48, 96]}"
    if not isinstance(fidelity, Mapping) or len(fidelity) != 1:
        kind = ValueError if isinstance(fidelity, Mapping) else TypeError
        raise kind(f"fidelity must map one setting to its levels, {example}, not {fidelity!r:.80}")
    [(name, levels)] = fidelity.items()
    if not (isinstance(name, str) and isinstance(levels, list | tuple | range | np.ndarray)):
        raise TypeError(
            f"fidelity needs a name and a list of levels, {example}, not {fidelity!r:.80}"
        )
    if not 0 < len(levels) <= MOST_LEVELS:
        raise ValueError(f"fidelity has {len(levels)} levels of {name!r}: give 1 to {MOST_LEVELS}")
    try:
        return name, LevelAxis(Choice(*levels).values)
    except ValueError as error:
        raise ValueError(f"fidelity {name!r} {error}") from None


def _label(index: int, value: Any) -> Any:
    """What a checkpoint keeps of a value. It must be the same in another process."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    text = str(getattr(value, "__name__", value))
    return f"choice {index}" if re.search(r" at 0x|<lambda>|\n", text) else text


def axis_of(name: object, given: Any) -> Axis:
    if not isinstance(name, str):
        raise TypeError(f"bounds: parameter names must be strings, not {name!r}")
    if isinstance(given, Choice):
        try:
            return ChoiceAxis(given.values)
        except ValueError as error:
            raise ValueError(f"the Choice for {name!r} {error}") from None
    if isinstance(given, Log | Integer):
        return (LogAxis if isinstance(given, Log) else IntegerAxis)(given.low, given.high)
    try:
        if isinstance(given, str | bytes | set):
            raise TypeError
        low, high = (float(end) for end in given)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds for {name!r} must be a pair of finite numbers (low, high), a Log, an Integer "
            f"or a Choice, not {given!r}"
        ) from None
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"bounds for {name!r} contain NaN: ({low}, {high})")
    if not math.isfinite(high - low):
        raise ValueError(f"bounds for {name!r} are infinite: ({low}, {high}); give finite ends")
    if low > high:
        raise ValueError(f"bounds for {name!r} are reversed: low {low} is above high {high}")
    return Axis(low, high)


def listed_axis(stored: Mapping[str, Any], values: Sequence[Any]) -> Axis:
    """Of a box that lists its designs. `values` are its choices, or the designs' numbers."""
    if "choices" not in stored:
        return ListedAxis(
            stored["range"][0], stored["range"][1], values, is_whole=stored["integer"]
        )
    axis = ChoiceAxis(values)
    if axis.width > MOST_CHOICES:  # No model needs them equally far apart.
        axis.width = 1
    return axis


def kind_of(stored: Any) -> Any:
    """The opposite of `Axis.stored`."""
    if not isinstance(stored, dict):
        return stored
    if "choices" in stored:
        return Choice(*stored["choices"])
    if stored.get("integer"):
        return Integer(*stored["range"])
    return Log(*stored["range"]) if stored.get("log") else stored["range"]
