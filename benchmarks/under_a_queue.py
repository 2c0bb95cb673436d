"""A study of an MPI solver that outlives its jobs. Run it inside examples/slurm/one_node.sh."""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from alphadogs_stream import read_series

SOURCE = Path(__file__).parent.parent / "tests/mpi_solver.c"
LAUNCHERS = {"mpirun": ["mpirun", "--allow-run-as-root"], "srun": ["srun", "--mpi=pmix"]}
STUDY = """
[parameters]
x = [0, 1]
[solver]
command = {command}
output = "out.dat"
stop_signal = "SIGUSR2"
env = {{ OMPI_MCA_btl = "self,vader", OMPI_MCA_mpi_yield_when_idle = "1" }}
[objective]
minimize = "mean(drag)"
[run]
max_samples = {rows}
transient = 0
checkpoint = "run"
[cluster]
kind = "slurm"
cores = 1
ranks = 2
memory = "1GB"
walltime = "{walltime}"
log_directory = "the logs"
scheduler_options = {{ host = "127.0.0.1" }}
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def processes_of_jobs():
    """The names of what the jobs of this queue have started, once it has had time to end them."""
    for _ in range(100):
        names = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                environment = process.environ()
                is_ours = environment.get("SLURM_CONF") == os.environ.get("SLURM_CONF")
                if is_ours and "SLURM_JOB_ID" in environment:
                    names.append(process.name())
        if not names:
            break
        time.sleep(0.2)
    return names


def conduct(folder, launcher, rows, walltime):
    """The first job is cancelled once the study is under way."""
    subprocess.run(["mpicc", SOURCE, "-o", folder / "solver", "-lm"], check=True)
    command = json.dumps([*LAUNCHERS[launcher], str(folder / "solver"), "{{x}}"])
    (folder / "study.toml").write_text(STUDY.format(command=command, rows=rows, walltime=walltime))
    run = [
        sys.executable,
        "-m",
        "alphadogs_stream",
        "run",
        folder / "study.toml",
        "--json",
        "--seed",
        "0",
    ]
    with subprocess.Popen(run, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as study:
        while study.poll() is None and len(list(folder.glob("run/points/*/out.dat"))) < 4:
            time.sleep(0.2)
        if study.poll() is None:
            slurm("scancel", *slurm("squeue", "--noheader", "--format=%i"))
        output, errors = study.communicate()
    result, faults = json.loads(output or errors), 0
    for point in result["points"]:
        name = f"run/points/x_{point['x'][0]:.6g}"
        paths = [*folder.glob(f"{name}/out.dat"), *folder.glob(f"{name}_*/out.dat")]
        own = max(paths, key=lambda path: path.stat().st_size)
        drag = read_series(own, "drag")[: point["n_samples"]]
        faults += len(drag) != point["n_samples"] or not np.isclose(
            drag.mean(), point["fun"], atol=1e-9
        )
    return {
        "rows used": result["n_samples"],
        "rows simulated": sum(
            path.stat().st_size for path in folder.glob("run/points/*/simulated")
        ),
        "points whose rows are not the solver's": int(faults),
        "new runs": sum(point["n_restarts"] for point in result["points"]),
        "jobs": len(list(folder.glob("the logs/*.err"))),
        "jobs left": slurm("squeue", "--noheader", "--states=PD,R", "--format=%i"),
        "processes left": processes_of_jobs(),
        "answer": result["x"][0],
        "message": result["message"],
        "errors": errors,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("launcher", choices=LAUNCHERS)
    parser.add_argument("--rows", type=int, default=6000)
    parser.add_argument("--walltime", default="00:01:00")
    parser.add_argument("--folder", type=Path)
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch:
        print(
            json.dumps(
                conduct(**options | {"folder": options["folder"] or Path(scratch)}), indent=1
            )
        )
