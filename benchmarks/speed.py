"""Speed and memory, as ratios within one run wherever there is something to compare with."""

import asyncio
import ctypes
import itertools
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from alphadogs_stream import AlphaDOGS, load, optimize, optimize_sync, read_series
from benchmarks import runner
from benchmarks.runner import seconds
from simulators import Lorenz, Parabola, Schwefel


def one_stream(streams, samples, bounds=((0.5, 0.5),)):
    """All the samples from one point, as one long step."""
    method = AlphaDOGS(initial=samples - 32)
    return optimize_sync(streams, bounds, max_samples=samples, method=method)


def lorenz_against_c(scratch):
    samples, library = 10_000_000, scratch / "lorenz.so"
    source = Path(__file__).with_name("lorenz.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
    loop, z = ctypes.CDLL(library).lorenz, np.empty(samples)
    loop.argtypes = [ctypes.c_double, ctypes.c_double, ctypes.c_long, ctypes.c_void_p]
    in_c = seconds(lambda: loop(28, 2.7, samples, z.ctypes.data))
    ours = seconds(lambda: one_stream(Lorenz(), samples, [(28, 28), (2.7, 2.7)]))
    return f"{in_c / ours:.2f} times the speed of C"


def decision(scratch):
    """From one pull's end to the next one's start: the estimate, the decision and the hand-over."""
    schwefel, pulls, starts = Schwefel(3), [], []

    class Timed:
        def __init__(self, x, rng):
            self.stream = schwefel(x, rng)
            starts.append(x)

        async def pull(self, n):
            pulls.append((time.perf_counter(), len(starts)))
            return await self.stream.pull(n)

    optimize_sync(Timed, schwefel.bounds, max_samples=2000, method=AlphaDOGS(), seed=0)
    times, points = np.transpose(pulls)
    return f"{1000 * np.median(np.diff(times)[abs(points[1:] - 100) <= 10]):.1f} ms"


def model_decision(scratch):
    """The same, for the steps that follow a first look at 500 given points."""
    x0, times = np.random.default_rng(0).random((500, 10)), []
    options = {"x0": x0, "sigma": 0.3, "transient": 0, "seed": 0}

    def note(result):
        if len(result.points) > 500:
            times.append(time.perf_counter())
        return len(times) > 60

    optimize_sync(Schwefel(10), max_samples=20_000, callback=note, **options)
    return f"{1000 * np.median(np.diff(times)):.0f} ms, and {np.diff(times).max():.1f} s at most"


def loop_stall(scratch):
    async def main():
        task = asyncio.create_task(optimize(Lorenz(), max_samples=5_000_000, seed=0))
        ticks = []
        while not task.done():
            ticks.append(time.perf_counter())
            await asyncio.sleep(0.001)
        return np.diff(ticks).max()

    return f"{1000 * asyncio.run(main()):.0f} ms at most"


def generators(scratch):
    samples = 3_000_000

    def plain(x, rng):
        while True:
            yield rng.random()

    async def asynchronous(x, rng):
        while True:
            yield rng.random()

    def bare_plain():
        for _ in itertools.islice(plain(0, np.random.default_rng()), samples):
            pass

    async def bare_async():
        count = 0
        async for _ in asynchronous(0, np.random.default_rng()):
            if (count := count + 1) == samples:
                break

    first = seconds(bare_plain) / seconds(lambda: one_stream(plain, samples))
    second = seconds(lambda: asyncio.run(bare_async()))
    second /= seconds(lambda: one_stream(asynchronous, samples))
    return f"{first:.2f} (plain) and {second:.2f} (async) times the speed of a bare loop"


def memory(scratch):
    peaks = []
    for samples in (10**4, 10**6, 10**8):
        tracemalloc.start()
        one_stream(Parabola(1), samples)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    return f"{peaks[1]:.2f} MiB for 10⁶ samples, {peaks[2]:.2f} MiB for 10⁸"


def checkpoint_cost(scratch):
    def fit(folder):
        return optimize_sync(Lorenz(), max_samples=500_000, seed=0, checkpoint=folder)

    pairs = [
        [
            seconds(lambda folder=folder: fit(folder), repeats=1)
            for folder in (None, scratch / f"{i}")
        ]
        for i in range(5)
    ]
    without, with_it = np.min(pairs, axis=0)
    return f"{with_it / without - 1:+.1%} on {without:.1f} s"


def checkpoint_growth(scratch):
    figures = []
    for steps in (1000, 10_000):
        folder, method = scratch / f"{steps}", AlphaDOGS.published()

        def run(folder=folder, steps=steps, method=method):
            options = {"sigma": 0.3, "transient": 0, "seed": 0, "method": method}
            optimize_sync(Parabola(2), max_samples=steps, checkpoint=folder, **options)

        run()
        size = sum(path.stat().st_size for path in folder.iterdir()) / 2**20
        figures.append(f"{len(load(folder).history)} steps: {size:.1f} MiB, {seconds(run):.2f} s")
    return "; ".join(figures)


def reading(scratch):
    rng, path, ratios = np.random.default_rng(0), scratch / "rows", []
    for columns, delimiter in ((2, " "), (2, ","), (8, "\t")):
        table = np.column_stack([np.arange(10**6) / 20, rng.normal(size=(10**6, columns - 1))])
        names = delimiter.join(["time", *"abcdefg"[: columns - 1]])
        np.savetxt(path, table, "%.8e", delimiter, header=names)
        theirs = seconds(partial(np.loadtxt, path, delimiter=delimiter))
        ratios.append(f"{theirs / seconds(partial(read_series, path, 'a')):.2f}")
    return f"{', '.join(ratios)} times the speed of numpy.loadtxt (spaces, CSV, 8 tabbed columns)"


def reading_messages(scratch):
    path, rates = scratch / "rows", []
    for rows, messages in ((10**4, 1), (10**5, 1), (10**4, 12)):
        text = (
            f"{i} {i % 7 / 3}\n" + f"Warning: {i} cells clipped\n" * messages for i in range(rows)
        )
        path.write_text("step drag\n" + "".join(text))
        rates.append(f"{rows * (1 + messages) / seconds(partial(read_series, path, 'drag')):,.0f}")
    return f"{'; '.join(rates)} lines a second (10⁴ rows, 10⁵ rows, 12 messages after each row)"


CASES = {
    "reading rows between messages": reading_messages,
    "reading a million rows": reading,
    "Lorenz on long pulls": lorenz_against_c,
    "decision of α-DOGS, 100 points in 3-D": decision,
    "decision of the default, 500 points in 10-D": model_decision,
    "event loop blocked": loop_stall,
    "one number at a time": generators,
    "peak memory of a stream": memory,
    "checkpointing the Lorenz fit": checkpoint_cost,
    "checkpoint size and resume": checkpoint_growth,
}

if __name__ == "__main__":
    arguments = runner.options(__doc__, 1, CASES)
    optimize_sync(Lorenz(), max_samples=5000)  # Compile everything first.
    runner.header("what", "measured")
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            runner.row(case, CASES[case](Path(folder)))
