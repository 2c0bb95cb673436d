"""Every form of stream, and what becomes of each sample."""

import itertools
import threading
import tracemalloc

import anyio
import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, optimize, optimize_sync
from tests.chance import trials
from tests.helpers import LINE, PATIENCE, SQUARE, TOLD, Spy, bits, bowl, noisy_bowl, stop_after

ITEMS = {
    "float": (lambda block: float(block[0]), 1, 0),
    "float32": (lambda block: np.float32(block[0]), 1, 0),
    "0-D": (lambda block: np.array(block[0]), 1, 0),
    "block": (lambda block: block, 7, 0),
    "list": (list, 7, 0),
    "table": (lambda block: np.column_stack([-block, block]), 7, 1),
    "dict of numbers": (lambda block: {"lift": 0, "drag": block[0]}, 1, "drag"),
    "dict of blocks": (lambda block: {"lift": -block, "drag": block}, 7, "drag"),
}


@pytest.mark.anyio
@pytest.mark.parametrize("form", ["plain", "async", "pull", "plain pull"])
@pytest.mark.parametrize("item", ITEMS)
async def test_every_sample_of_every_form_is_used(form, item):
    shape, size, channel = ITEMS[item]
    given = {}

    def plain(x, rng):
        assert x[0] not in given
        given[x[0]], buffer = [], np.empty(size)
        while True:
            buffer[:] = bowl(x) + 0.3 * rng.normal(size=size)  # Streams may reuse their buffers.
            given[x[0]].extend(buffer)
            yield shape(buffer)

    async def asynchronous(x, rng):
        for each in plain(x, rng):
            yield each

    class PlainPull:
        def __init__(self, x, rng):
            self.items = plain(x, rng)

        def pull(self, n):
            return next(self.items)

    class Pull(PlainPull):
        async def pull(self, n):
            return next(self.items)

    streams = {"plain": plain, "async": asynchronous, "pull": Pull, "plain pull": PlainPull}[form]
    options = {"method": AlphaDOGS(initial=10, supplement=10), "max_samples": 120, "seed": 0}
    result = await optimize(streams, LINE, objective=lambda s: s.mean[channel], **options, **TOLD)
    assert {"identify", "supplement"} <= {step.kind for step in result.history}
    assert 120 <= result.n_samples == sum(map(len, given.values())) < 120 + size
    assert result.n_samples == sum(step.n_samples for step in result.history)
    for point in result.points:
        assert point.n_samples == len(given[point.x[0]])
        assert point.fun == pytest.approx(np.mean(given[point.x[0]]), abs=1e-6)


def test_each_point_is_started_once_and_pays_one_transient():
    spy = Spy()
    result = optimize_sync(spy, SQUARE, max_samples=3000, transient=20, sigma=0.3, seed=0)
    assert [s.x.tolist() for s in spy.streams] == [p.x.tolist() for p in result.points]
    assert len({tuple(stream.x) for stream in spy.streams}) == len(spy.streams)
    assert spy.pulled == result.n_samples == 3000
    assert any(step.kind == "supplement" for step in result.history)
    assert spy.all_closed
    for stream, point in zip(spy.streams, result.points, strict=True):
        assert point.n_discarded == 20
        assert point.fun == pytest.approx(np.mean(stream.given[20:]))
        assert point.sigma == pytest.approx(0.3 / np.sqrt(point.n_samples - 20))


def test_the_result_does_not_depend_on_how_samples_are_cut_into_pulls():
    class Short:
        def __init__(self, x, rng):
            self.items = noisy_bowl(x, rng)

        async def pull(self, n):
            return np.fromiter(self.items, float, min(n, 2))

    whole, cut = (optimize_sync(s, LINE, max_samples=400, seed=3) for s in (noisy_bowl, Short))
    assert bits(whole) == bits(cut)


def test_dict_channels_go_by_name_in_any_order():
    def stream(x):
        return itertools.cycle([{"a": x[0], "b": 9.0}, {"b": 9.0, "a": x[0]}][:: 1 if x[0] else -1])

    result = optimize_sync(stream, LINE, objective=lambda s: s.mean["a"], max_samples=60)
    assert all(point.fun == point.x[0] for point in result.points)


def test_a_seed_repeats_a_run_and_each_point_has_its_own_numbers():
    first, again, other = (Spy(truth=lambda x: 0) for _ in range(3))
    runs = [
        optimize_sync(spy, LINE, max_samples=200, seed=seed)
        for spy, seed in ((first, 1), (again, 1), (other, 2))
    ]
    assert bits(runs[0]) == bits(runs[1]) != bits(runs[2])
    assert len({stream.given[0] for stream in first.streams}) == len(first.streams)


def test_a_stream_that_ends_keeps_its_statistics():
    result = optimize_sync(
        lambda x, rng: itertools.islice(noisy_bowl(x, rng), 40), LINE, max_samples=600, seed=0
    )
    ended = [point for point in result.points if point.status == "ended"]
    assert ended
    assert all(point.n_samples == 40 and abs(point.fun - bowl(point.x)) < 0.3 for point in ended)
    assert result.success


def test_a_stream_may_change_its_x():
    def stream(x, rng):
        level, x[:] = bowl(x), 99
        return itertools.repeat(level)

    assert optimize_sync(stream, LINE, max_samples=100, seed=0).x[0] == pytest.approx(0.3, abs=0.02)


def test_plain_generators_run_off_the_event_loop():
    threads = set()

    def stream(x):
        while True:
            threads.add(threading.current_thread())
            yield 1.0

    optimize_sync(stream, LINE, max_samples=50)
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (lambda: np.nan, "NaN at sample 2"),
        (lambda: -np.inf, "infinity at sample 2"),
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: __import__("sys").exit(3), "SystemExit: 3"),
    ],
)
def test_a_broken_stream_fails_only_its_own_point(bad, reason):
    def stream(x, rng):
        if x[0] == 0:
            yield from [-100.0, -100.0]
            yield bad()
        yield from noisy_bowl(x, rng)

    for seed, usually in trials():
        result = optimize_sync(stream, LINE, x0=[0.5, 0], max_samples=500, seed=seed)
        [failed] = [point for point in result.points if point.status == "failed"]
        assert reason in failed.error
        assert reason in result.message
        with usually():
            assert bowl(result.x) < 0.1


def test_a_point_where_the_objective_is_undefined_fails():
    result = optimize_sync(
        lambda x: itertools.repeat(x[0]),
        LINE,
        objective=lambda s: -np.log(s.mean[0]),
        tol=0.1,
        x0=[0.5, 0],
        seed=0,
    )
    assert [point.x[0] for point in result.points if point.status == "failed"] == [0]
    assert result.x[0] == 1


@pytest.mark.parametrize("bounds", [LINE, SQUARE, [(0, 1)] * 6, [(1, 1)]])
def test_if_the_first_points_all_fail_the_run_raises_with_the_cause(bounds):
    calls = []

    def stream(x):
        calls.append(x)
        raise FileNotFoundError(f"no mesh {len(calls)}")

    with pytest.raises(RuntimeError, match=r"all failed.*no mesh 1") as caught:
        optimize_sync(stream, bounds)
    assert str(caught.value.__cause__) == "no mesh 1"
    assert len(calls) <= 8


@pytest.mark.anyio
@pytest.mark.parametrize("form", ["async", "pull", "plain"])
async def test_a_stalled_stream_fails_its_point(form):
    release, closed = threading.Event(), threading.Event()

    async def hang(stream, n):
        if stream.x[0] == 1:
            await anyio.sleep_forever()

    async def asynchronous(x, rng):
        for sample in noisy_bowl(x, rng):
            yield sample
            if x[0] == 1:
                await anyio.sleep_forever()

    def plain(x, rng):
        if x[0] == 1:
            try:
                release.wait()
                yield 0.0
            finally:
                closed.set()
        yield from noisy_bowl(x, rng)

    streams = {"async": asynchronous, "pull": Spy(hang), "plain": plain}[form]
    result = await optimize(streams, LINE, x0=[0.5, 1], max_samples=200, stall_seconds=0.5, seed=0)
    # On a busy machine, a sound stream may stall too.
    failed = result.points[1]
    assert sum(point.status == "failed" for point in result.points) < len(result.points) / 2
    assert "stalled" in failed.error
    assert result.success
    release.set()
    for thread in threading.enumerate():
        if thread.name == "alphadogs":
            await anyio.to_thread.run_sync(thread.join)
    assert closed.is_set() == (form == "plain")


def test_memory_does_not_grow_with_the_length_of_a_stream():
    class Zeros:
        def __init__(self, x, rng):
            self.rng = rng

        async def pull(self, n):
            return self.rng.random(n)

    def peak(samples):
        tracemalloc.start()
        result = optimize_sync(Zeros, [(0, 0)], max_samples=samples)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert result.points[0].n_samples == samples
        return most

    peak(1000)
    assert peak(30_000_000) < 1.2 * peak(1_500_000)


def test_parked_streams_come_back_without_a_new_transient():
    free, limited = Spy(), Spy()
    options = {"max_samples": 2000, "transient": 10, "seed": 0}
    expected = optimize_sync(free, SQUARE, **options)
    assert bits(optimize_sync(limited, SQUARE, max_live=3, **options)) == bits(expected)
    assert limited.most_open == 3 < free.most_open
    assert limited.pulled == 2000
    assert limited.all_closed


@pytest.mark.anyio
async def test_workers_advance_together_within_the_budget():
    async def slow(stream, n):
        assert stream not in active
        active.add(stream)
        at_once.append(len(active))
        if len(active) == 4:
            all_are_busy.set()
        with anyio.fail_after(PATIENCE):
            await all_are_busy.wait()
        await anyio.sleep(0.005)
        active.remove(stream)

    for seed, usually in trials():
        active, at_once, all_are_busy, spy = set(), [], anyio.Event(), Spy(slow)
        options = {"workers": 4, "max_live": 6, "max_samples": 600, "seed": seed, **TOLD}
        result = await optimize(spy, SQUARE, **options)
        assert (max(at_once), spy.most_open, spy.pulled, result.n_samples) == (4, 6, 600, 600)
        with usually():
            assert bowl(result.x) < 0.1


@pytest.mark.anyio
async def test_pulls_in_flight_are_kept_when_a_rule_stops_the_run():
    started, all_are_busy = [], anyio.Event()

    async def slow(stream, n):
        started.append(n)
        if len(started) == 3:
            all_are_busy.set()
        with anyio.fail_after(PATIENCE):
            await all_are_busy.wait()
        await anyio.sleep(0.7 * stream.x[0])

    result = await optimize(Spy(slow), LINE, workers=3, callback=stop_after(1), **TOLD)
    assert result.n_samples == sum(started) == len(started) == 3


def test_each_channel_has_its_statistics_at_the_answer(tmp_path):
    def stream(x, rng):
        for k in itertools.count():
            late = 40 * np.exp(-k / 15)  # a transient that the objective does not see
            yield {"p": x[0] + rng.normal(0, 0.1), "q": 7 + late + rng.normal(0, 2)}

    for seed, usually in trials():
        result = optimize_sync(
            stream, LINE, objective=lambda s: abs(s.mean["p"] - 0.5), max_samples=8000, seed=seed
        )
        p, q = result.stats["p"], result.stats["q"]
        assert "mean(q) = " in repr(result)
        assert q["sigma"] in result.table()["sigma(q)"]
        with usually():
            assert abs(p["mean"] - result.x[0]) < 4 * p["sigma"] < 0.04
            assert abs(q["mean"] - 7) < 4 * q["sigma"] < 0.8
            assert (p["std"], q["std"]) == pytest.approx((0.1, 2), rel=0.15)


@pytest.mark.parametrize(
    ("width", "message"), [(1000, "reads 1000 channels"), (5000, "limit is 4096")]
)
def test_too_many_channels_are_refused_at_once(width, message):
    def stream(x, rng):
        starts.append(x)
        return (rng.normal(size=(4, width)) for _ in itertools.count())

    starts = []
    with pytest.raises(ValueError, match=message):
        optimize_sync(stream, LINE, objective=lambda s: np.sum(s.mean))
    assert len(starts) == 1


def test_a_first_point_that_only_rounding_puts_outside_is_on_the_bound():
    assert optimize_sync(noisy_bowl, [(0, 0.3)], x0=0.1 + 0.2, max_samples=60).points[0].x[0] == 0.3
