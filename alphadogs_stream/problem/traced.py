"""What an objective is given, and a record of which parts of it the objective reads."""

import copy
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from alphadogs_stream.estimation.kept import Statistics
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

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


class Objective:
    """The user's function, or a constraint, as a function of arrays that is to be low."""

    def __init__(
        self,
        function: Callable[[Stats], float] | None,
        names: tuple[str, ...],
        sign: float = 1.0,
        what: str = "the objective",
    ) -> None:
        self._function = function or _only_mean
        self._names, self.sign, self._what = names, sign, what
        self._params: Mapping[str, Any] = {}
        self.is_plain_mean = function is None

    def channel(self, index: int) -> str | int:
        return self._names[index] if self._names else index

    def at(self, params: Mapping[str, Any]) -> "Objective":
        placed = copy.copy(self)
        placed._params = params
        return placed

    def __call__(self, mean: Floats, var: Floats) -> float:
        return self._evaluate(mean, var, set(), set(), self._params)

    def imagine(
        self, means: Floats, stds: Floats, box: Box | None = None, x: Floats | None = None
    ) -> Floats:
        """The values for rows of statistics that no stream has shown; NaN where it refuses them.

        If it reads the parameters, it needs the rows' places `x` in the `box`.
        """
        if box is None or x is None:
            return self._imagine(means, stds, dict(self._params), lambda row: dict(self._params))
        values, axes = np.empty(len(x)), list(box.axes.values())
        choices = [column for column, axis in enumerate(axes) if not axis.is_ordered]
        groups = np.unique(x[:, choices], axis=0, return_inverse=True)[1].ravel()
        for group in range(groups.max(initial=-1) + 1):  # Each has one value of each choice.
            rows = x[chosen := groups == group]
            params = box.params(rows[0]) | {
                name: rows[:, column].astype(int if axis.is_discrete else float).view(_Rows)
                for column, (name, axis) in enumerate(box.axes.items())
                if axis.is_ordered
            }
            values[chosen] = self._imagine(
                means[chosen], stds[chosen], params, functools.partial(_params_of, box, rows)
            )
        return values

    def _imagine(
        self,
        means: Floats,
        stds: Floats,
        params: dict[str, Any],
        params_of: Callable[[int], dict[str, Any]],
    ) -> Floats:
        """Plain arithmetic takes all rows in one call.

        That is believed if no step of it has mixed the rows, and single rows agree with it.
        """
        stds = np.maximum(stds, 0.0)

        def singly(rows: Iterable[int]) -> Floats:
            return np.array([self._attempt(means[row], stds[row], params_of(row)) for row in rows])

        with np.errstate(all="ignore"):
            if len(means) > 3:
                values = self._attempt(means.T.view(_Rows), stds.T.view(_Rows), params)
                alone = singly(spots := [0, len(means) // 2, -1])
                agree = (np.abs(values[spots] - alone) <= 1e-9 * np.abs(alone)) | np.isnan(alone)
                if agree.all() and not np.isnan(alone).all():
                    return np.asarray(values)
            return singly(range(len(means)))

    def _attempt(self, mean: Floats, std: Floats, params: Mapping[str, Any]) -> Any:
        read: set[int] = set()
        means, stds, variances = (
            PerChannel(each, self._names, read) for each in (mean, std, std * std)
        )
        try:
            value = np.asarray(self._function(Stats(means, stds, variances, params)), dtype=float)
            if not (read or value.ndim):  # It depends on choices alone.
                value = np.full(mean.shape[1:], value)
            return self.sign * value.reshape(mean.shape[1:])
        except Exception:  # A table's range, say. For real statistics it is raised.
            return np.full(mean.shape[1:], np.nan)

    def reads(self, *cases: Moments) -> Statistics:
        """The statistics that the function reads in any of these cases."""
        means: set[int] = set()
        variances: set[int] = set()
        params = Params(self._params)
        for moments in cases:
            self._evaluate(moments.mean, moments.var, means, variances, params)
        return Statistics(tuple(sorted(means)), tuple(sorted(variances)), params.was_read)

    def _evaluate(
        self,
        mean: Floats,
        var: Floats,
        means: set[int],
        variances: set[int],
        params: Mapping[str, Any],
    ) -> float:
        stats = Stats(
            PerChannel(mean, self._names, means, self._what),
            PerChannel(np.sqrt(var), self._names, variances, self._what),
            PerChannel(var, self._names, variances, self._what),
            params,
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
        if isinstance(value, bool | np.bool_) and self._what != "the objective":
            raise TypeError(
                f"{self._what} must return a number that is at most 0 where it holds, as "
                "2 - stats.mean['lift'] is, and not true or false"
            )
        if isinstance(value, float | Real):
            return self.sign * float(value)
        if isinstance(value, np.ndarray | PerChannel) and np.size(value) == 1:
            return self.sign * float(np.asarray(value).item())
        raise TypeError(f"{self._what} must return one number, but returned {value!r}")


def _params_of(box: Box, x: Floats, row: int) -> dict[str, Any]:
    return box.params(x[row])


def _only_mean(stats: Stats) -> float:
    if len(stats.mean) > 1:
        raise ValueError(
            f"the stream has {len(stats.mean)} channels, so it needs an objective, such as "
            "objective=lambda stats: stats.mean[0]"
        )
    return float(stats.mean[0])
