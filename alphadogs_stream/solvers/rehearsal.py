"""A short trial of a solver at one point: how it writes, whether it ends, and how it restarts."""

import contextlib
import re
from dataclasses import dataclass, field
from pathlib import Path

import anyio
import numpy as np
import psutil

from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.solvers.cases.case import SolverError
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.solvers.running.stream import HOW_TO_RESTART, SolverStream
from alphadogs_stream.streams.items import RestartFailed
from alphadogs_stream.util.arrays import Floats

# It reads these rows in any case, and then more for a while, to see whether the solver ends.
_LEAST_ROWS, _MOST_ROWS, _MORE_SECONDS = 20, 1000, 10.0
# A file that grows by a buffer at a time, and is still between, is not flushed.
_BUFFER, _POLL_SECONDS, _STILL_POLLS = 4000, 0.005, 3
# So is one that its solver has held open for so long with no row in it.
_EMPTY_SECONDS = 30.0
_RESTART_SECONDS = 30.0
_FLUSH = (
    "Flush it after each row (`fflush` in C, `flush` in Fortran and Python), or print the rows to "
    "standard output"
)


@dataclass
class Rehearsal:
    folder: Path
    output: Outputs
    samples: Floats
    has_ended: bool
    first_seconds: float  # until the first row, with the set-up
    seconds_per_row: float
    notes: list[str]  # on the rows that were left out
    findings: list[str] = field(default_factory=list)


async def rehearse(launcher: Launcher, x: Floats) -> Rehearsal:
    stream = launcher(x, np.random.default_rng(0), launcher.box.params(x))
    watch, outcome = _Growth(stream), None
    async with contextlib.aclosing(stream), anyio.create_task_group() as tasks:
        tasks.start_soon(watch.run, tasks.cancel_scope)
        try:
            outcome = await _first_rows(stream)
        except Exception as error:  # The caller gets it bare, not in a group.
            watch.error = error
        tasks.cancel_scope.cancel()
    if outcome is None:
        raise watch.error or SolverError("the rehearsal was cut off")
    outcome.findings += watch.findings(len(outcome.samples))
    if launcher.plan.recipe.segments and outcome.has_ended:
        outcome.has_ended = False
        outcome.findings.append(f"A segment gets no further than the one before. {HOW_TO_RESTART}.")
    elif not outcome.has_ended and not launcher.plan.recipe.segments:
        outcome.findings += await _try_restart(
            stream,
            launcher(x, np.random.default_rng(0), launcher.box.params(x)),
            outcome.first_seconds,
        )
    return outcome


async def _first_rows(stream: SolverStream) -> Rehearsal:
    started, parts, count, ended = anyio.current_time(), [], 0, False
    first, first_count, deadline = started, 0, np.inf
    while count < _MOST_ROWS and anyio.current_time() < deadline:
        if ended := (rows := await stream.pull(max(1, min(count, _MOST_ROWS - count)))) is None:
            break
        assert rows is not None
        assert stream.output is not None
        parts.append(rows.samples)
        if not count:
            first, first_count = anyio.current_time(), len(rows.samples) + stream.output.available
        count += len(rows.samples)
        if count >= _LEAST_ROWS and len(parts) > 1:
            deadline = min(deadline, anyio.current_time() + _MORE_SECONDS)
    assert stream.output is not None  # A solver that ends with no rows has raised.
    written, now = count + stream.output.available, anyio.current_time()
    pace = (
        (now - first) / (written - first_count)
        if written > first_count
        else (now - started) / written
    )
    # What is extracted is written anew each time, so that its rows all seem to be repeated.
    notices = stream.output.account.notices()
    notes = [each.text for each in notices if not (each.routine and stream.recipe.extract)]
    samples, folder = np.vstack(parts), stream.case.folder
    return Rehearsal(folder, stream.output, samples, ended, first - started, pace, notes)


async def _try_restart(
    stopped: SolverStream, stream: SolverStream, first_seconds: float
) -> list[str]:
    if stream.recipe.restart is False:
        return []
    if (saved := stopped.snapshot()) is None:
        why = "It has no `restart` lines" if stream.recipe.driven else "Its output has no clock"
        return [
            f"{why}, so after a resume each point starts a new run, and pays its transient again."
        ]
    stream.restore(saved)
    async with contextlib.aclosing(stream):
        try:
            with anyio.move_on_after(_RESTART_SECONDS + 2 * first_seconds):
                await _until_restarted(stream)
        except (RestartFailed, SolverError) as error:
            return [f"A restart fails, so a resume would start each point anew: {error}"]
    if not stream.began_again:
        return []
    control = stream.case.folder / "system/controlDict"
    text = control.read_text(errors="replace") if control.is_file() else ""
    if match := re.search(r"^\s*startFrom\s+(startTime|firstTime)", text, re.M):
        cause = f"system/controlDict has `startFrom {match[1]};`"
    else:
        cause = "Either it reads no restart point, or it wrote none in this short run"
    return [
        "A restart begins again from the start, so each resume would repeat simulated work. "
        f"{cause}. {HOW_TO_RESTART}."
    ]


async def _until_restarted(stream: SolverStream) -> None:
    """First come the rows that were left over, which show nothing."""
    while await stream.pull(1) is not None and stream.program is None:
        assert stream.output is not None
        stream.output.discard()


class _Growth:
    """Watches how the solver's files grow."""

    def __init__(self, stream: SolverStream) -> None:
        self._stream = stream
        self._sizes: dict[Path, int] = {}
        self._still: dict[Path, int] = {}  # polls since it last grew
        self._lumps: dict[Path, list[bool]] = {}  # whether each growth was a buffer after a pause
        self.error: Exception | None = None

    async def run(self, scope: anyio.CancelScope) -> None:
        recipe, since = self._stream.recipe, anyio.current_time()
        while recipe.output and not (recipe.segments or recipe.extract):
            await anyio.sleep(_POLL_SECONDS)
            if (output := self._stream.output) is None or self._stream.program is None:
                since = anyio.current_time()
                continue
            files = [
                path
                for source in output.sources
                for each in source.series().values()
                for path in each()
            ]
            for path in filter(Path.is_file, files):
                self._note(path)
            if not output.progress and anyio.current_time() - since > _EMPTY_SECONDS:
                since = anyio.current_time()
                if held := self._held_open(files):
                    self.error = SolverError(
                        f"the solver has held {held.name} open for {_EMPTY_SECONDS:g} seconds, and "
                        f"it has no row: unless a row takes longer, it is not flushed. {_FLUSH}"
                    )
                    scope.cancel()

    def findings(self, rows: int) -> list[str]:
        return [
            f"{path.name} is not flushed: its rows come a buffer at a time, so the solver runs on "
            f"when it should pause, and a kill loses rows. {_FLUSH}."
            for path, lumps in self._lumps.items()
            if 2 * sum(lumps) >= len(lumps) and rows >= 4 * len(lumps)
        ]

    def _note(self, path: Path) -> None:
        size, before = path.stat().st_size, self._sizes.get(path, 0)
        if size > before:
            is_lump = size - before >= _BUFFER and self._still.get(path, 0) >= _STILL_POLLS
            self._lumps.setdefault(path, []).append(is_lump)
        self._sizes[path], self._still[path] = (
            size,
            (self._still.get(path, 0) + 1) * (size == before),
        )

    def _held_open(self, files: list[Path]) -> Path | None:
        names = {str(path.resolve()): path for path in files}
        for process in self._stream.program.family.members() if self._stream.program else ():
            with contextlib.suppress(psutil.Error):
                if held := [
                    names[each.path] for each in process.open_files() if each.path in names
                ]:
                    return held[0]
        return None
