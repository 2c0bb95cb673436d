"""CMA-ES, for a basin that the posterior cannot resolve and streams that cost next to nothing.

It goes by ranks alone, so kinks, ruggedness and values over many decades do not mislead it. The
equations and constants are those of Hansen, "The CMA evolution strategy: a tutorial", Table 1.
"""

import math
from dataclasses import replace

import numpy as np

from alphadogs_stream.strategies.base import Evidence, Request
from alphadogs_stream.strategies.bayes.state import Population
from alphadogs_stream.util.arrays import Floats

_FIRST_STEP = 0.2
# It takes about so many generations for each parameter to come down to the noise.
_GENERATIONS = 10
_LARGEST = 24
# Its share of what is left of the budget when it begins, and what it must leave of the whole.
_SHARE, _LEFT = 0.65, 0.25
MOST_POINTS = 1500


def _length(evidence: Evidence) -> int:
    return max(evidence.unit, 2)


def begin(evidence: Evidence) -> Population | None:
    """None if the budget does not afford the least population."""
    n, cost = evidence.dimension, _length(evidence) + evidence.transient
    least = 4 + int(3 * math.log(n))
    if evidence.costs.prices:
        cost = round(cost * evidence.costs.prices(evidence.points[evidence.ranking()[:1]])[0]) + 1
    if evidence.starts_processes or (evidence.budget is None and cost > 2):
        return None
    affordable = min(_SHARE * evidence.room / cost, MOST_POINTS) / (_GENERATIONS * n)
    if affordable < least or n == 1:
        return None
    mean, first = evidence.points[evidence.ranking()[: n + 2]].mean(axis=0), len(evidence.points)
    size = int(min(affordable, _LARGEST))
    return Population(
        size, mean.tolist(), _FIRST_STEP, np.eye(n).tolist(), [[0.0] * n] * 2, first, first
    )


def step(population: Population, evidence: Evidence) -> Request | None:
    """The next generation; None while the last is in flight, and once there is to be no other."""
    last = slice(population.end - population.size, population.end)
    if population.generation:
        if evidence.coming[last].any():
            return None
        values = np.nan_to_num(evidence.value[last], nan=np.inf)
        _update(population, evidence.points[last][np.argsort(values, kind="stable")])
        population.is_over = _is_in_the_noise(values, evidence, last)
    needed = population.size * (_length(evidence) + evidence.transient)
    population.is_over |= evidence.room - needed < _LEFT * (evidence.budget or 0)
    population.is_over |= len(evidence.points) + population.size > population.first + MOST_POINTS
    if population.is_over:
        return None
    rng = np.random.default_rng([evidence.seed, population.generation, 2])
    normals = rng.normal(size=(population.size, evidence.dimension))
    places = population.mean + population.step * normals @ _power(population, 0.5)
    places = np.abs((places + 1) % 2 - 1)  # Mirrored at the faces.
    population.generation += 1
    population.end = len(evidence.points) + population.size
    first, *others = (Request("identify", place, samples=_length(evidence)) for place in places)
    return replace(first, siblings=tuple(others))


def _is_in_the_noise(values: Floats, evidence: Evidence, rows: slice) -> bool:
    if np.isfinite(values).sum() < 2:
        return True
    error = evidence.typical_noise(np.arange(len(evidence.points))[rows]) / math.sqrt(
        _length(evidence)
    )
    quartiles = np.quantile(values[np.isfinite(values)], [0.25, 0.75])
    return bool(
        np.ptp(quartiles) <= 2 * max(error, evidence.goal.tol or 0.0, 1e-9 * abs(quartiles[0]))
    )


def _power(population: Population, exponent: float) -> Floats:
    variances, axes = np.linalg.eigh(population.covariance)
    root: Floats = axes * variances.clip(1e-14 * variances.max()) ** exponent @ axes.T
    return root


def _update(population: Population, ranked: Floats) -> None:
    """Move the distribution towards the better half of its members, and away from the worse."""
    (size, n), step = ranked.shape, population.step
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[: size // 2] / raw[: size // 2].sum(), raw[size // 2 :]
    mu, mu_bad = 1 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    c_step, c_path = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
    c_one = 2 / ((n + 1.3) ** 2 + mu)
    c_mu = min(1 - c_one, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
    damping = 1 + c_step + 2 * max(0.0, math.sqrt((mu - 1) / (n + 1)) - 1)
    share = min(1 + c_one / c_mu, 1 + 2 * mu_bad / (mu + 2), (1 - c_one - c_mu) / (n * c_mu))
    bad = bad * share / -bad.sum()

    moves, whitening = (ranked - population.mean) / step, _power(population, -0.5)
    move, (of_step, of_shape) = good @ moves[: size // 2], np.array(population.paths)
    of_step = (1 - c_step) * of_step + math.sqrt(c_step * (2 - c_step) * mu) * whitening @ move
    of_shape = (1 - c_path) * of_shape + math.sqrt(c_path * (2 - c_path) * mu) * move
    lengths = ((moves[size // 2 :] @ whitening) ** 2).sum(axis=1)
    weights = np.concatenate([good, bad * n / np.maximum(lengths, 1e-9)])
    covariance = (1 - c_one - c_mu * (1 + bad.sum())) * np.array(population.covariance)
    covariance += c_one * np.outer(of_shape, of_shape) + c_mu * (moves.T * weights) @ moves
    usual = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    growth = c_step / damping * (float(np.linalg.norm(of_step)) / usual - 1)

    population.mean = (population.mean + step * move).tolist()
    population.step = step * math.exp(min(growth, 1.0))
    population.covariance, population.paths = (
        covariance.tolist(),
        [of_step.tolist(), of_shape.tolist()],
    )
