"""The one task that starts, advances and closes a stream.

An async generator may hold a task group or a cancel scope across its yields. So it is only ever
touched from this task, and no scope is entered or left here while it lives: there is one scope
around its whole life, whose deadline moves.
"""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import anyio
import numpy as np

from alphadogs_stream.streams.items import Batch
from alphadogs_stream.streams.sources import HAND_IN_SECONDS, Source, resolve, wrap
from alphadogs_stream.util.arrays import Floats

logger = logging.getLogger("alphadogs_stream")

# When the run ends, a pull in flight gets this long to finish, and a stream this long to close.
_GRACE_SECONDS = 0.25
_CLOSE_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class Launch:
    """How to start a stream, or to bring it back from `saved`."""

    x: Floats
    rng: np.random.Generator
    takes_rng: bool
    saved: dict[str, Any] | None
    place: str  # for messages
    adopted: Any  # the stream, if it was handed to us: then it cannot be parked and started again
    in_warm_study: bool = False
    parent: dict[str, Any] | None = None  # the state to start from
    params: dict[str, Any] | None = None  # if the streams take them


@dataclass(frozen=True)
class Order:
    index: int
    count: int
    snapshot: bool
    patience: float  # seconds
    stretch: float = 1.0  # of the time between hand-ins
    delay: float = 0.0  # seconds to wait before the stream is started


@dataclass(eq=False)
class Delivery:
    """The answer to one order. There is always exactly one."""

    index: int
    batch: Batch = field(default_factory=Batch)
    seconds: float = 0.0
    start_seconds: float = 0.0  # of those, before the first pull
    saved: dict[str, Any] | None = None  # the stream's state after these samples
    ended: bool = False
    error: BaseException | None = None
    stage: str = "start"  # where the error came: "start", "pull" or "snapshot"
    is_crowded: bool = False  # The worker that made it has no memory for more streams.
    lost: bool = False  # The machine took the stream down, which says nothing of its point.


class Owner:
    def __init__(
        self, streams: Callable[..., Any], launch: Launch, deliver: Callable[[Delivery], None]
    ) -> None:
        self._streams, self._launch, self._deliver = streams, launch, deliver
        self.adopted = launch.adopted is not None
        self.has_snapshot = False
        self._post, self._orders = anyio.create_memory_object_stream[Order](1)
        self._scope = anyio.CancelScope()
        self._source: Source | None = None
        self._current: Delivery | None = None
        self._patience, self._began = math.inf, 0.0
        self._halted = self._closed = False
        self.finished = anyio.Event()

    def order(self, order: Order) -> None:
        self._post.send_nowait(order)

    def stop(self) -> None:
        """Deliver what there is of the order in hand, and close the stream."""
        self._halted = True
        self._post.close()
        if self._source:
            self._source.halt()
        self._hurry()

    async def run(self) -> None:
        with anyio.CancelScope(shield=True), self._orders:
            error = None
            with self._scope:
                error = await self._serve()
            if error is None and self._scope.cancel_called and not self._halted:
                error = TimeoutError(f"stalled: nothing came for {self._patience:.3g} seconds")
            if self._current is not None:
                self._current.error = error
                self._current.seconds = max(anyio.current_time() - self._began, 0.0)
                self._hand_in(self._current)
            with anyio.move_on_after(_CLOSE_SECONDS):
                await self._close()
            async for order in self._orders:  # It died while paused.
                self._hand_in(Delivery(order.index, error=error, ended=not error, stage="pull"))
        self.finished.set()

    async def _serve(self) -> BaseException | None:
        """Answer orders until they stop. Return the error that came first, if one did."""
        error: BaseException | None = None
        try:
            try:
                async for order in self._orders:
                    await self._answer(order)
            except anyio.get_cancelled_exc_class() as cancellation:
                if self._source:
                    await self._source.unwind(cancellation)
                raise
        except anyio.get_cancelled_exc_class():
            if self._scope.cancel_called:
                raise
            error = RuntimeError("the stream was cancelled from within")
        except BaseException as raised:
            error = alone(raised)
        if not self._scope.cancel_called:
            self._scope.deadline = anyio.current_time() + _CLOSE_SECONDS
            await self._close()
        return error

    async def _answer(self, order: Order) -> None:
        delivery = self._current = Delivery(order.index)
        self._patience, self._began = order.patience, anyio.current_time()
        if self._source is None and not self._halted:
            self._allow(order.patience + order.delay)
            if order.delay:
                self._began += order.delay
                await anyio.sleep(order.delay)
            await self._start()
            delivery.start_seconds = max(anyio.current_time() - self._began, 0.0)
        if self._source and not self._halted:
            delivery.stage = "pull"
            self._source.stretch = order.stretch
            self._allow(order.patience + HAND_IN_SECONDS * order.stretch)
            delivery.ended = not await self._source.fill(delivery.batch, order.count)
            delivery.seconds = anyio.current_time() - self._began
            if order.snapshot and self._source.has_snapshot:
                delivery.stage = "snapshot"
                self._allow(order.patience)
                # One that has ended may have let go of its state. Its last snapshot serves then.
                with contextlib.suppress(*[Exception] * delivery.ended):
                    if (state := await self._source.snapshot()) is not None:
                        rng = self._launch.rng.bit_generator.state
                        delivery.saved = {"state": state, "rng": rng}
        self._scope.deadline = math.inf
        self._hand_in(delivery)

    async def _start(self) -> None:
        launch = self._launch
        extra: dict[str, Any] = {"rng": launch.rng} if launch.takes_rng else {}
        extra |= {} if launch.params is None else {"params": launch.params}
        stream = launch.adopted if self.adopted else self._streams(launch.x, **extra)
        self._source = wrap(await resolve(stream))
        if launch.in_warm_study and not self.adopted:
            self._source.check_warm_start()
        if launch.parent is not None:
            own = launch.rng.bit_generator.state
            await self._source.start_from(launch.parent)
            launch.rng.bit_generator.state = own  # It must not replay its parent's numbers.
        if saved := self._launch.saved:
            await self._source.restore(saved["state"])
            # A snapshot that leaves out the generator must not replay its numbers.
            self._launch.rng.bit_generator.state = saved["rng"]

    def _allow(self, seconds: float) -> None:
        self._scope.deadline = anyio.current_time() + seconds
        if self._halted:
            self._hurry()

    def _hurry(self) -> None:
        if self._current is None or self._closed:
            return
        if self._source is None or self._source.interruptible:
            saving = self._current.stage == "snapshot"
            limit = anyio.current_time() + (_CLOSE_SECONDS if saving else _GRACE_SECONDS)
            self._scope.deadline = min(self._scope.deadline, limit)

    def _hand_in(self, delivery: Delivery) -> None:
        self._current, self.has_snapshot = None, delivery.saved is not None
        self._deliver(delivery)

    async def _close(self) -> None:
        if self._source is None or self._closed:
            return
        self._closed = True
        try:
            await self._source.close()
        except (Exception, BaseExceptionGroup) as error:
            # A task group in a generator wraps the GeneratorExit that closes it.
            if not isinstance(alone(error), GeneratorExit):
                logger.warning("closing the stream at %s raised %r", self._launch.place, error)


def alone(error: BaseException) -> BaseException:
    """The error itself, where task groups have wrapped only one."""
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    return error
