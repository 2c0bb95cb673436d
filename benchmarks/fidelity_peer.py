"""BoTorch's multi-fidelity knowledge gradient on the problems with levels, at the same cost.

Its runs are longer on the cheaper levels, and cost 1/80, 1/40 and 1/20 of the budget. It has few
fantasies and restarts, and still takes three minutes for a run.
"""

import warnings
from functools import partial

import numpy as np
import torch
from botorch.acquisition import PosteriorMean
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.fixed_feature import FixedFeatureAcquisitionFunction
from botorch.acquisition.knowledge_gradient import qMultiFidelityKnowledgeGradient
from botorch.acquisition.utils import project_to_target_fidelity
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskMultiFidelityGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import qmc

from benchmarks import runner
from benchmarks.fidelity import COSTS, HELPFUL

_OPTIONS = {"options": {"maxiter": 20}, "retry_on_optimization_warning": False}


def solve(name, seed):
    warnings.simplefilter("ignore")
    problem, rng, rows, spent = HELPFUL[name](seed), np.random.default_rng([seed, 4]), [], 0.0
    n, budget = problem.dimension, COSTS[-1] * problem.samples
    bounds = torch.tensor([[0.0] * (n + 1), [1.0] * (n + 1)], dtype=torch.double)
    prices = GenericDeterministicModel(lambda x: 4 ** x[..., -1:])
    torch.manual_seed(seed)

    def run(x, level):
        cost = budget / 80 * 2**level
        error = problem.noise / np.sqrt(cost / COSTS[level])
        rows.append([*x, level / 2, -rng.normal(problem.mean(x, COSTS[level]), error), error**2])
        return cost

    for x, level in zip(
        qmc.Sobol(n, seed=seed).random(16), [0, 0, 0, 1] * 3 + [0, 0, 2, 2], strict=True
    ):
        spent += run(x, level)
    while True:
        table = torch.tensor(np.array(rows))
        model = SingleTaskMultiFidelityGP(
            table[:, :-2], table[:, -2:-1], table[:, -1:], data_fidelities=[n]
        )
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        mean = FixedFeatureAcquisitionFunction(PosteriorMean(model), n + 1, [n], [1.0])
        best, value = optimize_acqf(mean, bounds[:, :-1], 1, 8, 512, **_OPTIONS)
        if spent >= budget:
            return problem.truth(best.detach().numpy().ravel())
        gain = qMultiFidelityKnowledgeGradient(
            model, num_fantasies=8, current_value=value,
            cost_aware_utility=InverseCostWeightedUtility(prices),
            project=partial(project_to_target_fidelity, target_fidelities={n: 1.0}, d=n + 1),
        )  # fmt: skip
        found = [
            optimize_acqf(gain, bounds, 1, 2, 48, fixed_features={n: level / 2}, **_OPTIONS)
            for level in range(3)
        ]
        level = int(np.argmax([float(each[1]) for each in found]))
        spent += run(found[level][0].detach().numpy().ravel()[:n], level)


if __name__ == "__main__":
    arguments = runner.options(__doc__, 5, HELPFUL)
    runner.header("problem", "BoTorch's regret", "each seed's")
    for name in arguments.cases:
        regrets = runner.over_seeds(partial(solve, name), arguments)
        runner.row(name, f"{np.median(regrets):.2g}", ", ".join(f"{each:.2g}" for each in regrets))
