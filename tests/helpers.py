"""Streams and comparisons that several test files use."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINE = [(0, 1)]
SQUARE = [(0, 1), (0, 1)]
TOLD = {"sigma": 0.3, "transient": 0}
ALPHADOGS = [sys.executable, "-m", "alphadogs_stream"]
# MPI ranks that wait must leave the processor to the other tests.
os.environ.update(OMPI_MCA_mpi_yield_when_idle="1")
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
PATIENCE = 600  # Seconds. It is only against a hang, and must do for a very busy machine.


def bowl(x):
    return float(5 * np.mean((np.asarray(x) - 0.3) ** 2))


def noisy_bowl(x, rng):
    level = bowl(x)
    while True:
        yield level + 0.3 * rng.normal()


class Spy:
    """Noisy bowls that count what is done to them. `hook(stream, n)` runs before each pull."""

    def __init__(self, hook=None, truth=bowl, noise=0.3):
        self.hook, self.truth, self.noise = hook, truth, noise
        self.streams = []
        self.most_open = 0

    def __call__(self, x, rng):
        self.streams.append(SpiedStream(self, x, rng))
        self.most_open = max(self.most_open, sum(not stream.closed for stream in self.streams))
        return self.streams[-1]

    @property
    def pulled(self):
        return sum(len(stream.given) for stream in self.streams)

    @property
    def all_closed(self):
        return bool(self.streams) and all(stream.closed == 1 for stream in self.streams)


class SpiedStream:
    def __init__(self, spy, x, rng):
        self.spy, self.x, self.rng = spy, x, rng
        self.given, self.position, self.closed = [], 0, 0

    async def pull(self, n):
        if self.spy.hook:
            await self.spy.hook(self, n)
        samples = self.spy.truth(self.x) + self.spy.noise * self.rng.normal(size=n)
        self.given.extend(samples)
        self.position += n
        return samples

    def snapshot(self):
        return {"position": self.position}

    def restore(self, state):
        self.position = state["position"]

    async def aclose(self):
        self.closed += 1


def bits(result):
    """All of a result but its message, in a form that compares exactly."""
    points = [{**vars(point), "x": point.x.tolist(), "params": None} for point in result.points]
    steps = [(step.kind, step.x.tolist(), step.n_samples) for step in result.history]
    return repr((result.x.tolist(), result.fun, result.sigma, result.n_samples, points, steps))


def stop_after(steps):
    return lambda result: len(result.history) >= steps


def needs(program, package):
    """In CI a missing program is a failure."""
    missing = shutil.which(program) is None and not os.environ.get("CI")
    how = f"apt-get install --no-install-recommends {package}"
    return pytest.mark.skipif(missing, reason=f"{program} is missing: {how}")


def alphadogs(*arguments, cwd=None):
    command = [*ALPHADOGS, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=PATIENCE
    )


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def processes_in(folder):
    """The live processes that work in or below `folder`."""
    found = []
    for process in psutil.process_iter(["cwd", "status"]):
        cwd = process.info["cwd"]
        if cwd and Path(cwd).is_relative_to(folder) and process.info["status"] != "zombie":
            found.append(process)
    return found


def fake(mode, *more):
    return [sys.executable, "-S", str(ROOT / "tests/fake_solver.py"), mode, "{{x}}", *more]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
