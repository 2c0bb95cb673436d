"""The default method beside the peers at equal cost: a table, and plots of regret against cost."""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.peer_results import FACTORS, Results
from benchmarks.suite import DESIGN, SET_ASIDE, SUITE

SHARES = np.array([1 / 8, 1 / 4, 1 / 2, 1])


class Ours(NamedTuple):
    regrets: np.ndarray  # seeds × SHARES of the budget
    covered: np.ndarray

    @property
    def median(self):
        return np.median(self.regrets[:, -1])


def run(name, told, seed):
    problem, answers = SUITE[name](seed), {}

    def note(result):
        answers[np.searchsorted(SHARES * problem.budget, result.n_samples)] = result.x

    result = optimize_sync(
        problem.streams, max_samples=problem.budget, seed=seed, callback=note,
        **(problem.told if told else {}),
    )  # fmt: skip
    answers[len(SHARES) - 1] = result.x
    regrets = [problem.truth(answers[i]) if i in answers else np.nan for i in range(len(SHARES))]
    return regrets, abs(result.fun - regrets[-1]) <= 2 * result.sigma


def peer_curve(peers, name):
    """The best peer's median regret at multiples of the budget."""
    budget = SUITE[name](0).budget
    entries = {factor: peers.best(name, factor * budget) for factor in (1, *FACTORS)}
    return {factor: peers.median(entry) for factor, entry in entries.items() if entry}


def times_the_cost(curve, regret):
    """Where the peer's curve first falls to `regret`, between its points on logarithmic axes."""
    factors, regrets = np.log(list(curve)), np.log(list(curve.values()))
    reached = np.flatnonzero(regrets <= np.log(regret))
    if not len(reached):
        return f"> {max(curve)}" if len(curve) > 1 else "not measured"
    if not reached[0]:
        return "≤ 1"
    pair = [reached[0], reached[0] - 1]
    return f"{np.exp(np.interp(np.log(regret), regrets[pair], factors[pair])):.1f}"


def tabulate(names, ours, peers):
    runner.header(
        "problem", "best peer, runs", "its regret", "told", "ratio", "untold", "ratio",
        "peer's cost", "coverage",
    )  # fmt: skip
    ratios = []
    for name in names:
        budget, (told, untold) = SUITE[name](0).budget, ours[name]
        best, curve = peers.best(name, budget), peer_curve(peers, name)
        ratios.append([told.median / curve[1], untold.median / curve[1]])
        runner.row(
            name, f"{best.peer}, {best.runs}", f"{curve[1]:.2g}",
            f"{told.median:.2g}", f"{ratios[-1][0]:.2f}",
            f"{untold.median:.2g}", f"{ratios[-1][1]:.2f}",
            times_the_cost(curve, told.median), f"{untold.covered.mean():.0%}",
        )  # fmt: skip
    told, untold = (f"**{mean:.2f}**" for mean in gmean(ratios))
    runner.row("geometric mean", "", "", "", told, "", untold, "", "", "")


def plot(ours, peers, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 2.5 * -(-len(ours) // 5) + 0.6), layout="constrained")
    panels = figure.subplots(-(-len(ours) // 5), 5, squeeze=False, sharex=True).ravel()
    for axes, (name, both) in zip(panels, ours.items(), strict=False):
        for runs, label, style in zip(both, ("told", "told nothing"), ("C0-", "C0--"), strict=True):
            medians = np.median(runs.regrets, axis=0)
            axes.loglog(SHARES, medians, style, marker=".", label=f"alphadogs-stream, {label}")
        for peer, style in {"PyBADS": "C1s", "Optuna": "C2^", "BoTorch": "C3D"}.items():
            entry = peers.entries(name, SUITE[name](0).budget, peer)[0]
            axes.plot(1, peers.median(entry), style, markersize=5, label=peer)
        curve = peer_curve(peers, name)
        axes.plot(list(curve), list(curve.values()), ".-", c="0.5", zorder=1, label="the best peer")
        axes.set_title(name + " (set aside)" * (name in SET_ASIDE), fontsize=10)
        axes.set_xticks([1 / 4, 1, 4, 16], ["¼", "1", "4", "16"])
        axes.minorticks_off()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.supxlabel("samples, as a multiple of the problem's budget")
    figure.supylabel("median regret")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    extra = argparse.ArgumentParser(add_help=False)
    extra.add_argument("--plot", type=Path, default=Path("regret.png"))
    arguments, peers, ours = runner.options(__doc__, 30, SUITE, extra), Results(), {}
    for name in arguments.cases:
        both = (runner.over_seeds(partial(run, name, told), arguments) for told in (True, False))
        ours[name] = [Ours(*map(np.array, zip(*runs, strict=True))) for runs in both]
    for group in (DESIGN, SET_ASIDE):
        if names := [name for name in ours if name in group]:
            tabulate(names, ours, peers)
            print()
    plot(ours, peers, arguments.plot)
