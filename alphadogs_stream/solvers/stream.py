"""One point of an external solver, as a stream. The solver runs only while it is pulled from."""

import logging
from typing import Any

import anyio
import anyio.lowlevel

from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.table import UnknownColumn
from alphadogs_stream.solvers import rows
from alphadogs_stream.solvers.case import Case, Plan, SolverError
from alphadogs_stream.solvers.processes import Program
from alphadogs_stream.streams.items import Paced, RestartFailed, Rows, StreamMistake

logger = logging.getLogger("alphadogs_stream")

# Rows are handed in this often, so that they are saved as they come.
_HAND_IN_SECONDS = 2.0
_WARN_SECONDS = 20.0
# Output that begins with so many rows of nothing but zeros is taken for a mistake in the case.
_ZERO_ROWS = 200
_WHY_SILENT = "It may write its rows elsewhere than `output` says, or buffer them: flush each line"


class SolverStream(Paced):
    def __init__(self, plan: Plan, case: Case) -> None:
        self._plan, self._recipe, self._case = plan, plan.recipe, case
        self.output: Output | None = None
        self._program: Program | None = None
        self._saved: dict[str, Any] | None = None
        self._started_before = self._unproven_restart = False
        self._ordered = 0  # rows that a driven solver has been asked for and has not written
        self._seen = 0  # the rows read when it was asked
        self._cpu_seconds = -1.0
        self._silence: _Silence | None = None

    async def pull(self, n: int) -> Rows | None:
        try:
            output = self.output or await self._open()
            await (self._run_segment if self._recipe.segments else self._run_until)(output, n)
            if not output.timeline.available:
                return None
            self._refuse_zeros(output)
            output.account.log(self._plan.told)
            # A segment's rows all go at once: they have been paid for, and may be overwritten.
            count = output.timeline.available if self._recipe.segments else n
            return rows.take(output, self._recipe.wanted, count)
        except UnknownColumn as error:
            raise StreamMistake(ValueError, f"cannot be read: {error}") from None
        except ValueError as error:
            raise SolverError(self._case.explain(str(error))) from None

    def snapshot(self) -> dict[str, Any] | None:
        """The state is in the folder, so this is only our place in the output."""
        assert self.output is not None
        recipe, position = self._recipe, self.output.timeline.position()
        may_restart = not recipe.driven if recipe.restart is None else bool(recipe.restart)
        # Without a time column, rows that a restart repeats could not be told from new ones.
        if recipe.segments or (may_restart and position["time"] is not None):
            return {"folder": self._case.folder.name, "position": position}
        return None

    def restore(self, state: dict[str, Any]) -> None:
        self._saved = state

    async def aclose(self) -> None:
        program, self._program = self._program, None
        if program is None:
            return
        if program.status is None and self._silence and self._silence.seconds() > 1:
            self._warn_of_silence(program, self._silence)
        await program.close()

    def _warn_of_silence(self, program: Program, silence: "_Silence") -> None:
        """Once, and only about a solver that has never written a row."""
        if self.output and not self.output.progress and not silence.reported:
            silence.reported = True
            what = f"{program.name} has written no row in {silence.seconds():.0f} seconds"
            logger.warning("%s", self._case.explain(f"{what}. {_WHY_SILENT}"))

    async def _open(self) -> Output:
        if self._saved is None:
            await self._case.create()
        elif self._recipe.restart is False or not await self._case.reenter(self._saved["folder"]):
            raise RestartFailed(f"{self._case.folder} is gone, or restart is turned off")
        output = self.output = self._case.open_output()
        if self._saved is not None:
            self._started_before = self._unproven_restart = True
            position = self._saved["position"]
            output.timeline.skip(
                position if position["time"] is not None else {**position, "rows": 0}
            )
            while output.read():
                await anyio.lowlevel.checkpoint()
                if position["time"] is None:  # These were counted, or their segment was cut off.
                    output.timeline.discard()
        elif self._recipe.output is not None and output.read():
            output.read_all(final=True)
            if output.timeline.available:
                raise StreamMistake(
                    ValueError,
                    f"has rows in {self._recipe.output!r} before its solver has run: remove "
                    "old output from the template",
                )
        return output

    def _start(self, steps: int | None = None) -> Program:
        recipe, command, lines = self._recipe, self._recipe.command, self._recipe.start
        if self._started_before and isinstance(recipe.restart, tuple):
            command, lines = (command, recipe.restart) if recipe.driven else (recipe.restart, lines)
        self._started_before = True
        program = self._program = self._case.start(command, steps)
        program.send(self._case.fill(lines))
        return program

    async def _run_until(self, output: Output, n: int) -> None:
        """Continue the solver until `n` rows wait, or some do and it is time to hand them in."""
        timeline, watch = output.timeline, _Silence(self._plan.stall_seconds)
        hand_in = anyio.current_time() + _HAND_IN_SECONDS * self.stretch
        try:
            while timeline.available < n or self._only_zeros(output):
                await anyio.lowlevel.checkpoint()
                if self._read(output, watch):
                    continue
                overdue = timeline.available and anyio.current_time() > hand_in
                if overdue and not self._only_zeros(output):
                    break
                program = self._program or self._start()
                if program.status is not None:
                    return self._check_end(output, program)
                program.family.resume()
                self._order(program, max(n - timeline.available, 1), watch)
                await self._wait(program, watch)
        finally:
            if self._program is not None and self._program.status is None:
                self._program.family.pause()
        if self._program is not None and self._program.status:
            self._check_end(output, self._program)

    async def _run_segment(self, output: Output, n: int) -> None:
        while not output.timeline.available or self._only_zeros(output):
            before, watch = output.timeline.available, _Silence(self._plan.stall_seconds)
            program = self._start(n * self._recipe.steps_per_row)
            while program.status is None:
                # Without a time column, a file that is being overwritten is read only when whole.
                if not (output.table and output.table.clock is None and self._recipe.output):
                    self._read(output, watch)
                await self._wait(program, watch)
            await self.aclose()
            self._check_end(output, program)
            if output.timeline.available == before:
                what = "ran again and got no further: a segment must go on from its restart files"
                logger.warning("%s", self._case.explain(f"{program.name} {what}"))
                return

    def _read(self, output: Output, watch: "_Silence") -> bool:
        seen, available = output.progress, output.timeline.available
        progressed = output.read()
        if error := output.missing_column(final=False):
            raise error
        if output.progress > seen:
            watch.heard()
            self._ordered = max(0, self._ordered - max(output.timeline.available - available, 0))
        if output.timeline.available > available:
            self._unproven_restart = False
        # Text without end must not hide that no rows come.
        return progressed and not watch.too_long()

    def _order(self, program: Program, missing: int, watch: "_Silence") -> None:
        """Ask a driven solver for the rows that are not on their way."""
        if not self._recipe.driven:
            return
        if self._ordered and watch.due_for_check():
            # If it sits idle, the last order gave fewer rows than expected.
            before, self._cpu_seconds = self._cpu_seconds, program.family.cpu_seconds()
            if before == self._cpu_seconds and self.output and self.output.rows_seen > self._seen:
                self._ordered = 0
        if not self._ordered:
            self._ordered, self._seen = missing, self.output.rows_seen if self.output else 0
            program.send(
                self._case.fill(self._recipe.advance, missing * self._recipe.steps_per_row)
            )

    async def _wait(self, program: Program, watch: "_Silence") -> None:
        if watch.too_long():
            watch.reported = True
            what = f"{program.name} stalled: it wrote no row for {watch.limit:g} seconds"
            raise SolverError(self._case.explain(f"{what}. {_WHY_SILENT}"))
        self._silence = watch
        if watch.seconds() > _WARN_SECONDS:
            self._warn_of_silence(program, watch)
        self._case.trim_logs()
        if not program.exchange():
            await program.idle(min(0.25, 0.002 + watch.seconds() / 10))

    def _check_end(self, output: Output, program: Program) -> None:
        """Read what is left, and raise unless the solver ended well."""
        while program.exchange():
            pass
        before = output.timeline.available
        output.read_all(final=not program.status)
        if error := output.missing_column(final=not program.status):
            raise error
        if program.status and self._unproven_restart and output.timeline.available == before:
            raise RestartFailed(self._case.explain(f"on a restart, {program.describe_end()}"))
        if program.status:
            raise SolverError(self._case.explain(program.describe_end()))
        if not (output.rows_seen or self._saved):
            where = repr(self._recipe.output) if self._recipe.output else "its standard output"
            raise SolverError(
                self._case.explain(f"{program.describe_end()}, with no rows in {where}")
            )

    def _only_zeros(self, output: Output) -> bool:
        """Whether rows must be held back, until it shows whether zeros are all that will come."""
        return output.timeline.available < _ZERO_ROWS and self._all_zero(output)

    def _all_zero(self, output: Output) -> bool:
        unproven = not (self._recipe.allow_zeros or self._saved or output.timeline.taken)
        return unproven and output.timeline.available > 0 and not output.timeline.any_nonzero()

    def _refuse_zeros(self, output: Output) -> None:
        if self._all_zero(output):
            what = (
                f"all {output.timeline.available} rows so far are exactly zero, as forces are for "
                "a wrong patch name. If they are right, set allow_zeros"
            )
            raise SolverError(self._case.explain(what))


class _Silence:
    """How long a running solver has written no row."""

    def __init__(self, limit: float) -> None:
        self.limit, self.reported = limit, False
        self.heard()

    def heard(self) -> None:
        self._since = self._checked = anyio.current_time()

    def seconds(self) -> float:
        return anyio.current_time() - self._since

    def too_long(self) -> bool:
        return self.seconds() > self.limit

    def due_for_check(self) -> bool:
        due = anyio.current_time() - self._checked > 0.3
        if due:
            self._checked = anyio.current_time()
        return due
