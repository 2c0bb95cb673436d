"""One point of an external solver, as a stream. The solver runs only while it is pulled from."""

import logging
from dataclasses import replace
from typing import Any

import anyio
import anyio.lowlevel

from alphadogs_stream.processes import machine
from alphadogs_stream.processes.programs import Program
from alphadogs_stream.processes.restart_points import RestartWatch
from alphadogs_stream.processes.silence import Silence
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.tables.table import UnknownColumn
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.cases.case import Case, Plan
from alphadogs_stream.solvers.running import first_save, rows, zeros
from alphadogs_stream.solvers.running.driving import Driver
from alphadogs_stream.solvers.running.stops import Stop
from alphadogs_stream.streams.faults import BadOutput, Fault, MachineFault
from alphadogs_stream.streams.items import Paced, RestartFailed, Rows, StreamMistake
from alphadogs_stream.util.text import Notice

logger = logging.getLogger("alphadogs_stream")

# Rows are handed in this often, so that they are saved as they come.
_HAND_IN_SECONDS = 2.0
_WARN_SECONDS = 20.0
# The solver runs this many times as long as `extract` takes, before that is run again.
_RUN_PER_EXTRACT = 4.0
_WHY_SILENT = "It may write its rows elsewhere than `output` says, or buffer them: flush each line"
HOW_TO_RESTART = (
    "Make it go on from its latest restart point (in OpenFOAM, `startFrom latestTime;`), and write "
    "those often enough or on `stop_signal`. If it has none, set `restart = false`"
)


class SolverStream(Paced):
    def __init__(self, plan: Plan, case: Case) -> None:
        self._plan, self.recipe, self.case = plan, plan.recipe, case
        self.output: Outputs | None = None
        self.program: Program | None = None
        self._saved: dict[str, Any] | None = None
        self._started_before = self._unproven_restart = False
        self._driver = Driver(self.recipe, case)
        self._silence: Silence | None = None
        self._new_starts: int | None = None  # in the output, before we restarted the solver
        self._extract_after = 0.0
        self._fault: MachineFault | None = None  # It waits until the rows before it are handed in.
        self._parent: dict[str, Any] = {}
        self._starting: float | None = None  # since when, until the first row has come
        self._setup_seconds = 0.0
        self._is_stopped = False
        self._stopping: Stop | None = None
        self._progress_at_start = 0  # of the output, when the program was started
        self._whole_at = -1  # the output's progress when the restart files were last seen whole
        self._watch = RestartWatch(case.written)
        self._first_save = first_save.FirstSave(self.recipe, case)
        self._remarks: set[Notice] = set()

    @property
    def began_again(self) -> bool:
        """Whether the restarted solver has gone back to its very beginning."""
        # What is extracted may be read from its start each time.
        before = None if self.recipe.extract else self._new_starts
        return self.output is not None and before is not None and self.output.new_starts > before

    async def pull(self, n: int) -> Rows | None:
        try:
            output = self.output or await self._open()
            self._plan.escapes.forget(self)
            if self._is_stopped:
                self._is_stopped = False
                await self.aclose()
            await self._advance(output, n)
            if self.program and output.available >= n and not self.recipe.driven:
                self._plan.escapes.watch(self, output.sources, self._stop)
            self._plan.escapes.look()
            if not output.available:
                return None
            if not self._allows_zeros:
                zeros.refuse(output)
            self._plan.has_worked = True
            # A segment's rows all go at once: they have been paid for, and may be overwritten.
            count, folder = output.available if self.recipe.segments else n, self.case.folder.name
            setup, self._setup_seconds = self._setup_seconds, 0.0
            return replace(rows.take(output, count, folder, *self._notices()), setup_seconds=setup)
        except UnknownColumn as error:
            raise StreamMistake(ValueError, f"cannot be read: {error}") from None
        except ValueError as error:
            raise self.case.failure(str(error), None, BadOutput) from None

    def snapshot(self) -> dict[str, Any] | None:
        """The state is in the folder, so this is only our place in the output."""
        assert self.output is not None
        if self._can_go_on:
            return {"folder": self.case.folder.name, "position": self.output.position()}
        return None

    @property
    def _can_go_on(self) -> bool:
        assert self.output is not None
        recipe = self.recipe
        may_restart = not recipe.driven if recipe.restart is None else bool(recipe.restart)
        # Without a clock, rows that a restart repeats could not be told from new ones.
        return recipe.segments or (may_restart and self.output.is_timed)

    def restore(self, state: dict[str, Any]) -> None:
        self._saved = state

    def start_from(self, state: dict[str, Any]) -> None:
        self._parent = state

    async def aclose(self) -> None:
        self._plan.escapes.forget(self)
        if self._fault and self._fault.fault is Fault.KILLED:
            name = self.case.folder.name
            text = (
                f"The solver in {name} was killed beyond the rows that were used, and was not "
                "tried again. If it had diverged, that design is no answer: see its logs."
            )
            notes.leave(self.case.folder, notes.KILLED, text)
        program, self.program = self.program, None
        if program is None:
            return
        if program.status is None and self._silence and self._silence.seconds() > 1:
            self._warn_of_silence(program, self._silence)
        if machine.disk_is_full(self.case.folder):  # Half a restart point would hide the last one.
            program.family.kill()
            return await program.close()
        self._watch_the_stop(program)
        stop, self._stopping = self._stopping, None
        await program.close()
        if stop:
            stop.judge()

    def _watch_the_stop(self, program: Program) -> None:
        """Only a solver that has written rows since it started has anything to save."""
        has_run = self.output and self.output.progress > self._progress_at_start
        if has_run and self.recipe.stops_whole and not self._stopping and program.family.members():
            self._stopping = Stop(self.case, program)

    def _stop(self) -> None:
        """In place of a pause that does not hold. The next pull restarts it."""
        if self.program and self.program.status is None and self.snapshot():
            self._is_stopped = True
            self._watch_the_stop(self.program)
            self.program.release()

    async def _advance(self, output: Outputs, n: int) -> None:
        if self._fault is None:
            try:
                await (self._run_segment if self.recipe.segments else self._run_until)(output, n)
                if self._saves_unasked:
                    await self._reach_a_restart_point(output)
            except MachineFault as fault:
                self._fault = fault
            finally:
                if self._saves_unasked and self.program:
                    self._first_save.note(self.program)
        is_whole = output.is_timed or not self.recipe.segments
        if self._fault and not (
            output.available and is_whole and self._fault.fault is not Fault.DISK
        ):
            error, self._fault = self._fault, None
            raise error

    @property
    def _saves_unasked(self) -> bool:
        """Whether others may start from it, and closing it would not make it write its state."""
        if not self._plan.is_warm or self.recipe.segments:
            return False
        return not (self.recipe.stops_whole and self._can_go_on)

    async def _reach_a_restart_point(self, output: Outputs) -> None:
        """Leave the solver paused where its restart files are whole, for others to start from."""
        program = self.program
        if program is None or program.status is not None or output.progress == self._whole_at:
            return
        watch = Silence(self._plan.stall_seconds)

        def rows() -> int:
            while program.exchange() | self._read(output, watch):
                pass
            return output.progress

        try:
            if self.recipe.driven:
                is_whole = await self._watch.until_idle(
                    program, rows, watch, lambda: not self._driver.ordered
                )
            else:
                is_whole = await self._watch.until_past_a_row(program, rows, watch)
        finally:
            if program.status is None:
                program.pause()
        self._whole_at = output.progress
        if not is_whole:
            text = (
                f"The solver in {self.case.folder.name} was never seen between two writes of its "
                "files, so a warm start or a restart may find its restart point half written. "
                "Write that less often than the rows, or on `stop_signal`."
            )
            self._remarks.add(Notice("never at rest", text, lasting=True))

    def _notices(self) -> list[Notice]:
        notices = sorted(self._remarks)
        if self.began_again:
            what = f"A restarted solver began again from its start, in {self.case.folder.name}"
            text = f"{what}, and simulated its old rows a second time. {HOW_TO_RESTART}."
            notices.append(Notice("restart from the start", text, lasting=True))
        if self._plan.escapes.have_happened:
            then = "they are stopped and restarted instead" if self.snapshot() else "they run on"
            text = (
                "A solver's output grew while it was paused, as when its ranks are on other "
                f"machines. Such solvers cannot be paused, so {then}. `segments = true` suits them."
            )
            notices.append(Notice("not paused", text, lasting=True))
        return notices

    def _warn_of_silence(self, program: Program, silence: Silence) -> None:
        """Once, and only while no solver of the study has written a row."""
        if self.output and not (self.output.progress or self._plan.has_worked or silence.reported):
            silence.reported = True
            what = f"{program.name} has written no row in {silence.seconds():.0f} seconds"
            logger.warning("%s", self.case.explain(f"{what}. {_WHY_SILENT}"))

    async def _open(self) -> Outputs:
        self._starting = anyio.current_time()
        if self._saved is None:
            if self._plan.is_warm and not self._parent:
                self._remarks.update(first_save.on_a_cold_start(self._plan.root))
            await self.case.create(self._parent.get("folder"), self._parent.get("params"))
            self._setup_seconds = anyio.current_time() - self._starting
        elif self.recipe.restart is False or not await self.case.reenter(self._saved["folder"]):
            raise RestartFailed(f"{self.case.folder} is gone, or restart is turned off")
        output = self.output = self.case.open_output()
        if self._saved is not None:
            self._started_before = self._unproven_restart = True
            position = self._saved["position"]
            output.skip(position if position["time"] is not None else {**position, "rows": 0})
            await self.case.extract()
            while output.read():
                await anyio.lowlevel.checkpoint()
                if position["time"] is None:  # These were counted, or their segment was cut off.
                    output.discard()
            self._new_starts = output.new_starts
        elif self.recipe.output and output.read():
            output.read_all(final=True)
            if output.available:
                raise StreamMistake(
                    ValueError,
                    f"has rows in {self.recipe.describe_output()} before its solver has run: "
                    "remove old output from the template",
                )
        return output

    def _start(self, steps: int | None = None) -> Program:
        recipe, command, lines = self.recipe, self.recipe.command, self.recipe.start
        if self._started_before and isinstance(recipe.restart, tuple):
            command, lines = (command, recipe.restart) if recipe.driven else (recipe.restart, lines)
        self._started_before = True
        self._progress_at_start = self.output.progress if self.output else 0
        notes.leave(self.case.folder, notes.KILLED, None)
        if recipe.driven and self._saves_unasked:  # It may save before we see its first rows.
            self._first_save.begin()
        program = self.program = self.case.start(command, steps)
        program.send(self.case.fill(lines))
        return program

    async def _run_until(self, output: Outputs, n: int) -> None:
        """Continue the solver until `n` rows wait, or some do and it is time to hand them in."""
        watch = Silence(self._plan.stall_seconds)
        hand_in = anyio.current_time() + _HAND_IN_SECONDS * self.stretch
        try:
            while output.available < n or self._only_zeros(output):
                await anyio.lowlevel.checkpoint()
                if self._read(output, watch):
                    continue
                overdue = output.available and anyio.current_time() > hand_in
                if overdue and not self._only_zeros(output):
                    break
                self._check_disk()
                program = self.program or self._start()
                if program.status is not None:
                    return await self._check_end(output, program)
                program.resume()
                if self.recipe.driven:
                    self._driver.order(program, output, max(n - output.available, 1), watch)
                await self._wait(program, watch)
                await self._extract_if_due(program)
        finally:
            if self.program is not None and self.program.status is None:
                # With rows still owed, the next pull comes at once.
                self.program.pause(briefly=output.available < n)
        if self.program is not None and self.program.status:
            await self._check_end(output, self.program)

    async def _run_segment(self, output: Outputs, n: int) -> None:
        while not output.available or self._only_zeros(output):
            self._check_disk()
            before, watch = self._reach(output), Silence(self._plan.stall_seconds)
            program = self._start(n * self.recipe.steps_per_row)
            while program.status is None:
                # Without a clock, a file that is being overwritten is read only when whole.
                if output.is_timed or self.recipe.prints_rows:
                    self._read(output, watch)
                await self._wait(program, watch)
                self._check_disk()
            await self.aclose()
            await self._check_end(output, program, before)
            if self._reach(output) == before:
                what = "ran again and got no further: a segment must go on from its restart files"
                logger.warning("%s", self.case.explain(f"{program.name} {what}"))
                return

    def _reach(self, output: Outputs) -> int:
        """The rows that wait in all files. One file may need several segments for a row."""
        return sum(each.timeline.available for each in output.each)

    async def _extract_if_due(self, program: Program) -> None:
        if self.recipe.extract and (start := anyio.current_time()) > self._extract_after:
            program.pause()  # So its files hold still.
            await self.case.extract()
            now = anyio.current_time()
            self._extract_after = now + _RUN_PER_EXTRACT * (now - start)

    def _read(self, output: Outputs, watch: Silence) -> bool:
        seen, available = output.progress, output.available
        progressed = output.read()
        if error := output.missing_column(final=False):
            raise error
        if output.progress > seen:
            watch.heard()
            if self._saves_unasked:
                self._first_save.begin()
            self._driver.received(output.available - available)
        if output.available > available:
            self._unproven_restart = False
            if self._starting is not None and not self.recipe.segments:
                self._setup_seconds, self._starting = anyio.current_time() - self._starting, None
        # Text without end must not hide that no rows come.
        return progressed and not watch.too_long()

    async def _wait(self, program: Program, watch: Silence) -> None:
        if watch.too_long():
            watch.reported = True
            what = f"{program.name} stalled: it wrote no row for {watch.limit:g} seconds"
            raise self.case.failure(f"{what}. {_WHY_SILENT}", None)
        self._silence = watch
        if watch.seconds() > _WARN_SECONDS:
            self._warn_of_silence(program, watch)
        self.case.trim_logs()
        self._plan.escapes.look()
        if not program.exchange():
            await program.idle(min(0.25, 0.002 + watch.seconds() / 10))

    def _check_disk(self) -> None:
        """Many solvers go on in silence when their writes fail."""
        if machine.disk_is_full(self.case.folder):
            raise MachineFault(Fault.DISK, f"there is no space left in {self.case.folder}")

    async def _check_end(self, output: Outputs, program: Program, reach: int = -1) -> None:
        """Read what is left, and raise unless the solver ended well."""
        while program.exchange():
            pass
        self._check_disk()
        before, ending = output.available, program.describe_end()
        await self._read_the_rest(output, program, reach)
        if program.status:
            error = self.case.failure(ending, program)
            failed_at_once = self._unproven_restart and output.available == before
            if failed_at_once and not isinstance(error, MachineFault):
                raise RestartFailed(self.case.explain(f"on a restart, {ending}"))
            raise error
        if self.case.extract_failure:
            raise self.case.failure(ending, None)
        if not (output.rows_seen or self._saved):
            where = self.recipe.describe_output()
            raise self.case.failure(f"{ending}, with no rows in {where}", None)

    async def _read_the_rest(self, output: Outputs, program: Program, reach: int) -> None:
        """`reach` is how far the output was before a segment, which another node may have run."""
        await self.case.extract()
        if reach >= 0 and not program.status:
            deadline = anyio.current_time() + machine.seconds_until_visible(self.case.folder)
            output.read_all()
            while self._reach(output) == reach and anyio.current_time() < deadline:
                await anyio.sleep(0.5)
                await self.case.extract()
                output.read_all()
        output.read_all(final=not program.status)
        if error := output.missing_column(final=not program.status):
            raise error

    @property
    def _allows_zeros(self) -> bool:
        return self.recipe.allow_zeros or bool(self._saved)

    def _only_zeros(self, output: Outputs) -> bool:
        return not self._allows_zeros and zeros.are_undecided(output)
