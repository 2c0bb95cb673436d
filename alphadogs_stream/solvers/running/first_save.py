"""Whether a solver has written a restart point yet. Until then, it has no state to hand down."""

import re
from pathlib import Path

from alphadogs_stream.processes import restart_points
from alphadogs_stream.processes.programs import Program
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.cases.case import Case
from alphadogs_stream.solvers.recipe import Recipe
from alphadogs_stream.solvers.running.stops import NO_RESTART_FILE
from alphadogs_stream.util.text import Notice


class FirstSave:
    def __init__(self, recipe: Recipe, case: Case) -> None:
        self._case, self._words = case, " ".join(sum(recipe.warm_setup, ()))
        self._before: restart_points.Files | None = None

    def begin(self) -> None:
        """What is in the folder by now is no restart point. Only the first call counts."""
        if self._before is None:
            self._before = restart_points.files(self._case.folder.resolve())

    def note(self, program: Program) -> None:
        """Call it with the solver paused, or ended."""
        folder = self._case.folder
        if self._before is None or notes.restart_point(folder) == notes.WRITTEN:
            return
        has_saved = program.status == 0 or (program.status is None and self._has_saved(program))
        notes.leave(folder, notes.RESTART_POINT, notes.WRITTEN if has_saved else notes.NOT_YET)

    def _has_saved(self, program: Program) -> bool:
        """An output or a file that it keeps open counts only if `warm_setup` names it."""
        assert self._before is not None
        folder = self._case.folder.resolve()
        closed = self._case.written().keys() - program.family.open_files()
        return any(
            (path in closed and not NO_RESTART_FILE.search(path.name))
            or re.search(rf"/{re.escape(str(path.relative_to(folder)))}(?![\w.])", self._words)
            for path, _ in restart_points.files(folder).items() - self._before.items()
        )


def on_a_cold_start(root: Path) -> list[Notice]:
    """What to say of a point that gets no parent, among those in `root`."""
    states = {notes.restart_point(folder) for folder in root.glob("*")}
    if states - {None} != {notes.NOT_YET}:
        return []
    text = (
        "Points started cold while no solver had written a restart point yet. Write those more "
        "often, or on `stop_signal`."
    )
    return [Notice("no restart point", text, lasting=True)]
