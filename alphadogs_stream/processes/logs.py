"""A solver's log files: their last lines for a message, and a bound on their size."""

import contextlib
import os
from pathlib import Path

_LINES, _LINE_WIDTH = 8, 240
LARGEST_LOG = 64 * 2**20


def last_lines(*logs: Path) -> str:
    """The end of each log that is not empty, ready to follow a message."""
    text = ""
    for log in logs:
        lines = [line.rstrip() for line in _tail(log, 2**13).decode(errors="replace").splitlines()]
        if lines := [line for line in lines if line][-_LINES:]:
            # Control characters from a solver must not reach a terminal.
            shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
            text += f"\nThe last lines of {log}:" + "".join(
                f"\n  {s[-_LINE_WIDTH:]}" for s in shown
            )
    return text


def since(log: Path, start: int) -> str:
    """The end of what was written from byte `start` on."""
    size = log.stat().st_size if log.exists() else 0
    new = _tail(log, min(size - start if size >= start else size, 2**13)).decode(errors="replace")
    return "\n".join([line for line in new.splitlines() if line.strip()][-3 * _LINES :])


def trim(log: Path) -> None:
    """Cut a flooded log back to its end. The solver appends, so it goes on from there."""
    with contextlib.suppress(FileNotFoundError):
        if log.stat().st_size > LARGEST_LOG:
            end = _tail(log, 2**20)
            log.write_bytes(b"[earlier output was cut: the log grew too large]\n" + end)


def _tail(log: Path, size: int) -> bytes:
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read(size)
    except FileNotFoundError:
        return b""
