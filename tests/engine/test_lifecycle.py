"""However a run ends, under asyncio and trio, it leaves nothing behind."""

import asyncio
import contextlib
import threading
import time

import anyio
import pytest

from alphadogs_stream import AlphaDOGS, optimize, optimize_sync
from alphadogs_stream.streams import sources
from simulators import ODE, Lorenz, Parabola
from tests.clocks import HOUR, clock
from tests.helpers import LINE, PATIENCE, SQUARE, Spy, bits, noisy_bowl, stop_after


@contextlib.contextmanager
def nothing_left_behind():
    threads, tasks = set(threading.enumerate()), set(anyio.get_running_tasks())
    yield
    # The test runner waits for Trio in a thread of Trio's own.
    assert {t for t in threading.enumerate() if not t.name.startswith("Trio")} <= threads
    assert set(anyio.get_running_tasks()) <= tasks


def tracked(form):
    """Streams of a form, and the list of those that are open."""
    live = []

    def plain(x, rng):
        live.append(x[0])
        try:
            for sample in noisy_bowl(x, rng):
                time.sleep(0.0005)
                yield sample
        finally:
            live.remove(x[0])

    async def asynchronous(x, rng):
        live.append(x[0])
        try:
            for sample in noisy_bowl(x, rng):
                await anyio.sleep(0)
                yield sample
        finally:
            await anyio.sleep(0)  # Cleaning up may await.
            live.remove(x[0])

    async def with_task_group(x, rng):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(anyio.sleep_forever)
            async with contextlib.aclosing(asynchronous(x, rng)) as inner:
                async for sample in inner:
                    yield sample

    return {"plain": plain, "async": asynchronous, "task group": with_task_group}[form], live


@pytest.mark.anyio
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("form", ["plain", "async", "task group"])
@pytest.mark.parametrize("ending", ["budget", "cancel", "timeout", "max_seconds", "callback error"])
async def test_every_stream_is_closed(form, ending, workers, caplog, monkeypatch):
    streams, live = tracked(form)
    seen, an_hour_passes = [], clock(monkeypatch)

    def callback(result):
        seen.append(len(live))
        if len(seen) == 10 and ending == "callback error":
            raise KeyError("mine")
        if len(seen) == 10 and ending in ("cancel", "timeout"):
            scope.deadline = anyio.current_time() + 0.01 * (ending == "timeout")
        if len(seen) == 10 and ending == "max_seconds":
            an_hour_passes()

    limit = {"max_seconds": HOUR} if ending == "max_seconds" else {}
    budget = 100 if ending == "budget" else 10**6
    expected = {"callback error": KeyError, "cancel": TimeoutError, "timeout": TimeoutError}
    outcome = pytest.raises(expected[ending]) if ending in expected else contextlib.nullcontext()
    with nothing_left_behind(), outcome, anyio.fail_after(None) as scope:
        await optimize(
            streams, LINE, max_samples=budget, callback=callback, workers=workers, **limit
        )
    assert max(seen) >= 1
    assert (live, caplog.messages) == ([], [])


@pytest.mark.anyio
async def test_a_pull_that_never_returns_is_cancelled_and_closed(monkeypatch):
    async def hang(stream, n):
        if len(spy.streams) == 3:
            an_hour_passes()
            await anyio.sleep_forever()

    spy, an_hour_passes = Spy(hang), clock(monkeypatch)
    with nothing_left_behind():
        result = await optimize(spy, LINE, max_seconds=HOUR)
    assert spy.all_closed
    assert f"max_seconds={HOUR}" in result.message
    assert result.n_samples == spy.pulled
    assert all(point.status == "ok" for point in result.points)


@pytest.mark.anyio
async def test_a_task_that_dies_in_a_paused_generator_fails_its_point():
    async def crash():
        await is_paused.wait()
        has_crashed.set()
        raise OSError("pipe broke")

    async def stream(x, rng):
        async with anyio.create_task_group() as tasks:
            if x[0] == 0.25:
                tasks.start_soon(crash)
            for sample in noisy_bowl(x, rng):
                yield sample

    async def dawdle(result):
        is_paused.set()
        await has_crashed.wait()

    is_paused, has_crashed = anyio.Event(), anyio.Event()
    options = {"seed": 0, "method": AlphaDOGS()}  # It is sure to go back to that point.
    with nothing_left_behind():
        result = await optimize(stream, LINE, x0=0.25, max_samples=600, callback=dawdle, **options)
    assert (result.points[0].status, result.points[0].error) == ("failed", "OSError: pipe broke")
    assert result.success


@pytest.mark.anyio
async def test_an_error_in_closing_loses_neither_the_result_nor_other_streams(caplog):
    def stream(x, rng):
        try:
            yield from noisy_bowl(x, rng)
        finally:
            raise OSError("busy")

    result = await optimize(stream, LINE, max_samples=100)
    assert len(caplog.messages) == len(result.points)


def test_native_asyncio_cancellation_closes_everything():
    async def main():
        streams, live = tracked("task group")
        with nothing_left_behind():
            task = asyncio.create_task(optimize(streams, LINE, max_samples=10**7))
            while len(live) < 3:
                await asyncio.sleep(0.01)
            for _ in range(2):
                task.cancel()
                await asyncio.sleep(0)
            with pytest.raises(asyncio.CancelledError):
                await task
        assert live == []

    asyncio.run(main())


@pytest.mark.anyio
async def test_jitted_work_can_be_cancelled():
    endless = ODE(lambda t, y, x: (-y[0],), [1.0], step=1e-9, steps_per_sample=10**4)
    with nothing_left_behind(), anyio.move_on_after(1) as scope:
        await optimize(endless, LINE, transient=10**9)
    assert scope.cancelled_caught


@pytest.mark.anyio
async def test_the_loop_runs_during_a_decision():
    ticked = threading.Event()

    def objective(stats):
        if not ticked.is_set():
            entered.append(True)
            assert ticked.wait(PATIENCE)
        return stats.mean[0]

    async def tick():
        while not entered:
            await anyio.sleep(0.001)
        ticked.set()

    entered = []
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(tick)
        assert (await optimize(Parabola(1), objective=objective, max_samples=100)).success


@pytest.mark.anyio
@pytest.mark.parametrize("form", ["jitted", "async that never awaits"])
async def test_the_loop_runs_during_a_long_pull(form, monkeypatch):
    async def greedy(x, rng):
        while True:
            seen.append(len(ticks))
            yield rng.random()

    async def tick():
        while True:
            await anyio.sleep(0)
            ticks.append(True)

    monkeypatch.setattr(sources, "HAND_IN_SECONDS", HOUR)
    ticks, seen, streams = [], [], Lorenz() if form == "jitted" else greedy
    async with anyio.create_task_group() as tasks:
        stream = streams([28, 2.7]) if form == "jitted" else None
        tasks.start_soon(tick)
        if stream:
            await stream.pull(500_000)
        else:
            await optimize(streams, [(0, 0)], transient=500_000, callback=stop_after(1))
        tasks.cancel_scope.cancel()
    # A pull that blocks allows a tick or two at its ends. The first 100,000 samples are one pull.
    assert len(ticks) > 5 if stream else seen[0] < seen[100_000]


@pytest.mark.anyio
async def test_optimize_sync_works_inside_a_running_loop():
    with nothing_left_behind():
        inner = optimize_sync(noisy_bowl, SQUARE, max_samples=150, seed=0)
    assert bits(inner) == bits(await optimize(noisy_bowl, SQUARE, max_samples=150, seed=0))
