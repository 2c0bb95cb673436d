"""Array types and the compiler shared by all layers."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])
_Record = TypeVar("_Record")


class Timed(np.ndarray[Any, np.dtype[np.float64]]):
    """A series whose time step varies. `steps` follows it through slices and arithmetic."""

    steps: Floats | None = None

    def __array_finalize__(self, source: Any) -> None:
        if isinstance(source, Timed) and source.shape == self.shape:
            self.steps = source.steps

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else super().__array_wrap__(array, context)

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if isinstance(part, Timed) and self.steps is not None:
            part.steps = self.steps[key]
        return part


def rows_of(record: _Record, rows: Ints) -> _Record:
    """A dataclass with each of its arrays cut down to these rows."""
    whole: Any = record
    values = ((each.name, getattr(whole, each.name)) for each in fields(whole))
    cut = {name: value[rows] for name, value in values if isinstance(value, np.ndarray)}
    return cast(_Record, replace(whole, **cut))


def compiled(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    try:
        kernel = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # Numba found no writable cache folder.
        kernel = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, kernel)
