"""Faults of the machine, second tries, and what may change between calls."""

import errno
import os
import shutil
import subprocess
import sys
import threading

import anyio
import numpy as np
import pytest

from alphadogs_stream import (
    SMF,
    AlphaDOGS,
    DeltaDOGS,
    ExternalSolver,
    load,
    optimize,
    optimize_sync,
)
from alphadogs_stream.journal import files
from alphadogs_stream.streams.faults import Fault, fault_in
from simulators import Parabola
from tests.chance import trials
from tests.clocks import HOUR, with_time_up
from tests.helpers import ENVIRONMENT, LINE, Spy, bits, fake, noisy_bowl
from tests.solvers.test_solvers import BOUNDS, assert_every_row_counts_once, own_folder, solver  # noqa: F401


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("fwrite: No space left on device", Fault.DISK),
        ("OSError: [Errno 122] Disk quota exceeded", Fault.DISK),
        ("ERROR: license checkout failed (-15)", Fault.LICENCE),
        ("Cannot connect to licence server", Fault.LICENCE),
        ("No valid license found", Fault.LICENCE),
        ("mpirun noticed that process rank 1 exited on signal 9 (Killed).", Fault.KILLED),
        ("slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 12:00 ***", Fault.KILLED),
        ("*** JOB 7 ON n1 CANCELLED AT 12:00 DUE TO PREEMPTION ***", Fault.KILLED),
        ("*** STEP 7.0 ON n1 CANCELLED AT 12:00 DUE TO TASK FAILURE ***", None),
        ("under the GNU Lesser General Public License\nFatal error: it blew up", None),
        ("License server: 1055@lic\nDivergence detected", None),
        ("mpirun noticed that process rank 1 exited on signal 11 (Segmentation fault).", None),
    ],
)
def test_whose_fault_it_is(text, fault):
    assert fault_in(text) is fault


def test_a_full_disk_under_a_python_stream_stops_the_run_and_fails_no_point():
    async def write(stream, n):
        if spy.pulled > 200:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    spy, options = Spy(write), {"max_samples": 500, "seed": 0}
    stopped = optimize_sync(spy, LINE, checkpoint="run", **options)
    assert "the disk is full" in stopped.message
    assert bits(optimize_sync(Spy(), LINE, checkpoint="run", **options)) == bits(
        optimize_sync(Spy(), LINE, **options)
    )


def flaky(script):
    """The appending solver, after some lines of Python that see its start's number as `start`."""
    count = "start = len(open('../starts', 'a+').tell() * 'x'); open('../starts', 'a').write('x')"
    program = f"import os, sys, time\n{count}\n{script}\nsys.argv[:] = sys.argv[1:]\n"
    program += "import runpy; runpy.run_path(sys.argv[0], run_name='__main__')"
    return solver(
        command=[sys.executable, "-S", "-c", program, *fake("append")[2:]], output="out.dat"
    )


@pytest.mark.parametrize("checkpoint", [None, "run"])
def test_a_killed_solver_goes_on_from_its_last_state(checkpoint, caplog):
    kill = (  # It sleeps after each row, so this is at its 35th.
        "left = iter(range(34, -1, -1))\n"
        "if start % 2 == 0: time.sleep = lambda _: next(left) or os.kill(os.getpid(), 9)"
    )
    result = optimize_sync(
        flaky(kill), BOUNDS, max_samples=1500, transient=0, checkpoint=checkpoint, seed=0
    )
    assert "tried again, as the simulation was killed from outside" in caplog.text
    assert result.n_samples == 1500
    assert_every_row_counts_once(result)


def test_a_licence_that_comes_back_costs_nothing():
    refuse = "if start in (1, 2): sys.exit('ERROR: license checkout failed')"
    assert_every_row_counts_once(optimize_sync(flaky(refuse), BOUNDS, max_samples=100, transient=0))


def test_a_design_that_is_killed_every_time_fails_and_the_run_goes_on():
    result = optimize_sync(
        flaky("if sys.argv[-1] == '0.5': os.kill(os.getpid(), 9)"), BOUNDS, x0=0.5, max_samples=100
    )
    assert [point.x[0] for point in result.points if point.status == "failed"] == [0.5]
    assert result.success


def test_an_old_line_in_the_log_does_not_excuse_a_later_crash():
    script = "sys.exit('matrix is singular' if start else 'No space left on device')"
    options = {"max_samples": 100, "checkpoint": "run"}
    assert "disk is full" in optimize_sync(flaky(script), {"x": (0, 0)}, **options).message
    with pytest.raises(RuntimeError, match="singular"):
        optimize_sync(flaky(script), {"x": (0, 0)}, **options)


@pytest.mark.parametrize("method", [None, AlphaDOGS(), SMF(samples=20)])
def test_retry_reopens_failed_points_and_keeps_their_samples(method):
    async def crash(stream, n):
        if stream.x[0] == 0.3 and stream.position:
            raise RuntimeError("node fell over")

    options = {"x0": 0.3, "checkpoint": "run", "method": method, "seed": 0}
    first = optimize_sync(Spy(crash), LINE, max_samples=300, **{**options, "method": None})
    assert first.points[0].status == "failed"
    assert optimize_sync(Spy(), LINE, max_samples=500, **options).points[0].status == "failed"
    point = optimize_sync(Spy(), LINE, max_samples=900, retry=True, **options).points[0]
    assert (point.status, point.error, point.n_restarts, point.n_discarded) == ("ok", None, 0, 0)
    assert point.n_samples > first.points[0].n_samples > 0
    assert load("run").points[0].fun == point.fun


def test_what_led_to_a_failure_is_not_pooled_with_the_second_try():
    def diverging(x, rng):
        yield from [1e9] * 4 + [np.nan] if x[0] == 0.3 else noisy_bowl(x, rng)

    options = {"x0": 0.3, "checkpoint": "run", "seed": 0}
    optimize_sync(diverging, LINE, max_samples=200, **options)
    assert (
        optimize_sync(diverging, LINE, max_samples=300, retry=True, **options).points[0].status
        == "failed"
    )
    point = optimize_sync(noisy_bowl, LINE, max_samples=600, retry=True, **options).points[0]
    assert abs(point.fun) < 3 * point.sigma < 0.5


def test_a_changed_template_or_command_is_named(tmp_path, caplog):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/input").write_text("viscosity 1")

    def run(budget, **more):
        streams = solver(command=fake("append"), output="out.dat", template="case", **more)
        return optimize_sync(streams, BOUNDS, max_samples=budget, checkpoint="run")

    run(60)
    assert "changed" not in run(70).message
    (tmp_path / "case/input").write_text("viscosity 2")
    result = run(90, env={"FAST": "1"})
    for text in (result.message, caplog.text, load("run").message):
        assert "changed after 70 samples, in `env`, case/input." in text
    assert result.n_samples == 90


@pytest.mark.parametrize("method", [None, AlphaDOGS(), DeltaDOGS(samples=10), SMF(samples=10)])
def test_wider_bounds_keep_all_the_work(method):
    for seed, usually in trials():
        options = {"checkpoint": str(seed), "method": method, "seed": seed, "transient": 0}
        spy, again = Spy(noise=0.03), Spy(noise=0.03)
        first = optimize_sync(spy, [(0.6, 1), (0.5, 0.5)], max_samples=300, **options)
        assert ("lies on the lower bound of x0" in first.message) == (first.x[0] < 0.602)
        result = optimize_sync(again, [(0, 1), (0, 1)], max_samples=1500, **options)
        assert spy.pulled + again.pulled == result.n_samples
        for old, new in zip(first.points, result.points, strict=False):
            assert (new.x.tolist(), new.n_restarts) == (old.x.tolist(), 0)
            assert new.n_samples >= old.n_samples
        assert bits(load(str(seed))) == bits(result)
        with usually():
            assert result.x == pytest.approx([0.3, 0.3], abs=0.1)


def test_copying_the_checkpoint_does_not_drop_its_lock(tmp_path):
    def callback(result):
        shutil.copytree("run", "copy")
        command = [sys.executable, "-m", "alphadogs_stream", "recover", "run"]
        assert (
            "in use"
            in subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True).stderr
        )
        return True

    assert "callback" in optimize_sync(Parabola(1), checkpoint="run", callback=callback).message


def test_a_forked_child_does_not_keep_the_lock_of_a_killed_run(tmp_path):
    program = (
        "import os, sys, pathlib\nfrom alphadogs_stream.journal.files import locked\n"
        "with locked(pathlib.Path('lock')):\n"
        "    if not os.fork(): print(flush=True); sys.stdin.read()\n    os._exit(0)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], env=ENVIRONMENT, **pipes) as parent:
        parent.stdout.readline()
        assert parent.wait() == 0
        with files.locked(tmp_path / "lock"):
            pass


def test_many_generators_are_closed_with_few_threads():
    most, closed = [0], []

    def stream(x, rng):
        try:
            yield from noisy_bowl(x, rng)
        finally:
            most[0] = max(most[0], threading.active_count())
            closed.append(threading.Event().wait(0.002))

    before = threading.active_count()
    options = {"x0": np.linspace(0, 1, 150), "sigma": 1, "transient": 0, "max_samples": 600}
    assert len(optimize_sync(stream, LINE, **options).points) == len(closed)
    assert most[0] <= before + 6


def test_a_healthy_solver_that_is_closed_while_it_starts_draws_no_warning(
    tmp_path, monkeypatch, caplog
):
    def second_has_started():
        return any(path.read_text() == "xx" for path in tmp_path.glob("*/starts"))

    run = optimize(flaky("time.sleep(600 * bool(start))"), BOUNDS, max_seconds=HOUR)
    assert anyio.run(with_time_up, run, monkeypatch, second_has_started, 1.1).n_samples
    assert caplog.messages == []


def test_a_restart_from_the_start_is_said_once(caplog):
    for budget in (400, 900):
        streams = solver(
            command=fake("overwrite"),
            output="out.dat",
            restart=["sh", "-c", 'rm restart; exec "$@"', "-", *fake("overwrite")],
        )
        result = optimize_sync(
            streams, {"x": (0, 0)}, max_samples=budget, transient=0, checkpoint="run"
        )
    assert_every_row_counts_once(result)
    assert "began again from its start" in result.message
    assert caplog.text.count("startFrom latestTime") == 1


def test_a_segment_whose_output_shows_late_is_waited_for(monkeypatch, tmp_path):
    from alphadogs_stream.processes import machine

    def show(folder):
        threading.Timer(0.3, (folder / "out.dat").rename, [folder / "seen.dat"]).start()
        return 30.0

    assert machine.seconds_until_visible(tmp_path) == 0
    monkeypatch.setattr(machine, "seconds_until_visible", show)
    streams = ExternalSolver(
        fake("segment", "{{steps}}"), output="seen.dat", columns=["drag"], segments=True
    )
    assert_every_row_counts_once(optimize_sync(streams, {"x": (0, 0)}, max_samples=20, transient=0))


def test_a_full_sync_is_used_where_the_system_has_one(monkeypatch):
    import fcntl

    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda *arguments: calls.append(arguments))
    files.sync(7)
    assert calls == [(7, 51)]
