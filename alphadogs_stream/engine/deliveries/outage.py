"""Telling a failing machine from failing designs.

When a licence server goes down or a disk fills, every pull fails. Taken at face value, that would
fail the study's good points one by one.
"""

from dataclasses import replace

from alphadogs_stream.journal.events import Pulled

# So many failures in a row, with not one sample between them, of which so many had run before.
_IN_A_ROW, _HAD_RUN = 8, 2


class OutageWatch:
    def __init__(self) -> None:
        self._undo: list[Pulled] = []
        self._had_run = 0
        self.last_reason = ""

    @property
    def detected(self) -> bool:
        return len(self._undo) >= _IN_A_ROW and self._had_run >= _HAD_RUN

    def saw_samples(self) -> None:
        if not self.detected:
            self._undo, self._had_run = [], 0

    def saw_failure(self, pull: Pulled, *, owed: int, had_run: bool) -> None:
        undone = replace(pull, status="ok", error=None, owed=owed, seconds=0.0, setup_seconds=0.0)
        self._undo.append(undone)
        self._had_run += had_run
        self.last_reason = pull.error or ""

    def undo(self) -> list[Pulled]:
        """Events that put the points back as they were before they failed."""
        return self._undo
