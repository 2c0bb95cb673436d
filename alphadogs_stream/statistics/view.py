"""The `stats` that a user's function is given. It keeps a record of what is read from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

_WHOLE = (int, Integral)


class Rows(np.ndarray[Any, np.dtype[np.float64]]):
    """Many cases at once, along the last axis. Whatever would mix them raises."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        over_channels = self.ndim == 2 and options.get("axis") == 0
        if (method != "__call__" and not over_channels) or "out" in options:
            raise TypeError("the objective does not take each case by itself")
        return getattr(ufunc, method)(*map(_plain, inputs), **options).view(Rows)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(function, types, args, kwargs)
        return result.view(Rows) if isinstance(result, np.ndarray) else result


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Rows | PerChannel) else value


class PerChannel(NDArrayOperatorsMixin):
    """One number for each channel, by index or by name. In arithmetic it acts as an array."""

    def __init__(
        self, values: Floats, names: tuple[str, ...], read: set[int], reader: str = ""
    ) -> None:
        self._values, self._names, self._read, self._reader = values, names, read, reader

    def __getitem__(self, channel: Any) -> Any:
        count = len(self._values)
        if isinstance(channel, str) and channel in self._names:
            channel = self._names.index(channel)
        if isinstance(channel, _WHOLE) and -count <= int(channel) < count:
            self._read.add(int(channel) % count)
            return self._values[int(channel)]
        if isinstance(channel, slice):
            channel = range(count)[channel]
        if isinstance(channel, list | range | np.ndarray):
            return np.array([self[each] for each in channel]).view(type(self._values))
        known = listing(self._names or range(count))
        raise ValueError(
            f"{self._reader} asks for channel {channel!r}, but the stream's channels are {known}"
            + nearest(str(channel), self._names)
        )

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[float]:
        yield from self[:]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        self._read.update(range(len(self._values)))
        return np.array(self._values, dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        kind = type(self._values)
        arrays = (
            np.asarray(each).view(kind) if isinstance(each, PerChannel) else each for each in inputs
        )
        return getattr(ufunc, method)(*arrays, **options)

    def __float__(self) -> float:
        if len(self) != 1:
            raise TypeError(f"the stream has {len(self)} channels: choose one, as in stats.mean[0]")
        return float(self[0])

    def __repr__(self) -> str:
        return repr(dict(zip(self._names or range(len(self)), self._values.tolist(), strict=True)))


class Params(Mapping[str, Any]):
    """The point's parameters by name."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values, self.was_read = values, False

    def __getitem__(self, name: str) -> Any:
        self.was_read = True
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(dict(self._values))


@dataclass(frozen=True)
class Stats:
    """The long-time statistics of one stream."""

    mean: PerChannel
    std: PerChannel
    var: PerChannel
    params: Mapping[str, Any]
