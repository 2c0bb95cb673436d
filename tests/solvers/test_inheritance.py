"""A warm set-up that brings the parent's design along stops the study, and a right one does not."""

import gzip
import subprocess

import anyio
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from alphadogs_stream import ExternalSolver, load, optimize_sync
from alphadogs_stream.solvers.cases.inheritance import Design, undone
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space.box import Box
from alphadogs_stream.streams.items import StreamMistake
from benchmarks.solvers import FOAM, cavity, edit
from tests.chance import trials
from tests.engine.test_warm_starts import COPY, MODES, SCRIPT
from tests.helpers import needs


def shell(line):
    return [["sh", "-c", line]]


def complaint(tmp_path, simulate, *, values=(1.0, 1.7654321987), is_recorded=True, **solver):
    """What is said of a child, after `simulate` has stood in for the run of its parent."""
    solver = ExternalSolver(["true", "{{lid}}"], template=tmp_path / "case", **solver)
    launcher = Launcher(solver, Box.parse({"lid": (0, 2)}), tmp_path / "run", None)
    parent, child = (
        launcher(np.array([lid]), np.random.default_rng(seed), {"lid": lid}).case
        for seed, lid in enumerate(values)
    )
    anyio.run(parent.create)
    subprocess.run(simulate, shell=True, cwd=parent.folder, env=FOAM, check=True)
    if not is_recorded:
        (parent.folder / ".alphadogs-design.json").unlink()
    try:
        anyio.run(child.create, parent.folder.name, {"lid": values[0]})
    except StreamMistake as mistake:
        assert list(parent.folder.parent.iterdir()) == [parent.folder]
        return str(mistake)
    return ""


TAKE = "cp {{parent}}/in ."
# The template's file, the set-up, the parent's run, the warm set-up, and the file that is named.
PLAIN = {
    "the input": ("speed = {{lid}}", ":", ":", TAKE, "in"),
    "a bare number": ("{{lid:.4f}}", ":", ":", TAKE, "in"),
    "the whole case": ("speed {{lid}}", ":", "echo 3 > state", "cp -r {{parent}}/. .", "in"),
    "a derived value": ("nu {{inverse}}", ":", ":", TAKE, "in"),
    "a derived word": ("model {{regime}}", ":", ":", TAKE, "in"),
    "a set-up's file": ("", "echo speed {{lid}} > in", ":", TAKE, "in"),
    "a set-up's binary file": ("", "printf '\\0 {{lid}}' > in", ":", TAKE, "in"),
    "beside the state": (
        '{"speed": {{lid}}, "u": 0}', ":", "printf '{\\n\"u\": 0.4,\\n\"speed\": 1.0e0\\n}' > in",
        TAKE, "in",
    ),
    "gzipped": ("speed {{lid}}", "gzip in", ":", "cp {{parent}}/in.gz .", "in.gz"),
    "a link": ("speed {{lid}}", ":", ":", "ln -sf {{parent}}/in .", "in"),
    "only the state": ("speed {{lid}}", ":", "echo 1 > state", "cp {{parent}}/state .", None),
    "an initial value": ("u {{lid}}", ":", "echo u 0.731 > in", TAKE, None),
    "a state in place": ("u 0", ":", "echo u 1 > in", TAKE, None),
    "the seed": ("seed {{seed}} speed 1", ":", ":", TAKE, None),
    "a random start": ("", "echo {{seed}} | cksum > in; date +%N >> in", ":", TAKE, None),
    "a comment": ("# for {{lid}}\nsteps 4", ":", ":", TAKE, None),
    "set again": ("speed {{lid}}", ":", ":", TAKE + "; echo speed {{lid:.3e}} > in", None),
    "a copy aside": ("speed {{lid}}", ":", ":", "cp -r {{parent}} old", None),
}  # fmt: skip
DERIVED = {
    "inverse": lambda p: 0.01 / (1 + p["lid"]),
    "regime": lambda p: "turbulent" if p["lid"] > 1.5 else "laminar",
}


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("name", PLAIN)
def test_any_solvers_files(name, is_recorded, tmp_path):
    text, setup, simulate, warm, file = PLAIN[name]
    (tmp_path / "case").mkdir()
    (tmp_path / "case/in").write_text(text)
    options = {"setup": shell(setup), "warm_setup": shell(warm), "derived": DERIVED}
    said = complaint(tmp_path, simulate, is_recorded=is_recorded, **options)
    assert f"lid=1: after warm_setup, {file} has the parent's" in said if file else not said


NUMBERS = st.floats(1e-9, 1e9) | st.floats(-1e9, -1e-9) | st.sampled_from([0.0, 1.0, 2.0])


@given(NUMBERS, NUMBERS, st.sampled_from(["", ".3g", ".6g", ".2e", ".17E"]), st.booleans())
def test_the_value_decides_and_not_how_it_is_written(
    tmp_path_factory, own, other, style, is_packed
):
    folder, designs = tmp_path_factory.mktemp("point"), []
    for value in (own, other):
        (folder / "in").write_text(f"version 2.0\nspeed {value!r} 0\nstate 0\n")
        designs.append(Design.read(folder, {}))
    (folder / "in").unlink()

    def is_undone(value):
        data = f"state = {other}; version = 2; speed = ({value:{style}}, 0.0)".encode()
        path = folder / ("in.gz" if is_packed else "in")
        path.write_bytes(gzip.compress(data) if is_packed else data)
        return bool(undone(*designs, folder, folder))

    assert not is_undone(own)
    assume(abs(own - other) > 0.02 * max(abs(own), abs(other)))
    assert is_undone(other)


def test_the_study_stops_and_goes_on_after_the_mend(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/design").write_text("{{x}}")

    def run(warm_setup):
        command = ["sh", "-c", 'exec "$@" driven $(cat design)', "sh", *SCRIPT]
        solver = ExternalSolver(
            command, template=tmp_path / "case", output="out.dat", columns=["drag"],
            warm_setup=warm_setup, **MODES["driven"],
        )  # fmt: skip
        return optimize_sync(solver, {"x": (0, 1)}, x0=0.5, max_samples=1500, **options)

    for seed, usually in trials():
        options = {"checkpoint": tmp_path / str(seed), "seed": seed}
        with pytest.raises(ValueError, match=r"design has the parent's `.*copy only") as stop:
            run([*COPY, ["cp", "{{parent}}/design", "."]])
        before = load(options["checkpoint"])
        result = run(COPY)
        assert result.points[0].n_samples >= before.points[0].n_samples > 0
        assert not any(point.error or point.n_restarts for point in result.points)
        with usually():
            assert "the parent's `0.5`" in str(stop.value)
            assert result.points[1].parent == 0
            assert result.params["x"] == pytest.approx(0.3, abs=0.15)


def test_an_adopted_parent_must_not_hand_down_its_design(tmp_path):
    for name, design in (("case", "{{x}}"), ("old", "0.4")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "design").write_text(design)
    old = tmp_path / "old"
    subprocess.run([*SCRIPT, "driven", "0.4"], input="300\n", text=True, cwd=old, check=True)
    solver = ExternalSolver(
        [*SCRIPT, "periodic", "{{x}}"], template=tmp_path / "case", output="out.dat",
        columns=["drag"], warm_setup=[*COPY, ["cp", "{{parent}}/design", "."]], workdir=tmp_path,
    )  # fmt: skip
    with pytest.raises(ValueError, match=r"its parent, x=0\.4: after warm_setup, design has"):
        optimize_sync(solver, {"x": (0, 1)}, adopt=[([0.4], old / "out.dat")], max_samples=600)


LID = "uniform ({{lid}} 0 0)"
INCLUDE = ("0/U", "dimensions", '#include "<system>/values"\ndimensions')
BINARY = ("system/controlDict", "ascii;\n\nwritePrecision", "binary;\n\nwritePrecision")
PACKED = ("system/controlDict", "writeCompression off", "writeCompression on")
INITIAL = ("0/U", "internalField   uniform (0 0 0)", f"internalField {LID}")
FROM_INITIAL = ("0/U", f"value           {LID}", "value $internalField")
FINER = ("system/blockMeshDict", "10 10", "{{cells}} 10")
SET = "foamDictionary 0/U -entry boundaryField.movingWall.value -set 'uniform ({{lid}} 0 0)'"
# Changes to the cavity, and a further step of its set-up.
WAYS = {
    "binary": ([BINARY], ":"),
    "gzipped, with few digits": ([PACKED, ("system/controlDict", "sion  6", "sion 3")], ":"),
    "an include": ([INCLUDE, ("0/U", "{{lid}}", "$speed")], ":"),
    "computed": ([INCLUDE, ("0/U", "{{lid}}", "#eval{ 0.7*$speed }")], ":"),
    "the initial field too": ([INITIAL, FROM_INITIAL], ":"),
    "a set-up step": ([("0/U", "{{lid}}", "5")], SET),
    "a pattern, and a finer mesh": ([("0/U", "movingWall", '"moving.*"'), FINER], ":"),
}  # fmt: skip
MAP = "mapFields {{parent}} -sourceTime latestTime"


def foam_complaint(tmp_path, changes, setup, warm, simulate="icoFoam > log", **options):
    case = cavity(tmp_path).with_name("case")
    (case / "system/values").write_text("speed {{lid}};\n")
    (case / "system/decomposeParDict").write_text(
        "FoamFile { version 2.0; format ascii; class dictionary; object decomposeParDict; }\n"
        "numberOfSubdomains 2; method simple; coeffs { n (1 2 1); }"
    )
    short = [("system/controlDict", "1e5", "0.01"), ("system/controlDict", "100000", "5")]
    for name, old, new in [*changes, *short]:
        edit(case / name, old, new)
    return complaint(
        tmp_path, simulate, setup=shell(f"blockMesh && {setup}"), warm_setup=shell(warm), env=FOAM,
        derived={"cells": lambda p: round(10 * p["lid"])}, **options,
    )  # fmt: skip


@needs("icoFoam", "openfoam openfoam-examples")
@pytest.mark.parametrize("option", ["", " -consistent"])
@pytest.mark.parametrize("way", WAYS)
def test_real_mapped_fields(way, option, tmp_path):
    said = foam_complaint(tmp_path, *WAYS[way], MAP + option)
    assert ("0/U" in said and "without -consistent" in said) if option else not said


@needs("icoFoam", "openfoam openfoam-examples")
@pytest.mark.parametrize(
    ("changes", "setup", "warm", "file"),
    [
        ([BINARY], ":", "cp -r {{parent}}/0.01 .", "0.01/U"),
        ([], ":", "cp -r {{parent}}/0.01 . && " + SET.replace("0/U", "0.01/U"), None),
        ([PACKED], ":", "rm -r 0 && cp -r {{parent}}/0.01 0", "0/U.gz"),
        ([("0/U", "{{lid}}", "1"), INITIAL], ":", MAP + " -consistent", None),
        (
            [("0/U", "{{lid}}", "1"), ("system/blockMeshDict", "(1 1 0", "({{lid}} 1 0"), BINARY],
            ":", "cp -r {{parent}}/constant .", "constant/polyMesh/points",
        ),
        ([], "decomposePar", MAP + " -parallelTarget", None),
        ([], "decomposePar", MAP + " -parallelTarget -consistent", "processor1/0/U"),
        ([], "decomposePar", "for p in processor?; do cp -r {{parent}}/$p/0.01 $p; done", "0.01/U"),
    ],
    ids=[
        "a later time", "a later time, set again", "in place of 0", "only the initial field",
        "the mesh", "decomposed", "decomposed and consistent", "a later time on each rank",
    ],
)  # fmt: skip
def test_real_copied_and_decomposed_fields(changes, setup, warm, file, tmp_path):
    simulate = "icoFoam > log" + " && decomposePar -fields -latestTime > log" * (setup != ":")
    said = foam_complaint(tmp_path, changes, setup, warm, simulate)
    assert f"{file} has the parent's" in said if file else not said
