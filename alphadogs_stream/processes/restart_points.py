"""Telling from outside that a solver is not in the middle of writing its restart files."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import anyio

from alphadogs_stream.processes.programs import Program
from alphadogs_stream.processes.silence import Silence

Files = dict[Path, tuple[int, int]]  # each one's size, and when it was written

# Files hold still if they do for so long; those of a solver that sleeps, for the shorter time.
_STILL_SECONDS, _IDLE_SECONDS = 0.5, 0.03
# Some solvers rewrite a file with every row. The rows beyond a pull are kept for the next.
_MOST_ROWS, _MOST_LOOKS = 24, 20
_SHORTEST_RUN = 0.001


class RestartWatch:
    """Runs a paused solver on to where they are whole. `rows` reads its output, and counts it.

    It is left only where a look at the stopped solver agrees, as a busy machine makes looks slow.
    """

    def __init__(self, written: Callable[[], Files]) -> None:
        self._written = written
        self._appended: set[Path] = set()  # files that it keeps open

    async def until_past_a_row(
        self, program: Program, rows: Callable[[], int], silence: Silence
    ) -> bool:
        """A solver that has gone on to another row has finished what it was writing before.

        It stands still during each look, or it might pass from one save to the next meanwhile.
        False if it wrote some file with each row, or stalled.
        """

        async def look() -> _Look:
            await program.family.until_paused()
            return _Look(self._written(), program.family.open_files(), rows())

        before, seconds, tries = await look(), _SHORTEST_RUN, 0
        while tries < _MOST_ROWS and not silence.too_long():
            await _run_briefly(program, seconds, rows, before.rows)
            if program.status is not None:
                return True
            program.pause(briefly=True)
            now, seconds = await look(), 2 * seconds
            if now.rows > before.rows:
                if now.only_appends_to(before):
                    program.pause()  # Only now are the ranks of an `srun` stopped too.
                    if (now := await look()).only_appends_to(before):
                        return True
                seconds, tries = _SHORTEST_RUN, tries + 1
            before = now
        return False

    async def until_idle(
        self,
        program: Program,
        rows: Callable[[], int],
        silence: Silence,
        has_all: Callable[[], bool],
    ) -> bool:
        """A driven solver writes its restart files after the rows that it was asked for."""
        family, before, since, used = program.family, None, 0.0, 0.0
        while program.status is None and not silence.too_long():
            program.resume()
            wakings = family.wakings()
            await anyio.sleep(_IDLE_SECONDS)
            is_asleep = family.is_asleep()
            has_slept = is_asleep and wakings == family.wakings()
            now = _Look(self._written(), family.open_files(), rows())
            if before != (before := now):
                since, used = anyio.current_time(), family.cpu_seconds()
                continue
            # MPI never sleeps. But a solver that has had no turn, or waits for a disk, is not done.
            has_had_time = anyio.current_time() > since + _STILL_SECONDS and (
                is_asleep or family.cpu_seconds() > used + _STILL_SECONDS / 5
            )
            if has_had_time and has_all():
                self._appended = now.opened
            elif not (has_slept and now.opened & now.files.keys() <= self._appended):
                continue
            program.pause()
            await family.until_paused()
            if self._written() == now.files:
                return True
        return program.status is not None


class _Look(NamedTuple):
    files: Files
    opened: set[Path]
    rows: int

    def only_appends_to(self, before: "_Look") -> bool:
        """Whether all that it has written since, or is writing, are files that it keeps open."""
        grown = {
            path
            for path in self.opened & before.opened & self.files.keys() & before.files.keys()
            if self.files[path][0] >= before.files[path][0]
        }
        return changed(before.files, self.files) | (self.opened & self.files.keys()) <= grown


async def _run_briefly(
    program: Program, seconds: float, rows: Callable[[], int], seen: int
) -> None:
    """For so long, or until a further row shows."""
    program.resume()
    while seconds > _IDLE_SECONDS:
        await anyio.sleep(_IDLE_SECONDS)
        if rows() > seen or program.status is not None:
            return
        seconds -= _IDLE_SECONDS
    await anyio.sleep(seconds)


def changed(before: Files, now: Files) -> set[Path]:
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
        moved = changed(earlier, now)
        if not moved or (moved == logs and now.keys() == earlier.keys()):
            break
        earlier, logs = now, moved
    return set(now)
