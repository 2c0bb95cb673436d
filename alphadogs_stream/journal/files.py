"""File operations that survive a kill or a power cut."""

import contextlib
import errno
import os
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

with contextlib.suppress(ImportError):  # Windows has none, and can use all but checkpoints.
    import fcntl

# A forked child shares its parent's open files, and would keep their locks after the parent's end.
_held: set[BinaryIO] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: [file.close() for file in _held])


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the writer's lock. It dies with the process, and no child inherits it."""
    with path.open("ab", buffering=0) as file:
        try:
            _set_lock(file, taken=True)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                refusal = f"the checkpoint {path.parent} is in use: another run is writing to it"
                raise RuntimeError(refusal) from None
            reason = f"{error.strerror}; a checkpoint needs a file system with POSIX locks"
            raise OSError(error.errno, f"cannot lock {path}: {reason}") from error
        _held.add(file)
        try:
            yield
        finally:
            _held.discard(file)
            if not file.closed:
                _set_lock(file, taken=False)


def _set_lock(file: BinaryIO, *, taken: bool) -> None:
    """It belongs to this open file. A process's own lock ends when it closes any other handle."""
    if sys.platform == "linux":
        whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK if taken else fcntl.F_UNLCK, 0, 0, 0, 0)
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, whole_file)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if taken else fcntl.LOCK_UN)


def sync(handle: int) -> None:
    """On macOS, `fsync` leaves the data in the drive's cache."""
    if full := getattr(fcntl, "F_FULLFSYNC", None):
        with contextlib.suppress(OSError):  # Not all its file systems can.
            fcntl.fcntl(handle, full)
            return
    os.fsync(handle)


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            sync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make the names in a folder durable, where the file system can."""
    handle = os.open(path, os.O_RDONLY)
    try:
        sync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)
