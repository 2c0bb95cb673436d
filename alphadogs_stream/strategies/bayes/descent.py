"""A local minimizer of what a posterior expects."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from alphadogs_stream.models.posterior import Posterior, around
from alphadogs_stream.util.arrays import Floats

# The step of a central difference. It is long, to see past rounding and across a kink.
_DIFFERENCE = 1e-3
_TRIALS = 48


def descend(posterior: Posterior, start: Floats, evaluations: int) -> Floats:
    """It is a place where a stream may start, and keeps clear of failures."""
    evidence = posterior.evidence
    may_stall = evidence.starts_processes and not evidence.parts.is_plain  # at a kink, and dearly
    if evidence.region.is_whole_box and not (evidence.parts.limits or may_stall):
        return _by_slopes(posterior, start, evaluations)
    # No slope leads to another whole number, or along the edge of what is allowed.
    place = _by_trials(posterior, start, rounds=2 + evaluations // 8)
    places = np.array([place, _by_slopes(posterior, place, evaluations)])
    best: Floats = places[posterior.expected(places).argmin()]
    return best


def _by_slopes(posterior: Posterior, start: Floats, evaluations: int) -> Floats:
    size, has_limits = len(start), posterior.evidence.parts.limits > 0
    is_fixed = posterior.evidence.region.box.is_discrete & (posterior.frame is None)
    if is_fixed.all():
        return start
    steps = _DIFFERENCE * np.diag(~is_fixed).astype(float)
    stencil, known = np.vstack([np.zeros(size), steps, -steps]), dict[bytes, Floats]()

    def with_slope(x: Floats, row: int) -> tuple[float, Floats]:
        if (key := x.tobytes()) not in known:
            places = posterior.confine(x + stencil) if posterior.frame else x + stencil
            value, excess = posterior.objective_and_excess(places)
            known[key] = np.array(
                [posterior.scaled.relative(value), -excess / posterior.scaled.gap]
            )
        values = known[key][row]
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / (2 * _DIFFERENCE)

    bounds = [(x, x) if fixed else (0, 1) for x, fixed in zip(start, is_fixed, strict=True)]
    how: Any = {"options": {"maxfun": evaluations, "maxls": 8, "ftol": 1e-10, "gtol": 1e-6}}
    if has_limits:
        limit = {"fun": lambda x: with_slope(x, 1)[0], "jac": lambda x: with_slope(x, 1)[1]}
        how = {"method": "SLSQP", "constraints": {"type": "ineq", **limit}}
        how["options"] = {"maxiter": min(evaluations, 30), "ftol": 1e-7}
    end = minimize(with_slope, start, args=(0,), jac=True, bounds=bounds, **how).x
    path = end + np.linspace(0, 1, 17)[:, None] * (start - end)
    if not posterior.evidence.region.is_whole_box:
        path = np.vstack([posterior.confine(path), start])
    is_clear = posterior.is_clear(path) & np.isfinite(path).all(axis=1)
    return posterior.confine(path[is_clear.argmax()]) if is_clear.any() else start


def _by_trials(posterior: Posterior, start: Floats, rounds: int) -> Floats:
    """Random steps from the best few places, in all directions and along their differences."""
    evidence = posterior.evidence
    rng = np.random.default_rng([evidence.seed, evidence.spent, evidence.promised, 4])
    best, is_discrete = start[None], evidence.region.box.is_discrete
    for _ in range(rounds):
        here, one, other = best[rng.integers(len(best), size=(3, _TRIALS))]
        near = around(here, 3e-4, 0.5, rng)
        # Half of the steps leave most whole numbers and choices alone.
        near[::2] = np.where(
            is_discrete & (rng.random(near[::2].shape) < 0.8), here[::2], near[::2]
        )
        places = posterior.confine(
            np.vstack([near, best[0] + rng.normal(size=(_TRIALS, 1)) * (one - other)])
        )
        places = np.unique(np.vstack([best, places[posterior.is_clear(places)]]), axis=0)
        best = places[np.argsort(posterior.expected(places), kind="stable")[: 4 + len(start)]]
    first: Floats = best[0]
    return first
