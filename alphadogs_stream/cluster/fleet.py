"""The live streams of one call, each held by one worker of a cluster."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import anyio
import cloudpickle
from anyio.abc import TaskGroup

from alphadogs_stream.cluster.host import Opening, Ticket
from alphadogs_stream.cluster.link import POLL_SECONDS, Link
from alphadogs_stream.streams.fleet import Fleet, Holder, NowhereToRun, Past
from alphadogs_stream.streams.owner import Delivery, Launch, Order
from alphadogs_stream.streams.threads import in_thread

logger = logging.getLogger("alphadogs_stream")

# A point that takes so many workers with it, and gives no sample in between, is the cause.
_MOST_LOSSES = 3


def _pickled(streams: Callable[..., Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(streams))
    except Exception as error:
        raise TypeError(
            f"streams cannot be sent to the cluster's workers: {type(error).__name__}: {error}. "
            "Open files, locks and connections inside the stream, not before"
        ) from error


class ClusterFleet(Fleet):
    """Adopted streams stay in this process, where they were handed over."""

    def __init__(
        self, tasks: TaskGroup, streams: Callable[..., Any], workers: int | None,
        max_live: int | None, client: Any, study: str | None, stall_seconds: float | None,
    ) -> None:  # fmt: skip
        self._pickled = _pickled(streams)
        super().__init__(tasks, streams, workers, max_live)
        self._memory = None  # The streams take the workers', not ours.
        self._link = Link(client, study, stall_seconds)
        self._crowded: set[str] = set()  # workers
        self._keys = itertools.count()
        self._losses: Counter[int] = Counter()

    @property
    def capacity(self) -> int:
        threads = sum(self._link.threads.values())
        return int(max(1, min(threads, self._workers or threads, self._max_live)))

    @property
    def blocked(self) -> frozenset[int]:
        full = {address for address, free in self._free_threads().items() if free <= 0}
        return frozenset(index for index, each in self._addresses().items() if each in full)

    async def start(self) -> None:
        self._pickled = _pickled(self._streams)  # A solver has been told about the study by now.
        self._link.start()
        while not (self._link.polls or self._link.trouble):
            await anyio.sleep(POLL_SECONDS / 25)

    async def make_room(self, index: int) -> None:
        await self.relieve()
        await super().make_room(index)
        if self.is_live(index):
            return
        while not (self._link.threads or self._link.trouble):
            await anyio.sleep(POLL_SECONDS)
        if self._link.trouble:
            raise NowhereToRun(self._link.trouble)

    def _holder(self, launch: Launch, past: Past) -> Holder:
        if launch.adopted is not None:
            return super()._holder(launch, past)
        free, held = self._free_threads(), Counter(self._addresses().values())
        address = min(free, key=lambda each: (free[each] <= 0, held[each]), default="")
        opening = Opening(self._pickled, launch, past)
        return _Remote(self._link, address, next(self._keys), opening, self._post.send_nowait)

    async def receive(self) -> Delivery:
        delivery = await super().receive()
        index, owner = delivery.index, self._owners[delivery.index]
        if delivery.is_crowded and isinstance(owner, _Remote):
            self._crowded.add(owner.address)
        if not delivery.lost:
            del self._losses[index]
        elif isinstance(owner, _Remote) and owner.died_at_work and not self._link.trouble:
            logger.warning(
                "the worker %s was lost, with the stream at %s", owner.address, owner.place
            )
            self._losses[index] += 1
            if self._losses[index] >= _MOST_LOSSES:
                error = RuntimeError(f"{_MOST_LOSSES} workers in a row died while they ran it")
                return Delivery(index, error=error, stage="pull")
        return delivery

    async def relieve(self) -> None:
        crowded, self._crowded = self._crowded | self._link.take_crowded(), set()
        for address in crowded:
            held = (index for index, each in self._addresses().items() if each == address)
            idle = [index for index in held if index not in self.busy]
            idle.sort(key=lambda index: not self._owners[index].has_snapshot)
            for index in idle[: -(-len(idle) // 3)]:
                await self.close(index)

    def halt(self) -> None:
        self._link.end()
        super().halt()

    async def join(self) -> None:
        await super().join()
        await in_thread(self._link.join)

    def _addresses(self) -> dict[int, str]:
        return {i: each.address for i, each in self._owners.items() if isinstance(each, _Remote)}

    def _free_threads(self) -> dict[str, int]:
        busy = Counter(each for index, each in self._addresses().items() if index in self.busy)
        return {address: threads - busy[address] for address, threads in self._link.threads.items()}


class _Remote:
    """Stands in for the owner of a stream, which is on a worker."""

    adopted = False

    def __init__(
        self, link: Link, address: str, key: int, opening: Opening,
        deliver: Callable[[Delivery], None],
    ) -> None:  # fmt: skip
        self._link, self._key, self._deliver = link, key, deliver
        self._opening: Opening | None = opening
        self.address, self.place = address, opening.launch.place
        self.has_snapshot = self.died_at_work = False
        self.finished = anyio.Event()
        self._post, self._orders = anyio.create_memory_object_stream[Order](1)

    def order(self, order: Order) -> None:
        self._post.send_nowait(order)

    def stop(self) -> None:
        self._post.close()

    async def run(self) -> None:
        link, numbers = self._link, itertools.count()
        with anyio.CancelScope(shield=True), self._orders:
            async for order in self._orders:
                # A snapshot after each pull is what a lost worker is made up for with.
                order = replace(order, snapshot=True)
                ticket = Ticket(
                    link.call, link.study, self._key, next(numbers), order, self._opening
                )
                self._opening, was_there = None, self.address in link.threads
                delivery = await in_thread(partial(link.advance, self.address, ticket))
                self.has_snapshot = delivery.saved is not None
                self.died_at_work = was_there and self.address not in link.threads
                self._deliver(delivery)
            await in_thread(partial(link.close_stream, self.address, self._key))
        self.finished.set()
