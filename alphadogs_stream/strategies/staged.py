"""A strategy as a belief about the streams, and a list of stages that choose pulls by it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from alphadogs_stream.problem.context import Context
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.strategies.base import Json, Needs, Proposal, Pull, Recommendation, Summary
from alphadogs_stream.tuning import Tuning

# An empty sequence or None leaves the choice to the next stage.
Choice = Sequence[Pull] | Ending | None
# The pulls in flight may yet bring room, or a step.
_NOT_YET = (Reason.MAX_SAMPLES, Reason.MAX_COST, Reason.EXHAUSTED)


class Belief(Protocol):
    """It is built anew for each step, with a copy of the state that its stages may change."""

    @property
    def context(self) -> Context: ...

    @property
    def tuning(self) -> Tuning: ...

    @property
    def incumbent(self) -> int | None:
        """The stream to report."""

    def recommend(self) -> Recommendation: ...

    def summarize(self) -> Summary: ...

    def state(self) -> Json: ...


B = TypeVar("B", bound=Belief)
B_contra = TypeVar("B_contra", bound=Belief, contravariant=True)


class Stage(Protocol[B_contra]):
    name: str  # for the journal and the report

    def propose(self, belief: B_contra, /) -> Choice: ...


def some(*pulls: Pull | None) -> list[Pull]:
    return [pull for pull in pulls if pull]


class First(Generic[B]):
    """The choice of the first stage that has one."""

    name = ""

    def __init__(self, *stages: Stage[B]) -> None:
        self.stages = stages

    def propose(self, belief: B) -> Choice:
        return next(filter(None, (_signed(stage, belief) for stage in self.stages)), None)


class Together(First[B]):
    """The same; but for a crowd of workers, the pulls of all stages at once.

    A pull that is chosen alone costs the controller as much time as a whole batch.
    """

    def propose(self, belief: B) -> Choice:
        if batch_size(belief.context, belief.tuning) == 1:
            return super().propose(belief)
        choices = [_signed(stage, belief) for stage in self.stages]
        pulls: dict[tuple[bool, bytes], Pull] = {}
        for choice in reversed(choices):  # The last stage may count on its streams' numbers.
            if isinstance(choice, Ending):
                return choice
            for pull in choice or ():
                pulls.setdefault((pull.refines, pull.x.tobytes()), pull)
        return list(pulls.values())


def batch_size(context: Context, tuning: Tuning) -> int:
    """The most pulls to choose at once. Among many in flight, a few more change little."""
    return max(1, context.budget.workers // tuning.crowd)


def _signed(stage: Stage[B], belief: B) -> Choice:
    choice = stage.propose(belief)
    if not choice or isinstance(choice, Ending):
        return choice
    return [pull if pull.why else pull._replace(why=stage.name) for pull in choice]


@dataclass(frozen=True)
class Staged(Generic[B]):
    needs: Needs
    believe: Callable[[Context, Json], B]
    stages: Stage[B]

    def plan(self, context: Context, state: Json) -> "StagedPlan[B]":
        return StagedPlan(self, self.believe(context, state))


@dataclass(frozen=True)
class StagedPlan(Generic[B]):
    strategy: Staged[B]
    belief: B

    def recommend(self) -> Recommendation:
        return self.belief.recommend()

    def summarize(self) -> Summary:
        return self.belief.summarize()

    def propose(self, *, is_idle: bool) -> Proposal:
        context, best = self.belief.context, self.belief.incumbent
        choice = self.strategy.stages.propose(self.belief)
        if not isinstance(choice, Ending):
            if pulls := _affordable(context, best, choice or ()):
                return Proposal(pulls, self.belief.state())
            choice = _out_of_steps(context, self.strategy.needs, was_too_dear=bool(choice))
        return Proposal(ending=choice if is_idle or choice.reason not in _NOT_YET else None)


def _affordable(context: Context, best: int | None, pulls: Sequence[Pull]) -> list[Pull]:
    """A new stream that could not outlast its transient gives way to the incumbent."""
    if not pulls:
        return []
    seen, budget, first, needed = context.seen, context.budget, pulls[0], 1.0
    if first.is_new and best is not None:
        costs = budget.costs
        needed = min(first.samples, seen.scales.for_an_error_bar) + costs.setup / costs.at(first.x)
        needed += costs.transients(first.x[None])[0]
    if not first.refines and budget.room_at(first.x) < needed:
        if best is None or not seen.available[best]:
            return []
        samples = int(min(budget.room_at(seen.points[best]), 4 * max(needed, first.samples)))
        pulls = [Pull.more(context, best, samples)._replace(why=first.why)] * (samples > 0)
    return [pull._replace(at_most=min(pull.at_most, budget.room_at(pull.x))) for pull in pulls]


def _out_of_steps(context: Context, needs: Needs, *, was_too_dear: bool) -> Ending:
    seen, budget = context.seen, context.budget
    dearest = (seen.effort / seen.pulled.clip(1)).max(initial=0.0)
    least = seen.scales.transient + (needs.fixed_length or 3 * seen.scales.decorrelation)
    if was_too_dear or budget.room < dearest * least:
        reason, limit = budget.limit
        return Ending(
            reason,
            f"What is left of {limit} is too little for a new stream. "
            "A larger budget goes further.",
        )
    if len(seen) >= context.problem.region.count > 1:
        return Ending(Reason.EXHAUSTED, "Every place has been tried, and no stream can say more.")
    return Ending(
        Reason.EXHAUSTED,
        "The method has no step left: it has reached its finest grid or its most points, and "
        "no stream can say more. Narrower bounds go further.",
    )
