"""One point's folder, and the programs that are run in it."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import anyio

from alphadogs_stream.readers.account import Reason
from alphadogs_stream.readers.output import Output
from alphadogs_stream.solvers import logs
from alphadogs_stream.solvers.processes import Program, wait_until_vacant
from alphadogs_stream.solvers.recipe import Recipe, Words
from alphadogs_stream.solvers.template import Template, fill
from alphadogs_stream.streams.threads import in_thread


class SolverError(RuntimeError):
    """A solver failed. The message ends with the last lines of its logs."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What all points of a study share."""

    recipe: Recipe
    template: Template | None
    root: Path
    stall_seconds: float
    told: set[Reason] = field(default_factory=set)  # what the log has said about the output


class Case:
    def __init__(self, plan: Plan, values: Mapping[str, str], label: str) -> None:
        self._plan, self._recipe, self._values = plan, plan.recipe, values
        self.folder = plan.root / re.sub(r"[^\w.+-]", "_", label)[:180]
        self._logs: tuple[Path, ...] = ()

    async def create(self) -> None:
        """Make the folder and run the set-up. A folder that exists is never written over."""
        self._plan.root.mkdir(parents=True, exist_ok=True)
        name = self.folder.name
        for attempt in itertools.count(2):
            try:
                self.folder.mkdir()
                break
            except FileExistsError:
                self.folder = self._plan.root / f"{name}_{attempt}"
        if template := self._plan.template:
            await in_thread(lambda: template.copy_to(self.folder, self._values))
        for number, command in enumerate(self._recipe.setup, 1):
            await self._set_up(command, self.folder / f"setup.{number}.log")

    async def reenter(self, name: str) -> bool:
        """Take up an earlier folder, and say whether it is still there."""
        self.folder = self._plan.root / Path(name).name
        if not self.folder.is_dir():
            return False
        await wait_until_vacant(self.folder)
        self._drop_unfinished_line()
        return True

    def open_output(self) -> Output:
        source = self._recipe.output
        place = self._printed if source is None else self.folder / fill(source, self._values)
        return Output(place, self._recipe.wanted, self._recipe.largest)

    def start(self, command: Words, steps: int | None = None) -> Program:
        recipe = self._recipe
        # A file for each start: a killed program may have left the last one in mid-line.
        number = len(self._printed()) + 1 if recipe.output is None else 1
        self._logs = (self.folder / f"stdout.{number}.log", self.folder / "stderr.log")
        return Program(
            self.fill(command, steps),
            self.folder,
            (self._logs[0], self._logs[1]),
            self._environment(),
            prompt_output=recipe.output is None,
            driven=recipe.driven,
            stop_signal=recipe.stop_signal,
        )

    def fill(self, words: Sequence[str], steps: int | None = None) -> list[str]:
        return [fill(word, {**self._values, "steps": str(steps)}) for word in words]

    def trim_logs(self) -> None:
        for log in self._logs[self._recipe.output is None :]:  # Printed rows are data.
            logs.trim(log)

    def explain(self, what: str) -> str:
        return f"{what} (in {self.folder})" + logs.last_lines(*self._logs)

    def _environment(self) -> dict[str, str]:
        return {name: fill(value, self._values) for name, value in self._recipe.env.items()}

    def _printed(self) -> list[Path]:
        names = (self.folder / f"stdout.{number}.log" for number in itertools.count(1))
        return list(itertools.takewhile(Path.exists, names))

    def _drop_unfinished_line(self) -> None:
        """A solver that appends would continue the half of a row that its killed run left."""
        path = self.folder / fill(self._recipe.output or ".", self._values)
        if path.is_file():
            with path.open("r+b") as file:
                start = file.seek(max(0, path.stat().st_size - 2**20))
                end = file.read()
                if b"\0" not in end:  # UTF-16 is left alone.
                    file.truncate(start + end.rfind(b"\n") + 1)

    async def _set_up(self, command: Words, log: Path) -> None:
        self._logs = (log,)
        program = Program(self.fill(command), self.folder, (log, log), self._environment())
        size, deadline = -1, math.inf
        try:
            while program.status is None:
                logs.trim(log)
                if size != (size := log.stat().st_size):
                    deadline = anyio.current_time() + self._plan.stall_seconds
                if anyio.current_time() > deadline:
                    silence = f"printed nothing for {self._plan.stall_seconds:g} seconds"
                    raise SolverError(self.explain(f"the set-up stalled: {program.name} {silence}"))
                await anyio.sleep(0.01)
        finally:
            await program.close()
        if program.status:
            raise SolverError(self.explain(f"the set-up failed: {program.describe_end()}"))
