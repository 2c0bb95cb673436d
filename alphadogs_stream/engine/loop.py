"""The asynchronous half of the controller: it keeps the workers busy, and always cleans up."""

import contextlib
import functools
import math

import anyio
import anyio.lowlevel
from anyio.abc import TaskGroup

from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.engine.watching import Spending, Status, Watcher
from alphadogs_stream.findings.assembly import result_of
from alphadogs_stream.result import Ending, Reason, Result
from alphadogs_stream.streams.fleet import Fleet, NowhereToRun
from alphadogs_stream.streams.owner import Delivery, Order, alone
from alphadogs_stream.streams.sources import resolve
from alphadogs_stream.streams.threads import Worker

# While nothing is delivered, the display and the size of a cluster are looked at this often.
_TICK_SECONDS = 0.25
_CANCELLED = Ending(Reason.INTERRUPTED, "The run was cancelled.")


class Controller:
    def __init__(self, settings: Settings, watcher: Watcher | None = None) -> None:
        self._settings, self._watcher = settings, watcher
        self._limit = anyio.CancelScope()
        self._cut_short = settings.goal.out_of_time()
        self._started, self._before, self._capacity = 0.0, Spending(0, 0.0, 0.0), 1
        self._outcome: Result | BaseException | None = None

    def interrupt(self, message: str) -> None:
        """Make `run` save and return the best so far. Call it in the event loop's thread."""
        self._cut_short = Ending(Reason.INTERRUPTED, message)
        self._limit.cancel()

    async def run(self) -> Result:
        self._started = anyio.current_time()
        self._limit.deadline = self._started + (self._settings.goal.max_seconds or math.inf)
        try:
            # asyncio's own cancellation pierces shields, so the work is in a task it cannot reach.
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._guarded, _fleet(tasks, self._settings))
        except BaseExceptionGroup as group:
            self._outcome = alone(group)
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        if self._outcome is None:
            await anyio.lowlevel.checkpoint()
        assert isinstance(self._outcome, Result)
        return self._outcome

    async def _guarded(self, fleet: Fleet) -> None:
        try:
            with Worker() as self._thread:  # Decisions and disk writes happen there.
                self._outcome = await self._conduct(fleet)
        except anyio.get_cancelled_exc_class():
            raise
        except BaseException as error:  # The caller gets it bare, not in a group.
            self._outcome = error
        finally:
            fleet.halt()
            with anyio.CancelScope(shield=True):
                await fleet.join()

    async def _conduct(self, fleet: Fleet) -> Result:
        engine = await self._thread.run(lambda: Engine(self._settings))
        try:
            self._before = Spending(engine.ledger.spent, engine.ledger.cost, 0.0)
            with self._limit:
                await fleet.start()
                await self._drive(engine, fleet)
            await self._collect(engine, fleet)
            with anyio.CancelScope(shield=True):
                await fleet.join()
            await self._thread.run(engine.starts.tell_notices)
            await self._thread.run(lambda: engine.finish(engine.ending or self._cut_short))
            await self._show(engine, fleet, at_once=True)
            return await self._thread.run(engine.result)
        except BaseException as error:
            with contextlib.suppress(Exception):  # The first error is the one to report.
                await self._collect(engine, fleet)
                if not isinstance(error, Exception):
                    await self._thread.run(lambda: engine.finish(_CANCELLED))
            _note_best(error, engine)
            raise
        finally:
            # The lock is held until the streams are closed: they may own files beside it.
            fleet.halt()
            with anyio.CancelScope(shield=True):
                await fleet.join()
            await self._thread.run(engine.close)

    async def _drive(self, engine: Engine, fleet: Fleet) -> None:
        """Run to a stop rule. Pulls that are then in flight are waited for."""
        while True:
            await anyio.lowlevel.checkpoint_if_cancelled()
            self._capacity = fleet.capacity
            if len(fleet.busy) < self._capacity:
                engine.allow(fleet.capacity, fleet.blocked)
                order = await self._thread.run(lambda: engine.ask(fleet.busy))
                if order == "refined":
                    await self._announce(engine)
                elif order:
                    await self._dispatch(engine, fleet, order)
                if order:
                    continue
            if not fleet.busy:
                return
            await self._receive(engine, fleet)

    async def _dispatch(self, engine: Engine, fleet: Fleet, order: Order) -> None:
        parent = None if fleet.is_live(order.index) else engine.orders.parent_to_close(order.index)
        if parent is not None and fleet.is_live(parent):
            await fleet.close(parent)
        try:
            await fleet.make_room(order.index)
        except NowhereToRun as reason:
            engine.stop(Ending(Reason.OUTAGE, str(reason)))
            return
        if not fleet.is_live(order.index):
            engine.orders.may_park |= fleet.is_short_of_memory
            launch, past = await self._thread.run(lambda: engine.starts.launch(order.index))
            fleet.open(order.index, launch, past)
        fleet.order(order)

    async def _receive(self, engine: Engine, fleet: Fleet) -> None:
        if (delivery := await self._next_delivery(engine, fleet)) is None:
            return
        stopping = self._limit.cancel_called
        engine.allow(fleet.capacity, fleet.blocked)
        await self._thread.run(lambda: engine.tell(delivery, stopping=stopping))
        site = engine.ledger.sites[delivery.index]
        if site.status != "ok" or delivery.error is not None or delivery.lost:
            await fleet.close(delivery.index)
        if not site.owed:
            await self._announce(engine)

    async def _next_delivery(self, engine: Engine, fleet: Fleet) -> Delivery | None:
        """None if workers have joined meanwhile."""
        if not (self._watcher or self._settings.cluster):
            return await fleet.receive()
        while fleet.capacity <= self._capacity:
            await self._show(engine, fleet)
            await fleet.relieve()
            with anyio.move_on_after(_TICK_SECONDS):
                return await fleet.receive()
        return None

    async def _show(self, engine: Engine, fleet: Fleet, *, at_once: bool = False) -> None:
        if self._watcher and (at_once or self._watcher.is_due()):
            ledger, seconds = engine.ledger, anyio.current_time() - self._started
            result = await self._thread.run(lambda: result_of(ledger, ledger.pool()))
            now = Spending(ledger.spent, ledger.cost, seconds)
            self._watcher.show(
                Status(result, list(fleet.busy), now, self._before, self._settings.goal)
            )

    async def _announce(self, engine: Engine) -> None:
        callback = self._settings.callback
        if callback and await resolve(callback(await self._thread.run(engine.result))):
            engine.stop(Ending(Reason.CALLBACK, "Stopped by the callback."))

    async def _collect(self, engine: Engine, fleet: Fleet) -> None:
        """Stop the streams, and keep what the busy ones have made."""
        fleet.halt()
        with anyio.CancelScope(shield=True):
            while fleet.busy:
                delivery = await fleet.receive()
                await self._thread.run(functools.partial(engine.tell, delivery, stopping=True))


def _fleet(tasks: TaskGroup, settings: Settings) -> Fleet:
    assert settings.streams is not None
    common = (tasks, settings.streams, settings.workers, settings.max_live)
    if settings.cluster is None:
        return Fleet(*common)
    from alphadogs_stream.cluster.fleet import ClusterFleet  # Only an extra installs Dask.

    study = str(settings.checkpoint.resolve()) if settings.checkpoint else None
    return ClusterFleet(*common, settings.cluster, study, settings.stall_seconds)


def _note_best(error: BaseException, engine: Engine) -> None:
    """Without a checkpoint, this note is all that is left of the run."""
    ledger = engine.ledger
    if isinstance(error, Exception) and ledger.candidate is not None:
        site = ledger.sites[ledger.candidate]
        if site.estimate is not None:
            error.add_note(
                f"Best point before this error: {ledger.box.describe(site.x)}, with an average of "
                f"{ledger.terms.sign * site.estimate.value:.6g}, after {ledger.spent} samples in "
                "all."
            )
