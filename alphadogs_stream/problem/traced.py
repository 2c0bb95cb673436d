"""A user's function of the statistics: its values, for one case or many, and what it reads."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.space.box import Box
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from alphadogs_stream.statistics.view import Params, PerChannel, Rows, Stats
from alphadogs_stream.util.arrays import Floats

# With one object for each statistic, long lists of them are quick to compare.
_mean, _variance = functools.cache(Mean), functools.cache(Variance)


class Reads(NamedTuple):
    """What a function was seen to read."""

    statistics: Statistics
    params: bool

    @classmethod
    def union(cls, several: Iterable["Reads"]) -> "Reads":
        every = [each for each, _ in itertools.groupby(several)]  # Most are the same.
        statistics = Statistics.union(each.statistics for each in every)
        return cls(statistics, any(each.params for each in every))


class Traced:
    """An outcome as a function of arrays that is to be low."""

    def __init__(
        self,
        function: Callable[[Stats], float] | None,
        names: tuple[str, ...],
        sign: float = 1.0,
        what: str = "the objective",
    ) -> None:
        self._function = function or _only_mean
        self.names, self.sign, self._what = names, sign, what
        self._params: Mapping[str, Any] = {}
        self.is_plain_mean = function is None

    def at(self, params: Mapping[str, Any]) -> "Traced":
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
                name: rows[:, column].astype(int if axis.is_discrete else float).view(Rows)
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
                values = self._attempt(means.T.view(Rows), stds.T.view(Rows), params)
                alone = singly(spots := [0, len(means) // 2, -1])
                agree = (np.abs(values[spots] - alone) <= 1e-9 * np.abs(alone)) | np.isnan(alone)
                if agree.all() and not np.isnan(alone).all():
                    return np.asarray(values)
            return singly(range(len(means)))

    def _attempt(self, mean: Floats, std: Floats, params: Mapping[str, Any]) -> Any:
        read: set[int] = set()
        means, stds, variances = (
            PerChannel(each, self.names, read) for each in (mean, std, std * std)
        )
        try:
            value = np.asarray(self._function(Stats(means, stds, variances, params)), dtype=float)
            if not (read or value.ndim):  # It depends on choices alone.
                value = np.full(mean.shape[1:], value)
            return self.sign * value.reshape(mean.shape[1:])
        except Exception:  # A table's range, say. For real statistics it is raised.
            return np.full(mean.shape[1:], np.nan)

    def reads(self, *cases: Moments) -> Reads:
        """What the function reads in any of these cases."""
        means: set[int] = set()
        variances: set[int] = set()
        params = Params(self._params)
        for moments in cases:
            self._evaluate(moments.mean, moments.var, means, variances, params)
        return Reads(Statistics([*map(_mean, means), *map(_variance, variances)]), params.was_read)

    def _evaluate(
        self,
        mean: Floats,
        var: Floats,
        means: set[int],
        variances: set[int],
        params: Mapping[str, Any],
    ) -> float:
        stats = Stats(
            PerChannel(mean, self.names, means, self._what),
            PerChannel(np.sqrt(var), self.names, variances, self._what),
            PerChannel(var, self.names, variances, self._what),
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
