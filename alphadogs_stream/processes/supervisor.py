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
import importlib
import os
import select
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_TERM_SECONDS = 3.0
# Files in the folder, as job_steps.py and processes.py name them.
_PAUSED, _CUT_OFF = ".alphadogs.steps", ".alphadogs.cut"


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


def _beside(name: str) -> Any:
    """A module of this folder, without the package and all that it imports."""
    sys.path.append(os.path.dirname(__file__))  # noqa: PTH120
    return importlib.import_module(name)


def _continue_job_steps() -> None:
    """Those that the controller has paused through SLURM."""
    with contextlib.suppress(OSError), open(_PAUSED) as note:  # noqa: PTH123
        os.unlink(_PAUSED)  # noqa: PTH108
        _beside("job_steps").send("CONT", note.read().split())


def _stop(child: _Child, number: int, patience: float) -> None:
    """Have the solver write its restart point and end."""
    import psutil

    choice, job_steps, us = _beside("receivers"), _beside("job_steps"), psutil.Process()
    # While all stand still, so that no rank has it before another.
    _signal_tree(us.pid, signal.SIGSTOP)
    chosen = choice.receivers(us, number)
    steps = job_steps.started_by(chosen)  # srun would turn SIGTERM into SIGKILL.
    job_steps.send(str(number), steps.values())
    for process in chosen:
        if process.pid not in steps:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)
    job_steps.send("CONT", steps.values())
    _continue_job_steps()
    _signal_tree(us.pid, signal.SIGCONT)
    child.allow(patience / 2)
    # If the command has long outlived those, it is the solver, and they were only its helpers.
    with contextlib.suppress(psutil.Error):
        is_alone = not any(each.is_running() and each.status() != "zombie" for each in chosen)
        if is_alone and not child.has_ended() and choice.handles(psutil.Process(child.pid), number):
            os.kill(child.pid, number)  # It is not reaped, so the pid is still its own.
    child.allow(patience / 2)
    if not child.has_ended():
        with contextlib.suppress(OSError):
            os.close(os.open(_CUT_OFF, os.O_WRONLY | os.O_CREAT, 0o666))


def run(lifeline: int, lock: str, stop_signal: int, patience: float, command: list[str]) -> int:
    os.set_inheritable(lifeline, False)
    # Whatever the command leaves behind, in any group or session, becomes our child.
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    with contextlib.suppress(OSError):  # It tells a resumed study that the folder is in use.
        fcntl.lockf(os.open(lock, os.O_WRONLY | os.O_CREAT, 0o666), fcntl.LOCK_EX)
    for note in (_PAUSED, _CUT_OFF) if lock else ():  # Those of an earlier run.
        with contextlib.suppress(OSError):
            os.unlink(note)  # noqa: PTH108
    child, us = _Child(command), os.getpid()
    os.close(0)  # Only the solver reads its input, so writing there fails once it has ended.
    _wait(lifeline, child.has_ended)
    if stop_signal and not child.has_ended():
        _stop(child, stop_signal, patience)
    if lock:
        _continue_job_steps()
    if patience and not (stop_signal or child.has_ended()):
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
