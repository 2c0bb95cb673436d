"""What a stream gives (numbers, blocks, tables, dicts), turned into samples × channels."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from alphadogs_stream.series.run import RunChange
from alphadogs_stream.streams.faults import DesignFailure
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import Notice, listing

# Each takes up to 40 KiB for every stream.
MOST_CHANNELS = 4096


class StreamMistake(Exception):
    """The stream breaks the interface, and would at any point."""

    def __init__(self, kind: type[Exception], message: str) -> None:
        super().__init__(message)
        self.kind = kind

    def __reduce__(self) -> tuple[Any, ...]:
        return StreamMistake, (self.kind, *self.args)


class RestartFailed(DesignFailure):
    """A restored stream could not go on from its saved state. A new run may do better."""


@dataclass(frozen=True)
class Layout:
    """A stream's channels. `names` is empty where they go by index."""

    width: int
    names: tuple[str, ...] = ()
    # The names are those of a DataFrame, whose columns may stand for an array's, in their order.
    ordered: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        if self.names:
            return f"channels {listing(self.names)}"
        return "1 channel" if self.width == 1 else f"{self.width} channels"

    def arrange(self, samples: Floats, layout: "Layout") -> Floats:
        """Samples that came in `layout`, with their columns in this one's order."""
        in_order = (self.ordered and not layout.names) or (layout.ordered and not self.names)
        if layout == self or (in_order and layout.width == self.width):
            return samples
        if not self.names or sorted(self.names) != sorted(layout.names):
            raise StreamMistake(ValueError, f"changed shape, from {self} to {layout}")
        return samples[:, [layout.names.index(name) for name in self.names]]


_SCALAR = Layout(1)
_PLAIN_NUMBERS = frozenset({float, int, np.float64})


@dataclass(frozen=True, eq=False)
class Rows:
    """What a solver's stream gives. It is the only item of its pull."""

    samples: Floats
    layout: Layout
    weights: Floats | None  # the time that each row stands for
    free: bool = False  # simulated before the study, and so outside its budget
    notices: tuple[Notice, ...] = ()
    folder: str | None = None  # where the solver keeps its restart files
    setup_seconds: float = 0.0  # of this pull


class Paced:
    """A stream of ours that hands in what it has at intervals, which are `stretch` times longer."""

    stretch = 1.0


class Batch:
    """Collects items. Callers append floats to `numbers` themselves: a call costs too much."""

    def __init__(self) -> None:
        self.numbers: list[float] = []
        self.layout: Layout | None = None
        self._rows: list[tuple[Any, ...]] = []  # of dicts of numbers, in the layout's order
        self._parts: list[Floats] = []
        self._count = 0
        self.weights: Floats | None = None
        self.free = False
        self.notices: tuple[Notice, ...] = ()
        self.folder: str | None = None
        self.setup_seconds = 0.0
        self.change: RunChange | None = None  # what stands in for the samples

    def __len__(self) -> int:
        return self._count + len(self.numbers) + len(self._rows)

    def add(self, item: Any, asked: int | None = None) -> int:
        """Add a copy of any item, and return the number of samples in it.

        `asked` is the number of samples that the item is an answer to, if it is one.
        """
        if isinstance(item, int | np.integer | np.floating):
            self.numbers.append(float(item))
            return 1
        if type(item) is dict and self.layout and item and tuple(item) == self.layout.names:
            row = tuple(item.values())
            if _PLAIN_NUMBERS.issuperset(map(type, row)):
                self._rows.append(row)
                return 1
        self.flush()
        if isinstance(item, Rows):
            samples, layout = item.samples, item.layout
            self.weights, self.free, self.notices = item.weights, item.free, item.notices
            self.folder, self.setup_seconds = item.folder, item.setup_seconds
        elif is_pandas(item):
            samples, layout = _from_pandas(item)
        elif isinstance(item, Mapping):
            if asked != 2:
                _refuse_pairs(item)
            samples, layout = _from_mapping(item)
        else:
            samples, layout = _from_array(item)
        if len(samples):
            self._append(samples, layout)
        return len(samples)

    def flush(self) -> None:
        if self._rows and self.layout:
            rows, self._rows = self._rows, []
            self._append(np.array(rows, dtype=float), self.layout)
        if self.numbers:
            samples = np.fromiter(self.numbers, float, len(self.numbers))[:, None]
            self.numbers.clear()
            self._append(samples, _SCALAR)

    def samples(self) -> Floats:
        """All that was flushed."""
        if len(self._parts) == 1:
            return self._parts[0]
        return np.concatenate(self._parts) if self._parts else np.empty((0, 0))

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.samples()).all())

    def condense(self, change: RunChange, layout: Layout) -> None:
        """Keep only what the samples change in their run's statistics, and those in its head."""
        self.change, self.layout, self._parts, self.weights = change, layout, [change["head"]], None

    def _append(self, samples: Floats, layout: Layout) -> None:
        if layout.width > MOST_CHANNELS:
            raise StreamMistake(
                ValueError,
                f"gave {layout.width} channels, and the limit is {MOST_CHANNELS}. An array's rows "
                "are its samples: it may have to be transposed",
            )
        self.layout = self.layout or layout
        self._parts.append(self.layout.arrange(samples, layout))
        self._count += len(samples)


def _numbers(item: Any, what: str) -> Floats:
    try:
        array = np.asarray(item)
    except ValueError:
        raise StreamMistake(ValueError, f"gave {what} with rows of unequal shape") from None
    if array.dtype.kind not in "biuf":
        raise StreamMistake(TypeError, f"gave {what} that is not real numbers: {item!r:.80}")
    if np.ma.is_masked(item):
        raise StreamMistake(ValueError, f"gave {what} with masked values")
    return array.astype(float, order="C")


def _from_array(item: Any) -> tuple[Floats, Layout]:
    if isinstance(item, tuple):
        raise StreamMistake(
            TypeError,
            "gave a tuple, which could mean channels or samples: give a dict for channels, "
            "or an array for a block of samples",
        )
    array = _numbers(item, "an item")
    if array.ndim < 2:
        return array.reshape(-1, 1), _SCALAR
    if array.ndim > 2 or (len(array) and not array.shape[1]):
        raise StreamMistake(ValueError, f"gave shape {array.shape}, not samples × channels")
    return array, Layout(array.shape[1])


def _refuse_pairs(item: Mapping[Any, Any]) -> None:
    for name, value in item.items():
        if isinstance(value, tuple) and len(value) == 2:
            raise StreamMistake(
                TypeError,
                f"gave a tuple of two for channel {name!r}, which could mean two samples, or a "
                "mean and its standard error: give the samples themselves, as a number, a list "
                "or an array. The error is worked out from them",
            )


def _from_mapping(item: Mapping[Any, Any]) -> tuple[Floats, Layout]:
    if not item or not all(isinstance(name, str) for name in item):
        raise StreamMistake(TypeError, f"gave a dict whose keys are not names: {listing(item)}")
    layout = Layout(len(item), tuple(item))
    columns = [np.atleast_1d(_numbers(value, f"channel {name!r}")) for name, value in item.items()]
    if any(column.shape != (len(columns[0]),) for column in columns):
        shapes = {name: column.shape for name, column in zip(item, columns, strict=True)}
        raise StreamMistake(
            ValueError, f"gave channels that are not 1-D and of equal length: shapes {shapes}"
        )
    return np.column_stack(columns), layout


def is_pandas(item: Any) -> bool:
    pandas = sys.modules.get("pandas")  # Whoever has such an object has imported it.
    return pandas is not None and isinstance(item, pandas.Series | pandas.DataFrame)


def _from_pandas(item: Any) -> tuple[Floats, Layout]:
    """Labels that are text name channels. Others, such as times, count samples or columns."""
    labels = list(item.columns if item.ndim == 2 else item.index)
    if not labels or not all(isinstance(label, str) for label in labels):
        return _from_array(item)
    if len(set(labels)) < len(labels):
        if item.ndim == 2:
            return _from_array(item)
        raise StreamMistake(ValueError, f"gave a Series with a label twice: {labels!r:.80}")
    samples, layout = _from_mapping(dict(item.items()))
    return samples, Layout(layout.width, layout.names, ordered=item.ndim == 2)
