"""The OpenFOAM and LAMMPS examples: their answers, checked by long runs, and their cost."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import anyio

from alphadogs_stream import average, read_series
from alphadogs_stream.controller.loop import Controller
from alphadogs_stream.studies.file import read_study
from benchmarks import runner

ROOT = Path(__file__).parent.parent
FOAM = {**os.environ, "WM_PROJECT_DIR": "/usr/share/openfoam"}


def example(name, tmp_path, *changes):
    ignore = shutil.ignore_patterns("*.run", "alphadogs-*")
    study = shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=ignore) / "study.toml"
    for old, new in changes:
        assert old in study.read_text()
        study.write_text(study.read_text().replace(old, new))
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


async def conduct(study, seed):
    return await Controller(read_study(study, {"seed": seed})).run()


# name: the series of a separate long run at the answer
CASES = {
    "cylinder": lambda study, x: read_series(cylinder_by_hand(study, repr(x), "600"), "Cl")[2000:],
    "lennard_jones": lambda study, x: fluid_by_hand(study, x, 200_000)[300:],
}

if __name__ == "__main__":
    arguments = runner.options(__doc__, 1, CASES)
    runner.header("study", "answer", "long run there", "rows", "seconds", "rows at fixed length")
    for name in arguments.cases:
        for seed in arguments.seeds:
            with tempfile.TemporaryDirectory() as folder:
                study, start = example(name, Path(folder)), time.monotonic()
                result = anyio.run(conduct, study, seed)
                seconds = time.monotonic() - start
                check = average(CASES[name](study, float(result.x[0])), transient=0)
            [best] = [point for point in result.points if point.x[0] == result.x[0]]
            runner.row(
                name,
                f"{result.x[0]:.4f}: {result.fun:.3f} ± {result.sigma:.3f}",
                f"{check.mean:.3f} ± {check.sigma:.3f}",
                result.n_samples,
                f"{seconds:.0f}",
                f"{len(result.points)} × {best.n_samples} = {len(result.points) * best.n_samples}",
            )
