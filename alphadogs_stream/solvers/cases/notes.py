"""What shows only as a solver is closed, after its last rows have been handed in.

It is noted in the point's folder, where the controller finds it even if a cluster's worker did the
closing.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from alphadogs_stream.util.text import Notice

UNSAVED, KILLED = "unsaved", "killed"


def leave(folder: Path, topic: str, text: str | None) -> None:
    """With no text, what was noted is no longer so."""
    path = folder / f".alphadogs.{topic}"
    with contextlib.suppress(OSError):
        path.write_text(text, errors="replace") if text else path.unlink()


def read(folder: Path, topic: str) -> Iterator[Notice]:
    with contextlib.suppress(OSError):
        text = (folder / f".alphadogs.{topic}").read_text(errors="replace")
        yield Notice(f"{topic} solver", text, lasting=True)
