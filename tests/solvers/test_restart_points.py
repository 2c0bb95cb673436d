"""A solver that saves when it likes is a parent only once it has, and only between two saves."""

import contextlib
import re
import sys
import time

import anyio
import numpy as np
import pytest

from alphadogs_stream import ExternalSolver, optimize_sync
from alphadogs_stream.solvers.cases.case import Case, SolverError
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space.box import Box
from benchmarks.solvers import cavity, edit
from tests.engine.test_warm_starts import solver
from tests.helpers import needs
from tests.solvers.real.studies import run
from tests.solvers.test_solvers import BOUNDS, own_folder  # noqa: F401


def stream_of(solver, folder):
    launcher = Launcher(solver, Box.parse(BOUNDS), folder, None)
    launcher.prepare(side_by_side=False, has_worked=False, is_warm=True)
    return lambda x: launcher(np.array([x]), np.random.default_rng(0), {"x": x})


def until_four_points(streams):
    options = {"max_samples": 5000, "transient": 30, "warm_start": True, "seed": 0}
    return optimize_sync(streams, BOUNDS, callback=lambda each: len(each.points) > 3, **options)


@pytest.mark.parametrize("mode", ["periodic", "driven"])
def test_a_slow_controller_leaves_the_restart_point_whole(mode, tmp_path, monkeypatch):
    def slowly(case):
        time.sleep(0.08)  # A solver that runs on gets from one save to the next in less.
        return written(case)

    async def main():
        async with contextlib.aclosing(stream_of(solver(mode), tmp_path)(0.5)) as stream:
            step = 0
            for save in (25, 50, 75, 100):  # Each pull ends just as the solver begins to save.
                while step < save:
                    rows = await stream.pull(save - step)
                    step += len(rows.samples)
                    assert not rows.notices
                first, second = (stream.case.folder / name for name in ("first", "second"))
                assert first.read_text() == second.read_text() != ""
                assert stream.output.available < 400  # It has not run on through save after save.

    written = Case.written
    monkeypatch.setattr(Case, "written", slowly)
    anyio.run(main)


def test_a_solver_is_no_parent_before_its_first_save():
    streams = solver("periodic", env={"SAVE_EVERY": "1000000"})
    result = until_four_points(streams)
    assert {point.parent for point in result.points} == {None}
    assert "started cold while no solver had written a restart point" in result.message
    assert "warm start failed" not in result.message


def test_a_warm_set_up_that_finds_no_state_does_not_pass_for_a_warm_start(tmp_path):
    async def main():
        async with contextlib.aclosing(at(0.5)) as parent, contextlib.aclosing(at(0.6)) as child:
            await parent.pull(20)
            child.start_from({"folder": parent.case.folder.name})
            with pytest.raises(SolverError, match="has written no restart point"):
                await child.pull(1)

    streams = solver("periodic", [["ls", "{{parent}}"]], env={"SAVE_EVERY": "1000000"})
    at = stream_of(streams, tmp_path)
    anyio.run(main)


def test_the_output_is_state_if_the_warm_set_up_reads_it():
    streams = solver("periodic", [["cp", "{{parent}}/out.dat", "old"]], env={"SAVE_EVERY": "9999"})
    assert any(point.parent is not None for point in until_four_points(streams).points)


def test_a_solver_that_is_always_writing_is_named():
    program = (
        "import itertools, random, time\nprint('step drag')\nfor k in itertools.count(1):\n"
        "    file = open(f'state.{k}', 'w'); print(k, random.random()); time.sleep(0.001)"
    )
    command = [sys.executable, "-S", "-c", program]
    streams = ExternalSolver(command, columns=["drag"], warm_setup=[["ls", "{{parent}}"]])
    result = optimize_sync(streams, {"x": (0, 0)}, max_samples=100, transient=0)
    assert "may find its restart point half written" in result.message


@needs("icoFoam", "openfoam openfoam-examples")
def test_openfoam_without_a_stop_signal_hands_down_only_what_it_has_simulated(tmp_path):
    """`mapFields` does not fail where there is only the time 0."""
    study = cavity(tmp_path / "study")
    edit(study, 'stop_signal = "SIGUSR2"', "")
    edit(study.parent / "case/system/controlDict", "writeInterval 100000", "writeInterval 60")
    result = run(study)
    assert "warm start failed" not in result["message"]
    assert "half written" not in result["message"]
    logs = [path.read_text() for path in study.parent.glob("cavity.run/points/*/warm_setup.1.log")]
    assert logs
    assert all(float(re.search(r"Source time: (\S+)", log)[1]) > 0 for log in logs)
