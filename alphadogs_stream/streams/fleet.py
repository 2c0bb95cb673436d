"""All live streams of one call."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import anyio
from anyio.abc import TaskGroup

from alphadogs_stream.series.run import Run
from alphadogs_stream.streams.items import Layout
from alphadogs_stream.streams.memory import Memory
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
    """Routes orders to streams, and keeps no more open than `max_live`, or else than fit."""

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
        self._memory = None if max_live else Memory()
        self.busy: dict[int, int] = {}  # the samples ordered from each point

    @property
    def capacity(self) -> int:
        """How many streams may advance at once."""
        return self._workers or 1

    @property
    def is_short_of_memory(self) -> bool:
        return self._memory is not None and self._memory.is_tight()

    @property
    def blocked(self) -> frozenset[int]:
        """The streams that would have to wait for others before they could advance."""
        return frozenset()

    async def start(self) -> None:
        """Return once `capacity` is known."""

    def is_live(self, index: int) -> bool:
        return index in self._owners

    async def make_room(self, index: int) -> None:
        """Park idle streams until this one fits; first those that can come back unharmed.

        One that is live may need memory too: a restored solver starts only when its rows run out.
        """
        while True:
            ours = [i for i, owner in self._owners.items() if not owner.adopted and i != index]
            idle = [i for i in ours if i not in self.busy]
            fits = len(ours) < self._max_live or self.is_live(index)
            if not idle or (fits and self._has_memory(len(ours))):
                return
            await self.close(min(idle, key=lambda i: not self._owners[i].has_snapshot))

    async def relieve(self) -> None:
        """Park streams where memory has run short while they were waiting."""

    def _has_memory(self, live: int) -> bool:
        return self._memory is None or self._memory.has_room(live)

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
