"""Blocking work off the event loop, in threads that end with the work.

A pool's idle threads would outlive `optimize`, and its busy ones could not be left behind to hang.
"""

import contextlib
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import Self, TypeVar

import anyio
import anyio.from_thread
import anyio.lowlevel

T = TypeVar("T")

_MOST_AT_ONCE = 4
_turns = anyio.lowlevel.RunVar[anyio.Semaphore]("turns")


class Worker:
    """One thread that runs jobs in turn, until it is closed."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="alphadogs", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, function: Callable[[], T]) -> tuple[anyio.Event, Future[T]]:
        """Start a job. The event is set once the future has its outcome."""
        done, token, context = anyio.Event(), anyio.lowlevel.current_token(), copy_context()
        outcome: Future[T] = Future()

        def job() -> None:
            try:
                outcome.set_result(context.run(function))
            except BaseException as error:
                outcome.set_exception(error)
            with contextlib.suppress(RuntimeError):  # An abandoned job can outlive its event loop.
                anyio.from_thread.run_sync(done.set, token=token)

        self._queue.put(job)
        return done, outcome

    async def run(self, function: Callable[[], T]) -> T:
        """Run a job to its end: a cancellation waits for it."""
        done, outcome = self.submit(function)
        with anyio.CancelScope(shield=True):
            await done.wait()
        return outcome.result()

    def close(self, *, wait: bool = True) -> None:
        self._queue.put(None)
        if wait:
            self._thread.join()

    def _serve(self) -> None:
        while job := self._queue.get():
            job()


async def in_thread(function: Callable[[], T]) -> T:
    with Worker() as worker:
        return await worker.run(function)


async def in_shared_thread(function: Callable[[], T]) -> T:
    """For work that all streams do at once, and that must be done even if no thread can start."""
    if (turns := _turns.get(None)) is None:
        _turns.set(turns := anyio.Semaphore(_MOST_AT_ONCE))
    with anyio.CancelScope(shield=True):
        await turns.acquire()
    try:
        try:
            worker = Worker()
        except (RuntimeError, MemoryError):
            return function()
        with worker:
            return await worker.run(function)
    finally:
        turns.release()
