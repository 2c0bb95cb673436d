"""Telling from outside that a solver is not in the middle of writing its restart files."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

import anyio

from alphadogs_stream.processes.programs import Program
from alphadogs_stream.processes.silence import Silence

Files = dict[Path, tuple[int, int]]  # each one's size, and when it was written

# Files hold still if they do for so long; those of a solver that sleeps, for the shorter time.
_STILL_SECONDS, _IDLE_SECONDS = 0.5, 0.03
# Some solvers rewrite a file with every row. The rows beyond a pull are kept for the next.
_MOST_ROWS, _MOST_LOOKS = 24, 20


class RestartWatch:
    """Runs a paused solver on to where they are whole. `rows` reads its output, and counts it."""

    def __init__(self, written: Callable[[], Files]) -> None:
        self._written = written
        self._appended: set[Path] = set()  # files that it keeps open

    async def until_past_a_row(
        self, program: Program, rows: Callable[[], int], silence: Silence
    ) -> None:
        """A solver that has gone on to another row has finished what it was writing before."""
        family, tries = program.family, 0
        opened, before, count = family.open_files(), self._written(), rows()
        while tries < _MOST_ROWS and program.status is None and not silence.too_long():
            program.resume()
            await anyio.sleep(min(0.001 + silence.seconds() / 10, 0.25))
            now = self._written()
            if count < (count := rows()):
                tries += 1
                if _changed(before, now) <= opened:
                    program.pause()
                    earlier, opened, now = opened, family.open_files(), self._written()
                    if _changed(before, now) | (opened & now.keys()) <= opened & earlier:
                        return
                    count = rows()
            before = now

    async def until_idle(
        self,
        program: Program,
        rows: Callable[[], int],
        silence: Silence,
        has_all: Callable[[], bool],
    ) -> None:
        """A driven solver writes its restart files after the rows that it was asked for."""
        family, since = program.family, anyio.current_time()
        program.resume()
        before, busy = (rows(), self._written()), family.cpu_seconds()
        while program.status is None and not silence.too_long():
            await anyio.sleep(_IDLE_SECONDS)
            if before != (before := (rows(), self._written())):
                since = anyio.current_time()
            elif anyio.current_time() > since + _STILL_SECONDS and has_all():  # MPI never sleeps.
                self._appended = family.open_files()
                return
            elif (
                busy == family.cpu_seconds()
                and family.is_asleep()
                and family.open_files() & before[1].keys() <= self._appended
            ):
                return
            busy = family.cpu_seconds()


def _changed(before: Files, now: Files) -> set[Path]:
    return {path for path, _ in before.items() ^ now.items()}


def files(folder: Path) -> Files:
    found = {}
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with contextlib.suppress(OSError):  # It has just been renamed or removed.
                status = path.stat()
                found[path] = status.st_size, status.st_mtime_ns
    return found


async def at_rest(folder: Path) -> set[Path]:
    """The files of someone else's run, once only its logs still change."""
    earlier, logs = files(folder), None
    for _ in range(_MOST_LOOKS):
        await anyio.sleep(_STILL_SECONDS)
        now = files(folder)
        changed = _changed(earlier, now)
        if not changed or (changed == logs and now.keys() == earlier.keys()):
            break
        earlier, logs = now, changed
    return set(now)
