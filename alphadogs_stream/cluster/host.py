"""What runs on a worker: it holds streams between pulls, in an event loop of their own.

Dask may run a task twice, or long after its caller has gone. So each pull has a number, and one
that was answered gets the same answer again. A stream here is only a cache: the controller has all
that is needed to go on elsewhere.
"""

import asyncio
import contextlib
import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import anyio
import anyio.from_thread
import cloudpickle
from distributed import WorkerPlugin, get_worker

from alphadogs_stream.series.run import Run
from alphadogs_stream.streams.fleet import Past
from alphadogs_stream.streams.items import StreamMistake
from alphadogs_stream.streams.memory import Memory
from alphadogs_stream.streams.owner import Delivery, Launch, Order, Owner

# The streams of a controller that was not heard from for so long are closed.
LEASE_SECONDS = 600.0
# A longer pull is sent as block statistics, which then are the smaller.
_LONGEST_RAW = 8192


@dataclass(frozen=True, eq=False)
class Opening:
    """All that a worker needs for a stream that it does not hold."""

    streams: bytes  # the user's callable, pickled
    launch: Launch
    past: Past


@dataclass(frozen=True, eq=False)
class Ticket:
    call: str
    study: str
    stream: int  # one for each time that a point is opened
    number: int  # of the pull, from 0
    order: Order
    opening: Opening | None


class _Stream:
    def __init__(self, opening: Opening, streams: Callable[..., Any]) -> None:
        self.replies: queue.SimpleQueue[Delivery] = queue.SimpleQueue()
        self.owner = Owner(streams, opening.launch, self.replies.put)
        self.lock = threading.Lock()
        self.answers, self.last = 0, Delivery(0)
        self._layout, self._run, self._told = opening.past

    def keep(self, delivery: Delivery) -> None:
        batch = delivery.batch
        with contextlib.suppress(StreamMistake):  # The controller finds it too, and reports it.
            batch.flush()
            if batch.layout is not None and batch.is_finite():
                self._layout = self._layout or batch.layout
                samples = self._layout.arrange(batch.samples(), batch.layout)
                self._run = self._run or Run(self._layout.width, self._told)
                change = self._run.add(samples, batch.weights)
                if len(batch) > _LONGEST_RAW:
                    batch.condense(change, self._layout)
        delivery.error = _portable(delivery.error)
        self.answers, self.last = self.answers + 1, delivery


class _Call:
    """The streams of one call of `optimize`, on one worker."""

    def __init__(self, study: str) -> None:
        self.study, self.ended = study, False
        self._lock, self._resources = threading.Lock(), contextlib.ExitStack()
        self._portal: anyio.from_thread.BlockingPortal | None = None
        self._held: dict[int, _Stream] = {}
        self._streams: Callable[..., Any] | None = None
        self._memory = Memory()
        self._lease: threading.Timer | None = None
        self.renew()

    def renew(self) -> None:
        if self._lease:
            self._lease.cancel()
        self._lease = threading.Timer(LEASE_SECONDS, self.close)
        self._lease.daemon = True
        self._lease.start()

    def answer(self, ticket: Ticket) -> Delivery:
        lost = Delivery(ticket.order.index, lost=True)
        with self._lock:
            if ticket.opening and ticket.stream not in self._held and not self.ended:
                self._open(ticket.stream, ticket.opening)
            stream, portal = self._held.get(ticket.stream), self._portal
        if stream is None or portal is None:
            return lost
        with stream.lock:
            if stream.answers == ticket.number:
                try:
                    portal.call(stream.owner.order, ticket.order)
                except (anyio.ClosedResourceError, RuntimeError):  # It was closed just now.
                    return lost
                stream.keep(stream.replies.get())
                stream.last.is_crowded = not self._memory.has_room(len(self._held))
            return stream.last if stream.answers == ticket.number + 1 else lost

    def _open(self, key: int, opening: Opening) -> None:
        if self._streams is None:  # Once, so that what it compiles is compiled once.
            self._streams = pickle.loads(opening.streams)
        if self._portal is None:
            self._portal = self._resources.enter_context(anyio.from_thread.start_blocking_portal())
        stream = self._held[key] = self._portal.call(_Stream, opening, self._streams)
        self._portal.start_task_soon(stream.owner.run)

    def close(self, key: int | None = None) -> None:
        """One stream, or all of them. Pulls in flight still get their answer."""
        with self._lock, contextlib.ExitStack() as resources:
            keys = [each for each in self._held if key in (None, each)]
            owners, portal = [self._held.pop(each).owner for each in keys], self._portal
            if key is None:
                resources.push(self._resources)
                self._portal = self._streams = None
                if self._lease:
                    self._lease.cancel()
            if portal is not None:
                portal.call(_stop, owners)


async def _stop(owners: list[Owner]) -> None:
    for owner in owners:
        owner.stop()
    for owner in owners:
        await owner.finished.wait()


# By worker too, as several can share a process.
_calls: dict[tuple[str, str], _Call] = {}
_registry = threading.Lock()


def _call(worker: Any, call: str, study: str) -> _Call:
    with _registry:
        if (key := (worker.address, call)) not in _calls:
            _calls[key] = _Call(study)
        return _calls[key]


def advance(pickled: bytes) -> Delivery:
    """The task. Its ticket comes as bytes, or Dask would search it for other tasks."""
    ticket: Ticket = pickle.loads(pickled)
    return _call(get_worker(), ticket.call, ticket.study).answer(ticket)


async def close(call: str, study: str, stream: int | None, dask_worker: Any) -> None:
    """With no `stream`, the call is over: its tasks that have yet to start will start nothing."""
    held = _call(dask_worker, call, study)
    held.ended |= stream is None
    await asyncio.to_thread(held.close, stream)


async def renew(call: str, study: str, dask_worker: Any) -> None:
    """Extend the lease, and close what a killed controller left of the same study."""
    if not (held := _call(dask_worker, call, study)).ended:
        held.renew()
    if _Farewell.name not in dask_worker.plugins:
        await dask_worker.plugin_add(_Farewell(), _Farewell.name)
    for (address, other), left in list(_calls.items()):
        if address == dask_worker.address and other != call and left.study == study:
            await asyncio.to_thread(left.close)


class _Farewell(WorkerPlugin):  # type: ignore[misc]
    """A worker that leaves in good order first lets its solvers write their restart points."""

    name = "alphadogs-farewell"

    async def teardown(self, worker: Any) -> None:
        for (address, _), held in list(_calls.items()):
            if address == worker.address:
                held.ended = True
                await asyncio.to_thread(held.close)


def _portable(error: BaseException | None) -> BaseException | None:
    """An error that survives pickling, with where it arose."""
    if error is None:
        return None
    where = "".join(traceback.format_tb(error.__traceback__))
    try:
        copy: BaseException = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"On the worker:\n{where}")
    return copy
