"""A checkpoint folder: the journal, the lock, and snapshots too large for the journal."""

import contextlib
import itertools
import logging
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from alphadogs_stream.journal import codec, migrations
from alphadogs_stream.journal.events import Event, Snapshot
from alphadogs_stream.journal.files import locked, write_atomically
from alphadogs_stream.journal.log import DamagedJournal, Reader, Writer

logger = logging.getLogger("alphadogs_stream")

_JOURNAL, _LOCK, _SNAPSHOTS = "alphadogs.journal", "alphadogs.lock", "snapshots"
_LARGEST_INLINE = 8192


def read(folder: Path) -> Iterator[Event]:
    """The events so far. This takes no lock and changes nothing."""
    return _events(Reader(_existing_journal(folder)))


def _events(reader: Reader) -> Iterator[Event]:
    return migrations.from_stored(itertools.chain.from_iterable(reader))


def recover(folder: Path) -> tuple[int, Path | None]:
    """Cut a journal at its first damage. Return the records kept, and the original's new name."""
    reader = Reader(_existing_journal(folder))
    with locked(folder / _LOCK):
        try:
            for _ in reader:
                pass
        except DamagedJournal:
            names = (folder / f"{_JOURNAL}.damaged-{n}" for n in itertools.count(1))
            original = next(name for name in names if not name.exists())
            shutil.copyfile(reader.path, original)
            with reader.path.open("r+b") as file:
                file.truncate(reader.size)
            return reader.count, original
    return reader.count, None


def _existing_journal(folder: Path) -> Path:
    if not (folder / _JOURNAL).is_file():
        raise FileNotFoundError(f"there is no checkpoint in {folder}: it has no {_JOURNAL}")
    return folder / _JOURNAL


class Store:
    """The one writer of a folder. Nothing that is there changes before the first `append`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._reader = Reader(folder / _JOURNAL)
        self._writer: Writer | None = None
        self._resources = contextlib.ExitStack()
        if folder.exists() and not self._reader.path.exists():
            if not folder.is_dir():
                raise ValueError(f"checkpoint must be a folder, but {folder} is a file")
            others = sorted({path.name for path in folder.iterdir()} - {_LOCK, "lost+found"})
            if others:
                raise ValueError(
                    f"{folder} is not a checkpoint, and is not empty (it holds {others[0]!r}): "
                    "choose a new or empty folder"
                )
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            self._resources.enter_context(locked(folder / _LOCK))

    def events(self) -> Iterator[Event]:
        """Read these to the end before the first `append`."""
        if self._reader.path.exists():
            yield from _events(self._reader)

    def start_over(self) -> None:
        self._reader = Reader(self._reader.path)

    def append(self, events: list[Event]) -> None:
        with self._writing():
            if self._writer is None:
                self._writer = Writer(self._reader.path, self._reader.count, self._reader.size)
                self._resources.callback(self._writer.close)
            self._writer.append([migrations.to_stored(event) for event in events])

    def stash(self, snapshot: Snapshot) -> Snapshot:
        """What the journal should hold for a snapshot: itself, or the name of its new file."""
        content = codec.encode(snapshot)
        if len(content) <= _LARGEST_INLINE:
            return snapshot
        name = uuid.uuid4().hex + ".snapshot"
        with self._writing():
            (self.folder / _SNAPSHOTS).mkdir(exist_ok=True)
            write_atomically(self.folder / _SNAPSHOTS / name, content)
        return {"file": name}

    def fetch(self, stashed: Snapshot) -> Snapshot | None:
        """The inverse of `stash`; None, with a warning, if the file is lost or damaged."""
        if "file" not in stashed:
            return stashed
        path = self.folder / _SNAPSHOTS / Path(stashed["file"]).name
        snapshot: Snapshot | None = codec.decode(path.read_bytes()) if path.exists() else None
        if snapshot is None:
            logger.warning("the snapshot %s is missing or damaged: its stream starts anew", path)
        return snapshot

    def sweep(self, stashed: list[Snapshot]) -> None:
        """Delete all snapshot files but these, once the journal on disk needs no others."""
        assert self._writer is not None
        wanted = {snapshot.get("file") for snapshot in stashed}
        with self._writing():
            self._writer.sync()
            for path in (self.folder / _SNAPSHOTS).glob("*.snapshot*"):
                if path.name not in wanted:
                    path.unlink()

    def close(self) -> None:
        with self._writing():
            self._resources.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write the checkpoint in {self.folder}: {error.strerror}. What it held is "
                "safe: once it can be written to, the same call continues",
            ) from error
