"""The classical Runge-Kutta method, compiled around a right-hand side."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# advance(state, x, h, steps done, steps per sample, out) fills `out` with the observed components.
Kernel = Callable[[Floats, Floats, float, int, int, Floats], None]

_LARGEST_ON_STACK = 64


def _scratch(size: int) -> Any:
    """A compiled function that gives its caller a work array, on the stack if it is small."""

    def allocate(typing_context: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_value_type(numba.float64), size=size)

        return numba.types.CPointer(numba.float64)(), emit

    if size > _LARGEST_ON_STACK:
        return numba.njit(lambda: np.empty(size))
    on_stack = intrinsic(allocate)
    # Inlined by Numba itself, as the memory lasts only as long as the function that takes it.
    return numba.njit(lambda: numba.carray(on_stack(), size), inline="always")


@functools.lru_cache(maxsize=32)
def kernel(rhs: Callable[..., Any], size: int, observed: tuple[int, ...]) -> Kernel:
    """The sizes are constants to the compiler, which can then keep a small state in registers."""
    slope = numba.njit(rhs, error_model="numpy", forceinline=True)
    scratch = _scratch(size)

    def advance(state: Floats, x: Floats, h: float, done: int, every: int, out: Floats) -> None:
        y, stage, total = scratch(), scratch(), scratch()
        for i in range(size):
            y[i] = state[i]
        for row in range(len(out)):
            for _ in range(every):
                t = done * h  # Not a running sum, so that the bits do not depend on the pulls.
                k = slope(t, y, x)
                for i in range(size):
                    total[i], stage[i] = k[i], y[i] + h / 2 * k[i]
                k = slope(t + h / 2, stage, x)
                for i in range(size):
                    total[i], stage[i] = total[i] + 2 * k[i], y[i] + h / 2 * k[i]
                k = slope(t + h / 2, stage, x)
                for i in range(size):
                    total[i], stage[i] = total[i] + 2 * k[i], y[i] + h * k[i]
                k = slope(t + h, stage, x)
                for i in range(size):
                    y[i] += h / 6 * (total[i] + k[i])
                done += 1
            for column, component in enumerate(observed):
                out[row, column] = y[component]
        for i in range(size):
            state[i] = y[i]

    compiled: Kernel = numba.njit(advance, nogil=True, error_model="numpy")
    return compiled
