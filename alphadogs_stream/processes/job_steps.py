"""Signalling what `srun` has started. Those ranks belong to SLURM, and are no descendants of ours.

The supervisor loads this file alone, so it imports nothing of ours.
"""

import contextlib
import os
import re
import socket
import subprocess
from collections.abc import Collection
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
            self._known |= started_by([each for each in family if each.pid in launchers])
        if steps := [self._known[pid] for pid in launchers if pid in self._known]:
            self._paused = steps
            with contextlib.suppress(OSError):
                self._note.write_text(" ".join(steps))
            send("STOP", steps)

    def resume(self) -> None:
        if self._paused:
            send("CONT", self._paused)
            self._paused = []
            self._note.unlink(missing_ok=True)


def send(signal: str, steps: Collection[str]) -> None:
    if steps:
        _slurm("scancel", f"--signal={signal}", *steps)


def started_by(processes: list[psutil.Process]) -> dict[int, str]:
    """The step of each srun among them. SLURM names its host and pid, which proves whose it is."""
    jobs = {}
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if process.name() == "srun":
                jobs[process.pid] = process.environ().get("SLURM_JOB_ID", "")
    here, steps = socket.gethostname().partition(".")[0], {}
    for job in set(jobs.values()):
        listed = _slurm("scontrol", "--all", "--oneliner", "show", "step", *job.split())
        # The step of an array's task is 12_3.0, and that of a heterogeneous job 12+1.0 or 12.0+1.
        pattern = r"StepId=([\d_+]+\.[\d+]+) .*SrunHost:Pid=([^\s:.]+)\S*:(\d+)"
        for step, host, pid in re.findall(pattern, listed):
            if host == here and int(pid) in jobs:
                steps[int(pid)] = step
    return steps


def _slurm(*command: str) -> str:
    """If it fails, the output will grow while it should not, and that is noticed."""
    # A user's defaults for scancel would filter the steps, or ask before each.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SCANCEL_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_PATIENCE_SECONDS, env=environment
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout
