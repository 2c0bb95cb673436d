"""The part of the box in which linear limits hold, and a way onto it from anywhere."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from alphadogs_stream.space.allowed.traced import AS_GOOD_AS_EQUAL
from alphadogs_stream.space.allowed.verdicts import Limit
from alphadogs_stream.space.axes import LogAxis
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats, Mask

# A place on the edge of a strict limit is this share of its range inside.
_INSIDE = 1e-9
# Each step solves a system with a row for each limit. Further ones are left to `allowed`.
_MOST_ROWS = 32
# It keeps that system regular where limits repeat each other, or all their parameters are held.
_RIDGE = 1e-10
_RESTARTS = 4
_RUNS = 8  # of hit-and-run, for each parameter


class Polytope:
    """Its functions take rows of `x`."""

    def __init__(self, box: Box, limits: Sequence[Limit]) -> None:
        self._box, self.limits = box, limits
        axes = box.axes.values()
        self.is_tied: Mask = np.any([limit.slopes for limit in limits], axis=0)
        self._is_log = np.array([isinstance(axis, LogAxis) for axis in axes])
        self._is_whole = np.array([axis.is_discrete for axis in axes])
        low, high, rows = box.low.copy(), box.high.copy(), []
        for slopes, least, most in self._ranges():
            if len(used := np.flatnonzero(slopes)) == 1:
                low[used], high[used] = low[used].clip(min=least), high[used].clip(max=most)
            else:
                rows.append(np.append(slopes, [least, most]) / (np.abs(slopes) @ self._widths))
        whole = self._is_whole
        low[whole], high[whole] = np.ceil(low[whole] - 1e-12), np.floor(high[whole] + 1e-12)
        rows = sorted(rows, key=lambda row: row[-1] - row[-2])[:_MOST_ROWS]
        table = np.reshape(rows, (len(rows), len(low) + 2))
        # Each row's sum is a further variable, between bounds, so that all rows are equalities.
        self._slopes = table[:, :-2]
        self._matrix = np.hstack([self._slopes, -np.eye(len(rows))])
        self._low, self._high = np.append(low, table[:, -2]), np.append(high, table[:, -1])

    @property
    def _widths(self) -> Floats:
        return np.asarray(self._box.high - self._box.low)

    def _ranges(self) -> list[tuple[Floats, float, float]]:
        """Parallel limits as one, so that two inequalities can be an equality."""
        parallel: dict[tuple[str, ...], list[tuple[Floats, Floats, bool]]] = {}
        for limit in self.limits:
            first = next(filter(None, limit.slopes))
            slopes = np.array(limit.slopes) / first + 0.0
            ends = np.sort([limit.low / first, limit.high / first])
            key = tuple(f"{slope:.12g}" for slope in slopes)
            parallel.setdefault(key, []).append((slopes, ends, limit.is_strict))
        ranges = []
        for group in parallel.values():
            slopes, ends = group[0][0], np.array([each[1] for each in group])
            span = float(np.abs(slopes) @ (self._widths * ~self._is_log))
            low, high = ends[:, 0].max(), ends[:, 1].min()
            thin = AS_GOOD_AS_EQUAL * span * (np.count_nonzero(slopes) > 1)
            margins = _INSIDE * np.maximum(span, np.abs(np.nan_to_num(ends, posinf=0, neginf=0)))
            if -margins.max() <= high - low <= max(thin, 2 * margins.max()):
                low = high = (low + high) / 2
            else:
                ends += margins * [1, -1] * np.array([[each[2]] for each in group])
                low, high = ends[:, 0].max(), ends[:, 1].min()
            ranges.append((slopes, low, high))
        return ranges

    def some_points(self) -> Floats | None:
        """None if it is certainly empty; otherwise one row, or none if that is too hard to find."""
        size, box = len(self._box.low), self._box
        if (self._low > self._high).any():
            return None
        scales = np.where(self._is_whole | (self._widths == 0), 1.0, self._widths)
        low, high = (ends[:size] - box.low for ends in (self._low, self._high))
        least, most = (ends[size:] - self._slopes @ box.low for ends in (self._low, self._high))
        found = milp(
            np.zeros(size),
            integrality=self._is_whole.astype(int),
            bounds=Bounds(low / scales, high / scales),
            constraints=[LinearConstraint(self._slopes * scales, least, most)] * bool(len(least)),
            options={"node_limit": 10_000},
        )
        if found.x is None:
            return None if found.status == 2 else np.empty((0, size))
        return np.asarray(box.low + found.x * scales).clip(box.low, box.high)[None]

    def broken(self, x: Floats, share: float) -> Mask:
        """Rows × limits: whether each is broken by more than this share of its range."""
        slopes = np.array([limit.slopes for limit in self.limits])
        low, high = np.array([(limit.low, limit.high) for limit in self.limits]).T
        sums, slack = x @ slopes.T, share * np.abs(slopes) @ self._widths
        return np.asarray((sums < low - slack) | (sums > high + slack))

    def fill(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Points all over it, by hit-and-run along the differences of those that are in it.

        Only the tied columns are of use, and whole numbers are not rounded.
        """
        z = np.hstack([x, x @ self._slopes.T]) * np.append(self.is_tied, [1] * len(self._slopes))
        here = np.tile(z.mean(axis=0), (count, 1))
        least = _INSIDE * np.append(self._widths, [1] * len(self._slopes))
        for _ in range(_RUNS * self.is_tied.sum()):
            ways = np.subtract(*z[rng.integers(len(z), size=(2, count))])
            ways[np.abs(ways) <= least] = np.nan  # An equality's sum moves only by rounding.
            ends = np.sort([(self._low - here) / ways, (self._high - here) / ways], axis=0)
            back, ahead = np.fmax.reduce(ends[0], axis=1), np.fmin.reduce(ends[1], axis=1)
            here += np.nan_to_num((back + rng.random(count) * (ahead - back))[:, None] * ways)
        return here[:, : x.shape[1]].clip(self._box.low, self._box.high)

    def project(self, x: Floats, held: Mask | None = None) -> Floats:
        """A near point within it, where one is found. The `held` columns stay as they are."""
        moves = self.is_tied & ~(np.zeros_like(self.is_tied) if held is None else held)
        x = self._onto(x, moves)
        for column in np.flatnonzero(moves & self._is_whole):  # The others make up for each.
            x[:, column], moves[column] = np.rint(x[:, column]), False
            x = self._onto(x, moves)
        return x

    def _onto(self, x: Floats, moves: Mask) -> Floats:
        """The shortest step in the unit box, again and again, holding what has met a bound.

        With one limit that is the nearest point (Michelot's method). With more it can hold the
        wrong ones, and then lets all go and starts again from where it is.
        """
        size, matrix, box = x.shape[1], self._matrix, self._box
        x = np.where(moves, x.clip(self._low[:size], self._high[:size]), x)
        if not len(matrix):
            return x
        is_free = np.append(moves, self._low[size:] < self._high[size:])
        z = np.hstack([x, (x @ self._slopes.T).clip(self._low[size:], self._high[size:])])
        scales = np.ones_like(z)
        scales[:, :size] = self._widths
        logs = np.flatnonzero(self._is_log)
        scales[:, logs] = x[:, logs] * np.log(box.high[logs] / box.low[logs])
        weights = (every := scales**2 * is_free).copy()
        sizes = np.maximum(np.abs(box.low), np.abs(box.high)) * ~(self._is_log | self._is_whole)
        rows, restarts, before = np.arange(len(z)), np.zeros(len(z)), np.full(len(z), math.inf)
        while True:
            misses, rounding = (
                z[rows] @ matrix.T,
                4 * np.spacing(np.abs(z[rows, :size]).clip(sizes)),
            )
            is_off = (np.abs(misses) > rounding @ np.abs(self._slopes.T)).any(axis=1)
            worst = np.abs(misses).max(axis=1)
            stuck = rows[worst > before[rows] / 2]
            weights[stuck], restarts[stuck] = every[stuck], restarts[stuck] + 1
            goes_on = is_off & (restarts[rows] <= _RESTARTS)
            if not len(rows := rows[goes_on]):
                break
            weighted = matrix * weights[rows, None]
            system = weighted @ matrix.T
            diagonal = np.einsum("pii->pi", system)
            diagonal += np.where(diagonal > 0, _RIDGE * diagonal, 1.0)
            moved = z[rows] - (np.linalg.solve(system, misses[goes_on, :, None]) * weighted).sum(1)
            z[rows] = np.where(is_free, moved.clip(self._low, self._high), moved)
            has_met = z[rows] != moved
            weights[rows] *= ~has_met
            before[rows] = np.where(has_met.any(axis=1), math.inf, worst[goes_on])
        x = z[:, :size]
        for bound in (box.low, box.high):  # A share of 1e-17 is none.
            x = np.where(moves & (np.abs(x - bound) <= 2 * np.spacing(sizes)), bound, x)
        return x
