"""The journal: a title line, then numbered, checksummed records that are only ever appended."""

import errno
import logging
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from alphadogs_stream.journal import codec
from alphadogs_stream.journal.files import sync, sync_folder

logger = logging.getLogger("alphadogs_stream")

FORMAT = 3
# Each format only adds to the one before, so a journal is migrated by changing this digit.
_TITLES = [b"alphadogs-stream checkpoint, format %d\n" % each for each in range(1, FORMAT + 1)]
_SYNC_SECONDS = 0.5

Stored = dict[str, Any]  # an event as JSON


class DamagedJournal(ValueError):
    """A record that is not the last one cannot be read."""


class Reader:
    """Iterates over the records. `count` and `size` then say where the sound ones end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = self.size = 0

    def __iter__(self) -> Iterator[list[Stored]]:
        with self.path.open("rb") as file:
            if not self._has_title(file.readline(200)):
                return
            self.size = file.tell()
            for line in file:
                if not line.endswith(b"\n"):  # It is torn, or being written right now.
                    return
                record = codec.decode(line)
                if record is None and not any(codec.decode(later) for later in file):
                    logger.warning("%s: ignoring an unreadable end", self._place())
                    return
                if record is None or record["n"] != self.count:
                    raise DamagedJournal(
                        f"the checkpoint is damaged at {self._place()}. The {self.count} records "
                        f"before it are sound: `alphadogs recover {self.path.parent}` keeps those"
                    )
                yield record["events"]
                self.count, self.size = self.count + 1, self.size + len(line)

    def _place(self) -> str:
        return f"line {self.count + 2} (byte {self.size}) of {self.path}"

    def _has_title(self, line: bytes) -> bool:
        if any(title.startswith(line) for title in _TITLES):
            return line in _TITLES
        if match := re.fullmatch(rb"alphadogs-stream checkpoint, format (\d+)\n", line):
            raise ValueError(
                f"{self.path} has format {int(match[1])}, and this version of alphadogs-stream "
                f"reads formats up to {FORMAT}: upgrade it to open a checkpoint from a newer one"
            )
        raise ValueError(f"{self.path} is not a checkpoint's journal, or its first line is damaged")


class Writer:
    """Appends records. Each reaches the system at once, and the disk within half a second."""

    def __init__(self, path: Path, count: int, size: int) -> None:
        """Continue after the first `count` records, which end at byte `size`."""
        self._count = count
        self._file = path.open("ab", buffering=0)
        try:
            self._file.truncate(size)
            with path.open("r+b", buffering=0) as start:
                if start.read(len(_TITLES[-1])) != _TITLES[-1]:
                    start.seek(0)
                    if start.write(_TITLES[-1]) != len(_TITLES[-1]):
                        raise OSError(errno.ENOSPC, "No space left on device")
            sync_folder(path.parent)
        except OSError:
            self._file.close()
            raise
        self._dirty = True
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, name="alphadogs", daemon=True)
        self._syncer.start()

    def append(self, events: list[Stored]) -> None:
        if self._failure:  # Anything after a half-written record would read as damage.
            raise self._failure
        try:
            self._write(codec.encode({"n": self._count, "events": events}))
        except OSError as error:
            self._failure = error
            raise
        self._count += 1
        self._dirty = True

    def sync(self) -> None:
        self._dirty = False
        sync(self._file.fileno())

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        with self._file:
            self.sync()

    def _write(self, content: bytes) -> None:
        while content:
            content = content[self._file.write(content) :]

    def _keep_synced(self) -> None:
        while not self._closing.wait(_SYNC_SECONDS):
            try:
                if self._dirty:
                    self.sync()
            except OSError as error:
                self._failure = error
