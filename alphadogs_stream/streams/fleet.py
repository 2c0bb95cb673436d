"""All live streams of one call."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import anyio
from anyio.abc import TaskGroup

from alphadogs_stream.averaging.run import Run
from alphadogs_stream.streams.items import Layout
from alphadogs_stream.streams.owner import Delivery, Launch, Order, Owner


class NowhereToRun(Exception):
    """No stream can be started, through no fault of any. The message says why."""


class Past(NamedTuple):
    """What a stream's samples will be added to."""

    layout: Layout | None
    run: Run | None  # None for a new one
    told_transient: int


class Holder(Protocol):
    """An `Owner`, or what stands in for one."""

    adopted: bool
    has_snapshot: bool
    finished: anyio.Event

    def order(self, order: Order) -> None: ...

    def stop(self) -> None: ...

    async def run(self) -> None: ...


class Fleet:
    """Routes orders to streams, and keeps at most `max_live` of them open."""

    def __init__(
        self,
        tasks: TaskGroup,
        streams: Callable[..., Any],
        workers: int | None,
        max_live: int | None,
    ) -> None:
        self._tasks, self._streams = tasks, streams
        self._workers, self._max_live = workers, max_live or math.inf
        self._owners: dict[int, Holder] = {}  # the least recently used first
        self._post, self._deliveries = anyio.create_memory_object_stream[Delivery](math.inf)
        self.busy: dict[int, int] = {}  # the samples ordered from each point

    @property
    def capacity(self) -> int:
        """How many streams may advance at once."""
        return self._workers or 1

    @property
    def blocked(self) -> frozenset[int]:
        """The streams that would have to wait for others before they could advance."""
        return frozenset()

    async def start(self) -> None:
        """Return once `capacity` is known."""

    def is_live(self, index: int) -> bool:
        return index in self._owners

    async def make_room(self) -> None:
        """Park an idle stream if one more would not fit; first one that can come back unharmed."""
        ours = [index for index, owner in self._owners.items() if not owner.adopted]
        if len(ours) >= self._max_live:
            idle = [index for index in ours if index not in self.busy]
            await self.close(min(idle, key=lambda index: not self._owners[index].has_snapshot))

    def open(self, index: int, launch: Launch, past: Past) -> None:
        owner = self._owners[index] = self._holder(launch, past)
        self._tasks.start_soon(owner.run, name=f"stream at {launch.place}")

    def _holder(self, launch: Launch, past: Past) -> Holder:
        return Owner(self._streams, launch, self._post.send_nowait)

    def order(self, order: Order) -> None:
        owner = self._owners[order.index] = self._owners.pop(order.index)
        self.busy[order.index] = order.count
        owner.order(order)

    async def receive(self) -> Delivery:
        delivery = await self._deliveries.receive()
        del self.busy[delivery.index]
        return delivery

    async def close(self, index: int) -> None:
        self._owners[index].stop()
        await self._owners[index].finished.wait()
        del self._owners[index]

    def halt(self) -> None:
        """Tell every stream to close. The busy ones still deliver."""
        for owner in self._owners.values():
            owner.stop()

    async def join(self) -> None:
        for owner in self._owners.values():
            await owner.finished.wait()
        self._post.close()
        self._deliveries.close()
