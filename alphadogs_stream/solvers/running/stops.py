"""Whether a solver's stop signal has left a restart point."""

import re
import signal

from alphadogs_stream.processes.programs import Program
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.cases.case import Case

# The logs of what a script runs before or after the solver.
NO_RESTART_FILE = re.compile(r"^log\b|\.log$")


class Stop:
    """Make it just before the program is let go, and call `judge` once that has ended."""

    def __init__(self, case: Case, program: Program) -> None:
        self._case, self._program = case, program
        self._before, self._logs = case.written(), program.family.logs()

    def judge(self) -> None:
        program, folder = self._program, self._case.folder
        changed = {path for path, _ in self._case.written().items() - self._before.items()}
        has_written = any(not NO_RESTART_FILE.search(path.name) for path in changed - self._logs)
        if has_written and not program.was_cut_off:
            return notes.leave(folder, notes.UNSAVED, None)
        if program.was_cut_off:
            why = f"was still running {program.patience:g} seconds later, and was killed"
        else:
            why = "ended without writing a restart point there"
        text = (
            f"The solver in {folder.name} was sent {signal.Signals(program.stop_signal).name}, but "
            f"{why}. What it did since its last whole restart point is simulated again if it goes "
            "on. Make it write one and end on that signal (in OpenFOAM, set `stopAtWriteNowSignal` "
            "under `OptimisationSwitches` in controlDict), or leave out `stop_signal`."
        )
        notes.leave(folder, notes.UNSAVED, text)
