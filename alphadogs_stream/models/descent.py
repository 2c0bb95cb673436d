"""A local minimizer of what a posterior expects."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from alphadogs_stream.models.candidates import around
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.util.arrays import Floats

# The step of a central difference. It is long, to see past rounding and across a kink.
_DIFFERENCE = 1e-3
_TRIALS = 48


def descend(posterior: Posterior, start: Floats, evaluations: int, *, past_kinks: bool) -> Floats:
    """It is a place where a stream may start, and keeps clear of failures.

    Slopes are enough unless something is in their way: none leads to another whole number, along
    the edge of what is allowed or feasible, or past a kink in the objective.
    """
    context = posterior.context
    has_kinks = past_kinks and context.outcomes.responses.function is not None
    space = context.space
    if not (has_kinks or space.is_discrete[: space.dimension].any()):
        end = _by_slopes(posterior, start, evaluations, is_constrained=False)
        inside = space.confine(end)
        is_free = context.problem.region.polytope is None or np.allclose(inside, end)
        if is_free and space.allows(inside[None])[0] and not posterior.is_at_a_constraint(inside):
            return _nearest_clear(posterior, end, start)
    place = _by_trials(posterior, start, rounds=2 + evaluations // 8)
    end = _by_slopes(posterior, place, evaluations, is_constrained=True)
    places = np.array([place, _nearest_clear(posterior, end, place)])
    best: Floats = places[posterior.expected(places).argmin()]
    return best


def _by_slopes(
    posterior: Posterior, start: Floats, evaluations: int, *, is_constrained: bool
) -> Floats:
    size, space, scaled = len(start), posterior.context.space, posterior.scaled
    if (is_fixed := space.is_discrete).all():
        return start
    steps = _DIFFERENCE * np.diag(~is_fixed).astype(float)
    stencil, known = np.vstack([np.zeros(size), steps, -steps]), dict[bytes, Floats]()

    def with_slope(x: Floats, row: int) -> tuple[float, Floats]:
        if (key := x.tobytes()) not in known:
            places = space.within_bounds(x + stencil)
            excess = posterior.excess(places) if is_constrained else np.zeros(len(places))
            value = scaled.relative(posterior.objective(places))
            known[key] = np.array([value, -excess / scaled.gap])
        values = known[key][row]
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / (2 * _DIFFERENCE)

    bounds = [(x, x) if fixed else (0, 1) for x, fixed in zip(start, is_fixed, strict=True)]
    how: Any = {"options": {"maxfun": evaluations, "maxls": 8, "ftol": 1e-10, "gtol": 1e-6}}
    if is_constrained and posterior.context.outcomes.constraints:
        slack = {"fun": lambda x: with_slope(x, 1)[0], "jac": lambda x: with_slope(x, 1)[1]}
        how = {"method": "SLSQP", "constraints": {"type": "ineq", **slack}}
        how["options"] = {"maxiter": min(evaluations, 30), "ftol": 1e-7}
    end: Floats = minimize(with_slope, start, args=(0,), jac=True, bounds=bounds, **how).x
    return end if np.isfinite(end).all() else start


def _nearest_clear(posterior: Posterior, end: Floats, start: Floats) -> Floats:
    """On the way back from `end`."""
    path = posterior.context.space.confine(end + np.linspace(0, 1, 17)[:, None] * (start - end))
    return next(iter(path[posterior.is_clear(path)]), start)


def _by_trials(posterior: Posterior, start: Floats, rounds: int) -> Floats:
    """Random steps from the best few places, in all directions and along their differences."""
    space, rng = posterior.context.space, np.random.default_rng(posterior.context.key(4))
    best = start[None]
    for _ in range(rounds):
        here, one, other = best[rng.integers(len(best), size=(3, _TRIALS))]
        near = around(here, 3e-4, 0.5, rng)
        # Half of the steps leave most whole numbers and choices alone.
        near[::2] = np.where(
            space.is_discrete & (rng.random(near[::2].shape) < 0.8), here[::2], near[::2]
        )
        places = space.confine(
            np.vstack([near, best[0] + rng.normal(size=(_TRIALS, 1)) * (one - other)])
        )
        places = np.unique(np.vstack([best, places[posterior.is_clear(places)]]), axis=0)
        best = places[np.argsort(posterior.expected(places), kind="stable")[: 4 + len(start)]]
    first: Floats = best[0]
    return first
