"""`ExternalSolver` with real processes."""

import signal
import subprocess
import sys
import time

import anyio
import numpy as np
import psutil
import pytest

from alphadogs_stream import ExternalSolver, load, optimize, optimize_sync, read_series
from alphadogs_stream.processes.programs import Family
from alphadogs_stream.processes.silence import Silence
from alphadogs_stream.solvers.running import escapes
from tests.chance import trials
from tests.clocks import HOUR, with_time_up
from tests.fake_solver import value
from tests.helpers import (
    ALPHADOGS,
    ENVIRONMENT,
    bits,
    fake,
    noisy_bowl,
    processes_in,
    stop_after,
    wait_until,
)

BOUNDS = {"x": (0, 1)}
COUPLINGS = {
    "print": {"command": fake("print")},
    "append": {"command": fake("append"), "output": "out.dat"},
    "overwrite": {"command": fake("overwrite"), "output": "out.dat"},
    "driven": {
        "command": fake("driven"),
        "advance": ["run {{steps}}", "save"],
        "restart": ["load"],
    },
    **{
        mode: {"command": fake(mode, "{{steps}}"), "output": "out.dat", "segments": True}
        for mode in ("segment", "segment overwrite", "segment untimed", "segment overwrite untimed")
    },
}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, and must leave no process in it."""
    monkeypatch.chdir(tmp_path)
    yield
    monkeypatch.undo()
    wait_until(lambda: not processes_in(tmp_path))


def solver(**options):
    return ExternalSolver(**{"columns": ["drag"], **options})


def assert_every_row_counts_once(result):
    for point in result.points:
        series = [value(float(point.x[0]), k + 1) for k in range(point.n_samples)]
        assert (point.status, point.n_restarts) == ("ok", 0)
        assert point.fun == pytest.approx(np.mean(series), abs=1e-12)


@pytest.mark.anyio
@pytest.mark.parametrize("coupling", ["print", "append", "driven"])
async def test_one_process_for_each_point_gives_the_unpaused_series(tmp_path, coupling):
    for seed, usually in trials():
        streams = solver(**COUPLINGS[coupling], workdir=str(seed))
        result = await optimize(streams, BOUNDS, max_samples=200, transient=0, workers=2, seed=seed)
        assert_every_row_counts_once(result)
        assert result.n_samples == 200
        starts = [path.read_text() for path in tmp_path.glob(f"{seed}/*/starts")]
        assert starts == [f"{coupling}\n"] * len(result.points)
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_resumed_and_parked_solvers_count_no_row_twice(coupling):
    streams, options = solver(**COUPLINGS[coupling]), {"transient": 0, "checkpoint": "run"}
    for budget in (60, 110):
        result = optimize_sync(streams, BOUNDS, max_samples=budget, max_live=2, **options)
    assert_every_row_counts_once(result)
    assert result.n_samples == 110


def test_a_checkpoint_with_solver_folders_can_be_moved(tmp_path):
    streams, fixed = solver(**COUPLINGS["append"]), {"x": (0.5, 0.5)}
    optimize_sync(streams, fixed, max_samples=50, transient=0, checkpoint="run")
    moved = (tmp_path / "run").rename(tmp_path / "other name")
    assert_every_row_counts_once(
        optimize_sync(streams, fixed, max_samples=300, transient=0, checkpoint=moved)
    )
    assert len(list((moved / "points").iterdir())) == 1


def test_a_restart_that_fails_gives_way_to_a_new_run(caplog):
    command = [
        sys.executable,
        "-c",
        "import random\nfor k in range(10**9): print(k, random.random())",
    ]
    streams = solver(command=command, header=["step", "drag"], restart=["false"])
    for budget in (50, 30_000):
        result = optimize_sync(streams, {"x": (0, 0)}, max_samples=budget, checkpoint="run")
    assert "starts anew: on a restart, false exited with status 1" in caplog.text
    assert (result.points[0].status, result.points[0].n_restarts) == ("ok", 1)


def test_a_paused_solver_and_all_its_children_use_no_cpu(tmp_path):
    def cpu():
        return [process.cpu_times()[:2] for process in family]

    def callback(result):
        if len(result.history) < 3:
            return False
        everything = processes_in(tmp_path / "points")
        family.extend(process for process in everything if "-P" not in process.cmdline())
        wait_until(lambda: all(process.status() == "stopped" for process in family))
        before = cpu()
        time.sleep(0.3)
        assert cpu() == before
        return True

    family = []
    streams = solver(command=fake("family"), workdir="points")
    result = optimize_sync(streams, BOUNDS, callback=callback, sigma=1, transient=0)
    assert len(family) >= 3 * len(result.points)
    assert not any(process.is_running() for process in family)


STUDY = """
[parameters]
x = [0, 1]
[solver]
command = {command}
[objective]
minimize = "mean(drag)"
[run]
checkpoint = "run"
transient = 0
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_child_outlives_the_controller_and_the_study_resumes(tmp_path, number):
    (tmp_path / "study.toml").write_text(STUDY.format(command=fake("family")))
    command = [*ALPHADOGS, "run", "study.toml", "--max-samples", "1e6"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as controller:
        try:
            wait_until(lambda: len(list(tmp_path.glob("run/points/*/ready.orphan"))) >= 3)
        finally:
            controller.send_signal(number)
    if number != signal.SIGKILL:
        assert processes_in(tmp_path / "run") == []
    wait_until(lambda: not processes_in(tmp_path / "run"))
    budget = load("run").n_samples + 40
    options = {"max_samples": budget, "transient": 0, "checkpoint": "run"}
    assert_every_row_counts_once(optimize_sync(solver(command=fake("print")), BOUNDS, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": fake("crash")}, r"exited with status 1(?s:.*)matrix is singular"),
        ({"command": fake("killed")}, "was ended by SIGKILL"),
        ({"command": fake("diverge")}, r"line 3: -1e\+54, past the limit.*diverged"),
        ({"command": fake("zeros")}, "exactly zero"),
        ({"command": fake("nothing")}, "status 0, with no rows in its standard output"),
        ({"command": fake("print", "9"), "output": "typo"}, "status 0, with no rows in 'typo'"),
        ({"command": fake("print"), "setup": [fake("crash")]}, r"set-up failed(?s:.*)singular"),
        ({"command": ["./unmade"], "setup": [["true"]]}, "cannot run './unmade'"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_a_failing_solver_is_explained(options, message):
    with pytest.raises(RuntimeError, match=message):
        optimize_sync(solver(**options), {"x": (0.5, 0.5)})


@pytest.mark.parametrize(
    ("options", "message", "printed"),
    [
        ({"command": fake("silent")}, "stalled: it wrote no row for 1 seconds", ""),
        ({"command": fake("chatter")}, "stalled", "still thinking"),
        ({"command": fake("flood")}, "stalled", "warning: everything"),
        ({"command": fake("buffered"), "output": "out.dat"}, "stalled.*buffer", ""),
        ({"command": fake("print"), "setup": [fake("silent")]}, "set-up stalled", ""),
    ],
    ids=["silent", "chatter", "flood", "buffered", "set-up"],
)
def test_a_stalled_solver_is_explained(tmp_path, monkeypatch, options, message, printed):
    def has_printed():
        return not printed or any(log.stat().st_size > 100 for log in tmp_path.rglob("*.log"))

    too_long = Silence.too_long  # The limit waits for a solver that is slow to start.
    monkeypatch.setattr(Silence, "too_long", lambda watch: too_long(watch) and has_printed())
    with pytest.raises(RuntimeError, match=f"{message}(?s:.*){printed}"):
        optimize_sync(solver(**options), {"x": (0.5, 0.5)}, stall_seconds=1)
    assert all(log.stat().st_size < 2**28 for log in tmp_path.rglob("*.log"))


@pytest.mark.parametrize("mode", ["diverge", "zeros", "crash"])
def test_a_failing_solver_is_never_the_best_point(mode):
    choose = "import os, sys; a = sys.argv[2:]; a[3] = sys.argv[1] if a[4] == '1' else a[3]; "
    command = [sys.executable, "-S", "-c", choose + "os.execv(a[0], a)", mode, *fake("print")]
    for seed, usually in trials():
        result = optimize_sync(solver(command=command), BOUNDS, x0=1, max_samples=150, seed=seed)
        assert [point.x[0] for point in result.points if point.status == "failed"] == [1]
        assert result.x[0] != 1
        with usually():
            assert result.x[0] == pytest.approx(0.3, abs=0.15)


def test_a_solver_that_is_silent_until_the_time_is_up_is_explained(tmp_path, monkeypatch, caplog):
    run = optimize(solver(command=fake("silent")), BOUNDS, max_seconds=HOUR)
    result = anyio.run(with_time_up, run, monkeypatch, lambda: [*tmp_path.rglob("starts")], 1.1)
    assert not result.success
    assert "has written no row" in caplog.text


def test_a_solver_that_finishes_has_ended():
    result = optimize_sync(solver(command=fake("print", "40")), {"x": (0.5, 0.5)}, max_samples=999)
    assert (result.points[0].status, result.n_samples, result.success) == ("ended", 40, True)


def test_a_driven_solver_that_writes_fewer_rows_than_expected_is_asked_again():
    command = [sys.executable, "-c", "k = 0\nwhile input(): k += 1; print(k, k % 3)"]
    streams = solver(command=command, header=["step", "drag"], advance="go")
    assert optimize_sync(streams, {"x": (0, 0)}, max_samples=4, sigma=1, transient=0).n_samples == 4


def test_rows_are_weighted_by_their_time_step():
    program = "t = 0\nwhile 1:\n for dt, v in (1, 5), (1, 5), (8, 1): t += dt; print(t, v)"
    streams = solver(command=[sys.executable, "-c", program], header=["time", "drag"])
    result = optimize_sync(streams, {"x": (0, 0)}, max_samples=6000, transient=0)
    assert result.fun == pytest.approx(1.8)


def test_the_template_is_filled_and_text_stays_text(tmp_path):
    case = tmp_path / "my case"
    (case / "sub").mkdir(parents=True)
    (case / "sub/input").write_bytes(b"x = {{ x }}; \xb5 {{1, 2}}\r\nseed {{seed}}\r\n")
    (case / "wide").write_text("{{x}}", encoding="utf-16")
    (case / "mesh").write_bytes(b"\0{{x}}")
    nasty = "$(touch pwned); `id` * > out"
    echo = [sys.executable, "-c", "import sys; open('said', 'w').write(sys.argv[1])", nasty]
    streams = solver(command=fake("print"), template="my case", setup=[echo], workdir="points")
    optimize_sync(streams, BOUNDS, x0=[0, 0.5], callback=stop_after(2), sigma=1, transient=0)
    folder = tmp_path / "points/x_0.5"
    first, second = (folder / "sub/input").read_bytes().split(b"\r\n")[:2]
    assert first == b"x = 0.5; \xb5 {{1, 2}}"
    assert int(second.split()[1]) > 0
    assert second not in (tmp_path / "points/x_0/sub/input").read_bytes()
    assert (folder / "wide").read_text(encoding="utf-16") == "0.5"
    assert (folder / "mesh").read_bytes() == b"\x000.5"
    assert (folder / "said").read_text() == nasty


def test_old_output_in_the_template_is_refused(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out.dat").write_text("step drag\n1 -99\n")
    with pytest.raises(ValueError, match="remove old output from the template"):
        optimize_sync(solver(**COUPLINGS["append"], template="case"), BOUNDS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "solver --fast"}, "list of words"),
        ({"command": ["no-such-solver", "{{x}}"]}, "'no-such-solver' was not found"),
        ({"command": ["./missing", "{{x}}"]}, "was not found"),
        ({"command": ["true", "{{X}}"]}, r"unknown placeholder \{\{X\}\}.*did you mean 'x'"),
        ({"command": ["true", "{{x}}", "{{steps}}"]}, "unknown placeholder"),
        ({"command": ["true"]}, "'x' would change nothing"),
        ({"template": "nowhere"}, "template must be a folder"),
        ({"output": "../shared.dat"}, "own folder"),
        ({"stop_signal": "USR2"}, "did you mean 'SIGUSR2'"),
        ({"setup": ["blockMesh"]}, r"setup\[0\] must be a list"),
        ({"columns": ["drga"]}, "no column 'drga'.*did you mean 'drag'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optimize_sync(solver(**{"command": fake("print"), **options}), BOUNDS)


class TestAdoption:
    def test_finished_output_counts_in_full_and_costs_nothing(self, tmp_path):
        rows = "".join(f"{k} {value(0.31, k)}\n" for k in range(1, 5001))
        (tmp_path / "old.dat").write_text(f"step drag\n{rows}")
        options = {"adopt": [([0.31], "old.dat")], "transient": 0, "checkpoint": "run"}
        for budget in (100, 150):
            result = optimize_sync(
                solver(command=fake("print")), BOUNDS, max_samples=budget, **options
            )
        assert (result.points[0].x[0], result.points[0].n_samples) == (0.31, 5000)
        assert result.points[0].fun == pytest.approx(read_series("old.dat", "drag").mean())
        assert result.n_samples == 5150
        assert bits(load("run")) == bits(result)

    def test_arrays_and_generators(self):
        rng = np.random.default_rng(0)
        adopt = [(0.123, rng.normal(0.16, 0.3, 900)), (0.31, noisy_bowl([0.31], rng))]
        started = []
        result = optimize_sync(
            lambda x, rng: started.append(x[0]) or noisy_bowl(x, rng),
            BOUNDS, adopt=adopt, max_samples=400, max_live=1, seed=0,
        )  # fmt: skip
        assert [point.x[0] for point in result.points[:2]] == [0.123, 0.31]
        assert result.points[0].n_samples == 900
        assert not {0.123, 0.31} & set(started)
        assert adopt[1][1].gi_frame is None  # It was closed.

    @pytest.fixture
    def by_hand(self, tmp_path):
        (tmp_path / "mine").mkdir()
        command = [word.replace("{{x}}", "0.3") for word in fake("append")]
        with subprocess.Popen(command, cwd="mine") as process:
            wait_until((tmp_path / "mine/restart").exists)
            yield psutil.Process(process.pid)
            process.kill()

    @pytest.mark.parametrize("pause", [False, True])
    def test_a_running_solver_is_paused_only_if_handed_over(self, by_hand, pause):
        streams, seen = solver(command=fake("print")), set()
        adopt = [(0.3, streams.follow("mine/out.dat", pid=by_hand.pid, pause=pause))]
        result = optimize_sync(
            streams, BOUNDS, adopt=adopt, max_samples=300, transient=0,
            callback=lambda _: seen.add(by_hand.status()),
        )  # fmt: skip
        assert_every_row_counts_once(result)
        assert ("stopped" in seen) == pause
        assert by_hand.status() in ("running", "sleeping", "disk-sleep")

    def test_a_handed_over_solver_goes_on_if_the_controller_is_killed(self, tmp_path, by_hand):
        adoption = f"[[adopt]]\nx = {{x = 0.9}}\noutput = 'mine/out.dat'\npid = {by_hand.pid}\n"
        study = STUDY.format(command=fake("silent")) + adoption + "pause = true\n"
        (tmp_path / "study.toml").write_text(study)
        with subprocess.Popen([*ALPHADOGS, "run", "study.toml"], env=ENVIRONMENT) as controller:
            try:
                wait_until(lambda: list(tmp_path.glob("run/points/*/starts")))
                wait_until(lambda: by_hand.status() == "stopped")
            finally:
                controller.kill()
        wait_until(lambda: by_hand.status() != "stopped")
        assert by_hand.is_running()

    @pytest.mark.parametrize(
        ("adopt", "message"),
        [
            ([(2, [1.0])], r"adopt\[0\] has x=2.0, outside"),
            ([(0.5, [1.0]), (0.5, [1.0])], "second stream"),
            ([(0.5, 3)], "a stream, a path or an array"),
            ([0.5], "must be a pair"),
            ([(0.5, "nowhere.dat")], "no output to adopt"),
        ],
    )
    def test_mistakes_are_named(self, adopt, message):
        with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
            optimize_sync(noisy_bowl, BOUNDS, adopt=adopt)


def test_a_solver_that_signals_cannot_pause_is_noticed_and_stopped_instead(tmp_path, monkeypatch):
    """As when its ranks are on another machine."""
    monkeypatch.setattr(Family, "pause", lambda family: None)
    monkeypatch.setattr(escapes, "_SECONDS", 0)
    options = {"output": "out.dat", "stop_signal": "SIGUSR2", "env": {"STOP": "SIGUSR2"}}

    def running():
        return {process.info["cwd"] for process in processes_in(tmp_path / "run")}

    def until_noticed(result):
        if "output grew" in result.message:
            wait_until(lambda: not running())
        else:
            sizes = {path: path.stat().st_size for path in tmp_path.rglob("out.dat")}
            wait_until(
                lambda: all(
                    path.stat().st_size > size or str(path.parent) not in running()
                    for path, size in sizes.items()
                )
            )

    result = optimize_sync(
        solver(command=fake("stoppable"), **options), BOUNDS, max_samples=300, transient=0,
        checkpoint="run", seed=0, callback=until_noticed,
    )  # fmt: skip
    assert "output grew while it was paused" in result.message
    assert "stopped and restarted" in result.message
    assert_every_row_counts_once(result)
