"""The end of the budget goes to the answer, for an error bar that owes nothing to the model."""

from alphadogs_stream.models.feasibility import needs_own_stream
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import Choice, some


class FinalAverage:
    """A stream at the minimizer of the posterior mean, and then whichever stream is the best."""

    name = "final average"

    def propose(self, belief: Bayesian) -> Choice:
        context, memory, view, lengths = (
            belief.context,
            belief.memory,
            belief.active,
            belief.lengths,
        )
        if not (context.seen.measured.any() and _is_time(belief)):
            return None
        scales, room, piece = context.seen.scales, context.budget.room, belief.tuning.final_piece
        if memory.closed_for != context.goal.budget_key:
            memory.closed_for = context.goal.budget_key
            view.refit(afresh=True)
            samples = max(scales.decorrelation, scales.cycles, int(piece * lengths.final))
            if needs_own_stream(context):
                samples = int(belief.tuning.own_piece * room)
            return some(view.visit(samples))
        if view.is_at_a_constraint:  # Each pull moves the place where it is just met.
            return some(view.visit(max(lengths.initial, int(piece * room))))
        return some(view.more(view.incumbent, lengths.pull))


def _is_time(belief: Bayesian) -> bool:
    """Whether the answer's stream has to start now, to end with those of the other workers."""
    budget, lengths = belief.context.budget, belief.lengths
    start = belief.context.seen.scales.transient + budget.costs.setup
    needed = budget.workers * (lengths.final + start) + lengths.pull / 2
    return budget.is_finite and budget.room <= min(needed, budget.total / 3)
