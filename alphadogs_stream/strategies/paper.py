"""The paper's methods, each as a list of stages."""

import functools
from collections.abc import Sequence

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull, Strategy
from alphadogs_stream.strategies.dogs.alpha_dogs import AlphaDOGSSearch, opening_points
from alphadogs_stream.strategies.dogs.belief import PaperBelief
from alphadogs_stream.strategies.dogs.delta_dogs import DeltaDOGSSearch
from alphadogs_stream.strategies.dogs.fixed_length import FixedLengthSearch, StopAtFixedLength
from alphadogs_stream.strategies.dogs.landscape import Landscape, most_points
from alphadogs_stream.strategies.dogs.options import SMF, AlphaDOGS, DeltaDOGS
from alphadogs_stream.strategies.dogs.smf import SMFSearch
from alphadogs_stream.strategies.staged import Belief, Choice, First, Stage, Staged, some
from alphadogs_stream.strategies.stages.bookkeeping import Retry, StopAtBudget, StopRunaway
from alphadogs_stream.strategies.stages.certify import Certify
from alphadogs_stream.strategies.stages.equilibrate import Equilibrate, Pilot
from alphadogs_stream.util.arrays import Floats

# The share of the budget that α-DOGS keeps for the best points.
_FINAL_SHARE = 0.08


class Open:
    name = "initial design"

    def propose(self, belief: PaperBelief) -> Choice:
        return some(belief.open())


class Iterate:
    name = "search"

    def propose(self, belief: PaperBelief) -> Choice:
        return some(belief.iterate())


class AverageTheBest:
    """Spend the end of the budget on whichever stream is the incumbent, a piece at a time."""

    name = "final average"

    def propose(self, belief: Belief) -> Choice:
        context, best = belief.context, belief.incumbent
        seen, budget = context.seen, context.budget
        if best is None or budget.spent < (1 - _FINAL_SHARE) * budget.total:
            return None
        if not seen.available[best] or context.outcomes.sigma[best] == 0:
            return None
        piece = _FINAL_SHARE * budget.total / 6 / budget.costs.at(seen.points[best])
        return [Pull.more(context, best, max(seen.scales.decorrelation, int(piece)))]


def alpha_dogs(constants: AlphaDOGS, dimension: int, given: Sequence[Floats]) -> Strategy:
    """`given` are the user's points, in the unit box."""
    most_points("AlphaDOGS", dimension)
    first = opening_points(constants, dimension, given)
    beyond_the_paper: list[Stage[PaperBelief]] = [Equilibrate(), AverageTheBest()]
    stages = First[PaperBelief](
        Retry(),
        StopRunaway(),
        Certify(only_judges=constants._literal),
        StopAtBudget(),
        Pilot(),
        Open(),
        *(() if constants._literal else beyond_the_paper),
        Iterate(),
    )
    believe = functools.partial(AlphaDOGSSearch, constants, first, Landscape())
    return Staged[PaperBelief](AlphaDOGSSearch.needs_of(constants, first), believe, stages)


def delta_dogs(constants: DeltaDOGS, dimension: int, given: Sequence[Floats]) -> Strategy:
    most_points("DeltaDOGS", dimension)
    first = np.array(grid.distinct([*given, *grid.corners(dimension)]))
    believe = functools.partial(DeltaDOGSSearch, constants, first, Landscape())
    needs = DeltaDOGSSearch.needs_of(constants, first)
    return Staged[FixedLengthSearch](needs, believe, _at_fixed_length(constants.samples))


def smf(constants: SMF, dimension: int, given: Sequence[Floats]) -> Strategy:
    first = np.array(grid.distinct([*given, np.full(dimension, 0.5)]))
    believe = functools.partial(SMFSearch, constants, first, Landscape())
    needs = SMFSearch.needs_of(constants, first)
    return Staged[FixedLengthSearch](needs, believe, _at_fixed_length(constants.samples))


def _at_fixed_length(length: int) -> Stage[FixedLengthSearch]:
    return First[FixedLengthSearch](
        Retry(length), StopRunaway(), StopAtFixedLength(), StopAtBudget(), Open(), Iterate()
    )
