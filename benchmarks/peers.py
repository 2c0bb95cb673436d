"""Other optimizers. Each splits the budget into runs of equal length, is told the transient and
the noise, and answers with the point that its model rates best."""

import math
import warnings

import anyio
import numpy as np
import optuna
import torch
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.objective import GenericMCObjective
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from pybads import BADS
from scipy.stats import qmc

from alphadogs_stream.space.box import Box


def fitted(points, values, errors):
    x, y, errors = (torch.tensor(np.array(a)) for a in (points, values, errors))
    model = SingleTaskGP(x, y, errors**2)
    try:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    except ModelFittingError:
        model.eval()  # With the hyperparameters that it starts from.
    return model, x


class Trials:
    """Fixed-length runs of a problem, at points of the unit box."""

    def __init__(self, problem, budget, count, seed, *, by_parts=False):
        self.problem, self.count, self.seed = problem, count, seed
        self.box = Box.parse(problem.streams.bounds)
        self.by_parts = by_parts
        self.points, self.values, self.errors = [], [], []
        self._length, self._rng = budget // count, np.random.default_rng([seed, 4])

    def run(self, point):
        problem, point = self.problem, np.ravel(point)
        stream = problem.streams(self.box.to_user(point), self._rng)
        samples = anyio.run(stream.pull, self._length)[problem.transient :]
        parts, sigma = problem.parts, problem.sigma or samples.std(ddof=1)
        if self.by_parts:
            value, sigma = parts.of(samples), parts.sigmas
        else:
            value = parts.combine(np.array(parts.of(samples))) if parts else samples.mean()
        self.points.append(point)
        self.values.append(np.atleast_1d(value))
        self.errors.append(np.atleast_1d(sigma) / math.sqrt(len(samples)))
        return float(self.values[-1][0]), float(self.errors[-1][0])

    def model(self):
        return fitted(self.points, self.values, self.errors)

    def objective(self, y):
        return self.problem.parts.combine(y) if self.by_parts else y[..., 0]

    def lowest_posterior_mean(self):
        model, x = self.model()
        with torch.no_grad():
            posterior = model.posterior(x[:, None, :])
            draws = SobolQMCNormalSampler(torch.Size([256]), seed=self.seed)(posterior)
            values = self.objective(draws).mean(0) if self.by_parts else posterior.mean
        return self.points[int(values.argmin())]


def pybads(trials):
    ones = np.ones(trials.box.dimension)
    options = {
        "max_fun_evals": trials.count,
        "uncertainty_handling": True,
        "specify_target_noise": True,
        "noise_final_samples": 0,  # They only measure the answer.
        "random_seed": trials.seed,
        "display": "off",
    }
    start = np.random.default_rng([trials.seed, 5]).uniform(0.1, 0.9, len(ones))
    search = BADS(trials.run, start, 0 * ones, ones, 0.05 * ones, 0.95 * ones, options=options)
    return np.ravel(search.optimize()["x"])


def optuna_gp(trials):
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def value(trial):
        return trials.run([trial.suggest_float(name, 0, 1) for name in trials.box.names])[0]

    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=trials.seed))
    study.optimize(value, n_trials=trials.count)
    return trials.lowest_posterior_mean()


def botorch_nei(trials):
    dimension = trials.box.dimension
    torch.manual_seed(trials.seed)
    for point in qmc.Sobol(dimension, seed=trials.seed).random(max(10, 2 * dimension + 2)):
        trials.run(point)
    bounds = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.double)
    objective = GenericMCObjective(lambda y, X=None: -trials.objective(y))
    while len(trials.points) < trials.count:
        model, x = trials.model()
        sampler = SobolQMCNormalSampler(torch.Size([128]))
        gain = qLogNoisyExpectedImprovement(model, x, sampler, objective, prune_baseline=True)
        # At a kink the line search ends with a warning, and starting again gains nothing.
        point, _ = optimize_acqf(
            gain, bounds, q=1, num_restarts=4, raw_samples=256,
            options={"maxiter": 30, "maxls": 8}, retry_on_optimization_warning=False,
        )  # fmt: skip
        trials.run(point.detach().numpy())
    return trials.lowest_posterior_mean()


_PEERS = {
    "PyBADS": pybads,
    "Optuna": optuna_gp,
    "BoTorch": botorch_nei,
    "BoTorch composite": botorch_nei,
}


def solve(peer, problem, budget, count, seed):
    """The peer's answer, in the problem's units."""
    trials = Trials(problem, budget, count, seed, by_parts=peer.endswith("composite"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return trials.box.to_user(_PEERS[peer](trials))
