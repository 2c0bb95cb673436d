"""A stream from any ordinary differential equation that Numba can compile."""

import math
import operator
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import anyio
import anyio.from_thread
import anyio.lowlevel
import numpy as np
from numpy.typing import ArrayLike

from simulators import rk4
from simulators.rk4 import Floats

# Compiled code cannot be interrupted, so it is called for about this long at a time.
_CHUNK_SECONDS = 0.02


class ODE:
    """dy/dt = rhs(t, y, x), stepped by RK4, as the `streams` of `optimize`.

    `rhs` returns a tuple of floats (fastest) or an array. `initial` is the first state, or a
    function `initial(x, rng)` that returns it. A sample is taken every `steps_per_sample` steps of
    length `step`, and its channels are the components of `y` in `observe`; by default all.
    """

    def __init__(
        self,
        rhs: Callable[..., Any],
        initial: ArrayLike | Callable[[Floats, np.random.Generator], ArrayLike],
        *,
        step: float,
        steps_per_sample: int = 1,
        observe: int | Sequence[int] | None = None,
        bounds: Any = None,
        objective: Callable[[Any], float] | None = None,
    ) -> None:
        if not callable(rhs):
            raise TypeError(f"rhs must be a function rhs(t, y, x), not {rhs!r}")
        if not 0 < step < math.inf:
            raise ValueError(f"step must be positive and finite, not {step}")
        if operator.index(steps_per_sample) < 1:
            raise ValueError(f"steps_per_sample must be 1 or more, not {steps_per_sample}")
        self.bounds, self.objective = bounds, objective
        self._rhs = getattr(rhs, "py_func", rhs)  # It may be jitted already.
        self._initial, self._observe = initial, observe
        self._step, self._every = float(step), int(steps_per_sample)

    def __call__(self, x: ArrayLike, rng: np.random.Generator | None = None) -> "_Trajectory":
        x = np.array(x, dtype=float, ndmin=1)
        initial = self._initial
        if callable(initial):
            initial = initial(x, np.random.default_rng(rng))
        state = np.array(initial, dtype=float, ndmin=1)
        # Compiled code checks no index, so the right-hand side is tried once as plain Python.
        shape = np.shape(self._rhs(0.0, state.copy(), x.copy()))
        if state.ndim != 1 or shape != state.shape:
            raise ValueError(
                f"rhs must return a tuple or array with one value for each component of the "
                f"state, but it returned shape {shape} for a state of shape {state.shape}"
            )
        observed = np.arange(len(state)) if self._observe is None else np.atleast_1d(self._observe)
        if not len(observed) or not all(-len(state) <= i < len(state) for i in observed):
            raise ValueError(f"observe={self._observe}, but the state has {len(state)} components")
        components = tuple(operator.index(i) % len(state) for i in observed)
        advance = rk4.kernel(self._rhs, len(state), components)

        def integrate(state: Floats, done: int, out: Floats) -> None:
            advance(state, x, self._step, done * self._every, self._every, out)

        return _Trajectory(integrate, state, len(components))


class _Trajectory:
    def __init__(
        self, integrate: Callable[[Floats, int, Floats], None], state: Floats, channels: int
    ) -> None:
        self._integrate, self._state, self._channels = integrate, state, channels
        self._samples = 0
        self._chunk = 64

    async def pull(self, n: int) -> Floats:
        """The next `n` samples; 1-D for one channel. A cancelled pull changes nothing."""
        out, state = np.empty((n, self._channels)), self._state.copy()
        cancelled, done = threading.Event(), anyio.Event()
        token = anyio.lowlevel.current_token()

        def work() -> None:
            try:
                self._fill(out, state, cancelled)
            finally:
                anyio.from_thread.run_sync(done.set, token=token)

        # A pool of its own, as anyio's keeps idle threads after the run.
        with ThreadPoolExecutor(1, "ode") as pool:
            job = pool.submit(work)
            try:
                await done.wait()
            finally:
                cancelled.set()
                with anyio.CancelScope(shield=True):
                    await done.wait()
        job.result()
        self._state, self._samples = state, self._samples + n
        return out[:, 0] if self._channels == 1 else out

    def _fill(self, out: Floats, state: Floats, cancelled: threading.Event) -> None:
        row = 0
        while row < len(out) and not cancelled.is_set():
            part, start = out[row : row + self._chunk], time.monotonic()
            self._integrate(state, self._samples + row, part)
            row += len(part)
            if time.monotonic() - start > 2 * _CHUNK_SECONDS:
                self._chunk = max(1, self._chunk // 2)
            elif len(part) == self._chunk and time.monotonic() - start < _CHUNK_SECONDS / 2:
                self._chunk *= 2

    def snapshot(self) -> dict[str, Any]:
        return {"state": self._state.copy(), "samples": self._samples}

    def restore(self, state: dict[str, Any]) -> None:
        restored = np.array(state["state"], dtype=float)
        if restored.shape != self._state.shape:
            raise ValueError(f"the snapshot has shape {restored.shape}, not {self._state.shape}")
        self._state, self._samples = restored, state["samples"]

    def start_from(self, state: dict[str, Any]) -> None:
        """The time goes on too, so that a forcing keeps its phase."""
        self.restore(state)
