"""What is true of a point's folder, or shows only as its solver is closed.

It is noted in that folder, where the controller finds it even if a cluster's worker ran the solver.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from alphadogs_stream.util.text import Notice

UNSAVED, KILLED = "unsaved", "killed"
# Whether a solver that saves at times of its own has done so yet. Other solvers leave no such note.
RESTART_POINT, WRITTEN, NOT_YET = "restart", "written", "not yet"


def leave(folder: Path, topic: str, text: str | None) -> None:
    """With no text, what was noted is no longer so."""
    path = folder / f".alphadogs.{topic}"
    with contextlib.suppress(OSError):
        path.write_text(text, errors="replace") if text else path.unlink()


def read(folder: Path, topic: str) -> Iterator[Notice]:
    with contextlib.suppress(OSError):
        text = (folder / f".alphadogs.{topic}").read_text(errors="replace")
        yield Notice(f"{topic} solver", text, lasting=True)


def restart_point(folder: Path) -> str | None:
    return next((notice.text for notice in read(folder, RESTART_POINT)), None)
