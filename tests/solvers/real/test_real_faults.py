"""OpenFOAM under MPI, on a disk that fills up, and under SIGKILL."""

import contextlib
import json
import os
import random
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from alphadogs_stream import ExternalSolver, average, load, optimize_sync, read_series
from benchmarks.solvers import cylinder_by_hand, example
from tests.helpers import ALPHADOGS, ENVIRONMENT, needs, processes_in, wait_until

COLD = ("warm_setup =", "# warm_setup =")
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
HEADER = "FoamFile { version 2.0; format ascii; class dictionary; object decomposeParDict; }\n"
# Only against a hang. Beside busy processes, ranks that yield to each other are ten times slower.
PATIENCE = 1800


def run(study, *options):
    command = [*ALPHADOGS, "run", study, "--json", "--seed", "1", *map(str, options)]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, timeout=PATIENCE)
    assert done.stdout, done.stderr
    assert processes_in(study.parent) == []
    return json.loads(done.stdout)


def averages(rows, within):
    """A stream's mean is the plain one, or that of its cycles."""
    means = rows.mean(), average(rows, transient=0).mean
    return [pytest.approx(mean, abs=within) for mean in means]


def solvers_in(folder):
    found = []
    for process in processes_in(folder):
        with contextlib.suppress(psutil.Error):
            found += [process] * (process.name() == "pisoFoam")
    return found


def output_of(point, root):
    """A start that was cut off before it had handed in a row has left a folder of its own."""
    name = f"spin_{point['x'][0]:.6g}"
    return max([root / name, *root.glob(f"{name}_*")]) / "postProcessing/coeffs"


@needs("mpirun", "openfoam openmpi-bin")
def test_a_decomposed_case_is_paused_interrupted_and_resumed(tmp_path):
    study = example(
        "cylinder", tmp_path, ("[0.0, 3.0]", "[1.0, 2.0]"), ("target = 0.05", "transient = 20"),
        ('["pisoFoam"]', json.dumps([*MPIRUN, "pisoFoam", "-parallel"])),
        ('["blockMesh"]', '["blockMesh"], ["decomposePar"]'), COLD,
    )  # fmt: skip
    parts = "numberOfSubdomains 2; method simple; coeffs { n (2 1 1); }"
    (study.parent / "case/system/decomposeParDict").write_text(HEADER + parts)
    centre = study.parent / "cylinder.run/points/spin_1.5"
    command = [*ALPHADOGS, "run", study, "--seed", "1", "--max-samples", "1500"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as controller:
        try:
            wait_until(lambda: len(list(centre.parent.glob("*/postProcessing"))) > 2, PATIENCE)
            wait_until(lambda: [rank.status() for rank in solvers_in(centre)] == ["stopped"] * 2)
        finally:
            controller.send_signal(signal.SIGINT)
    assert (controller.returncode, processes_in(study.parent)) == (130, [])

    result = run(study, "--max-samples", 1500)
    assert "began again" not in result["message"]
    # Now and then OpenFOAM takes its signal on one rank only, and cannot restart from that.
    whole = [point for point in result["points"] if not point["n_restarts"]]
    assert len(result["points"]) - len(whole) <= 1
    continued = 0
    for point in filter(lambda point: point["stats"], whole):
        folder = output_of(point, centre.parent)
        files = sorted(folder.glob("*/*"), key=lambda path: float(path.parent.name))
        rows = np.vstack([np.loadtxt(path, ndmin=2) for path in files])
        assert np.diff(rows[:, 0]) == pytest.approx(0.05)  # No row was simulated twice.
        assert point["stats"]["Cl"]["mean"] in averages(rows[20 : point["n_samples"], 3], 1e-6)
        continued += len(files) > 1
    assert continued


@needs("mpirun", "openmpi-bin")
def test_solvers_side_by_side_are_not_pinned_to_one_core(tmp_path):
    script = 'echo "step cores"; n=$(env -u OMP_NUM_THREADS nproc); seq -f "%g $n" 9999'
    command = ["mpirun", "--allow-run-as-root", "-n", "1", "sh", "-c", script]
    solver = ExternalSolver(command, columns=["cores"], workdir=tmp_path)
    result = optimize_sync(solver, {"x": (0, 0)}, max_samples=40, workers=2)
    assert result.fun == len(os.sched_getaffinity(0))


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mounted = (
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", disk]).returncode == 0
    )
    if not mounted and not os.environ.get("CI"):
        pytest.skip("only root can mount a small disk")
    assert mounted
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill_up(path):
    with contextlib.suppress(OSError), path.open("wb", buffering=0) as file:
        while file.write(bytes(2**22)):
            pass


@needs("pisoFoam", "openfoam")
def test_a_full_disk_and_kills_cost_no_sample_and_no_point(tmp_path, small_disk):
    changes = (
        ("[objective]", f'workdir = "{small_disk}/points"\n[objective]'),
        ("[run]", "[run]\ntransient = 500"),
    )
    study, moments = example("cylinder", tmp_path, COLD, *changes), random.Random(0)
    command = [*ALPHADOGS, "run", study, "--seed", "1"]

    def saved():
        with contextlib.suppress(FileNotFoundError):
            return load(study.parent / "cylinder.run").n_samples
        return 0

    for fault in ("disk", "controller", "disk", "controller"):
        before = saved()
        with subprocess.Popen(
            command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
        ) as controller:
            try:
                wait_until(lambda before=before: saved() > before, PATIENCE)
                time.sleep(moments.random())
                for victim in solvers_in(small_disk)[-2:]:  # They descend from our controller.
                    with contextlib.suppress(psutil.NoSuchProcess):
                        victim.kill()
                time.sleep(moments.random())
                before = saved()
                if fault == "disk":
                    fill_up(small_disk / "filler")
                    assert "the disk is full" in controller.communicate(timeout=PATIENCE)[0]
                    assert controller.returncode == 1
                    (small_disk / "filler").unlink()
            finally:
                controller.kill()
        wait_until(lambda: not processes_in(small_disk))
        assert saved() >= before

    result = run(study)
    assert result["success"]
    assert {(point["status"], point["n_restarts"]) for point in result["points"]} == {("ok", 0)}
    for point in result["points"]:
        if point["stats"]:
            folder = output_of(point, small_disk / "points")
            steps = np.diff(read_series(folder, "Time")[: point["n_samples"]], prepend=0)
            assert steps == pytest.approx(0.05)
    [best] = [point for point in result["points"] if point["x"] == result["x"]]
    until = str(max(best["n_samples"], 2400) / 20)
    lift = np.loadtxt(cylinder_by_hand(study, repr(result["x"][0]), until))[:, 3]
    assert best["stats"]["Cl"]["mean"] in averages(lift[500 : best["n_samples"]], 1e-5)
    assert lift[1200:].mean() == pytest.approx(-2, abs=0.1)
