"""α-DOGS as a stage, with a fixed share of the samples."""

from dataclasses import replace

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.dogs.alpha_dogs import AlphaDOGSSearch, opening_points
from alphadogs_stream.strategies.dogs.landscape import DELAUNAY_LIMIT, Landscape
from alphadogs_stream.strategies.dogs.options import AlphaDOGS
from alphadogs_stream.strategies.staged import Choice
from alphadogs_stream.util.arrays import Floats, Ints


class AlphaDOGSShare:
    """It sees only the points on its own grids, so that the model's cannot hold it up.

    It searches the whole box for the least merit on the true level. Where no stream may start at
    a grid point, one at an allowed place nearby stands in for it.
    """

    name = "α-DOGS"

    def __init__(self) -> None:
        self._landscape, self._constants = Landscape(), AlphaDOGS()

    def propose(self, belief: Bayesian) -> Choice:
        context, memory, lengths = belief.context, belief.memory, belief.lengths
        scales, dimension = context.seen.scales, context.space.dimension
        start = scales.transient + scales.cycles  # A short run cannot afford it in advance.
        is_due = memory.dogs_spent + start < belief.tuning.dogs_share * context.budget.spent
        if not is_due or dimension > DELAUNAY_LIMIT:
            return None
        streams, points = _on_grids(context, memory.stand_ins)
        own = context.take(streams).with_scales(decorrelation=lengths.initial // 3)
        own = own._replace(seen=replace(own.seen, points=points))
        first = opening_points(self._constants, dimension, [])
        search = AlphaDOGSSearch(self._constants, first, self._landscape, own, belief.dogs_state)
        if (pull := search.open() or search.iterate()) is None:
            return None
        belief.dogs_state = search.state()
        if pull.stream is not None:
            pull = Pull.more(context, int(streams[pull.stream]), pull.samples)
        elif pull.refines:
            pull = pull._replace(x=_on_the_true_level(context, pull.x))
        else:
            pull = self._place(belief, pull)
        memory.dogs_spent += lengths.cost(pull := lengths.no_dearer(pull))
        return [pull] if pull.stream is None or context.seen.available[pull.stream] else None

    def _place(self, belief: Bayesian, pull: Pull) -> Pull:
        context = belief.context
        wanted = _on_the_true_level(context, pull.x)
        place = context.problem.region.nearest_allowed(wanted)
        if grid.find(place[None], wanted) is None:
            belief.memory.stand_ins = [*belief.memory.stand_ins, [pull.x.tolist(), place.tolist()]]
        return Pull(place, pull.samples, grid.find(context.seen.points, place))


def _on_the_true_level(context: Context, point: Floats) -> Floats:
    return context.space.at_depth(np.resize(point, context.seen.points.shape[1]), 0)


def _on_grids(context: Context, stand_ins: list[list[list[float]]]) -> tuple[Ints, Floats]:
    """The streams that α-DOGS sees, in their order, and the grid point of each."""
    seen, points = context.seen, context.seen.points[:, : context.space.dimension]
    is_own = (grid.quantize(points, grid.FINEST_LEVEL) == points).all(axis=1)
    is_own &= (context.space.depths(seen.points) == 0) & (seen.verifies < 0)
    found = {tuple(points[stream]): int(stream) for stream in np.flatnonzero(is_own)}
    for point, place in stand_ins:
        if (stream := grid.find(seen.points, np.array(place))) is not None:
            found.setdefault(tuple(point), stream)
    streams = np.array(list(found.values()), dtype=np.int64)
    order = np.argsort(streams, kind="stable")
    return streams[order], np.reshape(list(found), (-1, points.shape[1]))[order]
