"""A Dask client as blocking calls that cannot hang, and a watch on which workers there are.

All of it goes through the client's own event loop, so a plain and an asynchronous client both work.
"""

import asyncio
import concurrent.futures
import contextlib
import functools
import logging
import math
import threading
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import cloudpickle
from distributed import KilledWorker

from alphadogs_stream.cluster import host
from alphadogs_stream.cluster.jobs import Jobs
from alphadogs_stream.streams.items import StreamMistake
from alphadogs_stream.streams.owner import Delivery

logger = logging.getLogger("alphadogs_stream")

T = TypeVar("T")

POLL_SECONDS = 0.25
# How long a scheduler may be silent, or a cluster empty with no worker on its way.
_PATIENCE_SECONDS = 30.0
_WARN_SECONDS = 5.0
# The workers' memory is looked at this often, and the queue this often: soon at first, and while
# a worker is missing.
_MEMORY_SECONDS, _QUEUE_SECONDS, _QUEUE_SOON_SECONDS = 0.5, 60.0, 3.0
# Dask pauses a worker at 80% of its memory.
_CROWDED = 0.7
_GO_ON = "With a checkpoint, the same call continues."


class _Unanswered(Exception):
    pass


def _is_news(record: logging.LogRecord) -> bool:
    """When a worker is lost while its result is fetched, Dask leaves an exception of its own."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")


class Link:
    def __init__(self, client: Any, study: str | None, stall_seconds: float | None) -> None:
        """`study` names the checkpoint, if there is one."""
        self._client, self._stall_seconds = client, stall_seconds
        self.call = uuid.uuid4().hex
        self.study = study or self.call
        self.threads: dict[str, int] = {}  # of each worker
        self.trouble: str | None = None  # why the run cannot go on
        self.polls = 0
        self._jobs, self._queue_due, self._queue_wait = Jobs.of(client.cluster), 0.0, 0.0
        self._crowded: set[str] = set()
        self._paused: dict[str, float] = {}  # by Dask, and since when
        self._memory_due = 0.0
        self._over, self._unreachable = threading.Event(), False
        self._watch = threading.Thread(target=self._keep_watch, name="alphadogs", daemon=True)

    def start(self) -> None:
        """Only with the checkpoint's lock held: it closes what other calls left of the study."""
        logging.getLogger("asyncio").addFilter(_is_news)
        self._watch.start()

    def advance(self, address: str, ticket: host.Ticket) -> Delivery:
        """One pull on this worker. It waits for no worker that has left."""

        async def pull() -> Delivery | None:
            key = f"pull-{self.call}-{ticket.stream}-{ticket.number}"
            task = self._client.submit(host.advance, pickled, key=key, workers=[address])
            try:
                delivery: Delivery = await task
            except (Exception, asyncio.CancelledError) as error:
                if task.status != "error" or isinstance(error, KilledWorker):
                    return None
                what = f"could not be run on the worker {address}: {type(error).__name__}: {error}"
                hint = "The workers need the same modules and files as this process"
                return Delivery(index, error=StreamMistake(RuntimeError, f"{what}. {hint}"))
            finally:
                task.release()
            return delivery

        index, pickled = ticket.order.index, cloudpickle.dumps(ticket)
        with contextlib.suppress(_Unanswered):
            if delivery := self._wait(pull, lambda: address not in self.threads):
                return delivery
        # Whatever happened, the next placement must know of it.
        fresh = self.polls + 2
        while self.polls < fresh and self._watch.is_alive():
            time.sleep(POLL_SECONDS / 5)
        return Delivery(index, lost=True)

    def take_crowded(self) -> set[str]:
        """The workers that were short of memory at the latest look, once for each look."""
        crowded, self._crowded = self._crowded, set()
        return crowded

    def close_stream(self, address: str, stream: int) -> None:
        if not self._over.is_set():
            self._tell(host.close, [address], stream)

    def end(self) -> None:
        """Have all streams closed. `join` waits for that."""
        self._over.set()

    def join(self) -> None:
        if self._watch.is_alive():
            self._watch.join()

    def _keep_watch(self) -> None:
        """It goes on while the streams close, as a worker may be lost then too."""
        closing, renewed, known = None, -math.inf, set[str]()
        silent, empty, warned = _Spell(), _Spell(), False
        while not (self._unreachable or (closing and not closing.is_alive())):
            answered = self._poll()
            if self._client.status == "closed" or silent.lasts(not answered) > _PATIENCE_SECONDS:
                self.trouble = f"The cluster went away: its scheduler does not answer. {_GO_ON}"
                self.threads, self._unreachable = {}, True
            waited = empty.lasts(answered and not self.threads)
            if waited > self._patience():
                which = "that Dask has not paused for their memory" * bool(self._paused)
                self.trouble = f"The cluster had no workers {which}".rstrip() + (
                    f" for {waited:.0f} seconds. {_GO_ON}"
                )
            elif waited > _WARN_SECONDS and not warned:
                logger.warning("the cluster has no workers: waiting for one to join")
            warned = waited > _WARN_SECONDS
            if self._over.is_set():
                closing = closing or self._tell_all(host.close, None)
                closing.join(POLL_SECONDS)
                continue
            self._keep_jobs(has_changed=self.threads.keys() != known)
            if self.threads.keys() != known or time.monotonic() > renewed + host.LEASE_SECONDS / 10:
                renewed, known = time.monotonic(), set(self.threads)
                self._tell_all(host.renew)
            self._over.wait(POLL_SECONDS)

    def _poll(self) -> bool:
        deadline = time.monotonic() + _WARN_SECONDS

        def is_late() -> bool:
            return time.monotonic() > deadline

        try:
            threads = self._wait(self._client.nthreads, is_late)
            if (now := time.monotonic()) > self._memory_due or threads.keys() - self.threads.keys():
                self._memory_due = now + _MEMORY_SECONDS
                ask = functools.partial(self._client.scheduler.identity, n_workers=-1)
                self._note(self._wait(ask, is_late)["workers"], now)
        except _Unanswered:
            return False
        # One that parking has not relieved runs nothing, and is as good as gone.
        stuck = {each for each, since in self._paused.items() if now > since + _PATIENCE_SECONDS}
        self.threads = {
            address: count for address, count in threads.items() if address not in stuck
        }
        self.polls += 1
        return True

    def _note(self, workers: dict[str, Any], now: float) -> None:
        paused = (address for address, each in workers.items() if each["status"] == "paused")
        self._paused = {address: self._paused.get(address, now) for address in paused}
        self._crowded = self._paused.keys() | {
            address
            for address, each in workers.items()
            if each["metrics"].get("memory", 0) > _CROWDED * (each["memory_limit"] or math.inf)
        }
        if self._jobs:
            self._jobs.note([each["name"] for each in workers.values()])

    def _keep_jobs(self, *, has_changed: bool) -> None:
        if self._jobs is None or self.trouble:
            return
        if has_changed:
            self._queue_due, self._queue_wait = 0.0, 0.0
        if time.monotonic() > self._queue_due:
            self._queue_wait = min(max(1.5 * self._queue_wait, _QUEUE_SOON_SECONDS), _QUEUE_SECONDS)
            self._queue_due = time.monotonic() + self._queue_wait
            with contextlib.suppress(_Unanswered):
                self._wait(self._jobs.replace_the_ended, self._over.is_set)
            self.trouble = self._jobs.trouble and f"{self._jobs.trouble}{_GO_ON}"

    def _patience(self) -> float:
        """Jobs that were asked for may wait in a queue for days."""
        coming = getattr(self._client.cluster, "requested", None) and not self._paused
        return self._stall_seconds or (math.inf if coming else _PATIENCE_SECONDS)

    def _tell_all(self, function: Callable[..., Any], *arguments: Any) -> threading.Thread:
        everyone = (function, list(self.threads), *arguments)
        thread = threading.Thread(target=self._tell, args=everyone, name="alphadogs", daemon=True)
        thread.start()
        return thread

    def _tell(self, function: Callable[..., Any], workers: list[str], *arguments: Any) -> None:
        """Outside the workers' queues of tasks, which may be full. One that has left is skipped."""

        async def tell(address: str) -> None:
            options = {"workers": [address], "on_error": "ignore"}
            told = self._client.run(function, self.call, self.study, *arguments, **options)
            task = asyncio.ensure_future(told)
            while not task.done() and address in self.threads:
                await asyncio.wait([task], timeout=POLL_SECONDS)
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

        with contextlib.suppress(_Unanswered):
            self._wait(lambda: asyncio.gather(*map(tell, workers)), lambda: False)

    def _wait(self, start: Callable[[], Awaitable[T]], is_in_vain: Callable[[], bool]) -> T:
        async def work() -> T:
            return await start()

        coroutine, job = work(), None
        try:
            if self._client.status != "running" or is_in_vain():
                raise _Unanswered
            job = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
            while not concurrent.futures.wait([job], POLL_SECONDS).done:
                if self._unreachable or is_in_vain():
                    raise _Unanswered
            return job.result()
        except (Exception, asyncio.CancelledError) as error:  # A dying client raises all sorts.
            logger.debug("a call to the cluster failed: %r", error)
            with contextlib.suppress(RuntimeError):  # Its event loop may be closed.
                job.cancel() if job else coroutine.close()
            raise _Unanswered from error


class _Spell:
    """How long something has been so."""

    def __init__(self) -> None:
        self._since: float | None = None

    def lasts(self, is_so: bool) -> float:
        self._since = (self._since or time.monotonic()) if is_so else None
        return time.monotonic() - self._since if self._since else 0.0
