"""Appendix B: the scatter of the Lorenz cost over independent runs, and the fit of A/√T."""

import anyio
import numpy as np
from matplotlib.figure import Figure

from benchmarks import runner
from benchmarks.paper.lorenz import PER_TIME, RULE
from simulators import Lorenz

RUNS, TIMES = 30, np.geomspace(10, 2500, 12).round()
PLACES = {
    "the paper's optimum": (28, 8 / 3),
    "the optimum": (28.054, 2.687),
    "the centre": (26.575, 2.9),
}


def costs(x, seed):
    stream, start = Lorenz()(x, np.random.default_rng(seed)), RULE["transient"]
    z = anyio.run(stream.pull, start + int(TIMES[-1] * PER_TIME))[start:]
    parts = (z[: int(time * PER_TIME)] for time in TIMES)
    return [abs(part.mean() - 23.57) + abs(part.std() - 8.67) for part in parts]


def run(arguments):
    runner.header(f"{RUNS} runs at", "mean cost at T = 2500", "A", "free exponent")
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, x in PLACES.items():
        values = np.array([costs(x, seed) for seed in range(RUNS)])
        scatter = values.std(axis=0, ddof=1)
        level = np.exp(np.log(scatter * np.sqrt(TIMES)).mean())
        exponent = np.polyfit(np.log(TIMES), np.log(scatter), 1)[0]
        runner.row(name, f"{values[:, -1].mean():.3f}", f"{level:.2f}", f"{exponent:.2f}")
        (dots,) = axes.loglog(TIMES, scatter, "o", label=f"{name}: {level:.2f}/√T")
        axes.plot(TIMES, level / np.sqrt(TIMES), c=dots.get_color())
    axes.set(xlabel="averaging time T", ylabel="standard deviation of the cost")
    axes.legend()
    figure.savefig(arguments.folder / "lorenz-uncertainty.png", dpi=90)
