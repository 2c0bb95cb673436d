"""The output of a solver that we did not start, finished or still running."""

import os
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import anyio
import anyio.lowlevel
import psutil

from alphadogs_stream.processes.programs import Family, Supervised
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import UnknownColumn, Wanted
from alphadogs_stream.solvers.running import rows
from alphadogs_stream.streams.items import Rows, StreamMistake
from alphadogs_stream.streams.threads import in_thread
from alphadogs_stream.util.validation import whole_number

# With no process to watch, a solver whose output has not grown for so long has ended.
QUIET_SECONDS = 120.0
_HAND_IN_SECONDS = 0.4


class Followed:
    def __init__(
        self,
        paths: list[Path],
        wanted: Wanted,
        largest: float,
        case: Path | None = None,
        running: bool = False,
        pid: int | None = None,
        pause: bool = False,
    ) -> None:
        if pause and pid is None:
            raise ValueError("pause needs the pid of the solver")
        self._process = None if pid is None else _find(whole_number("pid", pid), pause=pause)
        self._running = running and (pid is None or self._process is not None)
        for path in paths:
            if not (path.exists() or self._process):
                raise FileNotFoundError(f"there is no output to adopt at {path}")
        # Outside OpenFOAM's folder, the numbered folders beside a file may hold other runs.
        sources = [
            Source.continued(path, in_time_folders="postProcessing" in path.parts)
            if running
            else Source(path)
            for path in paths
        ]
        self._place, self._output = " or ".join(map(str, paths)), Outputs(sources, wanted, largest)
        self._family = Family(self._process, with_head=True) if pause and self._process else None
        self._guard: Supervised | None = None
        self._caught_up, self._case = False, None if case is None else str(case.absolute())

    def use_values(self, values: Mapping[str, object]) -> None:
        """The point's parameters, for formulas of columns. It comes before the first pull."""
        self._output.wanted = self._output.wanted.at(values)

    async def pull(self, n: int) -> Rows | None:
        """First all rows that were there before, outside the budget; then `n` at a time."""
        try:
            return await self._pull(n)
        except UnknownColumn as error:
            raise StreamMistake(ValueError, f"cannot be read: {error}") from None
        finally:
            if self._family and self._guard:
                self._family.pause()

    async def _pull(self, n: int) -> Rows | None:
        output = self._output
        if self._family and not self._guard:
            await self._post_guard()
        if not self._caught_up:
            await in_thread(lambda: output.read_all(final=not self._running))
            self._caught_up = True
            if output.available:
                return rows.take(output, output.available, self._case, free=True)
        started = grown = time.monotonic()
        while output.available < n:
            await anyio.lowlevel.checkpoint()
            ended = self._has_ended(time.monotonic() - grown)
            if output.read(final=ended):
                grown = time.monotonic()
            elif error := output.missing_column(final=ended):
                raise error
            elif ended or (output.available and time.monotonic() - started > _HAND_IN_SECONDS):
                break
            else:
                if self._family:
                    self._family.resume()
                await anyio.sleep(0.02)
        if not output.rows_seen and not output.taken:
            raise ValueError(f"{self._place} has no rows of numbers")
        return rows.take(output, n, self._case) if output.available else None

    def snapshot(self) -> dict[str, Any]:
        return {"position": self._output.position()}

    def restore(self, state: dict[str, Any]) -> None:
        self._output.skip(state["position"])

    async def aclose(self) -> None:
        if self._family and self._guard:
            self._family.resume()
            self._guard.release()
            await self._guard.wait()
            self._guard = None

    async def _post_guard(self) -> None:
        """If we are killed while the solver is paused, the guard continues it."""
        assert self._process is not None
        self._guard = Supervised("guard", [self._process.pid], stdout=subprocess.PIPE)
        ready = self._guard.process.stdout
        assert ready is not None
        with ready:
            await in_thread(ready.readline)

    def _has_ended(self, quiet_seconds: float) -> bool:
        if self._process is None:
            return not self._running or quiet_seconds > QUIET_SECONDS
        try:
            return not self._process.is_running() or self._process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


def _find(pid: int, *, pause: bool) -> psutil.Process | None:
    """None if it has ended, as it may have by the time a study is resumed."""
    try:
        process, us = psutil.Process(pid), psutil.Process()
        if pause and (process == us or process in us.parents()):
            raise ValueError(
                f"pid {pid} is this program or one that started it, so it cannot be paused"
            )
        if pause and os.geteuid() not in (0, process.uids().real):
            raise ValueError(f"pid {pid} belongs to another user, so it cannot be paused")
    except psutil.NoSuchProcess:
        return None
    return process
