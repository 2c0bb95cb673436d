"""The example studies, with OpenFOAM, LAMMPS, Open MPI and gfortran."""

import contextlib
import json
import math
import re
import signal
import subprocess
import tempfile
import time

import numpy as np
import psutil
import pytest

from alphadogs_stream import load, read_series
from alphadogs_stream.cli import warm_check
from alphadogs_stream.cli.main import main
from alphadogs_stream.solvers import rehearsal
from benchmarks.solvers import cylinder_by_hand, edit, example, fluid_by_hand
from tests.chance import reseeded, trials
from tests.cli.test_commands_in_the_docs import commands_in, copy_examples
from tests.helpers import ALPHADOGS, ENVIRONMENT, ROOT, needs, processes_in, wait_until
from tests.solvers.real.studies import TIME_STEP, averages, coarse_cylinder, run


@needs("pisoFoam", "openfoam")
def test_the_tutorials_commands_find_the_cylinders_lift(tmp_path, monkeypatch):
    check, study_command, report = commands_in(ROOT / "docs/tutorial.md")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for seed, usually in trials():
        study = copy_examples(tmp_path / str(seed), monkeypatch) / "cylinder/study.toml"
        assert seed or main(check) == 0
        status = main([*study_command, "--seed", str(seed + 1)])
        assert processes_in(study.parent) == []
        assert main(report) == 0
        # A parent is stopped and restarted, and must not take any time step twice.
        for point in study.parent.glob("cylinder.run/points/*"):
            steps = re.findall(r"^Time = (.*)", (point / "stdout.1.log").read_text(), re.M)
            assert len(set(steps)) == len(steps) > 0
        result = load(study.parent / "cylinder.run")
        lift = np.loadtxt(cylinder_by_hand(study, repr(result.params["spin"]), "120"))[1200:, 3]
        with usually():
            assert (status, result.success) == (0, True)
            assert lift.mean() == pytest.approx(-2, abs=0.1)
            assert result.n_samples < 5000
            assert all(point.parent is not None for point in result.points[1:-1])
            assert "A cold run at the answer agrees" in result.message


@needs("pisoFoam", "openfoam")
def test_the_cylinders_least_drag_is_within_its_limits(tmp_path):
    for seed, usually in trials():
        study = coarse_cylinder(tmp_path / str(seed)).with_name("least_drag.toml")
        result = run(study, "--max-samples", 3500, seed=seed)
        spin, viscosity = result["params"].values()
        edit(study.parent / "case/system/parameters", "0.01;", f"{viscosity};")
        output = cylinder_by_hand(study, repr(spin), "130")
        drag, lift = (read_series(output, name)[650:] for name in ("Cd", "Cl"))
        with usually():
            assert result["feasible"]
            assert drag.mean() == pytest.approx(result["fun"], abs=0.03)
            assert -2.02 < lift.mean() < -1.5
            assert lift.std() < 0.26


@needs("lmp", "lammps")
def test_the_fluid_starts_from_restart_files(tmp_path):
    for seed, usually in trials():
        study = example("lennard_jones", tmp_path / str(seed)).with_name("warm.toml")
        result = run(study, "--max-samples", 3000, seed=seed)
        assert "warm start failed" not in result["message"]
        assert "half written" not in result["message"]
        with usually():
            assert sum(point["parent"] is not None for point in result["points"]) > 2
            assert "disagrees" not in result["message"]
            # The pressure is 1 at 0.848, and 0.6 at the box's centre, 0.825.
            assert result["params"]["density"] == pytest.approx(0.848, abs=0.008)


@needs("lmp", "lammps")
def test_check_finds_a_restart_file_that_brings_its_box(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(warm_check, "_LENGTHS", (100, 200, 400, 800))
    monkeypatch.setattr(warm_check, "_MOST_SECONDS", math.inf)
    monkeypatch.setattr(rehearsal, "_MOST_ROWS", 300)
    monkeypatch.setattr(rehearsal, "_MORE_SECONDS", math.inf)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for seed, usually in trials():
        study = example("lennard_jones", tmp_path / str(seed)).with_name("warm.toml")
        with reseeded(seed), usually():
            capsys.readouterr()
            assert main(["check", str(study)]) == 0
            assert "agrees with the cold one: mean(Press)" in capsys.readouterr().out
            edit(study.parent / "case/in.warm", "change_box", "# change_box")
            assert main(["check", str(study)]) == 1
            assert "The warm start is wrong: mean(Press)" in capsys.readouterr().err


@needs("pisoFoam", "openfoam")
def test_openfoam_paused_stopped_and_killed_gives_the_unbroken_series(tmp_path):
    study = coarse_cylinder(tmp_path, ("[0.0, 3.0]", "2"), ("target = 0.05", "transient = 0"))
    run(study, "--max-samples", 300)
    [point] = study.parent.glob("cylinder.run/points/*")
    output = point / "postProcessing/coeffs"
    beyond = len(read_series(output, "Cl")) + 200  # A busy machine pauses the solver late.
    command = [*ALPHADOGS, "run", study, "--seed", "1"]
    with subprocess.Popen(command, env=ENVIRONMENT) as controller:
        try:
            wait_until(lambda: load(study.parent / "cylinder.run").n_samples > beyond)
        finally:
            controller.kill()
    wait_until(lambda: not processes_in(point))
    count = len(read_series(output, "Cl")) + 300
    result = run(study, "--max-samples", count)
    lift = np.loadtxt(cylinder_by_hand(study, "2", str(count * TIME_STEP + 1)))[:count, 3]
    assert read_series(output, "Cl")[:count] == pytest.approx(lift, abs=1e-6)
    [stream] = result["points"]
    assert stream["stats"]["Cl"]["mean"] in averages(lift, 1e-6)
    assert stream["fun"] == pytest.approx(abs(stream["stats"]["Cl"]["mean"] + 2), abs=1e-6)
    assert len(list(output.iterdir())) == 3  # Each went on from a new time.


@needs("lmp", "lammps")
def test_the_fluid_study_finds_the_pressure(tmp_path):
    for seed, usually in trials():
        study = example("lennard_jones", tmp_path / str(seed))
        result = run(study, seed=seed)
        pressure = fluid_by_hand(study, result["params"]["density"], 25_000)
        with usually():
            assert result["success"]
            assert pressure[300:].mean() == pytest.approx(1, abs=0.1)


@needs("lmp", "lammps")
def test_lammps_in_pieces_gives_each_row_of_one_run_once(tmp_path):
    changes = [("[0.75, 0.9]", "0.8"), ("{{seed}}", "12345"), ("target = 0.04", "transient = 0")]
    study = example("lennard_jones", tmp_path, *changes, ("abs(mean(Press) - 1)", "mean(Press)"))
    result = run(study, "--max-samples", 101)
    assert len(result["history"]) > 2
    assert result["fun"] == pytest.approx(fluid_by_hand(study, 0.8, 1000).mean(), abs=1e-6)


@needs("mpirun", "lammps")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_mpi_ranks_are_paused_and_never_left_behind(tmp_path, number):
    mpirun = '["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2", "lmp",'
    endless = ("target = 0.04\ntol = 0.02", "transient = 10\nsigma = 0.5\nx0 = [0.825]")
    study = example("lennard_jones", tmp_path, ('["lmp",', mpirun), endless)
    centre = study.parent / "fluid.run/points/density_0.825"

    def ranks_are_paused():
        ranks = [process for process in processes_in(centre) if process.name() == "lmp"]
        return [process.status() for process in ranks] == ["stopped"] * 2

    command = [*ALPHADOGS, "run", study, "--seed", "1"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as controller:
        try:
            wait_until(lambda: len(list(centre.parent.glob("*"))) > 1 and ranks_are_paused())
        finally:
            controller.send_signal(number)
    wait_until(lambda: not processes_in(study.parent))
    budget = load(study.parent / "fluid.run").n_samples + 40
    assert run(study, "--max-samples", budget)["n_samples"] == budget


@needs("gfortran", "gfortran")
def test_the_fortran_study_matches_its_closed_form(tmp_path):
    for seed, usually in trials():
        result = run(example("fortran", tmp_path / str(seed)), "--max-samples", 50_000, seed=seed)
        damping = result["params"]["damping"]
        with usually():
            assert damping == pytest.approx(1, abs=0.4)
            assert result["fun"] == pytest.approx(
                (1 / damping + damping) / 2, abs=0.02 + 3 * result["sigma"]
            )


def addresses_of_slurm(job):
    """Where `job` and all that its SLURM has started listen, until it ends."""
    listening, own = set(), None
    while job.poll() is None:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(job.pid).children() if own is None else ():
                own = own or child.environ().get("SLURM_CONF")
        for process in psutil.process_iter() if own else ():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("SLURM_CONF") == own:
                    listening |= {c.laddr.ip for c in process.net_connections() if not c.raddr}
        time.sleep(1)
    return listening


@needs("lmp", "lammps")
@needs("sbatch", "slurm-wlm munge")
def test_the_fluid_study_on_a_real_slurm_with_all_on_loopback(tmp_path):
    for seed, usually in trials():
        fluid, study = (example(name, tmp_path / str(seed)) for name in ("lennard_jones", "slurm"))
        command = [study.with_name("one_node.sh"), *ALPHADOGS, "run", study, "--json"]
        command += ["--seed", str(seed + 1), "--max-samples", "3000"]
        with (
            (tmp_path / "out").open("w") as out,
            subprocess.Popen(command, env=ENVIRONMENT, stdout=out) as job,
        ):
            listening = addresses_of_slurm(job)
        assert (job.returncode, listening) == (0, {"127.0.0.1"})
        assert len(list(study.parent.glob("logs.run/*.err"))) == 2
        assert processes_in(study.parent) == []
        result = json.loads((tmp_path / "out").read_text())
        pressure = fluid_by_hand(fluid, result["params"]["density"], 8000)[300:].mean()
        with usually():
            assert pressure == pytest.approx(1, abs=0.3)
