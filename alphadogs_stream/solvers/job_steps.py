"""Pausing what `srun` has started. Those ranks belong to SLURM, and are no descendants of ours."""

import contextlib
import re
import socket
import subprocess
from pathlib import Path

import psutil

# The supervisor continues the steps that are listed here, if we are killed while they are paused.
PAUSED = ".alphadogs.steps"
_PATIENCE_SECONDS = 20


class JobSteps:
    def __init__(self, folder: Path) -> None:
        self._note, self._paused = folder / PAUSED, list[str]()
        self._known: dict[int, str] = {}  # by the pid of their srun

    def pause(self, family: list[psutil.Process]) -> None:
        if self._paused:
            return
        launchers = set()
        for process in family:
            with contextlib.suppress(psutil.Error):
                # Each srun has a helper of the same name.
                if process.name() == "srun" and psutil.Process(process.ppid()).name() != "srun":
                    launchers.add(process.pid)
        if launchers - self._known.keys():
            self._known |= _steps_started_here(next(p for p in family if p.pid in launchers))
        if steps := [self._known[pid] for pid in launchers if pid in self._known]:
            self._paused = steps
            with contextlib.suppress(OSError):
                self._note.write_text(" ".join(steps))
            _slurm("scancel", "--signal=STOP", *steps)

    def resume(self) -> None:
        if self._paused:
            _slurm("scancel", "--signal=CONT", *self._paused)
            self._paused = []
            self._note.unlink(missing_ok=True)


def _steps_started_here(launcher: psutil.Process) -> dict[int, str]:
    """SLURM names the host and the pid of each step's srun, which proves whose step it is."""
    job: list[str] = []
    with contextlib.suppress(psutil.Error, KeyError):
        job = [launcher.environ()["SLURM_JOB_ID"]]
    here, steps = socket.gethostname().partition(".")[0], {}
    for line in _slurm("scontrol", "--oneliner", "show", "step", *job).splitlines():
        found = re.search(r"StepId=(\d+\.\d+) .*SrunHost:Pid=([^\s:.]+)\S*:(\d+)", line)
        if found and found[2] == here:
            steps[int(found[3])] = found[1]
    return steps


def _slurm(*command: str) -> str:
    """If it fails, the output will grow while it should not, and that is noticed."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout
