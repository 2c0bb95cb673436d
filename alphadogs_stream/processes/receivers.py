"""Which of a command's processes are the solver itself, and so get its stop signal.

A script dies of the signal, and a launcher drops it or kills its ranks. So it goes to the innermost
processes that handle it. The supervisor loads this file alone, so it imports nothing of ours.
"""

import contextlib
import signal
from pathlib import Path

import psutil

# An MPI program that was started with no launcher has one of these as its child.
_DAEMONS = ("orted", "prted", "prte", "hydra_pmi_proxy")
# What Open MPI's launcher passes on to ranks on other machines.
_FORWARDED = (signal.SIGUSR1, signal.SIGUSR2)


def receivers(supervisor: psutil.Process, number: int) -> list[psutil.Process]:
    """An `srun` among them stands for its job step."""
    found = [each for child in supervisor.children() for each in _innermost(child, number)]
    # None is seen to handle it: one may wait for it in `sigwait`, or the system has no /proc.
    return found or [each for child in supervisor.children() for each in _leaves(child)]


def handles(process: psutil.Process, number: int) -> bool:
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{process.pid}/status").read_bytes().splitlines():
            if line.startswith(b"SigCgt:"):
                return bool(int(line.split()[1], 16) >> (number - 1) & 1)
    return False


def _innermost(process: psutil.Process, number: int) -> list[psutil.Process]:
    try:
        if process.name() == "srun":
            return [process]
        below = [each for child in process.children() for each in _innermost(child, number)]
        if process.name() in _DAEMONS or not handles(process, number):
            return below
        if ranks := [each for each in below if _has_remote_peers(each, process)]:
            return [process] if number in _FORWARDED else ranks
        return [each for each in below if not _works_for(each, process)] or [process]
    except psutil.Error:
        return []


def _leaves(process: psutil.Process) -> list[psutil.Process]:
    try:
        children = (each for each in process.children() if not _works_for(each, process))
        below = [leaf for child in children for leaf in _leaves(child)]
        return below or [process] * (process.name() not in _DAEMONS)
    except psutil.Error:
        return []


def _works_for(child: psutil.Process, parent: psutil.Process) -> bool:
    """Whether it is one of a solver's own workers, which has only inherited the handler."""
    with contextlib.suppress(psutil.Error):
        words = child.cmdline()
        is_spawned = any(word.startswith("from multiprocessing.") for word in words)
        return is_spawned or (words == parent.cmdline() and not child.children())
    return True


def _has_remote_peers(rank: psutil.Process, launcher: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error, KeyError):
        if "OMPI_COMM_WORLD_SIZE" not in launcher.environ():
            its = rank.environ()
            return bool(its["OMPI_COMM_WORLD_SIZE"] != its["OMPI_COMM_WORLD_LOCAL_SIZE"])
    return False
