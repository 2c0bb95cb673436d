"""Streams that a cluster's workers import. They log to a file what is done to them."""

import functools
import itertools
import json
import multiprocessing
import os
import signal
import time

import anyio
import numpy as np


def log(folder, x, what, number=0):
    with (folder / "log").open("a") as file:
        file.write(json.dumps([x.tolist(), what, os.getpid(), number]) + "\n")


def generator(folder, pause=0.0):
    def stream(x, rng):
        log(folder, x, "started")
        count = 0
        try:
            for count in itertools.count(1):  # noqa: B007
                time.sleep(pause)
                yield float(5 * np.mean((x - 0.3) ** 2) + 0.3 * rng.normal())
        finally:
            log(folder, x, "closed", count)

    return stream


class Counted:
    """Sample k depends on x and k alone. One pull of one stream may hang, and says where."""

    @staticmethod
    def samples(x, start, stop):
        k = np.arange(start, stop)
        return 5 * (x[0] - 0.3) ** 2 + 0.42 * np.sin((k + 100 * x[0]) ** 2 % 1000)

    @staticmethod
    def streams(folder, hang_after=None, snapshots=True):
        return functools.partial(_Saved if snapshots else Counted, folder, hang_after)

    def __init__(self, folder, hang_after, x, rng):
        self.folder, self.hang_after, self.x, self.position = folder, hang_after, x, 0
        self.shift = 0 if hasattr(self, "snapshot") else rng.integers(10**4)

    async def pull(self, n):
        start, self.position = self.position, self.position + n
        if self.hang_after and start > self.hang_after:
            (mine := self.folder / str(os.getpid())).write_text(str(os.getpid()))
            try:
                (self.folder / "hanging").hardlink_to(mine)
                await anyio.sleep_forever()
            except FileExistsError:
                mine.unlink()
        log(self.folder, self.x, "gave", n)
        return self.samples(self.x, self.shift + start, self.shift + self.position)


class _Saved(Counted):
    def snapshot(self):
        return {"position": self.position}

    def restore(self, state):
        self.position = state["position"]


class Converging:
    """A steady solver that ends on its own tolerance."""

    def __init__(self, x):
        self.level, self.state = 10 * ((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2), 50.0
        self.has_ended = False

    async def pull(self, n):
        rows = []
        while len(rows) < n and abs(self.state - self.level) > 0.005:
            self.state = self.level + 0.92 * (self.state - self.level)
            rows.append(self.state)
        self.has_ended = not rows
        return rows

    def snapshot(self):
        return {"state": self.state}

    def restore(self, saved):
        self.state = saved["state"]

    start_from = restore


class _Channels:
    """The order of its channels depends on the point."""

    def __init__(self, x, rng):
        self.x, self.rng = x, rng

    async def pull(self, n):
        noise = self.rng.normal(size=(n, 2))
        columns = [("drag", (self.x[0] - 0.3) ** 2 + 9 * noise[:, 0]), ("lift", 5 + noise[:, 1])]
        return dict(columns[:: 1 if self.x[0] == 0.5 else -1])

    def snapshot(self):
        return {}

    def restore(self, state):
        assert state == {}


def channels(x, rng):
    return _Channels(x, rng)


channels.bounds = [(0, 1)]
channels.objective = lambda stats: stats.mean["drag"]


class Lethal:
    """The best point kills its worker in its second pull."""

    def __init__(self, x, rng):
        self.is_lethal, self.rng, self.pulls = x[0] == 0.123, rng, 0

    async def pull(self, n):
        if self.is_lethal and self.pulls:
            os.kill(os.getpid(), signal.SIGKILL)
        self.pulls += 1
        return self.rng.normal(-3 * self.is_lethal, 0.3, n)

    def snapshot(self):
        return {"pulls": self.pulls}

    def restore(self, state):
        self.pulls = state["pulls"]


class Odd(Exception):
    """Pickling loses one of its arguments."""

    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def raising(x, rng):
    if x[0] > 0.7:
        raise FloatingPointError("diverged") if x[0] > 0.85 else Odd(1, 2)
    while True:
        yield np.nan if x[0] < 0.1 else rng.normal()


def _refuse():
    raise ImportError("no such module here")


class Unsendable:
    def __call__(self, x):
        raise AssertionError

    def __reduce__(self):
        return _refuse, ()


class Heavy:
    size = 40_000_000

    def __init__(self, x, rng):
        self.level, self.rng, self.ballast = 5 * (x[0] - 0.3) ** 2, rng, b"x" * self.size
        self.snapshot, self.restore = dict, lambda state: None

    async def pull(self, n):
        await anyio.sleep(0.15)
        return self.rng.normal(self.level, 0.3, n)


def with_a_child(x, rng):
    child = multiprocessing.get_context("fork").Process(target=int)
    child.start()
    child.join()
    while True:
        yield x[0] + rng.normal()


with_a_child.bounds = [(0, 1)]
