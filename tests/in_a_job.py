"""What tests/solvers/real/test_real_queue.py runs as a task of a job array. It writes seen.json."""

import json
import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

from alphadogs_stream import ExternalSolver, optimize_sync
from alphadogs_stream.cluster.jobs import _in_the_queue
from tests.helpers import ROOT, fake, processes_in, wait_until

FIXED = {"x": (0.5, 0.5)}


def steps_written(folder):
    lines = Path(folder, "points/x_0.5/out.dat").read_text().splitlines()
    return [int(line.split()[0]) for line in lines if line[0].isdigit()]


def paused_and_stopped():
    """By SIGTERM, which srun would turn into SIGKILL, behind a script."""

    def is_paused(result):
        ranks = [p for p in processes_in(Path("stop").absolute()) if "SLURM_PROCID" in p.environ()]
        [rank] = [p for p in ranks if "SLURM_STEP_ID" in p.environ() and "-S" in p.cmdline()[:2]]
        wait_until(lambda: rank.status() == "stopped")

    command = ["sh", "-c", 'srun -n 1 "$@"; touch finished', "-", *fake("stoppable")]
    solver = ExternalSolver(
        command, output="out.dat", columns=["drag"], stop_signal="SIGTERM", env={"STOP": "SIGTERM"}
    )
    options = {"transient": 0, "checkpoint": "stop"}
    optimize_sync(solver, FIXED, max_samples=20, callback=is_paused, **options)
    result = optimize_sync(solver, FIXED, max_samples=len(steps_written("stop")) + 10, **options)
    finished = Path("stop/points/x_0.5/finished").exists()
    return {"steps": steps_written("stop"), "message": result.message, "finished": finished}


def aborted():
    subprocess.run(["mpicc", ROOT / "tests/mpi_solver.c", "-o", "solver", "-lm"], check=True)
    command = ["srun", "--mpi=pmix", Path("solver").absolute(), "{{x}}", "25"]
    solver = ExternalSolver(command, output="out.dat", env={"OMPI_MCA_btl": "self,vader"})
    try:
        return optimize_sync(
            solver, FIXED, objective=lambda stats: stats.mean["drag"], max_samples=99, transient=0
        ).message
    except RuntimeError as error:
        return str(error)


def is_listed():
    queued = subprocess.run(["sbatch", "--parsable", "--hold", "--wrap=true"], capture_output=True)
    job = SimpleNamespace(submit_command="sbatch", job_id=queued.stdout.decode().strip())
    os.environ.update(SQUEUE_PARTITION="another", SQUEUE_STATES="R")
    return job.job_id in _in_the_queue([job])


if __name__ == "__main__":
    os.environ["SCANCEL_PARTITION"] = "another"
    seen = {"stop": paused_and_stopped(), "abort": aborted(), "is listed": is_listed()}
    Path("seen.json").write_text(json.dumps(seen))
