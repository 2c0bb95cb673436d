"""Which tables a solver writes, for a user who has not yet said where its output is."""

import re
from pathlib import Path
from typing import NamedTuple

import anyio
import numpy as np

from alphadogs_stream.readers.output import glance
from alphadogs_stream.readers.tables.table import Table, Wanted
from alphadogs_stream.solvers.cases.case import Plan
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.util.arrays import Floats

_ROWS = 20
# After the first table has rows, the others get so long to appear. With none, the look ends too.
_MORE_SECONDS, _MOST_SECONDS = 2.0, 60.0
_MOST_FILES = 2000
_OURS = re.compile(r"(?:stdout\.\d+|stderr|setup\.\d+|extract)\.log|\..*")
_TIME_FOLDER = re.compile(r"\d[\d.e+-]*")


class Found(NamedTuple):
    output: str | None  # as `output` should name it; None for what is printed
    table: Table
    dialect: str
    rows: int

    def example(self) -> str:
        """An objective that this table would serve."""
        table = self.table
        clocks = (table.clock.column, table.clock.time) if table.clock else ()
        column = next((each for each in table.numeric if each not in clocks), table.numeric[0])
        name = table.names[column] if table.names else ""
        return f"mean({name or column})" if re.fullmatch(r"\w*", name) else f"mean('{name}')"


async def discover(launcher: Launcher, x: Floats) -> list[Found]:
    plan, case = launcher.plan, launcher(x, np.random.default_rng(0), launcher.box.params(x)).case
    recipe = plan.recipe
    await case.create()
    before = {path: path.stat().st_mtime_ns for path in case.folder.rglob("*") if path.is_file()}
    program = case.start(recipe.command, _ROWS * recipe.steps_per_row)
    program.send(case.fill([*recipe.start, *recipe.advance], _ROWS * recipe.steps_per_row))
    deadline = anyio.current_time() + min(_MOST_SECONDS, plan.stall_seconds)
    try:
        while program.status is None and anyio.current_time() < deadline:
            with anyio.move_on_after(0.3):
                while True:
                    program.exchange()
                    await program.idle(0.01)
            if any(each.rows > 1 for each in look_through(case.folder, plan, before)):
                deadline = min(deadline, anyio.current_time() + _MORE_SECONDS)
        if program.status:
            while program.exchange():
                pass
            raise case.failure(program.describe_end(), program)
    finally:
        with anyio.CancelScope(shield=True):
            await program.close()
    await case.extract()
    return look_through(case.folder, plan, before)


def look_through(folder: Path, plan: Plan, before: dict[Path, int] | None = None) -> list[Found]:
    """The tables there, the likeliest first. `before` has the times of the files that are input."""
    found: dict[str | None, Found] = {}
    given = set(plan.template.digests) if plan.template else set()
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    for path in sorted(files, key=lambda path: len(path.parts))[:_MOST_FILES]:
        name = path.relative_to(folder)
        try:
            is_old = (
                name.as_posix() in given
                if before is None
                else before.get(path) == path.stat().st_mtime_ns
            )
            is_printed = name.as_posix() == "stdout.1.log"
            if is_old or (_OURS.fullmatch(path.name) and not is_printed) or _is_field(path):
                continue
            tables, rows, dialect = glance([path], Wanted(None, plan.recipe.wanted.header))
        except FileNotFoundError:  # A running solver renames and deletes its files.
            continue
        if tables and (tables[-1].names or rows > 1):
            output = None if is_printed else _as_output(path, name)
            found.setdefault(output, Found(output, tables[-1], dialect, rows))
    named = plan.recipe.output
    return sorted(
        found.values(),
        key=lambda each: (
            not (each.output or "/").startswith(named),
            each.table.clock is None,
            not each.table.names,
            -each.rows,
        ),
    )


def _is_field(path: Path) -> bool:
    """OpenFOAM's meshes and fields are lists of numbers too."""
    with path.open("rb") as file:
        return b"FoamFile" in file.read(2048)


def _as_output(path: Path, name: Path) -> str:
    """A function's folder, if it holds only this series; the file's own name serves too."""
    is_alone = len(name.parts) > 2 and len(list(path.parent.iterdir())) == 1
    in_time_folder = is_alone and _TIME_FOLDER.fullmatch(path.parent.name)
    return (name.parent.parent if in_time_folder else name).as_posix()
