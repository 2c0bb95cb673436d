"""File operations that survive a kill or a power cut."""

import contextlib
import errno
import os
import threading
from collections.abc import Iterator
from pathlib import Path

# A POSIX lock does not keep out its own process, and closing any handle on the file drops it.
_held: set[Path] = set()
_held_guard = threading.Lock()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the writer's lock. It dies with the process, and no child inherits it."""
    import fcntl  # Windows has none, and can use all but checkpoints.

    path = path.resolve()
    refusal = f"the checkpoint {path.parent} is in use: another run is writing to it"
    with _held_guard:
        if path in _held:
            raise RuntimeError(refusal)
        _held.add(path)
    try:
        with path.open("ab") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise RuntimeError(refusal) from None
                reason = f"{error.strerror}; a checkpoint needs a file system with POSIX locks"
                raise OSError(error.errno, f"cannot lock {path}: {reason}") from error
            yield
    finally:
        _held.discard(path)


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make the names in a folder durable, where the file system can."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)
