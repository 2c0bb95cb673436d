"""What an objective is given, and a record of which parts of it the objective reads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.blocks import Moments
from alphadogs_stream.averaging.kept import Statistics
from alphadogs_stream.validation import nearest

_WHOLE = (int, Integral)


class _Rows(np.ndarray[Any, np.dtype[np.float64]]):
    """Many cases at once, along the last axis. Whatever would mix them raises."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        over_channels = self.ndim == 2 and options.get("axis") == 0
        if (method != "__call__" and not over_channels) or "out" in options:
            raise TypeError("the objective does not take each case by itself")
        return getattr(ufunc, method)(*map(_plain, inputs), **options).view(_Rows)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(function, types, args, kwargs)
        return result.view(_Rows) if isinstance(result, np.ndarray) else result


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, _Rows | PerChannel) else value


class PerChannel(NDArrayOperatorsMixin):
    """One number for each channel, by index or by name. In arithmetic it acts as an array."""

    def __init__(self, values: Floats, names: tuple[str, ...], read: set[int]) -> None:
        self._values, self._names, self._read = values, names, read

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
        known = list(self._names or range(count))
        raise ValueError(
            f"the objective asks for channel {channel!r}, but the stream's channels are {known}"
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


@dataclass(frozen=True)
class Stats:
    """The long-time statistics of one stream."""

    mean: PerChannel
    std: PerChannel
    var: PerChannel


class Objective:
    """The user's function, as a function of arrays."""

    def __init__(self, function: Callable[[Stats], float] | None, names: tuple[str, ...]) -> None:
        self._function = function or _only_mean
        self._names = names
        self.is_plain_mean = function is None

    def __call__(self, mean: Floats, var: Floats) -> float:
        return self._evaluate(mean, var, set(), set())

    def imagine(self, means: Floats, stds: Floats) -> Floats:
        """The values for rows of statistics that no stream has shown; NaN where it refuses them.

        Plain arithmetic takes all rows in one call. That is believed if no step of it has mixed the
        rows, and single rows agree with it.
        """
        stds = np.maximum(stds, 0.0)
        with np.errstate(all="ignore"):
            if len(means) > 3:
                values, spots = (
                    self._attempt(means.T.view(_Rows), stds.T.view(_Rows)),
                    [0, len(means) // 2, -1],
                )
                alone = np.array([self._attempt(means[row], stds[row]) for row in spots])
                agree = (np.abs(values[spots] - alone) <= 1e-9 * np.abs(alone)) | np.isnan(alone)
                if agree.all() and not np.isnan(alone).all():
                    return np.asarray(values)
            return np.array([self._attempt(*row) for row in zip(means, stds, strict=True)])

    def _attempt(self, mean: Floats, std: Floats) -> Any:
        read: set[int] = set()
        channels = [PerChannel(each, self._names, read) for each in (mean, std, std * std)]
        try:
            value = np.asarray(self._function(Stats(*channels)), dtype=float)
            return value.reshape(mean.shape[1:])
        except Exception:  # A table's range, say. For real statistics it is raised.
            return np.full(mean.shape[1:], np.nan)

    def reads(self, *cases: Moments) -> Statistics:
        """The statistics that the function reads in any of these cases."""
        means: set[int] = set()
        variances: set[int] = set()
        for moments in cases:
            self._evaluate(moments.mean, moments.var, means, variances)
        return Statistics(tuple(sorted(means)), tuple(sorted(variances)))

    def _evaluate(self, mean: Floats, var: Floats, means: set[int], variances: set[int]) -> float:
        stats = Stats(
            PerChannel(mean, self._names, means),
            PerChannel(np.sqrt(var), self._names, variances),
            PerChannel(var, self._names, variances),
        )
        try:
            value: Any = self._function(stats)
        except ArithmeticError:
            return np.nan
        except ValueError as error:
            # `math.log` and `math.sqrt` raise where NumPy's give NaN.
            if str(error).startswith(("math domain", "expected a positive", "expected a nonneg")):
                return np.nan
            raise
        if isinstance(value, float | Real):
            return float(value)
        if isinstance(value, np.ndarray | PerChannel) and np.size(value) == 1:
            return float(np.asarray(value).item())
        raise TypeError(f"the objective must return one number, but returned {value!r}")


def _only_mean(stats: Stats) -> float:
    if len(stats.mean) > 1:
        raise ValueError(
            f"the stream has {len(stats.mean)} channels, so it needs an objective, such as "
            "objective=lambda stats: stats.mean[0]"
        )
    return float(stats.mean[0])
