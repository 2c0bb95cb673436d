"""The solvers' own examples, with only the parameter, the output, the size and the end edited."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from alphadogs_stream import read_series
from benchmarks.solvers import FOAM, TUTORIALS, allow_warm_starts, cavity, example
from tests.chance import trials
from tests.helpers import ROOT, alphadogs, blocks, needs
from tests.solvers.real.studies import run

FOAM_ENV = 'env = { WM_PROJECT_DIR = "/usr/share/openfoam" }'


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def write_study(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def by_hand(folder, values, commands, **options):
    case = shutil.copytree(folder / "case", tempfile.mkdtemp(dir=folder), dirs_exist_ok=True)
    case = Path(case)
    for path in case.rglob("*"):
        if path.is_file() and path.suffix != ".gz":
            path.write_text(
                re.sub(r"\{\{(\w+).*?\}\}", lambda m: str(values[m[1]]), path.read_text())
            )
    for command in commands:
        subprocess.run(
            command.split(), cwd=case, env=FOAM, check=True, capture_output=True, **options
        )
    return case


MELT = """
[parameters]
density = [0.6, 0.95]
[solver]
template = "case"
command = ["lmp", "-in", "in.melt"]
[objective]
minimize = "abs(mean(Press) - 4)"
[run]
max_samples = 1000
checkpoint = "melt.run"
"""


@needs("lmp", "lammps lammps-examples")
def test_melt_says_that_it_ends_too_early_and_then_goes_on(tmp_path):
    for seed, usually in trials():
        (folder := tmp_path / str(seed)).mkdir()
        (folder / "case").mkdir()
        script = Path(shutil.copy("/usr/share/lammps/examples/melt/in.melt", folder / "case"))
        edit(script, "0.8442", "{{density}}")
        edit(script, "0 10 0 10 0 10", "0 6 0 6 0 6")
        edit(script, "\t50\nrun\t\t250", " 10\nrun 50")  # The same six rows.
        study = write_study(folder, MELT)
        for command in ("check", "run"):
            done = alphadogs(command, study, *["--seed", seed + 1] * (command == "run"))
            assert done.returncode == 1
            assert re.search("too early to average.*`run` in LAMMPS", done.stdout)

        edit(script, "run 50", "run 100000000")
        result = run(study, seed=seed)
        assert "case/in.melt" in result["message"]
        edit(script, "100000000", "4000")
        log = by_hand(folder, result["params"], ["lmp -in in.melt"]) / "log.lammps"
        pressure = np.loadtxt(
            re.search(r"Press *\n(.*)Loop time", log.read_text(), re.S)[1].splitlines()
        )
        with usually():
            assert result["success"]
            assert pressure[50:, 5].mean() == pytest.approx(4, abs=0.1)
            assert result["stats"]["Press"]["mean"] == pytest.approx(
                pressure[50:, 5].mean(), abs=0.1
            )


SET_UP = """
units lj
lattice fcc 0.825
region box block 0 4 0 4 0 4
create_box 1 box
create_atoms 1 box
mass 1 1.0
velocity all create 1.5 4711 loop geom
pair_style lj/cut 2.5
pair_coeff 1 1 1.0 1.0
neighbor 0.3 bin
neigh_modify every 20 delay 0 check no
fix 1 all nve
thermo_style custom step etotal press
thermo 10
thermo_modify flush yes
"""
DRIVEN = """template = "case"
[parameters]
spin = 1
[objective]
minimize = "mean(Press) + mean(TotEng)"
[run]
max_samples = 300
transient = 0
"""


@needs("lmp", "lammps")
@pytest.mark.parametrize("options", ["post no", "pre no post no"], ids=["manual", "old manual"])
def test_a_restart_file_after_each_pull_keeps_the_energy_and_the_pressure(tmp_path, options):
    [lines] = (each for each in blocks(ROOT / "docs/solvers.md", "toml") if "write_restart" in each)
    assert "}} post no" in lines
    (tmp_path / "case").mkdir()
    (tmp_path / "case/in.setup").write_text(SET_UP)
    study = write_study(tmp_path, lines.replace("post no", options) + DRIVEN)
    done = alphadogs("run", study, "--json", "--seed", 1)
    result = json.loads(done.stdout)
    assert len(result["history"]) > 4
    assert ("`pre no` is left out" in done.stderr) == ("pre no" in options)
    log = by_hand(tmp_path, {}, ["lmp"], input=b"include in.setup\nrun 2990\n") / "log.lammps"
    # Rounding makes the two paths part. The pressure's standard error is 0.02.
    for name, within in (("TotEng", 0.003), ("Press", 0.12)):
        unbroken = read_series(log, name).mean()
        assert result["stats"][name]["mean"] == pytest.approx(unbroken, abs=within)


@needs("icoFoam", "openfoam openfoam-examples")
def test_the_cavity_stops_with_its_parents_lid_and_once_mended_agrees_with_cold_runs(tmp_path):
    for seed, usually in trials():
        (folder := tmp_path / str(seed)).mkdir()
        study = cavity(folder)
        edit(study, '"-sourceTime"', '"-consistent", "-sourceTime"')
        edit(study, '["icoFoam"]', '["icoFoam", "-opt-switch", "stopAtWriteNowSignal=12"]')
        control = folder / "case/system/controlDict"
        edit(control, "OptimisationSwitches", "// OptimisationSwitches")
        done = alphadogs("run", study, "--seed", seed + 1)
        assert done.returncode == 2
        assert re.search(
            r"0/U has the parent's `value uniform 1\.25 .*without -consistent", done.stderr
        )

        edit(study, '"-consistent", ', "")
        result = run(study, seed=seed)
        with usually():
            assert result["success"], result["message"]
            edit(control, "1e5", "0.6")
            warm = [
                point
                for point in result["points"]
                if point["parent"] is not None and point["stats"]
            ]
            for point in (warm[0], warm[-1]):
                case = by_hand(folder, point["params"], ["blockMesh", "icoFoam"])
                cold = read_series(case / "postProcessing/probe", "probe0")[-1]
                assert point["stats"]["probe0"]["mean"] == pytest.approx(cold, abs=0.02)
            # From cold, the pressure is 4 at 1.649, and 2.97 at the centre.
            assert result["params"]["lid"] == pytest.approx(1.649, abs=0.025)


STEP = f"""
[parameters]
step = [5.0, 30.0]
exit = [5.0, 30.0]
[solver]
template = "case"
setup = [["blockMesh"]]
warm_setup = [["mapFields", "{{{{parent}}}}", "-sourceTime", "latestTime"]]
command = ["simpleFoam"]
stop_signal = "SIGUSR2"
output = "postProcessing"
{FOAM_ENV}
[objective]
minimize = "mean('areaAverage(p)')"
[run]
max_samples = 1600
"""


@needs("simpleFoam", "openfoam openfoam-examples")
def test_warm_runs_of_pitz_daily_count_however_soon_they_converge(tmp_path):
    for seed, usually in trials():
        (folder := tmp_path / str(seed)).mkdir()
        case = shutil.copytree(TUTORIALS / "simpleFoam/pitzDaily", folder / "case")
        mesh = (case / "system/blockMeshDict").read_text()
        mesh = re.sub(
            r"\((\d+) (\d+) 1\)", lambda m: f"({int(m[1]) // 4} {int(m[2]) // 3} 1)", mesh
        )
        mesh = re.sub(r"\((0|206) -25\.4 ", r"(\1 -{{step}} ", mesh)
        (case / "system/blockMeshDict").write_text(mesh.replace("(290 -16.6 ", "(290 -{{exit}} "))
        edit(case / "system/controlDict", "startFrom       startTime", "startFrom latestTime")
        edit(case / "system/controlDict", "streamlines", "patchAverage(name=inlet,p)")
        allow_warm_starts(case)
        result = run(write_study(folder, STEP), seed=seed)
        with usually():
            assert result["success"], result["message"]

            ended = [
                p for p in result["points"] if p["parent"] is not None and p["status"] == "ended"
            ]
            assert not {point["flag"] for point in ended} & {"too short", "not stationary"}
            for point in (result, min(ended, key=lambda point: point["n_samples"])):
                case = by_hand(folder, point["params"], ["blockMesh", "simpleFoam"])
                cold = read_series(case / "postProcessing", "areaAverage(p)")[-1]
                assert point["fun"] == pytest.approx(cold, rel=0.01)


AIRFOIL = f"""
[parameters]
angle = [0, 10]
[derived]
ux = "26 * cos(angle * pi / 180)"
uy = "26 * sin(radians(angle))"
[solver]
template = "case"
command = ["simpleFoam"]
output = "postProcessing"
{FOAM_ENV}
[objective]
minimize = "abs(mean(Cl) - 0.8)"
[run]
max_samples = 10000
"""
COEFFICIENTS = """
functions { coeffs {
    type forceCoeffs; libs (forces); patches (walls); rho rhoInf; rhoInf 1; magUInf 26; lRef 35;
    Aref 1.75; CofR (0 0 0); dragDir (1 0 0); liftDir (0 1 0); pitchAxis (0 0 1);
} }
"""


@needs("simpleFoam", "openfoam openfoam-examples")
def test_the_steady_airfoil_gives_its_angle_from_a_few_runs(tmp_path):
    for seed, usually in trials():
        (folder := tmp_path / str(seed)).mkdir()
        case = shutil.copytree(TUTORIALS / "simpleFoam/airFoil2D", folder / "case")
        renumber = ["renumberMesh", "-overwrite"]  # The same cells, in an order that is quicker.
        subprocess.run(renumber, cwd=case, env=FOAM, check=True, capture_output=True)
        shutil.copytree(TUTORIALS / "simpleFoam/airFoil2D/0", case / "0", dirs_exist_ok=True)
        edit(case / "0/U", "25.75 3.62", "{{ux:.6f}} {{uy:.6f}}")
        edit(case / "system/controlDict", "runTimeModifiable", f"{COEFFICIENTS}runTimeModifiable")
        edit(case / "system/controlDict", "writeInterval   50", "writeInterval 500")
        result = run(write_study(folder, AIRFOIL), seed=seed)

        angle = np.radians(result["params"]["angle"])
        solution = case / "system/fvSolution"
        solution.write_text(solution.read_text().replace("1e-5", "1e-12"))  # On to its end time.
        case = by_hand(folder, {"ux": 26 * np.cos(angle), "uy": 26 * np.sin(angle)}, ["simpleFoam"])
        lift = np.loadtxt(case / "postProcessing/coeffs/0/coefficient.dat")[-1, 3]
        ours = result["stats"]["Cl"]
        with usually():
            assert result["success"]
            assert len(result["points"]) <= 15
            assert abs(ours["mean"] - lift) <= 2 * ours["sigma"] < 0.01
            assert lift == pytest.approx(0.8, abs=0.01)


BLOCKAGE = f"""
[parameters]
darcy = [20, 200]
[solver]
template = "case"
setup = [["blockMesh"], ["topoSet"]]
command = ["pisoFoam"]
output = ["postProcessing/wake", "postProcessing/inlet"]
{FOAM_ENV}
[objective]
minimize = "abs(mean(probe0_x) - 5 * mean(areaAverage(p)))"
[run]
max_samples = 6000
"""
MONITORS = """
functions {
    wake { type probes; libs (sampling); fields (U); probeLocations ((2 0.1 0)); }
    inlet {
        type surfaceFieldValue; libs (fieldFunctionObjects); regionType patch; name inlet;
        operation areaAverage; fields (p); writeFields false;
        writeControl timeStep; writeInterval 5;
    }
}
"""


@needs("pisoFoam", "openfoam openfoam-examples")
def test_the_porous_blockage_with_two_outputs_at_two_rates(tmp_path):
    for seed, usually in trials():
        (folder := tmp_path / str(seed)).mkdir()
        case = shutil.copytree(TUTORIALS / "pisoFoam/laminar/porousBlockage", folder / "case")
        edit(case / "constant/fvOptions", "D 1000;", "D {{darcy}};")
        edit(case / "system/blockMeshDict", "(64 32 1)", "(32 16 1)")
        control = case / "system/controlDict"
        edit(control, "runTimeModifiable", f"{MONITORS}runTimeModifiable")
        edit(control, "endTime         100;", "endTime 1e6;")
        edit(control, "writeInterval   1;", "writeInterval 10;")
        study = write_study(folder, BLOCKAGE)
        assert "`startFrom startTime;`" in alphadogs("check", study).stdout
        result = run(study, seed=seed)

        edit(control, "1e6", "50")
        output = (
            by_hand(folder, result["params"], ["blockMesh", "topoSet", "pisoFoam"])
            / "postProcessing"
        )
        speed = float((output / "wake/0/U").read_text().splitlines()[-1].split()[1].strip("("))
        pressure = np.loadtxt(output / "inlet/0/surfaceFieldValue.dat")[-1, 1]
        with usually():
            assert result["success"]
            assert result["stats"]["probe0_x"]["mean"] == pytest.approx(speed, rel=0.02)
            assert result["stats"]["areaAverage(p)"]["mean"] == pytest.approx(pressure, rel=0.02)
            assert speed == pytest.approx(5 * pressure, rel=0.05)


@needs("gmx", "gromacs")
def test_the_water_study_finds_the_density_across_a_resume(tmp_path):
    for seed, usually in trials():
        study = example("water", tmp_path / str(seed))
        run(study, "--max-samples", 500, seed=seed)
        result = run(study, seed=seed)
        assert not any(point["n_restarts"] or point["error"] for point in result["points"])
        commands = [
            "gmx solvate -cs spc216.gro -box 1.86206 -maxsol 216 -o conf.gro",
            "gmx grompp -f md.mdp",
            "gmx mdrun -nt 1 -nsteps 25000",
            "gmx energy -b 10",
        ]
        case = by_hand(study.parent, {**result["params"], "seed": 7}, commands, input=b"Density\n")
        density = np.loadtxt(case / "energy.xvg", comments=["#", "@"])[:, 1]
        with usually():
            assert result["success"]
            # Its standard error is 3.3 and the answer's is 2.5, and neither repeats exactly.
            # Over the box, the density goes from 910 to 1110.
            assert density.mean() == pytest.approx(997, abs=14), json.dumps(result["stats"])
