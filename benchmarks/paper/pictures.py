"""Section 5 in one dimension: where the first 202 samples go, and what the method then sees."""

import tempfile
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from alphadogs_stream import optimize_sync
from alphadogs_stream.config.settings import check
from alphadogs_stream.engine.engine import Engine
from alphadogs_stream.strategies.dogs.remoteness import Remoteness
from benchmarks import runner
from benchmarks.paper.functions import METHODS, TOLD
from simulators import Parabola, Schwefel

SAMPLES, NEAR = 202, 0.15
OPTIMA = {Parabola: 0.3, Schwefel: 0.8419}
X = np.linspace(0, 1, 401)


def spread(function, method, seed):
    """The number of points, and the share of the samples that is near the optimum."""
    options = {"method": METHODS[method], "max_samples": SAMPLES, "seed": seed, **TOLD}
    points = optimize_sync(function(1), **options).points
    near = sum(p.n_samples for p in points if abs(p.x[0] - OPTIMA[function]) < NEAR)
    return len(points), near / SAMPLES


def draw_function(axes, function):
    truth = np.array([function(1).truth([x]) for x in X])
    noisy = truth + TOLD["sigma"] * np.random.default_rng(0).normal(size=len(X))
    axes.plot(X[::4], noisy[::4], "--", c="0.6", lw=0.8, label="one sample at each point")
    axes.plot(X, truth, "k", label="truth")
    axes.set_title(function.__name__)


def draw_search(axes, function, method):
    with tempfile.TemporaryDirectory() as folder:
        options = {"method": METHODS[method], "seed": 0, "checkpoint": folder, **TOLD}
        optimize_sync(function(1), max_samples=SAMPLES, **options)
        engine = Engine(check(function(1), **options))
        points = engine.result().points
        search = engine.plan().inner.belief
        engine.close()
    fit, places = search._regress(), np.array([point.x for point in points])
    e, p, at_points = Remoteness.of(places), fit.spline(X[:, None]), fit.spline.fitted
    continuous = p - search.weight * np.array([e(x) for x in X[:, None]])
    discrete = np.minimum(at_points, 2 * fit.y - at_points) - search.alpha * fit.sigma
    p, continuous, discrete = (fit.low + fit.span * each for each in (p, continuous, discrete))

    axes.plot(X, [function(1).truth([x]) for x in X], "k")
    axes.plot(X, p, "C0--", label="regression $p$")
    axes.plot(X, continuous, "C1-.", label="continuous search $s_c$")
    axes.plot(X[continuous.argmin()], continuous.min(), "C1*", ms=11, label="its minimizer $z$")
    axes.plot(places, discrete, "C2s", ms=4, label="discrete search $s_d$")
    values, errors = zip(*((point.fun, point.sigma) for point in points), strict=True)
    axes.errorbar(places[:, 0], values, errors, fmt="C3.", capsize=2, label="average ± σ, samples")
    for point in points:
        top = (point.x[0], point.fun + point.sigma)
        axes.annotate(point.n_samples, top, (0, 3), textcoords="offset points", ha="center", size=7)
    axes.set_title(f"{method}, after {SAMPLES} samples")


def run(arguments):
    runner.header(f"1-D, {SAMPLES} samples: points; share within {NEAR} of the optimum", *METHODS)
    for function in OPTIMA:
        runs = (runner.over_seeds(partial(spread, function, each), arguments) for each in METHODS)
        runner.row(function.__name__, *("{:.0f}; {:.0%}".format(*np.median(r, 0)) for r in runs))

    figure = Figure(figsize=(13, 7), layout="constrained")
    for row, function in zip(figure.subplots(2, 3, sharex=True), OPTIMA, strict=True):
        draw_function(row[0], function)
        for axes, method in zip(row[1:], METHODS, strict=False):
            draw_search(axes, function, method)
    keys = [axes.get_legend_handles_labels() for axes in row[:2]]
    figure.legend(
        keys[0][0] + keys[1][0], keys[0][1] + keys[1][1], loc="outside upper center", ncols=7
    )
    figure.supxlabel("x")
    figure.savefig(arguments.folder / "one-dimension.png", dpi=90)
