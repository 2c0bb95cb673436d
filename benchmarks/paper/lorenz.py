"""Section 6: the cost of each method on the Lorenz fit, under the paper's stop rule."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import spearmanr

from alphadogs_stream import SMF, AlphaDOGS, DeltaDOGS, optimize_sync
from benchmarks import runner
from benchmarks.problems import PAPER, lorenz_truth
from simulators import Lorenz

PER_TIME = 20  # samples
LONGEST = 200_000
RULE = {"target": 0.04, "tol": 0.02, "max_samples": LONGEST * PER_TIME, **PAPER["Lorenz"].told}
FULL, PULL = 2500 * PER_TIME, 7 * PER_TIME
METHODS = {
    "SMF": SMF(samples=FULL),
    "Δ-DOGS": DeltaDOGS(samples=FULL),
    "Δ-DOGS, K = 1": DeltaDOGS(samples=FULL, K=1),
    # The paper's N counts pulls. Ten are taken at once, or a run would have 10,000 steps.
    "printed constants": AlphaDOGS.published(gamma=100 * PULL, initial=PULL, supplement=10 * PULL),
    "our constants": AlphaDOGS(),
    "default": None,
}
PICTURED = ("SMF", "Δ-DOGS", "printed constants", "our constants", "default")


def fit(method, seed):
    """The result, the true cost at its answer, and its (time, best value) at each step."""
    course = []

    def note(result):
        course.append((result.n_samples / PER_TIME, result.fun))

    result = optimize_sync(Lorenz(), method=METHODS[method], seed=seed, callback=note, **RULE)
    return result, lorenz_truth(result.x), np.array(course)


def lengths_and_values(result):
    return np.array([(point.n_samples / PER_TIME, point.fun) for point in result.points]).T


def tabulate(runs):
    runner.header(
        "Lorenz", "simulated time", "quartiles", "met the rule", "true cost", "points",
        "rank correlation of length and cost",
    )  # fmt: skip
    for method, fits in runs.items():
        results, truths, _ = zip(*fits, strict=True)
        low, median, high = np.percentile([r.n_samples / PER_TIME for r in results], (25, 50, 75))
        pairs = [lengths_and_values(result) for result in results]
        ranks = [spearmanr(*pair).statistic for pair in pairs if np.ptp(pair[0])]
        runner.row(
            method, f"{median:,.0f}", f"{low:,.0f} to {high:,.0f}",
            f"{sum('Reached' in result.message for result in results)} of {len(results)}",
            f"{np.median(truths):.3f}", f"{np.median([len(r.points) for r in results]):.0f}",
            f"{np.median(ranks):.2f}" if ranks else "",
        )  # fmt: skip


def draw_costs(runs, path):
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    courses, totals = figure.subplots(1, 2)
    for row, (method, fits) in enumerate(runs.items()):
        courses.loglog(*fits[0][2].T, drawstyle="steps-post", lw=1, label=method)
        times = [result.n_samples / PER_TIME for result, *_ in fits]
        totals.semilogx(times, np.linspace(-0.2, 0.2, len(times)) + row, ".")
        totals.plot(np.median(times), row, "k|", ms=22)
    courses.axhline(RULE["target"], c="k", ls=":")
    courses.set(xlabel="simulated time", ylabel="the best point's value", title="The first run")
    courses.legend(fontsize=8)
    totals.set_yticks(range(len(runs)), runs)
    totals.set(xlabel=f"simulated time, at most {LONGEST:,}", title="All runs, and their median")
    figure.savefig(path, dpi=90)


def draw_points(runs, path):
    figure = Figure(figsize=(14, 6), layout="constrained")
    panels = figure.subplots(2, len(PICTURED), sharex="row", sharey="row").T
    for (top, bottom), method in zip(panels, PICTURED, strict=True):
        result = runs[method][0][0]
        lengths, values = lengths_and_values(result)
        top.scatter(*np.array([point.x for point in result.points]).T, lengths / 20 + 3, alpha=0.5)
        top.plot(*result.x, "C3+", ms=12)
        top.set(title=method, xlabel="ρ")
        bottom.loglog(values, lengths, ".")
        bottom.set_xlabel("measured cost")
    panels[0][0].set_ylabel("β (a point's area shows its length)")
    panels[0][1].set_ylabel("averaging length")
    figure.savefig(path, dpi=90)


def run(arguments):
    runs = {method: runner.over_seeds(partial(fit, method), arguments) for method in METHODS}
    tabulate(runs)
    draw_costs(runs, arguments.folder / "lorenz-cost.png")
    draw_points(runs, arguments.folder / "lorenz-points.png")
