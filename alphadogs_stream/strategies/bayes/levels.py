"""The levels of fidelity for the steps that the acquisition function does not choose."""

from dataclasses import replace

import numpy as np

from alphadogs_stream.models.multifidelity import LevelKernel
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence, Request
from alphadogs_stream.strategies.bayes import sizes

# The most of the budget for the survey of each level.
_SHARE = 0.06
# A level is of no use if less than this share of what the true one does shows in it.
_LEAST_GAIN = 0.45


def survey(evidence: Evidence, count: int) -> Request | None:
    """`count` places on the coarsest level, and the first few again on each finer one.

    Those pairs show how far a coarse level can be trusted.
    """
    region, least = evidence.region, evidence.dimension + 2
    places = np.vstack([region.centre, region.spread(evidence.seed, 4 * count)])
    for depth in reversed(range(levels := region.levels if evidence.trusts_levels else 1)):
        row = region.at_depth(places, depth)
        look = Request("identify", row[0], samples=sizes.glance(evidence))
        look = sizes.at_its_price(evidence, look, may_grow=False)
        wanted = min(count, 2 + 3 * evidence.dimension) * (not evidence.goal.is_aimed)
        if evidence.budget is not None:
            wanted = min(wanted, int(_SHARE * evidence.budget / max(sizes.cost(evidence, look), 1)))
        if depth == levels - 1:
            wanted = count
        elif evidence.measured.sum() < least:  # The coarser ones fail.
            wanted = max(wanted, least)
        for point in row[region.allows(row)][:wanted]:
            if grid.find(evidence.points, point) is None:
                return replace(look, point=point)
    return None


def at_the_best_level(posterior: Posterior, look: Request | None) -> Request | None:
    """The same look, on the level that tells most of the true one there for its cost."""
    evidence = posterior.evidence
    if look is None or (levels := evidence.region.levels) == 1 or not evidence.trusts_levels:
        return look
    places = np.vstack([evidence.region.at_depth(look.point[None], d) for d in range(levels)])
    noise, told = posterior.noise_at(places) / look.samples, np.zeros(levels)
    for process, errors in zip(posterior.processes, noise.T, strict=True):
        at = process.at(places)
        told += process.covariance(at, at)[0] ** 2 / (at.variance + errors + 1e-12)
    # One that leaves most of the doubt would only be followed by a finer one.
    is_useful = (told >= told[0] / 2) & posterior.is_clear(places)
    is_useful &= [grid.find(evidence.points, place) is None for place in places]
    prices = evidence.costs.per_sample(places)
    costs = look.samples * prices + sizes.opening(evidence, places, prices)
    return replace(look, point=places[np.where(is_useful, told / costs, 0.0).argmax()])


def are_useless(posterior: Posterior) -> bool:
    """Whether enough true streams have shown that no coarse level follows them."""
    evidence, kernels = posterior.evidence, [process.kernel for process in posterior.processes]
    if (evidence.measured & evidence.is_allowed).sum() < 4 + 4 * evidence.dimension:
        return False
    return all(
        isinstance(kernel, LevelKernel) and np.abs(kernel.gains).max() < _LEAST_GAIN
        for kernel in kernels
    )


def true_only(evidence: Evidence) -> Evidence:
    return replace(evidence.only(evidence.region.depths(evidence.points) == 0), trusts_levels=False)
