"""One point's folder, and the programs that are run in it."""

import itertools
import math
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import anyio

from alphadogs_stream.processes import logs, machine, restart_points
from alphadogs_stream.processes.programs import Program, wait_until_vacant
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.cases.inheritance import Design, Undone, undone
from alphadogs_stream.solvers.cases.placeholders import Values, fill
from alphadogs_stream.solvers.cases.template import Template
from alphadogs_stream.solvers.recipe import Recipe, Words
from alphadogs_stream.solvers.running.escapes import Escapes
from alphadogs_stream.streams.faults import DesignFailure, MachineFault, fault_of
from alphadogs_stream.streams.items import StreamMistake
from alphadogs_stream.streams.threads import in_thread
from alphadogs_stream.util.text import describe, format_setting

_EXTRACTED = "extracted.txt"
_MOST_NAMED = 3
_MEND = (
    "Make warm_setup copy only the state, or end it with a command that sets this design's values "
    "again"
)
_MEND_MAP_FIELDS = (
    "Run mapFields without -consistent, and with `patchMap (); cuttingPatches ();` in "
    "system/mapFieldsDict, so that it leaves the boundary values alone"
)


class SolverError(DesignFailure):
    """A solver failed. The message ends with the last lines of its logs."""


@dataclass(eq=False)
class Plan:
    """What all points of a study share."""

    recipe: Recipe
    template: Template | None
    root: Path
    stall_seconds: float
    defaults: dict[str, str] = field(default_factory=dict)  # for the environment
    has_worked: bool = False  # Some solver of the study has written rows.
    is_warm: bool = False  # Any point may become a parent.
    escapes: Escapes = field(default_factory=Escapes)


class Case:
    def __init__(
        self, plan: Plan, params: dict[str, Any], values_at: Callable[[dict[str, Any]], Values]
    ) -> None:
        """`values_at` gives all placeholders' values for some parameters, with this one's seed."""
        self._plan, self._recipe, self._values = plan, plan.recipe, values_at(params)
        self._params, self._values_at = params, values_at
        label = "_".join(f"{name}_{format_setting(value)}" for name, value in params.items())
        self.folder = plan.root / re.sub(r"[^\w.+-]", "_", label)[:180]
        self._logs: dict[Path, int] = {}  # where the latest program's part of each begins
        self.extract_failure = ""  # of the latest try

    async def create(
        self, parent: str | None = None, parent_params: dict[str, Any] | None = None
    ) -> None:
        """Make the folder and run the set-up. A folder that exists is never written over.

        `parent_params` serve for a parent whose folder has no record of its design.
        """
        self._plan.root.mkdir(parents=True, exist_ok=True)
        name = self.folder.name
        for attempt in itertools.count(2):
            try:
                self.folder.mkdir()
                break
            except FileExistsError:
                self.folder = self._plan.root / f"{name}_{attempt}"
        try:
            await self._set_up_cold()
            if self._recipe.warm_setup:
                design = await self._design()
                if parent is not None:
                    await self._warm_up(self._plan.root / parent)
                    await self._check_own(design, self._plan.root / parent, parent_params)
                    if notes.restart_point(self._plan.root / parent) == notes.NOT_YET:
                        raise SolverError(f"the parent in {parent} has written no restart point")
                design.save(self.folder)
        except (OSError, MachineFault, StreamMistake) as error:
            if isinstance(error, StreamMistake) or fault_of(error):  # The next try takes its place.
                shutil.rmtree(self.folder, ignore_errors=True)
            raise

    async def _set_up_cold(self) -> None:
        if template := self._plan.template:
            await in_thread(lambda: template.copy_to(self.folder, self._values))
        await self._set_up("setup", "the set-up", self._recipe.setup)

    async def _design(self) -> Design:
        return await in_thread(lambda: Design.read(self.folder, self._params))

    async def _check_own(self, own: Design, parent: Path, params: dict[str, Any] | None) -> None:
        """Stop the study if the warm set-up has brought the parent's design along."""

        async def against(other: Design) -> list[Undone]:
            return await in_thread(lambda: undone(own, other, self.folder, parent))

        if recorded := Design.load(parent):
            params = recorded.params if await against(recorded) else None
        if params is None:
            return
        # Seeds and dates differ from the parent's too. In a twin, only the design does.
        twin = Case(self._plan, self._params | params, self._values_at)
        with tempfile.TemporaryDirectory(prefix=".twin-", dir=self._plan.root) as folder:
            twin.folder = Path(folder)
            await twin._set_up_cold()
            found = await against(await twin._design())
        if found:
            maps = any("mapFields" in word for word in sum(self._recipe.warm_setup, ()))
            raise StreamMistake(
                ValueError,
                f"would run with the design of its parent, {describe(params)}: after warm_setup, "
                f"{', and '.join(map(str, found[:_MOST_NAMED]))}. "
                f"{_MEND_MAP_FIELDS if maps else _MEND}. A study with a checkpoint then goes on "
                "where it stopped",
            )

    async def _set_up(self, name: str, what: str, commands: Sequence[Words]) -> None:
        for number, command in enumerate(commands, 1):
            log = self.folder / f"{name}.{number}.log"
            self._note_logs(log)
            program = await self._run(what, command, (log, log))
            if program.status or machine.disk_is_full(self.folder):
                raise self.failure(f"{what} failed: {program.describe_end()}", program)

    async def _warm_up(self, parent: Path) -> None:
        if not parent.is_dir():
            raise SolverError(f"the parent's folder {parent} is gone")
        self._values = {**self._values, "parent": str(parent.absolute())}
        is_ours = parent.parent == self._plan.root
        before = set() if is_ours else await restart_points.at_rest(parent)
        await self._set_up("warm_setup", "the warm set-up", self._recipe.warm_setup)
        if not is_ours and restart_points.files(parent).keys() != before:
            raise SolverError(f"the solver in {parent} wrote new files while they were read")

    async def reenter(self, name: str) -> bool:
        """Take up an earlier folder, and say whether it is still there."""
        self.folder = self._plan.root / Path(name).name
        if not self.folder.is_dir():
            return False
        await wait_until_vacant(self.folder)
        for source in self.sources() if self._recipe.output else ():
            if source.files and not source.path.is_dir():
                _drop_unfinished_line(source.files()[-1])
        return True

    def sources(self) -> list[Source]:
        paths = [self.folder / fill(name, self._values) for name in self._recipe.output]
        if paths:
            return [Source.continued(path, in_time_folders=True) for path in paths]
        if self._recipe.extract:
            return [Source(self.folder / _EXTRACTED)]
        return [Source(self.folder / "stdout.1.log", self._printed)]

    def open_output(self) -> Outputs:
        return Outputs(self.sources(), self._recipe.wanted.at(self._values), self._recipe.largest)

    def start(self, command: Words, steps: int | None = None) -> Program:
        recipe = self._recipe
        # A file for each start: a killed program may have left the last one in mid-line.
        number = len(self._printed()) + 1 if recipe.prints_rows else 1
        out, errors = self.folder / f"stdout.{number}.log", self.folder / "stderr.log"
        self._note_logs(out, errors)
        return Program(
            self.fill(command, steps),
            self.folder,
            (out, errors),
            self._environment(),
            prompt_output=recipe.prints_rows,
            driven=recipe.driven,
            stop_signal=recipe.stop_signal,
        )

    async def extract(self) -> None:
        """Turn the solver's output into text. It may be too early for that to work."""
        log, names = self.folder / "extract.log", self._recipe.wanted.at(self._values).raw_names()
        out = log if self._recipe.output else self.folder / _EXTRACTED
        for step in self._recipe.extract:
            for path in (log, out):
                path.unlink(missing_ok=True)
            lines = names if step.input is None else self.fill(step.input)
            program = await self._run("extract", step.command, (out, log), lines)
            if program.status:
                (self.folder / _EXTRACTED).unlink(missing_ok=True)
                self.extract_failure = f"extract failed: {program.describe_end()}"
                return
        self.extract_failure = ""

    def fill(self, words: Sequence[str], steps: int | None = None) -> list[str]:
        return [fill(word, {**self._values, "steps": steps or 0}) for word in words]

    def written(self) -> restart_points.Files:
        """The files that a restart point may be among."""
        real = self.folder.resolve()  # as the system names open files
        known = [*(each.path for each in self.sources()), *self._logs]
        outputs = [real / path.relative_to(self.folder) for path in known]
        found = restart_points.files(real).items()
        outputs += real.glob(".alphadogs*")
        return {path: mark for path, mark in found if not any(map(path.is_relative_to, outputs))}

    def trim_logs(self) -> None:
        for log in list(self._logs)[self._recipe.prints_rows :]:  # Printed rows are data.
            logs.trim(log)

    def explain(self, what: str) -> str:
        text = f"{what} (in {self.folder})" + logs.last_lines(*self._logs)
        if self.extract_failure:
            text += (
                f"\nThe last {self.extract_failure}{logs.last_lines(self.folder / 'extract.log')}"
            )
        return text

    def failure(
        self, what: str, program: Program | None, kind: type[DesignFailure] = SolverError
    ) -> RuntimeError:
        """The error to raise: of that kind, unless the machine is to blame."""
        last_words = "\n".join(logs.since(log, start) for log, start in self._logs.items())
        fault = machine.fault(self.folder, program.ended_by if program else None, last_words)
        return MachineFault(fault, self.explain(what)) if fault else kind(self.explain(what))

    def _note_logs(self, *paths: Path) -> None:
        self._logs = {path: path.stat().st_size if path.exists() else 0 for path in paths}

    def _environment(self) -> dict[str, str]:
        defaults = {k: v for k, v in self._plan.defaults.items() if k not in os.environ}
        return defaults | {k: fill(v, self._values) for k, v in self._recipe.env.items()}

    def _printed(self) -> list[Path]:
        names = (self.folder / f"stdout.{number}.log" for number in itertools.count(1))
        return list(itertools.takewhile(Path.exists, names))

    async def _run(
        self, what: str, command: Words, paths: tuple[Path, Path], lines: list[str] | None = None
    ) -> Program:
        """Run a program to its end. One that gets `lines` may run beside the solver."""
        environment = self._environment()
        if lines is not None:  # GROMACS keeps each file that it replaces, and fails at the 100th.
            environment = {"GMX_MAXBACKUP": "-1"} | environment
        program = Program(self.fill(command), self.folder, paths, environment, given=lines)
        size, deadline = -1, math.inf
        try:
            while program.status is None:
                logs.trim(paths[1])
                if size != (size := sum(path.stat().st_size for path in paths)):
                    deadline = anyio.current_time() + self._plan.stall_seconds
                if anyio.current_time() > deadline:
                    silence = f"printed nothing for {self._plan.stall_seconds:g} seconds"
                    raise self.failure(f"{what} stalled: {program.name} {silence}", None)
                await anyio.sleep(0.01)
        finally:
            await program.close()
        return program


def _drop_unfinished_line(path: Path) -> None:
    """A solver that appends would continue the half of a row that its killed run left."""
    if path.is_file():
        with path.open("r+b") as file:
            start = file.seek(max(0, path.stat().st_size - 2**20))
            end = file.read()
            if b"\0" not in end:  # UTF-16 is left alone.
                file.truncate(start + end.rfind(b"\n") + 1)
