"""CMA-ES, for a basin that the posterior cannot resolve and streams that cost next to nothing.

It goes by ranks alone, so kinks, ruggedness and values over many decades do not mislead it. The
equations and constants are those of Hansen, "The CMA evolution strategy: a tutorial", Table 1.
"""

import math

import numpy as np

from alphadogs_stream.models.trust_region import best_first
from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.state import Population
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats

MOST_POINTS = 1500
# A generation is drawn so many times over, as some of its places may be taken or not allowed.
_SPARE = 8


def _length(context: Context) -> int:
    return max(context.seen.scales.decorrelation, 2)


def _cost(context: Context) -> float:
    """Of a member."""
    costs, best = context.budget.costs, context.seen.points[best_first(context)[0]]
    return (_length(context) + context.seen.scales.transient) * costs.at(best) + costs.overhead


def begin(context: Context, tuning: Tuning) -> Population | None:
    """None if the budget does not afford the least population. Choices do not evolve."""
    budget, cost, is_ordered = context.budget, _cost(context), context.space.is_ordered
    n = int(is_ordered.sum())
    if n == 1 or (not budget.is_finite and cost > 2):
        return None
    members = min(tuning.evolution_share * budget.room / cost, MOST_POINTS)
    size = int(min(members / (tuning.generations * n), tuning.population))
    if size < 4 + int(3 * math.log(n)):
        return None
    mean = context.seen.points[best_first(context)[: n + 2]][:, is_ordered].mean(axis=0).tolist()
    paths, first = [[0.0] * n] * 2, len(context.seen)
    return Population(size, mean, tuning.first_step, np.eye(n).tolist(), paths, first, first)


def next_generation(population: Population, context: Context, tuning: Tuning) -> list[Pull]:
    """Empty while the last is in flight, and once there is to be no other."""
    seen, budget, size = context.seen, context.budget, population.size
    last = slice(population.end - size, population.end)
    if population.generation:
        if seen.pending[last].any():
            return []
        values = np.nan_to_num(context.outcomes.merit[last], nan=np.inf)
        ranked = seen.points[last][np.argsort(values, kind="stable")]
        _update(population, ranked[:, context.space.is_ordered])
        population.is_over = _is_in_the_noise(values, context, last)
    if budget.is_finite:
        left = budget.room - size * _cost(context)
        population.is_over |= left < tuning.evolution_leaves * budget.total
    population.is_over |= len(seen) + size > population.first + MOST_POINTS
    places = [] if population.is_over else _draw(population, context)
    if len(places) < size:
        population.is_over = True
        return []
    population.generation, population.end = population.generation + 1, len(seen) + size
    return [Pull(place, _length(context)) for place in places]


def _draw(population: Population, context: Context) -> list[Floats]:
    space, points = context.space, context.seen.points
    rng = np.random.default_rng([context.seed, population.generation, 2])
    normals = rng.normal(size=(_SPARE * population.size, len(population.mean)))
    drawn = population.mean + population.step * normals @ _power(population, 0.5)
    places = np.tile(points[best_first(context)[0]], (len(drawn), 1))
    places[:, space.is_ordered] = np.abs((drawn + 1) % 2 - 1)  # Mirrored at the faces.
    found: list[Floats] = []
    for place in map(space.confine, places):
        if space.allows(place[None])[0] and grid.find(np.vstack([points, *found]), place) is None:
            found.append(place)
        if len(found) == population.size:
            break
    return found


def _is_in_the_noise(values: Floats, context: Context, rows: slice) -> bool:
    if np.isfinite(values).sum() < 2:
        return True
    noise = context.outcomes.typical_noise(np.arange(len(context.seen))[rows])
    error = noise / math.sqrt(_length(context))
    quartiles = np.quantile(values[np.isfinite(values)], [0.25, 0.75])
    return bool(
        np.ptp(quartiles) <= 2 * max(error, context.goal.tol or 0.0, 1e-9 * abs(quartiles[0]))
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
