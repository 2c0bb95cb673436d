"""Stages that take streams past their transients, whatever the method."""

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.staged import Belief, Choice
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Mask

_LONGEST_PILOT = 2**14  # where there is no budget


class Pilot:
    """Double the first sound stream until it shows the transient and the noise level."""

    name = "pilot"

    def propose(self, belief: Belief) -> Choice:
        context, tuning, seen = belief.context, belief.tuning, belief.context.seen
        sound, scales = np.flatnonzero(seen.measured & ~seen.ended), seen.scales
        if scales.told or not len(sound) or not seen.available[stream := int(sound[0])]:
            return None
        pulled, kept, least = int(seen.pulled[stream]), int(seen.kept[stream]), tuning.pilot
        wanted, most = least, _LONGEST_PILOT
        if context.budget.is_finite:
            total = int(context.budget.total / context.budget.costs.at(seen.points[stream]))
            # A slow transient is invisible in a short run, so a large budget buys a longer one.
            wanted = min(max(least, int(tuning.pilot_least_share * total)), least**2)
            # Where a run elsewhere would have to be as long, it is better to go on with this one.
            is_slow = 2 * scales.decorrelation > pulled and not scales.calibrated
            most = max(int((1 + is_slow) * tuning.pilot_share * total), least // 2)
        if scales.calibrated and seen.pulled.max() >= wanted:
            return None
        if not scales.calibrated:
            wanted = max(wanted, pulled + max(kept, least - kept))
        more = min(wanted, most) - pulled
        return [Pull.more(context, stream, more)] if more > 0 else None


class Equilibrate:
    """Pull further from an unsettled stream that could be better than the incumbent."""

    name = "equilibration"

    def __init__(self, *, leaves_short_ones: bool = False) -> None:
        """A stream that is merely short can be left to a model, unless it is plainly better."""
        self._leaves_short_ones = leaves_short_ones

    def propose(self, belief: Belief) -> Choice:
        context, best = belief.context, belief.incumbent
        seen, merit, bias = context.seen, context.outcomes.merit, context.outcomes.bias
        suspects = seen.measured & ~seen.settled & seen.available
        suspects &= ~overdrawn(context, belief.tuning)
        if best is not None and seen.settled[best]:
            suspects &= merit - np.where(seen.drifting, bias, 0.0) < merit[best]
            if self._leaves_short_ones:
                suspects &= seen.drifting | ((merit + 2 * bias < merit[best]) & seen.may_answer)
        if not suspects.any():
            return None
        stream = int(np.where(suspects, merit, np.inf).argmin())
        if (suspects & seen.drifting).any():
            # One stream that outlasts the transient shows its length, for all the others.
            stream = int(np.where(suspects & seen.drifting, seen.pulled, 0).argmax())
        samples = max(seen.scales.decorrelation, int(seen.pulled[stream]) // 2)
        return [Pull.more(context, stream, samples)]


class Outlast:
    """Lengthen the best stream until it has kept twice what it discards.

    The transient may be longer there than where it was learnt, and the model seldom pulls there.
    """

    name = "equilibration"

    def propose(self, belief: Belief) -> Choice:
        context, best, seen = belief.context, belief.incumbent, belief.context.seen
        if best is None or seen.scales.told or seen.scales.cycles or not seen.available[best]:
            return None
        pulled, kept = int(seen.pulled[best]), int(seen.kept[best])
        has_room = seen.effort[best] < belief.tuning.outlast_share * context.budget.spent
        is_due = 3 * kept < 2 * pulled and has_room
        return [Pull.more(context, best, pulled // 2 + 1)] if is_due else None


def overdrawn(context: Context, tuning: Tuning) -> Mask:
    """Some streams never settle. The longest may take a share of the effort, and then wait."""
    seen = context.seen
    unsettled = seen.measured & ~seen.settled & (seen.pulled > 4 * seen.scales.transient)
    longest: Mask = unsettled & (2 * seen.pulled >= seen.pulled[unsettled].max(initial=0))
    most = (1 if seen.settled.any() else 2) * tuning.unsettled_share * context.budget.spent
    if seen.effort[longest].sum() <= most:
        return longest & False
    # Where many drift, the effort is best spent on one.
    leader = int(np.where(longest, seen.pulled, 0).argmax())
    longest[leader] = seen.effort[leader] > most
    return longest
