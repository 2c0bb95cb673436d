"""A sweep as a list of stages. docs/sweeps.md describes them.

A stream is finished before the next is taken up, as far as the budget allows, since a solver that
is parked and started again may have to repeat its transient.
"""

import functools
import math

import numpy as np

from alphadogs_stream.result import Ending
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.strategies.base import Needs, Pull
from alphadogs_stream.strategies.staged import Choice, First, Stage, Staged, batch_size
from alphadogs_stream.strategies.stages.bookkeeping import Retry
from alphadogs_stream.strategies.sweep import cold_checks, shortfall
from alphadogs_stream.strategies.sweep.belief import Sweep, Wanted

# What is left of a budget is spent by halves, until it is this share of the whole.
_LAST_ROUND = 0.05
# A run lends its transient only if it is more than twice as long. Some always discard half, so the
# pilot grows by no more than the second factor.
_OUTLASTED, _LONGEST = 2.5, 16


def sweep(wanted: Wanted, *, is_bounded: bool, is_warm: bool, is_told: bool) -> Staged[Sweep]:
    """`is_told`: the user gave the transient."""
    pilot: list[Stage[Sweep]] = [] if is_told else [Pilot()]
    stages = First[Sweep](
        Retry(),
        *pilot * is_warm,  # The others inherit its state.
        *[Refine()] * (not is_bounded),
        FirstLook(),
        Equilibrate(within_its_share=True),
        *[CheckFromCold()] * wanted.from_cold,
        Refine(),
        *pilot,  # By now, some stream is mostly long enough.
        Equilibrate(within_its_share=False),
        Finish(),
    )
    count = len(wanted.designs.places)
    needs = Needs(count, count * MIN_LENGTH)
    return Staged(needs, functools.partial(Sweep, wanted), WithinBudget(stages))


class FirstLook:
    """Each design in order, until its error bar can be trusted or the others have to start."""

    name = "first look"

    def propose(self, sweep: Sweep) -> Choice:
        context, standing, tuning = sweep.context, sweep.standing, sweep.tuning
        seen, budget = context.seen, context.budget
        share = budget.total / (2 * len(standing.streams))
        most = max(2 * tuning.sweep_pilot, sweep.longest_trusted)
        pulls = [
            Pull.more(context, stream, standing.step(stream))
            for stream in sweep.unsettled.tolist()
            if seen.available[stream] and seen.effort[stream] < share and seen.pulled[stream] < most
        ]
        count, samples = batch_size(context, tuning), max(tuning.pilot, seen.scales.cycles)
        for place in standing.designs.places[standing.streams < 0][:count]:
            at_most = max((share - budget.costs.setup) / budget.costs.at(place), MIN_LENGTH // 2)
            pulls.append(Pull(place, samples, at_most=at_most))
        return pulls[:count]


class Equilibrate:
    """Lengthen the shortest stream that has no error bar to trust. Some never will."""

    name = "equilibration"

    def __init__(self, *, within_its_share: bool) -> None:
        self._within_its_share = within_its_share

    def propose(self, sweep: Sweep) -> Choice:
        context, standing, streams = sweep.context, sweep.standing, sweep.unsettled
        seen, budget = context.seen, context.budget
        # Until one has settled, one long run says more than many short ones.
        goes_deep = not (sweep.longest_trusted or context.goal.is_bounded)
        if self._within_its_share and len(streams) and not goes_deep:
            share = max(sweep.tuning.unsettled_share / len(streams), 1 / len(standing.members))
            whole = budget.total if budget.is_finite else budget.spent
            streams = streams[seen.effort[streams] < share * whole]
        streams = streams[seen.available[streams]]
        streams = streams[
            np.argsort(seen.pulled[streams] * (-1 if goes_deep else 1), kind="stable")
        ]
        chosen = streams[: batch_size(context, sweep.tuning)].tolist()
        return [Pull.more(context, stream, standing.step(stream)) for stream in chosen]


class Refine:
    """Bring all errors down to one level: the tolerance, or by rounds what the budget allows."""

    name = "refinement"

    def propose(self, sweep: Sweep) -> Choice:
        context, standing, seen = sweep.context, sweep.standing, sweep.context.seen
        floor, budget = float(sweep.wanted.tolerance.is_given), context.budget
        can_gain = standing.trusted & ~seen.ended & (standing.ratio > floor)
        streams = standing.members[can_gain[standing.members]]
        if not len(free := streams[seen.available[streams]]):
            return None
        level, prices, room = sweep.level, sweep.prices[streams], max(budget.room, 1)
        if context.goal.max_seconds:  # It may end at any moment.
            room = min(room, budget.spent)
        if (
            level is None
            or not floor <= level < standing.ratio[free].max()
            or standing.lacking(streams, level) @ prices > room
        ):
            is_last = budget.is_finite and budget.room < _LAST_ROUND * budget.total
            level = max(standing.level_for(streams, prices, room if is_last else room / 2), floor)
        sweep.level = level
        chosen = free[standing.ratio[free] > level][: batch_size(context, sweep.tuning)].tolist()
        return [Pull.more(context, stream, standing.step(stream, level)) for stream in chosen]


class Pilot:
    """A short run may be on a plateau unawares. A long one shows that, for all the others."""

    name = "pilot"

    def propose(self, sweep: Sweep) -> Choice:
        context, tuning, seen = sweep.context, sweep.tuning, sweep.context.seen
        own = sweep.standing.own
        cold = own[(seen.measured & ~seen.is_warm)[own]]
        has_shown_all = (seen.ended & seen.settled)[cold].any()
        if has_shown_all or not len(cold := cold[~seen.ended[cold]]):
            return None
        stream = int(cold[seen.pulled[cold].argmax()])
        pulled, wanted = int(seen.pulled[stream]), float(tuning.sweep_pilot)
        if sweep.standing.is_noise[stream] and seen.settled[stream]:
            wanted = max(wanted, min(_OUTLASTED * (pulled - seen.kept[stream]), _LONGEST * wanted))
        wanted = min(wanted, tuning.pilot_share * context.budget.total / sweep.prices[stream])
        if seen.pulled[~seen.is_warm & ~seen.failed].max() >= wanted or not seen.available[stream]:
            return None
        return [Pull.more(context, stream, max(math.ceil(wanted) - pulled, pulled // 8))]


class CheckFromCold:
    """Once every design has been seen. The checks then take their turns with the designs."""

    name = "check"

    def propose(self, sweep: Sweep) -> Choice:
        seen, standing = sweep.context.seen, sweep.standing
        if (standing.streams < 0).any() or seen.pending[sweep.unsettled].any():
            return None
        return [
            Pull(seen.points[stream], sweep.tuning.pilot, verifies=stream, cold=True)
            for stream in cold_checks.to_check(standing)
        ]


class Finish:
    name = "stop"

    def propose(self, sweep: Sweep) -> Choice:
        seen, standing = sweep.context.seen, sweep.standing
        if not (seen.available | seen.failed | seen.ended)[standing.members].all():
            return None
        return shortfall.ending(standing, sweep.wanted.tolerance)


class WithinBudget:
    """The budget ends a sweep only if that still wants a pull."""

    name = ""

    def __init__(self, stage: Stage[Sweep]) -> None:
        self.stages = (stage,)

    def propose(self, sweep: Sweep) -> Choice:
        choice, budget = self.stages[0].propose(sweep), sweep.context.budget
        if isinstance(choice, Ending):
            return choice
        if budget.room > 0 and not (choice and budget.room_at(choice[0].x) < 1):
            return choice
        return shortfall.out_of_budget(sweep.standing, sweep.wanted.tolerance)
