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

from alphadogs_stream import ExternalSolver, load, optimize_sync, read_series
from benchmarks.solvers import cylinder_by_hand, edit
from tests.chance import trials
from tests.helpers import ALPHADOGS, ENVIRONMENT, needs, processes_in, wait_until
from tests.solvers.real.studies import TIME_STEP, averages, coarse_cylinder, run

COLD = ("warm_setup =", "# warm_setup =")
SHORT_PULLS = """
transient = 20
sigma = 0.3
x0 = [1.5]
method = "AlphaDOGS(level=1, initial=40, gamma=100)"
"""
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
HEADER = "FoamFile { version 2.0; format ascii; class dictionary; object decomposeParDict; }\n"
# Only against a hang. Beside busy processes, ranks that yield to each other are ten times slower.
PATIENCE = 1800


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


def interrupted_cylinder(tmp_path):
    study = coarse_cylinder(
        tmp_path, ("[0.0, 3.0]", "[1.0, 2.0]"), ("target = 0.05", SHORT_PULLS),
        ('["pisoFoam"]', json.dumps([*MPIRUN, "pisoFoam", "-parallel"])),
        ('["blockMesh"]', '["blockMesh"], ["decomposePar"]'), COLD,
    )  # fmt: skip
    # The ranks wait for each other in every iteration, and the flow need not be accurate.
    edit(study.parent / "case/system/fvSolution", "1e-6; relTol 0;", "1e-6; relTol 0.05;")
    parts = "numberOfSubdomains 2; method simple; coeffs { n (2 1 1); }"
    (study.parent / "case/system/decomposeParDict").write_text(HEADER + parts)
    centre = study.parent / "cylinder.run/points/spin_1.5"
    command = [*ALPHADOGS, "run", study, "--seed", "1"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as controller:
        try:
            wait_until(lambda: len(list(centre.parent.glob("*/postProcessing"))) > 2, PATIENCE)
            wait_until(
                lambda: [rank.status() for rank in solvers_in(centre)] == ["stopped"] * 2, PATIENCE
            )
        finally:
            controller.send_signal(signal.SIGINT)
    assert (controller.returncode, processes_in(study.parent)) == (130, [])
    return study


@needs("mpirun", "openfoam openmpi-bin")
def test_a_decomposed_case_is_paused_interrupted_and_resumed(tmp_path):
    def files_of(point):
        files = output_of(point, checkpoint / "points").glob("*/*")
        return sorted(files, key=lambda path: float(path.parent.name))

    for seed, usually in trials():
        study = interrupted_cylinder(tmp_path / str(seed))
        checkpoint = study.with_name("cylinder.run")
        for _ in range(10):  # Until it has gone back to a point of an earlier call.
            result = run(study, "--max-samples", load(checkpoint).n_samples + 300)
            assert "began again" not in result["message"]
            whole = [each for each in result["points"] if each["stats"] and not each["n_restarts"]]
            if continued := any(len(files_of(point)) > 1 for point in whole):
                break
        for point in whole:
            rows = np.vstack([np.loadtxt(path, ndmin=2) for path in files_of(point)])
            assert np.diff(rows[:, 0]) == pytest.approx(TIME_STEP)  # No row was simulated twice.
            assert point["stats"]["Cl"]["mean"] in averages(rows[20 : point["n_samples"], 3], 1e-6)
        with usually():
            assert continued
            # Now and then OpenFOAM takes its signal on one rank only, and cannot restart from that.
            assert sum(point["n_restarts"] > 0 for point in result["points"]) <= 1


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
        ("[run]", "[run]\ntransient = 250"),
    )
    study, moments = coarse_cylinder(tmp_path, COLD, *changes), random.Random(0)
    edit(study, "target = 0.05", "")  # Or it might end before its faults.
    # It saves only on its signal. OpenFOAM cannot restart from a save that a fault has cut in two.
    edit(study.parent / "case/system/parameters", "saveInterval    50;", "saveInterval 1e5;")
    command = [*ALPHADOGS, "run", study, "--seed", "1", "--max-samples", "1e7"]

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
                time.sleep(moments.random() / 2)
                for victim in solvers_in(small_disk)[-2:]:  # They descend from our controller.
                    with contextlib.suppress(psutil.NoSuchProcess):
                        victim.kill()
                time.sleep(moments.random() / 2)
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

    result = run(study, "--target", 0.05, "--max-samples", saved() + 30_000)
    assert result["success"]
    assert {(point["status"], point["n_restarts"]) for point in result["points"]} == {("ok", 0)}
    for point in result["points"]:
        if point["stats"]:
            folder = output_of(point, small_disk / "points")
            steps = np.diff(read_series(folder, "Time")[: point["n_samples"]], prepend=0)
            assert steps == pytest.approx(TIME_STEP)
    [best] = [point for point in result["points"] if point["x"] == result["x"]]
    until = str(max(best["n_samples"], 1200) * TIME_STEP)
    lift = np.loadtxt(cylinder_by_hand(study, repr(result["x"][0]), until))[:, 3]
    assert best["stats"]["Cl"]["mean"] in averages(lift[250 : best["n_samples"]], 1e-5)
    assert lift[600:].mean() == pytest.approx(-2, abs=0.1)
