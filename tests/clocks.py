"""Time limits that pass when a test says so, however slow the machine is."""

import anyio

from alphadogs_stream.engine.loop import Controller
from tests.helpers import PATIENCE

HOUR = 3600


def clock(monkeypatch):
    """A function that uses up the time of a run with `max_seconds=HOUR`, in its event loop."""
    controllers, run = [], Controller.run

    def noted(controller):
        controllers.append(controller)
        return run(controller)

    def skip():
        controllers[-1]._limit.deadline -= HOUR

    monkeypatch.setattr(Controller, "run", noted)
    return skip


async def with_time_up(run, monkeypatch, condition, seconds_more=0.0):
    """The result of `run`, whose hour ends at least so long after `condition` holds."""

    async def watch():
        while not condition():
            await anyio.sleep(0.02)
        await anyio.sleep(seconds_more)
        an_hour_passes()

    an_hour_passes = clock(monkeypatch)
    with anyio.fail_after(PATIENCE):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(watch)
            result = await run
            tasks.cancel_scope.cancel()
    return result
