"""Streams on a real Dask cluster of separate processes."""

import json
import logging
import os
import signal
import subprocess
import threading
from collections import Counter, defaultdict
from pathlib import Path

import anyio
import cloudpickle
import dask.config
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from alphadogs_stream import (
    SMF,
    AlphaDOGS,
    ExternalSolver,
    load,
    optimize,
    optimize_sync,
    sweep_sync,
)
from alphadogs_stream.cluster import host, link
from alphadogs_stream.series.run import Run
from alphadogs_stream.streams.fleet import Past
from alphadogs_stream.streams.owner import Launch, Order
from benchmarks.problems import lorenz_truth
from simulators import Lorenz, Parabola
from tests.chance import batch, trials
from tests.clocks import HOUR, with_time_up
from tests.cluster_streams import Counted, Lethal, Unsendable, channels, generator, raising
from tests.fake_solver import value
from tests.helpers import (
    ALPHADOGS,
    ENVIRONMENT,
    LINE,
    PATIENCE,
    SQUARE,
    TOLD,
    bits,
    bowl,
    fake,
    processes_in,
    stop_after,
    wait_until,
)

# Dask leaves sockets to the garbage collector when a worker is killed.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.FATAL}
IN_PROCESS = {"processes": False, "protocol": "tcp", "threads_per_worker": 1, **LOOPBACK}


@pytest.fixture(scope="module")
def started():
    with (
        # Or a worker that is killed twice in a short time is given up.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(started):
    started.wait_for_workers(2, timeout=PATIENCE)
    return started


def kill_worker(client, pid):
    """Only a worker of the cluster that these tests started."""
    assert pid in {nanny.pid for nanny in client.cluster.workers.values()}
    os.kill(pid, signal.SIGKILL)


def events(folder):
    """For each point, what its streams have logged: (what, pid, number)."""
    logged = defaultdict(list)
    for line in (folder / "log").read_text().splitlines() if (folder / "log").exists() else []:
        x, *rest = json.loads(line)
        logged[tuple(x)].append(tuple(rest))
    return logged


def assert_each_sample_counts_once(result):
    """A `Counted` stream's samples go by their number, so its true average is known exactly."""
    for point in result.points:
        expected = Counted.samples(point.x, 0, point.n_samples).mean()
        assert (point.fun, point.n_restarts) == (pytest.approx(expected, abs=1e-12), 0)


@pytest.mark.parametrize("streams", [Lorenz(), channels], ids=["Lorenz", "channels"])
def test_one_worker_gives_the_bits_of_a_local_run(client, streams, tmp_path):
    """The pulls are long enough to be sent as statistics."""
    options = {"max_samples": 600_000, "seed": 0, "workers": 1, "max_live": 3, "transient": 300}
    options["method"] = AlphaDOGS(initial=12_000, supplement=20_000)
    remote = optimize_sync(streams, cluster=client, checkpoint=tmp_path, **options)
    assert bits(remote) == bits(optimize_sync(streams, **options)) == bits(load(tmp_path))


def test_a_sweep_gives_the_bits_of_a_local_one_and_uses_all_workers(client):
    options = {"designs": {"rho": [26, 28], "beta": 2.5}, "tol": 0.2, "seed": 0}
    remote = sweep_sync(Lorenz(), cluster=client, workers=1, **options)
    assert bits(remote) == bits(sweep_sync(Lorenz(), **options))
    shared = sweep_sync(Lorenz(), cluster=client, **options)
    assert shared.success
    assert [step.kind for step in shared.history[:2]] == ["identify"] * 2


def test_the_lorenz_fit(client):
    for seed, usually in trials():
        results = [
            optimize_sync(Lorenz(), cluster=client, max_samples=100_000, seed=s)
            for s in batch(seed, 2)
        ]
        assert [result.n_samples for result in results] == [100_000] * 2
        with usually():
            assert np.mean([lorenz_truth(result.x) for result in results]) < 0.1


@pytest.mark.anyio
async def test_generators_stay_on_their_workers_and_are_closed(client, tmp_path):
    streams = generator(tmp_path)
    result = await optimize(streams, SQUARE, cluster=client, max_samples=600, seed=0, **TOLD)
    logged = events(tmp_path)
    assert any(step.kind == "supplement" for step in result.history)
    for point in result.points:
        (_, started_by, _), closed = logged[tuple(point.x)]
        assert closed == ("closed", started_by, point.n_samples)
    assert {each[0][1] for each in logged.values()} == set(client.run(os.getpid).values())


@pytest.mark.parametrize("snapshots", [True, False])
def test_a_worker_is_killed_in_mid_pull(client, tmp_path, snapshots):
    def strike():
        wait_until(lambda: (tmp_path / "hanging").exists())
        kill_worker(client, int((tmp_path / "hanging").read_text()))

    killer = threading.Thread(target=strike)
    killer.start()
    streams = Counted.streams(tmp_path, hang_after=30, snapshots=snapshots)
    result = optimize_sync(streams, LINE, cluster=client, max_samples=1200, seed=0, **TOLD)
    killer.join()
    assert (result.n_samples, {point.status for point in result.points}) == (1200, {"ok"})
    given = [n for each in events(tmp_path).values() for what, _, n in each if what == "gave"]
    assert sum(given) == 1200
    if snapshots:
        assert_each_sample_counts_once(result)
    else:
        assert "restarted as new, independent runs" in result.message


def test_a_point_that_kills_its_workers_fails_alone(client):
    """It looks best, and has a value by then."""
    options = {"max_samples": 300, "seed": 0, "x0": [0.4, 0.123], **TOLD}
    result = optimize_sync(Lethal, LINE, cluster=client, **options)
    assert [(p.x[0], p.error) for p in result.points if p.status == "failed"] == [
        (0.123, "RuntimeError: 3 workers in a row died while they ran it")
    ]
    assert result.points[1].n_samples > 0
    assert (result.n_samples, result.x[0] != 0.123) == (300, True)


def test_a_solver_goes_on_from_its_restart_files_after_its_worker_is_lost(client, tmp_path):
    def strike(result):
        if len(result.history) > 25 and not struck:
            struck.append(min(client.run(os.getpid).values()))
            kill_worker(client, struck[0])

    struck, solver = [], ExternalSolver(fake("append"), output="out.dat", columns=["drag"])
    options = {"max_samples": 900, "transient": 0, "checkpoint": tmp_path, "seed": 0}
    method = AlphaDOGS(level=1, initial=20, gamma=100)
    result = optimize_sync(
        solver, {"x": (0, 1)}, cluster=client, callback=strike, method=method, **options
    )
    assert struck
    assert result.n_samples == 900
    for point in result.points:
        rows = [value(float(point.x[0]), step + 1) for step in range(point.n_samples)]
        assert (point.fun, point.n_restarts) == (pytest.approx(np.mean(rows), abs=1e-12), 0)
    assert processes_in(tmp_path) == []


def test_the_controller_is_killed_and_resumed(client, tmp_path):
    """Its solvers stay behind on the workers, paused, and hold their folders."""
    (tmp_path / "study.toml").write_text(
        f"[parameters]\nx = [0, 1]\n[solver]\ncommand = {json.dumps(fake('append'))}\n"
        'output = "out.dat"\n[objective]\nminimize = "mean(drag)"\n'
        '[run]\nmethod = "AlphaDOGS(level=1, initial=20, gamma=100)"\ntransient = 0\n'
        f'checkpoint = "run"\n[cluster]\naddress = "{client.scheduler.address}"\n'
    )
    command = [*ALPHADOGS, "run", "study.toml", "--max-samples"]
    with subprocess.Popen([*command, "1e9"], cwd=tmp_path, env=ENVIRONMENT) as controller:
        wait_until(lambda: len(list(tmp_path.glob("run/points/*/out.dat"))) > 3)
        controller.kill()
    before = load(tmp_path / "run").n_samples
    assert processes_in(tmp_path / "run")
    subprocess.run(
        [*command, str(before + 300)], cwd=tmp_path, env=ENVIRONMENT, check=True, timeout=PATIENCE
    )
    result = load(tmp_path / "run")
    assert result.n_samples == before + 300
    for point in result.points:
        rows = [value(float(point.x[0]), step + 1) for step in range(point.n_samples)]
        assert (point.fun, point.n_restarts) == (pytest.approx(np.mean(rows), abs=1e-12), 0)
    assert processes_in(tmp_path / "run") == []


def test_errors_come_back_and_an_adopted_stream_stays_here(client):
    adopted = (bowl([0.3]) + 0.01 * (-1) ** k for k in range(10**6))
    options = {
        "adopt": [(0.3, adopted)],
        "x0": [0.05, 0.8, 0.9],
        "max_samples": 200,
        "seed": 0,
        **TOLD,
    }
    result = optimize_sync(raising, LINE, cluster=client, **options)
    assert result.points[0].n_samples > 0
    assert {point.error for point in result.points} == {
        None, "FloatingPointError: diverged", "RuntimeError: Odd: 1 and 2",
        "ValueError: the stream gave NaN at sample 0, in channel 0",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("streams", "error", "message"),
    [
        (lambda x, lock=threading.Lock(): None, TypeError, "cannot be sent to the cluster"),  # noqa: B008
        (Unsendable(), RuntimeError, "could not be run on the worker .* no such module here"),
        (lambda x: 3, TypeError, "must return a generator"),
    ],
)
def test_mistakes_are_named(client, streams, error, message):
    with pytest.raises(error, match=message):
        optimize_sync(streams, LINE, cluster=client, max_samples=100)


def test_a_time_limit_keeps_what_generators_have_given(client, tmp_path, monkeypatch):
    streams, method = generator(tmp_path, pause=0.01), SMF(samples=10**6)
    run = optimize(streams, LINE, cluster=client, method=method, max_seconds=HOUR, **TOLD)
    result = anyio.run(with_time_up, run, monkeypatch, (tmp_path / "log").exists, 1.0)
    closed = [each[-1] for each in events(tmp_path).values()]
    assert {what for what, *_ in closed} == {"closed"}
    assert result.n_samples == sum(count for *_, count in closed)


def ticket(streams, number, count, call="a call"):
    launch = Launch(np.array([0.5]), np.random.default_rng(0), True, None, "x", None)
    opening = host.Opening(cloudpickle.dumps(streams), launch, Past(None, None, 0))
    order = Order(0, count, True, 60)
    return cloudpickle.dumps(host.Ticket(call, call, 0, number, order, None if number else opening))


def test_a_task_that_runs_twice_pulls_once_and_a_long_pull_comes_back_small(client, tmp_path):
    def run(address, number, count):
        pickled = ticket(Counted.streams(tmp_path), number, count)
        return client.submit(host.advance, pickled, workers=[address], pure=False).result()

    here, there = client.nthreads()
    answers = [run(here, 0, 5), run(here, 0, 5), run(here, 1, 10**6), run(here, 1, 10**6)]
    assert run(there, 2, 5).lost
    client.run(host.close, "a call", "a call", None)
    assert run(here, 0, 5).lost
    assert [n for what, _, n in events(tmp_path)[0.5,] if what == "gave"] == [5, 10**6]
    assert len(cloudpickle.dumps(answers[3])) < 80_000  # The samples have 8 MB.
    remembered = Run(1, 0)
    remembered.add(answers[1].batch.samples())
    remembered.apply(answers[3].batch.change)
    assert remembered.blocks.moments().mean == pytest.approx(
        Counted.samples([0.5], 0, 10**6 + 5).mean()
    )


def test_streams_are_closed_when_their_controller_is_not_heard_from(tmp_path, monkeypatch):
    with LocalCluster(n_workers=1, **IN_PROCESS) as cluster, Client(cluster) as client:
        client.submit(host.advance, ticket(generator(tmp_path), 0, 5)).result()
        assert events(tmp_path)[0.5,][-1][0] == "started"
        monkeypatch.setattr(host, "LEASE_SECONDS", 0.1)
        client.run(host.renew, "a call", "a call")
        wait_until(lambda: events(tmp_path)[0.5,][-1][0] == "closed")


def test_workers_join_and_leave(tmp_path, monkeypatch):
    def resize(result):
        step = len(result.history)
        sizes.append(sizes[-1] if step < 10 else 3 if step < 45 else 1)
        if sizes[-1] != sizes[-2]:
            cluster.scale(sizes[-1])
            wait_until(lambda: len(links[0].threads) == sizes[-1])
        at_once[sizes[-1]] = max(
            at_once[sizes[-1]], sum(not s.n_samples and s.kind != "refine" for s in result.history)
        )

    links, start = [], link.Link.start
    monkeypatch.setattr(link.Link, "start", lambda each: links.append(each) or start(each))
    sizes, at_once, streams = [1], Counter(), Counted.streams(tmp_path)
    with LocalCluster(n_workers=0, **IN_PROCESS) as cluster, Client(cluster) as client:
        threading.Timer(1, cluster.scale, [1]).start()
        options = {"max_samples": 1500, "seed": 0, "callback": resize, **TOLD}
        result = optimize_sync(streams, LINE, cluster=client, **options)
    assert at_once[3] == 2  # Beside the pull that has just come in.
    assert (sizes[-1], result.n_samples) == (1, 1500)
    assert_each_sample_counts_once(result)


@pytest.mark.parametrize("loss", ["no workers", "went away", "does not answer"])
def test_a_cluster_that_is_lost_leaves_a_message_and_a_checkpoint(tmp_path, monkeypatch, loss):
    def lose(result):
        if len(result.history) >= 10 and not lost:
            lost.append(True)
            {"no workers": lambda: cluster.scale(0), "went away": client.close}.get(
                loss, cluster.close
            )()
            wait_until(lambda: not cluster.workers or client.status == "closed")
            monkeypatch.setattr(link, "_PATIENCE_SECONDS", 2.0)

    lost, options = [], {"checkpoint": tmp_path, "max_samples": 600, "seed": 0, "workers": 1}
    with LocalCluster(n_workers=1, **IN_PROCESS) as cluster:
        client = Client(cluster.scheduler_address)
        first = optimize_sync(Parabola(1), cluster=client, callback=lose, **options)
        client.close()
    assert loss in first.message
    assert bits(first) == bits(load(tmp_path))
    assert 0 < first.n_samples < 600
    assert bits(optimize_sync(Parabola(1), **options)) == bits(
        optimize_sync(Parabola(1), max_samples=600, seed=0)
    )


def test_an_asynchronous_client():
    async def main():
        async with (
            LocalCluster(n_workers=2, asynchronous=True, **IN_PROCESS) as cluster,
            Client(cluster, asynchronous=True) as client,
        ):
            return await optimize(Parabola(1), cluster=client, callback=stop_after(20), seed=0)

    assert anyio.run(main).success


def test_a_local_cluster_listens_on_loopback_alone_and_ctrl_c_saves(tmp_path):
    command = [*ALPHADOGS, "run", "simulators:Lorenz", "--cluster", "local(processes=2)"]
    command += ["--max-samples", "1e12", "--transient", "260", "--checkpoint", "run", "--json"]
    journal = Path(tmp_path, "run/alphadogs.journal")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, process_group=0, **pipes) as run:
        wait_until(lambda: journal.exists() and journal.stat().st_size > 10_000)
        wait_until(lambda: sum(each.n_samples > 0 for each in load(journal.parent).points) > 2)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        assert os.getpgid(run.pid) == run.pid
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        output, errors = run.communicate(timeout=PATIENCE)
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert run.returncode == 130
    assert errors.startswith("Saved. To continue")
    assert json.loads(output)["n_samples"] == load(tmp_path / "run").n_samples > 0
    assert not psutil.wait_procs(family[1:], timeout=PATIENCE)[1]
