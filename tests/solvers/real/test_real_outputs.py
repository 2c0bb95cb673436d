"""What LAMMPS, OpenFOAM and GROMACS write, against each program's own second account of it."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from alphadogs_stream import read_series
from benchmarks.solvers import cylinder_by_hand, example
from tests.helpers import ROOT, needs

FLUID = """
{echo}
lattice fcc 0.8
region box block 0 3 0 3 0 3
create_box 1 box
create_atoms 1 box
mass 1 1
displace_atoms all random 0.1 0.1 0.1 3
pair_style lj/cut 2.5
pair_coeff 1 1 1 1
thermo 10
minimize 0 0 50 500
reset_timestep 0
velocity all create 1.4 5
fix move all nve
fix own all ave/time 1 1 10 c_thermo_temp file first.txt
fix talk all print 15 "$(step) $(pe:%.3f) $(ke:%.3f) 1 2 3"
run 400
unfix talk
thermo_style multi
run 100
unfix own
reset_timestep 0
fix own all ave/time 1 1 10 c_thermo_temp file second.txt
thermo_style custom step time temp temp pe
run 100
run 100 pre no post no
"""


@needs("lmp", "lammps")
@pytest.mark.parametrize("echo", ["", "echo none"])
def test_lammps_thermo_agrees_with_fix_ave_time(tmp_path, echo):
    (tmp_path / "in").write_text(FLUID.format(echo=echo))
    subprocess.run(["lmp", "-in", "in", "-screen", "screen"], cwd=tmp_path, check=True)
    first, second = (np.loadtxt(tmp_path / f"{name}.txt")[:, 1] for name in ("first", "second"))
    assert (len(first), len(second)) == (51, 21)
    for name in ("log.lammps", "screen"):
        series = read_series(tmp_path / name, "Temp")
        assert series.tolist() == pytest.approx([*first, *second[1:]], abs=1e-4)
        assert not hasattr(series, "steps")


BLOCKS = """
compute bins all chunk/atom bin/1d z lower 0.25 units reduced
fix a all ave/chunk 1 1 10 bins vx file chunk.txt
compute pairs all rdf 5
fix b all ave/time 1 1 10 c_pairs[2] mode vector file vector.txt
fix c all ave/time 1 1 10 c_pairs[2] mode vector file titled.txt title2 "# a" title3 "# n g"
fix d all ave/histo 1 1 10 -2 2 4 vx mode vector file histo.txt
variable a equal f_a[2][3]
variable d equal f_d[2][2]
variable v equal vx[7]
fix e all ave/time 10 1 10 v_a f_b[3] v_d v_v file own.txt
dump f all custom 10 dump.txt id type vx
run 100
"""


@needs("lmp", "lammps")
def test_lammps_blocks_agree_with_single_values_of_the_same_fixes(tmp_path):
    (tmp_path / "in").write_text(
        FLUID.format(echo="atom_modify map yes").partition("fix own")[0] + BLOCKS
    )
    subprocess.run(["lmp", "-in", "in", "-screen", "none"], cwd=tmp_path, check=True)
    own = np.loadtxt(tmp_path / "own.txt")
    assert len(own) == 11
    for name, column, index in [
        ("chunk", "vx[2]", 1),
        ("vector", "c_pairs[2][3]", 2),
        ("titled", "g[3]", 2),
        ("histo", "Count[2]", 3),
        ("dump", "vx[7]", 4),
    ]:
        assert read_series(tmp_path / f"{name}.txt", column).tolist() == own[:, index].tolist()


@needs("lmp", "lammps lammps-examples")
def test_shake_statistics_are_told_from_four_thermo_columns(tmp_path):
    shutil.copy("/usr/share/lammps/examples/peptide/data.peptide", tmp_path)
    (tmp_path / "in").write_text(
        "units real\natom_style full\npair_style lj/charmm/coul/charmm 6 8\nbond_style harmonic\n"
        "angle_style charmm\ndihedral_style charmm\nimproper_style harmonic\n"
        "read_data data.peptide\nfix move all nve\nfix hold all shake 1e-4 10 4 b 4 6 8 18 a 31\n"
        "thermo_style custom step temp pe atoms\nthermo 2\n"
        "fix own all ave/time 1 1 2 c_thermo_temp file own.txt\nrun 20\n"
    )
    subprocess.run(["lmp", "-in", "in", "-screen", "none"], cwd=tmp_path, check=True)
    assert (tmp_path / "log.lammps").read_text().count("SHAKE stats") >= 5
    expected = np.loadtxt(tmp_path / "own.txt")[:, 1]
    assert read_series(tmp_path / "log.lammps", "Temp") == pytest.approx(expected, rel=1e-5)


FUNCTIONS = """
    walls { type wallShearStress; libs (fieldFunctionObjects); writeFields false; }
    extremes { type fieldMinMax; libs (fieldFunctionObjects); fields (U p); }
    solving { type solverInfo; libs (utilityFunctionObjects); fields (U); }
"""


@needs("pisoFoam", "openfoam")
def test_openfoam_files_agree_with_its_log(tmp_path):
    study = example("cylinder", tmp_path)
    control = study.parent / "case/system/controlDict"
    control.write_text(re.sub(r"functions\s*\{", rf"\g<0>{FUNCTIONS}", control.read_text()))
    data = cylinder_by_hand(study, "1", "2")
    case = data.parents[3]
    log = (case / "log.pisoFoam").read_text()
    for folder, column, pattern in [
        ("extremes", "max[mag(U)]", r"max\(mag\(U\)\) = (\S+)"),
        ("extremes", "min[p]", r"min\(p\) = (\S+)"),
        ("solving", "Ux_initial", r"for Ux, Initial residual = ([^,]+)"),
        ("walls", "max_y", r"min/max\(\w+\) = \(.*\), \(\S+ (\S+)"),
    ]:
        expected = list(map(float, re.findall(pattern, log)))
        assert len(expected) == 40
        assert read_series(case / "postProcessing" / folder, column) == pytest.approx(
            expected, rel=1e-5
        )


@needs("gmx", "gromacs")
def test_a_continued_gromacs_log_agrees_with_gmx_energy(tmp_path):
    case = shutil.copytree(ROOT / "examples/water/case", tmp_path / "case")
    for name, value in (("topol.top", "0.3166"), ("md.mdp", "1")):
        (case / name).write_text(re.sub(r"\{\{.*?\}\}", value, (case / name).read_text()))

    def gmx(line, **options):
        subprocess.run(["gmx", *line.split()], cwd=case, check=True, capture_output=True, **options)

    gmx("solvate -cs spc216.gro -box 1.86206 -maxsol 216 -o conf.gro")
    gmx("grompp -f md.mdp")
    for _ in range(2):
        gmx("mdrun -nt 1 -cpi -nsteps 500")
    gmx("energy", input=b"Potential\nPressure\n")
    own = np.loadtxt(case / "energy.xvg", comments=["#", "@"])
    assert len(own) == 21
    for name, in_log, column in (("Potential", "Potential", 1), ("Pressure", "Pressure (bar)", 2)):
        assert read_series(case / "energy.xvg", name).tolist() == own[:, column].tolist()
        assert read_series(case / "md.log", in_log) == pytest.approx(own[:, column], rel=1e-5)
