"""Problems with constraints, told nothing: beside BoTorch, and beside a penalty in the objective.

An answer that breaks a limit has an infinite regret. The penalty's weight is 5, about three times
the largest multiplier, and each problem gets the best of three margins.
"""

import argparse
from functools import partial

import numpy as np
from scipy.stats import gmean

from alphadogs_stream import optimize_sync
from benchmarks import limited_peer, runner
from benchmarks.limited import BUDGET, PROBLEMS

# In standard errors of an average over the whole budget.
_MARGINS = (2, 4, 7)


def constrained(name, seed):
    problem = PROBLEMS[name](seed)
    result = optimize_sync(
        problem, objective=lambda stats: stats.mean[0], constraints=problem.constraints,
        max_samples=BUDGET, seed=seed,
    )  # fmt: skip
    pairs = zip(result.constraints.values(), problem.means(result.x)[1:], strict=True)
    covered = np.mean([abs(each["value"] - true) <= 2 * each["sigma"] for each, true in pairs])
    return problem.regret(result.x), result.feasible, covered


def penalized(name, margin, seed):
    problem = PROBLEMS[name](seed)
    shift = margin * problem.noise / np.sqrt(BUDGET)

    def objective(stats):
        limits = (np.maximum(each(stats) + shift, 0) for each in problem.constraints.values())
        return stats.mean[0] + 5 * sum(limits)

    return problem.regret(
        optimize_sync(problem, objective=objective, max_samples=BUDGET, seed=seed).x
    )


def cells(regrets):
    return f"{np.median(regrets):.2g}", f"{np.mean(np.isfinite(regrets)):.0%}"


def best_penalty(name, arguments):
    """The least regret among the margins that are feasible most often, or in 90%."""
    runs = [runner.over_seeds(partial(penalized, name, each), arguments) for each in _MARGINS]
    return min(runs, key=lambda each: (-min(np.mean(np.isfinite(each)), 0.85), np.median(each)))


if __name__ == "__main__":
    extra = argparse.ArgumentParser(add_help=False)
    extra.add_argument("--penalty", action="store_true", help="also run the penalty")
    arguments, ratios = runner.options(__doc__, 20, PROBLEMS, extra), []
    runner.header(
        "problem", "our regret", "truly feasible", "said so", "coverage", "BoTorch", "feasible",
        "ratio", *["penalty", "feasible"] * arguments.penalty,
    )  # fmt: skip
    for name in arguments.cases:
        ours, said, covered = np.transpose(runner.over_seeds(partial(constrained, name), arguments))
        peer = list(limited_peer.regrets(name).values())
        ratios.append(np.median(ours) / np.median(peer))
        penalty = cells(best_penalty(name, arguments)) if arguments.penalty else ()
        shares = (f"{said.mean():.0%}", f"{covered.mean():.0%}")
        runner.row(name, *cells(ours), *shares, *cells(peer), f"{ratios[-1]:.2f}", *penalty)
    print(f"\nThe geometric mean of the ratios is {gmean(list(filter(None, ratios))):.2f}.")
    print("It leaves out problems on which most of BoTorch's answers are infeasible.")
