"""A sweep's checkpoint: resumed, tightened, extended, and shared with an optimization."""

import pytest

from alphadogs_stream import load, optimize_sync, sweep_sync
from benchmarks.problems import Relaxing
from benchmarks.sweeps import Case
from tests.helpers import Spy, bits, stop_after


@pytest.mark.parametrize(
    ("streams", "options"),
    [
        (Case(), {"tol": 0.5}),
        (Case(), {"max_samples": 4000}),
        (Relaxing(lambda x: x[0], 1, decay=20), {"tol": 0.05, "warm_start": "verify"}),
    ],
)
def test_a_resume_is_bit_for_bit(streams, options, tmp_path):
    options, designs = {"seed": 3, **options}, {"design": [2, 0, 1]}
    whole = sweep_sync(streams, designs, **options)
    for steps in (1, len(whole.history) // 2, len(whole.history) - 2):
        cut = sweep_sync(
            streams, designs, checkpoint=tmp_path, callback=stop_after(steps), **options
        )
        assert (cut.reason, len(cut.points), len(cut.history) >= steps) == ("callback", 3, True)
        assert bits(load(tmp_path)) == bits(cut)
    for _ in range(2):
        resumed = sweep_sync(streams, designs, checkpoint=tmp_path, **options)
        assert (bits(resumed), resumed.message) == (bits(whole), whole.message)
    assert (repr(load(tmp_path)), load(tmp_path).success) == (repr(whole), whole.success)


def test_a_tighter_tol_other_designs_and_other_statistics_keep_what_was_simulated(tmp_path):
    spy, options = Spy(), {"checkpoint": tmp_path, "transient": 0, "seed": 0}
    first = sweep_sync(spy, {"a": [0, 1]}, tol=0.05, **options)
    tight = sweep_sync(spy, {"a": [0, 1]}, tol=0.02, **options)
    assert first.n_samples < tight.n_samples == spy.pulled
    assert all(point.sigma <= 0.02 for point in tight.points)

    more = sweep_sync(spy, {"a": [2, 1, 0.5, 0]}, tol=0.03, **options)
    assert more.table()["a"] == load(tmp_path).table()["a"] == [2, 1, 0.5, 0]
    assert [more.points[i].fun for i in (3, 1)] == [point.fun for point in tight.points]

    twice = {"twice": lambda s: 2 * s.mean[0]}
    fewer = sweep_sync(spy, {"a": [1]}, statistics=twice, tol=0.1, **options)
    assert fewer.n_samples == more.n_samples == spy.pulled
    assert load(tmp_path).table()["twice"] == [2 * tight.points[1].fun]
    assert "streams at 3 other places" in fewer.message


def test_texts_may_change_their_order_only_if_the_streams_read_them_by_name(tmp_path):
    def by_name(x, params):
        return iter([float(len(params["model"]))] * 100)

    options = {"checkpoint": tmp_path, "transient": 0, "tol": 0.1}
    first = sweep_sync(by_name, {"model": ["sst", "sa"]}, **options)
    result = sweep_sync(by_name, {"model": ["laminar", "sa"]}, **options)
    assert result.table()["0"] == [7, 2]
    assert result.n_samples == first.n_samples + result.points[0].n_samples
    with pytest.raises(ValueError, match=r"index into \['sst', 'sa', 'laminar'\]"):
        sweep_sync(Spy(), {"model": ["sa", "sst"]}, **options)


def test_an_optimization_keeps_a_sweeps_streams_and_a_sweep_an_optimizations(tmp_path):
    spy, options = Spy(), {"checkpoint": tmp_path, "transient": 0, "seed": 0}
    swept = sweep_sync(spy, {"a": [0, 0.25, 0.5, 1]}, tol=0.03, **options)
    best = optimize_sync(spy, {"a": (0, 1)}, max_samples=swept.n_samples + 400, **options)
    assert best.n_samples == spy.pulled == swept.n_samples + 400
    assert [point.x[0] for point in best.points[:4]] == [0, 0.25, 0.5, 1]
    assert (best.success, best.points[0].values) == (True, {})
    assert load(tmp_path).fun == best.fun

    again = sweep_sync(spy, [{"a": 0.75}, best.params], tol=0.03, **options)
    assert (again.reason, again.n_samples) == ("tol", spy.pulled)
    assert again.points[1].n_samples >= best.points[best._detail.best].n_samples
    assert again.table()["a"] == [0.75, best.x[0]]


def test_retry_reopens_a_failed_design(tmp_path):
    def fragile(x, rng):
        return Spy()(x, rng) if x[0] else 1 / 0

    options = {"checkpoint": tmp_path, "transient": 0, "tol": 0.05}
    assert sweep_sync(fragile, {"a": [0, 1]}, **options).reason == "failed"
    assert sweep_sync(Spy(), {"a": [0, 1]}, **options).reason == "failed"
    assert sweep_sync(Spy(), {"a": [0, 1]}, retry=True, **options).success


@pytest.mark.parametrize(("workers", "max_live"), [(1, 1), (3, 3), (40, None)])
def test_workers_and_parked_streams_lose_nothing(workers, max_live):
    spy, options = Spy(), {"workers": workers, "max_live": max_live, "transient": 0}
    result = sweep_sync(spy, {"a": range(6)}, tol=0.02, **options)
    assert (result.success, result.n_samples, spy.all_closed) == (True, spy.pulled, True)
    assert spy.most_open <= (max_live or 6)
    assert all(point.sigma <= 0.02 for point in result.points)
    assert workers > 1 or len(spy.streams) <= 7  # Each is finished before the next.
