"""Whether this machine has the memory for one more live stream."""

import contextlib
import math
import time
from collections import Counter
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
        self._size, self._since = psutil.Process().memory_info().rss, time.time()
        self._looked_at, self._is_tight = -math.inf, False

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
        own, children = max(psutil.Process().memory_info().rss - self._size, 0), _sizes(self._since)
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


def _sizes(since: float) -> list[int]:
    """Of each child that has started since then, with all its descendants."""
    sizes, heads = Counter[int](), dict[int, int]()
    for process in psutil.Process().children(recursive=True):  # Parents come first.
        with contextlib.suppress(psutil.Error):
            if process.create_time() > since - 1:  # That clock is coarse.
                head = heads[process.pid] = heads.get(process.ppid(), process.pid)
                sizes[head] += process.memory_info().rss
    return list(sizes.values())
