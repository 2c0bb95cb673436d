"""An object that has ended is a parent like any other."""

import pytest
from distributed import Client, LocalCluster

from alphadogs_stream import optimize_sync
from tests.cluster.test_cluster import IN_PROCESS
from tests.cluster_streams import Converging
from tests.helpers import SQUARE

OPTIONS = {"warm_start": True, "seed": 0}


class Spent(Converging):
    def snapshot(self):
        if self.has_ended:
            raise RuntimeError("the solver has freed its fields")
        return super().snapshot()


def assert_all_start_warm(points):
    """From cold it takes over 100 rows, and from a state that has converged, under 95."""
    ended = [point for point in points if point.status == "ended"]
    assert ended
    assert all(point.parent is not None and point.n_samples < 95 for point in ended)


@pytest.mark.parametrize("streams", [Converging, Spent])
def test_here(streams):
    assert_all_start_warm(optimize_sync(streams, SQUARE, max_samples=900, **OPTIONS).points[3:])


def test_after_a_resume_whose_streams_have_all_ended(tmp_path):
    def has_ended(result):
        return result.points[0].status == "ended"

    options = {"checkpoint": tmp_path, "max_samples": 900, "seed": 0}
    first = optimize_sync(Converging, SQUARE, callback=has_ended, **options)
    result = optimize_sync(Converging, SQUARE, warm_start=True, **options)
    assert_all_start_warm(result.points[len(first.points) :])


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_on_a_cluster():
    with LocalCluster(n_workers=1, **IN_PROCESS) as cluster, Client(cluster) as client:
        result = optimize_sync(Converging, SQUARE, max_samples=900, cluster=client, **OPTIONS)
    assert_all_start_warm(result.points[3:])
