"""How much the default method asks for at a time, in kept samples at a typical price."""

import math
from dataclasses import replace

import numpy as np

from alphadogs_stream.strategies.base import Evidence, Request
from alphadogs_stream.util.arrays import Floats, Ints

# A budget is spent in about this many pulls. Without one, a pull is this share of all so far.
_PULLS, _GROWTH = 64, 0.03
# Shares of the budget: the most for the survey, and what the answer's own stream gets.
_SURVEY, _CLOSING = 0.25, 0.1
# And for each parameter, what other basins get: it takes more points to descend in more of them.
_EXPLORATION = 1 / 72
# A new process is charged this share of all samples so far, over the number of parameters.
_PROCESS = 1 / 8
# Each choice adds one pull for so many workers, or the controller could not keep them busy.
_CROWD = 16


def pull(evidence: Evidence) -> int:
    return max(2 * evidence.unit, shortest(evidence), round(_share(evidence)))


def _share(evidence: Evidence) -> float:
    """What a pull should take of the budget."""
    haste = _haste(evidence)
    wanted = _GROWTH * evidence.spent / haste
    if evidence.budget is not None:  # It may be far more than another stop rule lets us spend.
        least = 0 if evidence.goal.is_aimed else 16 * evidence.unit
        wanted = min(evidence.budget / _PULLS / haste, max(least, 2 * wanted))
    return min(wanted, _time_left(evidence) + wanted / 3)


def _time_left(evidence: Evidence) -> float:
    """A longer pull on a slow stream would go on after the other workers have used the budget."""
    return evidence.room / (2 * evidence.workers) if evidence.workers > 1 else math.inf


def in_time(evidence: Evidence, request: Request) -> Request:
    if evidence.workers == 1:
        return request
    prices = evidence.costs.per_sample(request.point[None]).clip(max=1)
    longest = max(_time_left(evidence), pull(evidence)) / float(prices[0])
    return replace(request, samples=int(longest)) if request.samples > longest else request


def batch(evidence: Evidence) -> int:
    """The pulls to choose at once. Among many in flight, a few more change little."""
    return max(1, int(min(evidence.workers / _CROWD, evidence.room / (4 * pull(evidence)))))


def shortest(evidence: Evidence) -> int:
    return max(evidence.unit, evidence.cycles, 1 if evidence.told else 3)


def priced(evidence: Evidence, samples: int | Ints, prices: Floats) -> Ints:
    """As many samples as cost the same at these prices, or as few as say anything."""
    least = np.minimum(shortest(evidence), samples)
    # What only a correlation or a period asks for is no longer where samples are cheap.
    growth = np.maximum(min(_share(evidence) / pull(evidence), 1.0) / prices, 1.0)
    lengths = np.rint(samples * np.where(prices < 1, growth, 1 / prices))
    return np.asarray(np.maximum(lengths, least), dtype=np.int64)


def at_its_price(evidence: Evidence, request: Request, *, may_grow: bool = True) -> Request:
    if evidence.costs.prices is None or not request.samples:
        return request
    prices = evidence.costs.per_sample(request.point[None]).clip(0 if may_grow else 1)
    return replace(request, samples=int(priced(evidence, request.samples, prices)[0]))


def look(evidence: Evidence) -> int:
    """The usual first look."""
    return max(shortest(evidence), round(0.4 * pull(evidence)))


def glance(evidence: Evidence) -> int:
    """A look at a random place. It need only tell good places from typical ones."""
    known = evidence.measured & np.isfinite(evidence.sigma)
    if known.sum() < evidence.dimension + 2:
        return look(evidence)
    gap = float(np.median(evidence.value[known]) - evidence.value[known].min())
    noise = evidence.typical_noise(np.flatnonzero(known))
    if 4 * noise >= gap * math.sqrt(look(evidence)):
        return look(evidence)
    return min(max(int((4 * noise / gap) ** 2), 2 * shortest(evidence)), look(evidence))


def looks(evidence: Evidence) -> list[int]:
    """The lengths that a new stream may start with."""
    first = shortest(evidence) if evidence.cycles else look(evidence)
    return [first, pull(evidence), pull(evidence) + _settling(evidence)]


def _settling(evidence: Evidence) -> int:
    """A trace of each start is left in its average, and over many short streams that adds up."""
    return 0 if evidence.cycles else 8 * (evidence.unit - 1)


def _process(evidence: Evidence) -> int:
    """A process holds memory, a folder and perhaps a licence, so their number must grow slowly."""
    return int(_PROCESS * evidence.spent / evidence.dimension) if evidence.starts_processes else 0


def opening(evidence: Evidence, places: Floats, prices: Floats) -> Floats:
    """What a new stream is charged before its first sample that is kept."""
    samples = evidence.costs.transients(places) + _settling(evidence)
    return prices * samples + evidence.costs.setup + _process(evidence)


def cost(evidence: Evidence, request: Request) -> int:
    """What a step takes of a share of the budget."""
    costs, place, is_new = evidence.costs, request.point[None], request.kind == "identify"
    samples = request.samples + is_new * int(costs.transients(place)[0])
    return round(
        samples * float(costs.per_sample(place)[0]) + is_new * (costs.setup + _process(evidence))
    )


def survey(evidence: Evidence) -> int:
    """The number of first looks. With a target any good place will do, and processes are dear."""
    count = 4 * (2 + 3 * evidence.dimension)
    if evidence.goal.is_aimed and (evidence.starts_processes or evidence.transient):
        count = 0
    elif evidence.goal.is_aimed or (evidence.starts_processes and evidence.goal.tol is None):
        count //= 4
    if evidence.budget is None:
        return count
    each = look(evidence) + evidence.transient + evidence.costs.setup
    if (region := evidence.region).levels > 1 and evidence.trusts_levels:
        coarsest = region.at_depth(region.centre[None], region.levels - 1)
        each *= min(float(evidence.costs.per_sample(coarsest)[0]) * region.levels, 1.0)
    elif evidence.costs.prices and region.levels == 1 and len(evidence.points) > 1:
        each = max(each, evidence.effort[1:count].mean() if count > 1 else 0.0)
    return min(count, int(_SURVEY * evidence.budget / each))


def cover(evidence: Evidence) -> int:
    """The looks all over the box that a claim of `tol` needs: two for each third of each range."""
    return min(2 * int(3**evidence.dimension), 256)


def exploration(evidence: Evidence) -> float:
    """What other basins may have had by now. A better one is worth most when it is found early."""
    share = _EXPLORATION * min(evidence.dimension, 6)
    if evidence.budget is None or evidence.goal.is_aimed:
        return share * evidence.spent
    return share * min(evidence.budget, 3 * evidence.spent)


def closing(evidence: Evidence) -> int:
    """The first pull at the answer. What is left after it goes to whichever point is then best."""
    return max(evidence.unit, evidence.cycles, int(0.4 * _reserve(evidence)))


def own_length(evidence: Evidence) -> float:
    """About the samples that the answer's stream will have."""
    return max(_reserve(evidence), _CLOSING * evidence.spent, shortest(evidence))


def is_closing(evidence: Evidence) -> bool:
    """Whether the answer's stream has to start now, to end with those of the other workers."""
    budget = evidence.budget or math.inf
    start = evidence.transient + evidence.costs.setup
    needed = evidence.workers * (_reserve(evidence) + start) + pull(evidence) / 2
    return evidence.room <= min(needed, budget / 3)


def _reserve(evidence: Evidence) -> float:
    shows_limits = evidence.parts.limits > 0 and evidence.region.levels > 1
    share = (1 + 1.5 * shows_limits) * _CLOSING * (evidence.budget or 0) / _haste(evidence)
    return max(share, 2 * evidence.cycles)  # The first cycles may still be settling.


def _haste(evidence: Evidence) -> float:
    """Pulls in flight cannot inform a decision, so with more workers each is shorter."""
    return math.sqrt(evidence.workers)
