"""Whole numbers, choices and logarithms, beside Optuna's TPE sampler at its best split.

The problems of SimOpt need `pip install simoptlib==1.2.4`. Their gaps are from the best score of
any run, and their constraints are known without simulating.
"""

import math
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import anyio
import numpy as np
import optuna

from alphadogs_stream import Choice, Integer, Log, optimize_sync
from benchmarks import runner, simopt_suite

_SPLITS = (50, 200)


class Case(NamedTuple):
    streams: object
    bounds: dict
    budget: int
    score: object  # of the parameters
    allowed: object = None


def _rotor_truth(params):
    level, angle = {"sst": (0.15, 4), "sa": (0, 7), "laminar": (0.6, 9)}[params["model"]]
    decades = math.log10(params["viscosity"]) + 5 - 0.1 * params["blades"]
    return (
        level
        + (params["angle"] - angle) ** 2 / 30
        + decades**2 / 4
        + 0.05 * (params["blades"] - 3) ** 2
    )


def _rotor():
    def streams(x, rng, params):
        async def pull(n):
            return rng.normal(_rotor_truth(params), 0.4, n)

        return SimpleNamespace(pull=pull)

    bounds = {
        "angle": (0, 12),
        "viscosity": Log(1e-6, 1e-2),
        "blades": Integer(2, 8),
        "model": Choice("sst", "sa", "laminar"),
    }
    return Case(streams, bounds, 3000, _rotor_truth)


def _simopt(name, kinds, replications, allowed=None):
    problem = simopt_suite.problem_directory[name]()

    def streams(x, rng, params):
        return simopt_suite.stream(problem, list(params.values()), rng)

    def score(params):
        return simopt_suite.score_of(name, list(params.values()), replications)

    bounds = {f"x{i}": kind for i, kind in enumerate(kinds)}
    return Case(streams, bounds, problem.factors["budget"], score, allowed)


CASES = {
    "a rotor": _rotor,
    "SAN-1": partial(_simopt, "SAN-1", [Log(0.01, 10)] * 13, 2000),
    "DUALSOURCING-1": partial(_simopt, "DUALSOURCING-1", [Integer(0, 150)] * 2, 100),
    "IRONORE-1": partial(
        _simopt, "IRONORE-1", [(0, 260), Integer(0, 10_000), (0, 260), (0, 260)], 300
    ),
    "TABLEALLOCATION-1": partial(
        _simopt, "TABLEALLOCATION-1", [Integer(0, 80 // size) for size in (2, 4, 6, 8)], 200,
        lambda params: np.dot(list(params.values()), (2, 4, 6, 8)) <= 80,
    ),
}  # fmt: skip


def ours(name, seed):
    case = CASES[name]()
    result = optimize_sync(
        case.streams, case.bounds, allowed=case.allowed, max_samples=case.budget, seed=seed
    )
    return case.score(result.params)


def _suggest(trial, name, kind):
    if isinstance(kind, Choice):
        return trial.suggest_categorical(name, kind.values)
    if isinstance(kind, Integer):
        return trial.suggest_int(name, kind.low, kind.high)
    is_log = isinstance(kind, Log)
    return trial.suggest_float(name, *((kind.low, kind.high) if is_log else kind), log=is_log)


def peer(name, runs, seed):
    """A trial that is not allowed is shrunk until it is."""
    case, rng = CASES[name](), np.random.default_rng([seed, 4])
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))

    def repaired(params):
        while case.allowed and not case.allowed(params):
            params = {key: int(0.95 * value) for key, value in params.items()}
        return params

    def value(trial):
        params = repaired({key: _suggest(trial, key, kind) for key, kind in case.bounds.items()})
        return anyio.run(case.streams(None, rng, params).pull, case.budget // runs).mean()

    study.optimize(value, n_trials=runs)
    return case.score(repaired(study.best_params))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    arguments = runner.options(__doc__, 6, CASES)
    runner.header("problem", "best score", "our gap", "Optuna's", "its runs")
    for name in arguments.cases:
        scores = runner.over_seeds(partial(ours, name), arguments)
        peers = [runner.over_seeds(partial(peer, name, runs), arguments) for runs in _SPLITS]
        best = 0.0 if name == "a rotor" else min(*scores, np.min(peers))
        gaps = np.median(peers, axis=1) - best
        runner.row(
            name,
            f"{best:.6g}",
            f"{np.median(scores) - best:.3g}",
            f"{gaps.min():.3g}",
            _SPLITS[gaps.argmin()],
        )
