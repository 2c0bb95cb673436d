"""Faults of the machine, which say nothing against the design that was being simulated."""

import enum
import errno
import re


class Fault(enum.Enum):
    DISK = "the disk is full, or cannot be written to"
    LICENCE = "there is no licence"
    KILLED = "the simulation was killed from outside"
    RESOURCES = "the machine has run out of processes, files or memory"


class MachineFault(RuntimeError):
    def __init__(self, fault: Fault, message: str) -> None:
        super().__init__(message)
        self.fault = fault

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return MachineFault, (self.fault, *self.args)


_BY_NUMBER = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG), Fault.DISK),
    **dict.fromkeys((errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM), Fault.RESOURCES),
    errno.ESTALE: Fault.DISK,
}
_LICENCE = r"\b(?:licen[cs](?:e|es|ed|ing)|flexlm|flexnet|lmgrd)\b"
# A banner names its licence too, so the same line must say that something is wrong.
_WRONG = (
    r"\b(?:down|unavailable|not available|expired|denied|fail\w*|error|lost|exceeded|unreachable"
    r"|not respond\w*|timed out|refused|in use|reached|cannot|can't|unable|could not)\b"
)
_BY_TEXT = {
    Fault.DISK: r"no space left on device|disk quota exceeded|read-only file system|file too large"
    r"|\bdisk (?:is )?full\b|out of disk space|stale (?:nfs )?file handle",
    Fault.LICENCE: rf"{_LICENCE}.{{0,80}}{_WRONG}|{_WRONG}.{{0,80}}{_LICENCE}"
    rf"|\bno (?:\w+ )?{_LICENCE}",
    # What launchers print when a rank or a job is killed. They print much the same when a solver
    # aborts, which only another try can show.
    Fault.KILLED: r"(?:exited on|killed by|terminated with) signal:? (?:9|15)\b"
    r"|\*\*\* (?:JOB|STEP) .* CANCELLED(?!.* TASK FAILURE)",
}


def fault_in(text: str) -> Fault | None:
    """What the last words of a program show."""
    return next((fault for fault, said in _BY_TEXT.items() if re.search(said, text, re.I)), None)


class DesignFailure(RuntimeError):
    """A failure that has been examined, and is not the machine's."""


class BadOutput(DesignFailure):
    """The simulation's saved state is spoilt too, as when it has diverged."""


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def fault_of(error: BaseException | None) -> Fault | None:
    if isinstance(error, MachineFault):
        return error.fault
    if isinstance(error, OSError) and error.errno in _BY_NUMBER:
        return _BY_NUMBER[error.errno]
    if not isinstance(error, Exception) or isinstance(error, DesignFailure):
        return None
    return fault_in(str(error)[-2000:])
