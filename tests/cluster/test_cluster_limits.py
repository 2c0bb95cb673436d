"""What Dask does to its workers must not reach the user's simulation, nor hold up the run."""

import json
import os
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

from alphadogs_stream import ExternalSolver, optimize_sync
from benchmarks.problems import Relaxing
from tests import cluster_streams
from tests.chance import trials
from tests.cluster.test_cluster import LOOPBACK, pytestmark  # noqa: F401
from tests.engine.test_warm_starts import solver
from tests.helpers import LINE, ROOT, TOLD, alphadogs, bowl
from tests.models.test_fidelity import LEVELS, Mesh


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MKL_NUM_THREADS", "1")  # So that what Dask sets here is undone.
        patch.delenv("MKL_NUM_THREADS")
        with (
            LocalCluster(
                n_workers=1, threads_per_worker=2, memory_limit="700MB", **LOOPBACK
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client


def test_streams_that_fill_a_worker_are_parked(client):
    before = set(client.nthreads())
    options = {"x0": np.linspace(0, 1, 20), "max_samples": 400, "seed": 0, **TOLD}
    result = optimize_sync(cluster_streams.Heavy, LINE, cluster=client, **options)
    assert (result.reason, set(client.nthreads())) == ("max_samples", before)
    assert len(result.points) * cluster_streams.Heavy.size > 700e6
    assert not any(point.n_restarts for point in result.points)


def test_dasks_settings_do_not_reach_a_solver(client, tmp_path):
    assert set(client.run(os.getenv, "MKL_NUM_THREADS").values()) == {"1"}
    code = (
        "import os; print(*[int(k in os.environ) for k in ('MKL_NUM_THREADS', 'HOME')], sep='\\n')"
    )
    program = ExternalSolver([sys.executable, "-c", code], workdir=tmp_path)
    optimize_sync(program, [(0, 0)], cluster=client, transient=0, sigma=1)
    assert (tmp_path / "x0_0/stdout.1.log").read_text().split() == ["0", "1"]


def test_a_stream_on_a_local_cluster_may_use_multiprocessing():
    arguments = ["tests.cluster_streams:with_a_child", "--max-samples", 60, "--json"]
    done = alphadogs("run", *arguments, "--cluster", "local(processes=1)", cwd=ROOT)
    assert not any(point["error"] for point in json.loads(done.stdout)["points"])


def test_warm_starts_on_a_cluster(client):
    options = {"max_samples": 4000, "warm_start": "verify", "cluster": client}
    for seed, usually in trials():
        result = optimize_sync(Relaxing(bowl, 2, decay=10), seed=seed, **options)
        with usually():
            assert "A cold run at the answer agrees with it" in result.message


def test_levels_and_limits_on_a_cluster(client):
    limit = {"some": lambda s: 0.6 - s.mean[0]}  # It rules out the bottom of the bowl.
    options = {"max_cost": 40_000, "constraints": limit, "cluster": client, **LEVELS}
    for seed, usually in trials():
        result = optimize_sync(Mesh, LINE, **options | {"seed": seed})
        with usually():
            assert result.feasible
            assert 0.55 < bowl(result.x) < 0.9


def test_a_solver_starts_warm_on_a_cluster(client, tmp_path):
    options = {"max_samples": 1200, "checkpoint": tmp_path, "cluster": client, "seed": 0}
    solved = optimize_sync(solver("on a signal"), {"x": (0, 1)}, **options)
    assert sum(point.parent is not None for point in solved.points) >= 3
    assert "warm start failed" not in solved.message
