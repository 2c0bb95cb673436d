"""Noticing a solver whose output grows while it should be paused."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from alphadogs_stream.readers.sources import Source

# What was written before a pause can show late, so the output must grow between so many looks,
# which are at least this far apart.
_GROWTHS, _SECONDS = 2, 0.5
# All solvers of a study are started alike, so it is enough to watch those that were paused last.
_WATCHED = 4


@dataclass(eq=False)
class _Paused:
    sources: list[Source]
    stop: Callable[[], None]
    looked_at: float
    size: int = -1
    growths: int = 0


class Escapes:
    """The paused solvers of one study in this process. Those that run look at them."""

    def __init__(self) -> None:
        self._paused: dict[object, _Paused] = {}
        self.have_happened = False

    def watch(self, solver: object, sources: list[Source], stop: Callable[[], None]) -> None:
        self._paused[solver] = _Paused(sources, stop, time.monotonic())

    def forget(self, solver: object) -> None:
        self._paused.pop(solver, None)

    def look(self) -> None:
        for paused in list(self._paused.values())[-_WATCHED:]:
            if (now := time.monotonic()) > paused.looked_at + _SECONDS:
                size = _size(paused.sources)
                paused.growths += 0 <= paused.size < size
                paused.size, paused.looked_at = size, now
                self.have_happened |= paused.growths >= _GROWTHS
        while self.have_happened and self._paused:
            self._paused.popitem()[1].stop()


def _size(sources: list[Source]) -> int:
    total = 0
    for files in (files for source in sources for files in source.series().values()):
        with contextlib.suppress(OSError):
            total += sum(path.stat().st_size for path in files())
    return total
