"""Whether this machine has the memory for one more live stream."""

import contextlib
import math
import time
from pathlib import Path

import psutil

# This share of the memory is left alone, and there must be room for a stream this much above the
# largest.
_SPARE, _LARGER = 0.1, 1.2
# Quick streams take many steps in this time, and cannot fill much memory in it.
_FRESH_SECONDS = 0.02
_CGROUPS = Path("/sys/fs/cgroup")
# The files with a group's limit and use, and the key of what it can give back, by version.
_V2 = ("memory.max", "memory.current", "inactive_file")
_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


class Memory:
    def __init__(self) -> None:
        self._before, self._looked_at, self._is_tight = _sizes(), -math.inf, False

    def is_tight(self) -> bool:
        """A quick test, which comes true well before `has_room` fails."""
        if (now := time.monotonic()) > self._looked_at + _FRESH_SECONDS:
            (free, total), self._looked_at = available(), now
            self._is_tight = free < 0.6 * total
        return self._is_tight

    def has_room(self, live: int) -> bool:
        """For one more stream like the `live` ones, which are this process's or its children."""
        if not (live and self.is_tight()):
            return True
        free, total = available()
        own, *children = (max(size - self._before.get(pid, 0), 0) for pid, size in _sizes().items())
        # If others have filled the machine, parking small streams would only repeat work.
        spare = min(_SPARE * total, own + sum(children))
        return free > spare + _LARGER * max(own / live, *children, 0)


def available() -> tuple[int, int]:
    """Free and total bytes, of the machine or of a container or a job, whichever has less free."""
    machine = psutil.virtual_memory()
    found = [(int(machine.available), int(machine.total))]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    found += _of_group(_CGROUPS / controllers / group, _V1 if controllers else _V2)
    return min(found)


def _of_group(folder: Path, names: tuple[str, str, str]) -> list[tuple[int, int]]:
    try:
        limit, used = (int((folder / name).read_text()) for name in names[:2])
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
    except (OSError, ValueError):  # With no limit, the file says "max".
        return []
    return [(limit - used + int(counts.get(names[2], 0)), limit)]


def _sizes() -> dict[int, int]:
    """Of this process, and then of each child with all its descendants."""
    us = psutil.Process()
    sizes, heads = {us.pid: us.memory_info().rss}, dict[int, int]()
    for process in us.children(recursive=True):  # Parents come before their children.
        with contextlib.suppress(psutil.Error):
            head = heads[process.pid] = heads.get(process.ppid(), process.pid)
            sizes[head] = sizes.get(head, 0) + process.memory_info().rss
    return sizes
