"""A small program that stands between the controller and one solver, and outlives a SIGKILL.

    python supervisor.py run LIFELINE LOCK SIGNAL PATIENCE COMMAND...
    python supervisor.py guard LIFELINE PID

`run` starts the command, and exits with its status. When the pipe LIFELINE closes, however that
comes about, it ends every process that the command started. `guard` only continues a process
that the controller may have left paused. There is one of these for each live solver, so it imports
next to nothing.
"""

import contextlib
import ctypes
import fcntl
import os
import select
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_TERM_SECONDS = 3.0


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def _signal_tree(pid: int, *numbers: int) -> bool:
    """Signal the descendants of `pid`, and say whether there were any."""
    import psutil

    family = psutil.Process(pid).children(recursive=True)
    for number in numbers:
        for process in family:
            with contextlib.suppress(psutil.Error):  # psutil refuses a pid that was reused.
                process.send_signal(number)
    return bool(family)


def _wait(lifeline: int, done: Callable[[], bool]) -> None:
    """Until `done`, or until the controller lets go or we are told to end."""
    told: list[int] = []
    wakeup, waker = os.pipe()
    os.set_blocking(waker, False)
    signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: told.append(number))
    parent, events = os.getppid(), select.poll()
    events.register(lifeline, select.POLLIN)
    events.register(wakeup, select.POLLIN)
    # A fork of the controller can hold the lifeline open, so watch the parent too.
    while not (done() or told) and os.getppid() == parent:
        ready = dict(events.poll(2000))
        if lifeline in ready:
            return
        if wakeup in ready:
            os.read(wakeup, 4096)


class _Child:
    def __init__(self, command: list[str]) -> None:
        self.status: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # In case we are killed ourselves.
            for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these.
                signal.signal(number, signal.SIG_DFL)
            try:
                os.execvp(command[0], command)
            except OSError as error:
                print(f"cannot run {command[0]!r}: {error.strerror}", file=sys.stderr, flush=True)
            os._exit(127)

    def reap(self) -> bool:
        """Collect what has ended, and say whether any descendant is left."""
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self.pid:
                    code = os.waitstatus_to_exitcode(ended[1])
                    self.status = code if code >= 0 else 128 - code
        except ChildProcessError:
            return False
        return True

    def has_ended(self) -> bool:
        self.reap()
        return self.status is not None

    def allow(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.reap() and time.monotonic() < deadline:
            time.sleep(0.01)


def _continue_job_steps() -> None:
    """Those that the controller has paused through SLURM, as job_steps.py notes."""
    with contextlib.suppress(OSError), open(".alphadogs.steps") as note:  # noqa: PTH123
        command = ["scancel", "--signal=CONT", *note.read().split()]
        os.unlink(note.name)  # noqa: PTH108
        os.waitpid(os.posix_spawnp("scancel", command, os.environ), 0)


def run(lifeline: int, lock: str, stop_signal: int, patience: float, command: list[str]) -> int:
    os.set_inheritable(lifeline, False)
    # Whatever the command leaves behind, in any group or session, becomes our child.
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    with contextlib.suppress(OSError):  # It tells a resumed study that the folder is in use.
        fcntl.lockf(os.open(lock, os.O_WRONLY | os.O_CREAT, 0o666), fcntl.LOCK_EX)
    if lock:  # A killed run may have left a note, whose steps are no longer ours.
        with contextlib.suppress(OSError):
            os.unlink(".alphadogs.steps")  # noqa: PTH108
    child, us = _Child(command), os.getpid()
    os.close(0)  # Only the solver reads its input, so writing there fails once it has ended.
    _wait(lifeline, child.has_ended)
    if lock:
        _continue_job_steps()
    if not child.has_ended() and patience:
        if stop_signal:
            os.kill(child.pid, stop_signal)  # It is not reaped, so the pid is still its own.
        _signal_tree(us, signal.SIGCONT)
        child.allow(patience)
    if child.reap():
        _signal_tree(us, signal.SIGTERM, signal.SIGCONT)  # A stopped process acts on neither alone.
        child.allow(_TERM_SECONDS)
    while child.reap():
        _signal_tree(us, signal.SIGKILL)
        child.allow(0.1)
    return child.status or 0


def guard(lifeline: int, pid: int) -> int:
    import psutil

    with contextlib.suppress(psutil.Error):
        process: Any = psutil.Process(pid)
        print("ready", flush=True)
        _wait(lifeline, lambda: False)
        if process.is_running():
            _signal_tree(pid, signal.SIGCONT)
            process.resume()
    return 0


if __name__ == "__main__":
    mode, pipe, *rest = sys.argv[1:]
    if mode == "guard":
        sys.exit(guard(int(pipe), int(rest[0])))
    sys.exit(run(int(pipe), rest[0], int(rest[1]), float(rest[2]), rest[3:]))
