"""The stop signal behind scripts and launchers, and solvers that a launcher kills as they abort."""

import shlex
import sys
from pathlib import Path

import pytest

from alphadogs_stream import Choice, load, optimize_sync
from alphadogs_stream.processes import programs
from tests.helpers import fake, needs
from tests.solvers.test_solvers import assert_every_row_counts_once, own_folder, solver  # noqa: F401

FIXED = {"x": (0.5, 0.5)}
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "1"]
# As MPICH's does, it drops SIGUSR2. As all do, it kills its ranks on SIGTERM.
LAUNCHER = """
import signal, subprocess, sys
signal.signal(signal.SIGUSR2, lambda *_: None)
signal.signal(signal.SIGTERM, lambda *_: rank.kill())
rank = subprocess.Popen(sys.argv[1:])
sys.exit(rank.wait())
"""


def script(text, shell="sh"):
    return [shell, "-c", f"{text}; touch finished", "-"]


def stopped_and_resumed(command, name):
    """The solver saves only on its signal, so any other stop makes it repeat rows."""
    streams = solver(command=command, output="out.dat", stop_signal=name, env={"STOP": name})
    for _ in range(2):
        budget = 20 + len(simulated())
        result = optimize_sync(streams, FIXED, max_samples=budget, transient=0, checkpoint="run")
    return result


def simulated():
    texts = [path.read_text() for path in Path().glob("run/points/*/out.dat")]
    return [int(row.split()[0]) for text in texts for row in text.splitlines() if row[0] != "s"]


@pytest.mark.parametrize(
    ("wrapper", "name"),
    [
        (script('"$@" > log'), "SIGUSR2"),
        (script('"$@" | tee log'), "SIGTERM"),
        (script('trap "touch left" EXIT; ("$@"; true)', "bash"), "SIGUSR2"),
        ([*script('"$@"'), sys.executable, "-S", "-c", LAUNCHER], "SIGUSR2"),
        ([*script('"$@"'), sys.executable, "-S", "-c", LAUNCHER], "SIGTERM"),
        pytest.param([*script('"$@"'), *MPIRUN], "SIGTERM", marks=needs("mpirun", "openmpi-bin")),
    ],
    ids=["script", "pipe", "trap", "dropped", "deadly", "mpirun"],
)
def test_the_signal_reaches_the_solver_and_spares_what_started_it(wrapper, name):
    result = stopped_and_resumed([*wrapper, *fake("stoppable")], name)
    assert_every_row_counts_once(result)
    assert simulated() == list(range(1, len(simulated()) + 1))
    assert Path("run/points/x_0.5/starts").read_text() == "stoppable\n" * 2
    assert Path("run/points/x_0.5/finished").exists()
    assert "restart point" not in result.message


@pytest.mark.parametrize("mode", ["stoppable with a fork", "stoppable in sigwait"])
def test_a_solver_gets_the_signal_however_it_takes_it(mode):
    stopped_and_resumed([*script('"$@"'), *fake(mode)], "SIGUSR2")
    assert simulated() == list(range(1, len(simulated()) + 1))


def test_open_mpi_passes_the_signal_on_if_it_has_ranks_elsewhere():
    launcher = LAUNCHER.replace("None", "(open('passed on', 'w'), rank.send_signal(_[0]))")
    rank = ["env", "OMPI_COMM_WORLD_SIZE=8", "OMPI_COMM_WORLD_LOCAL_SIZE=1", *fake("stoppable")]
    stopped_and_resumed([sys.executable, "-S", "-c", launcher, *rank], "SIGUSR2")
    assert simulated() == list(range(1, len(simulated()) + 1))
    assert Path("run/points/x_0.5/passed on").exists()


def test_a_script_that_alone_handles_the_signal_gets_it():
    relay = "trap 'kill -USR1 $!' USR2; STOP=SIGUSR1 \"$@\" & wait; wait"
    stopped_and_resumed([*script(relay), *fake("stoppable")], "SIGUSR2")
    assert simulated() == list(range(1, len(simulated()) + 1))


@pytest.mark.parametrize(
    ("start", "said"),
    [
        ("STOP=SIGUSR1", "ended without writing a restart point"),
        ("trap '' USR2; STOP=SIGUSR1", "was still running 0.2 seconds later, and was killed"),
    ],
)
def test_a_stop_that_leaves_no_restart_point_is_said(monkeypatch, start, said):
    if "killed" in said:
        monkeypatch.setattr(programs, "STOP_SECONDS", 0.2)
    command = [
        "sh",
        "-c",
        f"{start} {shlex.join(fake('stoppable'))} > screen; echo done | tee log.next >> screen",
    ]
    result = stopped_and_resumed(command, "SIGUSR2")
    for message in (result.message, load("run").message):
        assert f"The solver in x_0.5 was sent SIGUSR2, but {said}" in message


CANCELLED = "slurmstepd: error: *** STEP 12.0 ON n1 CANCELLED AT 2026-01-01T00:00:00 {}***"


@pytest.mark.parametrize("why", ["", "DUE TO TASK FAILURE "])
def test_a_design_that_aborts_is_never_the_answer(why):
    """The best design aborts once it has a value, and its launcher speaks of a kill."""
    words = CANCELLED.format(why)
    streams = solver(
        command=fake("abort"), output="out.dat", env={"LAST_WORDS": words, "NOISE": ""}
    )
    options = {"x0": {"x": 0.3}, "max_samples": 200, "transient": 0, "seed": 0}
    result = optimize_sync(streams, {"x": Choice(0.3, 0.6)}, **options)
    assert [point.status for point in result.points] == ["failed", "ok"]
    assert words in result.points[0].error
    assert result.params == {"x": 0.6}


@pytest.mark.parametrize(
    ("restart", "noise"),
    [(None, ""), (False, "{{seed}}"), (False, "")],
    ids=["restarted", "new runs", "replayed"],
)
@pytest.mark.parametrize("is_real", [False, True], ids=["abort", "one kill"])
def test_only_a_kill_that_repeats_takes_a_points_value(restart, noise, is_real):
    environment = {"LAST_WORDS": CANCELLED.format(""), "NOISE": noise, "ONCE": "yes" * is_real}
    streams = solver(command=fake("abort"), output="out.dat", restart=restart, env=environment)
    options = {"max_samples": 150, "transient": 0, "checkpoint": "run"}
    if is_real:
        point = optimize_sync(streams, {"x": (0.3, 0.3)}, **options).points[0]
        assert (point.fun, point.n_samples >= 40) == (pytest.approx(0, abs=0.02), True)
    else:
        with pytest.raises(RuntimeError, match=r"all failed(?s:.*)CANCELLED"):
            optimize_sync(streams, {"x": (0.3, 0.3)}, **options)
