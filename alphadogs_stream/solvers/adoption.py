"""What `adopt=` takes, as streams."""

import contextlib
import os
from collections.abc import AsyncIterator, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from alphadogs_stream.readers.series import load_npy
from alphadogs_stream.readers.tables.table import Wanted
from alphadogs_stream.readers.tables.timeline import NO_VALUE
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.solvers.followed import Followed
from alphadogs_stream.streams.items import Batch, Rows, StreamMistake, is_pandas
from alphadogs_stream.util.arrays import Timed


def as_stream(
    given: Any, solver: ExternalSolver | None, name: str, params: Mapping[str, Any]
) -> Any:
    """A stream stays as it is. A path or an array is the output of a run that has finished."""
    if solver and isinstance(given, Followed):
        given.use_values(_values(solver, params))
    if hasattr(given, "pull") or isinstance(given, Iterator | AsyncIterator):
        return given
    parts = given if isinstance(given, list) and given else [given]
    if all(isinstance(part, str | os.PathLike) for part in parts):
        paths = [Path(part).absolute() for part in parts]
        if len(paths) == 1 and paths[0].suffix.lower() == ".npy":
            return _Finished(load_npy(paths[0]), name)
        if solver is None:
            return Followed(paths, Wanted(), NO_VALUE)
        recipe = solver._recipe
        wanted = recipe.wanted.at(_values(solver, params))
        return Followed(paths, wanted, recipe.largest, recipe.case_of(paths[0]))
    if isinstance(given, np.ndarray | list | Mapping) or is_pandas(given):
        return _Finished(given, name)
    raise TypeError(f"{name} must hold a stream, a path or an array of samples, not {given!r:.80}")


def _values(solver: ExternalSolver, params: Mapping[str, Any]) -> dict[str, Any]:
    """For formulas of columns. A run of the user's own has no seed to derive values from."""
    values = dict(params)
    for name, function in solver._recipe.derived.items() if solver._recipe.wanted.formulas else ():
        with contextlib.suppress(KeyError):
            values[name] = function(values)
    return values


class _Finished:
    def __init__(self, samples: Any, name: str) -> None:
        batch = Batch()
        try:
            batch.add(samples)
        except StreamMistake as mistake:
            raise mistake.kind(f"{name} {mistake}") from None
        if batch.layout is None:
            raise ValueError(f"{name} has no samples")
        steps = samples.steps if isinstance(samples, Timed) else None
        self._rows: Rows | None = Rows(batch.samples(), batch.layout, steps, free=True)

    async def pull(self, n: int) -> Rows | None:
        given, self._rows = self._rows, None
        return given

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        self._rows = None
