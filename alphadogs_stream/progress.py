"""Progress lines on standard error."""

import math
import sys
import time
from collections.abc import Callable

from alphadogs_stream.controller.loop import Watcher
from alphadogs_stream.result import Result

_SECONDS_BETWEEN_LINES = 0.5


def format_value(value: float, sigma: float) -> str:
    """A value with as many digits as its error bar supports."""
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        return f"{value:.10g} ± {sigma:g}"
    digits = 2 + math.floor(math.log10(max(abs(value), sigma))) - math.floor(math.log10(sigma))
    return f"{value:#.{min(digits, 17)}g} ± {sigma:#.2g}"


def format_params(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in params.items())


def watcher(progress: object) -> Watcher | None:
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    if not isinstance(progress, bool):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    return _Lines() if progress else None


class _Lines:
    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, current: Callable[[], Result]) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
        result = current()
        resumed = sum(step.kind == "supplement" for step in result.history)
        line = f"{result.n_samples:>9} samples {len(result.points):>4} streams {resumed:>5} resumed"
        if result.success:
            line += f" | {format_value(result.fun, result.sigma)} at {format_params(result.params)}"
        print(line, file=sys.stderr, flush=True)
