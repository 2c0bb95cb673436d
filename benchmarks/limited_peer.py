"""BoTorch's constrained qLogNEI on the problems with constraints. Its results are kept as data.

It splits the budget into runs of equal length, and answers with the point that its model rates best
among those that it gives 95% to be feasible.
"""

import csv
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from benchmarks import runner
from benchmarks.limited import BUDGET, PROBLEMS

FILE = Path(__file__).parent / "data" / "limited.csv"
RUNS = 40


def solve(problem, seed):
    import torch
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler

    from benchmarks.peers import fitted

    rng, length, n = np.random.default_rng([seed, 4]), BUDGET // RUNS, problem.dimension
    torch.manual_seed(seed)
    points, values, errors = [], [], []

    def run(x):
        mean = problem.draw(x, rng, length).mean(axis=0)
        noise = np.full(len(mean), problem.noise**2)
        if problem.chance:
            share = ((mean[1] + problem.chance) * length + 1) / (length + 2)
            noise[1] = share * (1 - share)
        for kept, new in ((points, x), (values, mean), (errors, np.sqrt(noise / length))):
            kept.append(new)

    for x in qmc.Sobol(n, seed=seed).random(10):
        run(x)
    limits = [lambda y, k=k: y[..., k] for k in range(1, len(values[0]))]
    objective = GenericMCObjective(lambda y, X=None: -y[..., 0])
    bounds = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)
    while len(points) < RUNS:
        gain = qLogNoisyExpectedImprovement(
            *fitted(points, values, errors), SobolQMCNormalSampler(torch.Size([128])), objective,
            constraints=limits, prune_baseline=True,
        )  # fmt: skip
        x, _ = optimize_acqf(
            gain, bounds, q=1, num_restarts=4, raw_samples=256,
            options={"maxiter": 30, "maxls": 8}, retry_on_optimization_warning=False,
        )  # fmt: skip
        run(x.detach().numpy().ravel())
    model, x = fitted(points, values, errors)
    with torch.no_grad():
        posterior = model.posterior(x)
        mean, spread = posterior.mean.numpy(), posterior.variance.sqrt().numpy()
    chances = log_ndtr(-mean / spread)[:, 1:].sum(axis=1)
    is_sure = chances >= min(np.log(0.95), chances.max())
    return points[np.where(is_sure, mean[:, 0], np.inf).argmin()]


def regrets(name):
    """By seed."""
    with FILE.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == name]
    return {int(row["seed"]): float(row["regret"]) for row in rows}


if __name__ == "__main__":
    arguments = runner.options(__doc__, 9, PROBLEMS)
    warnings.simplefilter("ignore")
    for seed in arguments.seeds:
        for name in (name for name in arguments.cases if seed not in regrets(name)):
            problem = PROBLEMS[name](seed)
            row = [name, seed, f"{problem.regret(solve(problem, seed)):.4g}", version("botorch")]
            with FILE.open("a", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow(row)
