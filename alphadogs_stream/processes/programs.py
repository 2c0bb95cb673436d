"""Pausing, continuing and ending programs, with all their children."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import anyio
import psutil

from alphadogs_stream.processes import machine
from alphadogs_stream.processes.job_steps import JobSteps

_SUPERVISOR = str(Path(__file__).with_name("supervisor.py"))
_LOCK = ".alphadogs.lock"
_CUT_OFF = ".alphadogs.cut"  # The supervisor leaves it if the solver outlasts its patience.
STOP_SECONDS = 45
# A parent that waits in `vfork` for a stopped child never stops itself.
_PAUSE_SECONDS = 5.0
_UNDER_WAY = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)


async def wait_until_vacant(folder: Path) -> None:
    """After the controller was killed, its solver may still be writing a restart point."""
    import fcntl

    with (folder / _LOCK).open("ab") as lock:
        while True:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    return  # This file system has no locks.
            else:
                return
            await anyio.sleep(0.05)


class Family:
    """The descendants of one process. MPI ranks have groups of their own, so each is signalled."""

    def __init__(self, head: psutil.Process, *, with_head: bool) -> None:
        self._head, self._with_head = head, with_head
        self._paused: list[psutil.Process] = []
        self._seen: list[psutil.Process] = []  # at the last pause

    def members(self) -> list[psutil.Process]:
        try:
            return [self._head] * self._with_head + self._head.children(recursive=True)
        except psutil.NoSuchProcess:
            return []

    def pause(self) -> None:
        # Listing takes a while on a busy machine. No process can leave a supervisor's family.
        if not self._with_head:
            self._suspend([process for process in self._seen if process.is_running()])
        # A process can fork between being listed and being stopped.
        while self._suspend(self.members()):
            pass
        self._seen = list(self._paused) or self._seen

    def _suspend(self, processes: list[psutil.Process]) -> bool:
        new = [process for process in processes if process not in self._paused]
        for process in new:
            with contextlib.suppress(psutil.Error):
                process.suspend()
        self._paused += new
        return bool(new)

    async def until_paused(self) -> None:
        """A process first finishes its system call, which may be one that empties a file."""
        with anyio.move_on_after(_PAUSE_SECONDS):
            for process in self._paused:
                with contextlib.suppress(psutil.Error):
                    while process.status() in _UNDER_WAY:
                        await anyio.sleep(0.001)

    def resume(self) -> None:
        while self._paused:  # Children first: a parent may not like to find them stopped.
            with contextlib.suppress(psutil.Error):
                self._paused.pop().resume()

    def kill(self) -> None:
        """Also the members that have lost their head. psutil refuses a pid that was reused."""
        for process in {*self.members(), *self._seen}:
            with contextlib.suppress(psutil.Error):
                process.kill()

    def open_files(self) -> set[Path]:
        """Those that are open for writing."""
        found: set[Path] = set()
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                opened = process.open_files()
                found |= {Path(each.path) for each in opened if getattr(each, "mode", "w") != "r"}
        return found

    def logs(self) -> set[Path]:
        """The files that are some member's standard output or error, or that `tee` copies it to."""
        found: set[Path] = set()
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                is_tee, opened = process.name() == "tee", process.open_files()
                found |= {Path(each.path) for each in opened if is_tee or each.fd in (1, 2)}
        return found

    def is_asleep(self) -> bool:
        with contextlib.suppress(psutil.Error):
            return all(process.status() == psutil.STATUS_SLEEPING for process in self.members())
        return False

    def wakings(self) -> int:
        """It stays the same only while none of them runs, however briefly."""
        total = 0
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                total += sum(process.num_ctx_switches())
        return total

    def cpu_seconds(self) -> float:
        total = 0.0
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                total += sum(process.cpu_times()[:4])
        return total


class Supervised:
    """A supervisor process, and the lifeline whose closing makes it clean up."""

    def __init__(self, mode: str, arguments: Sequence[object], **options: Any) -> None:
        theirs, ours = os.pipe()
        self._lifeline = os.fdopen(ours, "wb")
        # -P keeps this folder's modules from shadowing the standard library's.
        command = [sys.executable, "-P", _SUPERVISOR, mode, str(theirs), *map(str, arguments)]
        try:
            # In a session of its own, a Ctrl-C at the terminal reaches only the controller.
            self.process = subprocess.Popen(
                command, pass_fds=[theirs], start_new_session=True, bufsize=0, **options
            )
        except BaseException:
            self._lifeline.close()
            raise
        finally:
            os.close(theirs)

    def release(self) -> None:
        self._lifeline.close()

    async def wait(self) -> None:
        while self.process.poll() is None:
            await anyio.sleep(0.005)


class Program(Supervised):
    """A command that runs in a folder, with its output in log files there."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        logs: tuple[Path, Path],
        environment: Mapping[str, str],
        *,
        prompt_output: bool = False,
        driven: bool = False,
        stop_signal: int = 0,
        given: Sequence[str] | None = None,
    ) -> None:
        """With `prompt_output` it prints to a terminal, where no runtime holds lines back.

        One that is `given` all its input at once is a helper, which does not occupy the folder.
        """
        self.name, self._logs, self._terminal = command[0], logs, None
        self._unsent, self._steps = b"", JobSteps(folder)
        self._folder, self.stop_signal = folder, stop_signal
        patience = self.patience = STOP_SECONDS if stop_signal else 3 if driven else 0
        with (
            logs[0].open("ab") as out,
            logs[1].open("ab") as errors,
            contextlib.ExitStack() as ours,
        ):
            target, inherited = out.fileno(), dict(machine.environment())
            if prompt_output:
                import tty

                self._terminal, target = os.openpty()
                ours.callback(os.close, target)
                tty.setraw(target)
                os.set_blocking(self._terminal, False)
                # A pause cuts short a write that waits for room, and an unbuffered Python then
                # drops the rest. It needs the variable only behind the pipes of `srun`.
                if not any(Path(word).name == "srun" for word in command):
                    inherited.pop("PYTHONUNBUFFERED", None)
            source: Any = subprocess.PIPE if driven else subprocess.DEVNULL
            if given is not None:
                source = ours.enter_context(tempfile.TemporaryFile())
                source.write("".join(f"{line}\n" for line in given).encode())
                source.seek(0)
            super().__init__(
                "run",
                [folder / _LOCK if given is None else "", stop_signal, patience, *command],
                cwd=folder,
                env={**inherited, "PWD": str(folder), "TERM": "dumb", **environment},
                stdin=source,
                stdout=target,
                stderr=errors,
            )
        if self.process.stdin:
            os.set_blocking(self.process.stdin.fileno(), False)
        # The supervisor is our child and is not reaped yet, so this pid is certainly its own.
        self.family = Family(psutil.Process(self.process.pid), with_head=False)

    def pause(self, *, briefly: bool = False) -> None:
        """For a brief pause, the queue is not troubled."""
        if not briefly:
            self._steps.pause(self.family.members())
        self.family.pause()

    def resume(self) -> None:
        self.family.resume()
        self._steps.resume()

    @property
    def status(self) -> int | None:
        return self.process.poll()

    @property
    def ended_by(self) -> signal.Signals | None:
        status = self.status or 0
        number = -status if status < 0 else status - 128
        return signal.Signals(number) if number in set(signal.Signals) else None

    @property
    def was_cut_off(self) -> bool:
        """Whether it had to be killed, after its stop signal."""
        return (self._folder / _CUT_OFF).exists()

    def describe_end(self) -> str:
        if self.ended_by:
            return f"{self.name} was ended by {self.ended_by.name}"
        return f"{self.name} exited with status {self.status or 0}"

    def send(self, lines: Sequence[str]) -> None:
        self._unsent += "".join(f"{line}\n" for line in lines).encode()

    def exchange(self) -> bool:
        """Pass on input and output, and say whether any output came."""
        if self._unsent and self.process.stdin:
            with contextlib.suppress(BrokenPipeError):
                self._unsent = self._unsent[self.process.stdin.write(self._unsent) or 0 :]
        if self._terminal is None:
            return False
        try:
            data = os.read(self._terminal, 2**16)
        except OSError:  # There is nothing yet, or the other end has closed.
            return False
        with self._logs[0].open("ab") as log:
            log.write(data)
        return bool(data)

    async def idle(self, seconds: float) -> None:
        """Wait for so long, or until it prints."""
        if self._terminal is None:
            await anyio.sleep(seconds)
            return
        with anyio.move_on_after(seconds):
            await anyio.wait_readable(self._terminal)
        if not self.exchange():  # A terminal that was closed is always readable.
            await anyio.sleep(min(seconds, 0.005))

    async def close(self) -> None:
        if self.process.stdin:
            self.process.stdin.close()
        if not self.stop_signal:  # Otherwise the supervisor does it, once the signal is pending.
            self._steps.resume()
        self.release()
        try:
            with anyio.CancelScope(shield=True):
                while self.status is None:  # It may have more to print before it can end.
                    with contextlib.suppress(OSError):  # The disk may be full.
                        await self.idle(0.005)
            with contextlib.suppress(OSError):
                while self.exchange():
                    pass
        finally:
            self._steps.resume()
            self.family.kill()  # Any that are left have outlived a supervisor that was killed.
            if self._terminal is not None:
                os.close(self._terminal)
                self._terminal = None
