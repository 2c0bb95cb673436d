"""The model that plots draw: the search's own, or failing that, a smooth guess from the points."""

from functools import cached_property
from typing import Any

import numpy as np

from alphadogs_stream.models.gaussian_process import Data, Hyper, Process, fit
from alphadogs_stream.result import Result
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats

_LEAST_POINTS, _MOST_POINTS = 4, 400
Table = dict[str, Any]  # as methods/picture.py makes them


class Surface:
    def __init__(self, result: Result) -> None:
        self.result, detail = result, result._detail
        self.box = Box.from_stored(detail.bounds)
        self.x = np.array(detail.places).reshape(-1, len(self.box.names))
        self.is_true = np.array([not self.box.depth(x) for x in self.x], dtype=bool)
        self.is_own = bool(detail.picture)
        # Limits tie the parameters together, so a slice along one moves others too.
        self.is_tied = bool(detail.picture.get("tied"))

    def along(self, name: str) -> Table | None:
        if self.is_own:
            table: Table = self.result._detail.picture["slices"][name]
            return table
        if self._guess is None:
            return None
        values = self._values(name, 200)
        return {"x": values, "objective": self._at({name: values}), "statistics": {}, "limits": {}}

    def across(self, names: list[str]) -> Table | None:
        for table in self.result._detail.picture.get("maps", ()):
            if table["names"] == names:
                return dict(table)
            if table["names"] == names[::-1]:
                turned = {
                    key: np.swapaxes(table[key], -1, -2)
                    for key in ("objective", "limits", "allowed")
                }
                return {"sides": table["sides"][::-1], **turned}
        if self._guess is None or not all(self.box.axes[name].is_ordered for name in names):
            return None
        mesh = np.meshgrid(*(sides := [self._values(name, 60) for name in names]))
        values = self._at({name: each.ravel() for name, each in zip(names, mesh, strict=True)})[0]
        return {"sides": sides, "objective": values.reshape(mesh[0].shape), "limits": ()}

    def _values(self, name: str, count: int) -> Floats:
        if (axis := self.box.axes[name]).count <= count:
            return axis.low + np.arange(axis.count)
        return np.unique(axis.decode(np.linspace(0, 1, count)[:, None]))

    @cached_property
    def _guess(self) -> tuple[Process, float, float] | None:
        """A Gaussian process of the points' values, with their least and their scale."""
        points, sign = self.result.points, self.result._detail.sign
        known = [
            i for i, point in enumerate(points)
            if np.isfinite(point.fun) and point.flag != "not stationary" and self.is_true[i]
        ]  # fmt: skip
        if len(known) < _LEAST_POINTS or not self.box.dimension or self.result._detail.best is None:
            return None
        longest = sorted(known, key=lambda i: -points[i].n_samples)[:_MOST_POINTS]
        values, sigmas = np.array([(sign * points[i].fun, points[i].sigma) for i in longest]).T
        gaps, sigmas = values - values.min(), np.nan_to_num(sigmas, posinf=0.0)
        scale = float(np.percentile(gaps, 75) + np.median(sigmas) or gaps.max() or 1.0)
        # Far values count by their logarithm, so that a wall does not bend the rest.
        gaps, sigmas = gaps / scale, sigmas / scale
        errors = (sigmas / np.hypot(1, gaps / 3)).clip(0, 1e3) ** 2
        places = self.box.to_unit(self.x[longest])
        data = Data(places, 3 * np.arcsinh(gaps / 3), errors, gaps.clip(0, 10))
        return Process(fit(data, [Hyper.typical(self.box.dimension)]), data), values.min(), scale

    def _at(self, moved: dict[str, Floats]) -> Floats:
        """The guess and the ends of its band, where these parameters leave the answer's values."""
        assert self._guess is not None
        process, least, scale = self._guess
        x = np.tile(self.x[self.result._detail.best], (len(next(iter(moved.values()))), 1))
        for name, values in moved.items():
            x[:, self.box.names.index(name)] = values
        at = process.at(self.box.to_unit(x))
        levels = at.mean + np.outer([0, -2, 2], np.sqrt(at.variance))
        band: Floats = least + scale * 3 * np.sinh((levels / 3).clip(-50, 50))
        return self.result._detail.sign * band
