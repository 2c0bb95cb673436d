"""MPI solvers and lost jobs, on a real SLURM of one node."""

import json
import shlex
import subprocess
import sys

import pytest

from alphadogs_stream.cluster.launch import Wish, _seconds, in_queue
from tests.helpers import ALPHADOGS, ENVIRONMENT, ROOT, needs, processes_in

ONE_NODE = ROOT / "examples/slurm/one_node.sh"


def beside_slurm(*command, cwd=ROOT):
    return subprocess.run(
        [ONE_NODE, *map(str, command)],
        env=ENVIRONMENT,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=1800,
    )


@needs("sbatch", "slurm-wlm munge")
@needs("mpicc", "libopenmpi-dev")
@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_an_mpi_solver_is_paused_and_outlives_a_cancelled_job(launcher, tmp_path):
    module = [sys.executable, "-m", "benchmarks.under_a_queue"]
    done = beside_slurm(
        *module, launcher, "--rows", 120, "--walltime", "00:10:00", "--folder", tmp_path
    )
    outcome = json.loads(done.stdout or done.stderr)
    assert (outcome["rows used"], outcome["jobs"], outcome["jobs left"]) == (120, 2, [])
    assert outcome["points whose rows are not the solver's"] == outcome["new runs"] == 0
    assert "cannot be paused" not in outcome["message"]
    assert "Traceback" not in outcome["errors"]
    assert processes_in(tmp_path) == outcome["processes left"] == []


@needs("sbatch", "slurm-wlm munge")
@needs("mpicc", "libopenmpi-dev")
def test_in_a_job_array_srun_is_paused_and_stopped_and_an_abort_is_the_designs(tmp_path):
    task = shlex.join([sys.executable, "-m", "tests.in_a_job"])
    options = ["--wait", "--array=3", "--ntasks=2", "--output=log"]
    done = beside_slurm("sbatch", *options, "--wrap", task, cwd=tmp_path)
    assert done.returncode == 0, (tmp_path / "log").read_text()
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["stop"]["steps"] == list(range(1, len(seen["stop"]["steps"]) + 1))
    assert seen["stop"]["finished"]
    assert "restart point" not in seen["stop"]["message"]
    assert "all failed" in seen["abort"]
    assert seen["is listed"]


@needs("sbatch", "slurm-wlm munge")
def test_a_job_that_cannot_start_ends_the_run_with_its_log(tmp_path):
    cluster = (
        "slurm(jobs=2, cores=1, memory='1GB', scheduler_options={'host': '127.0.0.1'}, "
        "job_script_prologue=['echo module foam/99 not found >&2', 'exit 1'])"
    )
    done = beside_slurm(*ALPHADOGS, "run", "simulators:Lorenz", "--cluster", cluster, cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    assert "ended before its worker had connected" in done.stdout
    assert "module foam/99 not found" in done.stdout


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_job_script_of_a_pbs_cluster_asks_for_the_ranks():
    table = {"kind": "pbs", "cores": 2, "ranks": 8, "memory": "1GB", "walltime": "7200"}
    with in_queue(Wish.parse(table | {"scheduler_options": {"host": "127.0.0.1"}})) as cluster:
        script = cluster.job_script()
    assert "ncpus=16:mpiprocs=16" in script
    assert "--lifetime 7020s" in script


@pytest.mark.parametrize(
    ("walltime", "seconds"),
    [
        ("01:30:00", 5400),
        ("90", 5400),
        ("5:30", 330),
        ("2-12", 216_000),
        ("1-0:0:5", 86_405),
        ("", None),
    ],
)
def test_walltimes_as_slurm_writes_them(walltime, seconds):
    assert _seconds(walltime, "slurm") == seconds


@pytest.mark.parametrize(
    ("walltime", "seconds"),
    [("3600", 3600), (3600, 3600), ("90:00", 5400), ("100:00:01.5", 360_001), (None, None)],
)
def test_walltimes_as_pbs_writes_them(walltime, seconds):
    assert _seconds(walltime, "pbs") == seconds
