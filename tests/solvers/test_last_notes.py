"""What shows only as the solvers are closed, at the end of a run, is in that run's message."""

import pytest
from distributed import Client, LocalCluster

from alphadogs_stream import load, optimize_sync
from alphadogs_stream.solvers.running.stream import SolverStream
from tests.cluster.test_cluster import IN_PROCESS
from tests.helpers import fake, wait_until
from tests.solvers.test_solvers import own_folder, solver  # noqa: F401
from tests.solvers.test_stops import CANCELLED

FIXED, OPTIONS = {"x": (0.3, 0.3)}, {"max_samples": 20, "transient": 0, "checkpoint": "run"}


def unsaved(**options):
    streams = solver(command=fake("print"), stop_signal="SIGUSR2")
    for result in (optimize_sync(streams, FIXED, **OPTIONS, **options), load("run")):
        assert "was sent SIGUSR2, but ended without writing a restart point" in result.message


def test_a_last_stop_that_leaves_no_restart_point():
    unsaved()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_same_on_a_cluster():
    with LocalCluster(n_workers=1, **IN_PROCESS) as cluster, Client(cluster) as client:
        unsaved(cluster=client)


def test_an_answer_whose_solver_was_killed_beyond_its_rows(monkeypatch):
    def start_and_finish(stream):
        program = start(stream)
        wait_until(lambda: program.status is not None)
        return program

    start = SolverStream._start
    monkeypatch.setattr(SolverStream, "_start", start_and_finish)
    environment = {"LAST_WORDS": CANCELLED.format(""), "NOISE": ""}
    streams = solver(command=fake("abort"), output="out.dat", env=environment)
    assert "killed beyond the rows" in optimize_sync(streams, FIXED, **OPTIONS).message
