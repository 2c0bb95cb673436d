"""Real solvers to a target, from warm starts and from cold. A long cold run checks each answer."""

import argparse
import os
import re
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import anyio
import numpy as np

from alphadogs_stream import average, read_series
from alphadogs_stream.config.study_file.file import read_study
from alphadogs_stream.engine.loop import Controller
from benchmarks import runner

ROOT = Path(__file__).parent.parent
FOAM = {**os.environ, "WM_PROJECT_DIR": "/usr/share/openfoam"}
TUTORIALS = Path("/usr/share/doc/openfoam-examples/examples/incompressible")
_PROBES = """functions {
    wake { type probes; libs (sampling); fields (U); probeLocations ((0.1 0.1 0) (4 0.1 0)); }
}"""


class Regime(NamedTuple):
    darcy: list
    viscosity: list
    readings: tuple  # at a place within those bounds
    target: float
    rows: int  # of the long run


SHEDDING = Regime([1000, 3000], [0.003, 0.006], (0.21, 0.686), 0.02, 4000)
_STEADY = Regime([20, 200], [0.005, 0.03], (0.7223, 0.5732), 0.005, 800)
_BLOCKAGE = """
[parameters]
darcy = {darcy}
viscosity = {viscosity}
[solver]
template = "case"
setup = [["blockMesh"], ["topoSet"]]
warm_setup = [["mapFields", "{{{{parent}}}}", "-sourceTime", "latestTime"]]
command = ["pisoFoam"]
stop_signal = "SIGUSR2"
output = "postProcessing/wake"
env = {{ WM_PROJECT_DIR = "/usr/share/openfoam" }}
[objective]
minimize = "abs(mean(probe0_x) - {readings[0]}) + abs(mean(probe1_x) - {readings[1]})"
[run]
target = {target}
max_samples = 60000
"""
_CORNER = """functions {
    probe { type probes; libs (sampling); fields (p); probeLocations ((0.095 0.095 0.005)); }
}"""
_CAVITY = """
[parameters]
lid = [0.5, 2.0]
[solver]
template = "case"
setup = [["blockMesh"]]
warm_setup = [["mapFields", "{{parent}}", "-sourceTime", "latestTime"]]
command = ["icoFoam"]
stop_signal = "SIGUSR2"
output = "postProcessing/probe"
env = { WM_PROJECT_DIR = "/usr/share/openfoam" }
[objective]
minimize = "abs(mean(probe0) - 4)"
[run]
target = 0.05
max_samples = 1500
checkpoint = "cavity.run"
"""


def example(name, tmp_path, *changes):
    ignore = shutil.ignore_patterns("*.run", "alphadogs-*")
    study = shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=ignore) / "study.toml"
    for old, new in changes:
        edit(study, old, new)
    return study


def cylinder_by_hand(study, spin, until):
    case = shutil.copytree(study.parent / "case", study.parent / "by_hand")
    parameters = case / "system/parameters"
    parameters.write_text(parameters.read_text().replace("{{spin}}", spin).replace("1e6", until))
    for program in ("blockMesh", "pisoFoam"):
        with (case / f"log.{program}").open("w") as log:
            subprocess.run([program], cwd=case, env=FOAM, stdout=log, check=True)
    return case / "postProcessing/coeffs/0/coefficient.dat"


def fluid_by_hand(study, density, steps):
    subprocess.run(
        ["lmp", "-screen", "none", "-var", "density", repr(density)],
        input=f"include in.lj\nrun {steps}\n",
        text=True,
        cwd=study.parent / "case",
        check=True,
    )
    return read_series(study.parent / "case/log.lammps", "Press")


def allow_warm_starts(case):
    """The two additions that the manual asks of an OpenFOAM case."""
    shutil.copy(ROOT / "examples/cylinder/case/system/mapFieldsDict", case / "system")
    with (case / "system/controlDict").open("a") as control:
        control.write("OptimisationSwitches { stopAtWriteNowSignal 12; }\n")


def edit(path, old, new):
    assert old in path.read_text(), (path, old)
    path.write_text(path.read_text().replace(old, new))


def cavity(tmp_path):
    """OpenFOAM's cavity tutorial, on a coarse mesh: which lid speed gives a pressure of 4?"""
    case = shutil.copytree(TUTORIALS / "icoFoam/cavity/cavity", tmp_path / "case")
    for name, old, new in (
        ("0/U", "uniform (1 0 0)", "uniform ({{lid}} 0 0)"),
        ("system/blockMeshDict", "(20 20 1)", "(10 10 1)"),
        ("system/controlDict", "startFrom       startTime;", "startFrom latestTime;"),
        ("system/controlDict", "endTime         0.5;", "endTime 1e5;"),
        ("system/controlDict", "0.005;", "0.002;"),
        ("system/controlDict", "writeInterval   20;", "writeInterval 100000;"),
        ("system/controlDict", "runTimeModifiable", f"{_CORNER}\nrunTimeModifiable"),
    ):
        edit(case / name, old, new)
    allow_warm_starts(case)
    (tmp_path / "study.toml").write_text(_CAVITY)
    return tmp_path / "study.toml"


def blockage(regime, tmp_path):
    """OpenFOAM's porousBlockage tutorial: which resistance and viscosity give two readings?"""
    case = shutil.copytree(TUTORIALS / "pisoFoam/laminar/porousBlockage", tmp_path / "case")
    for name, old, new in (
        ("constant/fvOptions", "D 1000;", "D {{darcy}};"),
        ("constant/transportProperties", "5e-3;", "{{viscosity}};"),
        ("system/controlDict", "endTime         100;", "endTime 1e6;"),
        ("system/controlDict", "startFrom       startTime;", "startFrom latestTime;"),
        ("system/controlDict", "writeInterval   1;", "writeInterval 50;"),
        ("system/controlDict", "runTimeModifiable", f"{_PROBES}\nrunTimeModifiable"),
    ):
        edit(case / name, old, new)
    allow_warm_starts(case)
    (tmp_path / "study.toml").write_text(_BLOCKAGE.format(**regime._asdict()))
    return tmp_path / "study.toml"


def blockage_by_hand(study, params, rows):
    """The speeds at the two probes."""
    with tempfile.TemporaryDirectory() as folder:
        case = shutil.copytree(study.parent / "case", Path(folder) / "case")
        for path in [*case.glob("constant/*"), case / "system/controlDict"]:
            text = re.sub(r"\{\{(\w+)\}\}", lambda match: repr(params[match[1]]), path.read_text())
            path.write_text(text.replace("endTime 1e6", f"endTime {rows / 20}"))
        for program in ("blockMesh", "topoSet", "pisoFoam"):
            subprocess.run([program], cwd=case, env=FOAM, capture_output=True, check=True)
        return np.array([read_series(case / "postProcessing/wake", f"probe{i}_x") for i in (0, 1)])


def blockage_misfit(regime, study, params):
    speeds = blockage_by_hand(study, params, regime.rows)[:, -regime.rows // 4 :]
    return np.abs(
        [average(each, transient=0).mean for each in speeds] - np.array(regime.readings)
    ).sum()


def _cylinder_misfit(study, params):
    lift = read_series(cylinder_by_hand(study, repr(params["spin"]), "100"), "Cl")
    return abs(average(lift[1000:], transient=0).mean + 2)


def _fluid_misfit(study, params):
    return abs(fluid_by_hand(study, params["density"], 100_000)[300:].mean() - 1)


async def conduct(study, **options):
    return await Controller(read_study(study, options)).run()


STARTS = {"warm": "verify", "cold": False}
# name: the study, and the objective in a separate long run from cold
CASES = {
    "cylinder": (partial(example, "cylinder"), _cylinder_misfit),
    "blockage": (partial(blockage, SHEDDING), partial(blockage_misfit, SHEDDING)),
    "steady": (partial(blockage, _STEADY), partial(blockage_misfit, _STEADY)),
    "fluid": (
        lambda folder: example("lennard_jones", folder).with_name("warm.toml"),
        _fluid_misfit,
    ),
}


def measure(name, warm, seed):
    make, truth = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        study, before = make(Path(folder)), os.times()
        result = anyio.run(partial(conduct, study, seed=seed, warm_start=warm))
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        true = truth(study, result.params)
    *others, last = result.points
    is_check = last.parent is None and any(np.array_equal(each.x, last.x) for each in others)
    is_reached = result.reason == "target" and result.success
    return result.n_samples, is_check * last.n_samples, seconds, len(others) + 1, true, is_reached


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--starts", choices=STARTS, help="by default both")
    arguments = runner.options(__doc__, 5, CASES, parser)
    runner.header(
        "study", "starts", "rows", "of the cold check", "processor seconds", "streams", "long run",
        "worst", "reached",
    )  # fmt: skip
    for name in arguments.cases:
        for starts in [arguments.starts] if arguments.starts else STARTS:
            runs = np.array(runner.over_seeds(partial(measure, name, STARTS[starts]), arguments))
            rows, check, seconds, streams, true, _ = np.median(runs, axis=0)
            runner.row(
                name, starts, f"{rows:,.0f}", f"{check:,.0f}", f"{seconds:.0f}", f"{streams:g}",
                f"{true:.2g}", f"{runs[:, 4].max():.2g}", f"{runs[:, 5].sum():g} of {len(runs)}",
            )  # fmt: skip
