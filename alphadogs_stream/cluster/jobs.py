"""Keeping the jobs of a dask-jobqueue cluster alive. Dask never asks the queue about them."""

import asyncio
import logging
import os
import re
import subprocess
from pathlib import Path
from typing import Any

logger = logging.getLogger("alphadogs_stream")

# So many jobs in a row that end before their worker has connected are a mistake in the set-up.
_MOST_STILLBORN = 2
_LAST_LINES = 12


class Jobs:
    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._connected: set[str] = set()  # the names of jobs whose workers have been seen
        self._stillborn = 0
        self.trouble: str | None = None

    @classmethod
    def of(cls, cluster: Any) -> "Jobs | None":
        """None unless it is a cluster of SLURM or PBS jobs."""
        submit = getattr(getattr(cluster, "job_cls", None), "submit_command", None)
        return cls(cluster) if submit in ("sbatch", "qsub") else None

    def note(self, worker_names: list[object]) -> None:
        for name in map(str, worker_names):  # The processes of one job are name-0, name-1, …
            if not {name} <= self._connected:
                self._stillborn = 0
            self._connected |= {name, name.rpartition("-")[0]}

    async def replace_the_ended(self) -> None:
        """Run this in the cluster's event loop."""
        cluster = self._cluster
        await cluster
        jobs = {name: job for name, job in cluster.workers.items() if job.job_id}
        alive = await asyncio.to_thread(_in_the_queue, list(jobs.values()))
        ended = [
            name for name, job in jobs.items() if alive is not None and job.job_id not in alive
        ]
        wanted = len(cluster.worker_spec)
        for name in ended:
            if str(name) not in self._connected:
                self._stillborn += 1
            if self._stillborn >= _MOST_STILLBORN:
                self.trouble = (
                    f"Job {jobs[name].job_id} ended before its worker had connected, as the one "
                    f"before it did. {_last_lines(jobs[name])}"
                )
                return
            logger.info("job %s has ended, and another takes its place", jobs[name].job_id)
            # Under its old name, Dask would cancel the new job for the old worker's absence.
            cluster.worker_spec.pop(name, None)
        if ended:
            cluster.scale(jobs=wanted)
            await cluster


def _in_the_queue(jobs: list[Any]) -> set[str] | None:
    """The ids of those that wait or run; None if the queue does not say."""
    if not jobs:
        return set()
    is_slurm, ids = jobs[0].submit_command == "sbatch", [job.job_id for job in jobs]
    command = (
        ["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i %t"]
        if is_slurm
        else ["qstat", *ids]
    )
    # A user's defaults for squeue would hide jobs, as a hidden partition does without --all.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment)
    except (OSError, subprocess.TimeoutExpired):
        return None
    if done.returncode and (is_slurm or not re.search("Unknown Job|finished", done.stderr)):
        return None
    rows = [line.split() for line in done.stdout.splitlines() if line[:1].isdigit()]
    over = ("CG", "C", "F")
    return {row[0].partition(".")[0] for row in rows if row[-1 if is_slurm else -2] not in over}


def _last_lines(job: Any) -> str:
    named = re.findall(r'^#(?:SBATCH|PBS) -e "?([^"\n]+)', job.job_header, re.M)
    pattern = named[-1] if named else "slurm-%J.out"
    path = Path(re.sub("%[jJ]", job.job_id, pattern))
    if job.submit_command == "qsub":
        path = next((path if named else Path()).glob(f"*{job.job_id}*"), path)
    try:
        lines = path.read_text(errors="replace").splitlines()[-_LAST_LINES:]
    except OSError:
        return f"It left no log at {path}."
    return f"The last lines of {path}:" + "".join(f"\n  {line}" for line in lines) + "\n"
