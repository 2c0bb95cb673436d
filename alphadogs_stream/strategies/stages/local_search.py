"""What to do where the posterior of the whole region cannot resolve the best points."""

from alphadogs_stream.strategies.bayes import cma
from alphadogs_stream.strategies.bayes.belief import Bayesian
from alphadogs_stream.strategies.staged import Choice


class LocalSearch:
    """Hand over to a posterior in a trust region. First run CMA-ES, if streams are cheap."""

    name = "local search"

    def propose(self, belief: Bayesian) -> Choice:
        context, memory, tuning = belief.context, belief.memory, belief.tuning
        is_ready = memory.local is None and belief.has_finer_scales and _is_mature(belief)
        if is_ready and not belief.whole.posterior.resolves_the_best():
            memory.population = cma.begin(context, tuning)
            belief.narrow()
        if memory.population is None or memory.population.is_over:
            return None
        pulls = cma.next_generation(memory.population, context, tuning)
        if memory.population.is_over:
            belief.narrow()
        return pulls


def _is_mature(belief: Bayesian) -> bool:
    """Whether the posterior has had some steps of its own to show what it can do."""
    seen, dimension = belief.context.seen, belief.context.space.dimension
    steps = (seen.measured & seen.may_answer).sum() - belief.design_size
    has_had_steps = bool(steps >= belief.tuning.maturity * dimension)
    return belief.memory.whole.fits >= belief.tuning.trusted_fit and has_had_steps
