"""The three forms of stream behind one interface."""

import contextlib
import inspect
import itertools
import time
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

import anyio
import anyio.lowlevel

from alphadogs_stream.streams.items import Batch, Paced, StreamMistake
from alphadogs_stream.streams.threads import Worker, in_shared_thread, in_thread

# A generator's samples are handed in this often, so that a slow one's are saved as they come.
HAND_IN_SECONDS = 0.5
# A fast async generator that never awaits lets the event loop run this often.
_BREATH_SECONDS = 0.002


class Source:
    """A started stream. All its methods are called from one task."""

    halted = False
    interruptible = True
    stretch = 1.0  # of the time between hand-ins

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    @property
    def has_snapshot(self) -> bool:
        return hasattr(self._stream, "snapshot") and hasattr(self._stream, "restore")

    async def fill(self, batch: Batch, count: int) -> bool:
        """Add about `count` samples, or fewer if they come slowly. False if the stream ended."""
        raise NotImplementedError

    def halt(self) -> None:
        """Finish the item in hand, and take no more."""
        self.halted = True

    async def snapshot(self) -> Any:
        return await resolve(self._stream.snapshot())

    async def restore(self, state: dict[str, Any]) -> None:
        await resolve(self._stream.restore(state))

    def check_warm_start(self) -> None:
        if not (self.has_snapshot and hasattr(self._stream, "start_from")):
            raise StreamMistake(
                TypeError,
                "cannot start warm: warm_start needs an object with snapshot(), restore(state) and "
                "start_from(state)",
            )

    async def start_from(self, state: dict[str, Any]) -> None:
        await resolve(self._stream.start_from(state))

    async def unwind(self, cancellation: BaseException) -> None:
        """Leave any cancel scope that the stream holds open, before the owner leaves its own."""

    async def close(self) -> None:
        if hasattr(self._stream, "aclose"):
            await resolve(self._stream.aclose())
        elif hasattr(self._stream, "close"):
            await resolve(await in_shared_thread(self._stream.close))


class _Pulled(Source):
    async def fill(self, batch: Batch, count: int) -> bool:
        if isinstance(self._stream, Paced):
            self._stream.stretch = self.stretch
        try:
            if inspect.iscoroutinefunction(self._stream.pull):
                item = await self._stream.pull(count)
            else:
                item = await resolve(await in_thread(lambda: self._stream.pull(count)))
        except StopAsyncIteration:
            return False
        return item is not None and batch.add(item, count) > 0


class _AsyncGenerator(Source):
    async def fill(self, batch: Batch, count: int) -> bool:
        append, start = batch.numbers.append, time.monotonic()
        stride, last = 1, start
        while len(batch) < count and not self.halted:
            # Reading the clock for every item would take longer than a fast stream does.
            left = min(stride, count - len(batch))
            async for item in self._stream:
                if isinstance(item, float):
                    append(item)
                    left -= 1
                else:
                    left -= batch.add(item) or 1
                if left <= 0:
                    break
            else:
                return False
            now = time.monotonic()
            if now - start > HAND_IN_SECONDS * self.stretch and len(batch):
                break
            if now - last < _BREATH_SECONDS / 2:
                stride *= 2
            else:
                stride = stride if now - last < 2 * _BREATH_SECONDS else 1
                await anyio.lowlevel.checkpoint()
            last = time.monotonic()
        return True

    async def unwind(self, cancellation: BaseException) -> None:
        if getattr(self._stream, "ag_frame", None) is not None:
            with contextlib.suppress(StopAsyncIteration):
                await self._stream.athrow(cancellation)


class _PlainGenerator(Source):
    interruptible = False
    _hand_in = False
    _abandoned = False

    async def fill(self, batch: Batch, count: int) -> bool:
        self._hand_in, worker = self.halted, Worker()
        done, outcome = worker.submit(lambda: self._fill(batch, count))
        try:
            with anyio.move_on_after(HAND_IN_SECONDS * self.stretch):
                await done.wait()
            self._hand_in = True
            await done.wait()
        finally:
            # A thread cannot be stopped. If a stalled item ever comes, it closes the generator.
            if not done.is_set():
                self._abandoned = True
                self.halt()
                worker.submit(getattr(self._stream, "close", lambda: None))
            worker.close(wait=done.is_set())
        return outcome.result()

    def _fill(self, batch: Batch, count: int) -> bool:
        append = batch.numbers.append
        while (before := len(batch)) < count and not (self._hand_in and (before or self.halted)):
            for item in itertools.islice(self._stream, count - before):
                if isinstance(item, float):
                    append(item)
                elif self._abandoned or batch.add(item) != 1:
                    break
                if self._hand_in:
                    break
            else:
                return len(batch) >= count
        return True

    def halt(self) -> None:
        self.halted = self._hand_in = True

    async def close(self) -> None:
        if not self._abandoned:
            await super().close()


async def resolve(value: Any) -> Any:
    """The result of a call that may be plain or async."""
    return await value if inspect.isawaitable(value) else value


def wrap(stream: Any) -> Source:
    if hasattr(stream, "pull"):
        if hasattr(stream, "snapshot") != hasattr(stream, "restore"):
            raise StreamMistake(TypeError, "has only one of snapshot() and restore(): give both")
        return _Pulled(stream)
    if isinstance(stream, AsyncIterator):
        return _AsyncGenerator(stream)
    if isinstance(stream, Iterator):
        return _PlainGenerator(stream)
    raise StreamMistake(
        TypeError,
        f"is {stream!r:.80}, but streams(x) must return a generator or an object with pull(n)",
    )


def keywords_of(streams: Callable[..., Any]) -> frozenset[str]:
    """Which of `rng` and `params` it wants. Raises if it cannot be called with a point."""
    try:
        signature = inspect.signature(streams)
    except ValueError:  # Some compiled callables have no signature.
        return frozenset()
    wanted = {"rng"} & signature.parameters.keys()
    # The first parameter gets x, whatever its name; one with a default is the user's own.
    later = list(signature.parameters.values())[1:]
    named = (each for each in later if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL))
    wanted |= {each.name for each in named if each.name == "params" and each.default is each.empty}
    try:
        signature.bind(None, **dict.fromkeys(wanted))
    except TypeError as error:
        raise TypeError(
            f"streams must be callable as streams(x), with rng=... and params=... if it names "
            f"them, but its signature is {signature}: {error}"
        ) from None
    return frozenset(wanted)
